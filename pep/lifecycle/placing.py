"""Place, release and list the holds on a person, or on what their erasure left."""

from collections.abc import Sequence

from pep.audit import log
from pep.base import moments, wire
from pep.base.caller import Caller
from pep.base.errors import InvalidInput, NotFound
from pep.lifecycle import reviewing
from pep.lifecycle.retained import HoldJson, set_holds, to_json
from pep.people import remains, subjects
from pep.people.holds import Hold
from pep.records import keeping, revocations, values
from pep.vault import Vault


def place(vault: Vault, by: Caller, identifier: str, reason: str, attributes: Sequence[str], until: str | None) -> str:
    """Returns its id."""
    if not reason.strip():
        raise InvalidInput("`reason` is empty; say why the record must be kept")
    with vault.write("shared") as tx:
        end = moments.until(until, tx.policies.catalog.timezone, tx.now)
        try:
            names = sorted({values.writable(tx.policies.catalog, name, "hold").name for name in attributes})
        except InvalidInput as error:
            raise InvalidInput(f"`attributes`: {error}") from None
        hold = Hold(wire.random_id(), reason, int(tx.now), tuple(names), end)
        records = remains.require(tx, subjects.checked("subject", identifier), lock=True)
        for record in records:
            set_holds(tx, record, (*remains.retention(record).holds, hold))
        log.append(tx, [log.Entry("hold-placed", by, {"hold": to_json(tx, hold)}, record) for record in records])
    return hold.id


def release(vault: Vault, by: Caller, identifier: str, hold_id: str) -> revocations.Outcome:
    """What had no other reason to stay is destroyed at once."""
    with vault.write("shared") as tx:
        entries, changed = [], []
        for record in remains.require(tx, subjects.checked("subject", identifier), lock=True):
            theirs = {hold.id: hold for hold in remains.retention(record).holds}
            if hold := theirs.pop(hold_id, None):
                set_holds(tx, record, theirs.values())
                for card in subjects.all_cards(tx, record):
                    revocations.cut_off(tx, card)
                entries.append(log.Entry("hold-released", by, {"hold": to_json(tx, hold)}, record))
                changed.append(record.pseudonym)
        if not entries:
            raise NotFound("this subject has no hold with that `id`")
        log.append(tx, entries)
    reviewing.at_once(vault, changed)
    return revocations.deliver(vault)


def standing(vault: Vault, identifier: str) -> tuple[list[tuple[HoldJson, str]], keeping.Kept, bool]:
    """The holds in force, oldest first, each with its reason; what must stay; and whether they were erased."""
    with vault.read() as tx:
        records = remains.require(tx, subjects.checked("subject", identifier))
        found = dict.fromkeys(hold for one in records for hold in remains.retention(one).holds if tx.now < hold.end)
        listed = [(to_json(tx, hold), hold.reason) for hold in sorted(found, key=lambda hold: hold.placed_at)]
        kept = keeping.kept(tx, [card for record in records for card in subjects.all_cards(tx, record)])
        return listed, kept or {}, remains.is_erased(records[0])
