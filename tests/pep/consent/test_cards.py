import json
import re

import jwt
import pytest

from pdp.errors import PolicyError
from tests.pep.consent.shop import CARD_FOR_A_YEAR, CLAIRE, NAME, TEL, Person, Service, ok, verified
from tests.pep.rig import on_both_engines, subject_policy

WORK = {"name": "C. Fontaine", "tel": "+33 1 11 11 11 11"}


@pytest.fixture
def work(claire):
    return claire.card("Work", subject_policy('<Permit read="name tel"/>'), **WORK)


def chooser(person, talk):
    shown = person.get(f"/requests/{talk['id']}")
    return [card["compatible"] for card in shown["cards"]], shown["preselected"], shown["remembered"]


@on_both_engines
def test_a_handle_names_one_card_to_one_service(site, grocer, claire, work):
    handle = grocer.handle(claire, work)

    assert grocer.read("name", "tel", "city", subject=handle)["values"] == WORK
    assert grocer.read("name", "tel")["values"] == {"name": CLAIRE["name"]}
    assert grocer.handle(claire, work) == handle
    books = Service(site, "books")
    assert books.read("name", subject=handle) == books.read("name", subject="nobody")
    assert books.handle(claire, work) != handle
    assert grocer.begin(TEL, subject=handle)["status"] == "agreed"


def test_a_handle_works_in_filters_batches_and_writes_but_is_never_listed(make_site):
    site = make_site("shop", people={"listed_to": ["e-commerce"]})
    site.edit("organization.xml", 'read="*"', 'modify="*"')
    site.edit("regulation.xml", 'read="name email', 'modify="name email')
    site.publish()
    site.register("claire", CLAIRE, None)
    grocer, claire = Service(site, "grocer"), Person(site, "claire")
    handle = grocer.handle(claire, claire.card("Work", subject_policy('<Permit modify="name"/>'), **WORK))
    many = {"subjects": ["claire", handle, "card_" + "0" * 32], "attributes": ["name"], "purpose": "order"}

    assert ok(grocer.post("/v1/write", {"subject": handle, "values": {"name": "C."}, "purpose": "order"}))["written"]

    assert ok(grocer.post("/v1/filter", many))["subjects"] == [handle]
    assert ok(grocer.post("/v1/read/batch", many))["results"][handle]["values"] == {"name": "C."}
    assert ok(grocer.post("/v1/filter", many | {"subjects": None}))["subjects"] == []
    assert claire.get("/attributes")["name"] == CLAIRE["name"]
    assert site.post(site.admin, "/v1/subjects", {"subject": handle}).status_code == 422


def test_nothing_that_a_service_sees_is_common_to_two_cards_of_one_person(site, grocer, claire):
    site.register("eve", CLAIRE, subject_policy('<Permit read="name"/>'))

    def seen(person, card):
        talk = grocer.begin(NAME, TEL, subject=None)
        ok(person.choose(talk, card))
        ok(person.accept(talk, always=True))
        agreed = grocer.look(talk)
        grant = site.grant(grocer.token, ["name"], agreed["subject"], "order")
        everything = [
            agreed | {"receipt": verified(site, agreed["receipt"])},
            ok(site.get(grocer.token, f"/v1/transactions/{agreed['transaction']}")),
            jwt.decode(grant["ticket"], options={"verify_signature": False}),
            [(key.pseudonym, key.cell[:8]) for key in site.holder.unseal(grant["sealed_keys"])],
            site.read(grocer.token, ["name"], agreed["subject"], "order").headers["ETag"],
            grocer.open(talk).policies,
        ]
        return set(re.findall(r"[\w-]{6,}", json.dumps(everything)))

    default, second = seen(claire, "default"), seen(claire, claire.card("Work", **CLAIRE))

    assert default & second <= seen(Person(site, "eve"), "default")
    assert "claire" not in default


def test_the_chooser_marks_compatible_cards_and_remembers_a_choice(site, grocer, claire, work):
    empty, closed = claire.card("Empty"), claire.card("Closed", subject_policy('<Deny read="tel"/>'), **WORK)
    site.clock.advance(1)
    talk = grocer.begin(NAME, TEL, subject=None)
    assert (talk["status"], talk["answers"]) == ("choosing", [])

    assert chooser(claire, talk) == ([True, True, False, False], work, False)
    assert [claire.choose(talk, card).status_code for card in (empty, closed, "another")] == [409, 409, 404]
    assert ok(claire.choose(talk, "default", remember=True))["status"] == "ask"

    assert grocer.look(talk)["subject"] is None
    assert chooser(claire, grocer.begin(NAME, TEL, subject=None))[1:] == ("default", True)
    assert claire.get("/cards")["cards"][0]["remembered_for"] == {"grocer": "Example grocer"}
    ok(claire.call("DELETE", "/choices/grocer"))
    assert chooser(claire, grocer.begin(NAME, TEL, subject=None))[1:] == (work, False)


