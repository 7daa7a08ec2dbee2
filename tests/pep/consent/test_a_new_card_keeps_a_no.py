"""A no that was recorded as a preference is on every card."""

from tests.pep.consent.test_preferences import Practice
from tests.pep.rig import subject_policy


def test_a_card_with_a_policy_of_its_own_has_the_no(make_site):
    practice = Practice(make_site("practice"))
    no = practice.record(False)

    card = practice.ann.card("Work", subject_policy('<Permit read="*"/>'))

    assert no["id"] in practice.ann.call("GET", f"/policy?card={card}").text
