"""Read a home folder's settings, from its file and the environment."""

import logging
import os
import re
import tomllib
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from typing import Any

import msgspec
from msgspec import inspect

from pdp import encoding
from pep.base.errors import SetupError
from pep.settings import environment
from pep.settings.section import URL_PATTERN
from pep.settings.top import Settings

# The key file's JSON, that in base64, or random bytes in base64 or hex. `sayso init` would make it a file's name.
_ENCODED = r"eyJ[\w+/=\s-]{40,}|[\w+/-]{22,}==?|[0-9a-fA-F]{32,}|(?=.*[A-Z])(?=.*[a-z])[\w+-]{32,}"
_KEY = re.compile(rf"""\s*["']?(\{{|({_ENCODED})["']?\s*\Z)""", re.ASCII)

TEMPLATE = """\
# Sayso's settings; docs/reference/settings.md lists them all. In the environment, SAYSO_NAME overrides
# the setting `name`, and SAYSO_TABLE_NAME overrides `name` in [table].
version = 1

# public_url = "https://sayso.example.org"

# Paths are relative to this folder. These are the defaults.
""" + "".join(
    f"# {name} = {msgspec.json.encode(default).decode()}\n"
    for name, default in msgspec.structs.asdict(Settings()).items()
    if name != "version" and isinstance(default, str | int | tuple)
)


@dataclass(frozen=True, slots=True)
class Home:
    """A folder of state, with its settings read."""

    folder: Path
    settings: Settings

    @classmethod
    def at(cls, folder: Path, defaults: Mapping[str, Any] | None = None) -> "Home":
        return cls(folder.absolute(), _read(folder / "sayso.toml", defaults or {}))

    @property
    def root_key_file(self) -> Path:
        return self.folder / self.settings.root_key

    @property
    def public_key_file(self) -> Path:
        """The only file that a store on its own host needs."""
        return self.folder / "pep-public.json"


def _read(path: Path, defaults: Mapping[str, Any]) -> Settings:
    stated = dict(defaults) | (_parse(path) if path.exists() else {})
    shape = inspect.type_info(Settings)
    for mistake in _unknown(stated, shape, ""):
        raise SetupError(f"{path}: {mistake}")
    sources = [str(path), *environment.override(stated, shape)]
    for slip in environment.misspelt():
        _warn_once(slip)
    try:
        settings = msgspec.convert(stated, Settings, strict=False)
    except msgspec.ValidationError as error:
        said = str(error).replace("$.", "").replace(f"`str` matching regex {URL_PATTERN!r}", "an http(s):// URL")
        raise SetupError(f"{', '.join(sources)}: {said}") from None
    if _KEY.match(settings.root_key) and not os.path.lexists(path.parent / settings.root_key):
        raise SetupError(f"{', '.join(sources)}: `root_key` seems to be a key; put that in a file, and name the file")
    return settings


@cache
def _warn_once(slip: str) -> None:
    logging.getLogger("sayso.settings").warning("warning: %s", slip)


def _parse(path: Path) -> dict[str, Any]:
    try:
        lines = re.split(r"\r\n?|\n", encoding.decode(path.read_bytes()))
        return tomllib.loads("\n".join(lines) + "\n")
    except encoding.Undecodable as error:
        raise SetupError(f"{path}:{error.line}: {error.message}; {error.hint}") from None
    except tomllib.TOMLDecodeError as error:
        if not (place := re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", str(error))):
            raise SetupError(f"{path}: {error}") from None
        found = lines[int(place[2]) - 1][int(place[3]) - 1 :][:1]
        hint = "" if found.isascii() else f"; type the {unicodedata.name(found, 'character').lower()} again, in ASCII"
        raise SetupError(f"{path}:{place[2]}: {place[1].lower()}{hint}") from None


def _unknown(stated: object, shape: inspect.Type, table: str) -> Iterator[str]:
    if isinstance(shape, inspect.StructType) and isinstance(stated, dict):
        fields = {field.name: field.type for field in shape.fields}
        for name, value in stated.items():
            if name in fields:
                yield from _unknown(value, fields[name], f"{table}{name}.")
            else:
                near = get_close_matches(name, fields, 1)
                hint = f"did you mean `{near[0]}`?" if near else f"the settings there are {', '.join(fields)}"
                if table and name in Settings.__struct_fields__:
                    hint = f"move `{name}` above the first [table], as each line below one belongs to it"
                yield f"there is no setting `{table}{name}`; {hint}"
    elif isinstance(shape, inspect.VarTupleType) and isinstance(stated, list):
        for item in stated:
            yield from _unknown(item, shape.item_type, table)
