"""schemathesis on real servers: whatever is sent, there is no server error and no answer outside the description.

A run is short, with generated requests on SQLite and awkward values on PostgreSQL. With OPENAPI_EXAMPLES=N, each gets
both, and N generated requests for each operation and role. OPENAPI_SEED chooses others.
"""

import os
import time
from contextlib import ExitStack, closing
from urllib.parse import parse_qsl, quote, urlsplit

import hypothesis
import pytest
import requests
import schemathesis
from hypothesis import strategies
from schemathesis import GenerationMode, checks

from pep.base.caller import Role
from pep.base.errors import Unavailable
from pep.demo.hospital import EXAMPLES
from pep.settings import Home
from pep.store import orders
from pep.store.orders import Order
from pep.xacml import tokens
from tests.pep.auth import parts
from tests.pep.consent.shop import CARD_FOR_A_YEAR, CLAIRE, CLAIRES_POLICY, NAME, TEL, Hook, Person, Service, ok
from tests.pep.rig import Server, on_both_engines

DEEP = "OPENAPI_EXAMPLES" in os.environ
DEPTH = int(os.environ.get("OPENAPI_EXAMPLES", "3"))
SEED = int(os.environ.get("OPENAPI_SEED", "1"))

CHECKS = [
    checks.not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_headers_conformance,
    checks.response_schema_conformance,
]
# What databases, parsers and clocks are known to choke on.
AWKWARD_TEXT = ["a\0b", "\ud800", "9" * 30, "9999-12-31T23:59:59-23:59", "P" + "9" * 30 + "Y"]
AWKWARD_NUMBERS = [2**63, -(10**30), 1e308]


class Shop:
    """The data that the description's examples are about. Each method readies what one operation needs."""

    def __init__(self, site, hook, issuer):
        self.site, self.hook, self.issuer = site, hook, issuer
        self.staff = {role: site.token(Role(role), "kim") for role in ("admin", "gateway", "auditor", "registrar")}
        self.staff["service"] = site.service("books", "e-commerce")
        self.readied = None

    def ready(self, how):
        """Start afresh, unless nothing has changed since it was last readied in this way."""
        if self.readied is None or self.readied[0] is not how:
            self.reset()
            self.readied = how, (how and how(self)) or {}
        return dict(self.readied[1])

    def reset(self):
        for name in ("claire", "paul", "C-1042"):
            for hold in self.site.post(self.site.admin, "/v1/holds/list", {"subject": name}).json.get("holds", ()):
                self.site.post(self.site.admin, "/v1/holds/release", {"subject": name, "id": hold["id"]})
            self.site.post(self.site.admin, "/v1/erasures", {"subject": name})
        self.site.register("claire", CLAIRE, CLAIRES_POLICY)
        self.books = Service(self.site, "books", webhook=self.hook.url)
        self.claire = Person(self.site, "claire")

    def token(self, role):
        return self.claire.token if role == "subject" else self.staff.get(role)

    def asking(self):
        return self.books.begin(NAME, TEL, {"attribute": "religion", "purpose": "order", "optional": True})["id"]

    def agreed(self):
        return ok(self.claire.accept({"id": self.asking()}, always=True))

    def busy(self):
        """Something in every list."""
        self.agreed()
        self.claire.choose(self.books.begin(NAME, subject=None), self.claire.card("Home", name="C"), remember=True)
        ok(self.claire.decline(self.books.begin(CARD_FOR_A_YEAR)))
        self.books.begin(TEL | {"recipient": ["ours", "delivery"]})
        self.books.read("religion", purpose="court", justification="A court order.")
        self.books.read("email", "card_number")
        ok(self.site.post(self.site.admin, "/v1/facts", {"subject": "claire", "fact": "member"}))
        ok(self.claire.call("POST", "/preferences", {"purpose": "offers", "allow": True}), 201)
        ok(self.claire.call("PATCH", "/lists", {"add": {"wishes": "A bell"}}))
        self.delegation()
        parts.session(self.site, "claire")
        parts.link(self.site, "invitation", "claire")

    def told(self):
        self.agreed()
        return {"event": ok(self.site.get(self.books.token, "/v1/events"))["events"][-1]["jti"]}

    def overridden(self):
        self.books.read("religion", purpose="court", justification="A court order.")
        return {"id": ok(self.site.get(self.staff["auditor"], "/v1/audit/overrides"))["entries"][0]["id"]}

    def stranger(self):
        ok(self.site.post(self.site.admin, "/v1/erasures", {"subject": "claire"}))
        self.claire = Person(self.site, "claire")

    def twice(self):
        self.site.register("paul", CLAIRE | {"name": "C. Fontaine"}, CLAIRES_POLICY)
        ok(self.site.post(self.site.admin, "/v1/subjects/link", {"subject": "claire", "alias": "city:123"}))

    def delegation(self, subject="claire", delegate="paul"):
        given = {"subject": subject, "delegate": delegate, "may": ["see"]}
        return ok(self.site.post(self.site.admin, "/v1/delegations", given), 201)["id"]

    def held(self):
        return ok(self.site.post(self.site.admin, "/v1/holds", {"subject": "claire", "reason": "A dispute"}), 201)

    def acting(self):
        self.site.register("paul", {}, None)
        return {"delegation": self.delegation("paul", "claire")}

    def with_password(self):
        ok(parts.redeem(self.site, parts.link(self.site, "invitation", "claire")), 201)
        self.claire = Person(self.site, "claire")

    def returned_from_provider(self):
        begun = ok(self.site.post(None, "/v1/sign-in/oidc/begin", {"issuer": "city"}))
        asked = dict(parse_qsl(urlsplit(begun["url"]).query))
        token = self.issuer.token(aud="portal", nonce=asked["nonce"], iat=int(time.time()), header={"typ": "JWT"})
        self.issuer.pages["/token"] = {"id_token": token}
        return {"pending": begun["pending"], "query": {"code": "1", "state": asked["state"]}}

    def receipt(self):
        ok(self.site.put_policy(self.claire.token, '<Permit read="receipt" write="receipt"/>'))
        access = '{"subject": "claire", "attribute": "receipt", "purpose": "order"}'
        answer = self.site.call(self.books.token, "PUT", "/v1/files", headers={"Sayso-Access": access}, data=b"Paid.")
        assert ok(answer)["written"], answer.json

    def chunk(self):
        self.receipt()
        return self.ticket("receipt")

    def ticket(self, attribute="email"):
        shown = {}
        grant = self.site.grant(self.books.token, [attribute], "claire", "order")

        def fetch(ticket, proof):
            shown.update(ticket=ticket, proof=proof)
            return self.site.ask_store(ticket, proof)

        self.site.holder.redeem(grant["ticket"], grant["sealed_keys"], fetch, time.time())
        return shown


