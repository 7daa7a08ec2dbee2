"""The same real users under two folders, and which of a policy's rules are about each."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

from pdp.xpacml.actor import Actor, Directory
from pdp.xpacml.analysis.cast import below
from pdp.xpacml.analysis.diagram import Budget
from pdp.xpacml.analysis.side import Side
from pdp.xpacml.catalog import Kind
from pdp.xpacml.compiled import NO_RULES
from pdp.xpacml.conditions import Situation
from pdp.xpacml.index import Index, union
from pdp.xpacml.model import Effect, Identity, Policy, Rule
from pdp.xpacml.names import unprefixed
from pdp.xpacml.publication.axes import Axis, Rules, Sample, bits, sort_out
from pdp.xpacml.publication.succession import Move, cure, user_moves, users_of
from pdp.xpacml.request import Requester

_STRANGER = "*"  # no policy can name this user
_WHENEVER = Situation(0, None, None, frozenset())

_Pair = tuple[Requester, Requester, Sample]


class _Crowd:
    """One folder's view of some requesters. A set of them is a bit mask of their positions."""

    def __init__(self, side: Side, index: Index) -> None:
        self.index = index
        always = {name: replace(identity, conditions=()) for name, identity in side.identities.items()}
        self._directory = Directory(always, index)
        self._size = 0
        self._acting: dict[str, int] = {}
        self._known_as: dict[str, int] = {}
        self._signed_in: dict[str, int] = {}
        self._standings: dict[tuple[int, int], int] = {}

    def actor(self, requester: Requester) -> Actor | None:
        actor = self._directory.resolve(requester, _WHENEVER)
        return actor if isinstance(actor, Actor) else None

    def add(self, actor: Actor) -> None:
        bit, self._size = 1 << self._size, self._size + 1
        for masks, names in (
            (self._acting, [actor.name]),
            (self._known_as, actor.every_name),
            (self._signed_in, [actor.user]),
        ):
            for name in names:
                masks[name] = masks.get(name, 0) | bit
        standing = actor.groups, actor.every_group
        self._standings[standing] = self._standings.get(standing, 0) | bit

    def fitting(self, rule: Rule, policy: Policy) -> int:
        denies, found = rule.effect is Effect.DENY, -1
        if rule.groups:
            groups = union(self.index.group, rule.groups)
            found = sum([mask for standing, mask in self._standings.items() if standing[denies] & groups])
        elif rule.users or rule.circles:
            masks = self._known_as if denies else self._acting
            found = union(masks, [name for name in _names(rule, policy) if name in masks])
        return found & self._signed_in.get(rule.requester, 0) if rule.requester else found


