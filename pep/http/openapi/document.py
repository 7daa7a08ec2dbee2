"""Assemble the OpenAPI 3.1 document of an application, from its routes and the tables' rows for them."""

import re
from collections.abc import Iterable, Iterator
from http import HTTPStatus
from importlib.metadata import version
from typing import Any

from flask import Flask

from pep.auth.caller import Role
from pep.http.openapi import admin, bodies, consent, inputs, problems, server, service, sign_in, store, subject, xacml
from pep.http.openapi.operation import Content, Operation, parameter
from pep.http.openapi.schemas import NAME, Schema, either, example_of

_AREAS = (service, subject, consent, admin, sign_in, xacml, store, server)
_JSON = "application/json"

_INTRODUCTION = (
    "Personal data, released only as far as the law, the organization and the person all allow. "
    "A refusal of data is a 200 with `denied`. Errors are RFC 9457 problems. "
    "Each security requirement names a role that may call the operation."
)
_SCHEMES = {
    "bearer": "A token from `sayso token`, a session, or an OpenID provider's access token. "
    "Where it is set up, a service may show a client certificate to the proxy instead.",
    "order": "A `sayso-order+jwt`, which the PEP signs for this one body.",
}
_REQUEST_ID = "Comes back on the answer, if it is printable ASCII."
_HEADERS = {
    "ETag": ("Send it as `If-Match`, to detect a lost update.", {"type": "string", "pattern": '^".*"$'}),
    "Retry-After": ("Seconds to wait.", {"type": "integer", "minimum": 0}),
    "WWW-Authenticate": ("The scheme.", {"type": "string", "enum": ["Bearer"]}),
    "X-Request-ID": ("The caller's own, or else the request's id in the server's log.", {"type": "string"}),
}
_PROBLEM_HEADERS = {401: "WWW-Authenticate", 429: "Retry-After", 503: "Retry-After"}


def describe(app: Flask) -> dict[str, Any]:
    """The portal's pages are for browsers, and have no rows."""
    views, has_vault = dict(_views(app)), "vault" in app.extensions
    paths: dict[str, dict[str, Any]] = {}
    tags = {}
    for area in _AREAS:
        for route, row in area.OPERATIONS.items():
            if route in views:
                method, path = route.split()
                tags[area.TAG] = area.__doc__
                described = _operation(row, inputs.shape_of(views[route]), has_vault)
                paths.setdefault(path, {})[method.lower()] = {"tags": [area.TAG], **described}

    components: dict[str, dict[str, Any]] = {"schemas": {}}
    paths = _hoisted(paths, components["schemas"])
    operations = [operation for methods in paths.values() for operation in methods.values()]
    components["securitySchemes"] = {
        name: {"type": "http", "scheme": "bearer", "description": _SCHEMES[name]}
        for operation in operations
        for requirement in operation["security"]
        for name in requirement
    }
    components["parameters"] = {"RequestId": parameter("header", "X-Request-ID", _REQUEST_ID, {"type": "string"})}
    components["headers"] = {"X-Request-ID": _header("X-Request-ID", required=False)}
    components["responses"] = _hoisted(_shared_problems(operations), components["schemas"])
    components["schemas"] = dict(sorted(components["schemas"].items()))
    point = app.extensions.get("xacml")
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "Sayso" if point else "Sayso's store",
            "version": version("sayso"),
            "description": _INTRODUCTION,
            "license": {"name": "Apache 2.0", "identifier": "Apache-2.0"},
        },
        "servers": [{"url": (point and point.public_url) or "/"}],
        "tags": [{"name": name, "description": description or name} for name, description in tags.items()],
        "paths": paths,
        "components": components,
    }


def _views(app: Flask) -> Iterator[tuple[str, object]]:
    for rule in app.url_map.iter_rules():
        path = re.sub(r"<(?:\w+:)?(\w+)>", r"{\1}", rule.rule)
        yield from ((f"{method} {path}", app.view_functions[rule.endpoint]) for method in rule.methods or ())


