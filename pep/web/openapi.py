"""The OpenAPI 3.1 document of an application, from the declarations of its routes."""

import inspect
from collections.abc import Iterable, Sequence
from http import HTTPStatus
from importlib.metadata import version
from typing import Annotated, Any, get_args

from flask import Flask
from msgspec import Meta

from pep.base.caller import Role
from pep.web import acting_for, problems
from pep.web.messages import JSON
from pep.web.parameters import Parameter
from pep.web.routes import VARIABLE, Content, Route, Versioned
from pep.web.schemas import Schemas

_INTRODUCTION = (
    "Personal data, released only as far as the law, the organization and the person all allow. "
    "A refusal of data is a 200 with `denied`. Errors are RFC 9457 problems. "
    "Each security requirement names a role that may call the operation. "
    "An operation that does not list the header `Sayso-Acting-For` refuses it with 403."
)
_ACTING_FOR = "the identifier of the person that they act for, percent-encoded as UTF-8, as `zo%C3%A9` is for `zoé`."
_NOT_ACTING = {
    403: "With `Sayso-Acting-For`: no delegation in force allows this, or there is no such person.",
    422: "`Sayso-Acting-For` is not an identifier.",
}
_SCHEMES = {
    "bearer": "A token from `sayso token`, a session, or an OpenID provider's access token. "
    "Where it is set up, a service may show a client certificate to the proxy instead.",
    "order": "A `sayso-order+jwt`, which the PEP signs for this one body.",
}
_REQUEST_ID = {
    "name": "X-Request-ID",
    "in": "header",
    "description": "Comes back on the answer, if it is printable ASCII.",
    "schema": {"type": "string"},
}
_HEADERS = {
    "ETag": ("Send it as `If-Match`, to detect a lost update.", {"type": "string", "pattern": '^".*"$'}),
    "Retry-After": ("Seconds to wait.", {"type": "integer", "minimum": 0}),
    "WWW-Authenticate": ("The scheme.", {"type": "string", "enum": ["Bearer"]}),
    "X-Request-ID": ("The caller's own, or else the request's id in the server's log.", {"type": "string"}),
}
_PROBLEM_HEADERS = {401: "WWW-Authenticate", 429: "Retry-After", 503: "Retry-After"}
_PENDING = "The change is made, and binds every new decision. What is `pending` finishes by itself."
_MEANINGS = {
    400: "The body is not JSON, or has a key twice.",
    401: "The credential is missing, unknown, expired or revoked.",
    403: "The credential has another role.",
    404: "There is no such thing.",
    413: "Something is past a limit.",
    422: "The body or a parameter is invalid.",
    429: "A rate limit was reached.",
    500: "The server failed, and released nothing.",
    503: "A database, the store or a provider is down. Nothing was released.",
}


def describe(app: Flask) -> dict[str, Any]:
    """The portal's pages are for browsers, and are not in it."""
    writer, point = _Writer(has_vault="vault" in app.extensions), app.extensions.get("point")
    paths: dict[str, dict[str, Any]] = {}
    tags = {}
    for rule in app.url_map.iter_rules():
        if isinstance(route := app.view_functions[rule.endpoint], Route):
            (method,) = (rule.methods or set()) - {"HEAD", "OPTIONS"}
            operation = writer.operation(route, acting_for.NEEDS.get(f"{method} {rule.rule}"))
            paths.setdefault(VARIABLE.sub(r"{\1}", rule.rule), {})[method.lower()] = operation
            tags[route.area.tag.name] = route.area.tag._asdict()
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "Sayso" if point else "Sayso's store",
            "version": version("sayso"),
            "description": _INTRODUCTION,
            "license": {"name": "Apache 2.0", "identifier": "Apache-2.0"},
        },
        "servers": [{"url": (point and point.public_url) or "/"}],
        "tags": list(tags.values()),
        "paths": paths,
        "components": {
            "schemas": dict(sorted(writer.schemas.components.items())),
            "securitySchemes": writer.schemes,
            "parameters": {"RequestId": _REQUEST_ID},
            "headers": {"X-Request-ID": _header("X-Request-ID", required=False)},
            "responses": dict(sorted(writer.problems.items())),
        },
    }


