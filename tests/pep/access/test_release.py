import jwt
import pytest

from pep.base.caller import Role
from pep.demo.hospital import HONG
from tests.pep.rig import FIVE, MARKETABLE, on_both_engines, opens, subject_policy

pytestmark = on_both_engines


def test_the_marketer_gets_three_keys_and_three_values(site, marketer):
    grant = site.grant(marketer)

    assert grant["permitted"] == ["address", "tel", "job"]
    assert grant["denied"] == {"name": "organization", "sex": "subject"}
    assert [key.attribute for key in site.holder.unseal(grant["sealed_keys"])] == ["address", "tel", "job"]
    assert site.fetch(grant) == MARKETABLE
    assert site.read(marketer).json["values"] == MARKETABLE


def test_a_released_key_opens_one_cell_of_the_store(site, marketer):
    keys = site.holder.unseal(site.grant(marketer)["sealed_keys"])

    assert len({key.key for key in keys}) == 3
    for key in keys:
        assert [cell for cell, text in site.stored_cells().items() if opens(key, text)] == [key.cell]


def test_any_jose_library_verifies_a_ticket_against_the_jwks(site, marketer):
    ticket = site.grant(marketer)["ticket"]
    key = jwt.PyJWKSet.from_dict(site.get(None, "/.well-known/jwks.json").json)[
        jwt.get_unverified_header(ticket)["kid"]
    ]

    claims = jwt.decode(ticket, key, ["EdDSA"], audience=site.vault.store.id, options={"verify_exp": False})

    assert claims["exp"] == site.clock() + 300
    assert claims["cnf"]["jwk"]["x"] == site.holder.public
    assert len(claims["cells"]) == 3
    assert not [word for word in ("hong", "mina", "address", "marketing") if word in str(claims)]


@pytest.mark.parametrize("route", ["/v1/decide", "/v1/read", "/v1/tickets", "/v1/write"])
def test_a_person_who_does_not_exist_looks_like_one_who_said_no(site, marketer, route):
    site.register("shy", policy=subject_policy('<Deny modify="*"><Hours from="09:00" to="10:01"/></Deny>'))
    more = {"/v1/tickets": {"holder_key": site.holder.public}, "/v1/write": {"values": dict.fromkeys(FIVE, "x")}}
    access = {"attributes": FIVE, "purpose": "marketing"} | more.get(route, {})

    shy, nobody = (site.post(marketer, route, access | {"subject": name}) for name in ("shy", "nobody"))

    assert (shy.status_code, shy.json["permitted"]) == (200, [])
    assert (shy.status_code, shy.data, shy.headers) == (nobody.status_code, nobody.data, nobody.headers)


def test_values_leaves_out_what_has_no_value(site, marketer):
    site.register("kim", {"tel": "010"}, subject_policy('<Permit read="*"/>'))

    answer = site.read(marketer, subject="kim").json

    assert (answer["permitted"], answer["values"]) == (["address", "tel", "sex", "job"], {"tel": "010"})
    assert site.read(marketer, ["job"], subject="kim").json["values"] == {}


@pytest.mark.parametrize(
    "value", [None, 0, False, "", 10**30, 1.5, "홍길동 \x00\x80", [1, {"a": [None]}], "x" * 400_000]
)
def test_any_json_value_reads_back(site, marketer, value):
    site.register("kim", {"tel": value}, subject_policy('<Permit read="*"/>'))

    assert site.read(marketer, ["tel"], subject="kim").json["values"] == {"tel": value}


def test_a_ticket_ends_when_its_rule_does(site):
    site.clock.set("2026-03-02T17:58:00+09:00")

    grant = site.grant(site.service("dr-lee", "doctor"), ["tel"], purpose="treatment")

    assert grant["valid_until"] == "2026-03-02T09:00:00+00:00"
    assert jwt.decode(grant["ticket"], options={"verify_signature": False})["exp"] == site.clock() + 120


def test_a_ticket_ends_when_its_credential_does(site):
    grant = site.grant(site.service("mina", "marketer", seconds=30))

    assert jwt.decode(grant["ticket"], options={"verify_signature": False})["exp"] == site.clock() + 30


@pytest.mark.parametrize(
    "claim", [{"requester": {"id": "dr-kim"}}, {"groups": ["doctor"]}, {"context": {"ip": "192.168.0.100"}}]
)
def test_a_body_cannot_set_the_context(site, marketer, claim):
    response = site.read(marketer, **claim)

    assert response.status_code == 422
    assert next(iter(claim)) in response.json["detail"]


@pytest.mark.parametrize(
    ("proxies", "peer", "forwarded", "permitted"),
    [
        ((), "192.168.0.100", None, True),
        ((), "::ffff:192.168.0.100", None, True),
        ((), "10.0.0.1", "192.168.0.100", False),
        (("10.0.0.0/8",), "10.0.0.1", "192.168.0.100", True),
        (("10.0.0.0/8",), "10.0.0.1", "192.168.0.100, 10.0.0.2", True),
        (("10.0.0.0/8",), "10.0.0.1", "192.168.0.100, 172.16.0.1", False),
        (("10.0.0.0/8",), "10.0.0.1", "192.168.0.100, unknown", False),
    ],
)
def test_the_address_comes_from_the_socket_or_a_trusted_proxy(make_site, proxies, peer, forwarded, permitted):
    site = make_site(trusted_proxies=proxies)
    site.register()
    access = {"subject": "hong", "attributes": ["disease_history"], "purpose": "treatment"}

    response = site.post(
        site.service("dr-kim", "doctor"),
        "/v1/decide",
        access,
        headers={"X-Forwarded-For": forwarded} if forwarded else {},
        environ_base={"REMOTE_ADDR": peer},
    )

    assert bool(response.json["permitted"]) == permitted


def test_a_gateway_gets_decisions_for_others_and_never_keys(site):
    gateway = site.token(Role.GATEWAY, "edge")
    access = {"subject": "hong", "attributes": FIVE, "purpose": "marketing"}

    decided = site.post(gateway, "/v1/decide", access | {"requester": {"id": "mina", "groups": ["marketer"]}})

    assert decided.json["permitted"] == list(MARKETABLE)
    assert site.post(gateway, "/v1/tickets", access | {"holder_key": site.holder.public}).status_code == 403
    assert site.read(gateway).status_code == 403


def test_an_admin_reads_no_data(site):
    assert site.read(site.admin).status_code == 403
    assert site.get(site.admin, "/v1/me/attributes").status_code == 403


def test_a_person_gets_a_ticket_for_their_own_record_only(site, hong):
    site.register("kim")
    access = {"attributes": ["name"], "holder_key": site.holder.public}

    assert site.fetch(site.post(hong, "/v1/tickets", access).json) == {"name": HONG["name"]}
    assert site.post(hong, "/v1/tickets", access | {"subject": "kim"}).status_code == 403
    assert site.post(hong, "/v1/tickets", access | {"subject": "nobody"}).status_code == 403


def test_reading_on_the_server_can_be_switched_off(make_site):
    site = make_site(server_side_read=False)
    site.register()
    marketer = site.service("mina", "marketer")

    assert site.read(marketer).status_code == 403
    assert site.fetch(site.grant(marketer)) == MARKETABLE
