"""The schema of a request's body, made from the msgspec type that reads it."""

from typing import Any

import msgspec

from pep.http.openapi.schemas import NAME, Schema

# Standards bring names of their own, such as Action and Batch, which would collide.
_PREFIXES = {"pep.xacml.authzen": "AuthZen", "pdp.xacml.json_requests": "Xacml"}


def schema_of(shape: Any, needs: tuple[str, ...] = ()) -> Schema:
    (root,), parts = msgspec.json.schema_components([shape], ref_template="{name}")
    prefix = _PREFIXES.get(shape.__module__, "")

    def whole(node: Any) -> Any:
        if isinstance(node, list):
            return [whole(item) for item in node]
        if not isinstance(node, dict):
            return node
        if "$ref" in node:
            part = {key: value for key, value in parts[node["$ref"]].items() if key != "title"}
            return whole(part) | {NAME: f"{prefix}{node['$ref'].lstrip('_')}Input"}
        return {key: whole(value) for key, value in node.items()}

    schema: Schema = whole(root)
    for name in needs:
        member = schema["properties"][name]
        schema["properties"][name] = member["anyOf"][0] if "anyOf" in member else member  # and not null
        schema["properties"][name].pop("default", None)
        schema["required"].append(name)
    return schema
