"""A preference: a person's yes or no to a purpose, with the evidence for it. Its rules are in their policy."""

from collections.abc import Sequence
from typing import Any, ClassVar, Literal

import msgspec

from pdp.xpacml import Catalog
from pdp.xpacml.index import Index
from pep.audit import dealings, log
from pep.base import wire
from pep.base.caller import Caller
from pep.consent import naming, papers, receipts, services, webhooks
from pep.consent.papers import Paper
from pep.people.subjects import Subject
from pep.vault import Transaction

State = Literal["stands", "superseded", "withdrawn"]
"""`superseded`: one that was given later says the same, or lifts it."""

_latest: list[Index] = []


def _index(catalog: Catalog) -> Index:
    """It takes longer to make than a receipt does to sign, so the last one is kept."""
    index = next((one for one in _latest if one.catalog is catalog), None) or Index(catalog)
    _latest[:] = [index]
    return index


class Preference(Paper, frozen=True, kw_only=True):
    """Without `attributes`, it is about all that the purpose needs; without a `group` or `user`, about anyone.

    A no is lifted until `resumes`. Of two preferences, the one with the greater `rank` was given later.
    `renews` has the yeses that an undo gave again as this one.
    """

    kind: ClassVar[str] = "preference"

    allow: bool
    purpose: str
    attributes: tuple[str, ...] | None
    group: str | None
    user: str | None
    until: int | None
    notice: int
    basis: str
    method: str
    given_at: int
    reference: str | None
    signed_by: str | None
    recorded_at: int
    recorded_by: dict[str, str]
    rank: tuple[int, bool, int]
    receipt: str = ""
    state: State = "stands"
    resumes: int | None = None
    ended_at: int | None = None
    renews: tuple[str, ...] = ()

    def covered(self, catalog: Catalog) -> list[str]:
        """Its attributes, by their present names."""
        if self.attributes is not None:
            return list(dict.fromkeys(catalog.current("attribute", name) for name in self.attributes))
        index, ours = _index(catalog), catalog.current("purpose", self.purpose)
        within = [one for name, one in catalog.purposes.items() if index.purpose[name] & index.covered.get(ours, 0)]
        return [name for name in catalog.attributes if any(name in one.needs for one in within)]

    def covers(self, catalog: Catalog, other: "Preference") -> bool:
        """Whether it is about all that the other is, but for the time."""
        index, current = _index(catalog), catalog.current
        purpose = index.purpose.get(current("purpose", other.purpose), 0)
        groups = index.membership.get(current("group", other.group or ""), 0)
        return bool(
            purpose & index.covered.get(current("purpose", self.purpose), 0)
            and (self.attributes is None or set(other.covered(catalog)) <= set(self.covered(catalog)))
            and (self.user is None or current("user", self.user) == current("user", other.user or ""))
            and (self.group is None or groups & index.group.get(current("group", self.group), 0))
        )

    def refuses(self, catalog: Catalog, purpose: str, now: float) -> bool:
        """For one that is live: whether it is now a no to the whole of just this purpose."""
        whole = not (self.allow or self.attributes or self.group or self.user) and (self.resumes or 0) <= now
        return whole and catalog.current("purpose", self.purpose) == purpose

    def outlasts(self, other: "Preference") -> bool:
        return self.until is None or (other.until is not None and other.until <= self.until)

    def stated(self) -> dict[str, Any]:
        """What the person said, and how that is known."""
        plain = (
            "allow",
            "purpose",
            "attributes",
            "group",
            "user",
            "notice",
            "basis",
            "method",
            "reference",
            "signed_by",
        )
        times = {"given_at": wire.timestamp(self.given_at), "until": self.until and wire.timestamp(self.until)}
        return {name: getattr(self, name) for name in plain} | times


def of(tx: Transaction, person: Subject) -> list[Preference]:
    """In the order in which they were given."""
    return sorted((one for _, one in papers.of(tx, Preference, [person])), key=lambda one: one.rank)


def live(tx: Transaction, person: Subject) -> list[Preference]:
    """Those that stand and are not over, and so have rules."""
    return [one for one in of(tx, person) if one.state == "stands" and (one.until is None or tx.now < one.until)]


def under(catalog: Catalog, one: Preference, later: Sequence[Preference]) -> tuple[State, int | None]:
    """What those given later leave of it, and until when they lift a no."""
    covering = [other for other in later if other.covers(catalog, one)]
    opposed = [other for other in covering if other.allow != one.allow]
    same = [other for other in covering if other.allow == one.allow and one.covers(catalog, other)]
    if one.allow:
        if any(other.until is None for other in opposed):  # a no for a time only interrupts it
            return "withdrawn", None
        return "superseded" if any(other.state != "withdrawn" for other in same) else "stands", None
    if any(other.outlasts(one) for other in (*same, *opposed)):
        return "superseded", None
    return "stands", max((other.until or 0 for other in opposed if other.state == "stands"), default=None)


def taken_back(catalog: Catalog, yes: Preference, known: Sequence[Preference]) -> bool:
    """Whether, since it was given, the person has taken a yes that covers it out of their policy."""
    return any(
        under(catalog, one, [other for other in known if other.rank > one.rank])[0] != "withdrawn"
        for one in known
        if one.allow and one.state == "withdrawn" and yes.given_at < (one.ended_at or 0) and one.covers(catalog, yes)
    )


def end(tx: Transaction, by: Caller, person: Subject, one: Preference, state: State) -> log.Entry:
    """All but the change of policy. A yes that is withdrawn gets a new receipt, and those who used it are told."""
    ended = msgspec.structs.replace(one, state=state, ended_at=int(tx.now))
    if one.allow and state == "withdrawn":
        ended = msgspec.structs.replace(ended, receipt=receipts.withdrawn(tx, one.receipt))
        attributes = tuple(one.covered(tx.policies.catalog))
        for user, name in _users(tx, person, one):
            webhooks.queue(tx, user, person, "withdrawal", subject=name, consent=one.id, attributes=attributes)
    papers.put(tx, person, ended)
    return log.entry_on(person, "preference-ended", by, {"preference": one.id, "state": state, **one.stated()})


def renewed(tx: Transaction, person: Subject, old: Preference, new_id: str) -> None:
    """Those who used the old yes may be told that it holds again, and so must hear when the new one ends."""
    known = {one.id: one for one in of(tx, person)}
    papers.put(tx, person, new := msgspec.structs.replace(known[new_id], renews=(old.id, *old.renews)))
    attributes, opted = tuple(new.covered(tx.policies.catalog)), services.opted_in(tx, "renewal")
    for user, name in _users(tx, person, new):
        if user in opted:
            webhooks.queue(tx, user, person, "renewal", subject=name, consent=new.id, attributes=attributes)


def _users(tx: Transaction, person: Subject, one: Preference) -> Sequence[tuple[str, str]]:
    """Whom it names, and who got something by it or by a yes that it renewed; each with its name for the person."""
    catalog = tx.policies.catalog
    earlier = (old for old in of(tx, person) if old.state == "superseded" and one.covers(catalog, old))
    ids = {name for yes in (one, *earlier) for name in (yes.id, *yes.renews)}
    users = {
        (user, naming.in_dealing(tx.vault, user, person, dealing, by_handle=dealing.by_handle))
        for dealing in dealings.of(tx, person)
        if not ids.isdisjoint(dealing.consents) and (user := dealing.requester.id)
    }
    if not users and one.user and papers.find(tx, Preference, one.id):  # one that is not stored yet has never held
        return [(one.user, person.profile.identifier)]
    return sorted(users)
