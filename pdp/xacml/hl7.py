"""HL7's coded value and instance identifier, as IHE's profiles use them in XACML."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from html import escape

from pdp import safejson, safexml
from pdp.errors import PolicyError

NAMESPACE = "urn:hl7-org:v3"


@dataclass(frozen=True, slots=True)
class Value:
    """It has only the members that count for equality, and so no display name or version."""

    name: str
    members: tuple[tuple[str, str], ...]

    def element(self) -> tuple[str, dict[str, str]]:
        return self.name, {"xmlns": NAMESPACE, **dict(self.members)}

    def __str__(self) -> str:
        members = "".join(f' {name}="{escape(text)}"' for name, text in self.element()[1].items())
        return f"<{self.name}{members}/>"


def _parse(name: str, needed: tuple[str, ...], optional: tuple[str, ...], text: str) -> Value:
    try:
        found = safejson.parse(text) if text.startswith("{") else dict(safexml.parse(text, "the value").items())
    except (PolicyError, ValueError):
        found = None
    members = {key: found[key] for key in needed + optional if key in found} if isinstance(found, dict) else {}
    if not all(map(members.get, needed)) or not all(isinstance(member, str) for member in members.values()):
        raise ValueError(f"write one element, or a JSON object, with {' and '.join(needed)}")
    return Value(name, tuple(members.items()))


PARSERS: dict[str, Callable[[str], Value]] = {
    f"{NAMESPACE}#CV": partial(_parse, "CodedValue", ("code", "codeSystem"), ()),
    f"{NAMESPACE}#II": partial(_parse, "InstanceIdentifier", ("root",), ("extension",)),
}
