"""What a person refused or took back under one record holds for all that the other brings."""

import pytest

from tests.pep.consent.shop import Person, ok
from tests.pep.operations.recovery import OPEN, save
from tests.pep.rig import subject_policy

pytestmark = [
    pytest.mark.usefixtures("twin"),
    pytest.mark.parametrize(("subject", "into"), [("claire", "twin"), ("twin", "claire")]),
]


def prefer(person, allow):
    ok(person.call("POST", "/preferences", {"purpose": "order", "allow": allow}), 201)


def test_a_stated_no_reaches_the_cards_of_the_other_record(shop, admin, claire, grocer, subject, into):
    handle = grocer.handle(claire, claire.card("Work", subject_policy(OPEN), name="C."))
    prefer(Person(shop, "twin"), False)
    assert grocer.read("name", subject=handle)["values"] == {"name": "C."}

    admin("merge", subject, into=into)

    assert grocer.read("name", subject=handle)["values"] == {}


def test_a_yes_that_was_taken_back_under_the_other_record_ends(shop, admin, claire, grocer, subject, into):
    twin = Person(shop, "twin")
    prefer(claire, True)
    prefer(twin, True)
    shop.clock.advance(60)
    save(twin, OPEN)
    assert grocer.read("city")["permitted"] == ["city"]

    admin("merge", subject, into=into)

    assert grocer.read("city")["permitted"] == []
    assert {one["state"] for one in claire.get("/preferences")["preferences"]} == {"withdrawn"}
