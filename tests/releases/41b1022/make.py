"""Make the home folder and the backup beside this file, and record what release 41b1022 answers about them.

They are witnesses of that release, so never make them again to get a test to pass. This is how they were made, from
the root of a checkout:

    git worktree add ../release 41b1022
    PYTHONPATH=../release .venv/bin/python tests/releases/41b1022/make.py

It uses only the command line and HTTP. The people are invented, and the keys protect nothing else.
"""

import base64
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import httpx
import jwt
from nacl.signing import SigningKey

HERE = Path(__file__).resolve().parent
RELEASE = Path(os.environ["PYTHONPATH"]).resolve()
ENVIRONMENT = {"PYTHONPATH": str(RELEASE), "LOGNAME": "operator", "SAYSO_SWEEP_SECONDS": "3600"}
PASSWORD = "a password for tests alone"
HOLDER_SEED = bytes(range(32))

SETTINGS = """
public_url = "https://sayso.example.org"
ticket_seconds = 3600

[sign_in]
session_seconds = 86400

[consent]
controller = "Example Cooperative"
jurisdiction = "FR"
erasure_spread_seconds = 0
"""
BEARERS = {
    "admin": ["--admin"],
    "auditor": ["--auditor"],
    "gateway": ["--gateway", "--user", "gate"],
    **{name: ["--user", name, "--group", "shop"] for name in ("books", "grocer", "florist", "leaky")},
    **{name: ["--user", name] for name in ("kim", "nam")},
    **{name: ["--subject", name] for name in ("claire", "bruno", "dora", "hong", "erik", "lena")},
}
ORDERS = '<Permit group="shop" purpose="order" read="name address" recipient="ours delivery"/>'
ASK_TEL = '<Ask group="shop" purpose="order" read="tel"/>'
RULES = {
    "claire": [ORDERS, ASK_TEL, '<Ask group="shop" purpose="marketing" read="email"/>'],
    "bruno": [
        '<Ask user="books florist" purpose="order" read="tel"/>',
        '<Ask user="grocer" purpose="order" read="email"/>',
        '<Deny group="shop" read="email"/>',
    ],
    "dora": [ASK_TEL, '<Circle name="neighbours" members="florist"/>'],
    "hong": [
        "<!-- 내 규칙 -->",
        '<Permit group="doctor" purpose="treatment" read="name" write="prescription"/>',
        '<Permit group="medical" purpose="treatment" read="prescription"><While fact="under-treatment"/></Permit>',
        '<Ask group="nurse" purpose="treatment" read="tel"/>',
    ],
    "erik": [ORDERS],
    "lena": [ORDERS, '<Permit group="shop" purpose="order" read="email"/>'],
}
NAMES = {
    "claire": "Claire Lefèvre",
    "bruno": "Bruno Conti",
    "dora": "Dóra Szabó",
    "hong": "홍길동",
    "erik": "Erik Lund",
    "lena": "Lena Vogt",
}


