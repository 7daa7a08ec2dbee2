from contextlib import closing

import pytest
from cryptography.hazmat.primitives.asymmetric import ec
from werkzeug import Response

from pep.auth.provider import REFETCH_SECONDS
from pep.base.caller import Role
from pep.base.errors import InvalidInput, TicketRefused
from tests.pep.auth.parts import AUDIENCE, Issuer, configure, whoami
from tests.pep.rig import MARKETABLE

STRANGERS_KEY = ec.generate_private_key(ec.SECP256R1())


@pytest.fixture
def corp(site, issuer):
    configure(site, issuer.settings())
    return issuer


def test_a_service_reads_with_an_access_token_and_shows_in_the_history(site, corp, hong):
    assert site.read(corp.token()).json["values"] == MARKETABLE
    entries = site.get(hong, "/v1/me/history").json["entries"]
    assert {"role": "service", "user": "corp:mina"} in [entry["by"] for entry in entries]


def test_bad_tokens_get_401(site, corp):
    now = site.clock()
    flaws = {
        "expired": {"exp": now},
        "no expiry": {"exp": None},
        "an expiry in words": {"exp": "tomorrow"},
        "an endless expiry": {"exp": float("inf")},
        "not valid yet": {"nbf": now + 120},
        "another audience": {"aud": "https://other.example.org"},
        "no audience": {"aud": None},
        "another issuer": {"iss": corp.url + "/other"},
        "an issuer that is a list": {"iss": [corp.url]},
        "a stranger's key": {"key": STRANGERS_KEY},
        "an unknown key": {"key": STRANGERS_KEY, "kid": "other"},
        "no signature": {"algorithm": "none"},
        "a shared secret": {"algorithm": "HS256", "key": "s" * 32},
        "no type": {"header": {"typ": "JWT"}},
        "an unknown critical header": {"header": {"crit": ["x"], "x": 1}},
        "bound to a key": {"cnf": {"jkt": "x"}},
        "nobody": {"sub": None},
        "a padded name": {"sub": " mina"},
        "an invisible character": {"sub": "mi\u200bna"},
        "a long name": {"sub": "m" * 256},
        "odd groups": {"groups": ["marketer", 7]},
        "groups held elsewhere": {"groups": None, "_claim_names": {"groups": "source"}},
    }
    statuses = {flaw: whoami(site, corp.token(**changes)).status_code for flaw, changes in flaws.items()}
    assert statuses == dict.fromkeys(flaws, 401)
    for nonsense in ("x", "a.b.c", "e30.e30.", "é.é.é", "W10.W10.AA", corp.token()[:-8], "e30." * 20000):
        assert whoami(site, nonsense).status_code == 401
    assert whoami(site, corp.token()).status_code == 200


def test_an_id_token_is_no_access_token_even_where_types_are_not_stated(site, issuer):
    configure(site, issuer.settings(more=f'audience = "{AUDIENCE}"\nclient_id = "portal"\nrequire_at_jwt = false'))
    plain = {"header": {"typ": "JWT"}}
    assert whoami(site, issuer.token(**plain)).status_code == 200
    marks = [{"aud": "portal"}, {"aud": [AUDIENCE, "portal"]}, {"nonce": "n"}, {"at_hash": "h"}, {"typ": "ID"}]
    assert [whoami(site, issuer.token(**plain, **mark)).status_code for mark in marks] == [401] * len(marks)
    assert whoami(site, issuer.token(header={"typ": "logout+jwt"})).status_code == 401


def test_settings_map_claims_to_user_groups_and_place(site, issuer):
    claims = 'user_claim = "staff"\ngroups_claim = "realm.roles"\nplace_claim = "https://example.org/site"'
    configure(site, issuer.settings(more=f'audience = "{AUDIENCE}"\n{claims}\ngroups = {{ "Sales EU" = "marketer" }}'))
    token = issuer.token(staff=71, realm={"roles": ["Sales EU", "doctor"]}, **{"https://example.org/site": "ward"})
    known = whoami(site, token).json
    assert (known["user"], known["groups"], known["place"]) == ("corp:71", ["marketer"], "ward")


def test_names_never_collide(site, issuer):
    earlier = site.service("corp:mina")
    with closing(Issuer(site.clock)) as partner:
        configure(site, issuer.settings() + partner.settings("partner"))
        assert whoami(site, issuer.token()).json["user"] == "corp:mina"
        assert whoami(site, partner.token(sub="corp:mina")).json["user"] == "partner:corp:mina"
        assert whoami(site, partner.token(iss=issuer.url)).status_code == 401
    assert whoami(site, earlier).status_code == 401
    with pytest.raises(InvalidInput, match="belong to that issuer"):
        site.token(Role.SERVICE, "corp:mina")


def test_keys_are_cached_and_roll_over(site, corp):
    old = corp.token()
    assert [whoami(site, old).status_code for _ in range(3)] == [200] * 3
    assert corp.asked.count("/keys") == 1
    corp.keys = {"second": ec.generate_private_key(ec.SECP256R1())}
    site.clock.advance(REFETCH_SECONDS)
    assert whoami(site, corp.token(kid="second")).status_code == 200
    assert whoami(site, old).status_code == 401


def test_a_withdrawn_key_ends_with_the_cache(site, corp):
    token = corp.token()
    assert whoami(site, token).status_code == 200
    corp.keys = {}
    site.clock.advance(300)
    assert whoami(site, token).status_code == 401


def test_unknown_keys_cannot_make_the_server_flood_the_issuer(site, corp):
    for number in range(20):
        assert whoami(site, corp.token(kid=str(number), key=STRANGERS_KEY)).status_code == 401
        site.clock.advance(1)
    assert corp.asked.count("/keys") == 2


def test_an_unreachable_issuer_lets_nobody_in(site, corp):
    token = corp.token()
    assert whoami(site, token).status_code == 200
    corp.close()
    site.clock.advance(300)
    assert site.read(token).status_code == 503
    configure(site, "")
    assert site.read(token).status_code == 503


def test_a_faulty_issuer_lets_nobody_in_until_it_recovers(site, corp):
    discovery = "/.well-known/openid-configuration"
    for pages in (
        {discovery: corp.discovery | {"issuer": corp.url + "/"}},
        {discovery: corp.discovery | {"jwks_uri": "file:keys"}},
        {discovery: Response(status=302, headers={"Location": "/keys"})},
        {"/keys": Response("<html>")},
        {"/keys": {"keys": [], "padding": "x" * 2_000_000}},
    ):
        corp.pages = pages
        assert whoami(site, corp.token()).status_code == 503
        site.clock.advance(REFETCH_SECONDS)
    corp.pages = {"/keys": {"keys": [{}, {"kty": "oct", "k": "AA"}, {"kty": "EC", "x": 1}, {"kty": "RSA", "n": []}]}}
    assert whoami(site, corp.token()).status_code == 401
    corp.pages = {}
    site.clock.advance(REFETCH_SECONDS)
    assert whoami(site, corp.token()).status_code == 200


def test_a_ticket_ends_with_its_access_token(site, corp):
    grant = site.grant(corp.token(exp=site.clock() + 20))
    assert site.fetch(grant) == MARKETABLE
    site.clock.advance(21)
    with pytest.raises(TicketRefused):
        site.fetch(grant)
