from dataclasses import replace
from datetime import UTC, datetime

import pytest

from pdp import Context, Requester
from pdp.xpacml.negotiation import Inexpressible, Terms, Yes, decide_with_consent, forget, remember, within
from pdp.xpacml.negotiation.remembering import give_way
from tests.pdp.xpacml.negotiation.parties import BOOKS, NOON, person
from tests.pdp.xpacml.samples import document

TERMS = Terms("tel", "order", ("ours", "delivery"), "P30D")
YES = Yes("books", TERMS)
READ = TERMS.request(BOOKS, NOON)
NIGHT = Context(datetime(2026, 3, 2, 22, tzinfo=UTC))
NOT_AT_NIGHT = '<Deny group="e-commerce" read="tel"><Hours from="22:00" to="06:00"/></Deny>'
OUTSIDE = [
    {"retention": "P31D"},
    {"recipient": ("ours", "same")},
    {"purpose": "marketing"},
    {"attributes": ("name",)},
    {"action": "write"},
]


def decided(shop, text, request=READ):
    return shop.decide(request, shop.compile_subject(text, "p.xml"))


@pytest.mark.parametrize("change", [{}, {"retention": None}, {"retention": "no-retention"}, {"recipient": ["ours"]}])
def test_a_request_on_the_same_or_tighter_terms_is_within_them(shop, change):
    assert within(shop.catalog, replace(READ, **change), [TERMS])


@pytest.mark.parametrize("change", [*OUTSIDE, {"attributes": ("tel", "name")}, {"attributes": ()}])
def test_any_other_request_is_not(shop, change):
    assert not within(shop.catalog, replace(READ, **change), [TERMS])


@pytest.mark.parametrize("change", [*OUTSIDE, {"requester": Requester("other", ("e-commerce",))}])
def test_a_yes_is_bound_to_its_requester_and_terms(shop, change):
    assert decide_with_consent(shop, replace(READ, **change), person(shop, ""), [YES]).permitted == []


def test_a_yes_answers_an_ask_for_its_own_attribute_alone(shop):
    both = replace(READ, attributes=("tel", "name"))
    decision = decide_with_consent(shop, both, person(shop, '<Ask read="*" recipient="*"/>'), [YES])
    assert (decision.permitted, decision.ask) == (["tel"], ["name"])


def test_a_yes_lasts_until_a_deny_begins(shop):
    rules = person(shop, NOT_AT_NIGHT)
    assert decide_with_consent(shop, READ, rules, [YES]).valid_until == datetime(2026, 3, 2, 21, tzinfo=UTC)
    assert decide_with_consent(shop, replace(READ, context=NIGHT), rules, [YES]).denied == {"tel": "subject"}


def test_nobody_says_yes_for_a_person_who_does_not_exist(shop):
    assert decide_with_consent(shop, READ, None, [YES]).denied == {"tel": "subject"}


@pytest.mark.parametrize(
    "rules",
    [
        "",
        NOT_AT_NIGHT,
        '<Ask group="e-commerce" read="tel" recipient="*"/>',
        '<Ask user="books" read="*" recipient="*"/>',
        '<Ask user="other books" read="tel" recipient="*"/><Deny read="religion"/>',
    ],
)
def test_a_remembered_yes_takes_effect_and_can_be_forgotten(shop, rules):
    before = document(f"<!-- mine -->{rules}")
    after = remember(shop, before, YES, "yes-1")
    assert decided(shop, after).permitted == ["tel"]
    assert "<!-- mine -->" in after
    for change in [*OUTSIDE, {"requester": Requester("other", ("e-commerce",))}]:
        assert decided(shop, after, replace(READ, **change)) == decided(shop, before, replace(READ, **change))
    assert decided(shop, forget(after, "yes-1")) == decided(shop, before)


def test_a_remembered_yes_leaves_a_timed_deny_in_force(shop):
    after = remember(shop, document(NOT_AT_NIGHT), YES, "yes-1")
    assert decided(shop, after, replace(READ, context=NIGHT)).denied == {"tel": "subject"}


@pytest.mark.parametrize(
    ("rules", "said"),
    [
        (f'<Ask read="tel" recipient="*"/>\n{NOT_AT_NIGHT}', "overrule the Deny on line 3"),
        ('<Ask user="books" read="*" recipient="*"/>\n<Permit user="books" read="name"/>', "Ask on line 2 .* line 3"),
    ],
)
def test_a_yes_that_no_rule_can_say_safely_is_refused_with_the_reason(shop, rules, said):
    with pytest.raises(Inexpressible, match=said):
        remember(shop, document(rules), YES, "yes-1")


@pytest.mark.parametrize("user", ["a b", "*", "a,b", ""])
def test_a_name_that_a_policy_cannot_hold_is_not_written(shop, user):
    with pytest.raises(Inexpressible):
        remember(shop, document(""), Yes(user, TERMS), "yes-1")


def test_a_circle_that_holds_somebody_else_is_not_used(shop):
    after = remember(shop, document('<Circle name="only:books" members="books eve"/>'), YES, "yes-1")
    assert decided(shop, after).permitted == ["tel"]
    assert decided(shop, after, replace(READ, requester=Requester("eve", ("e-commerce",)))).permitted == []


def test_forgetting_one_yes_keeps_another_and_the_last_takes_its_circle_along(shop):
    name = replace(TERMS, attribute="name")
    both = remember(shop, remember(shop, document(""), YES, "yes-1"), Yes("books", name), "yes-2")
    one = forget(both, "yes-1")
    assert decided(shop, one, replace(READ, attributes=("tel", "name"))).permitted == ["name"]
    assert forget(one, "yes-1") == one
    assert "books" not in forget(one, "yes-2")


def test_a_remembered_yes_gives_way_to_a_deny_written_later(shop):
    remembered = remember(shop, document('<Ask read="tel" recipient="*"/>'), YES, "yes-1")
    later = remembered.replace("<Ask", f"{NOT_AT_NIGHT}<Ask")

    assert give_way(shop, remembered, ["yes-1"]) == remembered
    assert give_way(shop, later, ["yes-2"]) == later
    assert decided(shop, give_way(shop, later, ["yes-1"]), replace(READ, context=NIGHT)).denied == {"tel": "subject"}
