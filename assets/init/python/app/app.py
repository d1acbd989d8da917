from flask import Flask

app = Flask(__name__)


@app.get("/")
def home():
    return "Hello from __weblog__\n"


app.run(host="0.0.0.0", port=5985)
