import json
import time

import pytest

from tests.pep.auth.parts import redeem, sign_in, whoami


@pytest.fixture
def site(make_site):
    hospital = make_site(clock=time.time, public_url="https://sayso.example.org")
    hospital.register()
    return hospital


def secret_in(result, page):
    start, _, secret = result.stdout.strip().rpartition("/")
    assert start == f"https://sayso.example.org/portal/{page}"
    return secret


def test_the_life_of_an_account(site):
    assert "invite" in site.run("user", "reset", "hong").stderr
    assert redeem(site, secret_in(site.run("user", "invite", "hong"), "invitation")).status_code == 201
    assert "reset" in site.run("user", "invite", "hong").stderr
    assert redeem(site, secret_in(site.run("user", "reset", "hong"), "invitation")).status_code == 201
    site.run("user", "disable", "hong")
    assert json.loads(site.run("user", "list").stdout) == {"subject": "hong", "has_password": True, "disabled": True}
    assert sign_in(site).status_code == 401
    site.run("user", "enable", "hong")
    token = sign_in(site).json["token"]
    site.run("user", "remove", "hong")
    assert (whoami(site, token).status_code, sign_in(site).status_code, site.run("user", "list").stdout) == (
        401,
        401,
        "",
    )
    entered = site.post(None, "/v1/sign-in/link", {"secret": secret_in(site.run("user", "link", "hong"), "enter")})
    assert site.get(entered.json["token"], "/v1/me/attributes").status_code == 200


def test_a_mistyped_name_is_pointed_out(site):
    for verb in ("disable", "enable", "remove"):
        result = site.run("user", verb, "hnog")
        assert (result.exit_code, "no such person" in result.stderr) == (1, True)
    assert "no record" in site.run("user", "invite", "hnog").stderr
    assert site.run("user", "invite", "hong", "--expires-in", "31d").exit_code == 1


def test_an_auditors_token_is_issued_listed_and_revoked(site):
    token = site.run("token", "--auditor", "--user", "ada").stdout.strip()
    assert whoami(site, token).json["role"] == "auditor"
    (listed,) = [
        one for one in map(json.loads, site.run("token", "list").stdout.splitlines()) if one["role"] == "auditor"
    ]
    site.run("token", "revoke", listed["id"])
    assert whoami(site, token).status_code == 401
    assert site.run("token", "--auditor", "--admin").exit_code == 2
