"""A webhook on loopback that keeps the messages it is sent."""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from typing import NamedTuple


class Message(NamedTuple):
    kind: str
    title: str
    body: str


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        sent = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.paths.append(self.path)
        if self.path == "/moved":
            self.send_response(302)
            self.send_header("Location", self.server.url)
            self.end_headers()
            return
        is_refused = self.path == "/broken"
        if not is_refused:
            self.server.messages.append(Message(sent["type"], sent["title"], sent["message"]))
        self.send_response(500 if is_refused else 200)
        self.end_headers()

    def do_GET(self):
        """Answer as the page that a redirect leads to would."""
        self.send_response(200)
        self.end_headers()

    def log_message(self, *_):
        """Keep quiet."""


class Webhook(HTTPServer):
    """A server that takes messages at `url`, and refuses them at `broken_url`."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.messages = []
        self.paths = []
        self.url = f"http://127.0.0.1:{self.server_port}/secret"
        self.broken_url = f"http://127.0.0.1:{self.server_port}/broken"


def running_webhook(monkeypatch):
    """Yield a webhook that is serving. A test module makes its fixture from this."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with Webhook() as server:
        threading.Thread(target=server.serve_forever, kwargs={"poll_interval": 0.002}, daemon=True).start()
        yield server
        server.shutdown()
