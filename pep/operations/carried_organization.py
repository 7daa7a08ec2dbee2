"""What a restore carries over that is the organization's own: policy folders, services, signing keys and marks."""

from dataclasses import dataclass, field

import sqlalchemy as sa

from pep.base import wire
from pep.base.errors import Corrupt
from pep.database.consent_tables import services
from pep.database.review_tables import override_marks
from pep.database.tables import publications, signing_keys, state
from pep.database.xacml_tables import xacml_changes
from pep.keys.signing_keys import genuine
from pep.lifecycle.carrying import Carried, Change
from pep.vault import Transaction


def _folders(tx: Transaction) -> dict[int, tuple[int, bytes]]:
    return {row.version: (row.published_at, row.sealed) for row in tx.connection.execute(sa.select(publications))}


def _publish(change: Change, version: int, folder: tuple[int, bytes] | None) -> None:
    """People's latest policies are written in the latest folder's names."""
    tx = change.tx
    if folder is None:
        return
    if not _opens(tx, folder[1], "publication", str(version)):
        if version > tx.state.publication:
            raise Corrupt(
                "a folder published since the backup is damaged; restore into a new --home with an earlier record"
            )
        return
    _put(tx, publications, version=version, published_at=folder[0], sealed=folder[1])
    in_force = sa.select(sa.func.max(publications.c.version)).scalar_subquery()
    tx.connection.execute(state.update().values(publication=in_force, basis=wire.random_id()))


def _services(tx: Transaction) -> dict[str, bytes]:
    return {row.id: row.sealed for row in tx.connection.execute(sa.select(services))}


def _register(change: Change, row_id: str, sealed: bytes | None) -> None:
    """One that is damaged counts as removed, since its key or webhook may have been replaced."""
    if sealed and _opens(change.tx, sealed, services.name, row_id):
        _put(change.tx, services, id=row_id, sealed=sealed)
    else:
        change.tx.connection.execute(services.delete().where(services.c.id == row_id))


@dataclass(frozen=True, slots=True)
class SigningKey:
    """The `seed` is unwrapped, since the root key may have been rotated since the backup."""

    public: str
    mac: bytes
    seed: bytes | None = field(repr=False)
    retires_at: int | None
    in_use: bool


def _signing_keys(tx: Transaction) -> dict[str, SigningKey]:
    return {
        key.id: SigningKey(
            key.public,
            key.mac,
            key.wrapped and tx.vault.root.unwrap(key.wrapped, "signing key", key.id),
            key.retires_at,
            key.id == tx.state.signing_key,
        )
        for key in genuine(tx.connection, tx.vault.organization_key)
    }


def _trust(change: Change, key_id: str, key: SigningKey | None) -> None:
    tx = change.tx
    if key and not change.contested:
        wrapped = key.seed and tx.vault.root.wrap(tx.state.root_key, key.seed, "signing key", key_id)
        _put(tx, signing_keys, id=key_id, public=key.public, mac=key.mac, wrapped=wrapped, retires_at=key.retires_at)
        if key.in_use:
            tx.connection.execute(state.update().values(signing_key=key_id))


def _marks(tx: Transaction) -> dict[str, bytes]:
    return {row.id: row.sealed for row in tx.connection.execute(sa.select(override_marks))}


def _mark(change: Change, row_id: str, sealed: bytes | None) -> None:
    if sealed and _opens(change.tx, sealed, override_marks.name, row_id):
        _put(change.tx, override_marks, id=row_id, sealed=sealed)


def _opens(tx: Transaction, sealed: bytes, *place: str) -> bool:
    try:
        tx.vault.organization_key.unseal(sealed, *place)
    except Corrupt:
        return False
    return True


def _xacml(tx: Transaction) -> dict[int, bytes]:
    return {row.number: row.sealed for row in tx.connection.execute(sa.select(xacml_changes))}


def _change_xacml(change: Change, number: int, sealed: bytes | None) -> None:
    if sealed and _opens(change.tx, sealed, xacml_changes.name, str(number)):
        _put(change.tx, xacml_changes, number=number, sealed=sealed)
    elif sealed and not change.tx.connection.scalar(sa.select(xacml_changes.c.number).filter_by(number=number)):
        raise Corrupt(
            "a XACML policy put since the backup is damaged; restore into a new --home with an earlier record"
        )


def _put(tx: Transaction, table: sa.Table, **row: object) -> None:
    insert = tx.vault.database.upsert(table).values(row)
    tx.connection.execute(insert.on_conflict_do_update(index_elements=list(table.primary_key), set_=row))


CARRIED = (
    Carried("publications", dict[int, tuple[int, bytes]], _folders, _publish),
    Carried("services", dict[str, bytes], _services, _register),
    Carried("signing keys", dict[str, SigningKey], _signing_keys, _trust),
    Carried("reviewed overrides", dict[str, bytes], _marks, _mark),
    Carried("XACML policies", dict[int, bytes], _xacml, _change_xacml),
)
