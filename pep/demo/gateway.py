"""What stands in for the hospital's SMS gateway, on loopback. It checks each message as a real one would."""

import base64
import os
import queue
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

from standardwebhooks.webhooks import Webhook, WebhookVerificationError

from pep.base.files import write_private


class Gateway(HTTPServer):
    """`settings` are the variables that make a server send its messages here."""

    def __init__(self, folder: Path) -> None:
        super().__init__(("127.0.0.1", 0), _Receiver)
        secret = f"whsec_{base64.b64encode(os.urandom(32)).decode()}"
        write_private(folder / "gateway.secret", secret.encode())
        self.webhook, self.received = Webhook(secret), queue.SimpleQueue[dict[str, str]]()
        self.settings = {
            "SAYSO_MAIL_WEBHOOK": f"http://127.0.0.1:{self.server_port}/",
            "SAYSO_MAIL_SECRET_FILE": "gateway.secret",
            "SAYSO_MAIL_ATTRIBUTE": "tel",
        }
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def next(self, seconds: float) -> dict[str, str] | None:
        try:
            return self.received.get(timeout=seconds)
        except queue.Empty:
            return None

    def server_close(self) -> None:
        self.shutdown()
        super().server_close()


class _Receiver(BaseHTTPRequestHandler):
    server: Gateway
    timeout = 10

    def do_POST(self) -> None:
        try:
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            self.server.received.put(self.server.webhook.verify(body, dict(self.headers)))
        except (WebhookVerificationError, ValueError):
            self.send_response(401)
        else:
            self.send_response(204)
        self.end_headers()

    def log_message(self, *_: object) -> None:
        """The story prints the message instead."""
