import re
import sys

import requests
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
    if not url.startswith(("http://", "https://")):
        return text("url must start with http:// or https://\n", 400)
    try:
        answer = requests.get(url, timeout=10, allow_redirects=False)
    except requests.RequestException as error:
        return text(f"{error}\n", 502)
    return jsonify(
        url=url,
        status_code=answer.status_code,
        request_headers=dict(answer.request.headers.lower_items()),
        response_headers=dict(answer.headers.lower_items()),
    )


if __name__ == "__main__":
    app.run(host="0.0.0.0", port=5985)
