import hashlib
import time

import httpx
import pytest
from oidc_provider_mock import run_server_in_thread

from pep.auth import admission, credentials, sessions
from pep.base import wire
from pep.base.caller import operator
from tests.pep.auth.parts import AUDIENCE, configure, query_of, whoami
from tests.pep.rig import HONG

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

CALLBACK = "https://sayso.example.org/portal/oidc/callback"


@pytest.fixture(scope="module")
def provider():
    with (
        run_server_in_thread(require_client_registration=True, require_nonce=True) as server,
        httpx.Client(base_url=f"http://localhost:{server.server_port}", trust_env=False) as browser,
    ):
        yield browser


@pytest.fixture
def hospital(make_site, provider):
    site = make_site(clock=time.time, public_url="https://sayso.example.org/")
    site.client = provider.post("/oauth2/clients", json={"redirect_uris": [CALLBACK]}).json()
    (site.home.folder / "secret").write_text(site.client["client_secret"] + "\n")
    configure(
        site,
        f"""[[sign_in.issuers]]
        name = "city"
        label = "City ID"
        url = "{str(provider.base_url).rstrip("/")}"
        audience = "{AUDIENCE}"
        require_at_jwt = false
        client_id = "{site.client["client_id"]}"
        client_secret_file = "secret"
        """,
    )
    site.register("city:hong")
    return site


def begin(site, issuer="city", **more):
    return site.post(None, "/v1/sign-in/oidc/begin", {"issuer": issuer, **more}).json


def visit(provider, begun, **form):
    location = provider.post(begun["url"], data=form or {"sub": "hong"}).headers["Location"]
    assert location.startswith(CALLBACK)
    return query_of(location)


def finish(site, begun, query):
    return site.post(None, "/v1/sign-in/oidc/finish", {"pending": begun["pending"], "query": query})


def test_a_person_signs_in_at_their_provider(hospital, provider):
    assert hospital.get(None, "/v1/sign-in").json["issuers"] == [{"name": "city", "label": "City ID"}]
    begun = begin(hospital)
    query = visit(provider, begun)
    signed_in = finish(hospital, begun, query).json
    assert signed_in["subject"] == "city:hong"
    assert hospital.get(signed_in["token"], "/v1/me/attributes").json["tel"] == HONG["tel"]
    assert finish(hospital, begun, query).status_code == 401, "a code works once"


def test_only_the_browser_that_began_can_finish(hospital, provider):
    mine, theirs = begin(hospital), begin(hospital)
    query = visit(provider, theirs)
    assert finish(hospital, mine, query).status_code == 401
    for damaged in ("", "é", theirs["pending"][:-4]):
        assert finish(hospital, {"pending": damaged}, query).status_code == 401
    injected = finish(hospital, mine, query | {"state": query_of(mine["url"])["state"]})
    assert (injected.status_code, injected.json["detail"]) == (401, "the ID token belongs to another sign-in")


def test_nobody_is_signed_in_who_declines_or_is_disabled(hospital, provider):
    begun = begin(hospital)
    state = {"state": query_of(begun["url"])["state"]}
    assert finish(hospital, begun, visit(provider, begun, action="deny") | state).status_code == 401
    credentials.disable(hospital.vault, operator(), "city:hong")
    assert finish(hospital, begun, visit(provider, begun)).status_code == 401


def test_the_providers_id_token_is_no_bearer_token(hospital, provider):
    form = {"grant_type": "authorization_code", "redirect_uri": CALLBACK, **visit(provider, begin(hospital))}
    client = (hospital.client["client_id"], hospital.client["client_secret"])
    id_token = provider.post("/oauth2/token", data=form, auth=client).json()["id_token"]
    assert whoami(hospital, id_token).status_code == 401


@pytest.fixture
def answer_with(site, issuer):
    """Runs a sign-in at an issuer that sends an ID token with these claims."""
    configure(site, issuer.settings(more='client_id = "portal"\nsubject_claim = "email"\nscopes = ["email"]'))

    def run(query=None, wait=0, **claims):
        begun = begin(site, "corp", again=True)
        run.asked = query_of(begun["url"])
        usual = {"aud": "portal", "nonce": run.asked["nonce"], "email": "h@example.org", "email_verified": True}
        issuer.pages["/token"] = {"id_token": issuer.token(header={"typ": "JWT"}, **usual | claims)}
        site.clock.advance(wait)
        return finish(site, begun, {"state": run.asked["state"], "code": "code"} | (query or {}))

    return run


def test_the_verifier_matches_the_challenge(issuer, answer_with):
    assert answer_with().json["subject"] == "corp:h@example.org"
    (form, _), asked = issuer.posted[0], answer_with.asked
    assert wire.encode(hashlib.sha256(form["code_verifier"].encode()).digest()) == asked["code_challenge"]
    assert (asked["code_challenge_method"], asked["scope"], asked["max_age"]) == ("S256", "openid email", "0")


def test_a_wrong_answer_signs_nobody_in(site, issuer, answer_with):
    for flaw in (
        {"aud": "other"},
        {"azp": "other"},
        {"nonce": None},
        {"exp": 1},
        {"iss": issuer.url + "/other"},
        {"email_verified": False},
        {"query": {"iss": issuer.url + "/other"}},
        {"wait": 600},
    ):
        assert answer_with(**flaw).status_code == 401, flaw
    assert begin(site, "other")["status"] == 404
    assert whoami(site, issuer.token(aud="portal")).status_code == 401


def test_a_sign_in_is_only_as_recent_as_the_provider_says(site, answer_with):
    def is_recent(auth_time):
        return sessions.is_recent(
            site.vault, admission.admit(site.vault, answer_with(auth_time=auth_time).json["token"])
        )

    assert [is_recent(when) for when in (site.clock() - 5, site.clock() - 3600, None)] == [True, False, False]


def test_nobody_signs_in_while_the_provider_is_down(site, issuer, answer_with):
    assert answer_with().status_code == 201
    issuer.close()
    assert answer_with().status_code == 503
