"""State and sign what stood for a person at a past moment. It reads their records, and never the log."""

import hashlib
from collections.abc import Iterator, Sequence

import msgspec

from pdp import safexml
from pep.audit import log
from pep.base import moments, wire
from pep.base.caller import Caller
from pep.base.errors import InvalidInput, NotFound
from pep.consent import cards, consents, notices, papers, preferences
from pep.lifecycle import past, restores
from pep.lifecycle.past import Past
from pep.people import remains, subjects
from pep.people.subjects import Subject
from pep.protocol import proof
from pep.protocol.proof import Proof
from pep.vault import Transaction, Vault


def prove(vault: Vault, auditor: Caller, identifier: str, at: str) -> tuple[Proof, str]:
    """The statement, and its signed form. That it was asked for is in the person's history."""
    with vault.read() as tx:
        moment = _moment(tx, at)
        person = _record(tx, subjects.checked("subject", identifier), moment)
        statement = _state(tx, person, moment)
    with vault.write() as tx:
        signed = tx.signer.sign(statement)
        log.record(tx, "proof", auditor, {"proof": statement.jti, "at": statement.at}, person)
    return statement, signed


def _moment(tx: Transaction, at: str) -> int:
    """A day counts as its last second, or today as now."""
    begins, ends = moments.span("at", at, tx.policies.catalog.timezone)
    if begins > tx.now:
        raise InvalidInput("`at` is in the future")
    return min(max(begins, ends - 1), int(tx.now))


def _record(tx: Transaction, identifier: str, moment: int) -> Subject:
    """Of an erased person, only a hold on the whole record has kept the policies and consents."""
    for record in reversed(remains.require(tx, identifier)):  # the oldest first
        kept = remains.retention(record)
        if kept.erased_at is not None and kept.whole and moment < kept.erased_at and tx.now < kept.whole_until():
            return record
    if present := subjects.find(tx, subjects.lookup(tx.vault, identifier)):
        return present
    raise NotFound("this subject was erased, and nothing is kept that says what stood then")


def _state(tx: Transaction, person: Subject, moment: int) -> Proof:
    saved = list(past.policies_of(tx, person, moment))
    row = past.publication(tx, moment, surely=bool(saved))
    documents = notices.documents(tx, row) if row else {}
    then = Past.of(moment, person.profile.identifier, documents, saved)
    stated, given = list(_preferences(tx, person, then)), list(_consents(tx, person, then))
    return Proof(
        jti=wire.random_id(),
        iat=int(tx.now),
        organization=tx.vault.settings.consent.controller,
        sub=person.profile.identifier,
        pseudonym=person.pseudonym,
        at=wire.timestamp(moment),
        policies=saved,
        preferences=stated,
        consents=given,
        notices=list(_notices(tx, then, row.published_at, stated, given)) if row else [],
        publication=_publication(row.version, row.published_at, documents) if row else None,
        deleted_cards=sum(_within(moment, one.made_at, one.deleted_at) for one in cards.deleted(tx, person)),
        restores=restores.around(tx, moment),
    )


def _preferences(tx: Transaction, person: Subject, then: Past) -> Iterator[proof.Preference]:
    """One stands from when it is typed in, whatever day its paper bears."""
    for one in preferences.of(tx, person):
        if _within(then.moment, one.recorded_at, one.ended_at, one.until):
            yield proof.Preference(
                id=one.id,
                **one.stated(),
                recorded_at=wire.timestamp(one.recorded_at),
                recorded_by=one.recorded_by,
                in_force=then.preference_held(one),
            )


def _consents(tx: Transaction, person: Subject, then: Past) -> Iterator[proof.Consent]:
    for _, one in reversed(papers.of(tx, consents.Consent, subjects.all_cards(tx, person))):
        if _within(then.moment, one.given_at, one.withdrawn_at, one.until):
            yield proof.Consent(
                id=one.id,
                card=one.card,
                service=one.service,
                service_name=one.service_name,
                terms=msgspec.to_builtins(list(one.terms)),
                notices={terms.purpose: one.notice(terms.purpose) for terms in one.terms},
                method="online",
                reference=one.transaction,
                given_at=wire.timestamp(one.given_at),
                until=wire.timestamp(one.until) if one.until else None,
                in_force=then.consent_held(one, consents.requester(tx, one)),
            )


def _within(moment: int, start: int, *ends: int | None) -> bool:
    return start <= moment and all(end is None or moment < end for end in ends)


def _notices(
    tx: Transaction, then: Past, published_at: int, stated: Sequence[proof.Preference], given: Sequence[proof.Consent]
) -> Iterator[proof.Notice]:
    """Those under which they were given."""
    shown = {(one.purpose, one.notice) for one in stated} | {pair for one in given for pair in one.notices.items()}
    for purpose, version in sorted(shown):
        known = notices.versions(tx, purpose, then.published.catalog if then.published else None, published_at)
        yield proof.Notice(purpose=purpose, version=version, text=dict(known[version].text) if version in known else {})


def _publication(version: int, published_at: int, documents: dict[str, bytes]) -> proof.Publication:
    files = {
        name: proof.Document(
            sha256=hashlib.sha256(data).hexdigest(), text=safexml.to_text(data, name, max_bytes=len(data))
        )
        for name, data in documents.items()
    }
    return proof.Publication(version=version, published_at=wire.timestamp(published_at), documents=files)
