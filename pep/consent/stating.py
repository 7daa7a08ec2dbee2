"""Record a preference. Of two about the same thing, the one given later holds, whichever was typed in first."""

import unicodedata
from collections.abc import Sequence
from typing import Annotated

import msgspec

from pdp.accents import composed
from pdp.errors import quoted, suggestion
from pdp.xpacml import Catalog, names
from pdp.xpacml.catalog import LEGAL_OBLIGATION, Kind
from pep.audit import log
from pep.base import moments, wire
from pep.base.caller import Caller
from pep.base.errors import InvalidInput
from pep.consent import notices, preferences, receipts, saving
from pep.consent.preferences import Preference
from pep.people.subjects import Subject
from pep.vault import Transaction

_Name = Annotated[str, msgspec.Meta(min_length=1, max_length=256)]


class Wish(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A date in `until` is the last day on which it holds. `notice` is the version that the person was shown."""

    purpose: _Name
    allow: bool
    attributes: Annotated[tuple[_Name, ...], msgspec.Meta(min_length=1, max_length=1000)] | None = None
    group: _Name | None = None
    user: _Name | None = None
    until: moments.When | None = None
    notice: Annotated[int, msgspec.Meta(ge=1)] | None = None


class Evidence(msgspec.Struct, frozen=True, kw_only=True):
    method: str = "online"
    given_at: str | None = None
    reference: str | None = None
    signed_by: str | None = None


def record(tx: Transaction, by: Caller, person: Subject, wish: Wish, evidence: Evidence) -> tuple[str, list[log.Entry]]:
    """With the state shared and the person locked. Returns its id, and the entries to log."""
    (made,), entries = record_all(tx, by, person, [wish], evidence)
    return made, entries


def record_all(
    tx: Transaction, by: Caller, person: Subject, wishes: Sequence[Wish], evidence: Evidence
) -> tuple[list[str], list[log.Entry]]:
    """As `record`, in this order, and in one version of each card's policy."""
    first = 1 + max((one.rank[2] for one in preferences.of(tx, person)), default=0)
    new = [checked(tx, by, wish, evidence, number) for number, wish in enumerate(wishes, first)]
    made = signed(tx, [(person.profile.identifier, one) for one in new])
    entries = [entry(by, person, one) for one in made]
    return [one.id for one in made], [*entries, *saving.restate(tx, by, person, *made)]


def signed(tx: Transaction, stated: Sequence[tuple[str, Preference]]) -> list[Preference]:
    """Each comes after its person's identifier, and gets a receipt. Those about the same thing share a part of it."""
    scopes, unsigned = {}, []
    for identifier, new in stated:
        said = new.stated()
        if (about := (new.purpose, new.attributes, new.allow, new.notice)) not in scopes:
            scopes[about] = receipts.scope(tx, new.covered(tx.policies.catalog), said)
        unsigned.append(receipts.stated(tx, new.id, identifier, scopes[about], said))
    made = zip(stated, map(tx.signer.sign, unsigned), strict=True)
    return [msgspec.structs.replace(new, receipt=receipt) for (_, new), receipt in made]


def entry(by: Caller, person: Subject, new: Preference) -> log.Entry:
    return log.entry_on(person, "preference", by, {"preference": new.id, **new.stated()})


def checked(tx: Transaction, by: Caller, wish: Wish, evidence: Evidence, number: int) -> Preference:
    """The person's preference with this number, not yet signed or stored."""
    catalog, now = tx.policies.catalog, int(tx.now)
    purpose = catalog.purposes[_declared(catalog, "purpose", "purpose", wish.purpose)]
    if purpose.basis == LEGAL_OBLIGATION and not wish.allow:
        raise InvalidInput(f"`purpose`: the law requires {quoted(purpose.name)}, so nobody can object to it")
    if wish.group and wish.user:
        raise InvalidInput("give `group` or `user`, and not both")
    if wish.user and (wish.user.split() != [wish.user] or names.fault(wish.user)):
        raise InvalidInput("`user` is one name, with no space, comma or invisible character")

    until = None if wish.until is None else moments.span("until", wish.until, catalog.timezone)[1]
    if wish.notice and wish.notice > purpose.notice:
        raise InvalidInput(f"`notice`: the latest version for this purpose is {purpose.notice}")

    stated = Preference(
        id=wire.random_id(),
        allow=wish.allow,
        purpose=purpose.name,
        attributes=wish.attributes
        and tuple(dict.fromkeys(_declared(catalog, "attribute", "attributes", name) for name in wish.attributes)),
        group=wish.group and _declared(catalog, "group", "group", wish.group),
        user=wish.user and composed(wish.user),
        until=until,
        notice=wish.notice or purpose.notice,
        basis=purpose.basis,
        method=_line("method", evidence.method) or "",
        given_at=now,
        reference=_line("reference", evidence.reference),
        signed_by=by.delegate.identifier if by.delegate else _line("signed_by", evidence.signed_by),
        recorded_at=now,
        recorded_by={name: who for name, who in by.for_audit().items() if name in ("role", "user", "delegate")},
        rank=(now, True, number),
    )
    if evidence.given_at is not None:
        stated = dated(tx, stated, evidence.given_at, wish.notice)
    if until is not None and until <= stated.given_at:
        raise InvalidInput("`until` is not after the time at which this was given")
    if stated.allow and stated.attributes:
        needed = msgspec.structs.replace(stated, attributes=None).covered(catalog)
        if needless := [name for name in stated.attributes if name not in needed]:
            raise InvalidInput(f"`attributes`: {quoted(purpose.name)} does not need {quoted(needless[0])}")
    return stated


def dated(tx: Transaction, new: Preference, when: str, notice: int | None = None) -> Preference:
    """One that is checked, as given then and not now: under `notice`, or else under the version of that time."""
    now, (given_at, latest) = int(tx.now), moments.span("given_at", when, tx.policies.catalog.timezone)
    if given_at > now:
        raise InvalidInput("`given_at` is in the future")
    notice = notice or (1 if new.notice == 1 else notices.version_at(tx, new.purpose, min(latest, now)))
    # Where the order is in doubt the no is the later, unless the yes is given at this very moment.
    rank = (given_at if new.allow else min(max(latest - 1, given_at), now), not new.allow, new.rank[2])
    return msgspec.structs.replace(new, given_at=given_at, notice=notice, rank=rank)


def _declared(catalog: Catalog, kind: Kind, field: str, written: str) -> str:
    if (name := catalog.current(kind, composed(written.strip()))) not in (declared := catalog.declared(kind)):
        hint = suggestion(name, declared)
        raise InvalidInput(f"`{field}`: the catalog has no {kind} {quoted(name)}" + (f"; {hint}" if hint else ""))
    return name


def _line(field: str, text: str | None) -> str | None:
    if text is not None and (not text.strip() or any(unicodedata.category(one) in ("Cc", "Cs") for one in text)):
        raise InvalidInput(f"`{field}` is one line of text, and not blank")
    return text and composed(text.strip())
