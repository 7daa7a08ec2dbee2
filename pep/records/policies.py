"""Subjects' own policies: every version is kept, sealed under their master key."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypedDict

import sqlalchemy as sa

from pdp import safexml
from pdp.xpacml import SubjectPolicy
from pep.audit import log
from pep.audit.log import entry_on
from pep.base import wire
from pep.base.caller import Caller
from pep.base.errors import NotFound, TooLarge
from pep.database.prepared import Prepared
from pep.database.tables import policies
from pep.people import subjects
from pep.people.subjects import Subject
from pep.records import revocations
from pep.vault import Transaction, Vault

# Version 0 of everybody's policy, which permits nothing.
BLANK = '<?xml version="1.0" encoding="UTF-8"?>\n<SubjectPolicy xmlns="urn:sayso:xpacml:1"/>\n'

MAX_BYTES = 1024 * 1024

_SOURCE = "policy"
_OVERHEAD = 400  # what a compiled policy weighs in a cache beyond its text, in characters
_INSERT = Prepared(policies.insert())
_VERSION = Prepared(
    sa.select(policies.c.sealed).where(
        policies.c.pseudonym == sa.bindparam("pseudonym"), policies.c.version == sa.bindparam("version")
    )
)


class PolicyVersionJson(TypedDict):
    version: int
    saved_at: wire.Time


class SavedPolicyJson(PolicyVersionJson):
    xml: str


class Exported(TypedDict):
    policies: list[SavedPolicyJson]


@dataclass(frozen=True, slots=True)
class Saving:
    number: int
    saved_at: int

    def to_json(self) -> PolicyVersionJson:
        return {"version": self.number, "saved_at": wire.timestamp(self.saved_at)}


@dataclass(frozen=True, slots=True)
class Version(Saving):
    text: str


def accept(tx: Transaction, document: bytes | str) -> str:
    """The policy as text to store, or PolicyError."""
    if len(document) > MAX_BYTES:
        raise TooLarge(f"a subject's policy is at most {MAX_BYTES:,} bytes")
    text = safexml.to_text(document, _SOURCE)
    compile_text(tx, text)  # and remembers it, so that the next release does not compile it while others wait
    return text


def compiled(tx: Transaction, subject: Subject) -> SubjectPolicy:
    """Cached by the two bases, which change whenever the catalog or the policy does, in whatever process."""
    key = (tx.state.basis, subject.pseudonym, subject.basis)
    policy = tx.vault.subject_policies.get(key)
    if policy is None:
        text = text_of(tx, subject, subject.policy_version)
        tx.vault.subject_policies.put(key, policy := compile_text(tx, text), len(text) + _OVERHEAD)
    return policy


def compile_text(tx: Transaction, text: str) -> SubjectPolicy:
    """Many people have the same text: a preset, or the one that they were imported with."""
    if (policy := tx.vault.policy_texts.get((tx.state.basis, text))) is None:
        policy = tx.policies.compile_subject(text, _SOURCE)
        tx.vault.policy_texts.put((tx.state.basis, text), policy, len(text) + _OVERHEAD)
    return policy


def text_of(tx: Transaction, subject: Subject, version: int) -> str:
    if version == 0:
        return BLANK
    if not 0 < version <= subject.policy_version:
        raise NotFound("there is no such version of the policy")
    sealed = _VERSION.first(tx.connection, pseudonym=subject.pseudonym, version=version).sealed
    return subject.master.unseal(sealed, "policy", str(version)).decode()


def versions(tx: Transaction, subject: Subject) -> Iterator[Version]:
    """Oldest first."""
    query = sa.select(policies).where(policies.c.pseudonym == subject.pseudonym).order_by(policies.c.version)
    for row in tx.connection.execute(query).all():
        yield Version(row.version, row.saved_at, subject.master.unseal(row.sealed, "policy", str(row.version)).decode())


def version_at(tx: Transaction, subject: Subject, moment: int) -> Version | None:
    """The last that had been saved by the end of this second."""
    by_then = sa.select(policies).where(policies.c.pseudonym == subject.pseudonym, policies.c.saved_at <= moment)
    row = tx.connection.execute(by_then.order_by(policies.c.version.desc()).limit(1)).first()
    return Version(row.version, row.saved_at, text_of(tx, subject, row.version)) if row else None


def first_saved_at(tx: Transaction, subject: Subject) -> int | None:
    first = sa.select(sa.func.min(policies.c.saved_at)).where(policies.c.pseudonym == subject.pseudonym)
    saved_at: int | None = tx.connection.scalar(first)
    return saved_at


def insert(tx: Transaction, whose: Sequence[Subject], version: int, text: str, saved_at: int | None = None) -> None:
    insert_each(tx, [(one, text) for one in whose], version, saved_at)


def insert_each(
    tx: Transaction, texts: Sequence[tuple[Subject, str]], version: int, saved_at: int | None = None
) -> None:
    shared = {"version": version, "saved_at": int(tx.now) if saved_at is None else saved_at}
    rows = [
        {"pseudonym": one.pseudonym, "sealed": one.master.seal(text.encode(), "policy", str(version)), **shared}
        for one, text in texts
    ]
    _INSERT.each(tx.connection, rows)


def own(vault: Vault, caller: Caller, version: int | None = None) -> tuple[int, str]:
    """The number and text of a version of the caller's policy; by default, of the one in force."""
    with vault.read() as tx:
        subject = subjects.own(tx, caller)
        version = subject.policy_version if version is None else version
        return version, text_of(tx, subject, version)


def own_versions(vault: Vault, caller: Caller) -> list[Saving]:
    """Oldest first."""
    with vault.read() as tx:
        theirs = policies.c.pseudonym == subjects.own(tx, caller).pseudonym
        query = sa.select(policies.c.version, policies.c.saved_at).where(theirs).order_by(policies.c.version)
        return [Saving(*row) for row in tx.connection.execute(query)]


def put_in_force(tx: Transaction, by: Caller, subject: Subject, text: str) -> tuple[Subject, log.Entry]:
    """For a valid text, with the state and the subject locked. Returns them as they now are, and the entry to log."""
    version = subject.policy_version + 1
    insert(tx, [subject], version, text)
    subjects.update(tx, subject, policy_version=version)
    subject = replace(revocations.cut_off(tx, subject), policy_version=version)
    details = {"policies": {"organization": tx.state.publication, "subject": version}}
    return subject, entry_on(subject, "policy", by, details)


def reseal(tx: Transaction, old: Subject, new: Subject) -> None:
    saved = list(versions(tx, old))
    tx.connection.execute(policies.delete().where(policies.c.pseudonym == old.pseudonym))
    for version in saved:
        insert(tx, [new], version.number, version.text, version.saved_at)


def export(vault: Vault, caller: Caller) -> Exported:
    with vault.read() as tx:
        saved = list(versions(tx, subjects.own(tx, caller)))
    return {"policies": [{**version.to_json(), "xml": version.text} for version in saved]}
