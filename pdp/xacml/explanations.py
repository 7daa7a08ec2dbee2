"""Why a decision came out as it did."""

import heapq
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from pdp.errors import quoted
from pdp.xacml.combining import Member
from pdp.xacml.context import Context
from pdp.xacml.names import SHORT_IDS, short
from pdp.xacml.results import Abandoned, Designator, Indeterminate, Place, Result
from pdp.xacml.targets import Match

_MOST_MISSES = 10


@dataclass(frozen=True, slots=True)
class NearMiss:
    """A rule or policy that one thing kept from applying. `line` is that of the Match or Condition."""

    place: Place
    line: int | None
    reason: str

    def __str__(self) -> str:
        return f"{self.place.file}:{self.line}: {self.place.kind} {self.place.id}: {self.reason}"


@dataclass(frozen=True, slots=True)
class Explanation:
    """`decided_by` leads from the root down to the rule that decided or failed; it is empty for NotApplicable.

    It ends at a policy when that policy's target failed, or its algorithm decided with no rule's help.
    """

    result: Result
    decided_by: tuple[Place, ...] = ()
    near_misses: tuple[NearMiss, ...] = ()
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        message = self.result.status.message
        lines = [f"{self.result.decision}: {message}" if message else str(self.result.decision)]
        lines += [f"  by {place}" for place in self.decided_by]
        lines += [f"  near miss {miss}" for miss in self.near_misses]
        lines += [f"  note: {note}" for note in self.notes]
        return "\n".join(lines)


def _fails(match: Match, context: Context) -> bool:
    try:
        return not match.test(context)
    except Indeterminate:
        return True


def _reason(match: Match, context: Context) -> str:
    subject = match.subject
    name = subject if isinstance(subject, str) else subject.id
    try:
        match.test(context)
        values = () if isinstance(subject, str) else context.find(subject)
    except Indeterminate as error:
        return f"its target failed: {error.status.message}"
    wants = f"its target needs {short(match.function)}({quoted(match.literal)}, {name})"
    if isinstance(subject, str):
        return wants
    written = ", ".join(quoted(context.setup.kinds[subject.data_type].format(value)) for value in values[:5])
    return f"{wants}, and the request has {written or 'no ' + short(subject.data_type) + ' of that name'}"


def _misses(
    members: Sequence[Member], context: Context, passed: int, seen: set[int]
) -> Iterator[tuple[int, Member, Match | None]]:
    """Yield how many matches held on the way to each near miss, and the one that did not, if any."""
    for member in members:
        if id(member) in seen:
            continue
        seen.add(id(member))
        context.budget.spend(member.steps)
        failing = [
            match
            for any_of in member.target.any_ofs
            for match in min(([one for one in all_of if _fails(one, context)] for all_of in any_of), key=len)
        ]
        score = passed + sum(min(map(len, any_of)) for any_of in member.target.any_ofs) - len(failing)
        if len(failing) == 1:
            yield score, member, failing[0]
        elif not failing:
            if member.condition_line is not None and not member.evaluate(context).verdict:
                yield score + 1, member, None
            yield from _misses(member.members, context, score, seen)


def near_misses(roots: Sequence[Member], context: Context) -> tuple[NearMiss, ...]:
    """The closest few. This visits every policy, so it costs more than the decision."""
    try:
        closest = heapq.nlargest(_MOST_MISSES, _misses(roots, context, 0, set()), key=lambda miss: miss[0])
        return tuple(
            NearMiss(member.place, match.line, _reason(match, context))
            if match
            else NearMiss(member.place, member.condition_line, "its condition is false")
            for _, member, match in closest
        )
    except Abandoned:
        return ()


def short_ids(read: Collection[Designator], context: Context) -> tuple[str, ...]:
    """A note for each attribute of the request that the policies know only by a longer id, which it lacks."""
    known, sent = {one[:2] for one in read}, {key[:2] for key in context.bags}
    return tuple(
        f"the request has {quoted(short(name))}, which the policies know only as {name}"
        + ("; the dialect wso2 reads that so in JSON" if name in SHORT_IDS.values() else "")
        for category, name in sorted(known - sent)
        if (category, short(name)) in sent and (category, short(name)) not in known
    )
