"""What a restore carries over of each card: its policy, its consents, and the facts that rules depend on."""

from pdp.errors import PolicyError
from pep.base.errors import Corrupt
from pep.consent import papers, saving
from pep.consent.consents import Consent
from pep.database import tables
from pep.lifecycle.carrying import CarriedOfCard, Change
from pep.people import subjects
from pep.people.subjects import Subject
from pep.people.yeses import Held
from pep.records import policies
from pep.records.policies import Version
from pep.vault import Transaction

_NO_TO_ALL = policies.BLANK.replace("/>", '>\n  <Deny final="true" modify="*"/>\n</SubjectPolicy>')


def shut(change: Change, card: Subject, used: int = 0) -> None:
    """For a card whose last word is not known. Its versions up to `used` have had other texts."""
    for _ in range(max(used - card.policy_version, 0) + 1):
        card = _put(change, card, _NO_TO_ALL)
    subjects.amend(change.tx, card, yeses=())


def _put(change: Change, card: Subject, text: str) -> Subject:
    card, entry = policies.put_in_force(change.tx, change.by, card, saving.kept_in_bounds(change.tx, card, text))
    change.entries.append(entry)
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
            _put(change, current, policies.accept(tx, newest.text))
        except PolicyError:  # it was written under another folder
            shut(change, current)


def _consents(tx: Transaction, card: Subject) -> list[Consent]:
    return sorted((one for _, one in papers.of(tx, Consent, [card])), key=lambda one: (one.given_at, one.id))


def _set_consents(change: Change, card: Subject, later: list[Consent]) -> None:
    ours = {one.id: one for one in _consents(change.tx, card)}
    for consent in later:
        known = ours.get(consent.id)
        if consent != known and not (change.contested and known and known.withdrawn_at):
            papers.put(change.tx, card, consent)


def _set_yeses(change: Change, card: Subject, later: tuple[Held, ...]) -> None:
    kept = tuple(held for held in later if not change.contested or held in card.profile.yeses)
    subjects.amend(change.tx, card, yeses=kept)


def _set_facts(change: Change, card: Subject, later: dict[str, int | None]) -> None:
    subjects.amend(change.tx, card, facts=later)


POLICY = CarriedOfCard("policy", list[Version], _versions, _set_versions)
CONSENTS = CarriedOfCard("consents", list[Consent], _consents, _set_consents)
YESES = CarriedOfCard("yeses", tuple[Held, ...], lambda _, card: card.profile.yeses, _set_yeses)
FACTS = CarriedOfCard("facts", dict[str, int | None], lambda _, card: card.profile.facts, _set_facts)
