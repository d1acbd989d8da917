// Sends a message through a BullMQ queue in Redis, and consumes it. It has no tracing code.

const http = require("node:http");
const { Queue, Worker } = require("bullmq");

const connection = { host: "127.0.0.1", port: 6379 };
const orders = new Queue("orders", { connection });
new Worker("orders", async (job) => console.log(`received order ${job.id}`), { connection });

const routes = new Map([
  ["/", () => "Hello world!\n"],
  ["/healthcheck", () => orders.waitUntilReady().then(() => JSON.stringify({ status: "ok" }))],
  ["/send", () => orders.add("order", { item: "tea" }, { removeOnComplete: true }).then(() => "Sent\n")],
]);

http
  .createServer(async (request, response) => {
    const route = routes.get(request.url.split("?")[0]);
    const body = route ? await route() : "Not found\n";
    response.writeHead(route ? 200 : 404, { "content-type": "text/plain" }).end(body);
  })
  .listen(Number(process.env.PORT || 5985));
