import http from "node:http";
import net from "node:net";
import type { Duplex } from "node:stream";
import { codeOf, messageOf } from "../support/errors.js";
import { SECOND } from "../support/time.js";
import type { Guest } from "../transport/types.js";
import { connect } from "./listening.js";
import { Unreachable } from "./outcomes.js";
import { decodeBody } from "./response-body.js";

const MAX_BODY_BYTES = 8 * 1024 * 1024;
const MAX_HEADER_BYTES = 1024 * 1024;
/** How often `isEnough` is asked about a body that has not ended. */
const STREAM_POLL_MS = 2 * SECOND;

export interface Request {
  port: number;
  path: string;
  https?: boolean;
  method?: string;
  /** Their names are in lower case. */
  headers?: Record<string, string>;
  body?: string;
  /** The rest of a longer body is not read. */
  maxBytes?: number;
  /** Whether the caller has what it needs of a response that may never end, such as an event stream. */
  isEnough?(soFar: Response): boolean;
}

export interface Response {
  status: number;
  /** The values of a repeated header are joined by commas. */
  headers: Map<string, string>;
  /** Decodes the body, and throws if it cannot. */
  text(): string;
  /** The body is longer than `maxBytes`. */
  isTruncated: boolean;
}

async function startTls(socket: Duplex, host: string): Promise<Duplex> {
  const tls = await import("node:tls");
  const name = host.replace(/:\d+$/, "").replace(/^\[|\]$/g, "");
  const servername = net.isIP(name) ? undefined : name;
  // SSH has authenticated the guest already, and a test app's certificate is usually self-signed.
  return tls.connect({ socket, servername, rejectUnauthorized: false, ALPNProtocols: ["http/1.1"] });
}

function send(socket: Duplex, { port, path, method, headers, body }: Request, signal: AbortSignal) {
  const length = body === undefined ? {} : { "content-length": Buffer.byteLength(body) };
  const options = {
    method,
    path,
    signal,
    headers: { host: `localhost:${port}`, connection: "close", ...length, ...headers },
    createConnection: () => socket as net.Socket,
    // Accept what curl and browsers accept, such as lines that end without a carriage return.
    insecureHTTPParser: true,
    maxHeaderSize: MAX_HEADER_BYTES,
  };
  return new Promise<http.IncomingMessage>((resolve, reject) => {
    http.request(options, resolve).on("upgrade", resolve).on("error", reject).end(body);
  });
}

function read(
  message: http.IncomingMessage,
  { maxBytes = MAX_BODY_BYTES, isEnough }: Request,
  signal: AbortSignal,
): Promise<Response> {
  const headers = new Map(Object.entries(message.headersDistinct).map(([name, all = []]) => [name, all.join(", ")]));
  const chunks: Buffer[] = [];
  let size = 0;
  const soFar = (): Response => ({
    status: message.statusCode ?? 0,
    headers,
    text: () => decodeBody(Buffer.concat(chunks), headers),
    isTruncated: size > maxBytes,
  });
  let timer: NodeJS.Timeout | undefined;
  return new Promise<Response>((resolve, reject) => {
    // An abort closes the connection, which looks like the end of a body that has no length.
    const finish = () => (signal.aborted ? reject(signal.reason) : resolve(soFar()));
    const finishIfEnough = async () => isEnough?.(soFar()) && finish();
    timer = setInterval(() => finishIfEnough().catch(reject), STREAM_POLL_MS);
    message.on("end", finish).on("error", reject);
    message.on("data", (chunk: Buffer) => {
      chunks.push(chunk);
      size += chunk.length;
      if (size > maxBytes) finish();
    });
  }).finally(() => clearInterval(timer));
}

/** Says why no status line and headers were read. */
function explain(error: unknown, { port, https }: Request): Error {
  const code = codeOf(error) ?? "";
  const { reason = messageOf(error), rawPacket } = error as { reason?: string; rawPacket?: Buffer };
  const server = `the server on port ${port}`;
  if (code === "ABORT_ERR") return new Error(`${server} accepted the connection, but did not answer`);
  if (/WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG/.test(code) || (code === "EPROTO" && /wrong version/.test(reason)))
    return new Error(`${server} does not speak TLS; remove https from the check`);
  if (/^(ERR_SSL|EPROTO)/.test(code)) return new Error(`TLS with ${server} failed: ${reason}`);
  if (code === "HPE_HEADER_OVERFLOW") return new Error(`${server} sent more than 1 MB of headers`);
  // The first bytes of a TLS alert, and the type of HTTP/2's first frame.
  if (rawPacket?.[0] === 21 && rawPacket[1] === 3) return new Error(`${server} speaks TLS; add https: true`);
  if (rawPacket?.[0] === 0 && rawPacket[3] === 4) return new Error(`${server} speaks only HTTP/2, and checks HTTP/1.1`);
  if (code.startsWith("HPE_")) return new Error(`what ${server} answered is not valid HTTP: ${reason}`);
  if (code !== "ECONNRESET") return new Error(`no answer from ${server}: ${reason}`);
  const hint = https ? "" : "; if it serves HTTPS, add https: true";
  return new Unreachable(`${server} closed the connection without an answer${hint}`, port);
}

/** Sends an HTTP/1.1 request to a port of the guest, through the SSH connection. Redirects are not followed. */
export async function request(guest: Guest, wanted: Request, signal: AbortSignal): Promise<Response> {
  const stream = await connect(guest, wanted.port, signal);
  let socket = stream;
  try {
    if (wanted.https) socket = await startTls(stream, wanted.headers?.host ?? "localhost");
    const message = await send(socket, wanted, signal).catch((error: unknown) => {
      throw explain(error, wanted);
    });
    return await read(message, wanted, signal).catch((error: unknown) => {
      const isCut = codeOf(error) === "ECONNRESET";
      const cause = signal.aborted ? "it did not end" : isCut ? "the connection closed early" : messageOf(error);
      throw new Error(`the status is ${message.statusCode}, but the body could not be read: ${cause}`);
    });
  } finally {
    socket.destroy();
    stream.destroy();
  }
}
