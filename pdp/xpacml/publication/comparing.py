"""One person's policy under two folders: whether a no of theirs stops holding, and which new names it will reach."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache

from pdp.errors import PolicyError, quoted
from pdp.xpacml import table
from pdp.xpacml.analysis.diagram import Budget, TooLarge
from pdp.xpacml.analysis.side import Side
from pdp.xpacml.analysis.space import default_retention
from pdp.xpacml.catalog import Kind
from pdp.xpacml.conditions import Place, While
from pdp.xpacml.index import ALL, Index, union
from pdp.xpacml.model import Effect, Policy, Rule
from pdp.xpacml.policies import Policies
from pdp.xpacml.publication import axes, naming, succession
from pdp.xpacml.publication.axes import Axis, Rules, Sample, bits, meet, sort_out
from pdp.xpacml.publication.reinterpreting import replacements
from pdp.xpacml.publication.requesters import Requesters
from pdp.xpacml.reading.document import Document
from pdp.xpacml.reading.policy import read_policy

_KINDS: tuple[Kind, ...] = ("attribute", "group", "purpose", "place", "fact")
_KEEP = "keep it as it is, and add the new meaning under a new name"


@dataclass(frozen=True, slots=True)
class Lapse:
    """A no that would stop holding. `example` names no person; `cure` is "" if there is none.

    An `invalid` policy could not be read at all under the new folder, whether it has a no or not.
    """

    example: str
    cure: str = ""
    invalid: bool = False


@dataclass(frozen=True, slots=True)
class Added:
    """A new name. It `resembles` an older one with the same label, so that it may be a rename without `was`."""

    kind: Kind
    name: str
    resembles: str | None = None


class Publication:
    """`added` lists the new attributes, groups and purposes. Only requests from `now` on are compared.

    If it `is_idle`, no policy need be looked at. Any method raises PolicyError for one that is not valid even now.
    """

    def __init__(self, old: Policies, new: Policies, *, now: datetime) -> None:
        self._folders, self._now = (old, new), int(now.timestamp())
        self._sides = sides = Side.of(old), Side.of(new)
        self._indexes = Index(old.catalog), Index(new.catalog)
        self._moves = {kind: succession.moves(*sides, kind) for kind in _KINDS}
        self._requesters = Requesters(*sides, self._indexes, self._moves["group"])
        self.added = tuple(self._added())
        hats = [[replace(one, file="", line=0) for one in side.identities.values()] for side in sides]
        self.is_idle = old.catalog == new.catalog and hats[0] == hats[1] and not any(replacements(*sides))
        self._relinked = dict(naming.relinked(old.catalog, new.catalog))
        self._dropped = naming.dropped(old.catalog, new.catalog)
        self._read = lru_cache(maxsize=2)(self._read_under)
        self._fitting = lru_cache(maxsize=100_000)(self._values_of)
        self._newer = int(old.catalog != new.catalog)  # under equal catalogs, one reading serves for both
        attributes = self._moves["attribute"]
        self._attributes = [
            Sample(f" {verb} {one.old}", one.cure) for verb in ("reading", "writing") for one in attributes
        ]
        self._purposes = [Sample(f" for {move.old}", move.cure) for move in self._moves["purpose"]]
        self._kept = [
            (position, before, after)
            for position, move in enumerate(self._moves["purpose"])
            if (before := default_retention(sides[0], move.old)) != (after := default_retention(sides[1], move.new))
        ]
        self._unsettled = self._is_unsettled("place") or self._is_unsettled("fact")
        self._usable = {
            kind: bits(new.catalog.current(kind, move.new) in new.catalog.declared(kind) for move in self._moves[kind])
            for kind in _KINDS
        }

    def lapse(self, text: str) -> Lapse | None:
        """None if each Deny, shadow and Ask goes on holding."""
        before = self._read(0, text)
        try:
            after = self._read(self._newer, text)
        except PolicyError as error:
            return self._invalid(error)
        if not any(rule.effect in (Effect.DENY, Effect.ASK) or rule.only for rule in before.rules):
            return None
        try:
            return self._compare((before.with_shadows(), after.with_shadows()), (before, after))
        except TooLarge:
            return Lapse("a policy is too large to compare, so a no in it may stop holding")

    def breaks(self, text: str) -> frozenset[tuple[str, str]]:
        """Why the policy could not be read as it was written, with the cures: it names what is gone, or is invalid."""
        before = self._read(0, text)
        try:
            self._read(self._newer, text)
        except PolicyError as error:
            found = set(self._removals(before)) | self._dropped_in(text)
            return frozenset(found or {(f"a policy becomes invalid ({error.problems[0].message})", _KEEP)})
        return frozenset(self._dropped_in(text))

    def shifts(self, text: str) -> frozenset[str]:
        """The changes by which one of its rules, of whatever kind, would reach further or less far."""
        old, new = (folder.catalog for folder in self._folders)
        before, after = self._read(0, text), self._read(self._newer, text)
        names = naming.named(after, new) if self._relinked else ()
        found = {self._relinked[name] for name in names if name in self._relinked}
        if naming.zones(before) != naming.zones(after):
            found.add(f"the timezone changes from {old.timezone} to {new.timezone}")
        return frozenset(found)

    def reached(self, text: str) -> list[Added]:
        """The new names that a Permit or a Consent covers by `*`, or by a group or purpose that they are within."""
        if not self.added:
            return []
        try:
            rules = [
                rule for rule in self._read(self._newer, text).rules if rule.effect in (Effect.PERMIT, Effect.CONSENT)
            ]
        except PolicyError:
            return []
        index = self._indexes[1]
        every = index.catalog.every_attribute
        starred = any(rule.read is every or rule.write is every for rule in rules)
        groups = union(index.group, (name for rule in rules for name in rule.groups))
        purposes = union(index.covered, (name for rule in rules for name in rule.purposes))
        return [
            one
            for one in self.added
            if (one.kind == "attribute" and starred)
            or (one.kind == "group" and index.membership[one.name] & groups)
            or (one.kind == "purpose" and index.purpose[one.name] & purposes)
        ]

    def _removals(self, policy: Policy) -> Iterator[tuple[str, str]]:
        old, new = (folder.catalog for folder in self._folders)
        for kind, name in naming.named(policy, old):
            if kind != "user" and new.current(kind, name) not in new.declared(kind):
                cure = next(move.cure for move in self._moves[kind] if move.old == name)
                yield f"{kind} `{name}` is removed", f"{cure}; if not, {_KEEP}"

    def _dropped_in(self, text: str) -> set[tuple[str, str]]:
        """A policy is read into current names, so one that uses an earlier name is told by reading it without that."""
        if not self._dropped:
            return set()
        policy, catalog = self._read(0, text), self._folders[0].catalog
        named = naming.named(policy, catalog)
        found = set()
        for (kind, name), current in self._dropped.items():
            if (kind, current) in named:
                others = {old: new for old, new in catalog.renamed[kind].items() if old != name}
                without = replace(catalog, renamed={**catalog.renamed, kind: others})
                with suppress(PolicyError):
                    if read_policy(Document(text, "policy", "SubjectPolicy"), without) == policy:
                        continue
                found.add(naming.keeping((kind, name)))
        return found

    def _read_under(self, side: int, text: str) -> Policy:
        return read_policy(Document(text, "policy", "SubjectPolicy"), self._folders[side].catalog)

    def _added(self) -> Iterator[Added]:
        before, after = (folder.catalog for folder in self._folders)
        for kind in _KINDS[:3]:
            labelled = {one.label: one.name for one in before.declared(kind).values()}
            for name in succession.added(before, after, kind):
                yield Added(kind, name, labelled.get(after.declared(kind)[name].label))

    def _invalid(self, error: PolicyError) -> Lapse:
        message = error.problems[0].message
        cures = (
            move.cure
            for kind, moves in self._moves.items()
            for move in moves
            if message == f"unknown {kind} {quoted(move.old)}"
        )
        return Lapse(f"a policy becomes invalid: {message}", next(cures, ""), invalid=True)

    def _compare(self, rules: Rules, policies: Sequence[Policy]) -> Lapse | None:
        what, why = (self._masks(rules, kind) for kind in ("attribute", "purpose"))
        if what[0] == what[1] and why[0] == why[1] and not self._may_differ(rules, policies[0]):
            return None

        budget, catalogs = Budget(), [folder.catalog for folder in self._folders]
        conditions = axes.condition_axes(rules, catalogs, self._moves, self._now, budget)
        terms = meet(sort_out(self._purposes, *why), axes.retention_axis(rules), budget)
        for position, before, after in self._kept:  # for a request that states no retention
            old, new = (bits(mask >> position & 1 for mask in side) for side in why)
            purpose = {(old, new): Sample(self._purposes[position].words)}
            terms = meet(purpose, {axes.kept_for(rules, before, after): Sample()}, budget) | terms
        parts = [table.part(rule) for rule in rules[0]]
        noes = bits(rule.effect in (Effect.DENY, Effect.ASK) for rule in rules[0])
        found = self._requesters.axis(rules, policies, budget)
        for axis in (sort_out(self._attributes, *what), terms, axes.recipient_axis(rules), *conditions):
            found = meet(found, axis, budget, noes)
        return _first_lapse(found, parts)

    def _may_differ(self, rules: Rules, before: Policy) -> bool:
        """In whom the rules are about, or in their terms or conditions."""
        for old, new in zip(*rules, strict=True):
            if old.retention and self._kept:
                return True
            for one, other in zip(old.conditions, new.conditions, strict=True):
                if self._unsettled if isinstance(one, Place | While) else one != other:
                    return True
        return self._requesters.may_differ(before)

    def _is_unsettled(self, kind: Kind) -> bool:
        """Whether names of this kind part or merge, or anything else but a plain rename becomes of them."""
        before, after = (folder.catalog for folder in self._folders)
        pairs = {(before.current(kind, move.old), after.current(kind, move.new)) for move in self._moves[kind]}
        return not len(pairs) == len({old for old, _ in pairs}) == len({new for _, new in pairs})

    def _masks(self, rules: Rules, kind: Kind) -> tuple[list[int], list[int]]:
        """The attributes, read and then written, or the purposes, that each rule fits before and after."""

        def of(side: int, rule: Rule) -> int:
            denies = rule.effect is Effect.DENY
            if kind == "purpose":
                return self._fitting(side, kind, rule.purposes, denies)
            read, write = self._fitting(side, kind, rule.read, denies), self._fitting(side, kind, rule.write, False)
            return read | write << len(self._moves[kind])

        return [of(0, rule) for rule in rules[0]], [of(1, rule) for rule in rules[1]]

    def _values_of(self, side: int, kind: Kind, names: frozenset[str], denies: bool) -> int:
        """What the new catalog lacks cannot be asked for, so no rule fits it on either side."""
        index = self._indexes[side]
        if kind == "purpose":
            declared = index.purpose
            mask = union(index.covered_by_deny if denies else index.covered, names) if names else ALL
        else:
            declared, mask = index.attribute, index.attributes(names, with_sources=denies)
        asked = (index.catalog.current(kind, move.new if side else move.old) for move in self._moves[kind])
        return bits(declared.get(name, 0) & mask for name in asked) & self._usable[kind]


def _first_lapse(requests: Axis, parts: Sequence[int]) -> Lapse | None:
    """Each kind of request is a bit, so that the table weighs them all at once."""
    of_part = [bits(part == wanted for part in parts) for wanted in range(table.PARTS)]
    (refused, _, _, asked), (still_refused, permitted, consented, _) = (
        table.weigh([bits(pair[side] & rules for pair in requests) if rules else 0 for rules in of_part])
        for side in (0, 1)
    )
    samples = list(requests.values())
    for lost, what in (
        (refused & ~still_refused, "a Deny would no longer stop"),
        (asked & (permitted | consented), "an Ask would no longer hold for"),
    ):
        if lost:
            lapsing = (sample for position, sample in enumerate(samples) if lost >> position & 1)
            sample = min(lapsing, key=lambda sample: (not sample.cure, len(sample.words)))
            return Lapse(f"{what} {sample.words}", sample.cure)
    return None
