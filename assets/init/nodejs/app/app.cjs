const http = require("node:http");

const server = http.createServer((_request, response) => {
  response.setHeader("content-type", "text/plain");
  response.end("Hello from __weblog__\n");
});

server.listen(5985);
