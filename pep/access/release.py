"""The one way to a key: decide, record, release. Any error on the way means no."""

import time
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from pdp.xpacml import Request
from pep.access import etags
from pep.access.ruling import Ruling, rule
from pep.audit import log
from pep.base import metrics, wire
from pep.base.caller import Caller, Role
from pep.base.errors import Forbidden, TicketRefused, Unavailable
from pep.database import tables
from pep.database.prepared import Prepared
from pep.people import subjects
from pep.protocol.holder import Holder, HolderKey, holder_key
from pep.protocol.signing import Signer, jwk
from pep.protocol.ticket import Confirmation, Ticket
from pep.records import keeping, pointers
from pep.records.pointers import Pointer
from pep.vault import Transaction, Vault

_ATTEMPTS = 4
SERVER = Holder()  # holds the tickets of `read`; it lives and dies with the process
_MARK = Prepared(tables.pointers.update().where(pointers.ONE), ("held_until", "stale_at"))
_HOLD = Prepared(tables.pointers.update().where(pointers.ONE), ("held_until",))


@dataclass(frozen=True, slots=True)
class Release:
    """There is a ticket only if something was permitted that has a value."""

    ruling: Ruling
    etag: str | None = None
    ticket: str | None = None
    sealed_keys: str | None = None


class _Recorded(NamedTuple):
    """What the transaction settled. Nothing in it is signed or sealed yet."""

    ruling: Ruling
    etag: str | None = None
    released: Mapping[str, Pointer] = {}
    """By the name that was asked for."""
    ticket: Ticket | None = None
    signer: Signer | None = None


def release(
    vault: Vault, caller: Caller, request: Request, holder: HolderKey | None = None, *, transaction: str | None = None
) -> Release:
    """Decide and record; with a `holder`, also give them a ticket and the keys to what was permitted.

    `transaction` is only for the record.
    """
    if holder and (caller.role not in (Role.SERVICE, Role.SUBJECT) or request.action != "read"):
        raise Forbidden("keys go only to a service or a subject, for reading")

    recorded = log.together(vault, lambda tx: _decide(tx, caller, request, holder, transaction))
    ruling, subject = recorded.ruling, recorded.ruling.subject
    metrics.decided(len(ruling.decision.permitted), len(ruling.decision.ask), ruling.decision.denied)
    if not (holder and subject and recorded.ticket and recorded.signer):
        return Release(ruling, recorded.etag)

    # The entry is durable. Only now is a key derived.
    keys = {name: pointer.key(subject.master) for name, pointer in recorded.released.items()}
    return Release(ruling, recorded.etag, recorded.signer.sign(recorded.ticket), holder.seal(keys))


def _decide(
    tx: Transaction, caller: Caller, request: Request, holder: HolderKey | None, transaction: str | None
) -> tuple[_Recorded, log.Entry]:
    if caller.confirm:
        caller.confirm(tx)
    ruling = rule(tx, caller, request)
    subject, permitted = ruling.subject, ruling.decision.permitted
    if not (holder and subject and permitted):
        return _Recorded(ruling), ruling.entry("release" if holder else "decision")

    if spent := [held for held in ruling.consented if held.until]:
        subjects.amend(tx, subject, yeses=tuple(held for held in subject.profile.yeses if held not in spent))
    catalog, current = tx.policies.catalog, keeping.live(tx, subject)
    etag = etags.of_values(catalog, caller, current, permitted)
    noted = {"transaction": transaction} if transaction else {}
    released = {name: held for name in permitted if (held := current.get(catalog.current("attribute", name)))}
    if not released:
        return _Recorded(ruling, etag), ruling.entry("release", **noted)

    ruling = ruling._replace(
        until=int(min(ruling.until, *(keeping.ends_at(tx, subject, one) for one in released.values())))
    )
    _hold(tx, released.values(), ruling.until, keys_leave=holder.public != SERVER.public)
    ticket = Ticket(
        jti=wire.random_id(),
        aud=tx.state.store,
        sub=subject.pseudonym,
        iat=int(tx.now),
        exp=ruling.until,
        cnf=Confirmation(jwk(holder.public)),
        cells=sorted({pointer.cell for pointer in released.values()}),
        bases=[basis for basis in (tx.state.basis, subject.basis, caller.credential) if basis],
    )
    entry = ruling.entry("release", released=list(released), ticket=ticket.jti, **noted)
    return _Recorded(ruling, etag, released, ticket, tx.signer), entry


def read(
    vault: Vault, caller: Caller, request: Request, *, transaction: str | None = None
) -> tuple[Release, dict[str, Any]]:
    """The whole protocol with this process as the holder, for callers that cannot decrypt."""
    for attempt in range(_ATTEMPTS):
        time.sleep(0.2 * attempt)
        granted = release(vault, caller, request, holder_key(SERVER.public), transaction=transaction)
        if not (granted.ticket and granted.sealed_keys):
            return granted, {}
        try:
            return granted, SERVER.redeem(granted.ticket, granted.sealed_keys, vault.store.fetch, vault.clock())
        except TicketRefused as error:  # something changed since the decision, so decide again
            refusal = error
    raise Unavailable(f"the store refuses this PEP's tickets: {refusal}")


def _hold(tx: Transaction, released: Collection[Pointer], until: int, *, keys_leave: bool) -> None:
    """Keep the cells for as long as the ticket lives, and have them re-encrypted by the time it dies.

    The first release sets `stale_at` and later ones never push it back, or a value that is read all the time
    would keep its key for ever. It is one sweep early, so that the sweep comes before the expiry and not after.
    """
    due = until - tx.vault.settings.sweep_seconds
    marks = []
    for pointer in released:
        held, stale = max(pointer.held_until, until), pointer.stale_at
        if keys_leave:
            stale = due if stale is None else min(stale, due)
        if (held, stale) != (pointer.held_until, pointer.stale_at):
            marks.append(
                {"whose": pointer.pseudonym, "which": pointer.attribute, "held_until": held, "stale_at": stale}
            )
    (_MARK if keys_leave else _HOLD).each(tx.connection, marks)  # a publication may have set `stale_at` meanwhile
