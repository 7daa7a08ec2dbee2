import time

import httpx
import pytest
from oidc_provider_mock import run_server_in_thread

from tests.pep.auth.parts import PASSWORD, configure
from tests.pep.portal.visitor import Visitor, link_for, policy_of


def invited(site):
    page = Visitor(site).open(link_for(site, kind="invitation"))
    return page.press("Save and sign in", new=PASSWORD, repeated=PASSWORD)


def test_opening_a_link_does_not_use_it_up_but_signing_in_does(site):
    link = link_for(site)
    Visitor(site).open(link)
    assert "How your data is used" in Visitor(site).open(link).press("Continue").text
    assert Visitor(site).open(link).status == 401


def test_a_refused_password_leaves_the_invitation_good(site):
    page = Visitor(site).open(link_for(site, kind="invitation"))
    assert "not the same" in page.press("Save and sign in", new=PASSWORD, repeated="other").text
    assert "12 to 256 characters" in page.press("Save and sign in", new="short", repeated="short").text
    assert page.press("Save and sign in", new=PASSWORD, repeated=PASSWORD).path == "/portal/"


def test_a_password_leads_to_the_page_that_was_wanted(site):
    invited(site)
    page = Visitor(site).open("/portal/history?show=all")
    assert "is wrong" in page.press("Sign in", name="hong", password="not the right one").text
    assert page.press("Sign in", password=PASSWORD).path == "/portal/history?show=all"


def test_signing_in_never_leads_out_of_the_portal(site):
    invited(site)
    for wanted in ("https://example.org/", "//example.org", "/portal//example.org", "/portal/../v1/me", "/portal/\n"):
        page = Visitor(site).open("/portal/sign-in").press("Sign in", name="hong", password=PASSWORD, next=wanted)
        assert page.response.history[0].headers["Location"] == "/portal/"


def test_cookies_are_secure_away_from_loopback(site):
    page = Visitor(site, "http://sayso.example.org").open(link_for(site)).press("Continue")
    cookie = page.client.get_cookie("__Host-sayso_session", "sayso.example.org")
    assert (cookie.secure, cookie.http_only, cookie.same_site) == (True, True, "Lax")


def test_signing_out_ends_the_session_on_the_server(site, visitor):
    token = visitor.client.get_cookie("sayso_session").value
    assert "You are signed out" in visitor.press("Sign out").text
    assert site.get(token, "/v1/whoami").status_code == 401


def test_a_password_is_changed_only_with_the_current_one(site):
    page, new = invited(site).open("/portal/settings"), "otter lantern bridge"
    assert "current password is wrong" in page.press("Change the", current="not it at all", new=new, repeated=new).text
    page.press("Change the", current=PASSWORD, new=new, repeated=new)
    assert page.press("Sign in", name="hong", password=new).path == "/portal/"


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_person_signs_in_at_their_provider_and_only_in_the_browser_that_began(make_site):
    site = make_site(clock=time.time, public_url="http://localhost")
    site.register("city:hong")
    with run_server_in_thread() as server, httpx.Client(trust_env=False) as http:
        (site.home.folder / "secret").write_text("anything")
        issuer = f'name = "city"\nlabel = "City ID"\nurl = "http://localhost:{server.server_port}"'
        configure(site, f'[[sign_in.issuers]]\n{issuer}\nclient_id = "portal"\nclient_secret_file = "secret"')
        page = Visitor(site).open("/portal/data")
        begun = page.client.get(page.page.xpath("//a[.='Sign in with City ID']/@href")[0])
        callback = http.post(begun.headers["Location"], data={"sub": "hong"}).headers["Location"]
        path = callback.removeprefix("http://localhost")
        assert Visitor(site).open(path).status == 401
        assert "Hong Gil-dong" in page.open(path).text
        assert page.open(path).path == "/portal/", "Back through the provider does no harm"
        onward = page.press("Sign out").page.xpath("//main//a/@href")[0]
        assert onward.startswith(f"http://localhost:{server.server_port}/oauth2/end_session?")
        assert page.open("/portal/").path.startswith("/portal/sign-in")


def test_enrolment_first_says_what_why_and_how_long(make_site):
    site = make_site("shop", people={"self_enrolment": True}, portal={"record_retention": "Three years, at most."})
    page = Visitor(site).sign_in("noor")
    assert all(said in page.text for said in ("Card number", "Handling your order", "up to 30 days", "Three years"))

    page.follow("Continue").press("Create my record", **{"value:name": "Noor", "value:birth_date": "soon"})
    assert (page.status, page.page.forms[1].fields["value:name"]) == (422, "Noor")
    page.press("Create my record", preset="balanced", **{"value:birth_date": "1990-12-31"})

    held = site.get(site.person("noor"), "/v1/me/attributes").json
    assert held == {"name": "Noor", "birth_date": "1990-12-31", "birth_year": "1990"}
    assert policy_of(site, "noor") == (site.policies / "presets/balanced.xml").read_text()


def test_nobody_enrols_where_the_organization_registers_people(site):
    page = Visitor(site).sign_in("noor")
    assert "We hold no record" in page.text
    assert "We hold no record" in page.open("/portal/enrol/details").text


def test_a_link_is_not_wasted_on_a_browser_whose_session_is_over_its_rate(make_site):
    site = make_site(sign_in={"subject_requests_per_minute": 3})
    site.register()
    site.register("other")
    page = Visitor(site).sign_in()
    earlier = page.client.get_cookie("sayso_session").value
    assert [page.open("/portal/settings").status for _ in range(4)][-1] == 429
    assert (page.sign_in("other").status, page.path) == (200, "/portal/")
    assert site.get(earlier, "/v1/me/policy").status_code == 401
