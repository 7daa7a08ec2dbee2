"""The organization's presets, as something to choose between and to start from."""

from copy import deepcopy
from dataclasses import dataclass

from lxml import etree

from pdp.xpacml import Policies
from pdp.xpacml.editing import Draft
from pep.errors import NotFound
from pep.portal import rule_form
from pep.portal.phrases import Phrases, Statement

_ORDER = ("default", "strict", "balanced", "open")
_DECLARATIONS = {"Circle": "name", "Bits": "attribute"}


@dataclass(frozen=True, slots=True)
class Preset:
    """`summary` is the first comment inside the file."""

    name: str
    label: str
    summary: str
    rules: list[Statement]


def offered(policies: Policies, say: Phrases) -> list[Preset]:
    def described(name: str) -> Preset:
        text = policies.presets[name]
        summary = next((comment.text for comment in Draft(text).root.iterchildren(etree.Comment)), None) or ""
        rules = policies.compile_subject(text, name).policy.rules
        return Preset(name, say.preset(name), " ".join(summary.split()), [say.rule(rule) for rule in rules])

    return [described(name) for name in dict.fromkeys((*_ORDER, *sorted(policies.presets))) if name in policies.presets]


def text_of(policies: Policies, name: str) -> str:
    if name not in policies.presets:
        raise NotFound("there is no such preset")
    return policies.presets[name]


def adopt(draft: Draft, preset: str) -> None:
    """Replace the rules for groups and for anyone. What the person said of particular people is theirs, and stays."""
    for element in rule_form.elements(draft):
        if not ("user" in element.attrib or "circle" in element.attrib):
            draft.remove(element)
    kept = {rule_form.fields_of(element) for element in rule_form.elements(draft)}
    for element in Draft(preset).root.iterchildren(etree.Element):
        tag = etree.QName(element).localname
        key = _DECLARATIONS.get(tag)
        if (
            draft.find(tag, key, element.get(key, "").strip()) is None
            if key
            else rule_form.fields_of(element) not in kept
        ):
            copy = draft.add(tag, {})
            copy.attrib.update(dict(element.attrib))
            copy.text = element.text
            copy.extend(deepcopy(child) for child in element)
