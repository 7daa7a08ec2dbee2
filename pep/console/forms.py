"""Read a form whose fields are named as a route's members are, and say a route's refusal in the form's words."""

import re
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

import msgspec
from flask import request
from werkzeug import Response

from pep.base.errors import Conflict, InvalidInput, NotFound
from pep.console.guards import Staff
from pep.portal.rendering import as_sentence, page
from pep.portal.shelves import Shelf
from pep.web import problems

REFUSALS = (InvalidInput, NotFound, Conflict)

_T = TypeVar("_T")
_MEMBER = re.compile(r"`(?:\$\.)?(\w+)[^`]*`")


class _Kept(msgspec.Struct, frozen=True):
    fields: dict[str, str]
    version: int = 1


_KEPT = Shelf("console", _Kept, 12 * 3600)


def keep(staff: Staff, fields: Mapping[str, str | None]) -> str:
    """A random name that stands for these in addresses, for this user in this browser. So no identifier is in one."""
    name = secrets.token_urlsafe(12)
    _KEPT.put(f"{name} {staff.caller.user}", _Kept({field: text for field, text in fields.items() if text}))
    return name


def kept(staff: Staff) -> dict[str, str]:
    """What this page's address stands for. Nothing, once that has lapsed."""
    found = "for" in request.args and _KEPT.get(f"{request.args['for']} {staff.caller.user}")
    return found.fields if found else {}


def same() -> dict[str, str | None]:
    """For the address of another page about the same."""
    return {"for": request.args.get("for")}


def text(name: str, longest: int = 256) -> str | None:
    if len(typed := request.form.get(name, "").strip()) > longest:
        raise InvalidInput(f"`{name}` has at most {longest:,} characters")
    return typed or None


def required(name: str, longest: int = 256) -> str:
    if (typed := text(name, longest)) is None:
        raise InvalidInput(f"`{name}` is needed")
    return typed


def convert(fields: Mapping[str, object], shape: type[_T]) -> _T:
    try:
        return msgspec.convert({name: one for name, one in fields.items() if one is not None}, shape, strict=False)
    except msgspec.ValidationError as error:
        raise InvalidInput(f"`{_MEMBER.findall(str(error))[-1]}` is not valid") from None


@dataclass(frozen=True, slots=True)
class Form:
    template: str
    labels: Mapping[str, str]

    def show(
        self, refusal: Exception | None = None, values: Mapping[str, str] | None = None, **more: object
    ) -> Response:
        """With what was typed, and with the field that `refusal` names marked."""
        said = re.sub(r"(?<!`)\bsubject\b(?!`)", "person", str(refusal or ""))
        wrong = next((name for name in _MEMBER.findall(said) if name in self.labels), None)
        said = _MEMBER.sub(lambda one: f"“{self.labels[one[1]]}”" if one[1] in self.labels else one[0], said)
        status = 200 if refusal is None else problems.from_error(refusal).status_code
        typed = request.form if values is None else values
        form = {"labels": self.labels, "wrong": wrong, "typed": typed, "filled": [one for one in typed if typed[one]]}
        return page(self.template, status, error=refusal and as_sentence(said), form=form, same=same(), **more)
