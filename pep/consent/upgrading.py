"""Bring the yeses of the first stored format into people's policies, as Consents.

That format wrote a lasting yes as Permits, or held it beside the policy. The database's migration has no keys, so it
only lists the cards that have consents.
"""

import logging
from contextlib import suppress

import sqlalchemy as sa

from pdp.xpacml import negotiation
from pep.audit import log
from pep.base.caller import Caller, Role
from pep.consent import consents, saving
from pep.database.consent_tables import outdated
from pep.people import subjects
from pep.people.subjects import Subject
from pep.records import policies, rules
from pep.vault import Transaction, Vault

_UPGRADE = Caller(role=Role.OPERATOR, user="upgrade")

_log = logging.getLogger("sayso.records")


def finish(vault: Vault) -> None:
    """Any number of processes may do this at once, and one that is killed loses nothing."""
    with vault.database.read() as connection:
        waiting = connection.scalars(sa.select(outdated.c.pseudonym)).all()
    for pseudonym in waiting:
        try:
            with vault.write("shared") as tx:
                card = subjects.by_pseudonym(tx, pseudonym, lock=True)
                if tx.connection.execute(outdated.delete().where(outdated.c.pseudonym == pseudonym)).rowcount and card:
                    _upgrade(tx, card)
        except subjects.DAMAGE as error:  # it releases nothing, and must not keep the server from starting
            _log.error("the record %s cannot be upgraded: %s", pseudonym, error)


def _upgrade(tx: Transaction, card: Subject) -> None:
    """A yes that the person had edited out, or denied all of, is withdrawn at last."""
    before = policies.text_of(tx, card, card.policy_version)
    text = rules.modernized(tx, before, surely=True)
    for held in card.profile.yeses:
        if held.until is None:
            with suppress(negotiation.Inexpressible):
                text = negotiation.remember(tx.policies, text, held.named(held.consent), held.consent)
    card = subjects.amend(tx, card, yeses=tuple(held for held in card.profile.yeses if held.until))

    policy, standing = policies.compile_text(tx, text), consents.standing(tx, card)
    written = negotiation.consents(policy)
    staying = {one.id for one in standing if one.once or one.id in written}
    staying -= saving.wholly_denied(tx, card, policy, standing)
    entries = []
    if (text := rules.without(tx, text, written.keys() - staying)) != before:
        card, entry = policies.put_in_force(tx, _UPGRADE, card, text)
        entries.append(entry)
    for consent in standing:
        if consent.id not in staying:
            card, _, entry = consents.end(tx, _UPGRADE, card, consent)
            entries.append(entry)
    if entries:
        log.append(tx, entries)
