"""The shop example's vault, seen by a service and by a person."""

import queue
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import jwt

from pep.demo.hospital import EXAMPLES
from pep.lifecycle import sweeper
from pep.protocol import envelope
from pep.protocol.holder import Holder

CLAIRES_POLICY = EXAMPLES / "shop/subjects/claire.xml"
CLAIRE = {
    "name": "Claire Fontaine",
    "email": "claire@example.org",
    "address": "12 rue des Lilas, Lyon",
    "city": "Lyon",
    "card_number": "4000 0000 0000 0002",
    "birth_date": "1984-05-17",
    "tel": "+33 4 00 00 00 00",
    "religion": "none",
}
NAME = {"attribute": "name", "purpose": "order"}
TEL = {"attribute": "tel", "purpose": "order"}
CARD_FOR_A_YEAR = {"attribute": "card_number", "purpose": "order", "retention": "P1Y"}


def policy_of(service):
    return EXAMPLES / f"shop/services/{service}.xml"


def ok(response, status=200):
    assert response.status_code == status, response.json
    return response.json


def published_keys(site):
    return {key["kid"]: key["x"] for key in site.get(None, "/.well-known/jwks.json").json["keys"]}


def verified(site, token):
    """By another library's reading of the published keys."""
    keys = jwt.PyJWKSet.from_dict(site.get(None, "/.well-known/jwks.json").json)
    lenient = {"verify_exp": False, "verify_aud": False, "verify_iat": False}
    return jwt.decode(token, keys[jwt.get_unverified_header(token)["kid"]], ["EdDSA"], options=lenient)


class Service:
    def __init__(self, site, user, groups=("e-commerce",), **registration):
        self.site, self.user, self.key = site, user, Holder()
        self.token = site.service(user, *groups)
        listed = {"user": user, "name": f"Example {user}", "groups": groups, "key": self.key.public}
        ok(site.post(site.admin, "/v1/services", listed | registration))

    def post(self, path, json=None):
        return self.site.post(self.token, path, json)

    def begin(self, *claims, subject="claire", **more):
        return ok(self.post("/v1/negotiations", {"subject": subject, "claims": claims or None, **more}))

    def take(self, talk, *taken):
        return self.post(f"/v1/negotiations/{talk['id']}/choices", {"taken": taken})

    def look(self, talk):
        return ok(self.site.get(self.token, f"/v1/negotiations/{talk['id']}"))

    def envelope(self, talk):
        return self.post(f"/v1/transactions/{self.look(talk)['transaction']}/envelope")

    def open(self, talk):
        return envelope.unseal(ok(self.envelope(talk))["envelope"], self.key, published_keys(self.site).get)[0]

    def read(self, *attributes, subject="claire", purpose="order", **terms):
        return ok(self.site.read(self.token, attributes, subject, purpose, **terms))

    def handle(self, person, card):
        talk = self.begin(NAME, subject=None)
        ok(person.choose(talk, card))
        return self.look(talk)["subject"]


class Person:
    def __init__(self, site, name):
        self.site, self.token = site, site.person(name)

    def call(self, method, path, json=None, **more):
        return self.site.call(self.token, method, f"/v1/me{path}", json, **more)

    def get(self, path):
        return ok(self.call("GET", path))

    def accept(self, talk, **how):
        return self.call("POST", f"/requests/{talk['id']}/accept", how)

    def decline(self, talk):
        return self.call("POST", f"/requests/{talk['id']}/decline")

    def choose(self, talk, card, **how):
        return self.call("POST", f"/requests/{talk['id']}/card", {"card": card, **how})

    def card(self, label, policy=None, **values):
        card = ok(self.call("POST", "/cards", {"label": label, "policy": policy}), 201)["id"]
        if values:
            assert ok(self.call("PATCH", f"/attributes?card={card}", values))["written"]
        return card

    def policy(self):
        return self.call("GET", "/policy").text


class Hook(ThreadingHTTPServer):
    """A service's webhook, on loopback. It answers with each of `statuses` in turn, then with 204.

    `headers` has those that came with each body.
    """

    request_queue_size = 128  # events are sent side by side, and the default of 5 drops some connections

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Receiver)
        self.url = f"http://127.0.0.1:{self.server_port}/events"
        self.received, self.statuses, self.answering = queue.Queue(), [], threading.Event()
        self.retry_after, self.headers = None, {}
        self.answering.set()
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def drain(self):
        return [self.received.get() for _ in range(self.received.qsize())]

    def events(self, site, after=0):
        site.clock.advance(after)
        sweeper.notify(site.vault)
        return [verified(site, body) for _, body in self.drain()]


class _Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.headers[body] = dict(self.headers)
        self.server.received.put((self.path, body))
        self.server.answering.wait(60)
        self.send_response(self.server.statuses.pop(0) if self.server.statuses else 204)
        self.send_header("Location", "/elsewhere")
        if self.server.retry_after:
            self.send_header("Retry-After", self.server.retry_after)
        self.end_headers()

    def log_message(self, *_):
        pass
