"""From the settings of `[xacml]` to the keyword arguments of `XacmlPdp.load`."""

from importlib import import_module
from pathlib import Path
from typing import Any

from pdp.xacml import CombiningAlgorithm, DataType, Function, combining, datatypes, functions
from pep.base.errors import SetupError
from pep.settings.xacml import Xacml

_LISTS = {"functions": Function, "data_types": DataType, "algorithms": CombiningAlgorithm, "providers": object}


def reading(settings: Xacml, folder: Path) -> dict[str, Any]:
    """A plug-in is named as a module and never as a file, so a home folder cannot bring code along."""
    found: dict[str, Any] = {name: [] for name in _LISTS}
    for name in settings.plugins:
        try:
            module = import_module(name)
            if not any(hasattr(module, part) for part in (*_LISTS, "hierarchy")):
                raise ValueError(f"it has none of {', '.join(_LISTS)} and hierarchy")
            for part, kind in _LISTS.items():
                found[part] += getattr(module, part, ())
                if not all(isinstance(one, kind) and (kind is not object or callable(one)) for one in found[part]):
                    raise ValueError(f"its `{part}` holds something else")
            if hasattr(module, "hierarchy"):
                found["hierarchy"] = found.get("hierarchy", {}) | dict(module.hierarchy)
            functions.registry(found["functions"], datatypes.registry(found["data_types"]))
            combining.registry(found["algorithms"])
        except Exception as error:  # noqa: BLE001 - importing runs somebody else's code
            raise SetupError(f"xacml.plugins: {name} cannot be used: {type(error).__name__}: {error}") from None
    if settings.sql or settings.http or settings.ldap:
        providers = import_module("pep.xacml.providers")  # its libraries would double a command's start-up
        found["providers"] += providers.configured(settings, folder, datatypes.registry(found["data_types"]))
    return found | {"dialect": settings.dialect, "timezone": settings.timezone}
