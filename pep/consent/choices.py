"""A person's preferences as they stand now: state one, and see them all."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, TypedDict, cast

from msgspec import Meta

from pdp.xpacml import Context, Policies, Request, Requester, SubjectPolicy
from pdp.xpacml.catalog import LEGAL_OBLIGATION
from pdp.xpacml.index import Index
from pdp.xpacml.model import Effect, Rule
from pep.access import ruling
from pep.audit import log
from pep.audit.entries import ActorJson
from pep.base import wire
from pep.base.caller import Caller
from pep.consent import consents, preferences, stating
from pep.consent.preferences import Preference, State
from pep.people import subjects
from pep.people.subjects import Subject
from pep.records import policies, revocations
from pep.vault import Transaction, Vault

_SOMEBODY = "*"  # no policy can name this user


class PreferenceJson(TypedDict):
    """A yes that stands is not `in_force` if it is over, `outdated` by a new notice, or has a no in its way."""

    id: wire.Id
    receipt: wire.Jwt
    in_force: bool
    state: State
    outdated: bool
    in_the_way: Annotated[list[str], Meta(description="The ids of those rules. A preference's rules have its id.")]
    allow: bool
    purpose: str
    attributes: tuple[str, ...] | None
    group: str | None
    user: str | None
    notice: int
    basis: str
    method: str
    reference: str | None
    signed_by: str | None
    given_at: wire.Time
    until: wire.Time | None
    recorded_at: wire.Time
    recorded_by: ActorJson
    ended_at: wire.Time | None


class Exported(TypedDict):
    preferences: list[PreferenceJson]


@dataclass(frozen=True, slots=True)
class Choice:
    said: Preference
    in_force: bool
    outdated: bool = False
    in_the_way: Sequence[Rule] = ()

    def to_json(self) -> PreferenceJson:
        one = self.said
        shown = {
            "id": one.id,
            "receipt": one.receipt,
            "in_force": self.in_force,
            "state": one.state,
            "outdated": self.outdated,
            "in_the_way": list(dict.fromkeys(rule.id for rule in self.in_the_way)),
            **one.stated(),
            "recorded_at": wire.timestamp(one.recorded_at),
            "recorded_by": one.recorded_by,
            "ended_at": one.ended_at and wire.timestamp(one.ended_at),
        }
        return cast(PreferenceJson, shown)


def state(
    vault: Vault, by: Caller, identifier: str | None, wish: stating.Wish, evidence: stating.Evidence
) -> tuple[Choice, revocations.Outcome]:
    """For the person with this identifier; with none, for the caller."""
    with vault.write("shared") as tx:
        made, entries = stating.record(tx, by, _whose(tx, by, identifier, lock=True), wish, evidence)
        person = _whose(tx, by, identifier)
        (choice,) = (_as_of_now(tx, person, one) for one in preferences.of(tx, person) if one.id == made)
        log.append(tx, entries)
    return choice, revocations.deliver(vault)


def every(vault: Vault, by: Caller, identifier: str | None = None) -> list[Choice]:
    """The latest first. That staff looked is in the person's history."""
    with vault.read() as tx:
        found = of(tx, person := _whose(tx, by, identifier))
    if identifier is not None:
        with vault.write() as tx:
            log.record(tx, "preferences-listed", by, {}, person)
    return found


def agreed_notices(vault: Vault, caller: Caller, user: str | None = None) -> dict[str, int]:
    """By purpose, the latest notice under which a yes of theirs stands: a preference, or one to this service."""
    with vault.read() as tx:
        person = subjects.own(tx, caller).person
        given = [(one.notice, one.purpose) for one in preferences.of(tx, person) if one.allow and one.state == "stands"]
        for card in subjects.all_cards(tx, person) if user else ():
            theirs = (one for one in consents.standing(tx, card) if one.service == user)
            given += [(one.notice(terms.purpose), terms.purpose) for one in theirs for terms in one.terms]
        return {tx.policies.catalog.current("purpose", purpose): notice for notice, purpose in sorted(given)}


def of(tx: Transaction, person: Subject) -> list[Choice]:
    return [_as_of_now(tx, person, one) for one in reversed(preferences.of(tx, person))]


def export(tx: Transaction, cards: Sequence[Subject]) -> Exported:
    return {"preferences": [one.to_json() for one in of(tx, cards[0])]}


def _whose(tx: Transaction, by: Caller, identifier: str | None, *, lock: bool = False) -> Subject:
    return (
        subjects.own(tx, by, lock=lock) if identifier is None else subjects.require(tx, identifier, lock=lock)
    ).person


def _as_of_now(tx: Transaction, person: Subject, one: Preference) -> Choice:
    return as_of(tx.policies, policies.compiled(tx, person), ruling.situated(Context(), person, tx.now), tx.now, one)


def as_of(published: Policies, policy: SubjectPolicy, context: Context, now: float, one: Preference) -> Choice:
    """It reads nothing, so that a proof can ask it about the past."""
    catalog = published.catalog
    purpose = catalog.purposes.get(catalog.current("purpose", one.purpose))
    if one.state != "stands" or purpose is None or now < (one.resumes or 0) or (one.until and one.until <= now):
        return Choice(one, False)
    if not one.allow:
        return Choice(one, purpose.basis != LEGAL_OBLIGATION)
    outdated, noes = one.notice < purpose.reconsent, _in_the_way(published, policy, context, one)
    return Choice(one, not (outdated or noes), outdated, noes)


def _in_the_way(published: Policies, policy: SubjectPolicy, context: Context, one: Preference) -> list[Rule]:
    """The rules by which the engine now refuses it. One about a single user counts only for a yes to that user."""
    if not (noes := [rule for rule in policy.policy.with_shadows() if rule.effect is Effect.DENY]):
        return []
    groups = sorted({name for rule in noes for name in rule.groups})
    if one.group:
        index, ours = Index(published.catalog), published.catalog.current("group", one.group)
        groups = [name for name in groups if index.membership[name] & index.group.get(ours, 0)]
    asking = [Requester(one.user or _SOMEBODY, [group] if group else []) for group in (one.group, *groups)]
    if identity := published.identities.get(published.catalog.current("user", one.user or "")):
        asking = [Requester(identity.user, identity=identity.name)]
    deciding = set()
    for requester in (hat for user in asking for hat in ruling.hats(published, user)):
        asked = Request(requester, "", one.covered(published.catalog), one.purpose, context=context)
        last = (verdicts[-1] for verdicts in published.explain(asked, policy).verdicts.values())
        deciding |= {(word.rule, word.line) for word in last if (word.layer, word.outcome) == ("subject", "deny")}
    return [rule for rule in noes if (rule.id, rule.line) in deciding]