class Requesters:
    """Those who have an identity under either folder are worked out once. The rest depend on whom a policy names."""

    def __init__(self, old: Side, new: Side, indexes: Sequence[Index], groups: Sequence[Move]) -> None:
        self._old, self._new, self._groups = old, new, groups
        self._crowds = _Crowd(old, indexes[0]), _Crowd(new, indexes[1])
        self._moved = user_moves(old, new)
        self._known = users_of(old) | old.catalog.renamed.get("user", {}).keys()
        self._fresh = {
            unprefixed(one): name
            for name in sorted(users_of(new) - self._known)
            for one in new.catalog.names("user", name)
            if one not in self._known
        }
        self._hats: list[dict[str, list[Identity]]] = [{}, {}]
        for hats, side in zip(self._hats, (old, new), strict=True):
            for identity in side.identities.values():
                hats.setdefault(identity.user, []).append(identity)
        self._samples: list[Sample] = []
        self._is_moved = lru_cache(maxsize=100_000)(self._moves)
        for before, after, sample in (*self._with_identities(), *self._with_a_first_identity()):
            was, now = self._crowds[0].actor(before), self._crowds[1].actor(after)
            if was and now:
                self._crowds[0].add(was)
                self._crowds[1].add(now)
                self._samples.append(sample)

    def may_differ(self, policy: Policy) -> bool:
        """False if each name in it, as the old folder reads it, is about the same people under the new."""
        users = {rule.requester for rule in policy.rules if rule.requester}
        users = users.union(*(rule.users for rule in policy.rules), *policy.circles.values())
        groups = {name for rule in policy.rules for name in rule.groups}
        return any(self._is_moved("group", name) for name in groups) or any(
            self._is_moved("user", name) for name in users
        )

    def _moves(self, kind: Kind, name: str) -> bool:
        """Tried on a rule of each sort that has only this name."""
        after = self._new.catalog
        current = after.current(kind, name)
        if kind == "group" and current not in after.groups:
            return True
        if any(after.current(kind, old) != current for old in self._old.catalog.earlier(kind, name)):
            return True
        old, new = (_probes(kind, one) for one in (name, current))
        return any(was != now for was, now in self.axis((old, new), [NO_RULES.policy] * 2, Budget()))

    def axis(self, rules: Rules, policies: Sequence[Policy], budget: Budget) -> Axis:
        named = self._by_name(rules, policies, budget)
        grouped = self._by_groups(rules, budget)
        budget.spend(len(named) * len(grouped))
        found: Axis = {}
        for (old, new), one in named.items():
            for (more_old, more_new), other in grouped.items():
                found.setdefault(
                    (old | more_old, new | more_new), Sample(one.words + other.words, one.cure or other.cure)
                )
        masks = (
            [crowd.fitting(rule, policy) for rule in side]
            for crowd, side, policy in zip(self._crowds, rules, policies, strict=True)
        )
        for key, sample in sort_out(self._samples, *masks).items():
            found.setdefault(key, sample)
        return found

    def _by_name(self, rules: Rules, policies: Sequence[Policy], budget: Budget) -> Axis:
        """Without an identity or a group."""
        lists = [[_names(rule, policy) for rule in side] for side, policy in zip(rules, policies, strict=True)]
        found: Axis = {}
        for move in self._users(rules, lists):
            budget.spend(len(rules[0]))
            actors = [
                crowd.actor(Requester(name)) for crowd, name in zip(self._crowds, (move.old, move.new), strict=True)
            ]
            if actors[0] and actors[1]:
                old, new = (
                    bits(_is_about(rule, names, actor) for rule, names in zip(side, listed, strict=True))
                    for side, listed, actor in zip(rules, lists, (actors[0], actors[1]), strict=True)
                )
                words = "a requester" if move.old == _STRANGER else "a user whom the policy names"
                found.setdefault((old, new), Sample(words, move.cure if old != new else ""))
        return found

    def _users(self, rules: Rules, lists: Sequence[Sequence[frozenset[str]]]) -> Iterator[Move]:
        yield Move(_STRANGER, _STRANGER)
        before, after = self._old.catalog, self._new.catalog
        old, new = (
            frozenset(rule.requester for rule in side if rule.requester).union(*listed)
            for side, listed in zip(rules, lists, strict=True)
        )
        # A user's new name is nobody's yet, unless the old folder or the policy says that it is.
        names = {*old, *(new & self._known)}
        for side, named in (self._old, old), (self._new, new):
            names |= {side.identities[name].user for name in named if name in side.identities} & self._known
            names |= {name for name, now in side.catalog.renamed.get("user", {}).items() if now in named}
        for name in sorted(names):
            current = before.current("user", name)
            yield Move(name, name, self._lost(current))
            heir = self._fresh.get(unprefixed(name)) if after.current("user", name) == name else None
            if name in self._moved:
                yield replace(self._moved[name], new=self._moved[name].new or _STRANGER)
            elif heir and name not in self._known and heir != name:
                yield Move(name, heir, cure(after, "user", name, heir))

    def _lost(self, current: str) -> str:
        """The cure for a user who is no longer known by all the names that they were."""
        after = self._new.catalog
        for old in self._old.catalog.earlier("user", current):
            if after.current("user", old) != after.current("user", current):
                return cure(after, "user", old, current)
        for identity in self._hats[0].get(current, ()):
            if after.current("user", identity.name) not in self._new.identities:
                return self._for_an_identity(identity)
        return ""

    def _for_an_identity(self, lost: Identity) -> str:
        heirs = self._fresh_hats(lost.user)
        return cure(self._new.catalog, "user", lost.name, heirs[0].name if heirs else lost.name).replace(
            "the user", "the identity"
        )

    def _by_groups(self, rules: Rules, budget: Budget) -> Axis:
        """Every way of being in several groups at once."""
        indexes = [crowd.index for crowd in self._crowds]
        named = [[union(index.group, rule.groups) for rule in side] for index, side in zip(indexes, rules, strict=True)]
        found: Axis = {(0, 0): Sample()}
        wanted = [
            union(index.group, {name for rule in side for name in rule.groups})
            for index, side in zip(indexes, rules, strict=True)
        ]
        for move in self._groups:
            held = indexes[0].membership[move.old], indexes[1].membership.get(move.new, 0)
            if held[0] & wanted[0] or held[1] & wanted[1]:
                old, new = (bits(mask & mine for mask in masks) for masks, mine in zip(named, held, strict=True))
                if (old, new) not in found:
                    budget.spend(len(found))
                    for (some_old, some_new), sample in list(found.items()):
                        words = f"{sample.words}{' and' if sample.words else ' in'} the group {move.old}"
                        mended = sample.cure or (move.cure if old != new else "")
                        found.setdefault((old | some_old, new | some_new), Sample(words, mended))
        return found

    def _becomes(self, user: str) -> str:
        moved = self._moved.get(user)
        return self._new.catalog.current("user", moved.new if moved and moved.new else user)

    def _fresh_hats(self, user: str) -> list[Identity]:
        current = self._new.catalog.current
        had = {current("user", identity.name) for identity in self._hats[0].get(user, ())}
        return [identity for identity in self._hats[1].get(self._becomes(user), ()) if identity.name not in had]

    def _with_identities(self) -> Iterator[_Pair]:
        """One that the user has lost gives way to those that they have gained, or to signing in without any."""
        after = self._new.catalog
        heirs = {move.old: move.cure for move in self._groups if move.cure}
        for identity in self._old.identities.values():
            user, name = identity.user, identity.name
            mended = self._moved[user].cure if user in self._moved else ""
            mended = mended or next((heirs[group] for group in sorted(identity.groups) if group in heirs), "")
            sample = Sample("a user with an identity", mended)
            for later in dict.fromkeys((after.current("user", user), self._becomes(user))):
                for act_as in (None, *sorted(below(identity, self._old.identities))):
                    yield Requester(user, (), name, act_as), Requester(later, (), name, act_as), sample
            kept = self._new.identities.get(after.current("user", name))
            if kept is None or kept.user != self._becomes(user):
                sample = Sample("a user who loses an identity", "" if kept else self._for_an_identity(identity))
                before, later = Requester(user, (), name), self._becomes(user)
                yield from ((before, Requester(later, (), one.name), sample) for one in self._fresh_hats(user))
                if later not in self._hats[1]:
                    yield before, Requester(later, sorted(identity.groups)), sample

    def _with_a_first_identity(self) -> Iterator[_Pair]:
        """They are taken to have signed in with its groups until now."""
        before, after = self._old.catalog, self._new.catalog
        wearers = {self._becomes(user) for user in self._hats[0]}
        for user in sorted(self._hats[1].keys() - wearers):
            earlier = after.earlier("user", user)
            names = earlier if earlier and user not in self._known else (user, *earlier)
            for identity in self._hats[1][user]:
                groups = [one for name in identity.groups for one in (name, *after.earlier("group", name))]
                for name in names:
                    if before.current("user", name) not in self._hats[0]:
                        sample = Sample("a user who gets a first identity")
                        yield Requester(name, groups), Requester(user, (), identity.name), sample


def _probes(kind: Kind, name: str) -> list[Rule]:
    blank, only = Rule(Effect.PERMIT, "", "", 0), frozenset({name})
    permit = replace(blank, groups=only) if kind == "group" else replace(blank, users=only)
    return [permit, replace(permit, effect=Effect.DENY), replace(blank, requester=name if kind == "user" else None)]


def _names(rule: Rule, policy: Policy) -> frozenset[str]:
    return rule.users.union(*(policy.circles[name] for name in rule.circles)) if rule.circles else rule.users


def _is_about(rule: Rule, names: frozenset[str], actor: Actor) -> bool:
    if rule.groups or (rule.requester and rule.requester != actor.user):
        return False
    if not (rule.users or rule.circles):
        return True
    return not names.isdisjoint(actor.every_name) if rule.effect is Effect.DENY else actor.name in names