def test_offers_follow_the_choice_and_the_request_is_then_that_person_s_alone(site, grocer, claire):
    site.register("eve", CLAIRE, None)
    talk = grocer.begin(CARD_FOR_A_YEAR, subject=None)

    assert ok(claire.choose(talk, "default"))["status"] == "offered"

    assert Person(site, "eve").choose(talk, "default").status_code == 404
    ok(grocer.take(talk, grocer.look(talk)["answers"][0]["offers"][0]))
    assert grocer.open(talk).sub == grocer.look(talk)["subject"]


def test_a_request_that_names_its_subject_cannot_be_moved_to_another_card(grocer, claire, work):
    assert claire.choose(grocer.begin(TEL), work).status_code == 409


def test_cards_are_their_owner_s_alone_and_bounded(site, claire, work):
    site.register("eve", {}, None)
    eve = Person(site, "eve")
    for method, path in [
        ("GET", f"/attributes?card={work}"),
        ("GET", f"/policy?card={work}"),
        ("DELETE", f"/cards/{work}"),
    ]:
        assert eve.call(method, path).status_code == 404

    assert ok(claire.call("PATCH", "/cards/default", {"label": "Home"}))["label"] == "Home"
    assert claire.call("POST", "/cards", {"label": "a\nb"}).status_code == 422
    assert claire.call("DELETE", "/cards/default").status_code == 409
    assert [claire.call("POST", "/cards", {"label": "More"}).status_code for _ in range(10)] == [201] * 9 + [409]


def test_a_new_card_has_the_person_s_preferences_but_not_their_consents(grocer, claire):
    ok(claire.accept(grocer.begin(TEL), always=True))

    reading = grocer.read("name", "tel", subject=grocer.handle(claire, claire.card("Work", **WORK)))

    assert (reading["permitted"], reading["ask"]) == (["name"], ["tel"])


@on_both_engines
def test_the_organization_s_facts_hold_for_every_card(site, grocer, claire, work):
    site.edit("catalog.xml", "</Catalog>", '<Fact name="minor"/></Catalog>')
    site.edit("regulation.xml", "</Regulation>", '<Deny read="tel"><While fact="minor"/></Deny></Regulation>')
    site.publish()
    handle = grocer.handle(claire, work)
    grant = site.grant(grocer.token, ["tel"], handle, "order")

    ok(site.post(site.admin, "/v1/facts", {"subject": "claire", "fact": "minor"}))

    assert site.refusal(grant) == "revoked"
    assert grocer.read("tel", subject=handle)["denied"] == {"tel": "regulation"}


@on_both_engines
def test_what_only_the_organization_sets_is_the_same_on_every_card(site, grocer, claire):
    site.edit("catalog.xml", 'name="birth_date"', 'name="birth_date" owner="read"')
    site.edit("organization.xml", 'read="*"', 'modify="*"')
    site.edit("regulation.xml", 'purpose="marketing" read="*"', 'purpose="marketing" modify="*"')
    site.publish()
    site.put_policy(claire.token, '<Permit modify="*"/>')
    work = claire.card("Work", name="C.")
    on_card = f"/attributes?card={work}"
    assert claire.get(on_card) == {
        "name": "C.",
        "birth_date": "1984-05-17",
        "birth_year": claire.get("/attributes")["birth_year"],
    }

    assert not ok(claire.call("PATCH", on_card, {"birth_date": "1950-01-01"}))["written"]
    for subject, date in [("claire", "1985-01-01"), (grocer.handle(claire, work), "1986-01-01")]:
        change = {"subject": subject, "values": {"birth_date": date}, "purpose": "marketing", "retention": "P1D"}
        assert ok(grocer.post("/v1/write", change))["written"]
        for held in (claire.get("/attributes"), claire.get(on_card)):
            assert (held["birth_date"], str(held["birth_year"])) == (date, date[:4])

    site.assert_sound()
    site.edit("catalog.xml", 'name="name"', 'name="name" owner="read"')
    with pytest.raises(PolicyError, match="several cards"):
        site.publish()
