"""Why a decision came out as it did. It shows the person's rules, so it is for authors and never for requesters."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

from pdp.xpacml import table
from pdp.xpacml.actor import Actor, Impostor
from pdp.xpacml.compiled import CompiledRule, Ruleset, SubjectPolicy, combine_personal
from pdp.xpacml.decision import Decision, Layers, decide
from pdp.xpacml.index import NO_LEVEL, READ, Index
from pdp.xpacml.model import Effect, Rule
from pdp.xpacml.query import Query, prepare
from pdp.xpacml.request import Request

if TYPE_CHECKING:
    from pdp.xpacml.xacml.layer import XacmlLayer

Outcome = Literal["permit", "ask", "deny"]

# Strongest first.
_OUTCOMES: dict[Effect, Outcome] = {
    Effect.DENY: "deny",
    Effect.CONSENT: "permit",
    Effect.ASK: "ask",
    Effect.OVERRIDE: "permit",
    Effect.PERMIT: "permit",
}
_DERIVED = "it is derived from another attribute, so nobody writes it"
_NOBODY = "there is no such person"


@dataclass(frozen=True, slots=True)
class Verdict:
    """One layer's word on one attribute, with the deciding rule's id and place if a rule decided."""

    layer: str
    outcome: Outcome
    reason: str
    rule: str | None = None
    file: str | None = None
    line: int | None = None


@dataclass(frozen=True, slots=True)
class Explanation:
    """`verdicts` has each layer's, in order, also past the first refusal. Nothing is judged past `identity`."""

    decision: Decision
    verdicts: Mapping[str, tuple[Verdict, ...]]

    def deciding(self, attribute: str) -> Verdict:
        """The first refusal, or else the last word."""
        verdicts = self.verdicts[attribute]
        return next((verdict for verdict in verdicts if verdict.outcome == "deny"), verdicts[-1])

    def to_json(self) -> dict[str, Any]:
        explained = {
            name: {**asdict(self.deciding(name)), "layers": [asdict(verdict) for verdict in verdicts]}
            for name, verdicts in self.verdicts.items()
        }
        return {**self.decision.to_json(), "explain": explained}


def explain(layers: Layers, request: Request, subject: SubjectPolicy | None) -> Explanation:
    decision = decide(layers, request, subject)
    query = prepare(request, layers.index)
    if request.requester.owner:
        return Explanation(decision, {name: (_owner(layers, query, name, subject),) for name in query.bits})
    actor = layers.directory.resolve(request.requester, query.situation)
    if isinstance(actor, Impostor):
        named = actor.identity
        place = (named.name, named.file, named.line) if named else (None, None, None)
        return Explanation(decision, dict.fromkeys(query.bits, (Verdict("identity", "deny", actor.reason, *place),)))
    verdicts = {name: tuple(_layers(layers, request, query, actor, name, subject)) for name in query.bits}
    return Explanation(decision, verdicts)


def _layers(
    layers: Layers, request: Request, query: Query, actor: Actor, name: str, subject: SubjectPolicy | None
) -> Iterator[Verdict]:
    def judge(layer: str, policy: "Ruleset | XacmlLayer") -> tuple[Verdict, bool]:
        """With whether it is an Override."""
        if isinstance(policy, Ruleset):
            rule = _strongest(policy.applicable(query, actor, bit, []))
            return _by_rule(layer, rule), rule is not None and rule.effect is Effect.OVERRIDE
        word = policy.explain(index, request, query, actor, name)
        place = (word.place.id, word.place.file, word.place.line) if word.place else (None, None, None)
        verdict = Verdict(layer, "deny" if word.effect is Effect.DENY else "permit", word.reason, *place)
        return verdict, word.effect is Effect.OVERRIDE

    bit, index = query.bits[name], layers.index
    yield Verdict("identity", "permit", f"acting as {actor.name}")

    if bit & query.needs:
        yield Verdict("purpose", "permit", "the purpose needs it")
    else:
        yield Verdict("purpose", "deny", "the purpose does not need it")

    level = index.catalog.attributes[index.catalog.current("attribute", name)].level
    held = "has no level" if actor.level == NO_LEVEL else f"has level {actor.level}"
    levels = "it has no level" if level is None else f"it has level {level} and the requester {held}"
    yield Verdict("level", "permit" if bit & index.cleared[actor.level][query.action] else "deny", levels)

    if layers.regulation:
        yield judge("regulation", layers.regulation)[0]
    else:
        yield Verdict("regulation", "permit", "there is no regulation")

    verdict, overrides = judge("organization", layers.organization)
    yield verdict if bit & index.supplied[query.action] else Verdict("organization", "deny", _DERIVED)

    if subject is None:
        yield Verdict("subject", "deny", _NOBODY)
    elif overrides:
        yield replace(verdict, layer="subject")
    else:
        yield _personal(index, query, actor, bit, subject)


def _personal(index: Index, query: Query, actor: Actor, bit: int, subject: SubjectPolicy) -> Verdict:
    if query.purpose & index.obliged:
        return Verdict("subject", "permit", "the purpose's basis is legal-obligation, to which nobody can object")
    rule = _deciding(subject.applicable(query, actor, bit, []), query.action, bit)
    if rule or not query.purpose & index.unconsented:
        return _by_rule("subject", rule)
    if lines := [voice.rule.line for voice in subject.voices(query, actor, bit)]:
        return Verdict("subject", "deny", f"no rule applies, and line {min(lines)} means that the person is not silent")
    basis = next(one.basis for one in index.catalog.purposes.values() if index.purpose[one.name] == query.purpose)
    return Verdict("subject", "permit", f"the purpose's basis is {basis}, and the person is silent")


def _strongest(applicable: list[CompiledRule]) -> Rule | None:
    strength = list(_OUTCOMES)
    rules = (compiled.rule for compiled in applicable)
    return min(
        rules, key=lambda rule: (strength.index(rule.effect), not rule.final, rule.only, rule.line), default=None
    )


def _deciding(applicable: list[CompiledRule], action: int, bit: int) -> Rule | None:
    """Of a subject's rules, the one behind the first line of the table that fits."""
    if any(one.part >= table.DENY + table.NAMED for one in applicable):
        applicable = [one for one in applicable if not table.DENY <= one.part <= table.PERMIT]
    if not combine_personal(applicable, action)[0] & bit:
        applicable = [one for one in applicable if one.effect is not Effect.DENY]
    return _strongest(applicable)


def _by_rule(layer: str, rule: Rule | None) -> Verdict:
    if rule is None:
        return Verdict(layer, "deny", "no rule applies")
    reason = "a final Deny applies" if rule.final else f"{rule.effect} applies"
    if rule.only and rule.effect is Effect.DENY:
        reason = 'a Permit says "only", and this request is outside it'
    return Verdict(layer, _OUTCOMES[rule.effect], reason, rule.id, rule.file, rule.line)


def _owner(layers: Layers, query: Query, name: str, subject: SubjectPolicy | None) -> Verdict:
    bit, action, index = query.bits[name], query.action, layers.index
    if subject is None:
        return Verdict("owner", "deny", _NOBODY)
    if not bit & index.owned[action]:
        return Verdict(
            "owner", "deny", "the catalog lets the owner only read it" if bit & index.supplied[action] else _DERIVED
        )
    if bit & subject.withheld_from_owner[action]:
        line = subject.policy.owner_bits[index.catalog.current("attribute", name)].line
        return Verdict("owner", "deny", "the owner's Bits withhold it", str(line), subject.policy.file, line)
    return Verdict("owner", "permit", f"the owner may {'read' if action == READ else 'write'} it")
