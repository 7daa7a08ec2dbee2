"""A purpose's switch, "stop everything", and the undoing of either.

A switch states a preference, or takes one back. Undoing never revives what has ended, since a service may have been
told of that: it gives the same again, as of now.
"""

from collections.abc import Callable, Collection, Iterable, Sequence
from typing import ClassVar, Literal

import msgspec

from pdp.xpacml.catalog import LEGAL_OBLIGATION, Catalog
from pdp.xpacml.editing import Draft
from pdp.xpacml.index import Index
from pep.audit import log
from pep.base import wire
from pep.base.caller import Caller
from pep.base.errors import LostUpdate
from pep.consent import consents, papers, preference_rules, preferences, renewing, saving, stating
from pep.consent.papers import Paper
from pep.consent.preferences import Preference
from pep.consent.stating import Evidence, Wish
from pep.people import subjects
from pep.people.subjects import Subject
from pep.people.yeses import Held
from pep.records import policies, revocations
from pep.vault import Transaction, Vault

UNDO_SECONDS = 3600

Deed = Literal["off", "on", "stop", "undo"]


class Change(Paper, frozen=True, kw_only=True):
    """A person's latest, which whoever made it can undo while the policies and preferences stay at `versions`.

    `made` and `ended` are preferences, and `withdrawn` consents. `held` and `stopped` are the unused yeses and the
    cards with a STOP, as they were before. `delegation` is the one under which it was made.
    """

    kind: ClassVar[str] = "change"

    token: str
    deed: Deed
    purpose: str | None
    at: int
    versions: tuple[int, ...]
    made: tuple[str, ...]
    ended: tuple[str, ...]
    withdrawn: tuple[str, ...]
    held: tuple[Held, ...]
    stopped: tuple[str, ...]
    delegation: str | None = None


class _Hand:
    """Makes changes for one person, who is locked. Each step reads what the last has left."""

    def __init__(self, tx: Transaction, by: Caller) -> None:
        self.tx, self.by, self.entries = tx, by, list[log.Entry]()

    @property
    def person(self) -> Subject:
        return subjects.own(self.tx, self.by).person

    @property
    def cards(self) -> Sequence[Subject]:
        return subjects.all_cards(self.tx, self.person)

    @property
    def live(self) -> list[Preference]:
        return preferences.live(self.tx, self.person)

    @property
    def stopped(self) -> tuple[str, ...]:
        texts = {card.card: policies.text_of(self.tx, card, card.policy_version) for card in self.cards}
        return tuple(card for card, text in texts.items() if preference_rules.is_stopped(text))

    def state(self, *wishes: Wish) -> list[str]:
        made, entries = stating.record_all(self.tx, self.by, self.person, wishes, Evidence()) if wishes else ([], [])
        self.entries += entries
        return made

    def refuse(self, purposes: Collection[str]) -> None:
        catalog, now = self.tx.policies.catalog, self.tx.now
        lasting = [one for one in self.live if one.until is None]
        new = [name for name in purposes if not any(one.refuses(catalog, name, now) for one in lasting)]
        self.state(*(Wish(purpose=name, allow=False) for name in new))

    def refuse_all(self) -> None:
        self.refuse([name for name, one in self.tx.policies.catalog.purposes.items() if one.basis != LEGAL_OBLIGATION])

    def take_back(self, some: Sequence[Preference]) -> None:
        self.entries += [preferences.end(self.tx, self.by, self.person, one, "withdrawn") for one in some]

        def without(draft: Draft, _card: Subject) -> None:
            for one in some:
                preference_rules.remove(draft, one)

        self._edit(without)
        self.entries += saving.restate(self.tx, self.by, self.person)  # a yes may have been lifting a no

    def stop(self, cards: Collection[str]) -> None:
        """Afterwards just these cards have a STOP."""

        def put(draft: Draft, card: Subject) -> None:
            if card.card not in cards:
                for old in preference_rules.stops(draft):
                    draft.remove(old)
            elif not preference_rules.stops(draft):
                draft.add("Deny", preference_rules.STOP)

        self._edit(put)

    def _edit(self, change: Callable[[Draft, Subject], None]) -> None:
        for place in range(len(self.cards)):
            card = self.cards[place]
            draft = Draft(policies.text_of(self.tx, card, card.policy_version))
            before = draft.text()
            change(draft, card)
            if draft.text() != before:
                self.entries += saving.put(self.tx, self.by, card, draft.text())[1]


def noes(catalog: Catalog, stated: Iterable[Preference], purpose: str, now: float) -> list[Preference]:
    """Those that a switch takes back: to the purpose, and to those within it, each of which stops it too."""
    index = Index(catalog)
    within = [name for name, bit in index.purpose.items() if bit & index.covered[purpose]]
    return [one for one in stated if one.state == "stands" and any(one.refuses(catalog, name, now) for name in within)]


def turn_off(vault: Vault, by: Caller, purpose: str) -> revocations.Outcome:
    return _change(vault, by, "off", purpose, lambda hand: hand.refuse([purpose]))


