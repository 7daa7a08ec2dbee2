"""Who is asking, once identities and shifts are taken into account: the `identity` layer."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from msgspec import Struct

from pdp.accents import composed
from pdp.errors import RequestError
from pdp.xpacml.clock import NEVER
from pdp.xpacml.conditions import Situation, Timed
from pdp.xpacml.index import ANYONE, NO_LEVEL, Index
from pdp.xpacml.model import Identity
from pdp.xpacml.names import MAX_LENGTH, is_visible, unprefixed
from pdp.xpacml.request import Requester

_REMEMBERED = 10_000


class Actor(Struct, frozen=True, gc=False):
    """A Deny matches `every_name` and `every_group`; other rules only `name` and `groups`.

    `until` is when the clock might take the identity away. `alike` has the unprefixed names that they may have had
    under another way of signing in.
    """

    name: str
    every_name: tuple[str, ...]
    groups: int
    every_group: int
    level: int
    until: int
    alike: tuple[str, ...] = ()

    @property
    def user(self) -> str:
        return self.every_name[0]


@dataclass(frozen=True, slots=True)
class Impostor:
    """Why the layer refuses, and the identity whose declaration says so."""

    reason: str
    identity: Identity | None = None


class Directory:
    """The identities, indexed for looking a requester up. With `namesakes`, a user who is not listed has `alike`."""

    def __init__(self, identities: Mapping[str, Identity], index: Index, *, namesakes: bool = False) -> None:
        self._identities = identities
        self._index = index
        self._renamed = index.catalog.renamed.get("user", {})
        names: dict[str, list[str]] = {}
        for identity in identities.values():
            names.setdefault(identity.user, [identity.user]).append(identity.name)
        self._names = {user: tuple(hats) for user, hats in names.items()}
        self._namesakes, self._listed = namesakes, {*index.catalog.users, *names}
        self._plain: dict[tuple[str | None, tuple[str, ...]], Actor | Impostor] = {}
        self._alike: dict[str, set[str]] = {}
        for name, user in {**{user: user for user in self._listed}, **self._renamed}.items() if namesakes else ():
            self._alike.setdefault(unprefixed(name), set()).update(map(unprefixed, names.get(user, [user])))

    def resolve(self, requester: Requester, situation: Situation) -> Actor | Impostor:
        """One who names no identity is the same actor whatever the situation, and the usual ones are remembered."""
        groups = requester.groups
        if requester.identity is not None or type(groups) is not tuple:
            return self._resolve(requester, situation)
        if (known := self._plain.get((requester.id, groups))) is None:
            known = self._resolve(requester, situation)
            if len(requester.id or "") + sum(len(name) + 8 for name in groups) <= MAX_LENGTH:
                if len(self._plain) >= _REMEMBERED:
                    self._plain.clear()
                self._plain[requester.id, groups] = known
        return known

    def _resolve(self, requester: Requester, situation: Situation) -> Actor | Impostor:
        user = composed(requester.id or "")
        # Trimming would hand this requester another's permits, and keeping it might shed a Deny.
        if user != user.strip() or not is_visible(user):
            raise RequestError("`requester.id` holds stray white space or an invisible character")
        if self._renamed:
            user = self._renamed.get(user, user)
        if user in self._identities:
            return Impostor("the user's id is the name of an identity", self._identities[user])
        names = self._names.get(user) or (user,)
        if requester.identity is None:
            groups, level = self._standing(requester.groups)
            if self._namesakes and user not in self._listed:
                bare = unprefixed(user)
                return Actor(user, names, groups, groups, level, NEVER, (bare, *self._alike.get(bare, ())))
            return Actor(user, names, groups, groups, level, NEVER)

        own = self._identity(requester.identity)
        if own is None or own.user != user:
            return Impostor("the identity is not the user's", own)
        acting = own if requester.act_as is None else self._identity(requester.act_as)
        if acting is None or not self._reaches(own, acting):
            return Impostor("act_as is neither the identity nor below it", own)
        until = NEVER
        for identity in (own,) if acting is own else (own, acting):
            for condition in identity.conditions:
                if not condition.holds(situation, False):
                    return Impostor("the identity may not be used here and now", identity)
                if isinstance(condition, Timed):
                    until = min(until, condition.stands_until(situation.now))
        groups, level = self._standing(acting.groups)
        return Actor(acting.name, (*names, acting.name), groups, groups | self._standing(own.groups)[0], level, until)

    def _identity(self, written: str) -> Identity | None:
        name = composed(written)
        return self._identities.get(self._renamed.get(name, name))

    def _standing(self, groups: Iterable[str]) -> tuple[int, int]:
        if isinstance(groups, str):
            raise RequestError("`requester.groups` must be a list of strings")
        membership, levels = self._index.membership, self._index.group_level
        mask, level = ANYONE, NO_LEVEL
        for name in groups:
            if name in membership or (name := composed(name.strip())) in membership:
                mask |= membership[name]
                if levels[name] < level:
                    level = levels[name]
        return mask, level

    def _reaches(self, upper: Identity, lower: Identity) -> bool:
        seen, waiting = {upper.name}, [upper.name]
        while waiting and lower.name not in seen:
            fresh = self._identities[waiting.pop()].above - seen
            seen |= fresh
            waiting += fresh
        return lower.name in seen
