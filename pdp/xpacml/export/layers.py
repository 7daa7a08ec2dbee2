"""The layers of the decision as XACML policies, in order, so that the first Deny names the layer that refused."""

from collections.abc import Iterable, Iterator
from graphlib import TopologicalSorter
from pathlib import PurePath
from urllib.parse import quote

from lxml import etree

from pdp.accents import composed
from pdp.errors import PolicyError, Problem, printable, quoted
from pdp.xpacml import table
from pdp.xpacml.compiled import SubjectPolicy
from pdp.xpacml.export import checks, embedding, writing
from pdp.xpacml.export.expressions import FALSE, TRUE, Expression, Variable, absent, every, is_true, negation, some
from pdp.xpacml.export.matching import READING, WRITING, Matcher
from pdp.xpacml.export.writing import Step, denied_by, refusal
from pdp.xpacml.index import NO_LEVEL, READ, WRITE, Index
from pdp.xpacml.model import Effect, Identity, Policy, Rule
from pdp.xpacml.names import is_visible
from pdp.xpacml.policies import Policies
from pdp.xpacml.xacml import mapping
from pdp.xpacml.xacml.layer import XacmlLayer
from pdp.xpacml.xacml.mapping import ACT_AS, ATTRIBUTE, IDENTITY, SAYSO, USER, named

_ASK = SAYSO + "advice:ask"
_STRONGEST_FIRST = (Effect.DENY, Effect.CONSENT, Effect.ASK, Effect.OVERRIDE, Effect.PERMIT)


def policy_set(policies: Policies, subject: str, subject_policy: SubjectPolicy) -> bytes:
    """One XML document, for the person with this identifier. Raises PolicyError for what cannot be expressed."""
    both = (policies.regulation, policies.organization)
    problems = list(embedding.obstacles([layer for layer in both if isinstance(layer, XacmlLayer)]))
    if not is_visible(subject):
        message = f"the identifier {quoted(subject)} holds an invisible character"
        problems.append(Problem(subject_policy.policy.file, None, message, "no request could name it"))
    if problems:
        raise PolicyError(problems)

    subject = composed(subject)
    prefix = f"{SAYSO}export:{quote(subject, safe='')}"
    matcher = Matcher(Index(policies.catalog), policies.identities)
    layers = _layers(prefix, matcher, policies, subject_policy.policy)
    root = writing.policy_set(
        prefix,
        writing.FIRST_APPLICABLE,
        writing.target(mapping.PERSON, subject),
        writing.policy(f"{prefix}:request", checks.of_every_request(policies.catalog)),
        writing.policy(f"{prefix}:owner", _owner(matcher, subject_policy)),
        writing.policy_set(f"{prefix}:layers", writing.FIRST_DENY, writing.element("Target"), *layers),
    )
    return writing.document(root)


def _layers(prefix: str, matcher: Matcher, policies: Policies, personal: Policy) -> Iterator[etree._Element]:
    """A layer that can only refuse is NotApplicable otherwise. The last is always Permit or Deny."""

    def policy(name: str, steps: Iterable[Step]) -> list[etree._Element]:
        return [writing.policy(f"{prefix}:{name}", listed)] if (listed := list(steps)) else []

    def written(name: str, layer: Policy | XacmlLayer | None) -> Iterator[etree._Element]:
        if isinstance(layer, Policy):
            yield from policy(name, [*_rules(matcher, name, layer, layer.rules), refusal(name, "no rule applies")])
        elif layer:
            yield from policy(f"{name}-request", checks.of_layer(layer, policies.catalog))
            yield embedding.embedded(f"{prefix}:{name}", layer, denied_by(name))

    native = [one for one in (policies.regulation, policies.organization, personal) if isinstance(one, Policy)]
    holders: list[Rule | Identity] = [*(rule for one in native for rule in one.rules), *policies.identities.values()]
    yield from policy("conditions", checks.of_conditions([one for holder in holders for one in holder.conditions]))
    yield from policy("identity", _identity(matcher))
    yield from policy("purpose", _purpose(matcher))
    yield from policy("level", _level(matcher))
    yield from written("regulation", policies.regulation)
    yield from policy("derived", _derived(matcher))
    yield from written("organization", policies.organization)
    yield from policy("subject", _subject(matcher, policies.organization, personal))


def _owner(matcher: Matcher, subject: SubjectPolicy) -> Iterator[Step]:
    index, owner = matcher.index, is_true(mapping.OWNER)
    for name, action, doing in ("read", READ, READING), ("write", WRITE, WRITING):
        allowed = named(index.attribute, index.owned[action] & ~subject.withheld_from_owner[action])
        yield Step(f"the owner may {name}", "Permit", every(owner, doing, matcher.attributes(allowed)))
    yield refusal("owner", "the owner may do no more", owner)


