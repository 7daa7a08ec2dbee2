"""Finding the members of a policy whose targets can match, without visiting the others.

A clause is a set of (attribute, value) pairs, one of which the request must hold for the target to match. Each
member is filed under its rarest clause. Only members that would be NotApplicable are left out, and the rest
keep their order, so no combining algorithm can tell.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from pdp.xacml.context import Context
from pdp.xacml.lookups import Fetch
from pdp.xacml.results import Indeterminate
from pdp.xacml.targets import Target

Key = tuple[Fetch, Any]
Clause = frozenset[Key]
Finder = Callable[[Context], Sequence[int]]

_WORTH_INDEXING = 4
_LEVELS = 3
# A member is filed again under each value of its clause, so a wide clause ends its descent.
_WIDEST_TO_REFINE = 4


def _clauses(target: Target, frequency: Mapping[Key, int]) -> list[Clause]:
    if target.strict:
        return []
    clauses = []
    for any_of in target.any_ofs:
        keys = [[match.key for match in all_of if match.key] for all_of in any_of]
        if len(keys) == 1:
            clauses += [frozenset([key]) for key in keys[0]]
        elif all(keys):
            clauses.append(frozenset(min(choices, key=frequency.__getitem__) for choices in keys))
    return sorted(clauses, key=lambda clause: sum(frequency[key] for key in clause))


def _keys(target: Target) -> Iterable[Key]:
    return (match.key for any_of in target.any_ofs for all_of in any_of for match in all_of if match.key)


def build(targets: Sequence[Target]) -> Finder | None:
    """Return what gives the positions of the candidates in order, or None if an index would not help."""
    if len(targets) < _WORTH_INDEXING:
        return None
    frequency = Counter(key for target in targets for key in _keys(target))
    members = {position: _clauses(target, frequency) for position, target in enumerate(targets)}
    return _level(members, _LEVELS) if any(members.values()) else None


def _level(members: Mapping[int, Sequence[Clause]], levels: int) -> Finder:
    if not levels or len(members) < _WORTH_INDEXING or not any(members.values()):
        positions = list(members)
        return lambda _: positions
    always = [position for position, clauses in members.items() if not clauses]
    filed: dict[Fetch, dict[Any, dict[int, Sequence[Clause]]]] = {}
    for position, clauses in members.items():
        for fetch, value in clauses[0] if clauses else ():
            rest = clauses[1:] if len(clauses[0]) <= _WIDEST_TO_REFINE else ()
            filed.setdefault(fetch, {}).setdefault(value, {})[position] = rest
    tables = [
        (
            fetch,
            {value: _level(bucket, levels - 1) for value, bucket in buckets.items()},
            sorted({position for bucket in buckets.values() for position in bucket}),
        )
        for fetch, buckets in filed.items()
    ]

    def find(context: Context) -> Sequence[int]:
        found: list[Sequence[int]] = [always] if always else []
        context.budget.spend(len(tables))
        for fetch, finders, everyone in tables:
            try:
                bag = fetch(context)
            except Indeterminate:
                found.append(everyone)
                continue
            found += [finders[value](context) for value in dict.fromkeys(bag) if value in finders]
        return found[0] if len(found) == 1 else sorted(set().union(*found))

    return find
