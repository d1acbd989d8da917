"""Makes its own spans through OpenTelemetry's API, which does nothing unless a tracer is injected."""

import logging
import os

import requests
from flask import Flask, Response
from opentelemetry import trace

PORT = int(os.environ.get("PORT", "5985"))


class Formatter(logging.Formatter):
    """Prints the trace id that Datadog's or OpenTelemetry's log injection adds to a record."""

    def format(self, record):
        trace_id = getattr(record, "dd.trace_id", None) or getattr(record, "otelTraceID", None)
        return f"{record.getMessage()} trace_id={trace_id}"


handler = logging.StreamHandler()
handler.setFormatter(Formatter())
log = logging.getLogger("shop")
log.addHandler(handler)
log.setLevel(logging.INFO)
log.propagate = False

tracer = trace.get_tracer("shop")
app = Flask(__name__)


def text(body):
    return Response(body, mimetype="text/plain")


@app.route("/")
def home():
    return text("Hello world!\n")


@app.route("/healthcheck")
def healthcheck():
    return {"status": "ok"}


@app.route("/stock")
def stock():
    return text("In stock\n")


@app.route("/checkout")
def checkout():
    with tracer.start_as_current_span("checkout", attributes={"cart.id": "cart-17"}):
        for item in ["tea", "cups"]:
            tracer.start_span("price.item", attributes={"item": item}).end()
        requests.get(f"http://127.0.0.1:{PORT}/stock", timeout=10).raise_for_status()
        log.info("checkout done")
    return text("Thank you!\n")


app.run(host="0.0.0.0", port=PORT)
