"""A person's part in a negotiation: see what waits for them, choose a card, say yes or no.

A link is only a name. All of this takes the signed-in person, and another person's request is not found.
"""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypedDict, cast

import msgspec

from pdp.errors import RequestError
from pdp.xpacml.negotiation import Answer, Result, Want, conclude
from pep.access import release
from pep.access.asking import Access
from pep.audit import log
from pep.base import wire
from pep.base.caller import Caller
from pep.base.errors import Conflict, NotFound
from pep.consent import cards, consents, rounds, services, talks, weighing
from pep.consent.claims import ResultJson
from pep.consent.services import Service
from pep.consent.talks import OPEN, Status, Talk
from pep.people import subjects
from pep.people.subjects import Subject
from pep.records import keeping, revocations
from pep.vault import Transaction, Vault

Fit = Literal["permitted", "offer", "ask", "no-value", "refused"]

_NO_SUCH = "there is no such request for you; it may have ended long ago"


@dataclass(frozen=True, slots=True)
class Candidate:
    """A card in the chooser. `fits` and `answers` have an entry for each claim."""

    id: str
    label: str | None
    compatible: bool
    fits: tuple[Fit, ...]
    answers: tuple[Answer, ...]


class PendingRequestJson(TypedDict):
    """`policy` is the service's file, if it sent one. `cards` are those to choose from, while it is `choosing`."""

    id: wire.Id
    status: Status
    service: services.ShownServiceJson
    registered: bool
    created_at: wire.Time
    expires_at: wire.Time
    wants: list[Want]
    policy: str | None
    card: str | None
    claims: list[ResultJson]
    transaction: wire.Id | None
    consent: wire.Id | None
    cards: list[Candidate]
    preselected: str | None
    remembered: bool
    values: wire.Values


@dataclass(frozen=True, slots=True, kw_only=True)
class Pending:
    """A request as its person sees it.

    While `choosing` it has `cards`. While `offered` it waits for the service. After that `claims` has a result for
    each of `wants`: one with a `reason` is not sent, and one whose status is `ask` needs the person's yes.
    """

    id: str
    status: Status
    service: Service
    registered: bool
    created_at: int
    expires_at: int
    wants: tuple[Want, ...]
    policy: str | None
    card: str | None
    claims: tuple[Result, ...]
    transaction: str | None
    consent: str | None
    cards: tuple[Candidate, ...] = ()
    preselected: str | None = None
    remembered: bool = False
    values: dict[str, Any] = field(default_factory=dict, repr=False)

    def to_json(self) -> PendingRequestJson:
        shown = {
            "service": self.service.shown(),
            "created_at": wire.timestamp(self.created_at),
            "expires_at": wire.timestamp(self.expires_at),
            "claims": [claim.to_json() for claim in self.claims],
        }
        return cast(PendingRequestJson, msgspec.to_builtins(self) | shown)


def waiting(vault: Vault, caller: Caller) -> list[Pending]:
    """Those that need the person's answer, on any card, newest first and without `values`."""
    with vault.read() as tx:
        found = [
            _view(tx, talk, card)
            for card in subjects.all_cards(tx, subjects.own(tx, caller))
            for talk in talks.about(tx, card, open_only=True)
            if talk.status_at(tx.now) == "ask"
        ]
    return sorted(found, key=lambda request: -request.created_at)


def show(vault: Vault, caller: Caller, request_id: str) -> Pending:
    """With the cards to choose from, or the values that a yes would send. It answers nothing."""
    with vault.read() as tx:
        person = subjects.own(tx, caller).person
        talk, card = _theirs(tx, person, request_id)
        request = _view(tx, talk, card)
        if request.status == "choosing":
            return _with_cards(tx, request, talk, person)
    sent = tuple(dict.fromkeys(claim.terms.attribute for claim in request.claims if not claim.reason))
    if request.status != "ask" or card is None or not sent:
        return request
    owner = replace(caller, lookup=card.lookup)
    return replace(request, values=release.read(vault, owner, Access(attributes=sent).request(owner))[1])


def choose(vault: Vault, caller: Caller, request_id: str, card_id: str, *, remember: bool = False) -> Pending:
    """Make the request this person's, about a compatible card. It may then be agreed with no more asking."""
    with vault.read() as tx:
        person = subjects.own(tx, caller).person
        talk, _ = _theirs(tx, person, request_id, expect=("choosing",))
        candidate = _candidate(tx, talk, cards.require(tx, person, card_id))
    if not candidate.compatible:
        raise Conflict("this card cannot meet all that the service must have; choose another")
    with vault.write() as tx:
        person = subjects.own(tx, caller, lock=True).person
        talk, _ = _theirs(tx, person, request_id, expect=("choosing",), lock=True)
        card = cards.require(tx, person, card_id)
        if remember:
            cards.remember(tx, card, talk.proposal.user)
        talk = rounds.commit(tx, caller, rounds.answered(tx, talk, card, candidate.answers), card, tell=True)
        return _view(tx, talk, card)


