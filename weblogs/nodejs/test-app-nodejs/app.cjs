// biome-ignore-all lint/style/useNodejsImportProtocol: a guest may have Node.js 12, which lacks the prefix

const http = require("http");
const https = require("https");

function text(response, status, body, headers) {
  response.writeHead(status, { "content-type": "text/plain", "content-length": Buffer.byteLength(body), ...headers });
  response.end(body);
}

const json = (response, value) => text(response, 200, JSON.stringify(value), { "content-type": "application/json" });

/** Only looks at what is loaded. The app never loads a tracer. */
function injectedVersion() {
  const loaded = Object.keys(require.cache).find((file) => file.endsWith("/node_modules/dd-trace/package.json"));
  return loaded ? require.cache[loaded].exports.version : null;
}

function makeDistantCall(response, url) {
  if (!/^https?:\/\//.test(url)) return text(response, 400, "url must start with http:// or https://\n");
  const call = (url.startsWith("https:") ? https : http).get(url, { timeout: 10000 }, (answer) => {
    answer.resume();
    json(response, {
      url,
      status_code: answer.statusCode,
      request_headers: call.getHeaders(),
      response_headers: answer.headers,
    });
  });
  call.on("timeout", () => call.destroy(new Error("timed out")));
  call.on("error", (error) => response.headersSent || text(response, 502, `${error.message}\n`));
}

function route(request, response) {
  const { pathname, searchParams } = new URL(request.url, "http://localhost");
  if (pathname === "/" || /^\/params\/[^/]+$/.test(pathname)) return text(response, 200, "Hello world!\n");
  if (pathname === "/healthcheck")
    return json(response, { status: "ok", library: { name: "nodejs", version: injectedVersion() } });
  if (pathname === "/headers")
    return text(response, 200, "Hello headers!\n", { "content-type": "text", "content-language": "en-US" });
  if (pathname === "/make_distant_call") return makeDistantCall(response, searchParams.get("url"));
  if (pathname !== "/status") return text(response, 404, "Not found\n");
  const code = searchParams.get("code");
  return /^[2-5]\d\d$/.test(code)
    ? text(response, Number(code), "")
    : text(response, 400, "code must be from 200 to 599\n");
}

http
  .createServer((request, response) => {
    try {
      route(request, response);
    } catch (error) {
      text(response, 400, `${error.message}\n`);
    }
  })
  .listen(Number(process.env.PORT || 5985));
