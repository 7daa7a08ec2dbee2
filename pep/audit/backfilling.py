"""Give entries of the first format their requester's tag, and count them. A migration cannot, as it has no keys."""

from collections import Counter
from contextlib import suppress

import sqlalchemy as sa

from pep.audit import chains, counts, indexes, opening
from pep.base.errors import Corrupt
from pep.database.prepared import Prepared
from pep.database.tables import audit_entries
from pep.vault import Vault

_AT_ONCE = 500
_ENTRIES = audit_entries.c
_UNTAGGED = sa.select(audit_entries).where(_ENTRIES.requester == indexes.UNTAGGED)
_TAG = Prepared(
    audit_entries.update().where(_ENTRIES.chain == sa.bindparam("which"), _ENTRIES.position == sa.bindparam("at")),
    ("requester",),
)


def sweep(vault: Vault) -> bool:
    """True if there may be more."""
    with vault.database.read() as connection:
        if connection.execute(_UNTAGGED.order_by(_ENTRIES.microseconds).limit(1)).first() is None:
            return False
    owners, tally, tags = opening.Owners(), Counter[tuple[int, counts.Kind]](), []
    with vault.write() as tx:
        some = _UNTAGGED.order_by(_ENTRIES.microseconds).limit(_AT_ONCE).with_for_update(skip_locked=True)
        for row in tx.connection.execute(some).mappings().all():
            details = None
            with suppress(Corrupt):  # `sayso audit verify` reports it
                details = owners.details(tx, opening.Line(row, row["position"], row["pseudonym"], row["generation"]))
            tag = indexes.requester_of(vault.organization_key, details) if details else None
            tags.append({"which": row["chain"], "at": row["position"], "requester": tag})
            if details and (kind := counts.kind_of(details)):
                tally[counts.day_of(tx, row["microseconds"]), kind] += 1
        _TAG.each(tx.connection, tags)
        counts.add(tx, tally, chains.CHAINS)
    return len(tags) == _AT_ONCE
