from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.pep.consent.shop import CLAIRE, NAME, TEL, Person, Service, ok, verified
from tests.pep.rig import on_both_engines


def state(person):
    (consent,) = person.get("/consents")["consents"]
    return consent["state"]


def test_the_person_sees_who_asks_and_the_values_that_a_yes_would_send(site, claire):
    talk = Service(site, "grocer", assurance=2, webhook="https://grocer.example/hook").begin(NAME, TEL)

    (listed,) = claire.get("/requests")["requests"]
    shown = claire.get(f"/requests/{talk['id']}")

    assert (listed["id"], shown["service"]["name"], shown["service"]["assurance"]) == (talk["id"], "Example grocer", 2)
    assert shown["values"] == {"name": CLAIRE["name"], "tel": CLAIRE["tel"]}
    assert [claim["status"] for claim in shown["claims"]] == ["accepted", "ask"]
    assert "webhook" not in shown["service"]


def test_a_link_is_of_no_use_to_anybody_else(site, grocer):
    site.register("eve", {}, None)
    eve, theirs, nobodys = Person(site, "eve"), grocer.begin(TEL), grocer.begin(TEL, subject="nobody")

    answers = [
        answer
        for talk in (theirs, nobodys, {"id": "0" * 32}, {"id": "%00"})
        for answer in (eve.call("GET", f"/requests/{talk['id']}"), eve.accept(talk), eve.decline(talk))
    ]

    assert {(answer.status_code, answer.text) for answer in answers} == {(404, answers[0].text)}
    assert site.get(None, f"/v1/me/requests/{theirs['id']}").status_code == 401
    assert grocer.look(theirs) == theirs


@on_both_engines
def test_once_is_one_release_however_many_race_for_it(site, grocer, claire):
    ok(claire.accept(grocer.begin(TEL)))
    access = {"subject": "claire", "attributes": ["tel"], "purpose": "order"}
    assert ok(grocer.post("/v1/decide", access))["permitted"] == ["tel"]
    assert ok(grocer.post("/v1/filter", {"subjects": ["claire"], "attributes": ["tel"], "purpose": "order"})) == {
        "subjects": []
    }

    with ThreadPoolExecutor(4) as pool:
        readings = list(pool.map(lambda _: grocer.read("tel"), range(8)))

    assert [reading["values"] for reading in readings if reading["permitted"]] == [{"tel": CLAIRE["tel"]}]
    assert (state(claire), grocer.begin(TEL)["status"]) == ("used", "ask")


def test_a_yes_that_is_not_used_expires_and_no_ticket_outlives_it(site, grocer, claire):
    ok(claire.accept(grocer.begin(TEL)))
    site.clock.advance(86400 - 1)
    decided = ok(grocer.post("/v1/decide", {"subject": "claire", "attributes": ["tel"], "purpose": "order"}))
    site.clock.advance(1)

    assert decided["valid_until"] == "2026-03-03T01:00:00+00:00"
    assert (grocer.read("tel")["ask"], state(claire)) == (["tel"], "expired")


@pytest.mark.parametrize("always", [False, True])
def test_a_yes_is_bound_to_its_requester_and_its_terms(site, grocer, claire, always):
    ok(claire.accept(grocer.begin(TEL), always=always))

    assert Service(site, "books").read("tel")["values"] == {}
    assert grocer.read("tel", retention="P31D")["values"] == {}
    assert grocer.read("tel", recipient=["ours", "delivery"])["values"] == {}
    assert grocer.read("tel", purpose="marketing", retention="P1D")["values"] == {}
    assert grocer.read("tel", retention="P7D")["values"] == {"tel": CLAIRE["tel"]}


def test_a_yes_never_beats_a_deny_written_before_or_after_it(site, grocer, claire):
    answered, waiting = grocer.begin(TEL), grocer.begin(TEL, NAME)
    ok(claire.accept(answered))
    site.put_policy(claire.token, '<Deny read="tel"/>')

    assert ok(claire.accept(waiting, always=True))["status"] == "failed"
    assert grocer.read("tel")["denied"] == {"tel": "subject"}
    assert grocer.envelope(answered).status_code == 409
    assert len(claire.get("/consents")["consents"]) == 1


def test_only_optional_claims_can_be_left_out(grocer, claire):
    talk = grocer.begin(NAME, TEL | {"optional": True})

    assert {claire.accept(talk, left_out=[place]).status_code for place in (0, 2, -1)} == {422}
    ok(claire.accept(talk, left_out=[1]))

    assert grocer.open(talk).values == {"name": CLAIRE["name"]}
    assert (grocer.read("tel")["ask"], claire.get("/consents")["consents"]) == (["tel"], [])
    assert claire.accept(talk).status_code == 409


