"""Decide a request on what the database holds now, and say how long the answer stands."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import lru_cache
from typing import Annotated, NamedTuple, TypedDict, cast

from msgspec import Meta

from pdp.accents import composed
from pdp.xpacml import Context, Decision, Policies, Request, Requester
from pdp.xpacml.catalog import LEGAL_OBLIGATION
from pep.access import identities
from pep.access.asking import OWN
from pep.audit.entries import Layer
from pep.audit.log import Entry, entry_on
from pep.base import wire
from pep.base.caller import Address, Caller, Role
from pep.base.errors import Forbidden
from pep.people import handles, remains, subjects, yeses
from pep.people.subjects import Subject
from pep.people.yeses import Held
from pep.records import keeping, policies
from pep.vault import Transaction


class DecisionJson(TypedDict):
    permitted: list[str]
    ask: Annotated[list[str], Meta(description="Those to which the subject must first say yes.")]
    denied: Annotated[dict[str, Layer], Meta(description="The first layer that refused each attribute.")]
    valid_until: wire.Time


class Ruling(NamedTuple):
    """A decision and what it was made on. `consented` holds the yeses, given once, that it rests on."""

    caller: Caller
    request: Request
    subject: Subject | None
    decision: Decision
    until: int
    publication: int
    consented: Sequence[Held] = ()
    basis: str | None = None

    def to_json(self) -> DecisionJson:
        return cast(DecisionJson, {**self.decision.to_json(), "valid_until": wire.timestamp(self.until)})

    def entry(self, event: str, **more: object) -> Entry:
        request, decision = self.request, self.decision
        requester = request.requester
        details = {
            "requester": _stated(
                id=requester.id,
                groups=requester.groups,
                identity=requester.identity,
                act_as=requester.act_as,
                owner=requester.owner,
            ),
            "action": request.action,
            **_stated(
                purpose=request.purpose,
                basis=self.basis,
                retention=request.retention,
                justification=request.justification,
            ),
            "recipient": request.recipient,
            "permitted": decision.permitted,
            "ask": decision.ask,
            "denied": decision.denied,
            **_stated(overridden=decision.overridden, place=request.context.place),
            "policies": {"organization": self.publication, "subject": self.subject and self.subject.policy_version},
            **more,
        }
        if decision.consents:
            details["consents"] = sorted(decision.consents)
        if self.subject and handles.is_handle(request.subject):
            details["by_handle"] = True
        if self.caller.role is Role.GATEWAY:
            context = request.context
            details["context"] = _stated(time=context.time, ip=context.ip and str(context.ip), facts=context.facts)
        return entry_on(self.subject, event, self.caller, details, override=bool(decision.overridden))


def rule(tx: Transaction, caller: Caller, request: Request) -> Ruling:
    """Settle who is asking, find and lock the subject, and decide."""
    request = identities.settle(tx, caller, request)
    return judge(tx, caller, request, _find(tx, caller, request), once=True)


def judge(tx: Transaction, caller: Caller, request: Request, subject: Subject | None, *, once: bool = False) -> Ruling:
    """A yes that is good for one release counts only with `once`: a search would learn from it and never spend it."""
    if subject and remains.is_erased(subject) and not is_obliged(tx, request):
        subject = None
    now = request.context.time.timestamp() if request.context.time else tx.now
    held = yeses.live(subject.profile.yeses, now) if once and subject and subject.profile.yeses else ()
    decision, consented = _decide(tx, request, subject, now, held)
    until = now + tx.vault.settings.ticket_seconds
    for one in consented:
        until = min(until, one.until or until)
    if caller.expires_at is not None:
        until = min(until, caller.expires_at)
    # A refusal's expiry must not depend on the subject, or it would tell that they exist.
    if subject and decision.permitted:
        until = _sooner(until, decision)
        profile = subject.person.profile
        for expiry in sorted(filter(None, profile.facts_at(now).values())) if profile.facts else ():
            if expiry < until:
                then, _ = _decide(tx, request, subject, expiry, consented)
                until = _sooner(until, then) if set(decision.permitted) <= set(then.permitted) else expiry
    return Ruling(caller, request, subject, decision, int(until), tx.state.publication, consented, _basis(tx, request))


def is_obliged(tx: Transaction, request: Request) -> bool:
    """Whether it is a read for a legal obligation, which alone reaches what an erasure had to leave."""
    return _basis(tx, request) == LEGAL_OBLIGATION and request.action == "read"


def foresee(tx: Transaction, request: Request, subject: Subject) -> Decision:
    """What a release would decide now. Nothing is recorded or spent."""
    return _decide(tx, request, subject, tx.now, yeses.live(subject.profile.yeses, tx.now))[0]


def hats(published: Policies, requester: Requester) -> list[Requester]:
    """How this user can come: in one of their identities, if they have any."""
    user = published.catalog.current("user", requester.id or "")
    theirs = [] if requester.identity else [one.name for one in published.identities.values() if one.user == user]
    return [replace(requester, identity=name) for name in theirs] or [requester]


def situated(context: Context, subject: Subject | None, when: float) -> Context:
    """With the time, and the facts that hold of the person then."""
    profile = subject and subject.person.profile
    facts = context.facts.union(profile.facts_at(when)) if profile and profile.facts else context.facts
    return _context(when, context.ip, context.place, facts)


@lru_cache(maxsize=16)  # a filter asks for the same one thousands of times
def _context(when: float, ip: str | Address | None, place: str | None, facts: frozenset[str]) -> Context:
    return Context(datetime.fromtimestamp(when, UTC), ip, place, facts)


def _basis(tx: Transaction, request: Request) -> str | None:
    catalog, named = tx.policies.catalog, request.purpose or ""
    purpose = catalog.purposes.get(named) or catalog.purposes.get(catalog.current("purpose", composed(named.strip())))
    return purpose.basis if purpose else None


def _find(tx: Transaction, caller: Caller, request: Request) -> Subject | None:
    if not request.requester.owner:
        found = handles.resolve(tx, request.requester.id or "", request.subject, lock=True)
        left = remains.under(tx, request.subject, lock=True) if is_obliged(tx, request) else []
        return _fullest(tx, request, [*filter(None, [found]), *left]) if left else found
    if request.subject != OWN and subjects.lookup(tx.vault, request.subject) != caller.lookup:
        own = subjects.find(tx, caller.lookup or b"")
        if own is None or subjects.normalize(request.subject) not in own.profile.identifiers:
            raise Forbidden("a subject's token is for their own record only")
    return subjects.own(tx, caller, lock=True)


def _fullest(tx: Transaction, request: Request, records: Sequence[Subject]) -> Subject:
    """A ticket is for one record. Of a new one and what an erasure left, the first with the most of what is asked."""
    asked = {tx.policies.catalog.current("attribute", composed(name)) for name in request.attributes}
    return max(records, key=lambda record: len(asked & keeping.live(tx, record).keys()))


def _decide(
    tx: Transaction, request: Request, subject: Subject | None, when: float, held: Sequence[Held]
) -> tuple[Decision, Sequence[Held]]:
    name = subject.person.profile.identifier if subject else request.subject
    request = request.about(name, situated(request.context, subject, when))
    return yeses.decide(tx.policies, request, policies.compiled(tx, subject) if subject else None, held)


def _sooner(until: float, decision: Decision) -> float:
    return min(until, decision.valid_until.timestamp()) if decision.valid_until else until


def _stated(**fields: object) -> dict[str, object]:
    return {name: value for name, value in fields.items() if value}
