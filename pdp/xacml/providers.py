"""The built-in attribute provider, which reads a JSON file."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import msgspec

from pdp import safejson, safexml
from pdp.accents import composed
from pdp.errors import PolicyError, Problem
from pdp.xacml import datatypes, limits, names, requests
from pdp.xacml.context import Provider
from pdp.xacml.datatypes import DataType
from pdp.xacml.results import Designator

_Value = str | bool | int | float


class _Name(msgspec.Struct, forbid_unknown_fields=True, kw_only=True):
    category: str
    id: str
    data_type: str = "string"
    issuer: str | None = None


class _Entry(_Name, kw_only=True):
    values: list[_Value] | dict[str, list[_Value]]
    key: _Name | None = None


class _File(msgspec.Struct, forbid_unknown_fields=True):
    version: Literal[1]
    attributes: list[_Entry]


# The attribute that picks the row, if there is one, and the rows.
_Table = tuple[Designator | None, dict[Any, list[_Value]]]


def _designator(name: _Name, kinds: Mapping[str, DataType]) -> Designator:
    kind = requests.data_type(name.data_type, name.id, kinds)
    category = names.CATEGORIES.get(name.category) or composed(name.category)
    return Designator(category, composed(name.id), kind.id, name.issuer and composed(name.issuer))


def _table(entry: _Entry, kinds: Mapping[str, DataType]) -> _Table:
    key = _designator(entry.key, kinds) if entry.key else None
    rows: dict[Any, list[_Value]] = {}
    if key and isinstance(entry.values, dict):
        for text, values in entry.values.items():
            rows.setdefault(datatypes.convert(kinds[key.data_type], text), []).extend(values)
    elif not key and isinstance(entry.values, list):
        rows[None] = entry.values
    else:
        raise ValueError(f"the values of {entry.id} must be an object if it has a key, and an array if not")
    kind = kinds[_designator(entry, kinds).data_type]
    for values in rows.values():
        for value in values:
            datatypes.convert(kind, value)
    return key, rows


def json_provider(path: str | os.PathLike[str], *, data_types: Iterable[DataType] = ()) -> Provider:
    """Read the file once, now. Raises PolicyError. docs/reference/xacml-extensions.md describes the format."""
    kinds = datatypes.registry(data_types)
    data = safexml.read(Path(path), max_bytes=limits.POLICY_BYTES)
    tables: dict[Designator, list[_Table]] = {}
    try:
        if len(data) > limits.POLICY_BYTES:
            raise ValueError(f"is larger than the limit of {limits.POLICY_BYTES:,} bytes")
        for entry in msgspec.convert(safejson.parse(data), _File).attributes:
            name, table = _designator(entry, kinds), _table(entry, kinds)
            for wanted in {name, name._replace(issuer=None)}:
                tables.setdefault(wanted, []).append(table)
    except safejson.JsonError as error:
        raise PolicyError([Problem(str(path), error.line, error.cause)]) from None
    except (msgspec.ValidationError, ValueError) as error:
        raise PolicyError([Problem(str(path), None, str(error))]) from None

    def provide(wanted: Designator, lookup: Callable[[Designator], Sequence[Any]]) -> list[_Value]:
        return [
            value
            for key, rows in tables.get(wanted, ())
            for row in (dict.fromkeys(lookup(key)) if key else [None])
            for value in rows.get(row, ())
        ]

    return provide
