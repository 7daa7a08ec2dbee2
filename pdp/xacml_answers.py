"""A XACML response of any format, reduced to what two must share to be the same answer."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import msgspec
from lxml import etree

from pdp import safejson, safexml
from pdp.errors import PolicyError, Problem, printable
from pdp.xacml import Decision, datatypes, limits, names
from pdp.xacml.xml_requests import text_of

_KINDS = datatypes.registry(())
_MOST = 16 * limits.REQUEST_BYTES


class Answer(NamedTuple):
    """`about` has the attributes that are returned, which tell one result from another."""

    decision: str
    status: str | None
    obligations: tuple[str, ...]
    advice: tuple[str, ...]
    about: tuple[str, ...]

    def __str__(self) -> str:
        status = f" ({names.short(self.status)})" if self.status not in (None, names.OK) else ""
        duties = [*(f"obligation {one}" for one in self.obligations), *(f"advice {one}" for one in self.advice)]
        about = f" for {', '.join(self.about)}" if self.about else ""
        return printable(", ".join([self.decision + status, *duties]) + about, 2000)

    def meets(self, expected: "Answer") -> bool:
        """What is expected may leave out the status and the returned attributes."""
        return self == expected._replace(status=expected.status or self.status, about=expected.about or self.about)


def read(data: bytes, file: str) -> list[Answer]:
    """Raises PolicyError."""
    try:
        if data.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{"):
            answers = list(map(_of_json, _many(safejson.parse(data)["Response"])))  # type: ignore[index]
        else:
            answers = list(map(_of_xml, safexml.parse(data, file, max_bytes=_MOST).iterfind("{*}Result")))
    except safejson.JsonError as error:
        raise PolicyError([Problem(file, error.line, error.cause)]) from None
    except (KeyError, TypeError, AttributeError):
        answers = []
    if not answers or any(answer.decision not in tuple(Decision) for answer in answers):
        raise PolicyError([Problem(file, None, "is not a XACML response", "each result needs a Decision")])
    return answers


def _value(name: str, kind: str | None, text: str) -> str:
    """In the spelling that Sayso would give it, so that 1.0 and 1E0 are alike."""
    if known := _KINDS.get(kind or "") or datatypes.BY_SHORT_NAME.get(kind or ""):
        with suppress(ValueError):
            text = known.format(datatypes.convert(known, text))
    return f"{name.strip()}={text.strip()}"


def _directives(found: Iterable[tuple[str, Iterable[str]]]) -> tuple[str, ...]:
    return tuple(sorted(f"{name.strip()}({', '.join(sorted(values))})" for name, values in found))


def _of_xml(result: etree._Element) -> Answer:
    def value(named: Any, element: etree._Element) -> str:
        return _value(named.get("AttributeId", ""), element.get("DataType"), text_of(element))

    def directives(tag: str) -> tuple[str, ...]:
        return _directives(
            (one.get(f"{tag}Id", ""), [value(part, part) for part in one.iterfind("{*}AttributeAssignment")])
            for one in result.iterfind(f"*/{{*}}{tag}")
        )

    code = result.find("{*}Status/{*}StatusCode")
    about = sorted(value(one.getparent(), one) for one in result.iterfind("{*}Attributes/*/{*}AttributeValue"))
    status = None if code is None else code.get("Value", "").strip()
    decision = result.findtext("{*}Decision", "").strip()
    return Answer(decision, status, directives("Obligation"), directives("Advice"), tuple(about))


def _many(value: Any) -> list[Any]:
    return [] if value is None else value if isinstance(value, list) else [value]


def _of_json(result: Any) -> Answer:
    def values(attributes: Any) -> list[str]:
        return [
            _value(
                one["AttributeId"],
                one.get("DataType"),
                value if isinstance(value, str) else msgspec.json.encode(value).decode(),
            )
            for one in _many(attributes)
            for value in _many(one["Value"])
        ]

    def directives(member: str) -> tuple[str, ...]:
        return _directives(
            (one["Id"], values(one.get("AttributeAssignment") or one.get("AttributeAssignments")))  # the second, WSO2's
            for one in _many(result.get(member))
        )

    about = sorted(value for category in _many(result.get("Category")) for value in values(category.get("Attribute")))
    status = (result.get("Status") or {}).get("StatusCode", {}).get("Value")
    status = None if status is None else status.strip()
    return Answer(result["Decision"], status, directives("Obligations"), directives("AssociatedAdvice"), tuple(about))
