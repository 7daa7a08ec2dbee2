"""A person's cards. Each has its own values and policy; the main record is the card `default`."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

from pep.audit import log
from pep.audit.log import entry_on
from pep.base import wire
from pep.base.caller import Caller
from pep.base.errors import Conflict, InvalidInput, NotFound, Unavailable
from pep.consent import papers, saving, services
from pep.consent.papers import Paper
from pep.database import tables
from pep.keys.master import MasterKey
from pep.people import subjects
from pep.people.subjects import Profile, Subject
from pep.records import items, pointers, policies, rules, values
from pep.records.pointers import Pointer
from pep.records.reencryption import open_cell
from pep.vault import Transaction, Vault

MAX_LABEL = 60

_ATTEMPTS = 3


class Choice(Paper, frozen=True, kw_only=True):
    """That the person uses this card every time with this service."""

    kind: ClassVar[str] = "choice"

    service: str


class Deleted(Paper, frozen=True, kw_only=True):
    """All that stays of a further card: when there was one, so that a proof can say that it lacks it."""

    kind: ClassVar[str] = "deleted-card"

    made_at: int
    deleted_at: int


@dataclass(frozen=True, slots=True)
class Card:
    """The default card has no `label` until it is given one. `remembered_for` maps services' users to their names."""

    id: str
    label: str | None
    remembered_for: dict[str, str]


def own(vault: Vault, caller: Caller) -> list[Card]:
    """The default card first."""
    with vault.read() as tx:
        return describe(tx, subjects.all_cards(tx, subjects.own(tx, caller)))


def describe(tx: Transaction, cards: Sequence[Subject]) -> list[Card]:
    def remembered(card: Subject) -> dict[str, str]:
        return {one.service: services.describe(tx, one.service).name for _, one in papers.of(tx, Choice, [card])}

    return [Card(card.card, card.profile.label, remembered(card)) for card in cards]


def using(vault: Vault, caller: Caller, card_id: str | None) -> Caller:
    """The caller with whom what reads or changes one's own values, policy, circles or bits works on this card."""
    if card_id is None:
        return caller
    with vault.read() as tx:
        return replace(caller, lookup=require(tx, subjects.own(tx, caller), card_id).lookup)


def require(tx: Transaction, subject: Subject, card_id: str) -> Subject:
    for card in subjects.all_cards(tx, subject):
        if card.card == card_id:
            return card
    raise NotFound("you have no such card")


def create(vault: Vault, caller: Caller, label: str, policy: str | None = None) -> Card:
    """It starts with no values but those that only the organization sets.

    With no `policy` it gets the default card's. Either way, it gets no rule that a consent wrote.
    """
    label = _checked(label)
    for _ in range(_ATTEMPTS):
        if card := _attempt(vault, caller, label, policy):
            return card
    raise Unavailable("your record kept changing while the card was being made; nothing was changed")


def rename(vault: Vault, caller: Caller, card_id: str, label: str) -> Card:
    with vault.write() as tx:
        card = require(tx, subjects.own(tx, caller, lock=True), card_id)
        (renamed,) = describe(tx, [subjects.amend(tx, card, label=_checked(label))])
        log.append(tx, [entry_on(card, "card-renamed", caller, {"label": renamed.label})])
    return renamed


def note_deletion(tx: Transaction, card: Subject) -> None:
    """Before it is destroyed, with the person locked."""
    made_at = policies.first_saved_at(tx, card) or 0
    papers.put(tx, card.person, Deleted(id=wire.random_id(), made_at=made_at, deleted_at=int(tx.now)))


def deleted(tx: Transaction, person: Subject) -> list[Deleted]:
    return sorted((one for _, one in papers.of(tx, Deleted, [person])), key=lambda one: one.id)


def remembered(tx: Transaction, subject: Subject, user: str) -> str | None:
    """The id of the card that the person uses every time with this service."""
    found = papers.find(tx, Choice, _choice_id(tx, subject, user))
    return found[0].card if found else None


def remember(tx: Transaction, card: Subject, user: str) -> None:
    papers.put(tx, card, Choice(id=_choice_id(tx, card, user), service=user))


def forget_choice(vault: Vault, caller: Caller, user: str) -> None:
    with vault.write() as tx:
        papers.delete(tx, _choice_id(tx, subjects.own(tx, caller, lock=True), user))


def _attempt(vault: Vault, caller: Caller, label: str, policy: str | None) -> Card | None:
    with vault.read() as tx:
        before = subjects.own(tx, caller).person
        shared = _shared(tx, before)
    cells = pointers.get(vault, shared)
    if len(cells) < len(shared):  # one has just been re-encrypted
        return None
    master = MasterKey.generate(wire.random_id())
    with vault.write() as tx:
        drafts = [
            pointers.draft(tx, master, p.attribute, open_cell(before.master, p, cells), written_at=p.written_at)
            for p in shared
        ]
        drafts = [items.numbered(new, old.item) for new, old in zip(drafts, shared, strict=True)]
        pointers.reserve(tx, drafts)
        drafted_under = tx.state.publication
    pointers.put(vault, drafts)

    with vault.write("shared") as tx:
        person = subjects.own(tx, caller, lock=True).person
        revisions = [{pointer.revision for pointer in some} for some in (shared, _shared(tx, person))]
        if tx.state.publication != drafted_under or revisions[0] != revisions[1]:
            return None
        if len(subjects.all_cards(tx, person)) > (most := vault.settings.consent.cards):
            raise Conflict(f"this organization allows {most} cards besides the default one")
        text = policies.text_of(tx, person, person.policy_version) if policy is None else policies.accept(tx, policy)
        text = policies.accept(tx, saving.with_noes(tx, person, rules.without_any(tx, text)))
        card = _insert(tx, person, master, label)
        policies.insert(tx, [card], card.policy_version, text)
        pointers.switch(tx, drafts)
        log.append(tx, [entry_on(card, "card-made", caller, {"label": label})])
    return Card(card.card, label, {})


def _insert(tx: Transaction, person: Subject, master: MasterKey, label: str) -> Subject:
    card_id, slot = wire.random_id(), subjects.new_slot(tx, master)
    lookup = tx.vault.organization_key.mac("card", card_id)
    card = Subject(master, Profile(card_id, label=label), lookup, slot, 0, wire.random_id(), 1, person)
    tx.connection.execute(tables.subjects.insert(), card.row())
    return card


def _shared(tx: Transaction, person: Subject) -> list[Pointer]:
    names = values.shared_by_cards(tx.policies.catalog)
    return [pointer for pointer in pointers.every(tx, person.pseudonym) if pointer.name(tx) in names]


def _choice_id(tx: Transaction, subject: Subject, user: str) -> str:
    return papers.derived_id(tx, "choice", subject.person.pseudonym, user)


def _checked(label: str) -> str:
    label = label.strip()
    if not 0 < len(label) <= MAX_LABEL or any(unicodedata.category(character) in ("Cc", "Cs") for character in label):
        raise InvalidInput(f"a card's label has 1 to {MAX_LABEL} characters, on one line")
    return label
