"""The AuthZEN Authorization API 1.0: evaluation, batch and discovery."""

from functools import partial
from typing import Annotated, Any, TypedDict
from urllib.parse import unquote, urlsplit

from flask import Response, request
from werkzeug.exceptions import BadRequest, NotFound

from pdp.errors import RequestError
from pdp.xacml import limits
from pep.api.decision_point import ASKERS, TAG, DecisionPoint, allow
from pep.base.caller import Caller, Role
from pep.base.errors import Forbidden, InvalidInput, TooLarge
from pep.vault import Vault
from pep.web import problems
from pep.web.messages import JSON, json_body
from pep.web.parameters import segment
from pep.web.routes import ANYONE, Area, Content
from pep.xacml import authzen, mapping, privacy
from pep.xacml.authzen import Batch, DecisionJson, Evaluation

area = Area("authzen", TAG, allow)

_ONE, _MANY = "/access/v1/evaluation", "/access/v1/evaluations"
_REFUSALS = {400: "The request is malformed, or its `Content-Type` is not `application/json`.", 422: None}
_ASKER = {"subject": {"type": "user", "id": "alice"}, "action": {"name": "can_read_todos"}}
_RESOURCE = {"resource": {"type": "todo", "id": "1"}}


class AuthZenConfiguration(TypedDict):
    policy_decision_point: str
    access_evaluation_endpoint: str
    access_evaluations_endpoint: str
    supported_obligations: list[str]


class AuthZenDecisions(TypedDict):
    evaluations: list[DecisionJson]


@area.route("GET /.well-known/authzen-configuration", ANYONE)
def get_auth_zen_configuration(point: DecisionPoint) -> AuthZenConfiguration:
    """Discover the AuthZEN endpoints."""
    base = point.public_url or request.url_root.rstrip("/")
    return {
        "policy_decision_point": base,
        "access_evaluation_endpoint": base + _ONE,
        "access_evaluations_endpoint": base + _MANY,
        "supported_obligations": [mapping.OBLIGATION_TYPE],
    }


@area.route("GET /.well-known/authzen-configuration/<path:prefix>", ANYONE)
def get_auth_zen_configuration_at(
    point: DecisionPoint, prefix: Annotated[str, segment("The path of `public_url`.", "sayso")]
) -> AuthZenConfiguration:
    """Discover the AuthZEN endpoints of a server under a path."""
    configuration = get_auth_zen_configuration(point)
    if f"/{prefix}" != unquote(urlsplit(configuration["policy_decision_point"]).path):
        raise NotFound("there is no decision point with that path")
    return configuration


@area.route(f"POST {_ONE}", ASKERS, takes=[Content(JSON, Evaluation, _ASKER | _RESOURCE)], refusals=_REFUSALS)
def evaluate(point: DecisionPoint, caller: Caller) -> DecisionJson:
    """Decide one AuthZEN evaluation.

    A vault decides a resource of the type `sayso:attribute`, for a gateway only.
    """
    return _one(point, caller, _message())


@area.route(
    f"POST {_MANY}", ASKERS, takes=[Content(JSON, Batch, {**_ASKER, "evaluations": [_RESOURCE]})], refusals=_REFUSALS
)
def evaluate_many(point: DecisionPoint, caller: Caller) -> AuthZenDecisions | DecisionJson:
    """Decide a batch of AuthZEN evaluations.

    The members at the top are defaults. With no items, it is one evaluation and gets one answer.
    """
    message = _message()
    batch = authzen.read(message, Batch)
    if not batch.evaluations:
        return _one(point, caller, message)
    for item in batch.items():  # so that nothing is decided for a caller who is then turned away
        _check_role(point, caller, item)
    return {"evaluations": batch.run(partial(_decide, point, caller, bulk=True))}


@area.blueprint.errorhandler(RequestError)
@area.blueprint.errorhandler(InvalidInput)
def bad_request(error: Exception) -> Response:
    """AuthZEN has 400 where the other routes have 422."""
    return problems.from_error(error if isinstance(error, TooLarge) else BadRequest(str(error)))


def _message() -> Any:
    if request.mimetype != JSON:
        raise BadRequest("send `Content-Type: application/json`")
    return json_body(limits.REQUEST_BYTES)


def _one(point: DecisionPoint, caller: Caller, message: Any) -> DecisionJson:
    asked = authzen.read(message, Evaluation)
    _check_role(point, caller, message)
    return _decide(point, caller, asked, bulk=False)


def _check_role(point: DecisionPoint, caller: Caller, item: dict[str, Any]) -> None:
    resource = item.get("resource")
    personal = isinstance(resource, dict) and privacy.is_reserved(resource.get("type"))
    if personal and isinstance(point.authority, Vault) and caller.role is not Role.GATEWAY:
        raise Forbidden("only a gateway may say who is asking for personal data; a service asks /v1/decide")


def _decide(point: DecisionPoint, caller: Caller, asked: Evaluation, *, bulk: bool) -> DecisionJson:
    if not privacy.is_reserved(asked.resource.type):
        with point.deciding(caller) as (pdp, now, traces):
            return mapping.decide(pdp, asked, now, traces)
    if not isinstance(point.authority, Vault):
        return authzen.failure(
            404, 'this server has no vault, and only a vault decides on types that begin with "sayso"'
        )
    return privacy.decide(point.authority, caller, asked, bulk=bulk)
