"""The input for an attribute's value, by its type, and what to say when a value does not fit."""

import json
from dataclasses import dataclass, field
from html import escape
from typing import Any

from pdp.errors import RequestError
from pdp.xpacml import Attribute, Policies
from pdp.xpacml.values import canonical
from pep.base.errors import InvalidInput
from pep.portal.language import N_, _
from pep.portal.rendering import as_sentence

_LONGEST_LINE = 200
_HTML = {
    "date": ("date", {}),
    "email": ("email", {"autocomplete": "email", "spellcheck": "false"}),
    "phone": ("tel", {"autocomplete": "tel"}),
    "number": ("number", {"step": "any"}),
}
_MISTAKES = {
    "date": N_("%(what)s must be a date, such as 1990-12-31."),
    "email": N_("%(what)s must be an e-mail address, such as name@example.org."),
    "phone": N_("%(what)s must be a phone number. If it is from abroad, start with + and the country code."),
    "number": N_("%(what)s must be a number, such as 12 or 3.5."),
    "boolean": N_("%(what)s must be yes or no."),
}


@dataclass(frozen=True, slots=True)
class Input:
    """`type` is HTML's, or `textarea`. With `options` it is a list to choose from."""

    type: str = "text"
    more: dict[str, str] = field(default_factory=dict)
    options: dict[str, str] | None = None
    hint: str | None = None


def of(policies: Policies, attribute: Attribute, typed: str = "") -> Input:
    """A browser drops what does not fit its input, so such a value gets a plain one, and is not lost."""
    kind = attribute.type or "text"
    if options := _options(policies, kind):
        return Input(options={"": _("Not given")} | options | ({} if typed in ("", *options) else {typed: typed}))
    if "\n" in typed or "\r" in typed or len(typed) > _LONGEST_LINE:
        return Input("textarea")
    if kind not in _HTML or (kind in ("date", "number") and typed and not _is_canonical(policies, attribute, typed)):
        return Input()
    needs_code = kind == "phone" and not policies.catalog.region
    return Input(*_HTML[kind], hint=_("Start with + and the country code.") if needs_code else None)


def as_text(value: Any) -> str:
    return (value or "") if isinstance(value, str | None) else json.dumps(value, ensure_ascii=False, indent=2)


def size(value: Any) -> int:
    """About the bytes that it takes on a page."""
    text = as_text(value)
    return len(escape(text).encode()) + (0 if isinstance(value, str) else 60 * text.count("\n"))


def shortened(value: Any, most: int) -> Any:
    """The value itself if it takes no more than this, and otherwise the start of its text."""
    if size(value) <= most:
        return value
    start = as_text(value)[:most]
    while size(start) > most:
        start = start[: len(start) * 3 // 4]
    return start + "…"


def check(policies: Policies, attribute: Attribute, typed: str) -> None:
    """Raises InvalidInput, in the person's words."""
    try:
        canonical(policies, attribute, typed or None)
    except RequestError as error:
        if attribute.type in _MISTAKES:
            raise InvalidInput(_(_MISTAKES[attribute.type], what=attribute.label)) from None
        raise InvalidInput(as_sentence(str(error).replace(f"`{attribute.name}`", attribute.label))) from None


def _options(policies: Policies, kind: str) -> dict[str, str]:
    if kind == "boolean":
        return {"true": _("Yes"), "false": _("No")}
    if policies.types and kind in policies.types.names:
        return {str(one): str(one) for one in getattr(policies.types.decoder(kind), "enumeration", None) or ()}
    return {}


def _is_canonical(policies: Policies, attribute: Attribute, typed: str) -> bool:
    try:
        return str(canonical(policies, attribute, typed)) == typed
    except RequestError:
        return False
