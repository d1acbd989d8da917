import { once } from "node:events";
import fs from "node:fs";
import http2 from "node:http2";
import https from "node:https";
import net from "node:net";
import path from "node:path";
import zlib from "node:zlib";
import { execa } from "execa";
import { afterAll, beforeAll, expect, test as serialTest, vi } from "vitest";
import { guestWith, serve, verdictOf } from "../../support/loopback-guest.js";
import { newDir } from "../../support/project.js";

// These mostly wait.
vi.setConfig({ maxConcurrency: 30 });
const test = serialTest.concurrent;

const servers = [];
afterAll(() => {
  for (const server of servers) server.close();
});

async function listening(server) {
  servers.push(server);
  await once(server.listen(0, "127.0.0.1"), "listening");
  return server.address();
}

const rawServer = (answer) =>
  listening(net.createServer((socket) => socket.on("error", () => {}).once("data", () => answer(socket))));

const check = (server, raw, deadlineMs) => verdictOf("http", raw, { guest: guestWith({ 5985: server }), deadlineMs });
const BRIEF = 3000;

let certificate;
beforeAll(async () => {
  const dir = newDir();
  const args = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -keyout key -out cert";
  await execa("openssl", args.split(" "), { cwd: dir });
  certificate = Object.fromEntries(["key", "cert"].map((name) => [name, fs.readFileSync(path.join(dir, name))]));
  fs.rmSync(dir, { recursive: true });
});

test("a request has its method, headers and body", async () => {
  const server = await serve(({ method, headers }, body) => [201, `${method} ${headers.host} ${body}`]);
  const request = { method: "delete", request_headers: { Host: "shop.test" }, request_body: "é" };
  expect(await check(server, { ...request, status: 201, body: "DELETE shop.test é" })).toBe("passed");
  expect(await check(server, request, BRIEF)).toContain("DELETE /: the status is 201, not 200");
});

test("https reaches a server with a self-signed certificate, and a wrong choice of protocol is named", async () => {
  const secure = await listening(https.createServer(certificate, (_, response) => response.end("Hello")));
  expect(await check(secure, { https: true, body: "Hello" })).toBe("passed");
  const verdicts = [check(secure, null, BRIEF), check(await serve(() => 200), { https: true }, BRIEF)];
  expect(await Promise.all(verdicts)).toEqual([
    expect.stringContaining("add https: true"),
    expect.stringContaining("does not speak TLS"),
  ]);
});

test("a server that speaks only HTTP/2 is named", async () => {
  expect(await check(await listening(http2.createServer()), null, BRIEF)).toContain("only HTTP/2");
});

const head = (...headers) => ["HTTP/1.1 200 OK", ...headers, "", ""].join("\r\n");
const ending =
  (...parts) =>
  (socket) =>
    socket.end(Buffer.concat(parts.map((part) => Buffer.from(part))));

test.each([
  ["gzip", ending(head("Content-Encoding: gzip"), zlib.gzipSync("café"))],
  ["Brotli", ending(head("Content-Encoding: br"), zlib.brotliCompressSync("café"))],
  ["Latin-1", ending(head("Content-Type: text/html; charset=ISO-8859-1"), Buffer.from("café", "latin1"))],
  ["large headers", ending(head(`Set-Cookie: ${"x".repeat(100_000)}`), "café")],
  ["lines without carriage returns", ending("HTTP/1.0 200 OK\nServer: cgi\n\ncafé")],
  ["early hints", ending("HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n", head(), "café")],
  ["bytes after its body", ending(head("Content-Length: 5"), "café and more")],
  ["a stream that never ends", (socket) => socket.write(`${head("Content-Type: text/event-stream")}data: café\n\n`)],
])("a response with %s is read", async (_, answer) => {
  expect(await check(await rawServer(answer), { body: "café" }, 20_000)).toBe("passed");
});

test("every value of a repeated header counts", async () => {
  const server = await rawServer(ending(head("Server: proxy", "Server: app")));
  expect(await check(server, { headers: { server: "app" } })).toBe("passed");
});

test.each([
  ["is not valid HTTP", ending("SSH-2.0-OpenSSH\r\n")],
  ["accepted the connection, but did not answer", () => {}],
  ["closed the connection without an answer", ending()],
  ["the connection closed early", ending(head("Content-Length: 50"), "café")],
  ["the body could not be read: it did not end", (socket) => socket.write(head())],
  ["Content-Encoding, zstd, cannot be decoded", ending(head("Content-Encoding: zstd"), "x")],
  ["it redirects to /login", ending("HTTP/1.1 302 Found\r\nLocation: /login\r\n\r\n")],
  ["only its first 8 MB were read", ending(head(), Buffer.alloc(9e6), "café")],
])("a failure says: %s", async (message, answer) => {
  expect(await check(await rawServer(answer), { body: "café" }, BRIEF)).toContain(message);
});