def _operation(row: Operation, shape: object, has_vault: bool) -> dict[str, Any]:
    takes = row.takes
    if shape is not None:
        schema = bodies.schema_of(shape, row.needs)
        takes = (Content(_JSON, either(schema, row.alternative) if row.alternative else schema, row.example),)
    roles = [role.value for role in row.roles if has_vault or role is Role.SERVICE]
    audience = f"For the role {' or '.join(f'`{role}`' for role in roles)}." if roles else ""
    refusals = problems.of(row, has_body=bool(takes), has_vault=has_vault)
    described: dict[str, Any] = {
        "operationId": row.id,
        "summary": row.summary,
        "description": f"{row.description} {audience}".strip(),
        "security": [{row.security: []}] if row.security else [{"bearer": [role]} for role in roles],
        "parameters": [*row.parameters, {"$ref": "#/components/parameters/RequestId"}],
        "requestBody": {"required": True, "content": _content(takes)} if takes else "",
        "responses": _successes(row) | {str(status): _refusal(row, status, why) for status, why in refusals.items()},
    }
    return {name: value for name, value in described.items() if value != ""}


def _successes(row: Operation) -> dict[str, Any]:
    answer = row.answer if isinstance(row.answer, tuple) else (Content(_JSON, row.answer, example_of(row.answer)),)
    headers = {"ETag": _header("ETag", required=row.etag == "always")} if row.etag else {}
    responses = {str(row.status): _response(HTTPStatus(row.status).phrase, answer, headers)}
    if row.may_be_pending and not isinstance(row.answer, tuple):
        pending = Content(_JSON, row.answer, example_of(row.answer) | {"revocation": "pending"})
        why = "The change is made, and binds every new decision. What is `pending` finishes by itself."
        responses["202"] = _response(why, [pending], headers)
    return responses


def _refusal(row: Operation, status: int, why: str) -> dict[str, Any]:
    if status in row.besides_problems:
        return _problem(status, why, row.besides_problems[status])
    return {"$ref": f"#/components/responses/Problem{status}", "description": why}


def _shared_problems(operations: Iterable[dict[str, Any]]) -> dict[str, Any]:
    used = {int(status) for one in operations for status, response in one["responses"].items() if "$ref" in response}
    return {f"Problem{status}": _problem(status, problems.MEANINGS[status]) for status in sorted(used)}


def _problem(status: int, why: str, besides: Iterable[Content] = ()) -> dict[str, Any]:
    content = Content("application/problem+json", problems.PROBLEM, problems.example(status))
    name = _PROBLEM_HEADERS.get(status)
    return _response(why, [content, *besides], {name: _header(name, required=True)} if name else {})


def _response(description: str, contents: Iterable[Content], headers: dict[str, Any]) -> dict[str, Any]:
    headers = headers | {"X-Request-ID": {"$ref": "#/components/headers/X-Request-ID"}}
    return {"description": description, "headers": headers, "content": _content(contents)}


def _header(name: str, *, required: bool) -> dict[str, Any]:
    description, schema = _HEADERS[name]
    return {"description": description, "required": required, "schema": schema}


def _content(contents: Iterable[Content]) -> dict[str, Any]:
    return {
        one.media_type: {
            "schema": one.shape if isinstance(one.shape, dict) else bodies.schema_of(one.shape),
            "example": one.example,
        }
        for one in contents
    }


def _hoisted(node: Any, schemas: dict[str, Schema]) -> Any:
    """A copy in which each named schema is a reference to its place in `schemas`."""
    if isinstance(node, list):
        return [_hoisted(item, schemas) for item in node]
    if not isinstance(node, dict):
        return node
    copy = {key: _hoisted(value, schemas) for key, value in node.items() if key != NAME}
    if NAME not in node:
        return copy
    if schemas.setdefault(node[NAME], copy) != copy:
        raise ValueError(f"two schemas are named {node[NAME]}")
    return {"$ref": f"#/components/schemas/{node[NAME]}"}
