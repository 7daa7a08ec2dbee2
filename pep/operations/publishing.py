"""Put a policy folder in force, in every process at once."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any

import msgspec
import sqlalchemy as sa

from pdp.errors import PolicyError, Problem
from pdp.xpacml import Attribute, Catalog, Policies
from pep.audit import log
from pep.base import wire
from pep.base.caller import Caller
from pep.base.errors import Conflict
from pep.database import tables
from pep.keys.organization import OrganizationKey
from pep.operations import compatibility, expiring
from pep.operations.comparison import Comparison, Findings
from pep.people import news, subjects
from pep.records import revocations, spelling
from pep.vault import Transaction, Vault


@dataclass(frozen=True, slots=True)
class Published:
    """`told` is the number of people whose rules an admin accepted a change to."""

    version: int
    changed: bool
    revocation: revocations.Outcome
    told: int = 0
    effects: tuple[expiring.Effect, ...] = ()


def rehearse(tx: Transaction, policies: Policies, *, accept_wider: bool = False) -> tuple[list[Problem], Findings]:
    """Why `publish` would refuse these policies now, and all that it would find."""
    findings = Comparison(tx, policies, reach=True).find(tx)
    return [*compatibility.in_use(tx, policies.catalog), *_objections(tx, policies, findings, accept_wider)], findings


def publish(
    vault: Vault, by: Caller, policies: Policies, *, accept_wider: bool = False, accept_expiry: bool = False
) -> Published:
    """Raises PolicyError. With `accept_wider`, a no that stops holding is recorded instead.

    Without `accept_expiry`, it is refused if it makes any stored value due for destruction.
    """
    with vault.read() as tx:  # everybody's policy may have to be read, so that is done before the lock is taken
        checked_against = tx.state.publication
        if not (unchanged := dict(tx.policies.documents) == dict(policies.documents)):
            comparison = Comparison(tx, policies)
            in_use = compatibility.in_use(tx, policies.catalog)
            due = [] if accept_expiry else expiring.objections(expiring.effects(tx, policies.catalog))
            _refuse([*in_use, *due, *_objections(tx, policies, comparison.find(tx), accept_wider)])
    if unchanged:
        return Published(checked_against, False, revocations.deliver(vault))

    with vault.read() as tx:  # an import may have added many meanwhile
        comparison.find(tx)
    with vault.write("exclusive") as tx:  # whatever saves a policy or a value holds the state shared
        if tx.state.publication != checked_against:
            raise Conflict("somebody else published meanwhile; look at their change, then publish again")
        findings = comparison.find(tx)
        effects = expiring.effects(tx, policies.catalog)
        due = [] if accept_expiry else expiring.objections(effects)
        _refuse([*due, *_objections(tx, policies, findings, accept_wider)])
        expiring.reschedule(tx, policies.catalog)
        version = checked_against + 1
        _backfill(tx, policies)
        if _has_new_notice(tx.policies.catalog, policies.catalog):
            news.tell_everybody(tx, news.Message(version=1, kind="notice"))
        insert(tx.connection, vault.organization_key, policies, version, tx.now)
        tx.connection.execute(tables.state.update().values(publication=version, basis=wire.random_id()))
        revocations.queue(tx, tx.state.basis)
        details = describe(policies, version)
        if effects:
            details["retention"] = effects
        if findings.wider:
            accepted = [problem.message for problem in findings.wider]
            details["accepted_wider"] = {"people": len(findings.touched), "findings": accepted}
        log.append(tx, chain([log.Entry("publish", by, details)], _telling(tx, by, findings, version)))
    return Published(version, True, revocations.deliver(vault), len(findings.touched), tuple(effects))


def insert(connection: sa.Connection, key: OrganizationKey, policies: Policies, version: int, now: float) -> None:
    sealed = key.seal(msgspec.json.encode(dict(policies.documents)), "publication", str(version))
    connection.execute(tables.publications.insert().values(version=version, published_at=int(now), sealed=sealed))


def describe(policies: Policies, version: int) -> dict[str, Any]:
    """For the audit log, so that a version can be matched with the files in version control."""
    digests = {name: hashlib.sha256(content).hexdigest() for name, content in policies.documents.items()}
    return {"policies": {"organization": version}, "sha256": digests}


def _objections(tx: Transaction, policies: Policies, findings: Findings, accept_wider: bool) -> list[Problem]:
    return [
        *compatibility.with_stored(tx, policies.catalog),
        *findings.broken,
        *([] if accept_wider else findings.wider),
    ]


def _refuse(problems: list[Problem]) -> None:
    if problems:
        raise PolicyError(problems)


def _telling(tx: Transaction, by: Caller, findings: Findings, version: int) -> Iterator[log.Entry]:
    for pseudonym in sorted(findings.touched):
        if person := subjects.intact(tx, pseudonym):
            yield log.Entry("publish-wider", by, {"policies": {"organization": version}}, person)


def _has_new_notice(old: Catalog, new: Catalog) -> bool:
    """A later version of one, or a new purpose's. A translation or a new name is neither."""
    known = {new.current("purpose", name): one for name, one in old.purposes.items()}
    return any(known[name].notice < one.notice if name in known else one.notices for name, one in new.purposes.items())


def _backfill(tx: Transaction, policies: Policies) -> None:
    """Re-encrypting a value derives its missing forms and its search term, so make those due that now lack some."""
    pointers, catalog, retyped = tables.pointers, policies.catalog, spelling.retyped(tx.policies, policies)
    before = defaultdict(list)
    for attribute in tx.policies.catalog.attributes.values():
        before[catalog.current("attribute", attribute.name)].append(attribute)
    due: set[str] = set()
    for name, now in catalog.attributes.items():
        names = catalog.names("attribute", name)
        for was in before.get(name) or [Attribute(name, name)]:
            if compatibility.is_derived_anew(was, now, catalog):
                due.update(catalog.names("attribute", now.coarsens or ""))
            if now.searchable and (not was.searchable or was.name in retyped):
                due.update(names)
            if was.searchable and not now.searchable:
                tx.connection.execute(pointers.update().where(pointers.c.attribute.in_(names)).values(term=None))
    if due:
        tx.connection.execute(pointers.update().where(pointers.c.attribute.in_(due)).values(stale_at=int(tx.now)))