def sayso(home, *arguments, **settings):
    command = [sys.executable, "-P", "-m", "pep", *map(str, arguments), *(["--home", home] if home else [])]
    done = subprocess.run(command, env=ENVIRONMENT | settings, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def policy(rules):
    return "\n  ".join(['<SubjectPolicy xmlns="urn:sayso:xpacml:1">', *rules]) + "\n</SubjectPolicy>\n"


class Listener(BaseHTTPRequestHandler):
    """It takes the services' events, and stands in for a store that is down."""

    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        if self.path == "/events":
            self.server.events.append(jwt.decode(body, options={"verify_signature": False}))
        self.send_response(204 if self.path == "/events" else 503)
        self.end_headers()

    def log_message(self, *_):
        pass


class Api:
    def __init__(self, http, tokens):
        self.http, self.tokens = http, tokens

    def send(self, who, route, body=None):
        headers = {"Authorization": f"Bearer {self.tokens[who]}"} if who else {}
        content = {"content": body} if isinstance(body, str) else {"json": body}
        response = self.http.request(*route.split(), headers=headers, **content)
        return response.status_code, response.json() if "json" in response.headers["Content-Type"] else response.text

    def __call__(self, who, route, body=None):
        status, answer = self.send(who, route, body)
        assert status < 300, (route, answer)
        return answer

    def yes(self, person, service, attributes, purpose, *, always=True):
        """The service asks, and the person agrees. Returns the consent's id."""
        asked = self(service, "POST /v1/consent-requests", access(person, attributes, purpose))
        return self(person, f"POST /v1/me/requests/{asked['id']}/accept", {"always": always})["consent"]

    def add_rule(self, person, rule):
        text = self(person, "GET /v1/me/policy")
        self(person, "PUT /v1/me/policy", text.replace("</SubjectPolicy>", f"  {rule}\n</SubjectPolicy>"))


def access(subject, attributes, purpose, **more):
    return {"subject": subject, "attributes": attributes.split(), "purpose": purpose, **more}


@contextmanager
def serving(home, tokens, **settings):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [sys.executable, "-P", "-m", "pep", "serve", "--home", home, "--port", str(port), "--no-log-requests"]
    with subprocess.Popen(command, env=ENVIRONMENT | settings, stdout=subprocess.DEVNULL) as process:
        try:
            patient = httpx.HTTPTransport(retries=8)
            with httpx.Client(base_url=f"http://127.0.0.1:{port}", transport=patient, timeout=60) as http:
                http.get("/readyz").raise_for_status()
                yield Api(http, tokens)
        finally:
            process.terminate()


def copy(home):
    return shutil.copytree(home, Path(tempfile.mkdtemp(dir=home.parent), "home"))


def set_up(home, listener):
    """The first publication has no regulation. Returns the tokens."""
    first = shutil.copytree(HERE / "policies", home.parent / "first", ignore=shutil.ignore_patterns("regulation.xml"))
    sayso(home, "init", "--policies", first)
    with (home / "sayso.toml").open("a") as settings:
        settings.write(SETTINGS)
    sayso(home, "publish", "--policies", HERE / "policies")
    key = sayso(None, "envelope", "keygen", home.parent / "books.key")
    for user, more in {"books": [f"--key={key}", "--assurance=2"], "grocer": []}.items():
        hook = f"--webhook={listener}/events"
        sayso(home, "service", "add", user, f"--name=Example {user.title()}", "--group=shop", hook, *more)
    return {name: sayso(home, "token", *options) for name, options in BEARERS.items()}


def register(api):
    for number, (person, rules) in enumerate(RULES.items(), 1):
        values = {
            "name": NAMES[person],
            "email": f"{person}@example.org",
            "tel": f"+33 1 99 00 00 0{number}",
            "address": {"lines": [f"{number} rue des Essais"], "city": "Lyon", "floor": number, "lift": None},
            "birth_date": f"198{number}-05-17",
        }
        api("admin", "POST /v1/subjects", {"subject": person, "attributes": values, "policy": policy(rules)})


def treat_hong(api):
    api("admin", "POST /v1/facts", {"subject": "hong", "fact": "under-treatment", "expires_at": "2099-01-01T00:00:00Z"})
    api("admin", "POST /v1/facts", {"subject": "hong", "fact": "member"})
    for dose in ("amlodipine 2.5 mg", "amlodipine 5 mg"):
        write = {"subject": "hong", "purpose": "treatment", "values": {"prescription": dose}}
        assert api("kim", "POST /v1/write", write)["written"]
    api("hong", "PATCH /v1/me/circles", {"friends": ["florist"]})
    api("hong", "PATCH /v1/me/bits", {"name": "rwr---"})
    api("hong", "DELETE /v1/me/attributes/address")
    api("kim", "POST /v1/read", access("hong", "prescription", "emergency", justification="found unconscious"))


def give_consents(api):
    """One of each form in which this release keeps a yes, by a name for it."""
    given = {
        "rule that names its user": api.yes("claire", "books", "tel", "order"),
        "rule for a circle of one": api.yes("claire", "grocer", "birth_date", "offers"),
        "once, unused": api.yes("claire", "grocer", "tel", "order", always=False),
        "once, used": api.yes("claire", "books", "email", "offers", always=False),
        "withdrawn": api.yes("claire", "grocer", "email", "marketing"),
        "rule that rewrote an Ask": api.yes("bruno", "books", "tel", "order"),
        "part rule, part held for a Deny": api.yes("bruno", "grocer", "name email", "order"),
        "held for an identity": api.yes("hong", "nam", "tel", "treatment"),
        "edited out": api.yes("dora", "grocer", "name", "order"),
    }
    assert api("books", "POST /v1/read", access("claire", "email", "offers"))["values"]
    api("claire", f"DELETE /v1/me/consents/{given['withdrawn']}")
    api("dora", "PUT /v1/me/policy", policy(RULES["dora"]))
    given["rule that gave way to a later Deny"] = api.yes("dora", "books", "tel", "order")
    api.add_rule("dora", '<Deny circle="neighbours" read="tel"/>')
    return given


def shop_with_a_card(api):
    card = api("claire", "POST /v1/me/cards", {"label": "Gifts"})["id"]
    values = {"name": "C. L.", "tel": "+33 1 99 00 00 99", "address": "Locker 12, Lyon"}
    api("claire", f"PATCH /v1/me/attributes?card={card}", values)
    claims = [{"attribute": name, "purpose": "order"} for name in values]
    talk = api("books", "POST /v1/negotiations", {"claims": claims})["id"]
    api("claire", f"POST /v1/me/requests/{talk}/card", {"card": card, "remember": True})
    consent = api("claire", f"POST /v1/me/requests/{talk}/accept", {"always": True})["consent"]
    agreed = api("books", f"GET /v1/negotiations/{talk}")
    envelope = api("books", f"POST /v1/transactions/{agreed['transaction']}/envelope")["envelope"]
    return consent, {"card": card, "handle": agreed["subject"], "transaction": agreed["transaction"]}, envelope


def sign_people_in(api, home):
    """Returns the secret of a link that nobody has used."""
    for person in ("claire", "otto"):
        secret = sayso(home, "user", "invite", person).rpartition("/")[2]
        session = api(None, "POST /v1/sign-in/invitation", {"secret": secret, "password": PASSWORD})
        api.tokens[f"{person}'s session"] = session["token"]
    sayso(home, "user", "disable", "otto")
    assert api.send(None, "POST /v1/sign-in/password", {"subject": "bruno", "password": PASSWORD})[0] == 401
    return sayso(home, "user", "link", "bruno", "--expires-in", "1d").rpartition("/")[2]


def live(home, tokens, listener):
    """All that happens before the backup. Returns what its parties were left holding."""
    with serving(home, tokens) as api:
        register(api)
        treat_hong(api)
        consents = give_consents(api)
        consents["rule on a card"], card, envelope = shop_with_a_card(api)
        link = sign_people_in(api, home)
        declined = api("grocer", "POST /v1/consent-requests", access("bruno", "address", "order"))["id"]
        api("bruno", f"POST /v1/me/requests/{declined}/decline")
        assert api("books", "POST /v1/read", access("erik", "name", "order"))["values"]
        erasure = api("erik", "DELETE /v1/me")["receipt"]

        for key in (["--subject", "claire"], ["--signing"], ["--root"]):
            sayso(home, "rotate", *key)

        pending = api("books", "POST /v1/consent-requests", access("claire", "birth_year", "offers"))["id"]
        unnamed = api("grocer", "POST /v1/negotiations", {"claims": [{"attribute": "name", "purpose": "order"}]})["id"]
        holder = base64.urlsafe_b64encode(bytes(SigningKey(HOLDER_SEED).verify_key)).decode().rstrip("=")
        asked = access("lena", "name", "order", holder_key=holder)
        grants = {service: api(service, "POST /v1/tickets", asked) for service in ("books", "leaky")}
    sayso(home, "token", "revoke", tokens["leaky"], SAYSO_STORE_URL=listener)  # so that the store has yet to be told
    return {
        "tokens": tokens,
        "password": PASSWORD,
        "link": link,
        "consents": consents,
        **card,
        "envelope": envelope,
        "requests": {"pending": pending, "unnamed": unnamed, "declined": declined},
        "erasure_receipt": erasure,
        "holder_seed": HOLDER_SEED.hex(),
        "grants": grants,
    }


def questions(api, kept):
    """By topic. Each topic is put to a fresh copy of the home, in order, since a question may change things."""
    people, card, handle = ("claire", "bruno", "dora", "hong", "lena"), f"?card={kept['card']}", kept["handle"]
    pending, consents = kept["requests"]["pending"], kept["consents"]

    def each(path):
        return [(person, f"GET /v1/me/{path}") for person in people]

    def read(service, *terms, **more):
        return service, "POST /v1/read", access(*terms, **more)

    def withdrawal(person, consent, *reads):
        return [(person, f"DELETE /v1/me/consents/{consents[consent]}"), *reads]

    def sign_in(person, password):
        return None, "POST /v1/sign-in/password", {"subject": person, "password": password}

    versions = [
        (person, f"GET /v1/me/policy/versions/{saved['version']}{which}")
        for person, which in [*((person, "") for person in people), ("claire", card)]
        for saved in api(person, f"GET /v1/me/policy/versions{which}")["versions"]
    ]
    return {
        "values": [
            *each("attributes"),
            ("claire", f"GET /v1/me/attributes{card}"),
            ("books", "POST /v1/search", {"attribute": "email", "value": "lena@example.org", "purpose": "order"}),
        ],
        "policies": [
            *each("policy/versions"),
            *versions,
            ("hong", "GET /v1/me/circles"),
            read("florist", "hong", "name tel", "order"),
            read("books", "lena", "name tel birth_date", "marketing"),
        ],
        "facts": [
            read("nam", "hong", "name prescription", "treatment"),
            ("admin", "POST /v1/facts/retract", {"subject": "hong", "fact": "under-treatment"}),
            read("nam", "hong", "name prescription", "treatment"),
        ],
        "cards": [
            ("claire", "GET /v1/me/cards"),
            ("claire", "GET /v1/me/transactions"),
            ("claire", f"GET /v1/me/requests/{kept['requests']['unnamed']}"),
            ("books", f"GET /v1/transactions/{kept['transaction']}"),
            *(read(service, handle, "name address", "order") for service in ("books", "grocer")),
        ],
        "consents": [
            *each("consents"),
            *(read(service, "claire", "tel", "order") for service in ("books", "florist", "grocer", "grocer")),
            *(read(service, "claire", "birth_date email", "offers") for service in ("grocer", "books")),
            read("grocer", "claire", "birth_date", "marketing"),
            read("grocer", "claire", "birth_date", "offers", retention="P1Y"),
            read("books", "claire", "tel", "order", recipient=["ours", "delivery"]),
            read("books", handle, "tel", "order"),
            *(read(service, "bruno", "name email tel", "order") for service in ("books", "grocer", "florist") * 2),
            *(read("nam", "hong", "tel", "treatment") for _ in range(2)),
            read("kim", "hong", "tel", "treatment", act_as="ward-nurse"),
            read("grocer", "dora", "name", "order"),
            read("florist", "dora", "tel", "order"),
        ],
        "withdrawals": [
            *withdrawal("claire", "rule that names its user", read("books", "claire", "tel", "order")),
            read("books", handle, "tel", "order"),
            *withdrawal("claire", "rule on a card", read("books", handle, "name tel", "order")),
            *withdrawal("claire", "rule for a circle of one", read("grocer", "claire", "birth_date", "offers")),
            *withdrawal("claire", "once, unused", read("grocer", "claire", "tel", "order")),
            *withdrawal("bruno", "rule that rewrote an Ask", read("books", "bruno", "tel", "order")),
            *withdrawal("bruno", "part rule, part held for a Deny", read("grocer", "bruno", "name email", "order")),
            *withdrawal("hong", "held for an identity", read("nam", "hong", "tel", "treatment")),
            *withdrawal("dora", "rule that gave way to a later Deny", read("books", "dora", "tel", "order")),
        ],
        "requests": [
            ("claire", "GET /v1/me/requests"),
            ("books", f"GET /v1/negotiations/{pending}"),
            *(("grocer", f"GET /v1/negotiations/{kept['requests'][which]}") for which in ("unnamed", "declined")),
            read("books", "claire", "birth_year", "offers"),
            ("claire", f"POST /v1/me/requests/{pending}/accept", {"always": True}),
            read("books", "claire", "birth_year", "offers"),
        ],
        "history": [*each("history"), ("hong", "GET /v1/me/notices"), ("auditor", "GET /v1/audit/overrides")],
        "exports": each("export"),
        "tokens": [
            *((name, "GET /v1/whoami") for name in kept["tokens"]),
            ("admin", "GET /v1/services"),
            (None, "GET /.well-known/jwks.json?retired=true"),
        ],
        "sign-in": [
            sign_in("claire", PASSWORD),
            sign_in("claire", "not the password at all"),
            sign_in("otto", PASSWORD),
            *[(None, "POST /v1/sign-in/link", {"secret": kept["link"]})] * 2,
        ],
        "erasure": [
            read("books", "erik", "name", "order"),
            ("erik", "GET /v1/me/export"),
            ("books", "POST /v1/filter", {"subjects": list(RULES), "attributes": ["address"], "purpose": "order"}),
        ],
    }


def lasting(route, status, answer):
    """Less what is made anew for each answer, what is only wording, and a second copy of the history."""
    anew = {"valid_until", "exported_at", "history", "detail"}
    if route.startswith("DELETE"):
        anew |= {"receipt", "withdrawn_at"}
    elif route.startswith("POST /v1/sign-in"):
        anew |= {"token", "signed_in_at", "expires_at"}
    elif route.endswith("/accept"):
        anew |= answer.keys() - {"id", "status"}
    if isinstance(answer, dict):
        answer = {name: part for name, part in answer.items() if name not in anew}
    return {"status": status, "answer": answer}


def record(home, kept):
    with serving(copy(home), kept["tokens"]) as api:
        topics = questions(api, kept)
    for topic, asked in topics.items():
        with serving(copy(home), kept["tokens"]) as api:
            answers = [
                {"caller": who, "route": route, "body": body[0] if body else None}
                | lasting(route, *api.send(who, route, *body))
                for who, route, *body in asked
            ]
        write(f"answers/{topic}.json", answers)


def events(home, received):
    """Those that wait in the home, as a copy of it sends them."""
    with serving(copy(home), {}, SAYSO_SWEEP_SECONDS="1"):
        time.sleep(8)
    return [{name: part for name, part in event.items() if name not in ("iat", "exp")} for event in received]


def write(name, content):
    (HERE / name).parent.mkdir(exist_ok=True)
    (HERE / name).write_text(json.dumps(content, ensure_ascii=False, indent=1) + "\n", "utf-8")


def make(scratch, listener):
    home, url = scratch / "home", f"http://127.0.0.1:{listener.server_port}"
    kept = live(home, set_up(home, url), url)
    for command in ("audit export", "token list", "user list", "service list"):
        printed = sayso(home, *command.split())
        (HERE / "printed").mkdir(exist_ok=True)
        (HERE / "printed" / f"{command.replace(' ', '-')}.jsonl").write_text(printed + "\n", "utf-8")
    (HERE / "checkpoint").write_text(sayso(home, "audit", "checkpoint") + "\n")
    sayso(home, "backup", scratch / "backup.db")
    write("kept.json", {"made_at": int(time.time()) + 1, **kept})

    record(home, kept)
    write("events.json", events(home, listener.events))
    with serving(later := copy(home), kept["tokens"]) as api:
        api("admin", "POST /v1/erasures", {"subject": "lena"})
    (HERE / "later-erasures.json").write_text(sayso(later, "erasures") + "\n")

    assert not list(home.glob("*-wal")), "a database is still open"
    shutil.copytree(home, HERE / "home", ignore=shutil.ignore_patterns(".gitignore"), dirs_exist_ok=True)
    for name in ("backup.db", "books.key"):
        shutil.copyfile(scratch / name, HERE / name)


if __name__ == "__main__":
    subprocess.run(["git", "-C", RELEASE, "diff", "--exit-code", "--stat", HERE.name, "--", "pdp", "pep"], check=True)
    with tempfile.TemporaryDirectory() as folder, ThreadingHTTPServer(("127.0.0.1", 0), Listener) as server:
        server.events = []
        threading.Thread(target=server.serve_forever, daemon=True).start()
        make(Path(folder), server)
