"""Erasure, for a person whose provider does not say when it checked them."""

from contextlib import closing

import pytest

from tests.pep.auth.parts import Issuer, configure, query_of
from tests.pep.portal.visitor import Visitor


@pytest.fixture
def issuer(site):
    site.register("corp:mina")
    with closing(Issuer(site.clock)) as running:
        yield running


def through_provider(page, issuer):
    (begin,) = [a.get("href") for a in page.page.iter("a") if "/oidc/begin" in a.get("href")]
    asked = query_of(page.client.get(begin).location)
    issuer.pages["/token"] = {"id_token": issuer.token(aud="portal", nonce=asked["nonce"])}
    return page.open(f"/portal/oidc/callback?code=code&state={asked['state']}")


def asked_again(site, issuer, more=""):
    configure(site, issuer.settings(more=f'client_id = "portal"\n{more}'))
    page = through_provider(Visitor(site).open("/portal/sign-in"), issuer)
    return through_provider(page.open("/portal/erase").press("Sign in again"), issuer)


def test_they_are_told_another_way_and_not_sent_round_again(site, issuer):
    page = asked_again(site, issuer)
    assert "one-time link" in page.text
    assert "Sign in again" not in page.text
    assert "Erase it for good" not in page.text
    assert "Your record is erased" in page.sign_in("corp:mina").open("/portal/erase").press("Erase it", sure="1").text


def test_the_organization_can_choose_to_believe_the_provider(site, issuer):
    page = asked_again(site, issuer, "require_auth_time = false")
    assert "Your record is erased" in page.press("Erase it", sure="1").text
