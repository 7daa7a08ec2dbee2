"""Put a policy folder in force, in every process at once."""

import hashlib
from dataclasses import dataclass
from typing import Any

import msgspec
import sqlalchemy as sa

from pdp.xpacml import Attribute, Catalog, Policies
from pep.audit import log
from pep.base import wire
from pep.base.caller import Caller
from pep.base.errors import Conflict
from pep.database import tables
from pep.keys.organization import OrganizationKey
from pep.operations import compatibility
from pep.records import revocations
from pep.vault import Transaction, Vault

_CLOCK_SLACK_SECONDS = 300


@dataclass(frozen=True, slots=True)
class Published:
    version: int
    changed: bool
    revocation: revocations.Outcome


def check(vault: Vault, policies: Policies) -> None:
    """Raise PolicyError if `publish` would refuse these policies now."""
    with vault.read() as tx:
        compatibility.check(tx, policies)


def publish(vault: Vault, by: Caller, policies: Policies) -> Published:
    with vault.read() as tx:  # everybody's policy may have to be read, so that is done before the lock is taken
        checked_against, checked_at = tx.state.publication, tx.now
        unchanged = dict(tx.policies.documents) == dict(policies.documents)
        compatibility.check(tx, policies)
    if unchanged:
        return Published(checked_against, False, revocations.deliver(vault))

    with vault.write("exclusive") as tx:
        if tx.state.publication != checked_against:
            raise Conflict("somebody else published meanwhile; look at their change, then publish again")
        compatibility.check(tx, policies, saved_since=int(checked_at) - _CLOCK_SLACK_SECONDS)
        version = checked_against + 1
        _backfill(tx, policies.catalog)
        insert(tx.connection, vault.organization_key, policies, version, tx.now)
        tx.connection.execute(tables.state.update().values(publication=version, basis=wire.random_id()))
        revocations.queue(tx, tx.state.basis)
        log.record(tx, "publish", by, describe(policies, version))
    return Published(version, True, revocations.deliver(vault))


def insert(connection: sa.Connection, key: OrganizationKey, policies: Policies, version: int, now: float) -> None:
    sealed = key.seal(msgspec.json.encode(dict(policies.documents)), "publication", str(version))
    connection.execute(tables.publications.insert().values(version=version, published_at=int(now), sealed=sealed))


def describe(policies: Policies, version: int) -> dict[str, Any]:
    """For the audit log, so that a version can be matched with the files in version control."""
    digests = {name: hashlib.sha256(content).hexdigest() for name, content in policies.documents.items()}
    return {"policies": {"organization": version}, "sha256": digests}


def _backfill(tx: Transaction, catalog: Catalog) -> None:
    """Re-encrypting a value derives its missing forms and its search term, so make those due that now lack some."""
    before, pointers = tx.policies.catalog.attributes, tables.pointers
    due = set()
    for name, now in catalog.attributes.items():
        was = before.get(name, Attribute(name, name))
        if now.by and (was.by, was.coarsens) != (now.by, now.coarsens):
            due.add(now.coarsens)
        if now.searchable and not was.searchable:
            due.add(name)
        if was.searchable and not now.searchable:
            tx.connection.execute(pointers.update().where(pointers.c.attribute == name).values(term=None))
    if due:
        tx.connection.execute(pointers.update().where(pointers.c.attribute.in_(due)).values(stale_at=int(tx.now)))
