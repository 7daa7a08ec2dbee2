import json

import pytest

from pep import Corrupt
from pep.base import wire
from pep.protocol import envelope
from pep.protocol.holder import Holder, holder_key
from tests.pep.consent.shop import CLAIRE, CLAIRES_POLICY, NAME, TEL, Service, ok, policy_of, published_keys
from tests.pep.rig import on_both_engines, sayso


def resealed(signed, key):
    return "sayso-envelope-1." + holder_key(key.public).encrypt(signed.encode())


@on_both_engines
def test_it_holds_the_agreed_values_with_their_terms_and_each_release_is_recorded(grocer, claire):
    talk = grocer.begin(policy=policy_of("books").read_text())

    opened = grocer.open(talk)

    assert (opened.transaction, opened.aud, opened.sub) == (talk["transaction"], "grocer", "claire")
    assert [(item.claim, item.attribute, item.retention, str(item.value)) for item in opened.items] == [
        ("name", "name", "P90D", CLAIRE["name"]),
        ("address", "address", "P90D", CLAIRE["address"]),
        ("card_number", "card_number", "P30D", CLAIRE["card_number"]),
        ("birth_date", "birth_year", "P6M", "1984"),
    ]
    releases = [entry for entry in claire.get("/history")["entries"] if entry["event"] == "release"]
    assert {name for entry in releases for name in entry["released"]} == opened.values.keys()
    assert {entry["transaction"] for entry in releases} == {talk["transaction"]}


def test_changing_a_term_or_its_addressee_breaks_it(site, grocer):
    sealed, keys, other = ok(grocer.envelope(grocer.begin(NAME)))["envelope"], published_keys(site).get, Holder()
    signed = envelope.unseal(sealed, grocer.key, keys)[1]
    header, payload, signature = signed.split(".")
    longer = wire.encode(wire.decode(payload).replace(b"P30D", b"P30Y"))

    for text, key, why in [
        (resealed(f"{header}.{longer}.{signature}", grocer.key), grocer.key, "not what this Sayso signed"),
        (resealed(signed, other), other, "another service"),
        (sealed, other, "another key"),
        (sealed[:-4], grocer.key, "altered"),
        (signed, grocer.key, "not an envelope"),
    ]:
        with pytest.raises(Corrupt, match=why):
            envelope.unseal(text, key, keys)


def test_a_yes_given_once_gives_one_envelope_and_is_not_spent_on_one_that_fails(site, grocer, claire):
    talk = grocer.begin(TEL, NAME | {"retention": "P1Y"}, TEL | {"retention": "P1D"})
    ok(claire.accept(talk))
    site.put_policy(claire.token, '<Deny read="name"/>')
    assert grocer.envelope(talk).status_code == 409
    ok(claire.call("PUT", "/policy", data=CLAIRES_POLICY.read_text()))

    assert len(grocer.open(talk).items) == 3

    assert grocer.envelope(talk).status_code == 409
    assert grocer.read("tel", retention="P1D")["values"] == {}


def test_what_is_optional_and_no_longer_permitted_is_left_out(site, grocer, claire):
    talk = grocer.begin(NAME, NAME | {"attribute": "city", "optional": True})
    site.put_policy(claire.token, '<Permit read="name"/>')

    assert [item.attribute for item in grocer.open(talk).items] == ["name"]


def test_a_service_without_a_key_gets_none(site):
    keyless = Service(site, "keyless", key=None)

    assert "no key" in ok(keyless.envelope(keyless.begin(NAME)), 409)["detail"]


def test_the_commands_make_a_key_and_open_an_envelope_with_it(site, tmp_path):
    key, jwks, other = tmp_path / "key", tmp_path / "jwks", tmp_path / "other"
    books = Service(site, "books", key=sayso("envelope", "keygen", key).stdout.strip())
    jwks.write_bytes(site.get(None, "/.well-known/jwks.json").data)
    answer = books.envelope(books.begin(NAME)).data
    sayso("envelope", "keygen", other)

    def run(text=answer, key=key, jwks=jwks):
        return sayso("envelope", "open", "-", "--key", key, "--jwks", jwks, input=text)

    assert json.loads(run().stdout)["items"][0]["value"] == CLAIRE["name"]
    assert run(json.loads(answer)["envelope"] + "\r\n").stdout == run().stdout
    assert (key.stat().st_mode & 0o777, sayso("envelope", "keygen", key).exit_code) == (0o600, 1)
    for failed in (run(key=other), run(key=jwks), run(jwks=key), run(b"{\xff"), run(b"")):
        assert (failed.exit_code, failed.stdout) == (1, "")


def test_a_list_goes_in_as_an_array(site, grocer, claire):
    site.edit("catalog.xml", 'name="name"', 'name="name" many="true"')
    site.publish()
    ok(claire.call("PATCH", "/lists", {"add": {"name": "Clara"}}))
    assert grocer.open(grocer.begin(NAME)).values == {"name": [CLAIRE["name"], "Clara"]}
