"""What saving a policy would do: who gains and loses what, and which rules cannot do what they seem to."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from pdp.xpacml import SubjectPolicy
from pdp.xpacml.diff import Change, Limit, Who, diff_subject
from pdp.xpacml.lint import lint_subject
from pdp.xpacml.model import Rule
from pdp.xpacml.terms import Retention
from pep.portal import acquaintances, rule_form
from pep.portal.language import N_, _, all_of
from pep.portal.phrases import Phrases, Statement
from pep.portal.visits import Visit

_MOST_CHECKED = 200  # the search for warnings tries each rule against the others

_SENTENCES = {
    ("deny", "permit", "read"): N_("%(who)s will be able to see %(what)s."),
    ("deny", "permit", "write"): N_("%(who)s will be able to change %(what)s."),
    ("deny", "ask", "read"): N_("%(who)s will be able to ask you to see %(what)s."),
    ("deny", "ask", "write"): N_("%(who)s will be able to ask you to change %(what)s."),
    ("ask", "permit", "read"): N_("%(who)s will be able to see %(what)s without asking you."),
    ("ask", "permit", "write"): N_("%(who)s will be able to change %(what)s without asking you."),
    ("ask", "deny", "read"): N_("%(who)s will no longer be able to ask you to see %(what)s."),
    ("ask", "deny", "write"): N_("%(who)s will no longer be able to ask you to change %(what)s."),
    ("permit", "ask", "read"): N_("%(who)s will have to ask you before seeing %(what)s."),
    ("permit", "ask", "write"): N_("%(who)s will have to ask you before changing %(what)s."),
    ("permit", "deny", "read"): N_("%(who)s will no longer be able to see %(what)s."),
    ("permit", "deny", "write"): N_("%(who)s will no longer be able to change %(what)s."),
}
_WARNINGS = {
    "never": N_("This rule can never apply: its time is over, or the organization or the law rules it out."),
    "shadowed": N_("This rule never decides anything, because a stronger rule always wins."),
    "second-group": N_("This rule helps only those who are also in another group."),
    "duplicate": N_("This rule repeats another, or has the same name."),
    "redundant": N_("This rule adds nothing to another that you have."),
    "defeated": N_("This rule does not stop somebody whom another rule allows by name."),
    "obliged": N_("This rule cannot stop what the law requires."),
    "sidestepped": N_(
        "Somebody who asks to keep it longer, or to pass it on, need not ask you: another rule allows it."
    ),
    "open": N_("This rule opens very sensitive data to anyone whom the organization allows."),
}


class Line(NamedTuple):
    """One thing that the review says. `rare` are losses only for somebody with several jobs."""

    section: Literal["warnings", "gains", "losses", "rare", "lapsed", "removed", "added"]
    said: Statement
    warning: str = ""


@dataclass(frozen=True, slots=True)
class Consequences:
    """`lines` has the weightiest first. `incomplete`: the comparison stopped at a limit."""

    cautions: list[str]
    lines: list[Line]
    matters: bool
    incomplete: bool
    checked: bool


def of(visit: Visit, old: SubjectPolicy, new: SubjectPolicy, lapsed: Sequence[Rule]) -> Consequences:
    say = visit.say
    diff = diff_subject(visit.policies, old, new, subject=visit.caller.identifier or "", now=visit.now)
    before, after = ({rule_form.content(rule): rule for rule in one.policy.rules} for one in (old, new))
    checked = len(new.policy.rules) <= _MOST_CHECKED
    warnings = _warnings(visit, new) if checked else []
    known = _warnings(visit, old) if warnings and len(old.policy.rules) <= _MOST_CHECKED else []
    losses = [change for change in diff.changes if not change.gain]
    lines = [
        *(Line("warnings", said, warning) for warning, said in warnings if (warning, said) not in known),
        *(Line("lapsed", say.rule(rule)) for rule in lapsed),
        *(Line("gains", _statement(change, say)) for change in diff.changes if change.gain),
        *(Line("losses", _statement(change, say)) for change in losses if len(change.who.groups) <= 1),
        *(Line("removed", say.rule(rule)) for key, rule in before.items() if key not in after),
        *(Line("added", say.rule(rule)) for key, rule in after.items() if key not in before),
        *(Line("rare", _statement(change, say)) for change in losses if len(change.who.groups) > 1),
    ]
    cautions = list(acquaintances.cautions(visit, old.policy, new.policy))
    return Consequences(cautions, lines, bool(diff.changes), bool(diff.doubts) or diff.abridged, checked)


def _warnings(visit: Visit, policy: SubjectPolicy) -> list[tuple[str, Statement]]:
    """A warning gives a line, so one for a line with several rules cannot be pinned on any."""
    found = []
    for concern in lint_subject(visit.policies, policy, now=visit.now):
        rules = [rule for rule in policy.policy.rules if rule.line == concern.line]
        if rules and concern.kind in _WARNINGS:
            on_line = Statement(_("One of the rules on line %(line)d.", line=concern.line))
            found.append((_(_WARNINGS[concern.kind]), visit.say.rule(rules[0]) if len(rules) == 1 else on_line))
    return found


def _statement(change: Change, say: Phrases) -> Statement:
    sentence = _SENTENCES[change.before, change.after, change.action]
    limits = [say.purposes(change.purposes)] if change.purposes else []
    limits += [_limit(one, say) for one in change.limits]
    if change.partly:
        limits.append(_("in some cases"))
    text = _(sentence, who=_who(change.who, say), what=say.what(change.attributes))
    return Statement(text, tuple(limits), "permit" if change.gain else "deny")


def _who(who: Who, say: Phrases) -> str:
    users, groups = all_of(map(say.user, who.users)), all_of(say.labels("groups", who.groups))
    if who.owner:
        return _("You")
    if who.identity:
        return _("%(user)s (as %(role)s)", user=users, role=who.act_as or who.identity)
    if users:
        return _("%(user)s (if among %(groups)s)", user=users, groups=groups) if groups else users
    return (
        _("Anyone who is among %(groups)s at once", groups=groups) if len(who.groups) > 1 else groups or _("Everyone")
    )


def _limit(limit: Limit, say: Phrases) -> str:
    what = limit.what
    if isinstance(what, str):
        if what == "future":
            return _("in the past only")
        return _("when they give a reason") if limit.holds else _("when they give no reason")
    if isinstance(what, Retention):
        words = _("if it is %(kept)s", kept=say.retention(what.text))
    elif isinstance(what, frozenset):
        words = _("on the terms “%(terms)s”", terms=say.recipients(what))
    else:
        words = say.condition(what)
        if limit.doubt:
            words = _("%(where)s, or when that is not known", where=words)
    return words if limit.holds else _("except %(condition)s", condition=words)
