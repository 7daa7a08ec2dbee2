"""An AuthZEN evaluation as XACML attributes, and a XACML result as its answer. No standard defines this mapping."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any, cast

from pdp.errors import RequestError
from pdp.xacml import Attribute, Decision, Directive, Result, Trace, XacmlPdp
from pep.xacml.authzen import Context, DecisionJson, Evaluation, Obligation, failure

MAX_VALUES = 10_000
MAX_NAME = 1_000
OBLIGATION_TYPE = "custom"
"""What the draft Obligations Profile calls an obligation whose meaning a PDP and a PEP have agreed between them."""

_SUBJECT_ID = "urn:oasis:names:tc:xacml:1.0:subject:subject-id"
_RESOURCE_ID = "urn:oasis:names:tc:xacml:1.0:resource:resource-id"
_ACTION_ID = "urn:oasis:names:tc:xacml:1.0:action:action-id"
_TYPE = "urn:sayso:authzen:type"


def decide(pdp: XacmlPdp, evaluation: Evaluation, now: datetime, traces: list[Trace] | None) -> DecisionJson:
    """Raises RequestError."""
    supported = (evaluation.context or {}).get("supported_obligations")
    obliging = isinstance(supported, list) and OBLIGATION_TYPE in supported
    return _answer(pdp.decide(_attributes(evaluation), now=now, traces=traces), obliging)


def _attributes(evaluation: Evaluation) -> Iterator[Attribute]:
    subject, action, resource = evaluation.subject, evaluation.action, evaluation.resource
    yield from _category("AccessSubject", {_SUBJECT_ID: subject.id, _TYPE: subject.type}, subject.properties)
    yield from _category("Action", {_ACTION_ID: action.name}, action.properties)
    yield from _category("Resource", {_RESOURCE_ID: resource.id, _TYPE: resource.type}, resource.properties)
    yield from _category("Environment", {}, evaluation.context)


def _category(category: str, fixed: Mapping[str, str], properties: dict[str, Any] | None) -> Iterator[Attribute]:
    bags: dict[tuple[str, str], list[Any]] = defaultdict(list)
    for name, value in _leaves(properties or {}):
        if name in fixed:  # it would join the bag, and the request would be about two things at once
            raise RequestError(f"a property cannot be named {name}, which the request's own member sets")
        for data_type, typed in _typed(value):
            bags[name, data_type].append(typed)
    yield from (Attribute(category, name, [value], "string") for name, value in fixed.items())
    yield from (Attribute(category, name, values, data_type) for (name, data_type), values in bags.items())


def _leaves(properties: dict[str, Any]) -> list[tuple[str, str | float]]:
    """An object's members are named with dots, and an array's items share its name."""
    pending, leaves = list(properties.items()), []
    for name, value in pending:
        if len(name) > MAX_NAME:
            raise RequestError(f"a property's name, with those around it, is longer than {MAX_NAME:,} characters")
        if len(pending) + (len(value) if isinstance(value, dict | list) else 0) > MAX_VALUES:
            raise RequestError(f"`properties` and `context` hold at most {MAX_VALUES:,} values each")
        if isinstance(value, dict):
            pending += [(f"{name}.{key}", member) for key, member in value.items()]
        elif isinstance(value, list):
            pending += [(name, item) for item in value]
        elif value is not None:
            leaves.append((name, value))
    return leaves


def _typed(value: str | float) -> list[tuple[str, Any]]:
    if isinstance(value, str):
        return [("string", value)]
    if isinstance(value, bool):
        return [("boolean", value)]
    # JSON has one kind of number. Were 100 only an integer, it would slip past a rule that denies on a double.
    return [("double", value), ("integer", int(value))] if value == int(value) else [("double", value)]


def _answer(result: Result, obliging: bool) -> DecisionJson:
    if result.decision is Decision.INDETERMINATE:
        return failure(500, result.status.message or result.status.code)
    permitted = result.decision is Decision.PERMIT
    if permitted and result.obligations and not obliging:
        # AuthZEN lets a caller ignore the context, so `true` would be a Permit without its conditions.
        reason = f'the permit has obligations; to take them on, put "{OBLIGATION_TYPE}" in `supported_obligations`'
        return DecisionJson(False, {"reason": reason, "unmet_obligations": [one.id for one in result.obligations]})
    context = {"obligations": _directives(result.obligations), "advice": _directives(result.advice)}
    return DecisionJson(permitted, cast(Context, {name: listed for name, listed in context.items() if listed}))


def _directives(directives: Sequence[Directive]) -> list[Obligation]:
    """A XACML id may come twice, and the profile's may not."""
    return [
        {"id": str(number), "type": OBLIGATION_TYPE, "properties": {"name": one.id, "assignments": _assignments(one)}}
        for number, one in enumerate(directives, 1)
    ]


def _assignments(directive: Directive) -> dict[str, list[str]]:
    assignments = defaultdict(list)
    for one in directive.assignments:
        assignments[one.id].append(one.text)
    return dict(assignments)
