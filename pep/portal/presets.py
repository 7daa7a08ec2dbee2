"""The organization's presets, as something to choose between and to start from."""

from collections.abc import Collection
from copy import deepcopy
from dataclasses import dataclass
from itertools import accumulate

from lxml import etree

from pdp.xpacml import Policies
from pdp.xpacml.editing import Draft
from pdp.xpacml.model import Effect, Policy
from pep.base.errors import NotFound
from pep.portal import finding, rule_form
from pep.portal.language import own_words
from pep.portal.phrases import Phrases, Statement

_ORDER = ("default", "strict", "balanced", "open")
_ROOM = 8000  # bytes of a page, for one preset
_DECLARATIONS = {"Circle": "name", "Bits": "attribute"}


@dataclass(frozen=True, slots=True)
class Preset:
    """`summary` is the first comment inside the file."""

    name: str
    label: str
    summary: str
    rules: list[Statement]

    @property
    def first_rules(self) -> list[Statement]:
        ends = accumulate(map(finding.weight, self.rules))
        return [rule for rule, end in zip(self.rules, ends, strict=True) if end <= _ROOM]


@dataclass(frozen=True, slots=True)
class Replaceable:
    """A rule for groups or for anyone. To replace it is `suggested` if it came from a preset, or if it refuses
    nothing and the form could write it again.
    """

    place: int
    rule: Statement
    suggested: bool


def offered(policies: Policies, say: Phrases) -> list[Preset]:
    def described(name: str) -> Preset:
        text = policies.presets[name]
        summary = next((comment.text for comment in Draft(text).root.iterchildren(etree.Comment)), None) or ""
        rules = policies.compile_subject(text, name).policy.rules
        return Preset(name, say.preset(name), own_words(" ".join(summary.split())), [say.rule(rule) for rule in rules])

    return [described(name) for name in dict.fromkeys((*_ORDER, *sorted(policies.presets))) if name in policies.presets]


def text_of(policies: Policies, name: str) -> str:
    if name not in policies.presets:
        raise NotFound("there is no such preset")
    return policies.presets[name]


def replaceable(policies: Policies, policy: Policy, text: str, say: Phrases) -> list[Replaceable]:
    """What the person said of particular people is not among them: that is theirs, and stays."""
    stock = {
        _content(element)
        for preset in policies.presets.values()
        for element in rule_form.elements(Draft(preset, policies.catalog))
    }
    lists = rule_form.options(policy, rule_form.Fields(), say)
    pairs = zip(rule_form.elements(Draft(text, policies.catalog)), rule_form.written(policies, text), strict=True)
    return [
        Replaceable(
            place,
            say.rule(rule),
            _content(element) in stock
            or (rule.effect is not Effect.DENY and not rule.only and rule_form.can_write(element, lists)),
        )
        for place, (element, rule) in enumerate(pairs)
        if not (rule.users or rule.circles or rule.effect is Effect.CONSENT)
    ]


def adopt(draft: Draft, preset: Draft, replaced: Collection[int]) -> None:
    """Take out the rules at these places, and add what the preset has and the policy then lacks."""
    for place, element in enumerate(rule_form.elements(draft)):
        if place in replaced:
            draft.remove(element)
    kept = set(map(_content, rule_form.elements(draft)))
    for element in preset.root.iterchildren(etree.Element):
        tag = etree.QName(element).localname
        key = _DECLARATIONS.get(tag)
        if draft.find(tag, key, element.get(key, "").strip()) is None if key else _content(element) not in kept:
            copy = draft.add(tag, {})
            copy.attrib.update(dict(element.attrib))
            copy.text = element.text
            copy.extend(deepcopy(child) for child in element)


def _content(element: etree._Element) -> object:
    return tuple((part.tag, frozenset(part.items()), (part.text or "").strip()) for part in element.iter())
