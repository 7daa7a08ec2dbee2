"""Turn a change of a person's values or policy into events for the services that opted in (GDPR, Article 19)."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from itertools import product

from pdp.errors import PolicyError, RequestError
from pdp.xpacml import Context, Request
from pep.base.errors import NotFound
from pep.consent import recipients, services, webhooks
from pep.consent.recipients import Contact
from pep.notify import queue
from pep.people import outbox, subjects
from pep.people.news import Change
from pep.people.subjects import Subject
from pep.records import policies, values
from pep.vault import Transaction, Vault

_log = logging.getLogger("sayso.webhooks")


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
    opted = services.opted_in(tx, change.event)
    written = {catalog.current("attribute", name) for name in change.attributes}
    shared = written & values.shared_by_cards(catalog)
    for one in recipients.contacts(tx, subjects.all_cards(tx, card) if shared else [card]):
        if not (one.got and one.attributes and one.user in opted) or one.user == change.writer:
            continue
        touched = written if one.card.card == card.card else shared
        if change.event == "restricted":
            touched = set(_newly_refused(tx, card, one, change.policy))
        if theirs := {name for name in one.attributes if catalog.current("attribute", name) in touched}:
            told[one.user, one.name] |= theirs
    return told


def _newly_refused(tx: Transaction, card: Subject, got: Contact, version: int) -> Iterator[str]:
    """What this version of the policy allows less freely than the one before, when it was last got or now.

    The facts and the retention of that time are not kept, so it is tried with the extremes of each.
    """
    published, catalog = tx.policies, tx.policies.catalog
    both = [policies.compile_text(tx, policies.text_of(tx, card, one)) for one in (version - 1, version)]
    names = {catalog.current("attribute", name) for name in got.attributes} & catalog.attributes.keys()
    asked = Request(got.requester, card.person.profile.identifier, sorted(names), got.purpose)
    some_facts = {frozenset(card.person.profile.facts_at(tx.now)), frozenset(), frozenset(catalog.facts)}
    for when, facts, retention in product((got.time, tx.now), some_facts, (None, "no-retention")):
        request = replace(asked, retention=retention, context=Context(datetime.fromtimestamp(when, UTC), facts=facts))
        with suppress(RequestError):  # the catalog may no longer have what it was got under
            was, now = (published.decide(request, policy) for policy in both)
            yield from ({*was.permitted} - {*now.permitted}) | ({*was.ask} & now.denied.keys())
