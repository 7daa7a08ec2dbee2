"""What a person refused or took back under one record holds for all that the other brings."""

import pytest

from tests.pep.consent.shop import Person, ok
from tests.pep.operations.recovery import OPEN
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
