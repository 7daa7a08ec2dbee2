"""What the sweeper and an erasure do for negotiations."""

import logging
import os
from contextlib import suppress

import sqlalchemy as sa

from pep.base.caller import Caller, Role
from pep.base.errors import Corrupt
from pep.consent import rounds, talks
from pep.consent.talks import OPEN
from pep.database.consent_tables import negotiations
from pep.people.subjects import Subject
from pep.vault import Transaction, Vault

_BATCH = 500
_SWEEPER = Caller(role=Role.OPERATOR, user="sweeper")

_log = logging.getLogger("sayso.sweeper")


def expire(vault: Vault) -> None:
    """End some of those that nobody answered in time, and delete those that ended long ago."""
    due = negotiations.c.due_at <= int(vault.clock())
    with vault.database.read() as connection:
        found = connection.execute(sa.select(negotiations.c.id, negotiations.c.open).where(due).limit(_BATCH)).all()
    if old := [row.id for row in found if not row.open]:
        with vault.write() as tx:
            tx.connection.execute(negotiations.delete().where(negotiations.c.id.in_(old)))
    for talk_id in (row.id for row in found if row.open):
        try:
            with vault.write() as tx:
                talk, card = talks.load(tx, talk_id, lock=True) or (None, None)
                if talk and talk.status in OPEN:
                    rounds.commit(tx, _SWEEPER, rounds.ended(talk, "declined"), card, tell=True)
        except Corrupt as error:  # one damaged row must not hold up the rest
            _log.error("negotiation %s cannot be ended: %s", talk_id, error)


def detach(tx: Transaction, card: Subject) -> None:
    """Before a card is erased, have those that granted nothing go on as if they had always been about nobody.

    Were they to vanish, a service that was given nothing would learn that there had been such a person.
    """
    with suppress(Corrupt):  # those of a damaged record just go
        for talk in talks.about(tx, card):
            if talk.transaction is None:
                talks.save(tx, talk.changed(target=os.urandom(len(talk.target)), repeats=None), None)
