"""Keep one policy's grants from beating another's noes once their rules stand together.

They can in two ways: a rule that names a user silences those that do not, and a Permit that is `only` lifts every
shadow. A grant is held within the other's `only` where it can be. If not, the no is made final, or said again to the
grant's own users. No rule can name both a user and a group, so that holds whichever group they are in.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from pdp.xpacml.index import Index
from pdp.xpacml.model import EVERY_RECIPIENT, Effect, Rule
from pdp.xpacml.names import unprefixed
from pdp.xpacml.policies import Policies

_Uses = set[tuple[str, str]]
"""Pairs of an action and an attribute."""


class Guard:
    """`circles` are those of both policies."""

    def __init__(self, policies: Policies, circles: Mapping[str, frozenset[str]]) -> None:
        self._catalog, self._identities, self._circles = policies.catalog, policies.identities, circles
        self._index = Index(policies.catalog)

    def finalized(self, no: Rule, own: Sequence[Rule], others: Sequence[Rule]) -> Rule:
        """A Deny to which its own policy makes no exception means the same when it is final."""

        def silenced_by(rules: Sequence[Rule]) -> bool:
            return any(one.users and self._whom(one, no) and self._contested(one, no) for one in rules if _grants(one))

        plain = no.effect is Effect.DENY and not no.final
        return replace(no, final=True) if plain and silenced_by(others) and not silenced_by(own) else no

    def narrowed(self, grant: Rule, others: Sequence[Rule]) -> list[Rule]:
        """In pieces, each with the limits of the `only` rules among `others` that it would get round."""
        pieces = [grant]
        for only in (one for one in others if one.only and grant.effect is Effect.PERMIT):
            pieces = [piece for whole in pieces for piece in self._split(whole, only, others)]
        return pieces

    def restated(self, grant: Rule, others: Sequence[Rule]) -> Iterator[Rule]:
        """Each no among `others` that this grant could beat, for the grant's own requesters."""
        for rule in others:
            no = rule.shadow() if rule.only else rule
            asks = no.effect is Effect.ASK
            for who, uses in self._threats(grant, no, others):
                if rule.only and _limited(who, rule) == who:
                    uses -= self._fitting(who, rule)
                if not uses or (asks and grant.effect is Effect.ASK):
                    continue
                conditions = tuple(dict.fromkeys((*grant.conditions, *no.conditions)))
                again = replace(self._only_for(who, uses), effect=no.effect, id="", only=False, conditions=conditions)
                # An Ask must apply nowhere that the grant does not, or it would silence more.
                again = replace(again, purposes=self._common_purposes(grant, no))
                yield again if asks else replace(again, recipients=EVERY_RECIPIENT, retention=None)

    def _threats(self, grant: Rule, no: Rule, others: Sequence[Rule]) -> Iterator[tuple[Rule, _Uses]]:
        """The grant for some of its requesters, with the uses for which it could beat this no."""
        if no.final or no.effect not in (Effect.DENY, Effect.ASK) or not _grants(grant):
            return
        if not (grant.users or (grant.only and no.only)) or not (contested := self._contested(grant, no)):
            return
        if not grant.users:
            alike = (one for one in others if one.only and _who(one) == _who(grant))
            yield grant, contested - self._allowed_anyway(grant, list(alike))
        by_uses: dict[frozenset[tuple[str, str]], set[str]] = {}
        for user in sorted(self._whom(grant, no)):
            # Their own word on this user has set the no aside already; but only an `only` lifts a named shadow.
            theirs = [one for one in others if user in one.users and _grants(one)]
            theirs = [one for one in theirs if one.only or not (no.users and no.only)]
            by_uses.setdefault(frozenset(contested - self._allowed_anyway(grant, theirs)), set()).add(user)
        for uses, users in by_uses.items():
            yield replace(grant, users=frozenset(users)), set(uses)

    def _split(self, grant: Rule, only: Rule, others: Sequence[Rule]) -> list[Rule]:
        threatened = {use for _, uses in self._threats(grant, only.shadow(), others) for use in uses}
        within, limited = threatened & self._fitting(grant, only), _limited(grant, only)
        if not within or limited is None or limited == grant:
            return [grant]
        rest = _uses(grant) - within
        return [self._only_for(limited, within), *([self._only_for(grant, rest)] if rest else [])]

    def _fitting(self, grant: Rule, only: Rule) -> _Uses:
        """Where the grant and the shadow of `only` cannot both apply unless `only` would, but for its limits."""
        purposes = self._index.purposes
        if purposes(grant) & purposes(only.shadow()) & ~purposes(only):
            return set()
        by_name = only.users or only.circles
        hatless = grant.users.isdisjoint(self._identities) if grant.users else not self._identities
        fits = _who(grant) == _who(only) or (not by_name and (hatless or not only.groups))
        return _uses(only) if fits else set()

    def _whom(self, grant: Rule, no: Rule) -> set[str]:
        """Those of the grant's users for whom the no could apply and then not count, or be lifted."""
        named = no.users.union(*(self._circles[name] for name in no.circles))
        if not (no.users or no.circles):
            return set(grant.users)
        lifts = grant.only and no.only
        bare, hats = set(map(unprefixed, named)), no.effect is Effect.DENY and (lifts or not no.users)
        return {
            user
            for user in grant.users
            if (lifts or user not in no.users) and (bare & self._alike(user) or (hats and user in self._identities))
        }

    def _alike(self, user: str) -> set[str]:
        """The unprefixed names by which a no can reach this user."""
        bare, renamed = unprefixed(user), self._catalog.renamed.get("user", {})
        found = {bare, *(unprefixed(new) for old, new in renamed.items() if unprefixed(old) == bare)}
        return found | {unprefixed(one.name) for one in self._identities.values() if unprefixed(one.user) in found}

    def _contested(self, grant: Rule, no: Rule) -> _Uses:
        index = self._index
        if not index.purposes(grant) & index.purposes(no):
            return set()
        masks = {
            "read": index.attributes(no.read, with_sources=no.effect is Effect.DENY),
            "write": index.attributes(no.write),
        }
        return {(action, name) for action, name in _uses(grant) if index.attribute[name] & masks[action]}

    def _allowed_anyway(self, grant: Rule, rules: Sequence[Rule]) -> _Uses:
        """Where one of these applies whenever the grant does."""
        purposes = self._index.purposes
        wider = (one for one in rules if not purposes(grant) & ~purposes(one) and _limited(grant, one) == grant)
        return {use for one in wider for use in _uses(one)}

    def _common_purposes(self, grant: Rule, no: Rule) -> frozenset[str]:
        if not no.purposes:
            return grant.purposes
        index = self._index
        common = index.purposes(grant) & index.purposes(no)
        if no.effect is Effect.DENY:
            return grant.purposes if common == index.purposes(grant) else no.purposes
        return frozenset(name for name, bit in index.purpose.items() if bit & common)

    def _only_for(self, rule: Rule, uses: _Uses) -> Rule:
        """A `*` stays one if nothing is taken from it, so that it covers what the catalog gains."""
        read, write = (frozenset(name for does, name in uses if does == action) for action in ("read", "write"))
        return replace(
            rule, read=rule.read if read == rule.read else read, write=rule.write if write == rule.write else write
        )


def _grants(rule: Rule) -> bool:
    return rule.effect in (Effect.PERMIT, Effect.ASK)


def _who(rule: Rule) -> tuple[frozenset[str], ...]:
    return rule.users, rule.groups, rule.circles


def _uses(rule: Rule) -> _Uses:
    return {("read", name) for name in rule.read} | {("write", name) for name in rule.write}


def _limited(rule: Rule, other: Rule) -> Rule | None:
    """With the other's conditions, recipients and retention too, if one rule can say that."""
    ours, theirs = rule.retention, other.retention
    if theirs and not (ours and theirs.allows(ours)):
        if ours and not ours.allows(theirs):
            return None
        ours = theirs
    conditions = (*rule.conditions, *(one for one in other.conditions if one not in rule.conditions))
    recipients = rule.recipients & other.recipients
    return replace(rule, conditions=conditions, recipients=recipients, retention=ours) if recipients else None
