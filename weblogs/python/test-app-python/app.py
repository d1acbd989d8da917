import http.client
import re
import sys
from urllib.parse import urlsplit

from flask import Flask, jsonify, request

app = Flask(__name__)


def text(body, status=200, headers=None):
    return body, status, {"content-type": "text/plain", **(headers or {})}


@app.route("/")
@app.route("/params/<value>")
def hello(value=None):
    return text("Hello world!\n")


@app.route("/healthcheck")
def healthcheck():
    # Only looks at what is loaded. The app never loads a tracer.
    version = getattr(sys.modules.get("ddtrace"), "__version__", None)
    return jsonify(status="ok", library={"name": "python", "version": version})


@app.route("/headers")
def headers():
    return text("Hello headers!\n", headers={"content-type": "text", "content-language": "en-US"})


@app.route("/status")
def status():
    code = request.args.get("code", "")
    return text("", int(code)) if re.fullmatch(r"[2-5]\d\d", code) else text("code must be from 200 to 599\n", 400)


@app.route("/make_distant_call")
def make_distant_call():
    url = request.args.get("url", "")
    parts = urlsplit(url)
    kind = {"http": http.client.HTTPConnection, "https": http.client.HTTPSConnection}.get(parts.scheme)
    if not kind:
        return text("url must start with http:// or https://\n", 400)
    sent = {}

    class Recording(kind):
        def putheader(self, name, *values):
            sent[name.lower()] = ", ".join(v.decode() if isinstance(v, bytes) else str(v) for v in values)
            super().putheader(name, *values)

    try:
        connection = Recording(parts.netloc, timeout=10)
        connection.request("GET", (parts.path or "/") + (f"?{parts.query}" if parts.query else ""))
        with connection.getresponse() as answer:
            received = {name.lower(): value for name, value in answer.getheaders()}
            return jsonify(url=url, status_code=answer.status, request_headers=sent, response_headers=received)
    except (OSError, http.client.HTTPException) as error:
        return text(f"{error}\n", 502)


if __name__ == "__main__":
    app.run(host="0.0.0.0", port=5985)