# By operation: the real path parameters, or members of the body, that take the place of its example's.
READY = {
    **dict.fromkeys(("getNegotiation", "stopNegotiation"), lambda shop: {"negotiation": shop.asking()}),
    **dict.fromkeys(("getRequest", "acceptRequest", "declineRequest"), lambda shop: {"pending": shop.asking()}),
    **dict.fromkeys(("getTransaction", "getEnvelope"), lambda shop: {"transaction": shop.agreed()["transaction"]}),
    **dict.fromkeys(("getConsent", "withdrawConsent"), lambda shop: {"consent": shop.agreed()["consent"]}),
    **dict.fromkeys(("renameCard", "removeCard"), lambda shop: {"card": shop.claire.card("Home")}),
    **dict.fromkeys(("signInByPassword", "changePassword"), Shop.with_password),
    **dict.fromkeys(("listCards", "listRequests", "listConsents", "listTransactions", "listOverrides"), Shop.busy),
    **dict.fromkeys(("getHistory", "getNotices", "getLists", "exportOwnRecord"), Shop.busy),
    **dict.fromkeys(("listPreferences", "listOwnPreferences"), Shop.busy),
    **dict.fromkeys(("mergeSubjects", "unlinkIdentifier"), Shop.twice),
    "endDelegation": lambda shop: {"id": shop.delegation()},
    "endOwnDelegation": lambda shop: {"delegation": shop.delegation()},
    "stepDown": Shop.acting,
    "resendEvent": Shop.told,
    **dict.fromkeys(("listEvents", "listUndeliveredEvents"), Shop.busy),
    "releaseHold": Shop.held,
    **dict.fromkeys(("listHolds", "listEveryHold"), lambda shop: shop.held() and {}),
    "reviewOverride": Shop.overridden,
    "takeOffers": lambda shop: {"negotiation": shop.books.begin(CARD_FOR_A_YEAR)["id"]},
    "chooseCard": lambda shop: {"pending": shop.books.begin(NAME, subject=None)["id"]},
    "signInByLink": lambda shop: {"secret": parts.link(shop.site, "link", "claire")},
    "signInByInvitation": lambda shop: {"secret": parts.link(shop.site, "invitation", "claire")},
    "finishSignInAtProvider": Shop.returned_from_provider,
    "fetchCells": Shop.ticket,
    "fetchChunk": Shop.chunk,
    **dict.fromkeys(("readFile", "writeFile"), Shop.receipt),
    "enrol": Shop.stranger,
}
ASKING = {
    *("decide", "getTicket", "read", "filterSubjects", "searchSubjects", "getTickets", "readMany"),
    *("decideXacml", "evaluate", "evaluateMany"),
}
# A success of these uses up what was readied, or the caller's own credential.
SPENDING = {
    *("eraseOwnRecord", "eraseSubject", "signOut", "changePassword", "enrol", "registerSubject", "removeService"),
    *("removeCard", "takeOffers", "chooseCard", "acceptRequest", "declineRequest"),
    *("signInByLink", "signInByInvitation", "renameSubject", "mergeSubjects", "unlinkIdentifier"),
    *("endDelegation", "endOwnDelegation", "stepDown", "releaseHold"),
}
GATEWAYS = {
    "decide": {"requester": {"id": "books", "groups": ["e-commerce"]}, "context": {"time": "2026-03-02T10:00:00Z"}},
    "filterSubjects": {"requester": {"id": "books", "groups": ["e-commerce"]}},
    "evaluate": {
        "action": {"name": "read", "properties": {"purpose": "order"}},
        "resource": {"type": "sayso:attribute", "id": "claire", "properties": {"attribute": "email"}},
    },
}


