import re
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from pdp import Context, Requester
from pdp.xpacml import Policies
from pdp.xpacml.negotiation import (
    Inexpressible,
    Terms,
    Yes,
    consents,
    decide_with_consent,
    forget,
    remember,
    wholly_denied,
    within,
)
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
        f'<Ask read="tel" recipient="*"/>{NOT_AT_NIGHT}',
        '<Ask user="books" read="*" recipient="*"/><Permit user="books" read="name"/>',
        '<Bits attribute="tel" value="rw--r-"/>',
        '<Ask read="tel" recipient="*"/><Circle name="foes" members="eve"/><Deny circle="foes" read="*"/>',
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


@pytest.mark.parametrize("user", ["a b", "*", "a,b", ""])
def test_a_name_that_a_policy_cannot_hold_is_not_written(shop, user):
    with pytest.raises(Inexpressible):
        remember(shop, document(""), Yes(user, TERMS), "yes-1")


@pytest.mark.parametrize("change", [{"attribute": "x"}, {"recipient": ()}, {"recipient": ("x",)}, {"retention": "x"}])
def test_a_yes_on_unknown_terms_is_neither_written_nor_counted(shop, change):
    yes = Yes("books", replace(TERMS, **change))
    assert not decide_with_consent(shop, replace(READ, recipient=("ours",)), person(shop, ""), [yes]).permitted
    with pytest.raises(Inexpressible):
        remember(shop, document(""), yes, "yes-1")


def test_a_yes_is_one_element_and_nothing_else_is_touched(shop):
    ask = '<Ask user="books" read="*" recipient="*"/>'
    text = remember(shop, document(ask), YES, "c")
    text = remember(shop, text, Yes("books", replace(TERMS, attribute="name")), "c")
    assert ask in text
    assert re.findall("<C.*", text) == [
        '<Consent id="c" user="books" purpose="order" read="tel name" recipient="ours delivery" retention="P30D"/>'
    ]


def test_forgetting_one_yes_keeps_another(shop):
    text = document("")
    for name, terms in ("1", TERMS), ("1", replace(TERMS, retention="P1D")), ("2", replace(TERMS, attribute="name")):
        text = remember(shop, text, Yes("books", terms), name)
    assert {name: len(rules) for name, rules in consents(shop.compile_subject(text, "p")).items()} == {"1": 2, "2": 1}
    one = forget(text, "1")
    assert decided(shop, one, replace(READ, attributes=("tel", "name"))).permitted == ["name"]
    assert forget(one, "1") == one


def test_a_yes_never_beats_a_deny_for_a_purpose_that_is_published_later(shop):
    text = document('<Ask purpose="order" read="tel" recipient="*"/><Deny purpose="marketing" read="tel"/>')
    text = remember(shop, text, YES, "c")
    both = b'<Purpose name="both" within="order marketing" needs="tel"/></Catalog>'
    later = {**shop.documents, "catalog.xml": shop.documents["catalog.xml"].replace(b"</Catalog>", both)}
    assert decided(Policies.from_documents(later), text, replace(READ, purpose="both")).denied == {"tel": "subject"}


def test_a_yes_to_an_identity_is_not_shared_with_those_who_can_shift_down_to_it(clinic):
    terms = Terms("browsing", "service", ("ours",), "P30D")
    yes, at_work = Yes("doctor-a", terms, requester="a"), Context(datetime(2026, 3, 2, 2, tzinfo=UTC), place="hospital")
    own, above = Requester("a", identity="doctor-a"), Requester("b", identity="director-b", act_as="doctor-a")
    text = remember(clinic, document(""), yes, "c")
    for requester, permitted in (own, ["browsing"]), (above, []):
        request = terms.request(requester, at_work)
        assert decided(clinic, text, request).permitted == permitted
        assert decide_with_consent(clinic, request, person(clinic, ""), [yes]).permitted == permitted


def test_a_decision_rests_on_a_rule_then_a_lasting_yes_then_the_one_given_for_it(shop):
    once = [Yes("books", replace(TERMS, retention="P60D"), id="wide"), replace(YES, id="exact")]
    lasting = '<Consent id="c" user="books" purpose="order" read="tel" recipient="*"/>'
    for rules, rested_on in ("", ("exact",)), (lasting, ("c",)), (lasting + '<Permit read="*" recipient="*"/>', ()):
        assert decide_with_consent(shop, READ, person(shop, rules), once).consents == rested_on


@pytest.mark.parametrize(
    ("rules", "denied"),
    [
        ("", False),
        ('<Deny read="*"/>', True),
        ('<Deny user="books" read="tel"/><Deny purpose="order" read="name"/>', True),
        ('<Deny group="e-commerce" read="*"/>', True),
        ('<Deny read="*"><Valid from="2026-03-01"/></Deny>', True),
        ('<Permit only="true" user="books" read="*"><Valid until="2026-01-01"/></Permit>', True),
        ('<Ask user="books" read="*"/><Deny final="true" read="*"/>', True),
        ('<Ask user="books" read="*"/><Deny read="*"/>', False),
        ('<Deny read="tel"/>', False),
        ('<Deny user="other" read="*"/>', False),
        ('<Deny read="*"><Hours from="22:00" to="06:00"/></Deny>', False),
        ('<Deny read="*"><Valid from="2027-01-01"/></Deny>', False),
    ],
)
def test_a_consent_is_wholly_denied_only_if_no_use_of_it_is_left(shop, rules, denied):
    subject = person(shop, f'<Consent id="c" user="books" purpose="order" read="tel name"/>{rules}')
    assert wholly_denied(shop, subject, now=NOON.time, groups={"c": BOOKS.groups}) == ({"c"} if denied else set())
