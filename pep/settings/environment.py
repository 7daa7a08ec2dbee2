"""The variables that override settings. No message here quotes a value, as any may be a secret."""

import os
import re
from collections.abc import Iterator
from difflib import get_close_matches

from msgspec import inspect

from pep.settings.top import Settings

_PREFIX = "SAYSO"
_TRUTHS = dict.fromkeys(("true", "yes", "on"), True) | dict.fromkeys(("false", "no", "off"), False)
# What commands and examples read besides the settings. SAYSO_VERSION is often a deployment's own.
_OTHERS = ("SAYSO_HOME", "SAYSO_TOKEN", "SAYSO_URL", "SAYSO_VERSION", "SAYSO_XACML_TOKEN")
# Kubernetes sets these for each service whose name begins with sayso.
_SERVICE_LINK = re.compile(r".*_(SERVICE_(HOST|PORT\w*)|PORT(_\d+_[A-Z]+\w*)?)")


def without_settings() -> dict[str, str]:
    """The environment, less every variable that overrides a setting."""
    return {name: value for name, value in os.environ.items() if not name.startswith(f"{_PREFIX}_")}


def override(stated: object, shape: inspect.Type, prefix: str = _PREFIX) -> Iterator[str]:
    """Put the environment's values into `stated`, and yield the variables used. Words for truth become truths."""
    if not (isinstance(shape, inspect.StructType) and isinstance(stated, dict)):
        return
    for name, variable, kind in _fields(shape, prefix):
        if isinstance(kind, inspect.StructType):
            table = stated.get(name, {})
            yield from override(table, kind, variable)
            if table:
                stated[name] = table
        elif variable in os.environ and variable not in _OTHERS:
            text = os.environ[variable]
            stated[name] = text.replace(",", " ").split() if isinstance(kind, inspect.VarTupleType) else text
            yield variable
        if isinstance(kind, inspect.BoolType) and isinstance(word := stated.get(name), str):
            stated[name] = _TRUTHS.get(word.strip().lower(), word)


def misspelt() -> list[str]:
    """A sentence for each variable that looks like a setting and is none."""
    known = [*_variables(inspect.type_info(Settings), _PREFIX), *_OTHERS]
    slips = []
    for name in sorted(os.environ):
        if name.upper().startswith(f"{_PREFIX}_") and name not in known and not _is_service_link(name):
            (nearest,) = get_close_matches(name.upper(), known, 1, cutoff=0)
            slips.append(f"{name} is no setting, and is ignored; the nearest name is {nearest}")
    return slips


def _is_service_link(name: str) -> bool:
    return bool(_SERVICE_LINK.fullmatch(name)) and "KUBERNETES_SERVICE_HOST" in os.environ


def _variables(shape: inspect.Type, prefix: str) -> Iterator[str]:
    if isinstance(shape, inspect.StructType):
        for _, variable, kind in _fields(shape, prefix):
            yield from _variables(kind, variable)
    else:
        yield prefix


def _fields(shape: inspect.StructType, prefix: str) -> Iterator[tuple[str, str, inspect.Type]]:
    for field in shape.fields:
        kind = field.type
        if isinstance(kind, inspect.UnionType):
            kind = next(each for each in kind.types if not isinstance(each, inspect.NoneType))
        yield field.name, f"{prefix}_{field.name.upper()}", kind
