- id: app/listens
  deadline: 2m
  port: 5985
- id: app/home
  http:
    path: /
    headers:
      content-type: text/plain
    body: Hello world!
- id: app/healthcheck
  http:
    path: /healthcheck
    body: '"status":"ok"'