def accept(
    vault: Vault, caller: Caller, request_id: str, *, always: bool = False, left_out: Collection[int] = ()
) -> Pending:
    """Say yes, once or from now on. `left_out` holds the positions, from 0, of optional claims.

    It ends `failed` if a policy has meanwhile come to refuse something mandatory.
    """
    with vault.write("shared") as tx:
        talk, card = _theirs(tx, subjects.own(tx, caller, lock=True), request_id, expect=("ask",), lock=True)
        if card is None:
            raise NotFound(_NO_SUCH)
        current = weighing.review(tx, talk, card, talk.outcome)
        outcome = conclude(current, accept=True, left_out=left_out)
        talk = talk.changed(status=outcome.outcome, outcome=outcome, left_out=tuple({*talk.left_out, *left_out}))
        asked = [claim for place, claim in enumerate(current.claims) if claim.status == "ask" and place not in left_out]
        entries: list[log.Entry] = []
        if asked and talk.status == "agreed":
            card, consent, entries = consents.give(tx, caller, talk, card, asked, once=not always)
            talk = talk.changed(consent=consent.id)
        request = _view(tx, rounds.commit(tx, caller, talk, card, tell=True, also=entries), card)
    revocations.deliver(vault)
    return request


def decline(vault: Vault, caller: Caller, request_id: str) -> Pending:
    """Say no to the whole, at any stage."""
    with vault.write() as tx:
        talk, card = _theirs(tx, subjects.own(tx, caller, lock=True), request_id, expect=OPEN, lock=True)
        return _view(tx, rounds.commit(tx, caller, rounds.ended(talk, "declined"), card, tell=True), card)


def _theirs(
    tx: Transaction, subject: Subject, request_id: str, *, expect: Collection[str] = (), lock: bool = False
) -> tuple[Talk, Subject | None]:
    """One that names nobody is anybody's until a card is chosen."""
    found = talks.load(tx, request_id, lock=lock)
    if found is None:
        raise NotFound(_NO_SUCH)
    talk, card = found
    if not (card.person.pseudonym == subject.person.pseudonym if card else talk.unclaimed):
        raise NotFound(_NO_SUCH)
    if expect and (status := talk.status_at(tx.now)) not in expect:
        raise Conflict(f"this request is not waiting for that: its status is `{status}`")
    return found


def _view(tx: Transaction, talk: Talk, card: Subject | None) -> Pending:
    status, user = talk.status_at(tx.now), talk.proposal.user
    outcome = weighing.review(tx, talk, card, talk.outcome) if status == "ask" else talk.outcome
    return Pending(
        id=talk.id,
        status=status,
        service=services.describe(tx, user),
        registered=services.find(tx, user) is not None,
        created_at=talk.created_at,
        expires_at=talk.expires_at,
        wants=talk.proposal.wants,
        policy=talk.proposal.policy,
        card=card.card if card else None,
        claims=outcome.claims,
        transaction=talk.transaction,
        consent=talk.consent,
    )


def _with_cards(tx: Transaction, request: Pending, talk: Talk, person: Subject) -> Pending:
    """The remembered card is preselected if it is compatible; otherwise the one with the least to ask or bargain."""
    candidates = tuple(_candidate(tx, talk, card) for card in subjects.all_cards(tx, person))
    usual = cards.remembered(tx, person, talk.proposal.user)
    best = min(
        (one for one in candidates if one.compatible),
        key=lambda one: (one.id != usual, one.fits.count("ask"), one.fits.count("offer")),
        default=None,
    )
    chosen = best.id if best else None
    return replace(request, cards=candidates, preselected=chosen, remembered=chosen is not None and chosen == usual)


def _candidate(tx: Transaction, talk: Talk, card: Subject) -> Candidate:
    try:
        answers = weighing.answers(tx, talk, card)
    except RequestError:
        raise Conflict(weighing.OUTDATED) from None
    taken, catalog = weighing.taken(tx, talk, answers), tx.policies.catalog
    has_value = {name for held in keeping.live(tx, card) for name in catalog.names("attribute", held)}

    def fit(place: int, answer: Answer) -> Fit:
        # Where the service keeps its fallbacks to itself, any offer may do.
        offers = answer.offers if taken is None else tuple(filter(None, [taken[place]]))
        if any(offer.attribute in has_value for offer in offers):
            return "offer"
        if answer.standing == "refused":
            return "no-value" if offers else "refused"
        return answer.standing if answer.asked.attribute in has_value else "no-value"

    fits = tuple(fit(place, answer) for place, answer in enumerate(answers))
    unmet = (one in ("no-value", "refused") and not answer.optional for one, answer in zip(fits, answers, strict=True))
    return Candidate(card.card, card.profile.label, not any(unmet), fits, answers)
