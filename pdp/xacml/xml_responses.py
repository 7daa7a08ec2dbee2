"""Writing the XML responses of XACML 3.0 and 2.0. Every piece of text passes through `_escape`."""

import itertools
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

from pdp.xacml import hl7, names
from pdp.xacml.results import FINE, Assignment, Attribute, Designator, Directive, Result, Status
from pdp.xacml.xpath import XPathExpression

_PROLOG = '<?xml version="1.0" encoding="UTF-8"?>\n'
_FINE = f'<Status><StatusCode Value="{names.OK}"/></Status>'
_SPECIAL = re.compile('[&<>"\x00-\x1f\ud800-\udfff\ufffe\uffff]')
_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\t": "&#9;", "\n": "&#10;", "\r": "&#13;"}


def _escape(text: str) -> str:
    """What XML cannot carry at all becomes the replacement character."""
    return _SPECIAL.sub(lambda found: _ENTITIES.get(found[0], "\ufffd"), text)


def _element(tag: str, inside: str = "", /, **attributes: str | None) -> str:
    written = "".join(f' {name}="{_escape(value)}"' for name, value in attributes.items() if value is not None)
    return f"<{tag}{written}>{inside}</{tag}>"


def _value(tag: str, value: object, text: str, /, **attributes: str | None) -> str:
    if isinstance(value, XPathExpression):
        attributes |= {f"xmlns:{prefix}": uri for prefix, uri in value.namespaces}
        return _element(tag, _escape(value.path), XPathCategory=value.category, **attributes)
    if parse := hl7.PARSERS.get(attributes.get("DataType") or ""):
        with suppress(ValueError):  # a custom type of that name may be written otherwise
            name, members = parse(text.strip()).element()
            return _element(tag, _element(name, **members), **attributes)
    return _element(tag, _escape(text), **attributes)


def _missing(wanted: Designator, category: str | None) -> str:
    return _element(
        "MissingAttributeDetail",
        Category=category,
        AttributeId=wanted.id,
        DataType=wanted.data_type,
        Issuer=wanted.issuer,
    )


def _status(status: Status, *, categories: bool) -> str:
    if status is FINE:
        return _FINE
    inside = _element("StatusCode", Value=status.code)
    if status.message:
        inside += _element("StatusMessage", _escape(status.message))
    if status.missing:
        details = (_missing(wanted, wanted.category if categories else None) for wanted in status.missing)
        inside += _element("StatusDetail", "".join(details))
    return _element("Status", inside)


def _assignments(assignments: Iterable[Assignment], *, categories: bool) -> str:
    return "".join(
        _value(
            "AttributeAssignment",
            one.value,
            one.text,
            AttributeId=one.id,
            DataType=one.data_type,
            **({"Category": one.category, "Issuer": one.issuer} if categories else {}),
        )
        for one in assignments
    )


def _directives(wrapper: str, tag: str, directives: Sequence[Directive]) -> str:
    written = (_element(tag, _assignments(d.assignments, categories=True), **{tag + "Id": d.id}) for d in directives)
    return _element(wrapper, "".join(written))


def _attribute(attribute: Attribute) -> str:
    values = (_value("AttributeValue", value, str(value), DataType=attribute.data_type) for value in attribute.values)
    return _element(
        "Attribute", "".join(values), AttributeId=attribute.id, Issuer=attribute.issuer, IncludeInResult="true"
    )


def _result_3(result: Result) -> str:
    inside = f"<Decision>{result.decision}</Decision>{_status(result.status, categories=True)}"
    if result.obligations:
        inside += _directives("Obligations", "Obligation", result.obligations)
    if result.advice:
        inside += _directives("AssociatedAdvice", "Advice", result.advice)
    if result.attributes:
        for category, attributes in itertools.groupby(result.attributes, lambda attribute: attribute.category):
            inside += _element("Attributes", "".join(map(_attribute, attributes)), Category=category)
    if result.policies is not None:
        listed = (_element(one.kind + "IdReference", _escape(one.id), Version=one.version) for one in result.policies)
        inside += _element("PolicyIdentifierList", "".join(listed))
    return f"<Result>{inside}</Result>"


def _result_2(result: Result) -> str:
    """XACML 2.0 has no advice, which an enforcement point may ignore anyway."""
    inside = f"<Decision>{result.decision}</Decision>{_status(result.status, categories=False)}"
    if result.obligations:
        written = (
            _element(
                "Obligation",
                _assignments(one.assignments, categories=False),
                ObligationId=one.id,
                FulfillOn=result.decision,
            )
            for one in result.obligations
        )
        inside += _element("Obligations", "".join(written), xmlns=names.POLICY_2)
    return _element("Result", inside, ResourceId=result.resource_id)


def write_3(results: Sequence[Result]) -> bytes:
    return f'{_PROLOG}<Response xmlns="{names.CORE_3}">{"".join(map(_result_3, results))}</Response>\n'.encode()


def write_2(results: Sequence[Result]) -> bytes:
    return f'{_PROLOG}<Response xmlns="{names.CONTEXT_2}">{"".join(map(_result_2, results))}</Response>\n'.encode()
