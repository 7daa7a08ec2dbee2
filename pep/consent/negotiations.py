"""A service's part in a negotiation: begin one, take offers, look, stop."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal

import msgspec

from pdp.accents import composed
from pdp.xpacml import Request
from pdp.xpacml.negotiation import Answer, Terms, Want, read_claims, wants
from pep.access import asking, identities
from pep.base import wire
from pep.base.caller import Caller
from pep.base.errors import Conflict, InvalidInput, NotFound, TooLarge, TooManyRequests
from pep.consent import naming, papers, rounds, services, talks, weighing
from pep.consent.claims import ResultJson
from pep.consent.consents import Consent
from pep.consent.talks import OPEN, Proposal, Status, Talk
from pep.people import handles, subjects
from pep.people.subjects import Subject
from pep.vault import Transaction, Vault

MAX_CLAIMS = 200
MAX_POLICY_CHARACTERS = 256 * 1024

_Name = Annotated[str, msgspec.Meta(min_length=1, max_length=256)]


class Claim(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    attribute: _Name
    purpose: _Name
    recipient: Annotated[tuple[_Name, ...], msgspec.Meta(max_length=16)] = ("ours",)
    retention: _Name | None = None
    optional: bool = False


class Opening(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Either `claims`, or a whole `policy`. With no `subject`, whoever follows the link chooses a card."""

    subject: str | None = None
    claims: tuple[Claim, ...] | None = None
    policy: str | None = None
    p3p_policy: _Name | None = None
    afresh: bool = False
    identity: _Name | None = None
    act_as: _Name | None = None


class ConsentRequest(asking.Access, frozen=True, kw_only=True):
    """An access to be put to the person. All of it is mandatory but for the attributes in `optional`."""

    optional: tuple[_Name, ...] = ()


class Negotiation(msgspec.Struct, frozen=True, kw_only=True):
    """All that the service is told.

    It has a `link` while it waits for the person, and a `receipt` if a yes was given. `subject` is the handle, once
    one has been given, and `repeats` is the earlier transaction that it started from.
    """

    id: wire.Id
    status: Status
    expires_at: wire.Time
    link: str | None = None
    answers: tuple[Answer, ...] = ()
    taken: tuple[Terms | None, ...] = ()
    outcome: Literal["ask", "agreed", "failed"] | None = None
    subject: str | None = None
    transaction: wire.Id | None = None
    repeats: wire.Id | None = None
    receipt: wire.Jwt | None = None
    claims: list[ResultJson] = []
    unmapped: list[str] | msgspec.UnsetType = msgspec.UNSET


def begin(vault: Vault, caller: Caller, opening: Opening, origin: str) -> Negotiation:
    """For a registered service, whose groups are those of its registration. Links are made from `origin`."""
    with vault.read() as tx:
        caller = replace(caller, groups=services.require(tx, caller).groups)
        if opening.policy is not None and opening.claims is None:
            if len(opening.policy) > MAX_POLICY_CHARACTERS:
                raise TooLarge(f"`policy` is longer than {MAX_POLICY_CHARACTERS:,} characters")
            wanted = wants(read_claims(tx.policies.catalog, opening.policy, weighing.SOURCE, opening.p3p_policy))
        elif opening.claims and opening.policy is None and opening.p3p_policy is None:
            wanted = tuple(Want(**msgspec.structs.asdict(claim)) for claim in opening.claims)
        else:
            raise InvalidInput("send either `claims`, with at least one, or `policy`")
        hats = asking.Terms(identity=opening.identity, act_as=opening.act_as)
        requester = _settled(tx, caller, hats.request_for(caller, "", ())).requester
    proposal = Proposal(requester=requester, wants=wanted, policy=opening.policy, p3p_policy=opening.p3p_policy)
    return _begin(vault, caller, proposal, opening.subject, origin, opening.afresh)


def ask(vault: Vault, caller: Caller, asked: ConsentRequest, origin: str) -> Negotiation:
    """For any service, as its credential has it, so that a yes counts for the same access made again."""
    if not asked.attributes or not asked.purpose:
        raise InvalidInput("`attributes` or `purpose` is missing; say what is wanted, and what for")
    if not set(asked.optional) <= set(asked.attributes):
        raise InvalidInput("`optional` lists something that `attributes` does not")
    with vault.read() as tx:
        request = _settled(tx, caller, asked.request(caller))
    wanted = tuple(
        Want(name, asked.purpose, asked.recipient, asked.retention, name in asked.optional)
        for name in dict.fromkeys(asked.attributes)
    )
    proposal = Proposal(requester=request.requester, wants=wanted, takes_offers=False)
    return _begin(vault, caller, proposal, request.subject, origin, afresh=False)


