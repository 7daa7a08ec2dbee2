"""What a change of policy grants and takes away, worked out for every possible request."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, replace
from datetime import datetime
from functools import partial
from itertools import chain, islice
from typing import Any

from pdp.errors import RequestError
from pdp.xpacml import wording
from pdp.xpacml.analysis.changes import RANKS, Change, Diff, Limit, Who
from pdp.xpacml.analysis.comparison import Comparison
from pdp.xpacml.analysis.diagram import TooLarge
from pdp.xpacml.analysis.side import Side, frame, plain_rules
from pdp.xpacml.catalog import Catalog
from pdp.xpacml.compiled import SubjectPolicy
from pdp.xpacml.declarations import differences
from pdp.xpacml.folder import PrivacyPdp
from pdp.xpacml.model import Policy
from pdp.xpacml.policies import Policies
from pdp.xpacml.publication.reinterpreting import reinterpretations, replacements
from pdp.xpacml.request import Request

__all__ = ["Change", "Diff", "Limit", "Who", "diff_folders", "diff_policies", "diff_subject", "to_json"]

MAX_CHANGES = 1000

_ANYBODY = "anybody"
_MOST_TRIED = 20
_SHARES = 16
_Find = Callable[[Comparison], Iterator[Change]]
_MASKED = "the rules differ, but only for requests that other layers settle anyway"


def diff_subject(
    policies: Policies,
    old: SubjectPolicy,
    new: SubjectPolicy,
    *,
    subject: str,
    now: datetime,
    past: bool = False,
    patient: bool = False,
) -> Diff:
    """Two versions of one person's policy. `subject` is for the requests; `past` also compares those before `now`.

    A `patient` caller would rather wait many times as long than have no verdict.
    """

    def between(old: Side, new: Side) -> Diff:
        return _compare(old, new, now, past, lambda comparison: comparison.for_subject(subject), patient)

    diff = between(Side.of(policies, old.policy), Side.of(policies, new.policy))
    if diff.verdict == "equivalent":
        alone = Side(policies.catalog, policies.identities)
        if between(replace(alone, subject=old.policy), replace(alone, subject=new.policy)).changes:
            return Diff(notes=(_MASKED,))
    return _allowing_for_xacml(diff, policies, policies)


def diff_policies(old: Policies, new: Policies, *, now: datetime, past: bool = False) -> Diff:
    """What changes for everybody, whatever their own policies say."""
    diff = _for_everybody(old, new, now, past)
    if not _same_words(old, new):
        diff += Diff(
            notes=("the catalog or the identities differ, and people's own rules were not compared under them",)
        )
        diff = _allowing_for_people(diff, old, new, compared=False)
    return _allowing_for_xacml(diff, old, new)


def diff_folders(old: PrivacyPdp, new: PrivacyPdp, *, now: datetime, past: bool = False) -> Diff:
    """What changes for everybody, and then for each subject."""
    diff = _for_everybody(old.policies, new.policies, now, past)
    diff = replace(diff, changes=tuple(_with_a_subject(change, old, new) for change in diff.changes))
    same_words = _same_words(old.policies, new.policies)
    for subject in sorted({*old.subjects, *new.subjects}):
        before, after = (pdp.subjects[subject].policy if subject in pdp.subjects else None for pdp in (old, new))
        untouched = _content(before) == _content(after)
        if not (untouched and same_words):
            sides = _sides(old.policies, new.policies, before, after)
            diff += _compare(*sides, now, past, _for_subject(subject, untouched))
    diff = _allowing_for_people(diff, old.policies, new.policies, compared=bool(old.subjects))
    return _allowing_for_xacml(diff, old.policies, new.policies)


def to_json(diff: Diff, catalog: Catalog) -> dict[str, Any]:
    changes = [
        {
            "sentence": wording.sentence(change, catalog),
            "gain": change.gain,
            "who": asdict(change.who),
            **{key: getattr(change, key) for key in ("subject", "action", "attributes", "purposes", "before", "after")},
            "request": change.request,
        }
        for change in diff.changes
    ]
    return {"verdict": diff.verdict, "changes": changes, "doubts": diff.doubts, "notes": diff.notes}


def _xacml_layers(old: Policies, new: Policies) -> list[str]:
    layers = ("regulation", "organization")
    return [name for name in layers if not all(isinstance(getattr(one, name), Policy | None) for one in (old, new))]


def _sides(
    old: Policies, new: Policies, before: Policy | None = None, after: Policy | None = None
) -> tuple[Side, Side]:
    """A layer that is XACML on either side is left out of both."""
    left_out: dict[str, Any] = dict.fromkeys(_xacml_layers(old, new))
    return replace(Side.of(old, before), **left_out), replace(Side.of(new, after), **left_out)


def _for_subject(subject: str, untouched: bool) -> _Find:
    return lambda comparison: comparison.for_subject(subject, only_their_own=untouched)


def _for_everybody(old: Policies, new: Policies, now: datetime, past: bool) -> Diff:
    diff = _compare(*_sides(old, new), now, past, Comparison.for_everybody)
    changes = tuple(replace(change, request={**change.request, "subject": _ANYBODY}) for change in diff.changes)
    declared = tuple(differences(old, new))
    notes = (*diff.notes, *declared, *_beyond_decisions(old, new))
    return replace(diff, changes=changes, notes=notes, different=bool(declared))


def _compare(old: Side, new: Side, now: datetime, past: bool, find: _Find, patient: bool = True) -> Diff:
    if _side_content(old) == _side_content(new):
        return Diff()
    moment = int(now.timestamp())
    begin = partial(Comparison, old, new, 0 if past else moment, moment)
    changes, bound, settled = _listed(begin, find, whole=True)
    if not settled and patient:
        changes, settled = _in_shares(begin, find, changes)
    diff = Diff(tuple(sorted(changes, key=_order)))
    if not settled:
        doubt = f"the comparison stopped at its limit of {bound}, so there may be differences that are not listed"
        return replace(diff, doubts=(doubt,))
    if bound and changes:
        note = f"the verdict is exact, but the list stopped at its limit of {bound}, so it may not be complete"
        return replace(diff, notes=(note,), abridged=True)
    return diff


def _listed(begin: Callable[[], Comparison], find: _Find, *, whole: bool) -> tuple[list[Change], str | None, bool]:
    """The changes, the bound that cut them short, and whether they settle the verdict."""
    changes: list[Change] = []
    comparison = None
    try:
        for change in find(comparison := begin()):
            if len(changes) == MAX_CHANGES:
                raise TooLarge(f"{MAX_CHANGES:,} differences")
            changes.append(change)
            if comparison.settled and not whole:
                break
    except TooLarge as bound:
        return changes, str(bound), bool(comparison and comparison.settled) or _go_both_ways(changes)
    return changes, None, True


def _in_shares(begin: Callable[[slice], Comparison], find: _Find, found: list[Change]) -> tuple[list[Change], bool]:
    """Attributes are decided one by one, so what is too much at once can be settled for a few of them at a time."""
    for start in range(_SHARES):
        changes, _, settled = _listed(partial(begin, slice(start, None, _SHARES)), find, whole=False)
        found = found + [change for change in changes if change not in found]
        if _go_both_ways(found) or not settled:
            return found, _go_both_ways(found)
    return found, True


def _go_both_ways(changes: list[Change]) -> bool:
    return len({change.gain for change in changes}) == 2


def _order(change: Change) -> tuple[bool, bool, int, int]:
    return len(change.who.groups) > 1, not change.gain, -RANKS[change.before], -RANKS[change.after]


def _content(policy: Policy | None) -> object:
    """All that decisions depend on, and not where it is written."""
    return policy and (plain_rules(policy), frame(policy))


def _same_words(old: Policies, new: Policies) -> bool:
    """Whether the names in a rule mean the same under both."""
    return Side.of(old).words() == Side.of(new).words()


def _side_content(side: Side) -> object:
    return side.words(), *map(_content, (side.regulation, side.organization, side.subject))


def _beyond_decisions(old: Policies, new: Policies) -> Iterator[str]:
    was = {new.catalog.current("attribute", name): one for name, one in old.catalog.attributes.items()}
    for name, after in new.catalog.attributes.items():
        before = was.get(name, after)
        source = before.coarsens and new.catalog.current("attribute", before.coarsens)
        if (before.by, before.by and source) != (after.by, after.by and after.coarsens):
            yield f"{name} is derived in another way, so the same permit releases another value"
        if before.searchable != after.searchable:
            yield f"{name} is {'now' if after.searchable else 'no longer'} searchable"
    for name in sorted({*old.presets, *new.presets}):
        if old.presets.get(name) != new.presets.get(name):
            yield f"the preset {name} differs; that changes nobody's policy until they take it"


def _allowing_for_xacml(diff: Diff, old: Policies, new: Policies) -> Diff:
    """A XACML layer was taken to refuse nothing. That is safe only if it cannot have changed, and nothing else did."""
    for layer in _xacml_layers(old, new):
        name = f"{layer}.xml"
        if old.documents.get(name) != new.documents.get(name):
            diff += Diff(
                doubts=(f"{name} is XACML and has changed; a comparison can be exact only if it is unchanged",)
            )
        elif not _same_words(old, new):
            diff += Diff(doubts=(f"{name} is XACML, and may answer otherwise under the new catalog or identities",))
        elif diff.changes:
            diff += Diff(
                notes=(f"{name} is XACML and unchanged, and was not looked into: it may settle some of these anyway",)
            )
    return diff


def _allowing_for_people(diff: Diff, old: Policies, new: Policies, *, compared: bool) -> Diff:
    """Two folders are not equivalent if a rule that somebody may have written means something else under the new."""
    sides = Side.of(old), Side.of(new)
    reasons = chain(replacements(*sides), () if compared else reinterpretations(*sides))
    if not (diff.changes or diff.doubts) and (what := next(reasons, None)):
        return diff + Diff(doubts=(f"{what}, so people's own rules may decide otherwise",))
    return diff


def _with_a_subject(change: Change, old: PrivacyPdp, new: PrivacyPdp) -> Change:
    """The example is best made about somebody whose own rules let the change show."""
    for subject in islice(new.subjects, _MOST_TRIED):
        request = {**change.request, "subject": subject}
        if subject in old.subjects and _granted(old, request) != _granted(new, request):
            return replace(change, request=request)
    return change


def _granted(pdp: PrivacyPdp, request: Mapping[str, Any]) -> tuple[list[str], list[str]]:
    try:
        decision = pdp.decide(Request.from_json(request))
    except RequestError:  # only the other catalog has the attribute or the purpose
        return [], []
    return decision.permitted, decision.ask