class _Writer:
    """Writes operations, and collects what they refer to. Without a vault there are two roles, and no rate limit."""

    def __init__(self, *, has_vault: bool) -> None:
        self._has_vault = has_vault
        self.schemas = Schemas()
        self.schemes: dict[str, object] = {}
        self.problems: dict[str, object] = {}

    def operation(self, route: Route, power: str | None) -> dict[str, Any]:
        """`power` is what opens it to a delegate."""
        options = route.options
        summary, _, description = (inspect.getdoc(route.view) or "").partition("\n\n")
        first, *rest = route.view.__name__.split("_")
        roles = [role.value for role in route.roles if self._has_vault or role in (Role.SERVICE, Role.ADMIN)]
        audience = f"For the role {' or '.join(f'`{role}`' for role in roles)}." if roles else ""
        if scheme := options.security or (roles and "bearer"):
            self.schemes[scheme] = {"type": "http", "scheme": "bearer", "description": _SCHEMES[scheme]}
        parameters = [Parameter("path", *variable) for variable in route.variables.items()]
        parameters += [parameter for given in route.given.values() for parameter in given.parameters]
        if power:
            about = Meta(description=f"For a delegate who may `{power}`: {_ACTING_FOR}", min_length=1)
            parameters.append(Parameter("header", acting_for.HEADER, Annotated[str, about]))
        takes = options.takes if route.sent is None else [Content(JSON, route.sent, options.example)]
        described = {
            "tags": [route.area.tag.name],
            "operationId": first + "".join(map(str.capitalize, rest)),
            "summary": summary.removesuffix("."),
            "description": " ".join([*description.split(), audience]).strip(),
            "security": [{options.security: []}] if options.security else [{"bearer": [role]} for role in roles],
            "parameters": [*map(self._parameter, parameters), {"$ref": "#/components/parameters/RequestId"}],
            "requestBody": {"required": True, "content": self._content(takes, True, options.needs)} if takes else "",
            "responses": self._successes(route) | self._refusals(route, has_body=bool(takes), power=power),
        }
        return {name: value for name, value in described.items() if value != ""}

    def _parameter(self, parameter: Parameter) -> dict[str, Any]:
        schema = self.schemas.of(parameter.shape, sent=True)
        place = {
            "name": parameter.name,
            "in": parameter.place,
            "required": parameter.required or parameter.place == "path",
        }
        return {**place, "description": schema.pop("description"), "schema": schema}

    def _successes(self, route: Route) -> dict[str, Any]:
        forms = [note for note in get_args(route.answer) if isinstance(note, Content)] or [Content(JSON, route.answer)]
        headers = {"ETag": _header("ETag", required=route.tagging is Versioned)} if route.tagging else {}
        status = route.options.status
        statuses = {status: HTTPStatus(status).phrase} | ({202: _PENDING} if route.may_be_pending else {})
        return {str(status): self._response(why, forms, headers) for status, why in statuses.items()}

    def _refusals(self, route: Route, *, has_body: bool, power: str | None) -> dict[str, Any]:
        follow = {
            (500,): True,
            (401,): route.roles,
            (403, 503): route.roles,
            (429,): route.roles and self._has_vault,
            (400, 413, 422): has_body,
            (404,): route.variables,
        }
        usual = {status: _MEANINGS[status] for statuses, holds in follow.items() if holds for status in statuses}
        stated = {status: why for given in route.given.values() for status, why in given.refusals.items()}
        reasons = {**usual, **route.area.refusals, **stated, **route.options.refusals}
        if power:
            reasons |= {status: f"{reasons.get(status) or ''} {why}".strip() for status, why in _NOT_ACTING.items()}
        return {str(status): self._refusal(route, status, why) for status, why in sorted(reasons.items()) if why}

    def _refusal(self, route: Route, status: int, why: str) -> dict[str, Any]:
        meaning, header = _MEANINGS.get(status, HTTPStatus(status).phrase), _PROBLEM_HEADERS.get(status)
        problem = Content(problems.MEDIA_TYPE, problems.ProblemJson, problems.document(status, meaning))
        headers = {header: _header(header, required=True)} if header else {}
        if besides := route.options.besides_problems.get(status):
            return self._response(why, [problem, *besides], headers)
        if (name := f"Problem{status}") not in self.problems:
            self.problems[name] = self._response(meaning, [problem], headers)
        return {"$ref": f"#/components/responses/{name}", "description": why}

    def _response(self, description: str, forms: Iterable[Content], headers: dict[str, Any]) -> dict[str, Any]:
        headers = headers | {"X-Request-ID": {"$ref": "#/components/headers/X-Request-ID"}}
        return {"description": description, "headers": headers, "content": self._content(forms)}

    def _content(self, forms: Iterable[Content], sent: bool = False, needs: Sequence[str] = ()) -> dict[str, Any]:
        return {
            form.media_type: {"schema": self.schemas.of(form.shape, sent=sent, needs=needs)}
            | ({} if form.example is None else {"example": form.example})
            for form in forms
        }


def _header(name: str, *, required: bool) -> dict[str, Any]:
    description, schema = _HEADERS[name]
    return {"description": description, "required": required, "schema": schema}
