"""Every possible request, sorted into the finitely many kinds that some policies can tell apart."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from ipaddress import IPv4Address, IPv6Address, ip_address
from itertools import combinations
from typing import Any

from pdp.xpacml.analysis import cast
from pdp.xpacml.analysis.diagram import Budget, Diagram, Region, TooLarge, mask_of
from pdp.xpacml.analysis.moments import moments
from pdp.xpacml.analysis.side import Side
from pdp.xpacml.analysis.spelling import spellings
from pdp.xpacml.catalog import Catalog, Kind
from pdp.xpacml.clock import NEVER
from pdp.xpacml.conditions import Condition, Network, Place, Situation, Timed, While, parse_address
from pdp.xpacml.index import ACTIONS, Index
from pdp.xpacml.model import Rule
from pdp.xpacml.terms import INDEFINITELY, RECIPIENTS, RETENTION_WORDS, Retention

MAX_RULES = 10_000
MAX_FLAGS = 400  # each is a variable, and an operation on a diagram recurses once for each

# The variables, in the diagram's order. One for each fact follows, and then one for each group.
ITEM, WHO, PURPOSE, JUSTIFIED, RECIPIENT, RETENTION, TIME, ADDRESS, PLACE, _FIRST_FACT = range(10)

_RECIPIENT_LISTS = [names for size in range(1, len(RECIPIENTS) + 1) for names in combinations(RECIPIENTS, size)]
_MAPPED = (IPv6Address("::ffff:0:0"), IPv6Address("::1:0:0:0"))


class Space:
    """Requests from `since` on, in seconds since 1970. Value 0 of a variable is the plainest. Raises TooLarge."""

    def __init__(self, sides: Sequence[Side], since: int, now: int) -> None:
        if any(sum(len(policy.rules) for policy in side.policies()) > MAX_RULES for side in sides):
            raise TooLarge(f"{MAX_RULES:,} rules")
        self.budget = budget = Budget()
        self.sides = sides
        self.indexes = [Index(side.catalog) for side in sides]
        self.conditions = conditions = {one: side.catalog for side in sides for one in side.conditions()}
        """Each with a catalog whose names it uses."""
        catalogs = [side.catalog for side in sides]
        attributes = spellings(catalogs, "attribute")
        self.items = [(action, name) for action in ACTIONS for name in attributes]
        self.personas = cast.personas(sides, budget)
        self.purposes = spellings(catalogs, "purpose")
        self.retentions = _retentions(sides)

        timed = [one for one in conditions if isinstance(one, Timed)]
        coming = moments(timed, max(since, now), NEVER, budget)
        self._moments = coming | moments(timed, since, now, budget) | coming
        self._timed = {one: position for position, one in enumerate(timed)}
        self._times = list(self._moments.values())
        self._addresses = [None, *addresses([one for one in conditions if isinstance(one, Network)], budget)]
        self._places = [None, *_places(catalogs, conditions)]

        facts = _meaning(catalogs, "fact", {one.fact for one in conditions if isinstance(one, While)})
        self.facts = {name: variable for variable, name in enumerate(facts, _FIRST_FACT)}
        groups = cast.telling_groups(sides, self.indexes)
        self.groups = {name: variable for variable, name in enumerate(groups, _FIRST_FACT + len(facts))}
        if len(facts) + len(groups) > MAX_FLAGS:
            raise TooLarge(f"{MAX_FLAGS} groups and facts")
        # The owner needs no purpose, so there are requests even if the catalog declares none.
        sizes = [len(self.items) or 1, len(self.personas), len(self.purposes) or 1, 2, len(_RECIPIENT_LISTS)]
        sizes += [len(self.retentions), len(self._times), len(self._addresses), len(self._places)]
        self.diagram = Diagram(sizes + [2] * (len(facts) + len(groups)), budget)

        self.justified = self.diagram.where(JUSTIFIED, 0b10)
        self.future = self.diagram.where(TIME, (1 << len(coming)) - 1)
        self.owner = self.diagram.where(WHO, 1 << cast.OWNER)
        self.without_identity = self.those(WHO, (bool(one.users and not one.identity) for one in self.personas))
        self._holding: dict[tuple[Condition, int, bool], Region] = {}
        self._recipients: dict[frozenset[str], Region] = {}

    def those(self, variable: int, chosen: Iterable[object]) -> Region:
        """`chosen` says yes or no to each of the variable's values."""
        flags = list(chosen)
        self.budget.spend(len(flags) // 4)
        return self.diagram.where(variable, mask_of(value for value, flag in enumerate(flags) if flag))

    def stating(self, group: str) -> Region:
        return self.diagram.where(self.groups[group], 0b10)

    def holding(self, condition: Condition, catalog: Catalog, doubt: bool = False) -> Region:
        if (key := (condition, id(catalog), doubt)) not in self._holding:
            self._holding[key] = self._holds(condition, catalog, doubt)
        return self._holding[key]

    def _holds(self, condition: Condition, catalog: Catalog, doubt: bool) -> Region:
        if isinstance(condition, Timed):
            position = self._timed[condition]
            return self.those(TIME, (holding >> position & 1 for holding in self._moments))
        if isinstance(condition, While):
            names = (name for name in self.facts if catalog.current("fact", name) == condition.fact)
            return self.diagram.union(self.diagram.where(self.facts[name], 0b10) for name in names)
        if isinstance(condition, Place):
            places = (place and catalog.current("place", place) for place in self._places)
            return self.those(PLACE, (condition.holds(_at(None, place), doubt) for place in places))
        return self.those(ADDRESS, (condition.holds(_at(address, None), doubt) for address in self._addresses))

    def passed_within(self, recipients: frozenset[str]) -> Region:
        if recipients not in self._recipients:
            self._recipients[recipients] = self.those(RECIPIENT, map(recipients.issuperset, _RECIPIENT_LISTS))
        return self._recipients[recipients]

    def kept_within(self, longest: Retention) -> Region:
        """Among the requests that state a retention."""
        return self.those(RETENTION, (asked and longest.allows(asked) for asked in self.retentions))

    def request(self, point: Sequence[int], subject: str, attributes: Sequence[str]) -> dict[str, Any]:
        """A request of this kind, in its JSON form, without whatever goes without saying."""
        persona, catalog = self.personas[point[WHO]], self.sides[-1].catalog
        asked = {"subject": subject, "action": self.items[point[ITEM]][0], "attributes": list(attributes)}
        if not persona.users:
            return {"requester": {"owner": True}, **asked}
        groups = [name for name, variable in self.groups.items() if point[variable]]
        requester = {"id": persona.users[0], "groups": groups, "identity": persona.identity, "act_as": persona.act_as}
        purpose, retention = self.purposes[point[PURPOSE]], self.retentions[point[RETENTION]]
        implied = all(default_retention(side, purpose) == retention for side in self.sides)
        address = self._addresses[point[ADDRESS]]
        moment = datetime.fromtimestamp(self._times[point[TIME]], catalog.timezone)
        context = {
            "time": moment.isoformat(),
            "ip": address and str(address),
            "place": self._places[point[PLACE]],
            "facts": [name for name, variable in self.facts.items() if point[variable]],
        }
        terms = {
            "purpose": purpose,
            "recipient": point[RECIPIENT] and list(_RECIPIENT_LISTS[point[RECIPIENT]]),
            "retention": retention and not implied and retention.text,
            "justification": point[JUSTIFIED] and "a reason",
        }
        return {"requester": _stated(requester), **asked, **_stated(terms), "context": _stated(context)}


def default_retention(side: Side, purpose: str) -> Retention:
    declared = side.catalog.purposes.get(side.catalog.current("purpose", purpose))
    return (declared and declared.retention) or INDEFINITELY


def _stated(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if value}


def _at(address: IPv4Address | IPv6Address | None, place: str | None) -> Situation:
    return Situation(0, address, place, frozenset())


def _retentions(sides: Sequence[Side]) -> list[Retention | None]:
    """Stating none is a kind of its own only if the sides differ on what it means."""
    kinds: list[Retention | None] = [*retentions(rule for side in sides for rule in side.rules())]
    for purpose in spellings([side.catalog for side in sides], "purpose"):
        declaring = [side for side in sides if side.catalog.current("purpose", purpose) in side.catalog.purposes]
        if len({default_retention(side, purpose) for side in declaring}) > 1:
            return [*kinds, None]
    return kinds


def retentions(rules: Iterable[Rule]) -> list[Retention]:
    """One of each kind that the rules can tell apart, longest first."""
    named = {rule.retention.days: rule.retention for rule in rules if rule.retention}
    days = sorted((length for length in named if length is not None), reverse=True)
    words = [Retention(word) for word in reversed(RETENTION_WORDS)]
    kinds = [words[0], *(named[length] for length in days), *words[1:]]
    beyond = days[0] + 1 if days else 1
    if longer := _duration(beyond):
        kinds.append(longer)
    return kinds


def _duration(days: int) -> Retention | None:
    """A duration at least this long, if one can be written: each of its numbers has six digits at most."""
    most = 999_999
    if days <= most:
        return Retention(f"P{days}D", days)
    longest = (365 + 30 + 1) * most
    return Retention(f"P{most}Y{most}M{most}D", longest) if days <= longest else None


def addresses(conditions: Sequence[Network], budget: Budget) -> list[IPv4Address | IPv6Address]:
    """Whether an address is in a network changes only at the network's first address, and after its last."""
    if not conditions:
        return []
    networks = list(dict.fromkeys(network for condition in conditions for network in condition.networks))
    budget.spend(len(networks) * sum(len(condition.networks) for condition in conditions))
    edges = [ip_address("192.0.2.1"), IPv4Address(0), IPv6Address(0), *_MAPPED]
    for network in networks:
        edges.append(network.network_address)
        if int(last := network.broadcast_address) < 2**network.max_prefixlen - 1:
            edges.append(last + 1)
    kinds: dict[tuple[bool, ...], IPv4Address | IPv6Address] = {}
    for address in map(parse_address, edges):
        kinds.setdefault(tuple(condition.holds(_at(address, None), False) for condition in conditions), address)
    return list(kinds.values())


def _places(catalogs: Sequence[Catalog], conditions: Iterable[Condition]) -> list[str]:
    """Those that are named, and one that is not."""
    named = {name for condition in conditions if isinstance(condition, Place) for name in condition.names}
    places = sorted(_meaning(catalogs, "place", named))
    other = next((name for name in spellings(catalogs, "place") if name not in places), "elsewhere")
    while any(catalog.current("place", other) in named for catalog in catalogs):
        other += "-else"
    return [*places, other]


def _meaning(catalogs: Sequence[Catalog], kind: Kind, named: set[str]) -> list[str]:
    """The spellings that some catalog takes for one of these."""
    return [name for name in spellings(catalogs, kind) if any(one.current(kind, name) in named for one in catalogs)]
