"""A few requesters who stand for all: one of each kind that the policies can tell apart."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count

from pdp.xpacml.analysis.diagram import Budget
from pdp.xpacml.analysis.side import Side
from pdp.xpacml.analysis.spelling import as_known, spellings
from pdp.xpacml.index import NO_LEVEL, Index, union
from pdp.xpacml.model import Identity

STRANGER, OWNER = 0, 1


@dataclass(frozen=True, slots=True)
class Persona:
    """`users` are all treated alike, and the first speaks for them. The owner has none."""

    users: tuple[str, ...] = ()
    identity: str | None = None
    act_as: str | None = None


def personas(sides: Sequence[Side], budget: Budget) -> list[Persona]:
    """Somebody whom no policy names, the owner, the named users, the identities, and then the shifts."""
    lists = [_lists(side) for side in sides]
    known = set().union(*lists[0], sides[0].catalog.users, sides[0].catalog.renamed.get("user", ()))

    def spelt(name: str) -> str:
        return as_known(sides[-1].catalog, "user", name, known)

    listed_in: dict[str, list[int]] = {}
    position = 0
    for side, of_side in zip(sides, lists, strict=True):
        earlier: dict[str, list[str]] = {}
        for old, new in side.catalog.renamed.get("user", {}).items():
            earlier.setdefault(new, []).append(old)
        for names in of_side:
            budget.spend(len(names))
            position += 1
            for name in (one for current in names for one in (current, *earlier.get(current, ()))):
                listed_in.setdefault(name, []).append(position)
    alike: dict[tuple[int, ...], list[str]] = {}
    for name in sorted(listed_in):
        if name == spelt(name) and not all(side.catalog.current("user", name) in side.identities for side in sides):
            alike.setdefault(tuple(listed_in[name]), []).append(name)

    stranger = next(name for n in count(1) if (name := f"somebody-{n}".removesuffix("-1")) not in listed_in)
    cast = [Persona((stranger,)), Persona(), *(Persona(tuple(users)) for users in alike.values())]
    cast += [Persona((spelt(one.user),), spelt(one.name)) for side in sides for one in side.identities.values()]
    for side in sides:
        for identity in side.identities.values():
            lower = sorted(below(identity, side.identities))
            budget.spend(20 * len(lower))
            cast += [Persona((spelt(identity.user),), spelt(identity.name), spelt(name)) for name in lower]
    # Each is a bit in the masks of all the others.
    budget.spend(len(cast) ** 2 // 200)
    return list(dict.fromkeys(cast))


def _lists(side: Side) -> set[frozenset[str]]:
    """The sets of names that the side can tell from others."""
    lists = {rule.users for rule in side.rules()}
    lists |= {members for policy in side.policies() for members in policy.circles.values()}
    singles = {name for identity in side.identities.values() for name in (identity.name, identity.user)}
    singles |= {rule.requester for rule in side.rules() if rule.requester}
    return lists | {frozenset({name}) for name in singles}


def below(identity: Identity, identities: Mapping[str, Identity]) -> set[str]:
    reached: set[str] = set()
    waiting = set(identity.above)
    while waiting:
        reached.add(name := waiting.pop())
        waiting |= identities[name].above - reached
    return reached


def telling_groups(sides: Sequence[Side], indexes: Sequence[Index]) -> list[str]:
    """The groups that make a difference, less those that make just the same one as a group that they are within."""
    named = [{name for rule in side.rules() for name in rule.groups} for side in sides]
    masks = [union(index.group, names) for index, names in zip(indexes, named, strict=True)]
    levelled = any(attribute.level for side in sides for attribute in side.catalog.attributes.values())

    def standing(name: str | None) -> Iterator[tuple[int, bool | int]]:
        for index, mask in zip(indexes, masks, strict=True):
            level = index.group_level.get(name or "", NO_LEVEL)
            yield index.membership.get(name or "", 0) & mask, levelled and level

    def wider(name: str) -> frozenset[str]:
        groups = [side.catalog.groups.get(side.catalog.current("group", name)) for side in sides]
        return frozenset.intersection(*(group.within if group else frozenset() for group in groups))

    names = spellings([side.catalog for side in sides], "group")
    return [name for name in names if all([*standing(name)] != [*standing(other)] for other in (None, *wider(name)))]
