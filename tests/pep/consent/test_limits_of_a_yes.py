import pytest

from tests.pep.consent.shop import CLAIRE, NAME, TEL, Person, Service, ok

IDENTITIES = """<Identities xmlns="urn:sayso:xpacml:1">
  <Identity name="manager" user="ann" group="e-commerce" above="cashier"/>
  <Identity name="cashier" user="bob" group="e-commerce"/>
</Identities>"""


@pytest.mark.parametrize(("asker", "other"), [("ann", "bob"), ("bob", "ann")])
def test_a_yes_to_one_user_of_an_identity_is_not_a_yes_to_another(site, claire, asker, other):
    (site.policies / "identities.xml").write_text(IDENTITIES)
    site.publish()
    hats = {"ann": {"identity": "manager", "act_as": "cashier"}, "bob": {"identity": "cashier"}}

    def call(user, path):
        access = {"subject": "claire", "attributes": ["tel"], "purpose": "order", **hats[user]}
        return ok(site.post(site.service(user), path, access))

    ok(claire.accept(call(asker, "/v1/consent-requests"), always=True))

    assert call(asker, "/v1/read")["values"] == {"tel": CLAIRE["tel"]}
    assert call(other, "/v1/read")["ask"] == ["tel"]


def test_a_card_made_from_a_copy_of_the_policy_does_not_get_its_consents(grocer, claire):
    consent = ok(claire.accept(grocer.begin(TEL), always=True))["consent"]
    handle = grocer.handle(claire, claire.card("Work", claire.policy(), name="C.", tel="1"))

    ok(claire.call("DELETE", f"/consents/{consent}"))

    assert grocer.read("tel", subject=handle)["ask"] == ["tel"]


def test_a_yes_that_was_used_never_comes_to_look_unused(site, grocer, claire):
    used = ok(claire.accept(grocer.begin(TEL)))["consent"]
    grocer.read("tel")
    unused = ok(claire.accept(grocer.begin(TEL)))["consent"]

    for _ in range(2):
        site.clock.advance(86400)
        assert [claire.get(f"/consents/{one}")["state"] for one in (used, unused)] == ["used", "expired"]
        ok(claire.accept(grocer.begin(TEL)))


def test_an_agreement_on_nothing_does_not_show_who_exists(site, grocer):
    site.register("eve", {}, None)

    def seen(name):
        talks = [grocer.begin(TEL | {"optional": True}, subject=name) for _ in range(2)]
        if name == "eve":
            assert len(Person(site, "eve").get("/transactions")["transactions"]) == 2
            ok(Person(site, "eve").call("DELETE", ""))
        return [talk | {"id": ""} for talk in (*talks, *map(grocer.look, talks))]

    assert seen("eve") == seen("nobody")


def test_nothing_is_agreed_for_a_person_erased_since_the_offer(grocer, claire):
    talk = grocer.begin(NAME | {"retention": "P2Y"})
    ok(claire.call("DELETE", ""))

    assert ok(grocer.take(talk, talk["answers"][0]["offers"][0]))["status"] == "ask"


def test_a_service_that_was_removed_takes_no_offer(site):
    books = Service(site, "books")
    talk = books.begin(NAME | {"retention": "P2Y"})
    ok(site.call(site.admin, "DELETE", "/v1/services/books"))

    assert books.take(talk, talk["answers"][0]["offers"][0]).status_code == 403
