"""The one way to a key: decide, record, release. Any error on the way means no."""

import time
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

from pdp.xpacml import Request
from pep.access import etags, listing
from pep.access.listing import Listed, Part
from pep.access.ruling import Ruling, rule
from pep.audit import log, sharing
from pep.base import metrics, wire
from pep.base.caller import Caller, Role
from pep.base.errors import Forbidden, TicketRefused, Unavailable
from pep.database import tables
from pep.database.prepared import Prepared
from pep.people import subjects
from pep.protocol.holder import Holder, HolderKey, holder_key
from pep.protocol.signing import Signer, jwk
from pep.protocol.ticket import Confirmation, Ticket
from pep.records import items, keeping, pointers, splitting
from pep.records.pointers import Pointer
from pep.vault import Transaction, Vault

_ATTEMPTS = 4
SERVER = Holder()  # holds the tickets of `read`; it lives and dies with the process
_MARK = Prepared(tables.pointers.update().where(pointers.ONE), ("held_until", "stale_at"))
_HOLD = Prepared(tables.pointers.update().where(pointers.ONE), ("held_until",))
_NO_LISTS = Listed()


class Release(NamedTuple):
    """There is a ticket only if something was permitted that has a value."""

    ruling: Ruling
    etag: str | None = None
    ticket: str | None = None
    sealed_keys: str | None = None
    listed: Listed = _NO_LISTS
    has_file: bool = False


class _Recorded(NamedTuple):
    """What the transaction settled. Nothing in it is signed or sealed yet."""

    ruling: Ruling
    etag: str | None = None
    released: Mapping[str, Pointer] = {}
    """By the name that was asked for."""
    ticket: Ticket | None = None
    signer: Signer | None = None
    listed: Listed = _NO_LISTS


def release(
    vault: Vault,
    caller: Caller,
    request: Request,
    holder: HolderKey | None = None,
    *,
    transaction: str | None = None,
    part: Part | None = None,
) -> Release:
    """Decide and record; with a `holder`, also give them a ticket and the keys to what was permitted.

    `transaction` is only for the record. Of lists, only the items of `part` are released.
    """
    if holder and (caller.role not in (Role.SERVICE, Role.SUBJECT) or request.action != "read"):
        raise Forbidden("keys go only to a service or a subject, for reading")

    needs = *caller.confirm_ahead, (subjects.read_ahead, request.subject)
    recorded = _record(vault, lambda tx: _decide(tx, caller, request, holder, transaction, part), needs)
    ruling, subject = recorded.ruling, recorded.ruling.subject
    metrics.decided(len(ruling.decision.permitted), len(ruling.decision.ask), ruling.decision.denied)
    if not (holder and subject and recorded.ticket and recorded.signer):
        return Release(ruling, recorded.etag, listed=recorded.listed)

    # The entry is durable. Only now is a key derived.
    keys = {name: pointer.key(subject.master) for name, pointer in recorded.released.items()}
    lists = {name: [one.key(subject.master) for one in some] for name, some in recorded.listed.lists.items()}
    sealed = holder.seal(keys, lists)
    has_file = any(pointer.chunks for pointer in recorded.released.values())
    return Release(ruling, recorded.etag, recorded.signer.sign(recorded.ticket), sealed, recorded.listed, has_file)


def _record(
    vault: Vault, decide: Callable[[Transaction], tuple[_Recorded, log.Entry]], needs: Sequence[sharing.Need]
) -> _Recorded:
    for _ in range(_ATTEMPTS):
        try:
            return sharing.together(vault, decide, *needs)
        except splitting.Unsplit as whole:
            splitting.split(vault, whole.pseudonym, whole.names)
    raise Unavailable("the subject's record kept changing while a value was being made into a list")


def _decide(
    tx: Transaction,
    caller: Caller,
    request: Request,
    holder: HolderKey | None,
    transaction: str | None,
    part: Part | None,
) -> tuple[_Recorded, log.Entry]:
    if caller.confirm:
        caller.confirm(tx)
    ruling = rule(tx, caller, request)
    subject, permitted = ruling.subject, ruling.decision.permitted
    if not (holder and subject and permitted):
        return _Recorded(ruling), ruling.entry("release" if holder else "decision")

    lists = items.among(tx.policies.catalog, permitted)
    listed = listing.select(tx, subject, lists, part)
    if spent := [held for held in ruling.consented if held.until]:
        subjects.amend(tx, subject, yeses=tuple(held for held in subject.profile.yeses if held not in spent))
    catalog = tx.policies.catalog
    # A subject's tag is of their whole record.
    needed = None if caller.role is Role.SUBJECT else {catalog.current("attribute", name) for name in permitted}
    current = keeping.live(tx, subject, needed)
    etag = etags.of_values(catalog, caller, current, permitted)
    noted = {"transaction": transaction} if transaction else {}
    singles = (name for name in permitted if name not in lists)
    released = {name: held for name in singles if (held := current.get(catalog.current("attribute", name)))}
    opened = [*released.values(), *(one for some in listed.lists.values() for one in some)]
    if not opened:
        return _Recorded(ruling, etag, listed=listed), ruling.entry("release", **noted)

    ruling = ruling._replace(until=int(min(ruling.until, *(keeping.ends_at(tx, subject, one) for one in opened))))
    _hold(tx, opened, ruling.until, keys_leave=holder.public != SERVER.public)
    ticket = Ticket(
        jti=wire.random_id(),
        aud=tx.state.store,
        sub=subject.pseudonym,
        iat=int(tx.now),
        exp=ruling.until,
        cnf=Confirmation(jwk(holder.public)),
        cells=sorted({pointer.cell for pointer in opened}),
        bases=[basis for basis in (tx.state.basis, subject.basis, caller.credential, *caller.bases) if basis],
    )
    counted = {"item_counts": {name: len(some) for name, some in listed.lists.items()}} if listed.lists else {}
    entry = ruling.entry("release", released=[*released, *listed.lists], ticket=ticket.jti, **noted, **counted)
    return _Recorded(ruling, etag, released, ticket, tx.signer, listed), entry


def read(
    vault: Vault, caller: Caller, request: Request, *, transaction: str | None = None, part: Part | None = None
) -> tuple[Release, dict[str, Any]]:
    """The whole protocol with this process as the holder, for callers that cannot decrypt."""
    for attempt in range(_ATTEMPTS):
        time.sleep(0.2 * attempt)
        granted = release(vault, caller, request, holder_key(SERVER.public), transaction=transaction, part=part)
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
    marks, holds = [], []
    for pointer in released:
        held = max(pointer.held_until, until)
        if keys_leave and (pointer.stale_at is None or due < pointer.stale_at):
            marks.append({**pointer.address(), "held_until": held, "stale_at": due})
        elif held != pointer.held_until:  # `stale_at` is left alone: a publication may have set it meanwhile
            holds.append({**pointer.address(), "held_until": held})
    _MARK.each(tx.connection, marks)
    _HOLD.each(tx.connection, holds)
    tx.vault.pace.released(len(marks))
