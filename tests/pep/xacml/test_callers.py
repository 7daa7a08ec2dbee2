import time

import pytest

from pep.base.caller import Role
from pep.base.errors import NotFound, SetupError, Unauthenticated
from pep.settings import Home
from pep.xacml import tokens
from pep.xacml.tokens import Tokens
from tests.pep.xacml.asking import MANY, ONE, evaluation

ROUTES = [("GET", "/xacml"), ("POST", "/xacml/pdp"), ("POST", ONE), ("POST", MANY)]


@pytest.fixture
def home(tmp_path):
    return Home.at(tmp_path / "home")


@pytest.mark.parametrize(("method", "path"), ROUTES)
def test_nothing_is_open_without_a_vault(reading_only, method, path):
    stranger = reading_only.application.test_client()
    for headers in ({}, {"Authorization": "Bearer "}, {"Authorization": "Bearer no"}, {"Authorization": "Basic eDp5"}):
        response = stranger.open(path, method=method, headers=headers)
        assert (response.status_code, response.headers["WWW-Authenticate"]) == (401, "Bearer")


def test_with_a_vault_only_its_services_and_gateways_get_in(site, marketer, hong):
    of_a_file, _ = tokens.issue(site.home, "pep", 3600, time.time())
    for method, path in ROUTES:
        statuses = [site.call(token, method, path).status_code for token in (None, of_a_file, hong, site.admin)]
        assert statuses == [401, 401, 403, 403]
    for token in (marketer, site.token(Role.GATEWAY, "front-door")):
        assert site.post(token, ONE, evaluation()).status_code == 200


def test_a_token_expires_and_only_its_hash_is_kept(home):
    secret, token = tokens.issue(home, "pep", 60, 1000)
    assert Tokens(home).authenticate(secret, 1059).user == "pep"
    with pytest.raises(Unauthenticated):
        Tokens(home).authenticate(secret, 1060)
    assert tokens.issued(home) == [token]
    assert not any(secret in f"{file}{file.read_text()}" for file in home.folder.rglob("*") if file.is_file())
    assert not tokens.has_vault(home)


def test_a_token_is_revoked_by_its_id_or_itself(home):
    (first, _), (second, token), (kept, _) = (tokens.issue(home, "pep", 60, 0) for _ in range(3))
    for secret, named in ((first, first), (second, token.id)):
        tokens.revoke(home, named)
        with pytest.raises(Unauthenticated):
            Tokens(home).authenticate(secret, 0)
    assert Tokens(home).authenticate(kept, 0).role is Role.SERVICE
    with pytest.raises(NotFound):
        tokens.revoke(home, first)


def test_a_damaged_token_file_is_named(home):
    tokens.issue(home, "pep", 60, 0)
    (file,) = home.folder.glob("*/*.json")
    file.write_text("{")
    with pytest.raises(SetupError, match=file.name):
        tokens.issued(home)


def test_a_token_in_the_environment_must_be_long(home, monkeypatch):
    monkeypatch.setenv(tokens.VARIABLE, "secret")
    with pytest.raises(SetupError, match="at least 32"):
        Tokens.of(home)
    monkeypatch.setenv(tokens.VARIABLE, "")
    with pytest.raises(Unauthenticated):
        Tokens.of(home).authenticate("", 0)