def _identity(matcher: Matcher) -> Iterator[Step]:
    identities = matcher.identities
    hats: dict[str, list[str]] = {}
    below: dict[str, set[str]] = {}
    for name in TopologicalSorter({name: sorted(one.above) for name, one in identities.items()}).static_order():
        hats.setdefault(identities[name].user, []).append(name)
        below[name] = {name}.union(*(below[lower] for lower in identities[name].above))
    own = some(
        absent(IDENTITY),
        *(every(matcher.among(USER, [user]), matcher.among(IDENTITY, names)) for user, names in hats.items()),
    )
    yield refusal("identity", "the identity is not the user's", negation(own))
    if not identities:
        return
    yield refusal("identity", "the user's id is the name of an identity", matcher.among(USER, identities))
    shifts = some(
        absent(ACT_AS), *(every(matcher.among(IDENTITY, [name]), matcher.among(ACT_AS, below[name])) for name in below)
    )
    yield refusal("identity", "act-as is neither the identity nor below it", negation(shifts))
    for name, identity in identities.items():
        if identity.conditions:
            usable = every(*(matcher.condition(one, False) for one in identity.conditions))
            in_use = some(matcher.among(IDENTITY, [name]), matcher.among(ACT_AS, [name]))
            yield refusal("identity", f"{name} may not be used here and now", every(in_use, negation(usable)))


def _purpose(matcher: Matcher) -> Iterator[Step]:
    for name, purpose in matcher.index.catalog.purposes.items():
        if (needed := matcher.attributes(purpose.needs)) is not TRUE:
            yield refusal(
                "purpose", f"{name} does not need it", every(matcher.among(mapping.PURPOSE, [name]), negation(needed))
            )


def _level(matcher: Matcher) -> Iterator[Step]:
    def cleared(level: int) -> Variable:
        groups = [name for name, held in matcher.index.group_level.items() if held <= level]
        return Variable(f"cleared for level {level}", matcher.in_groups(groups))

    for level in range(1, NO_LEVEL):
        if names := [name for name, one in matcher.index.catalog.attributes.items() if one.level == level]:
            refused = some(negation(cleared(level)), every(WRITING, cleared(level - 1)))
            yield refusal(
                "level", f"no reading up or writing down to {level}", every(matcher.among(ATTRIBUTE, names), refused)
            )


def _derived(matcher: Matcher) -> Iterator[Step]:
    if names := named(matcher.index.attribute, ~matcher.index.supplied[WRITE]):
        yield refusal(
            "organization", "nobody writes a derived attribute", every(WRITING, matcher.among(ATTRIBUTE, names))
        )


def _subject(matcher: Matcher, organization: Policy | XacmlLayer, personal: Policy) -> Iterator[Step]:
    if isinstance(organization, Policy):
        overrides = [rule for rule in organization.rules if rule.effect is Effect.OVERRIDE]
        yield from _rules(matcher, "subject", organization, overrides)
    index = matcher.index
    if index.obliged:
        yield Step("the basis is a legal obligation", "Permit", matcher.purposes(index.obliged))
    parts: list[list[Rule]] = [[] for _ in range(table.PARTS)]
    for rule in personal.with_shadows():
        parts[table.part(rule)].append(rule)

    def any_applies(name: str, rules: Iterable[Rule]) -> Expression:
        tests = [matcher.rule(rule, personal) for rule in rules]
        return Variable(name, some(*tests)) if tests else FALSE

    def steps(part: int, provided: Expression = TRUE) -> Iterator[Step]:
        return _rules(matcher, "subject", personal, parts[part], provided)

    yield from steps(table.FINAL)
    # A person's word on one doctor beats their word on doctors.
    for named_or_not, whose in (table.NAMED, "the user"), (0, "anyone"):
        yield from steps(table.DENY + named_or_not)
        only = any_applies(f"an only rule for {whose} applies", parts[table.ONLY + named_or_not])
        yield from steps(table.SHADOW + named_or_not, negation(only))
        grants = [rule for part in (table.ONLY, table.ASK, table.PERMIT) for rule in parts[part + named_or_not]]
        # Among the rules that name the user, a Consent has its turn only if one of them silences the rest.
        if grants or not named_or_not:
            yield from steps(table.CONSENT, any_applies("a rule names the user", grants) if named_or_not else TRUE)
        yield from _rules(matcher, "subject", personal, sorted(grants, key=lambda rule: rule.line))
    if objectable := index.unconsented & ~index.obliged:
        silent = negation(any_applies("the person is not silent", personal.voices()))
        yield Step(
            "the basis is not consent, and the person is silent", "Permit", every(matcher.purposes(objectable), silent)
        )
    yield refusal("subject", "no rule applies")


def _rules(
    matcher: Matcher, layer: str, policy: Policy, rules: Iterable[Rule], provided: Expression = TRUE
) -> Iterator[Step]:
    directives = {Effect.DENY: denied_by(layer), Effect.ASK: _ASK}
    if layer == "subject":
        directives[Effect.OVERRIDE] = mapping.OVERRIDE
    for rule in sorted(rules, key=lambda rule: _STRONGEST_FIRST.index(rule.effect)):
        effect = "Deny" if rule.effect in (Effect.DENY, Effect.ASK) else "Permit"
        what = "The shadow of the Permit" if rule.only and rule.effect is Effect.DENY else rule.effect
        origin = f"{what} at {printable(PurePath(rule.file).name, 300)}:{rule.line}"
        yield Step(rule.id, effect, every(matcher.rule(rule, policy), provided), directives.get(rule.effect), origin)