def awkward_copies(value):
    """Each with one leaf or key replaced."""
    if isinstance(value, dict):
        yield value | {AWKWARD_TEXT[0]: next(iter(value.values()), "")}
        yield from (value | {name: copy} for name, member in value.items() for copy in awkward_copies(member))
    elif isinstance(value, list):
        yield from ([copy, *value[1:]] for first in value[:1] for copy in awkward_copies(first))
    else:
        yield from AWKWARD_TEXT + AWKWARD_NUMBERS[: 1 if isinstance(value, str) else None]


class Trial:
    """One operation, called in one role."""

    def __init__(self, operation, role, http, token, shop=None):
        self.operation, self.role, self.http, self.shop, self.token = operation, role, http, shop, token
        self.row = operation.definition.raw
        self.name = self.row["operationId"]
        self.ready()

    def ready(self):
        real = self.shop.ready(READY.get(self.name)) if self.shop else {}
        if self.role == "gateway":
            real |= GATEWAYS.get(self.name, {})
        stated = {one["name"]: one["schema"]["examples"][0] for one in self.parameters("path")}
        self.good = [{"path_parameters": stated | {name: real.pop(name) for name in stated if name in real}}]
        if content := self.row.get("requestBody", {}).get("content"):
            # schemathesis would put text inside an element of its own, and sends bytes as they are.
            self.good = [
                self.good[0] | {"media_type": kind, "body": body.encode() if isinstance(body, str) else body | real}
                for kind, body in ((kind, one["example"]) for kind, one in content.items())
            ]

    def parameters(self, place):
        return [one for one in self.row["parameters"] if one.get("in") == place]

    def send(self, case):
        if isinstance(case.body, dict) and isinstance(case.body.get("webhook"), str):
            case.body = case.body | {"webhook": self.shop.hook.url}  # no event may go to a made-up address
        token = self.token(self.role)
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        headers |= {one["name"]: one["schema"]["examples"][0] for one in self.parameters("header") if one["required"]}
        response = case.call(session=self.http, headers=headers, allow_redirects=False)
        case.validate_response(response, checks=CHECKS)
        if self.shop and response.status_code < 300 and case.method != "GET" and self.name not in ASKING:
            self.shop.readied = None
            if self.name in SPENDING:
                self.ready()
        return response

    def send_good(self, form=0, **changes):
        return self.send(self.operation.Case(**self.good[form] | changes))

    def examples(self):
        for form in range(len(self.good)):
            response = self.send_good(form)
            assert response.status_code < 300, (self.name, self.role, response.text)

    def awkward(self):
        for text in ("a\0b", "9" * 30, "9" * 5000):
            for name in self.good[0]["path_parameters"]:
                self.send_good(path_parameters={name: quote(text)})
            for one in self.parameters("query"):
                self.send_good(query={one["name"]: text})
        if any(one["name"] == "If-Match" for one in self.parameters("header")):
            assert self.send_good(headers={"If-Match": '"stale"'}).status_code in (200, 412)
        if isinstance(body := self.good[-1].get("body"), dict):
            for copy in awkward_copies(body):
                self.send_good(-1, body=copy)
            for name in sorted(self.members() - body.keys()) if DEEP else ():
                for value in (*AWKWARD_TEXT, *AWKWARD_NUMBERS):
                    self.send_good(-1, body=body | {name: value})
                    self.send_good(-1, body=body | {name: [value]})

    def members(self):
        schema = self.row["requestBody"]["content"]["application/json"]["schema"]
        components = self.operation.schema.raw_schema["components"]["schemas"]
        names = [form["$ref"].rpartition("/")[2] for form in schema.get("anyOf", [schema]) if "$ref" in form]
        return {member for name in names for member in components[name]["properties"]}

    def generated(self):
        modes = [GenerationMode.POSITIVE, *([GenerationMode.NEGATIVE] if "body" in self.good[0] else [])]

        @hypothesis.seed(SEED)
        @hypothesis.settings(
            max_examples=DEPTH,
            database=None,
            deadline=None,
            phases=[hypothesis.Phase.generate],
            suppress_health_check=list(hypothesis.HealthCheck),
        )
        @hypothesis.given(strategies.one_of(*map(self.operation.as_strategy, modes)))
        def run(case):
            self.send(case)
            # Made-up names stop at the first check, so each member is also tried in a request that is otherwise good.
            if isinstance(case.body, dict) and isinstance(self.good[-1]["body"], dict):
                for name, member in case.body.items():
                    self.send_good(-1, body=self.good[-1]["body"] | {name: member})
            if case.query or case.headers:
                self.send_good(query=case.query, headers=case.headers)

        run()


