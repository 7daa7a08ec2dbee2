"""A person may save any text, and the rules that consents wrote into it stay no more than a yes."""

from tests.pep.consent.shop import CLAIRE, TEL, Person, ok


def save(person, text, query=""):
    ok(person.call("PUT", f"/policy{query}", data=text))


def test_a_yes_gives_way_to_a_deny_written_later(grocer, claire):
    ok(claire.accept(grocer.begin(TEL), always=True))
    assert grocer.read("tel")["values"] == {"tel": CLAIRE["tel"]}

    save(claire, claire.policy().replace("</SubjectPolicy>", '<Deny read="tel"/></SubjectPolicy>'))

    assert grocer.read("tel")["denied"] == {"tel": "subject"}


def test_an_earlier_version_does_not_revive_a_withdrawn_consent(grocer, claire):
    consent = ok(claire.accept(grocer.begin(TEL), always=True))["consent"]
    earlier = claire.policy()
    ok(claire.call("DELETE", f"/consents/{consent}"))

    save(claire, earlier)

    assert grocer.read("tel")["ask"] == ["tel"]
    assert consent not in claire.policy()


def test_a_policy_saved_on_another_card_leaves_its_consents_behind(grocer, claire):
    ok(claire.accept(grocer.begin(TEL), always=True))
    card = claire.card("Work", claire.policy(), name="C.", tel="1")

    save(claire, claire.policy(), f"?card={card}")

    assert grocer.read("tel", subject=grocer.handle(claire, card))["ask"] == ["tel"]


def test_a_standing_consent_is_saved_as_it_was_written(grocer, claire):
    ok(claire.accept(grocer.begin(TEL), always=True))
    written = claire.policy()

    save(claire, written)

    assert claire.policy() == written
    assert grocer.read("tel")["values"] == {"tel": CLAIRE["tel"]}


def test_a_consent_that_is_gone_with_its_record_is_not_revived(site, grocer, claire):
    ok(claire.accept(grocer.begin(TEL), always=True))
    earlier = claire.policy()
    ok(claire.call("DELETE", ""))

    ok(site.post(site.admin, "/v1/subjects", {"subject": "claire", "attributes": CLAIRE, "policy": earlier}), 201)
    assert grocer.read("tel")["ask"] == ["tel"]

    save(Person(site, "claire"), earlier)
    assert grocer.read("tel")["ask"] == ["tel"]


def test_a_rule_of_their_own_may_have_an_id_like_a_consents(claire):
    written = claire.policy().replace("</SubjectPolicy>", '<Permit id="consent-form" read="name"/></SubjectPolicy>')

    save(claire, written)

    assert claire.policy() == written
