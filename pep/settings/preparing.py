"""Make a home folder and its `sayso.toml`."""

import json
from collections.abc import Mapping
from pathlib import Path

from pep.base.errors import SetupError
from pep.base.files import write_private
from pep.settings.home import TEMPLATE, Home


def prepare(folder: Path, settings: Mapping[str, object]) -> Home:
    """Make the folder and its `sayso.toml`, unless they exist."""
    file = folder / "sayso.toml"
    if not folder.exists():
        folder.mkdir(mode=0o700, parents=True)
        write_private(folder / ".gitignore", b"*\n")
    if not file.exists():
        Home.at(folder, settings)  # checks them before they are written
        stated = "".join(f"{name} = {_toml(value)}\n" for name, value in settings.items())
        write_private(file, (TEMPLATE + (f"\n{stated}" if stated else "")).encode())
        return Home.at(folder)
    home = Home.at(folder)
    for name, value in settings.items():
        if getattr(home.settings, name) != value:
            raise SetupError(f"{file}: this file exists, with another `{name}`; edit it instead of passing the option")
    return home


def _toml(value: object) -> str:
    """TOML spells strings, numbers and truth as JSON does."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_toml(name)} = {_toml(item)}" for name, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)