def try_all(url, token, shop=None, *, leave=(), ways=(Trial.awkward, Trial.generated)):
    """Each example must succeed, but for those in `leave`. Returns how many pairs of operation and role there were."""
    with requests.Session() as http:
        http.trust_env = False
        document = http.get(f"{url}/openapi.json").json()
        schema = schemathesis.openapi.from_dict(document)
        schema.config.update(base_url=url)
        schema.config.generation.update(with_security_parameters=False)
        tried = 0
        for operation in (result.ok() for result in schema.get_all_operations()):
            row = operation.definition.raw
            for role in [role for one in row["security"] for role in one.get("bearer", ())] or [None]:
                trial = Trial(operation, role, http, token, shop)
                if trial.name not in leave:
                    trial.examples()
                for way in ways:
                    way(trial)
                tried += 1
    return tried


@pytest.mark.drill
@on_both_engines
def test_a_vault_keeps_to_its_description(make_site, engine, tmp_path):
    with ExitStack() as stack:
        hook, issuer = stack.enter_context(Hook()), stack.enter_context(closing(parts.Issuer(time.time)))
        stack.callback(hook.shutdown)
        (tmp_path / "secret").write_text("whsec_" + "A" * 32)
        site = make_site(
            "shop",
            clock=time.time,
            mail={"webhook": hook.url, "secret_file": str(tmp_path / "secret"), "links_per_address": 10_000},
            public_url="https://example.org/sayso",
            people={"self_enrolment": True, "listed_to": ["e-commerce"]},
            sign_in={"issuers": [{"name": "city", "url": issuer.url, "client_id": "portal"}]},
        )
        site.edit("catalog.xml", 'name="email"', 'name="email" searchable="true"')
        site.edit("catalog.xml", "<Group", '<Attribute name="wishes" many="true"/><Group')
        site.edit("catalog.xml", "</Catalog>", '<Purpose name="court" needs="*"/><Fact name="member"/></Catalog>')
        site.edit("catalog.xml", "</Catalog>", '<Attribute name="receipt" type="file"/></Catalog>')
        site.edit("catalog.xml", 'card_number tel"', 'card_number tel receipt"')
        for layer in "organization.xml", "regulation.xml":
            site.edit(layer, "<Permit", '<Permit group="e-commerce" read="receipt" write="receipt"/><Permit')
        site.edit("regulation.xml", "<Deny", '<Permit group="e-commerce" purpose="court" read="*"/><Deny')
        site.edit("organization.xml", "<Permit", '<Override group="e-commerce" purpose="court" read="*"/><Permit')
        site.publish()
        shop = Shop(site, hook, issuer)
        serve = ("serve", "--home", site.home.folder, "--xacml", EXAMPLES / "authzen")
        server = stack.enter_context(Server(tmp_path / "log", *serve))
        ways = {"postgresql": Trial.awkward, "sqlite": Trial.generated}
        assert (
            try_all(
                server.url, shop.token, shop, leave={"getXacmlPolicy"}, ways=ways.values() if DEEP else [ways[engine]]
            )
            > 80
        )
    assert {service["webhook"] for service in site.get(site.admin, "/v1/services").json["services"]} <= {hook.url, None}


