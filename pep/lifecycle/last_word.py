"""What a restore carries over of each card: its policy, its consents, and the facts that rules depend on."""

from collections.abc import Collection
from dataclasses import replace

from pdp.errors import PolicyError
from pep.base.errors import Corrupt
from pep.consent import cards, papers, preferences, saving
from pep.consent.consents import Consent
from pep.consent.preferences import Preference
from pep.consent.transactions import Entry
from pep.database import tables
from pep.lifecycle.carrying import CarriedOfCard, Change
from pep.people import handles, subjects
from pep.people.subjects import Subject
from pep.people.yeses import Held
from pep.records import policies
from pep.records.policies import Version
from pep.vault import Transaction

_NO_TO_ALL = policies.BLANK.replace("/>", '>\n  <Deny final="true" modify="*"/>\n</SubjectPolicy>')
_Given = tuple[Consent, Entry | None]


def shut(change: Change, card: Subject, used: int = 0) -> None:
    """Refuse everything, consents too, for a card whose last word is not known. Versions up to `used` are taken."""
    for _ in range(max(used - card.policy_version, 0) + 1):
        card = _put(change, card, _NO_TO_ALL)


def _put(change: Change, card: Subject, text: str, vouched: Collection[str] = ()) -> Subject:
    card, entries = saving.put(change.tx, change.by, card, text, vouched=vouched)
    change.entries.extend(entries)
    return card


def _versions(tx: Transaction, card: Subject) -> list[Version]:
    """All of them, so that each ETag goes on meaning what it did."""
    saved = list(policies.versions(tx, card))
    if len(saved) != card.policy_version:
        raise Corrupt("a version of a policy is missing")
    return saved


def _set_versions(change: Change, card: Subject, later: list[Version]) -> None:
    tx = change.tx
    ours = list(policies.versions(tx, card)) if change.contested else []
    kept = max(later, ours, key=len)
    tx.connection.execute(tables.policies.delete().where(tables.policies.c.pseudonym == card.pseudonym))
    for version in kept:
        policies.insert(tx, [card], version.number, version.text, version.saved_at)
    subjects.update(tx, card, policy_version=len(kept))
    if change.contested and (current := subjects.by_pseudonym(tx, card.pseudonym)):
        newest = max([*later[-1:], *ours[-1:]], key=lambda version: version.saved_at)
        try:
            _join(change, current, policies.accept(tx, newest.text))
        except PolicyError:  # it was written under another folder
            shut(change, current)


def _join(change: Change, card: Subject, text: str) -> None:
    """Of the preferences that only the other copy knew, a no is added to this policy, and a yes ends."""
    tx = change.tx
    text, stated = saving.with_noes(tx, card.person, text), preferences.live(tx, card)
    change.entries.extend(
        preferences.end(tx, change.by, card, one, "withdrawn") for one in stated if one.id not in text
    )
    _put(change, card, text, [one.id for one in stated if not one.allow])


def _consents(tx: Transaction, card: Subject) -> list[_Given]:
    """Each with the transaction in which it was given."""
    given = sorted((one for _, one in papers.of(tx, Consent, [card])), key=lambda one: one.id)
    return [(one, found[1] if (found := papers.find(tx, Entry, one.transaction)) else None) for one in given]


def _set_consents(change: Change, card: Subject, later: list[_Given]) -> None:
    for consent, transaction in later:
        ours = papers.find(change.tx, Consent, consent.id) if change.contested else None
        if ours and ours[1].withdrawn_at:
            continue
        then = replace(change.tx, now=consent.given_at)  # for its place in the order
        papers.put(then, card, consent)
        if transaction:
            papers.put(then, card, transaction)
        if consent.by_handle:
            handles.give(then, consent.service, card)


def _set_preferences(change: Change, card: Subject, later: list[Preference]) -> None:
    ended = {one.id for one in preferences.of(change.tx, card) if change.contested and one.allow and one.ended_at}
    for one in later:
        if one.id not in ended:
            papers.put(change.tx, card, one)


def _set_deleted(change: Change, card: Subject, later: list[cards.Deleted]) -> None:
    for one in later:
        papers.put(change.tx, card, one)


def _set_yeses(change: Change, card: Subject, later: tuple[Held, ...]) -> None:
    kept = tuple(held for held in later if not change.contested or held in card.profile.yeses)
    subjects.amend(change.tx, card, yeses=kept)


def _set_facts(change: Change, card: Subject, later: dict[str, int | None]) -> None:
    subjects.amend(change.tx, card, facts=later)


POLICY = CarriedOfCard("policy", list[Version], _versions, _set_versions)
CONSENTS = CarriedOfCard("consents", list[_Given], _consents, _set_consents)
PREFERENCES = CarriedOfCard("preferences", list[Preference], preferences.of, _set_preferences)
DELETED_CARDS = CarriedOfCard("deleted cards", list[cards.Deleted], cards.deleted, _set_deleted)
YESES = CarriedOfCard("yeses", tuple[Held, ...], lambda _, card: card.profile.yeses, _set_yeses)
FACTS = CarriedOfCard("facts", dict[str, int | None], lambda _, card: card.profile.facts, _set_facts)
