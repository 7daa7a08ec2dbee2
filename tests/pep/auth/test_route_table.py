"""Who may call what. A new route must be added here, by somebody who has thought about that."""

import re

from pep.base.caller import Role
from tests.pep.auth.parts import configure, forwarded, session

OPEN = "needs no credential"
SERVICE, SUBJECT, ADMIN, AUDITOR = {Role.SERVICE}, {Role.SUBJECT}, {Role.ADMIN}, {Role.AUDITOR}
GATEWAY, REGISTRAR = {Role.GATEWAY}, {Role.REGISTRAR}

TABLE = {
    "GET /healthz": OPEN,
    "GET /readyz": OPEN,
    "GET /metrics": OPEN,
    "GET /openapi.json": OPEN,
    "GET /.well-known/jwks.json": OPEN,
    "GET /.well-known/authzen-configuration": OPEN,
    "GET /.well-known/authzen-configuration/<path:prefix>": OPEN,
    "POST /store/v1/fetch": OPEN,  # takes a ticket and a proof instead
    "POST /store/v1/chunk": OPEN,
    "GET /v1/sign-in": OPEN,
    "POST /v1/sign-in/password": OPEN,
    "POST /v1/sign-in/invitation": OPEN,
    "POST /v1/sign-in/link": OPEN,
    "POST /v1/sign-in/oidc/begin": OPEN,
    "POST /v1/sign-in/oidc/finish": OPEN,
    "GET /v1/whoami": SERVICE | SUBJECT | ADMIN | GATEWAY | AUDITOR | REGISTRAR,
    "GET /xacml": SERVICE | GATEWAY,
    "GET /xacml/policies": ADMIN,
    "GET /xacml/policies/<path:policy>": ADMIN,
    "PUT /xacml/policies/<path:policy>": ADMIN,
    "DELETE /xacml/policies/<path:policy>": ADMIN,
    "GET /xacml/changes": ADMIN,
    "GET /xacml/changes/<int:change>": ADMIN,
    "POST /xacml/changes/<int:change>/undo": ADMIN,
    "POST /xacml/pdp": SERVICE | GATEWAY,
    "POST /access/v1/evaluation": SERVICE | GATEWAY,
    "POST /access/v1/evaluations": SERVICE | GATEWAY,
    "POST /v1/decide": SERVICE | GATEWAY,
    "POST /v1/tickets": SERVICE | SUBJECT,
    "POST /v1/read": SERVICE,
    "POST /v1/write": SERVICE,
    "PUT /v1/files": SERVICE | SUBJECT,
    "POST /v1/files/read": SERVICE | SUBJECT,
    "POST /v1/filter": SERVICE | GATEWAY,
    "POST /v1/search": SERVICE,
    "POST /v1/tickets/batch": SERVICE,
    "POST /v1/read/batch": SERVICE,
    "POST /v1/sign-out": SUBJECT,
    "POST /v1/me": SUBJECT,
    "DELETE /v1/me": SUBJECT,
    "PUT /v1/me/password": SUBJECT,
    "GET /v1/me/policy": SUBJECT,
    "PUT /v1/me/policy": SUBJECT,
    "GET /v1/me/policy/versions": SUBJECT,
    "GET /v1/me/policy/versions/<int:version>": SUBJECT,
    "GET /v1/me/circles": SUBJECT,
    "PATCH /v1/me/circles": SUBJECT,
    "GET /v1/me/bits": SUBJECT,
    "PATCH /v1/me/bits": SUBJECT,
    "GET /v1/me/lists": SUBJECT,
    "PATCH /v1/me/lists": SUBJECT,
    "GET /v1/me/attributes": SUBJECT,
    "PATCH /v1/me/attributes": SUBJECT,
    "DELETE /v1/me/attributes/<path:name>": SUBJECT,
    "GET /v1/me/history": SUBJECT,
    "GET /v1/me/notices": SUBJECT,
    "GET /v1/me/export": SUBJECT,
    "POST /v1/subjects": ADMIN,
    "POST /v1/subjects/rename": ADMIN,
    "POST /v1/subjects/link": ADMIN,
    "POST /v1/subjects/unlink": ADMIN,
    "POST /v1/subjects/merge": ADMIN,
    "POST /v1/holds": ADMIN,
    "POST /v1/holds/release": ADMIN,
    "POST /v1/holds/list": ADMIN,
    "POST /v1/facts": ADMIN,
    "POST /v1/facts/retract": ADMIN,
    "POST /v1/erasures": ADMIN,
    "GET /v1/audit/overrides": AUDITOR,
    "POST /v1/audit/query": AUDITOR,
    "POST /v1/audit/counts": AUDITOR,
    "POST /v1/audit/overrides/review": AUDITOR,
    "POST /v1/audit/proof": AUDITOR,
    "GET /v1/holds": ADMIN,
    "GET /v1/erasures": ADMIN,
    "GET /v1/merges": ADMIN,
    "POST /v1/negotiations": SERVICE,
    "GET /v1/negotiations/<negotiation>": SERVICE,
    "DELETE /v1/negotiations/<negotiation>": SERVICE,
    "POST /v1/negotiations/<negotiation>/choices": SERVICE,
    "POST /v1/consent-requests": SERVICE,
    "GET /v1/transactions/<transaction>": SERVICE,
    "POST /v1/transactions/<transaction>/envelope": SERVICE,
    "GET /v1/me/cards": SUBJECT,
    "POST /v1/me/cards": SUBJECT,
    "PATCH /v1/me/cards/<card>": SUBJECT,
    "DELETE /v1/me/cards/<card>": SUBJECT,
    "DELETE /v1/me/choices/<path:service>": SUBJECT,
    "GET /v1/me/requests": SUBJECT,
    "GET /v1/me/requests/<pending>": SUBJECT,
    "POST /v1/me/requests/<pending>/card": SUBJECT,
    "POST /v1/me/requests/<pending>/accept": SUBJECT,
    "POST /v1/me/requests/<pending>/decline": SUBJECT,
    "GET /v1/me/consents": SUBJECT,
    "GET /v1/me/consents/<consent>": SUBJECT,
    "DELETE /v1/me/consents/<consent>": SUBJECT,
    "GET /v1/me/transactions": SUBJECT,
    "POST /v1/preferences": REGISTRAR | ADMIN,
    "POST /v1/preferences/list": REGISTRAR | ADMIN,
    "POST /v1/me/preferences": SUBJECT,
    "GET /v1/me/preferences": SUBJECT,
    "GET /v1/purposes": SERVICE | SUBJECT | ADMIN | GATEWAY | AUDITOR | REGISTRAR,
    "POST /v1/delegations": REGISTRAR | ADMIN,
    "POST /v1/delegations/list": REGISTRAR | ADMIN,
    "POST /v1/delegations/end": REGISTRAR | ADMIN,
    "GET /v1/me/delegations": SUBJECT,
    "DELETE /v1/me/delegations/<delegation>": SUBJECT,
    "GET /v1/me/acting-for": SUBJECT,
    "DELETE /v1/me/acting-for/<delegation>": SUBJECT,
    "GET /v1/events": SERVICE,
    "GET /v1/events/undelivered": ADMIN,
    "POST /v1/events/<event>/resend": ADMIN,
    "POST /v1/invitations": REGISTRAR | ADMIN,
    "POST /v1/sign-in/recovery": OPEN,
    "GET /v1/services": ADMIN,
    "POST /v1/services": ADMIN,
    "DELETE /v1/services/<path:user>": ADMIN,
}


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def outcome(response):
    """A route that lets the caller in may still dislike the empty request."""
    if response.status_code == 403 and response.json["detail"].startswith("this route is for the role"):
        return 403
    return response.status_code if response.status_code == 401 or response.status_code >= 500 else "let in"