def test_a_server_with_no_vault_keeps_to_its_description(tmp_path):
    secret = "s" * 32
    serve = ("serve", "--home", tmp_path, "--xacml", EXAMPLES / "authzen")
    with Server(tmp_path / "log", *serve, environment={tokens.VARIABLE: secret}) as server:
        admin, _ = tokens.issue(Home.at(tmp_path), "admin", 3600, time.time(), admin=True)
        leave = {"getAuthZenConfigurationAt", "getXacmlPolicy"}
        assert try_all(server.url, lambda role: admin if role == "admin" else role and secret, leave=leave) == 17


def test_the_store_keeps_to_its_description(site, tmp_path):
    with Server(tmp_path / "log", "store", "--home", site.home.folder) as server:
        assert try_all(server.url, lambda role: None, leave={"fetchCells", "fetchChunk", "obeyOrder"}) == 7

        cells = list(site.stored_cells())
        with site.vault.read() as tx:
            signature, body = orders.sign(Order(get=tuple(cells)), tx.signer, tx.state.store, time.time())
        operation = schemathesis.openapi.from_url(f"{server.url}/openapi.json")["/store/v1/orders"]["POST"]
        case = operation.Case(body=body, media_type="application/json")
        response = case.call_and_validate(headers={"Authorization": f"Bearer {signature}"}, checks=CHECKS)
    assert response.json()["cells"].keys() == set(cells)


def test_answers_to_trouble_keep_to_the_description(make_site, monkeypatch):
    site = make_site(sign_in={"subject_requests_per_minute": 3})
    site.register()
    hong, marketer = site.person(), site.service("mina", "marketer")
    schema = schemathesis.openapi.from_dict(site.get(None, "/openapi.json").json)

    def status(token, method, path, json=None, **more):
        response = site.call(token, method, path, json, **more)
        schema[path][method].Case().validate_response(response, checks=CHECKS[1:])
        return response.status_code

    def down(*_):
        raise Unavailable("the store cannot be reached")

    assert status(None, "GET", "/v1/me/export") == 401
    assert status(marketer, "GET", "/v1/me/export") == 403
    assert status(marketer, "GET", "/xacml", headers={"Accept": "image/png"}) == 406
    assert status(None, "POST", "/v1/sign-in/link", {"secret": "x" * 40_000}) == 413
    assert status(marketer, "POST", "/xacml/pdp", data="?", content_type="text/plain") == 415
    monkeypatch.setattr(type(site.vault.store), "obey", down)
    assert status(hong, "PATCH", "/v1/me/bits", {"tel": "rw----"}) == 202
    assert status(hong, "PATCH", "/v1/me/attributes", {"tel": "1"}) == 503
    assert status(hong, "PUT", "/v1/me/policy", data="<Permit/>") == 422
    assert status(hong, "GET", "/v1/me/policy") == 429
    assert status(site.admin, "POST", "/v1/erasures", {"subject": "hong"}) == 202