def take(vault: Vault, caller: Caller, talk_id: str, taken: Sequence[Terms | None]) -> Negotiation:
    """An offer, or None, for each claim. Sending the same again changes nothing."""
    with vault.write() as tx:
        talk, card = _own(tx, caller, talk_id, lock=True)
        if talk.status_at(tx.now) == "offered":
            services.require(tx, caller)
            talk = rounds.commit(tx, caller, rounds.chosen(tx, talk, card, taken), card, tell=False)
        elif talk.status_at(tx.now) not in ("declined", "stopped") and tuple(taken) != talk.taken:
            raise Conflict("there are no offers to choose from now; look at the negotiation again")
        return _standing(tx, talk, card)


def look(vault: Vault, caller: Caller, talk_id: str) -> Negotiation:
    with vault.read() as tx:
        return _standing(tx, *_own(tx, caller, talk_id))


def stop(vault: Vault, caller: Caller, talk_id: str) -> Negotiation:
    """One that has ended stays as it is."""
    with vault.write() as tx:
        talk, card = _own(tx, caller, talk_id, lock=True)
        if talk.status_at(tx.now) in OPEN:
            talk = rounds.commit(tx, caller, rounds.ended(talk, "stopped"), card, tell=False)
        return _standing(tx, talk, card)


def _begin(
    vault: Vault, caller: Caller, proposal: Proposal, named: str | None, origin: str, afresh: bool
) -> Negotiation:
    if sum(not want.unmapped for want in proposal.wants) > MAX_CLAIMS:
        raise TooLarge(f"there are more than {MAX_CLAIMS} claims")
    named = None if named is None else subjects.normalize(named)
    settings, user, talk_id, now = vault.settings, proposal.user, wire.random_id(), int(vault.clock())
    talk = Talk(
        id=talk_id,
        status="choosing",
        proposal=proposal,
        target=vault.organization_key.mac("asked", user, named or ""),
        unclaimed=named is None,
        by_handle=named is None or handles.is_handle(named),
        afresh=afresh,
        ip=str(caller.ip) if caller.ip else None,
        place=caller.place,
        link=f"{(settings.public_url or origin).rstrip('/')}/portal/consent/{talk_id}",
        created_at=now,
        expires_at=now + settings.consent.pending_seconds,
    )
    with vault.read() as tx:  # finding offers is slow, so no lock is held; what comes of them is decided again
        answers = weighing.answers(tx, talk, handles.resolve(tx, user, named) if named else None, named or "")

    with vault.write() as tx:
        if named is None:
            card, crowded = None, talks.count_pending(tx, talk.target) >= settings.consent.pending_without_subject
        else:
            card = handles.resolve(tx, user, named, lock=True)
            talk = rounds.answered(tx, talk, card, answers)
            pending = talks.pending(tx, talk.target, card) if talk.status in OPEN else []
            for other in filter(None, pending):
                if not afresh and (other.proposal.fingerprint(), other.answers) == (proposal.fingerprint(), answers):
                    return _standing(tx, other, card)
            crowded = len(pending) >= settings.consent.pending_per_subject
        if crowded:
            raise TooManyRequests("too many of your requests are waiting for an answer; wait, or stop one", 60)
        return _standing(tx, rounds.commit(tx, caller, talk, card, tell=False), card)


def _settled(tx: Transaction, caller: Caller, request: Request) -> Request:
    request = identities.settle(tx, caller, request)
    given = request.requester
    identity, act_as = (name and composed(name.strip()) for name in (given.identity, given.act_as))
    requester = replace(
        given, id=services.user_of(caller), groups=sorted(given.groups), identity=identity, act_as=act_as
    )
    return replace(request, requester=requester)


def _own(tx: Transaction, caller: Caller, talk_id: str, *, lock: bool = False) -> tuple[Talk, Subject | None]:
    found = talks.load(tx, talk_id, lock=lock)
    if found is None or found[0].proposal.user not in services.names(tx, services.user_of(caller)):
        raise NotFound("you have no such negotiation")
    return found


def _standing(tx: Transaction, talk: Talk, card: Subject | None) -> Negotiation:
    status = talk.status_at(tx.now)
    bare = Negotiation(id=talk.id, status=status, expires_at=wire.timestamp(talk.expires_at))
    if status in ("declined", "stopped"):
        return bare
    consent = papers.find(tx, Consent, talk.consent) if talk.consent else None
    has_handle = status == "agreed" and talk.by_handle
    return msgspec.structs.replace(
        bare,
        link=talk.link if status in ("choosing", "ask") else None,
        answers=talk.answers,
        taken=talk.taken,
        subject=naming.used(tx, talk.proposal.user, card, talk.id, by_handle=True) if card and has_handle else None,
        transaction=talk.transaction,
        repeats=talk.repeats,
        receipt=consent[1].receipt if consent else None,
        **({} if status in ("choosing", "offered") else talk.outcome.to_json()),
    )
