"""Who may open which page. A new route must be added here, by somebody who has thought about that."""

import re

from pep.base.caller import Role
from tests.pep.portal.visitor import Visitor

OPEN, PERSON = "needs no session", "needs a person's session"

_PAGES = {
    OPEN: [
        "GET /static/<path:filename>",
        "GET /theme.css",
        "GET /logo",
        "GET /language/<name>",
        "GET /<path:rest>",
        "GET POST /sign-in",
        "GET POST /enter/<secret>",
        "GET POST /invitation/<secret>",
        "GET POST /recover",
        "GET /oidc/begin",
        "GET /oidc/callback",
    ],
    PERSON: [
        "POST /sign-out",
        "GET /enrol",
        "GET POST /enrol/details",
        "GET /",
        "GET POST /stop",
        "POST /undo",
        "POST /welcome",
        "GET /access",
        "GET POST /access/<key>",
        "GET POST /check",
        "GET /rules",
        "GET POST /rules/new",
        "GET POST /rules/<int:place>",
        "POST /rules/<int:place>/remove",
        "GET POST /rules/presets",
        "GET POST /rules/people",
        "POST /rules/review",
        "POST /rules/save",
        "GET /rules/versions",
        "GET /rules/versions/<int:number>",
        "GET POST /rules/xml",
        "GET /rules/policy.xml",
        "GET /data",
        "GET POST /data/edit",
        "GET POST /data/list",
        "GET /data/list.csv",
        "GET /data/value",
        "GET /data/file",
        "POST /data/export",
        "GET POST /erase",
        "GET POST /cards",
        "GET POST /cards/<card>",
        "POST /cards/<card>/remove",
        "POST /cards/forget",
        "GET /history",
        "GET /history.csv",
        "POST /history/seen",
        "GET /data/copy",
        "GET /consents",
        "GET POST /purposes",
        "GET /purposes/<preference>/receipt.jwt",
        "GET /consents/<consent>",
        "GET /consents/<consent>/receipt.jwt",
        "POST /consents/<consent>/withdraw",
        "GET POST /consent/<pending>",
        "POST /consent/<pending>/card",
        "POST /consent/<pending>/accept",
        "POST /consent/<pending>/decline",
        "GET /delegates",
        "POST /delegates/act",
        "POST /delegates/stop",
        "POST /delegates/end",
        "POST /delegates/step-down",
        "GET /settings",
        "POST /settings/zone",
        "POST /settings/password",
    ],
}
TABLE = {
    (method, "/portal" + line.split()[-1]): needs
    for needs, lines in _PAGES.items()
    for line in lines
    for method in line.split()[:-1]
}


def call(client, method, rule, **more):
    return client.open(re.sub("<.*?>", "1", rule), method=method, **more)


def token_of(visitor, path="/portal/sign-in"):
    return visitor.open(path).page.forms[0].fields["csrf"]


def test_the_table_has_every_route_and_no_other(site):
    rules = [rule for rule in site.app.url_map.iter_rules() if rule.rule.startswith("/portal")]
    assert {(method, rule.rule) for rule in rules for method in rule.methods - {"HEAD", "OPTIONS"}} == TABLE.keys()


def test_only_a_persons_session_opens_a_page(site):
    ended = Visitor(site).sign_in().client.get_cookie("sayso_session").value
    site.clock.advance(1800)
    cookies = {"nothing": "", "an unknown session": "sayso_session_" + "A" * 43, "an ended session": ended}
    cookies |= {role: site.token(role, "hong") for role in set(Role) - {Role.OPERATOR}}
    for kind, cookie in cookies.items():
        stranger = Visitor(site)
        stranger.client.set_cookie("sayso_session", cookie)
        form, bearer = {"csrf": token_of(stranger)}, {"Authorization": f"Bearer {site.person()}"}
        for (method, rule), needs in TABLE.items():
            response = call(stranger.client, method, rule, data=form, headers=bearer)
            assert response.status_code < 500, (kind, method, rule)
            assert response.headers.get("Location", "").startswith("/portal/sign-in") == (needs is PERSON), (kind, rule)


def test_no_form_is_taken_without_its_token(site, visitor):
    before_signing_in = token_of(newcomer := Visitor(site))
    attempts = {
        "none": (visitor, {}, {}),
        "a wrong one": (visitor, {"csrf": "é"}, {}),
        "another browser's": (visitor, {"csrf": token_of(Visitor(site).sign_in())}, {}),
        "one from before signing in": (newcomer.sign_in(), {"csrf": before_signing_in}, {}),
        "a good one from another site": (visitor, {"csrf": token_of(visitor)}, {"Sec-Fetch-Site": "cross-site"}),
    }
    for kind, (who, form, headers) in attempts.items():
        for method, rule in TABLE:
            if method == "POST":
                response = call(who.client, method, rule, data=form, headers=headers)
                assert (response.status_code, "out of date" in response.text) == (403, True), (kind, rule)


def test_every_answer_is_protected_and_an_empty_form_breaks_nothing(visitor):
    form = {"csrf": token_of(visitor)}
    for method, rule in sorted(TABLE, key=lambda route: route[1].endswith("sign-out")):
        response = call(visitor.client, method, rule, data=form)
        policy = response.headers["Content-Security-Policy"]
        assert response.status_code < 500, (method, rule)
        assert "default-src 'none'" in policy
        assert "frame-ancestors 'none'" in policy
        assert "unsafe" not in policy
        assert response.headers["Cache-Control"] == "no-store"
