// Makes its own spans through dd-trace-api, which does nothing unless a tracer is injected.

const http = require("node:http");
const { tracer } = require("dd-trace-api");
const log = require("pino")();

const PORT = Number(process.env.PORT || 5985);

const askForStock = () =>
  new Promise((resolve, reject) => {
    http.get(`http://127.0.0.1:${PORT}/stock`, (answer) => answer.resume().on("end", resolve)).on("error", reject);
  });

// dd-trace-api 1.0.1 gives dd-trace 5.132 a parent that it does not recognise, so every span would start a new trace.
// A context that has been through inject and extract is recognised.
function inSpan(name, tags, work) {
  const carrier = {};
  tracer.inject(tracer.scope().active(), "text_map", carrier);
  const childOf = Object.keys(carrier).length > 0 ? tracer.extract("text_map", carrier) : undefined;
  return tracer.trace(name, { childOf, tags }, work);
}

function checkout() {
  return inSpan("checkout", { "cart.id": "cart-17" }, async () => {
    for (const item of ["tea", "cups"]) inSpan("price.item", { item }, () => {});
    await askForStock();
    log.info("checkout done");
    return "Thank you!\n";
  });
}

const routes = new Map([
  ["/", () => "Hello world!\n"],
  ["/healthcheck", () => JSON.stringify({ status: "ok" })],
  ["/stock", () => "In stock\n"],
  ["/checkout", checkout],
]);

http
  .createServer(async (request, response) => {
    const route = routes.get(request.url.split("?")[0]);
    const body = route ? await route() : "Not found\n";
    response.writeHead(route ? 200 : 404, { "content-type": "text/plain" }).end(body);
  })
  .listen(PORT);
