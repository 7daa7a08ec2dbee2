"""Turn a change of a person's values or policy into events for the services that opted in (GDPR, Article 19)."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from pdp.accents import composed
from pdp.errors import PolicyError, RequestError
from pdp.xpacml import Context, Request, Requester, SubjectPolicy
from pep.access import ruling
from pep.audit import reading
from pep.base.errors import NotFound
from pep.consent import naming, services, webhooks
from pep.notify import queue
from pep.people import outbox, subjects
from pep.people.news import Change
from pep.people.subjects import Subject
from pep.records import policies, values
from pep.vault import Transaction, Vault

_log = logging.getLogger("sayso.webhooks")


class _Got(NamedTuple):
    user: str
    name: str
    card: Subject
    requester: Requester
    purpose: str | None
    attributes: tuple[str, ...]
    time: float


def expand(vault: Vault) -> None:
    """The slow part takes no lock."""
    while leased := queue.lease(vault, "changes"):
        for row_id in leased:
            try:
                with vault.read() as tx:
                    found = [outbox.read(tx, row, Change) for row in queue.rows(tx, [row_id])]
                    owed = [(card, change, _owed(tx, card, change)) for card, change in found if card]
            except (*subjects.DAMAGE, NotFound, PolicyError) as error:
                _log.error("no events can be made of change %s: %s", row_id, type(error).__name__)
                owed = []
            with vault.write() as tx:
                for card, change, told in owed:
                    _queue(tx, card, change, told)
                outbox.delete(tx, row_id)
        if len(leased) < queue.BATCH:
            break


def _queue(tx: Transaction, changed: Subject, change: Change, told: dict[tuple[str, str], set[str]]) -> None:
    card = subjects.by_pseudonym(tx, changed.pseudonym, lock=True)
    for user, delay, name in webhooks.spread(tx, list(told)) if card else ():
        attributes = tuple(sorted(told[user, name]))
        webhooks.queue(tx, user, card, change.event, subject=name, attributes=attributes, delay=delay)


def _owed(tx: Transaction, card: Subject, change: Change) -> dict[tuple[str, str], set[str]]:
    """By service and the name that it used: those of the attributes that it got which the change touches."""
    catalog, told = tx.policies.catalog, defaultdict[tuple[str, str], set[str]](set)
    opted = {name for one in services.every(tx) if change.event in one.events for name in services.names(tx, one.user)}
    written = {catalog.current("attribute", name) for name in change.attributes}
    shared = written & values.shared_by_cards(catalog)
    for got in _recipients(tx, card):
        if got.user not in opted:
            continue
        is_same = got.card.pseudonym == card.pseudonym
        if change.event == "restricted":
            touched = _newly_refused(tx, got, change.policy) if is_same else set()
        else:
            touched = set() if got.user == change.writer else written if is_same else shared
        if theirs := {name for name in got.attributes if catalog.current("attribute", name) in touched}:
            told[got.user, got.name] |= theirs
    return told


def _newly_refused(tx: Transaction, got: _Got, version: int) -> set[str]:
    """What this version of the policy allows less freely than the one before: then or now, with any facts or none."""
    catalog = tx.policies.catalog
    before, after = (policies.compile_text(tx, policies.text_of(tx, got.card, one)) for one in (version - 1, version))
    names = {catalog.current("attribute", name) for name in got.attributes} & catalog.attributes.keys()
    asked = Request(got.requester, got.card.person.profile.identifier, sorted(names), got.purpose)
    refused = set()
    for when in (got.time, tx.now):
        context = ruling.situated(Context(), got.card, when)
        for facts in {context.facts, frozenset(), frozenset(catalog.facts)}:
            request = replace(asked, context=replace(context, facts=facts))
            was, now = _freedom(tx, request, before), _freedom(tx, request, after)
            refused |= {name for name in was if now.get(name, 0) < was[name]}
    return refused


def _freedom(tx: Transaction, request: Request, policy: SubjectPolicy) -> dict[str, int]:
    try:
        decision = tx.policies.decide(request, policy)
    except RequestError:  # the catalog no longer has what it was got under
        return {}
    return dict.fromkeys(decision.ask, 1) | dict.fromkeys(decision.permitted, 2)


def _recipients(tx: Transaction, card: Subject) -> Iterator[_Got]:
    cards = {one.card: one for one in subjects.all_cards(tx, card)}
    for event in reading.history(tx, card.person):
        if (
            (event.get("released") or event.get("listed"))
            and "id" in event["requester"]
            and (whose := cards.get(event.get("card", "default")))
        ):
            user = composed(event["requester"]["id"])
            name = naming.in_event(tx.vault, user, whose, event, by_handle=event.get("by_handle", False))
            yield _Got(
                user,
                name,
                whose,
                Requester(**event["requester"]),
                event.get("purpose"),
                tuple(event.get("released") or event["permitted"]),
                datetime.fromisoformat(event["time"]).timestamp(),
            )
