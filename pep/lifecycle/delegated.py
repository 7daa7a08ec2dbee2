"""What becomes of delegations when the person or the delegate is exported, erased, merged or restored."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, TypedDict

import sqlalchemy as sa
from msgspec import Meta

from pdp.xpacml.clock import NEVER
from pep.audit import log
from pep.auth import delegating
from pep.base.caller import Caller, Role
from pep.database.delegation_tables import delegations as table
from pep.lifecycle.carrying import Carried, Change
from pep.lifecycle.holding import Holding
from pep.people import delegations, subjects
from pep.people.delegations import DelegationJson, DelegationTermsJson
from pep.people.subjects import Subject
from pep.vault import Transaction, Vault

_Tie = tuple[bytes, bytes]


class Exported(TypedDict):
    delegations: list[DelegationJson]
    acting_for: Annotated[list[DelegationTermsJson], Meta(description="Those that they hold. It names nobody else.")]


def _export(tx: Transaction, cards: Sequence[Subject]) -> Exported:
    return {
        "delegations": [one.delegation.to_json() for one in delegations.over(tx, cards[0]) if one.key],
        "acting_for": [one.delegation.terms() for one in delegations.held(tx, cards[0].lookup)],
    }


def _erase(tx: Transaction, card: Subject) -> None:
    theirs = table.c.pseudonym == card.pseudonym
    delegating.lapse(tx, theirs | table.c.delegate.in_(delegations.keys(tx, card.lookup, card)))
    tx.connection.execute(table.delete().where(theirs))


def _merge(tx: Transaction, merged: Subject, into: Subject) -> None:
    """They are one person, so their delegates go on. Of two delegations to one delegate, the later holds."""
    for record in (merged, into):
        delegations.follow(tx, delegations.keys(tx, record.lookup, record), into)
    both = [*delegations.live(tx, merged), *delegations.live(tx, into)]
    # Of two that were given at once, the narrower counts as the later.
    both.sort(key=lambda one: (one.delegation.given_at, -len(one.delegation.may), -(one.delegation.until or NEVER)))
    themselves = delegations.keys(tx, into.lookup, into)
    kept = {one.key: one.delegation.id for one in both if one.key not in themselves}
    delegating.lapse(tx, table.c.id.in_({one.delegation.id for one in both}.difference(kept.values())))
    delegations.move(tx, merged, into)


def _sweep(vault: Vault) -> None:
    """Tell each person's history of those that have lapsed."""
    with vault.database.read() as connection:
        people = connection.scalars(sa.select(table.c.pseudonym).where(table.c.delegate.is_(None)).distinct()).all()
    for pseudonym in people:
        with suppress(*subjects.DAMAGE), vault.write() as tx:
            person = subjects.by_pseudonym(tx, pseudonym, lock=True)
            if person and (lapsed := [one for one in delegations.over(tx, person) if one.key is None]):
                log.append(tx, delegating.remove(tx, Caller(role=Role.OPERATOR), lapsed, "lapsed"))


def _ties(tx: Transaction) -> dict[str, _Tie]:
    rows = tx.connection.execute(sa.select(table.c.id, table.c.delegate, table.c.tie))
    return {row.id: (row.delegate, row.tie) for row in rows if row.delegate and row.tie}


def _retie(change: Change, delegation: str, later: _Tie | None) -> None:
    """One that was given after the backup is not brought in."""
    which = table.c.id == delegation
    if later is None or change.contested:
        delegations.lapse(change.tx, which)
    else:
        still = table.update().where(which, table.c.delegate.is_not(None))
        change.tx.connection.execute(still.values(delegate=later[0], tie=later[1]))


HOLDINGS = (
    Holding(
        "delegations",
        tables=(table,),
        export=_export,
        erase=_erase,
        reseal=delegations.move,
        carry_over=(Carried("delegations", dict[str, _Tie], _ties, _retie),),
        sweep=_sweep,
        merge=_merge,
    ),
)
