"""The decision: every requested attribute passes the layers in order, and the first that refuses is named."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from pdp.xpacml.actor import Actor, Directory
from pdp.xpacml.clock import NEVER
from pdp.xpacml.compiled import Expiries, Ruleset, SubjectPolicy, combine_personal, consents_for
from pdp.xpacml.index import Index
from pdp.xpacml.query import Query, prepare
from pdp.xpacml.request import Request

if TYPE_CHECKING:
    from pdp.xpacml.xacml.layer import XacmlLayer


# Not frozen: that would add a tenth to the time of a decision, and could not protect the lists.
@dataclass(slots=True)
class Decision:
    """`denied` maps an attribute to the layer that refused it. `overridden` lists what an Override permitted.

    `consents` has the ids of the Consents that it rests on: one for each attribute that nothing else permits.
    """

    permitted: list[str] = field(default_factory=list)
    ask: list[str] = field(default_factory=list)
    denied: dict[str, str] = field(default_factory=dict)
    valid_until: datetime | None = None
    overridden: list[str] = field(default_factory=list)
    consents: tuple[str, ...] = ()

    def to_json(self) -> dict[str, Any]:
        return {
            "permitted": list(self.permitted),
            "ask": list(self.ask),
            "denied": dict(self.denied),
            "valid_until": self.valid_until.isoformat() if self.valid_until else None,
        }


@dataclass(frozen=True, slots=True)
class Layers:
    """All that is the same for every person, compiled."""

    index: Index
    directory: Directory
    regulation: "Ruleset | XacmlLayer | None"
    organization: "Ruleset | XacmlLayer"


def decide(layers: Layers, request: Request, subject: SubjectPolicy | None) -> Decision:
    index = layers.index
    # Masks mean nothing under another catalog: they would open the wrong attributes.
    if subject and subject.index and subject.index is not index and subject.index.catalog != index.catalog:
        raise ValueError("the subject's policy was compiled against another catalog; compile it again")
    query = prepare(request, index)
    if request.requester.owner:
        allowed = index.owned[query.action] & ~subject.withheld_from_owner[query.action] if subject else 0
        return _by_one_layer(query, allowed, "owner")
    actor = layers.directory.resolve(request.requester, query.situation)
    if not isinstance(actor, Actor):
        return _by_one_layer(query, 0, "identity")

    action = query.action
    expiries: Expiries = []
    needed = query.wanted & query.needs
    lawful = cleared = needed & index.cleared[actor.level][action]
    if layers.regulation:
        lawful &= layers.regulation.permitted(index, request, query, actor, cleared, expiries)[0]
    offered, overridden = layers.organization.permitted(index, request, query, actor, lawful, expiries)
    offered &= lawful & index.supplied[action]

    permitted = asked = 0
    consents: tuple[str, ...] = ()
    if subject and offered:
        permitted = overridden = overridden & offered
        open_to_consent = offered & ~overridden
        if query.purpose & index.unconsented:
            allowed, asked, consents = _by_basis(index, query, actor, subject, open_to_consent, expiries)
            permitted |= allowed
        elif rules := subject.applicable(query, actor, open_to_consent, expiries):
            _, allowed, consented, asked = combine_personal(rules, action)
            permitted |= (allowed | consented) & open_to_consent
            asked &= open_to_consent
            consents = consents_for(rules, action, consented & open_to_consent) if consented else ()

    permits, asks, denials = [], [], {}
    for name, bit in query.bits.items():
        if bit & permitted:
            permits.append(name)
        elif bit & asked:
            asks.append(name)
        elif bit & offered:
            denials[name] = "subject"
        elif bit & lawful:
            denials[name] = "organization"
        elif bit & cleared:
            denials[name] = "regulation"
        else:
            denials[name] = "level" if bit & needed else "purpose"
    overrides = _among(query, overridden & permitted) if overridden else []
    expires = permitted and (expiries or actor.until < NEVER)
    valid_until = _expiry(actor.until, permitted, expiries) if expires else None
    return Decision(permits, asks, denials, valid_until, overrides, consents)


def _by_basis(
    index: Index, query: Query, actor: Actor, subject: SubjectPolicy, wanted: int, expiries: Expiries
) -> tuple[int, int, tuple[str, ...]]:
    """For a purpose that needs no consent: what is permitted, what is asked, and the Consents that it rests on."""
    if query.purpose & index.obliged:
        return wanted, 0, ()
    rules = subject.applicable(query, actor, wanted, expiries)
    refused, allowed, consented, asked = combine_personal(rules, query.action)
    silent = wanted & ~(refused | allowed | asked)
    for voice in subject.voices(query, actor, silent) if silent else ():
        silent &= ~voice.attributes[query.action]
    consented &= wanted & ~silent
    consents = consents_for(rules, query.action, consented) if consented else ()
    return allowed & wanted | consented | silent, asked & wanted, consents


def _expiry(until: int, permitted: int, expiries: Expiries) -> datetime | None:
    for attributes, moment in expiries:
        if moment < until and attributes & permitted:
            until = moment
    return _moment(until) if until < NEVER else None


@lru_cache(maxsize=1024)
def _moment(seconds: int) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def _by_one_layer(query: Query, allowed: int, layer: str) -> Decision:
    return Decision(_among(query, allowed), [], dict.fromkeys(_among(query, ~allowed), layer))


def _among(query: Query, attributes: int) -> list[str]:
    return [name for name, bit in query.bits.items() if bit & attributes]