def turn_on(vault: Vault, by: Caller, purpose: str, notice: int | None) -> revocations.Outcome:
    """With the `notice` that was shown, say yes. Without, only take the no back, so that the other rules decide."""

    def steps(hand: _Hand) -> None:
        if hand.stopped:  # each other purpose stays stopped, by a no of its own
            hand.refuse_all()
            hand.stop(())
        if notice is None:
            hand.take_back(noes(hand.tx.policies.catalog, hand.live, purpose, hand.tx.now))
        else:
            hand.state(Wish(purpose=purpose, allow=True, notice=notice))

    return _change(vault, by, "on", purpose, steps)


def stop_everything(vault: Vault, by: Caller) -> revocations.Outcome:
    def steps(hand: _Hand) -> None:
        hand.refuse_all()
        hand.stop([card.card for card in hand.cards])

    return _change(vault, by, "stop", None, steps)


def undo(vault: Vault, by: Caller, token: str) -> revocations.Outcome:
    """Raises LostUpdate unless this is the latest change, the caller made it, and nothing has happened since."""
    with vault.write("shared") as tx:
        change, hand = _latest(tx, by, subjects.own(tx, by, lock=True).person), _Hand(tx, by)
        if change is None or change.token != token:
            raise LostUpdate("there has been another change since, or this one is too old to undo")
        if change.deed != "undo":
            again = _to_give_again(tx, hand.person, change)
            hand.stop(change.stopped)
            hand.take_back([one for one in hand.live if one.id in change.made])
            for old, new in zip(again, hand.state(*map(_as_wish, again)), strict=True):
                if old.allow and old.id in change.ended:
                    preferences.renewed(tx, hand.person, old, new)
            for consent in change.withdrawn:
                hand.entries += renewing.renew(tx, by, consent, change.held)
            papers.put(
                tx, hand.person, msgspec.structs.replace(change, deed="undo", versions=_versions(tx, hand.cards))
            )
            log.append(tx, hand.entries)
    return revocations.deliver(vault)


def latest(vault: Vault, caller: Caller) -> Change | None:
    """If it is recent and the caller's, and nothing has happened since."""
    with vault.read() as tx:
        return _latest(tx, caller, subjects.own(tx, caller).person)


def _change(
    vault: Vault, by: Caller, deed: Deed, purpose: str | None, steps: Callable[[_Hand], None]
) -> revocations.Outcome:
    """A repeat leaves the first to be undone. Any other takes its place, even if it says only what already holds."""
    with vault.write("shared") as tx:
        person, hand = subjects.own(tx, by, lock=True).person, _Hand(tx, by)
        cards, stopped, stated = hand.cards, hand.stopped, [one.id for one in hand.live]
        given = [one.id for card in cards for one in consents.standing(tx, card)]
        steps(hand)
        last = None if hand.entries else _latest(tx, by, person)
        if last is None or (last.deed, last.purpose) != (deed, purpose):
            live = [one.id for one in hand.live]
            standing = {one.id for card in hand.cards for one in consents.standing(tx, card)}
            change = Change(
                id=papers.derived_id(tx, Change.kind, person.pseudonym),
                token=wire.random_id(),
                deed=deed,
                purpose=purpose,
                at=int(tx.now),
                versions=_versions(tx, hand.cards),
                made=tuple(one for one in live if one not in stated),
                ended=tuple(one for one in stated if one not in live),
                withdrawn=tuple(one for one in given if one not in standing),
                held=tuple(one for card in cards for one in card.profile.yeses if one.consent not in standing),
                stopped=stopped,
                delegation=_delegation(by),
            )
            papers.put(tx, person, change)
            log.append(tx, hand.entries)
    return revocations.deliver(vault)


def _latest(tx: Transaction, by: Caller, person: Subject) -> Change | None:
    found = papers.find(tx, Change, papers.derived_id(tx, Change.kind, person.pseudonym))
    if found is None or tx.now >= found[1].at + UNDO_SECONDS or found[1].delegation != _delegation(by):
        return None
    return found[1] if found[1].versions == _versions(tx, subjects.all_cards(tx, person)) else None


def _versions(tx: Transaction, cards: Sequence[Subject]) -> tuple[int, ...]:
    """A no that was given earlier than one which stands changes no policy, and must not be undone with that one."""
    return tx.state.publication, len(preferences.of(tx, cards[0])), *(card.policy_version for card in cards)


def _delegation(by: Caller) -> str | None:
    return by.credential if by.delegate else None


def _to_give_again(tx: Transaction, person: Subject, change: Change) -> list[Preference]:
    """Those that it ended, and the later ones that these would otherwise overtake. In their order."""
    catalog, again = tx.policies.catalog, list[Preference]()
    for one in preferences.of(tx, person):
        if one.id in change.made or (one.until is not None and one.until <= tx.now):
            continue
        if one.id in change.ended or (one.state == "stands" and any(other.covers(catalog, one) for other in again)):
            again.append(one)
    return again


def _as_wish(one: Preference) -> Wish:
    terms = {name: getattr(one, name) for name in Wish.__struct_fields__}
    terms["until"] = wire.timestamp(one.until) if one.until else None
    return Wish(**terms)