@on_both_engines
@pytest.mark.parametrize("deny", ["", '<Deny read="tel"><Hours from="14:00" to="16:00"/></Deny>'])
def test_from_now_on_lasts_until_it_is_withdrawn(site, grocer, claire, deny):
    site.put_policy(claire.token, f'<Ask read="tel"/>{deny}')
    talk = grocer.begin(TEL)
    consent = ok(claire.accept(talk, always=True))["consent"]
    assert consent in claire.policy()
    site.clock.advance(13 * 3600)
    assert bool(grocer.read("tel")["values"]) == (not deny)
    site.clock.advance(30 * 86400 + 11 * 3600)
    assert grocer.open(talk).values == {"tel": CLAIRE["tel"]}
    grant = site.grant(grocer.token, ["tel"], "claire", "order")

    withdrawn = ok(claire.call("DELETE", f"/consents/{consent}"))

    assert (withdrawn["state"], withdrawn["revocation"], site.refusal(grant)) == ("withdrawn", "done", "revoked")
    assert consent not in claire.policy()
    assert (grocer.read("tel")["ask"], grocer.begin(TEL)["status"]) == (["tel"], "ask")
    assert grocer.envelope(talk).status_code == 409
    assert ok(claire.call("DELETE", f"/consents/{consent}")) == withdrawn
    site.assert_sound()


def test_withdrawing_a_used_yes_cuts_off_its_ticket_and_only_its_giver_can(site, grocer, claire):
    site.register("eve", {}, None)
    consent = ok(claire.accept(grocer.begin(TEL)))["consent"]
    grant = site.grant(grocer.token, ["tel"], "claire", "order")

    assert Person(site, "eve").call("DELETE", f"/consents/{consent}").status_code == 404
    assert site.fetch(grant)
    ok(claire.call("DELETE", f"/consents/{consent}"))

    assert site.refusal(grant) == "revoked"


def test_withdrawing_again_takes_out_a_rule_that_an_old_policy_brought_back(grocer, claire):
    consent = ok(claire.accept(grocer.begin(TEL), always=True))["consent"]
    with_the_rule = claire.policy()
    ok(claire.call("DELETE", f"/consents/{consent}"))
    ok(claire.call("PUT", "/policy", data=with_the_rule))

    ok(claire.call("DELETE", f"/consents/{consent}"))

    assert grocer.read("tel")["ask"] == ["tel"]


def test_both_sides_get_a_signed_receipt_and_a_withdrawal_gives_another(make_site):
    site = make_site("shop", consent={"controller": "Example Wallet", "jurisdiction": "FR"})
    site.register("claire", CLAIRE, None)
    grocer, claire = Service(site, "grocer", privacy_notice="https://grocer.example/privacy"), Person(site, "claire")
    talk = grocer.begin(TEL | {"recipient": ["ours", "delivery"]})
    consent = ok(claire.accept(talk, always=True))["consent"]

    assert claire.get(f"/consents/{consent}")["receipt"] == grocer.look(talk)["receipt"]
    receipt = verified(site, grocer.look(talk)["receipt"])
    (processing,) = receipt["pii_processing"]
    assert (receipt["record_id"], receipt["transaction"]) == (consent, grocer.look(talk)["transaction"])
    assert processing == {
        "privacy_notice": "https://grocer.example/privacy",
        "language": "en",
        "purpose": "Handling your order",
        "purpose_type": "order",
        "lawful_basis": "consent",
        "can_object": True,
        "notice_version": 1,
        "pii_information": [{"pii_type": "Phone number", "pii_attribute_id": "tel", "pii_optional": False}],
        "pii_controllers": ["grocer", "sayso:organization"],
        "storage_locations": [],
        "retention_period": "P30D",
        "jurisdiction": "FR",
        "recipient_third_parties": ["delivery"],
        "withdrawal_method": "http://localhost/portal/",
        "service": "Example grocer",
    }
    assert [party["party_name"] for party in receipt["parties"]] == ["Example grocer", "Example Wallet"]
    later = verified(site, ok(claire.call("DELETE", f"/consents/{consent}"))["receipt"])
    assert [event["event_state"] for event in later["events"]] == ["ConsentGiven", "ConsentWithdrawn"]
    assert later["receipt_id"] != receipt["receipt_id"]


def test_an_ask_from_a_plain_access_is_put_to_the_person_without_a_registration(site, claire):
    clerk = site.service("clerk", "e-commerce")
    access = {"subject": "claire", "attributes": ["name", "tel"], "purpose": "order"}
    assert ok(site.post(clerk, "/v1/read", access))["ask"] == ["tel"]

    talk = ok(site.post(clerk, "/v1/consent-requests", access))
    assert ok(claire.accept(talk))["registered"] is False

    assert ok(site.post(clerk, "/v1/read", access))["values"] == {"name": CLAIRE["name"], "tel": CLAIRE["tel"]}


@pytest.mark.parametrize("path", ["/v1/decide", "/v1/read"])
def test_a_plain_access_asks_nothing_of_the_tables_of_consent(site, grocer, claire, path, watch_statements):
    ok(claire.accept(grocer.begin(TEL), always=True))
    statements = []
    watch_statements(statements.append, site.vault.database)

    assert ok(grocer.post(path, {"subject": "claire", "attributes": ["tel"], "purpose": "order"}))["permitted"]

    assert not [text for text in statements if any(name in text for name in ("papers", "handles", "services"))]
    assert sum("FROM subjects" in text for text in statements) == 1
