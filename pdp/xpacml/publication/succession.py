"""What each name of the folder in force becomes in the next, whether `was` says so or only the signs do."""

from collections.abc import Iterator
from dataclasses import dataclass

from pdp.errors import quoted
from pdp.xpacml.analysis.side import Side
from pdp.xpacml.catalog import Catalog, Kind
from pdp.xpacml.names import unprefixed


@dataclass(frozen=True, slots=True)
class Move:
    """What asked by the name `old` will ask by the name `new`. `cure` would keep the two the same thing."""

    old: str
    new: str
    cure: str = ""


def moves(old: Side, new: Side, kind: Kind) -> list[Move]:
    """Each name goes on being used. One that gives way to another, with no `was`, is also taken to become that."""
    before, after = old.catalog, new.catalog
    heirs = dict(_heirs(old, new, kind))
    found = []
    for name in (*before.declared(kind), *before.renamed.get(kind, ())):
        lost = after.current(kind, name) not in after.declared(kind)
        heir = heirs.get(name, before.current(kind, name))
        found.append(Move(name, name, cure(after, kind, name, heir) if lost else ""))
    return found + [Move(name, heir, cure(after, kind, name, heir)) for name, heir in heirs.items()]


def user_moves(old: Side, new: Side) -> dict[str, Move]:
    """By the old name, the users and identities that may come back under another. A `new` of "" is not yet known."""
    before, after = old.catalog, new.catalog
    known = users_of(new)
    fresh = [name for name in sorted(known - users_of(old)) if not after.earlier("user", name)]
    by_label = {after.users[name].label: name for name in fresh if name in after.users}
    by_name = {unprefixed(name): name for name in fresh}
    found = {}
    for name in sorted(users_of(old)):
        heir = by_name.get(unprefixed(name))
        if after.current("user", name) not in known:
            kept = (new.identities.get(one.name) for one in old.identities.values() if one.user == name)
            heir = heir or next((one.user for one in kept if one and one.user in fresh), None)
            heir = heir or (by_label.get(before.users[name].label) if name in before.users else None)
            # Losing a last identity does not make a user somebody else.
            if heir or name in before.users:
                found[name] = Move(name, heir or "", cure(after, "user", name, heir or name))
        elif heir:
            found[name] = Move(name, heir, cure(after, "user", name, heir))
    return found


def users_of(side: Side) -> set[str]:
    return {*side.catalog.users, *(identity.user for identity in side.identities.values())}


def added(before: Catalog, after: Catalog, kind: Kind) -> list[str]:
    known = {after.current(kind, name) for name in (*before.declared(kind), *before.renamed.get(kind, ()))}
    return [name for name in after.declared(kind) if name not in known]


def cure(after: Catalog, kind: Kind, name: str, heir: str) -> str:
    was = f"was={quoted(name)}"
    if heir == name:
        return f"if it was renamed, give {was} to the {kind} that replaces it"
    remove = f", and remove {quoted(name)}" if name in after.declared(kind) else ""
    return f"if it is a rename, give {was} to the {kind} {quoted(heir)}{remove}"


def _heirs(old: Side, new: Side, kind: Kind) -> Iterator[tuple[str, str]]:
    """A name that goes, or leaves a list, with one that comes in at the same places or under the same label."""
    before, after = old.catalog, new.catalog
    used, uses = _uses(old, kind), _uses(new, kind)
    was_used = {after.current(kind, name) for name in used}
    fresh = added(before, after, kind)
    coming = list(dict.fromkeys([*fresh, *(name for name in uses if name not in was_used)]))
    gone = [name for name in before.declared(kind) if after.current(kind, name) not in after.declared(kind)]
    for name in dict.fromkeys([*gone, *(name for name in used if after.current(kind, name) not in uses)]):
        label = before.declared(kind)[name].label
        twins = (one.name for one in after.declared(kind).values() if one.label == label != name)
        signs = [one for one in twins if one != after.current(kind, name) and (name in gone or one in coming)]
        signs += [one for one in coming if used.get(name, set()) & uses.get(one, set())]
        if heirs := signs or (fresh if [name] == gone and len(fresh) == 1 else ()):
            yield name, heirs[0]
    for name, places in used.items():  # one that stays in use elsewhere
        left = places - uses.get(after.current(kind, name), places)
        if heir := next((one for one in fresh if left & uses.get(one, set())), None):
            yield name, heir


def _uses(side: Side, kind: Kind) -> dict[str, set[object]]:
    """Where the folder's own files list each name."""
    catalog = side.catalog
    lists: list[tuple[object, frozenset[str]]] = []
    if kind == "attribute":
        lists += [(purpose.name, purpose.needs) for purpose in catalog.purposes.values()]
    elif kind == "group":
        lists += [(identity.name, identity.groups) for identity in side.identities.values()]
    for policy in side.policies():
        for rule in policy.rules:
            attributes = catalog.every_attribute if rule.read is catalog.every_attribute else rule.read | rule.write
            named = {"attribute": attributes, "group": rule.groups, "purpose": rule.purposes}
            others = (
                None if names is catalog.every_attribute else names for one, names in named.items() if one != kind
            )
            lists.append(((policy.kind, rule.effect, *others), named.get(kind, frozenset())))
    uses: dict[str, set[object]] = {}
    for place, names in lists:
        for name in () if names is catalog.every_attribute else sorted(names):
            uses.setdefault(name, set()).add(place)
    return uses
