"""Write the reference pages that follow from the code: `python docs/generate.py`.

A command is described by its help texts. A setting is described by the docstring under its field.
"""

import ast
import inspect
import json
import textwrap
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path

import click
import msgspec
from msgspec import inspect as shapes

from pep.cli.main import main
from pep.settings import Settings
from pep.settings.section import Section

_NOTICE = "<!-- Written by docs/generate.py. Change the code, and run `make docs`. -->"

_COMMANDS = """\
# Commands

A command exits with 0, with 1 if the input is wrong or a check fails, and with 2 for wrong usage. Each takes `-h` or
`--help`, and `sayso --version` prints the version. [Policy tools](policy-tools.md) and [operations](operations.md) have
the finer points."""

_SETTINGS = """\
# Settings

`sayso.toml` lies in the [home folder](operations.md#the-home-folder), and is read at start-up. An unknown setting is an
error. Paths are relative to the home folder. A setting's environment variable overrides the file; separate a list with
commas. The address, port, workers and TLS files are options of [`sayso serve`](commands.md#sayso-serve), and a
server with no vault also reads [SAYSO_XACML_TOKEN](xacml-http.md#callers)."""


class Undescribed(Exception):
    """A command, an option or a setting has no description."""


def pages() -> dict[Path, str]:
    """The text that each generated page should have."""
    folder = Path(__file__).parent / "reference"
    blocks = {"commands.md": [_COMMANDS, *commands(main)], "settings.md": [_SETTINGS, *settings(Settings)]}
    return {folder / name: "\n\n".join([_NOTICE, *parts]) + "\n" for name, parts in blocks.items()}


def commands(root: click.Group) -> Iterator[str]:
    """A section for each command. `--home`, which most of them take, is described once."""
    contexts = list(_below(click.Context(root, info_name="sayso", **root.context_settings)))
    homes = [(option, context) for context in contexts for option in _options(context) if option.name == "home"]
    if homes:
        yield _table(("Shared option", "Meaning"), [_option(*homes[0])])
    for context in contexts:
        command = context.command
        if not command.help:
            raise Undescribed(f"`{context.command_path}` has no docstring")
        yield f"{'#' * len(context.command_path.split())} {context.command_path}"
        own = [option for option in _options(context) if option.name != "home"]
        if not isinstance(command, click.Group):
            yield f"`{' '.join(_usage(context))}`"
        yield from map(_paragraph, inspect.cleandoc(command.help).split("\n\n"))
        if own:
            yield _table(("Option", "Meaning"), [_option(option, context) for option in own])


def _below(context: click.Context) -> Iterator[click.Context]:
    if isinstance(group := context.command, click.Group):
        for name in group.list_commands(context):
            if (command := group.get_command(context, name)) and not command.hidden:
                yield (child := click.Context(command, parent=context, info_name=name))
                yield from _below(child)


def _options(context: click.Context) -> list[click.Option]:
    return [option for option in context.command.params if isinstance(option, click.Option) and not option.hidden]


def _usage(context: click.Context) -> Iterator[str]:
    options = _options(context)
    yield context.command_path
    for parameter in context.command.params:
        yield from parameter.get_usage_pieces(context)
    yield from (_spelling(option, context) for option in options if option.required)
    if any(not option.required and option.name != "home" for option in options):
        yield "[OPTIONS]"
    yield from (f"[{option.opts[0]}]" for option in options if option.name == "home")


def _spelling(option: click.Option, context: click.Context) -> str:
    names = " / ".join([*option.opts, *option.secondary_opts])
    return names if option.is_flag else f"{names} {option.make_metavar(context).removesuffix(' RANGE')}"


def _option(option: click.Option, context: click.Context) -> tuple[str, str]:
    if not option.help:
        raise Undescribed(f"`{context.command_path} {option.opts[0]}` has no help")
    extra = option.get_help_extra(context)
    meaning = [option.help]
    if isinstance(option.type, click.IntRange):
        meaning.append(f"Takes {_bounds(option.type.min, option.type.max)}.")
    if "default" in extra:
        meaning.append(f"Default: `{extra['default']}`.")
    meaning += [f"Variable: `{name}`." for name in extra.get("envvars", ())]
    return f"`{_spelling(option, context)}`", " ".join(meaning)


