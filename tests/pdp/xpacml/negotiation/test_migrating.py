"""The policies here are as the first release wrote them."""

from dataclasses import replace

import pytest

from pdp.xpacml.negotiation import forget, migrate
from tests.pdp.xpacml.negotiation.test_consent import NIGHT, NOT_AT_NIGHT, READ, decided
from tests.pdp.xpacml.samples import document

IDS = {"consent-1": "1"}
TERMS = 'purpose="order" read="tel" recipient="ours delivery" retention="P30D"'
CIRCLE = '<Circle name="only:books" members="books"/>'
BY_CIRCLE, BY_NAME = (f'<Permit id="consent-1" {who} {TERMS}/>' for who in ('circle="only:books"', 'user="books"'))
ASK, REWRITTEN_ASK = (f'<Ask read="*" recipient="*" {who}/>' for who in ('user="books"', 'circle="only:books"'))


@pytest.mark.parametrize(
    "rules",
    [
        CIRCLE + BY_CIRCLE,
        f'<Ask read="tel" recipient="*"/>{BY_NAME}',
        f'<Bits attribute="tel" value="rw--r-"/>{CIRCLE}{BY_CIRCLE}',
        f'<Ask read="*" recipient="*"/><Circle name="c" members="e"/><Deny circle="c" read="*"/>{CIRCLE}{BY_CIRCLE}',
        REWRITTEN_ASK + CIRCLE + BY_NAME,
    ],
)
def test_a_yes_becomes_a_consent_that_works_and_can_be_withdrawn(shop, rules):
    text = migrate(shop, document(f"<!-- mine -->{rules}"), IDS)
    assert decided(shop, text).consents == ("1",)
    assert "<!-- mine -->" in text
    assert "only:" not in text
    assert migrate(shop, text, IDS) == text
    assert decided(shop, forget(text, "1")).permitted == []


def test_an_ask_names_its_user_again(shop):
    assert ASK in migrate(shop, document(REWRITTEN_ASK + CIRCLE), {})


def test_but_not_if_it_would_silence_a_deny_written_since(shop):
    text = migrate(shop, document(REWRITTEN_ASK + CIRCLE + BY_CIRCLE + NOT_AT_NIGHT), IDS)
    assert decided(shop, text).permitted == ["tel"]
    assert decided(shop, text, replace(READ, context=NIGHT)).denied == {"tel": "subject"}


def test_a_rule_that_was_edited_by_hand_still_becomes_one(shop):
    text = migrate(shop, document('<Permit id="consent-1" read="tel" recipient="*"/>'), IDS)
    assert decided(shop, text).consents == ("1",)


def test_other_rules_are_left_alone(shop):
    text = document(CIRCLE + BY_CIRCLE)
    assert migrate(shop, text, {"consent-2": "2"}) == text


def test_a_yes_can_be_forgotten_without_migrating(shop):
    assert "books" not in forget(document(CIRCLE + BY_CIRCLE), "consent-1")
