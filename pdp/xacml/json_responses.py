"""Writing responses of the JSON Profile 1.1: always arrays, and never null."""

import itertools
import json
import math
from collections.abc import Sequence
from typing import Any

from pdp.xacml import datatypes, names
from pdp.xacml.results import Assignment, Attribute, Directive, Place, Result, Status
from pdp.xacml.xpath import XPathExpression

_NATIVE = {kind.id: kind for kind in datatypes.STANDARD if kind.id in (names.BOOLEAN, names.INTEGER, names.DOUBLE)}


def _object(**members: Any) -> dict[str, Any]:
    return {name: value for name, value in members.items() if value is not None and value != []}


def _value(value: Any, data_type: str | None) -> Any:
    if isinstance(value, XPathExpression):
        namespaces = [{"Prefix": prefix, "Namespace": uri} for prefix, uri in value.namespaces]
        return _object(XPathCategory=value.category, Namespaces=namespaces, XPath=value.path)
    if data_type in _NATIVE:
        native = datatypes.convert(_NATIVE[data_type], value)
        return value if isinstance(native, float) and not math.isfinite(native) else native
    return value


def _status(status: Status) -> dict[str, Any]:
    missing = [
        _object(AttributeId=one.id, Category=one.category, DataType=one.data_type, Issuer=one.issuer)
        for one in status.missing
    ]
    return _object(StatusCode={"Value": status.code}, StatusMessage=status.message or None, StatusDetail=missing)


def _assignment(one: Assignment) -> dict[str, Any]:
    if one.data_type == names.INTEGER:
        value = one.value  # a sum may have more digits than the reader takes
    else:
        value = _value(one.value if isinstance(one.value, XPathExpression) else one.text, one.data_type)
    return _object(AttributeId=one.id, Value=value, DataType=one.data_type, Category=one.category, Issuer=one.issuer)


def _directives(directives: Sequence[Directive]) -> list[dict[str, Any]]:
    return [_object(Id=one.id, AttributeAssignment=list(map(_assignment, one.assignments))) for one in directives]


def _attribute(one: Attribute) -> dict[str, Any]:
    values = [_value(value, one.data_type) for value in one.values]
    value = values[0] if len(values) == 1 else values
    return _object(AttributeId=one.id, Value=value, DataType=one.data_type, Issuer=one.issuer)


def _policies(policies: Sequence[Place]) -> dict[str, Any]:
    def listed(kind: str) -> list[dict[str, Any]]:
        return [_object(Id=one.id, Version=one.version) for one in policies if one.kind == kind]

    return _object(PolicyIdReference=listed("Policy"), PolicySetIdReference=listed("PolicySet"))


def _result(result: Result) -> dict[str, Any]:
    return _object(
        Decision=result.decision,
        Status=_status(result.status),
        Obligations=_directives(result.obligations),
        AssociatedAdvice=_directives(result.advice),
        Category=[
            {"CategoryId": category, "Attribute": list(map(_attribute, attributes))}
            for category, attributes in itertools.groupby(result.attributes, lambda attribute: attribute.category)
        ],
        PolicyIdentifierList=None if result.policies is None else _policies(result.policies),
    )


def write(results: Sequence[Result], *, bare: bool = False) -> bytes:
    """With `bare`, one result is in no array, as 1.0 has it."""
    written = list(map(_result, results))
    return json.dumps({"Response": written[0] if bare and len(written) == 1 else written}).encode() + b"\n"