def _paragraph(text: str) -> str:
    if text.startswith("\b\n"):  # click's mark for lines that must not be rewrapped
        return f"```text\n{textwrap.dedent(text[2:])}\n```"
    return text


def settings(struct: type[msgspec.Struct], path: tuple[str, ...] = (), *, repeated: bool = False) -> Iterator[str]:
    """A table of the struct's own settings, and then a section for each table within it."""
    meanings = _docstrings(struct)
    rows: list[tuple[str, ...]] = []
    within: list[str] = []
    for field in msgspec.structs.fields(struct):
        shape, name = shapes.type_info(field.type), (*path, field.name)
        item = shape.item_type if isinstance(shape, shapes.VarTupleType) else shape
        if isinstance(item, shapes.StructType):
            many = item is not shape
            within.append(f"## `[[{'.'.join(name)}]]`" if many else f"## `[{'.'.join(name)}]`")
            if many:
                within.append(f"Each entry of `{field.name}`. {inspect.getdoc(item.cls)}")
            within += settings(item.cls, name, repeated=repeated or many)
            continue
        if field.name not in meanings:
            raise Undescribed(f"the setting `{'.'.join(name)}` has no docstring under it")
        # The environment holds only text and lists of text, and SAYSO_VERSION is often a deployment's own.
        unset = isinstance(shape, shapes.DictType) or name == ("version",)
        variable = [] if repeated else ["" if unset else f"`SAYSO_{'_'.join(name).upper()}`"]
        rows.append((f"`{field.name}`", _type(shape), _default(field), *variable, meanings[field.name]))
    yield _table(("Setting", "Type", "Default", *([] if repeated else ["Variable"]), "Meaning"), rows)
    yield from within


def _docstrings(struct: type) -> dict[str, str]:
    """Python does not keep the docstring of a field, so it is read from the source."""
    found = _docstrings(base) if (base := struct.__base__) and issubclass(base, Section) else {}
    for statements in pairwise(ast.iter_child_nodes(ast.parse(textwrap.dedent(inspect.getsource(struct))).body[0])):
        match statements:
            case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                found[name] = " ".join(text.split())
    return found


def _type(shape: shapes.Type) -> str:
    match shape:
        case shapes.UnionType():
            return " or ".join(_type(one) for one in shape.types if not isinstance(one, shapes.NoneType))
        case shapes.BoolType():
            return "boolean"
        case shapes.IntType() | shapes.FloatType():
            low = shape.ge if shape.gt is None else f"above {shape.gt:g} and up"
            return f"{'integer' if isinstance(shape, shapes.IntType) else 'number'}, {_bounds(low, shape.le)}"
        case shapes.StrType(pattern=None):
            return "string"
        case shapes.StrType(pattern=str(pattern)):
            return "URL" if pattern.startswith("^https?://") else f"string, `{pattern}`"
        case shapes.LiteralType():
            return ", ".join(f"`{value}`" for value in shape.values)
        case shapes.VarTupleType():
            return "list" if _type(shape.item_type) == "string" else f"list of {_type(shape.item_type)}"
        case shapes.DictType():
            return f"table of {_type(shape.value_type)}s"
    raise TypeError(f"there are no words for {shape}; add them here")


def _bounds(low: float | str | None, high: float | None) -> str:
    start, end = (f"{bound:,}" if isinstance(bound, int | float) else bound for bound in (low, high))
    if start and end:
        return start if start == end else f"{start} to {end}"
    return f"{start} or more" if start else f"at most {end}" if end else "any"


def _default(field: msgspec.structs.FieldInfo) -> str:
    if field.required:
        return "required"
    value = field.default_factory() if field.default is msgspec.NODEFAULT else field.default
    return "" if value in (None, (), {}) else f"`{json.dumps(value)}`"


def _table(head: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    lines = [head, ("---",) * len(head), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines)


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, encoding="utf-8")
