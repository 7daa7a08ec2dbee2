"""Short ways to write JSON Schemas. Each leaf holds an example, from which those of whole answers are put together."""

from typing import Any

Schema = dict[str, Any]

NAME = "$name"
"""Marks a schema that becomes a component. The key never reaches the document."""


def named(name: str, schema: Schema) -> Schema:
    return schema | {NAME: name}


def noted(description: str, schema: Schema) -> Schema:
    return ({"allOf": [schema]} if NAME in schema else schema) | {"description": description}


def text(example: str, **keywords: Any) -> Schema:
    return {"type": "string", **keywords, "examples": [example]}


def whole(example: int, **keywords: Any) -> Schema:
    return {"type": "integer", "minimum": 0, **keywords, "examples": [example]}


def flag(example: bool) -> Schema:
    return {"type": "boolean", "examples": [example]}


def one_of(*words: str) -> Schema:
    return text(words[0], enum=list(words))


def either(*schemas: Schema) -> Schema:
    return {"anyOf": list(schemas)}


def or_null(schema: Schema) -> Schema:
    return either(schema, {"type": "null"})


def usually_null(schema: Schema) -> Schema:
    return or_null(schema) | {"examples": [None]}


def many(items: Schema) -> Schema:
    return {"type": "array", "items": items}


def usually_empty(items: Schema) -> Schema:
    return many(items) | {"examples": [[]]}


def keyed(example_key: str, values: Schema) -> Schema:
    return {"type": "object", "additionalProperties": values, "examples": [{example_key: example_of(values)}]}


def fields(optional: dict[str, Schema] | None = None, /, **required: Schema) -> Schema:
    """An object with these members and no other."""
    return extended({"type": "object", "properties": {}, "additionalProperties": False}, optional, **required)


def extended(base: Schema, optional: dict[str, Schema] | None = None, /, **required: Schema) -> Schema:
    """A copy with more members, since `allOf` cannot add any to a closed object."""
    copy = {key: value for key, value in base.items() if key != NAME}
    copy["properties"] = base["properties"] | required | (optional or {})
    if needed := list(dict.fromkeys([*base.get("required", ()), *required])):
        copy["required"] = needed
    return copy


def example_of(schema: Schema) -> Any:
    if "examples" in schema:
        return schema["examples"][0]
    if parts := schema.get("anyOf") or schema.get("allOf"):
        return example_of(parts[0])
    if schema["type"] == "array":
        return [example_of(schema["items"])]
    return {name: example_of(schema["properties"][name]) for name in schema.get("required", ())}
