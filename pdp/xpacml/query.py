"""A request checked against the catalog and put in the terms that compiled rules use."""

from collections.abc import Collection, Sequence

from msgspec import Struct

from pdp.accents import composed
from pdp.errors import RequestError, quoted, suggestion
from pdp.xpacml.catalog import Catalog, Kind
from pdp.xpacml.conditions import Situation
from pdp.xpacml.index import ACTIONS, Index
from pdp.xpacml.request import Request, check_address, check_shape, check_time
from pdp.xpacml.terms import INDEFINITELY, OURS, RECIPIENTS, Retention, parse_retention

_NO_FACTS: frozenset[str] = frozenset()


class Query(Struct, frozen=True, gc=False):
    """`bits` maps each attribute, by the name that was asked for, to its bit, in order; `wanted` is all of those."""

    bits: dict[str, int]
    wanted: int
    action: int
    purpose: int
    needs: int
    recipients: frozenset[str]
    retention: Retention
    may_override: bool
    situation: Situation


def prepare(request: Request, index: Index) -> Query:
    """Raises RequestError."""
    check_shape(request)
    known = index.attribute
    bits = {}
    wanted = 0
    for name in request.attributes:
        if name in known:
            bits[name] = bit = known[name]
        else:
            bits[composed(name.strip())] = bit = known[_current(name, index.catalog, "attribute", request)]
        wanted |= bit

    purpose = needs = 0
    retention = INDEFINITELY
    if stated := request.purpose:
        if stated not in index.purpose:
            stated = _current(stated, index.catalog, "purpose", request)
        purpose, needs = index.purpose[stated], index.needs[stated]
        retention = index.catalog.purposes[stated].retention or retention
    if request.retention is not None:
        retention = _retention(request.retention)

    recipients = OURS if request.recipient == ("ours",) else _recipients(request.recipient, request)
    justified = request.justification is not None and _says_something(request.justification)
    may_override = justified and not request.bulk and bool(request.subject)
    action = ACTIONS[request.action]
    situation = _renamed(_situation(request), index.catalog) if index.catalog.renamed else _situation(request)
    return Query(bits, wanted, action, purpose, needs, recipients, retention, may_override, situation)


def _situation(request: Request) -> Situation:
    context = request.context
    time, ip, place, facts = context.time, context.ip, context.place, context.facts
    if time is None or time.tzinfo is None:
        raise RequestError("`context.time` is missing, or has no UTC offset")
    if facts and isinstance(facts, str):
        raise RequestError("`context.facts` must be a list of strings")
    return Situation(
        check_time(time),
        check_address(ip) if ip else None,
        (composed(place.strip()) or None) if place else None,
        frozenset(map(composed, facts)) if facts else _NO_FACTS,
    )


def _renamed(situation: Situation, catalog: Catalog) -> Situation:
    place, facts = situation.place, situation.facts
    if not (place or facts):
        return situation
    facts = frozenset([catalog.current("fact", name) for name in facts])
    return Situation(situation.now, situation.address, place and catalog.current("place", place), facts)


def _current(written: str, catalog: Catalog, kind: Kind, request: Request) -> str:
    return _declared(catalog.current(kind, composed(written.strip())), catalog.declared(kind), kind, request)


def _declared(written: str, known: Collection[str], kind: str, request: Request) -> str:
    name = composed(written.strip())
    if name in known:
        return name
    # A caller who mixes up two fields must not put an identifier into a log.
    shown = "that was given" if name == composed(request.subject) else quoted(name)
    choices = f"it must be one of: {' '.join(known)}" if known is RECIPIENTS else "the catalog does not declare it"
    raise RequestError(f"the {kind} {shown} is unknown; {suggestion(name, known) or choices}")


def _recipients(written: Sequence[str], request: Request) -> frozenset[str]:
    return frozenset(
        [name if name in RECIPIENTS else _declared(name, RECIPIENTS, "recipient", request) for name in written]
    )


def _retention(written: str) -> Retention:
    try:
        return parse_retention(written.strip())
    except ValueError as error:
        raise RequestError(f"`retention` is not a retention; {error.args[1]}") from None


def _says_something(text: str) -> bool:
    return any(character.isprintable() for character in text if not character.isspace())