def expected(allowed, role):
    if allowed is OPEN or role in allowed:
        return "let in"
    return 401 if role is None else 403


def test_the_table_has_every_route_and_no_other(site):
    """The portal's routes take a cookie, and have a table of their own."""
    rules = [rule for rule in site.app.url_map.iter_rules() if not rule.rule.startswith(("/portal", "/console"))]
    assert {f"{method} {rule.rule}" for rule in rules for method in rule.methods - {"HEAD", "OPTIONS"}} == TABLE.keys()


def test_each_route_lets_in_only_its_roles(site, issuer, authority):
    configure(site, 'trusted_proxies = ["127.0.0.1"]\n' + issuer.settings() + authority.settings())
    expired = site.token(Role.ADMIN, seconds=1)
    site.clock.advance(1)
    lasting = {
        "nothing": (None, {}),
        "an unknown token": (None, bearer("sayso_" + "A" * 43)),
        "an expired token": (None, bearer(expired)),
        "an access token": (Role.SERVICE, bearer(issuer.token())),
        "a certificate": (Role.SERVICE, forwarded(authority.issue())),
    }
    for role in set(Role) - {Role.OPERATOR, Role.SUBJECT}:
        lasting[f"a token of the role {role}"] = (role, bearer(site.token(role, "kim")))

    got, wanted = {}, {}
    for route, allowed in TABLE.items():
        method, path = re.sub("<.*?>", "1", route).split()
        # Made afresh, since some routes end them.
        personal = {"a subject's token": bearer(site.person("newcomer")), "a session": bearer(session(site, "other"))}
        for kind, (role, headers) in (lasting | {kind: (Role.SUBJECT, h) for kind, h in personal.items()}).items():
            got[route, kind] = outcome(site.call(None, method, path, headers=headers))
            wanted[route, kind] = expected(allowed, role)
    assert got == wanted
