"""Who gets in, and which pages each role has."""

import re
from contextlib import closing
from urllib.parse import urlsplit

from pep.base.caller import Role
from tests.pep.auth.parts import Issuer, configure, query_of
from tests.pep.console.staff import at_the_console, find
from tests.pep.portal.visitor import Visitor, words

OPEN = {"/sign-in", "/enter/<secret>", "/oidc/begin", "/oidc/callback", "/logo", "/theme.css", "/<path:rest>"}
ROLES = {
    "people": {Role.REGISTRAR, Role.ADMIN},
    **{section: {Role.ADMIN} for section in ("holds", "erasures", "merges", "services")},
    **{section: {Role.AUDITOR} for section in ("log", "proof", "overrides", "activity")},
    "": {Role.REGISTRAR, Role.ADMIN, Role.AUDITOR},
}


def sections(visitor):
    return [words(one) for one in visitor.page.xpath('//nav[@aria-label="Main"]/a')]


def guarded(site):
    for rule in site.app.url_map.iter_rules():
        path = rule.rule.removeprefix("/console")
        if path != rule.rule and path not in {*OPEN, "/sign-out"} and not rule.endpoint.endswith(".static"):
            for method in sorted(rule.methods & {"GET", "POST"}):
                yield method, re.sub("<.*?>", "x", rule.rule), ROLES[path.split("/")[1]]


def test_each_page_is_for_its_roles_and_each_form_needs_its_token(site):
    pages = list(guarded(site))
    assert len(pages) > 20
    for role in Role.REGISTRAR, Role.AUDITOR, Role.ADMIN:
        visitor = at_the_console(site, role, "kim")
        token = visitor.page.xpath('//*[@name="csrf"]/@value')[0]
        for method, path, roles in pages:
            status = visitor.open(path, method, data={"csrf": token}).status
            assert (status == 403, status < 500) == (role not in roles, True), (role, method, path)
            assert method == "GET" or visitor.open(path, method).status == 403


def test_nothing_but_a_staff_session_opens_it(site, auditor):
    person, stranger = Visitor(site).sign_in(), Visitor(site)
    for method, path, _ in guarded(site):
        assert stranger.open(path, method).path.startswith("/console/sign-in")
    for token in site.admin, person.client.get_cookie("sayso_session").value:
        stranger.client.set_cookie("sayso_console_session", token)
        assert stranger.open("/console/").path.startswith("/console/sign-in")
    stranger.client.set_cookie("sayso_session", auditor.client.get_cookie("sayso_console_session").value)
    assert stranger.open("/portal/").path.startswith("/portal/sign-in")


def test_a_link_from_the_command_line_works_once_and_another_command_ends_the_session(site):
    site.clock.catch_up()
    path = urlsplit(site.run("console", "link", "--auditor", "--user", "ada").stdout.strip()).path
    assert "ada" in Visitor(site).open(path).text
    visitor = Visitor(site).open(path).press("Continue")
    assert sections(visitor) == ["Audit log", "Proof", "Overrides", "Activity"]
    assert Visitor(site).open(path).status == 401

    assert site.run("console", "sign-out", "--user", "ada").exit_code == 0
    assert "Your session has ended" in visitor.open("/console/log").text
    for roles in (), ("--admin", "--auditor"):
        assert site.run("console", "link", "--user", "ada", *roles).exit_code == 2


def test_signing_out_ends_the_session(site, registrar):
    assert sections(registrar) == ["People"]
    token, address = registrar.client.get_cookie("sayso_console_session").value, find(registrar).path
    assert "You are signed out" in registrar.press("Sign out").text
    registrar.client.set_cookie("sayso_console_session", token)
    assert registrar.open(address).path.startswith("/console/sign-in")


def test_the_providers_groups_give_the_roles(site):
    def sign_in(*groups):
        visitor = Visitor(site).open("/console/overrides")
        begun = visitor.client.get(visitor.page.xpath('//a[contains(., "Sign in with")]/@href')[0])
        asked = query_of(begun.location)
        token = issuer.token(aud="portal", nonce=asked["nonce"], groups=groups, header={"typ": "JWT"})
        issuer.pages["/token"] = {"id_token": token}
        return visitor.open(f"{urlsplit(asked['redirect_uri']).path}?code=1&state={asked['state']}")

    with closing(Issuer(site.clock)) as issuer:
        configure(site, issuer.settings(more='client_id = "portal"\nroles = { dpo = "auditor", desk = "registrar" }'))
        both, neither = sign_in("dpo", "desk"), sign_in("kitchen")

    assert (both.path, sections(both)[:2]) == ("/console/overrides", ["People", "Audit log"])
    assert find(both).status == 200
    assert (neither.status, neither.client.get_cookie("sayso_console_session")) == (403, None)
