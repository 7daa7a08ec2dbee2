"""One person's policy under two folders: whether a no of theirs stops holding, and which new names it will reach."""

from collections.abc import Iterable, Iterator, Sequence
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
from pdp.xpacml.compiled import NO_RULES
from pdp.xpacml.conditions import Place, While
from pdp.xpacml.index import ALL, Index, union
from pdp.xpacml.model import Effect, Policy, Rule
from pdp.xpacml.policies import Policies
from pdp.xpacml.publication import axes, naming, opening, succession
from pdp.xpacml.publication.axes import Axis, Rules, Sample, bits, meet, sort_out
from pdp.xpacml.publication.reinterpreting import replacements
from pdp.xpacml.publication.requesters import Requesters
from pdp.xpacml.reading.document import Document
from pdp.xpacml.reading.policy import read_policy
from pdp.xpacml.terms import Retention

_KINDS: tuple[Kind, ...] = ("attribute", "group", "purpose", "place", "fact")
_KEEP = "keep it as it is, and add the new meaning under a new name"

_Masks = tuple[list[int], list[int]]


@dataclass(frozen=True, slots=True)
class Lapse:
    """A no that would stop holding. `example` names no person; `cure` is "" if there is none.

    A policy that could not be read at all under the new folder has one too, whether it has a no or not.
    """

    example: str
    cure: str = ""


@dataclass(frozen=True, slots=True)
class Added:
    """A new name. It `resembles` an older one with the same label, so that it may be a rename without `was`."""

    kind: Kind
    name: str
    resembles: str | None = None


