"""JSON Schemas, made from the types that read requests and that answers are built as."""

from collections.abc import Iterator, Sequence
from types import UnionType
from typing import Any, get_args, is_typeddict

import msgspec
from msgspec import inspect

Schema = dict[str, Any]

# Standards bring names of their own, such as Action and Batch, which would collide.
_PREFIXES = {"pep.xacml.authzen": "AuthZen", "pdp.xacml.json_requests": "Xacml", "pep.xacml.responses": "Xacml"}


class Schemas:
    """Each class is a component. `NameJson` is called `Name`, and a class that reads a request `NameInput`."""

    def __init__(self) -> None:
        self.components: dict[str, Schema] = {}

    def of(self, shape: Any, *, sent: bool = False, needs: Sequence[str] = ()) -> Schema:
        """`needs` are members that become required, in the first of a union."""
        if isinstance(shape, UnionType):  # msgspec takes no union that it could not read
            first, *others = get_args(shape)
            return {"anyOf": [self.of(first, sent=sent, needs=needs), *(self.of(one, sent=sent) for one in others)]}
        (root,), parts = msgspec.json.schema_components([shape], ref_template="{name}")
        classes = {one.__name__: one for one in _classes(inspect.type_info(shape))}
        names = {key: _name(classes[key], sent) for key in parts}
        for key, part in parts.items():
            del part["title"]
            if not sent and "properties" in part:
                _close(part, classes[key])
        for member in needs:
            _require(parts[root["$ref"]], member)
        for reference in list(_references([root, *parts.values()])):
            if reference.pop("additionalProperties", False):
                parts[reference["$ref"]]["additionalProperties"] = True
            reference["$ref"] = f"#/components/schemas/{names[reference['$ref']]}"
        for key, part in parts.items():
            if self.components.setdefault(names[key], part) != part:
                raise ValueError(f"two schemas are named {names[key]}")
        return root


def _name(kind: type, sent: bool) -> str:
    return _PREFIXES.get(kind.__module__, "") + kind.__name__.lstrip("_").removesuffix("Json") + "Input" * sent


def _close(part: Schema, kind: type) -> None:
    """An answer has no other members, and has even those that are at their default."""
    part["additionalProperties"] = False
    config = getattr(kind, "__struct_config__", None)
    if not is_typeddict(kind) and not (config and config.omit_defaults):
        fields = inspect.type_info(kind).fields  # type: ignore[attr-defined]
        unset = {one.name for one in msgspec.structs.fields(kind) if _may_be_unset(one.type)} if config else ()
        part["required"] = [one.encode_name for one in fields if one.name not in unset]
    for member in part["properties"].values():
        member.pop("default", None)


def _may_be_unset(kind: object) -> bool:
    return msgspec.UnsetType in get_args(kind)


def _require(part: Schema, name: str) -> None:
    member = part["properties"][name]
    part["properties"][name] = member = member["anyOf"][0] if "anyOf" in member else member  # and not null
    member.pop("default", None)
    part.setdefault("required", []).append(name)


def _classes(node: object) -> Iterator[type]:
    if kind := getattr(node, "cls", None):
        yield kind
    if isinstance(node, inspect.Type | inspect.Field | tuple):
        for child in node if isinstance(node, tuple) else msgspec.structs.astuple(node):
            yield from _classes(child)


def _references(node: object) -> Iterator[Schema]:
    if isinstance(node, dict) and "$ref" in node:
        yield node
    elif isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            yield from _references(child)