class Publication:
    """`added` lists the new attributes, groups and purposes. Only requests from `now` on are compared.

    If it `is_idle`, no policy need be looked at. Any method raises PolicyError for one that is not valid even now.
    The text "" is the policy of a person who has written none.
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
        self._outdating = lru_cache(maxsize=1000)(self._purposes_outdating)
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
        self._openings = list(opening.openings(old, new, self._indexes[1], self._moves["purpose"], attributes))
        self._unsettled = self._is_unsettled("place") or self._is_unsettled("fact")
        self._usable = {
            kind: bits(new.catalog.current(kind, move.new) in new.catalog.declared(kind) for move in self._moves[kind])
            for kind in _KINDS
        }

    def lapse(self, text: str) -> Lapse | None:
        """None if each Deny, shadow and Ask goes on holding, and no basis permits what the person did not."""
        before = self._read(0, text)
        try:
            after = self._read(self._newer, text)
        except PolicyError as error:
            return self._invalid(error)
        try:
            return self._compare((before, after)) or self._opened((before, after))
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

    def outdated(self, text: str) -> frozenset[str]:
        """The ids of its Consents that apply for some purpose now, and that `reconsent` would stop there."""
        given = (rule for rule in self._read(0, text).rules if rule.effect is Effect.CONSENT)
        return frozenset(rule.id for rule in given if self._why(0, rule) & self._outdating(1, rule.notice))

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
        if not text:
            return NO_RULES.policy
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
        return Lapse(f"a policy becomes invalid: {message}", next(cures, ""))

    def _compare(self, policies: Sequence[Policy]) -> Lapse | None:
        rules = policies[0].with_shadows(), policies[1].with_shadows()
        noes = bits(rule.effect in (Effect.DENY, Effect.ASK) for rule in rules[0])
        if not noes:
            return None
        what, why = (self._masks(rules, kind) for kind in ("attribute", "purpose"))
        if what[0] == what[1] and why[0] == why[1] and not self._may_differ(rules, policies[0]):
            return None
        terms = self._terms(rules, why, sort_out(self._purposes, *why), self._kept)
        found = self._kinds(rules, policies, what, terms, noes)
        return _first_lapse(found, [table.part(rule) for rule in rules[0]])

    def _opened(self, policies: Sequence[Policy]) -> Lapse | None:
        if not self._openings:
            return None
        rules = opening.rules_of(policies[0]), opening.rules_of(policies[1])
        what, why = (self._masks(rules, kind) for kind in ("attribute", "purpose"))
        differs = what[0] != what[1] or why[0] != why[1] or self._may_differ(rules, policies[0])
        for one in self._openings:
            if not (one.is_wider or differs):
                continue
            kept = [each for each in self._kept if each[0] == one.position]
            terms = self._terms(rules, why, {_at(why, one.position): self._purposes[one.position]}, kept)
            what[0][-1] = what[1][-1] = one.items
            found = self._kinds(rules, policies, what, terms, 1 << len(rules[0]) - 1)
            if samples := opening.opened(one, found, policies[0]):
                sample = _plainest(samples)
                if not one.is_wider:
                    return Lapse(f"the person would count as silent on {sample.words}", sample.cure)
                if one.before == one.after:
                    return Lapse(f"the legal obligation {one.name} comes to need more, which lets in {sample.words}")
                change = f"the basis of {one.name} changes from {one.before} to {one.after}"
                cure = f"keep the basis of {quoted(one.name)} as {one.before}"
                return Lapse(f"{change}, which lets in {sample.words}", cure)
        return None

    def _terms(
        self, rules: Rules, why: _Masks, purposes: Axis, kept: Sequence[tuple[int, Retention, Retention]]
    ) -> Axis:
        """The purposes, with the retentions."""
        budget = Budget()
        terms = meet(purposes, axes.retention_axis(rules), budget)
        for position, before, after in kept:  # for a request that states no retention
            purpose = {_at(why, position): Sample(self._purposes[position].words)}
            terms = meet(purpose, {axes.kept_for(rules, before, after): Sample()}, budget) | terms
        return terms

    def _kinds(self, rules: Rules, policies: Sequence[Policy], what: _Masks, terms: Axis, keep: int) -> Axis:
        """Of the requests that fit one of the old rules in `keep`."""
        budget, catalogs = Budget(), [folder.catalog for folder in self._folders]
        conditions = axes.condition_axes(rules, catalogs, self._moves, self._now, budget)
        found = self._requesters.axis(rules, policies, budget)
        for axis in (sort_out(self._attributes, *what), terms, axes.recipient_axis(rules), *conditions):
            found = meet(found, axis, budget, keep)
        return found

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

    def _masks(self, rules: Rules, kind: Kind) -> _Masks:
        """The attributes, read and then written, or the purposes, that each rule fits before and after."""

        def of(side: int, rule: Rule) -> int:
            if kind == "purpose":
                return self._why(side, rule)
            denies = rule.effect is Effect.DENY
            read, write = self._fitting(side, kind, rule.read, denies), self._fitting(side, kind, rule.write, False)
            return read | write << len(self._moves[kind])

        return [of(0, rule) for rule in rules[0]], [of(1, rule) for rule in rules[1]]

    def _why(self, side: int, rule: Rule) -> int:
        fitting = self._fitting(side, "purpose", rule.purposes, rule.effect is Effect.DENY)
        return fitting & ~self._outdating(side, rule.notice) if rule.effect is Effect.CONSENT else fitting

    def _purposes_outdating(self, side: int, notice: int) -> int:
        return self._among_moves(side, "purpose", self._indexes[side].outdating(notice))

    def _values_of(self, side: int, kind: Kind, names: frozenset[str], denies: bool) -> int:
        index = self._indexes[side]
        if kind == "purpose":
            mask = union(index.covered_by_deny if denies else index.covered, names) if names else ALL
        else:
            mask = index.attributes(names, with_sources=denies)
        return self._among_moves(side, kind, mask)

    def _among_moves(self, side: int, kind: Kind, mask: int) -> int:
        """What the new catalog lacks cannot be asked for, so no rule fits it on either side."""
        index = self._indexes[side]
        declared = index.purpose if kind == "purpose" else index.attribute
        asked = (index.catalog.current(kind, move.new if side else move.old) for move in self._moves[kind])
        return bits(declared.get(name, 0) & mask for name in asked) & self._usable[kind]


def _at(masks: _Masks, position: int) -> tuple[int, int]:
    """The rules that fit one value, before and after."""
    old, new = (bits(mask >> position & 1 for mask in side) for side in masks)
    return old, new


def _plainest(samples: Iterable[Sample]) -> Sample:
    return min(samples, key=lambda sample: (not sample.cure, len(sample.words)))


def _first_lapse(requests: Axis, parts: Sequence[int]) -> Lapse | None:
    refused, _, _, asked = axes.weighed(requests, parts, 0)
    still_refused, permitted, consented, _ = axes.weighed(requests, parts, 1)
    samples = list(requests.values())
    for lost, what in (
        (refused & ~still_refused, "a Deny would no longer stop"),
        (asked & (permitted | consented), "an Ask would no longer hold for"),
    ):
        if lost:
            sample = _plainest(sample for position, sample in enumerate(samples) if lost >> position & 1)
            return Lapse(f"{what} {sample.words}", sample.cure)
    return None
