"""The AuthZEN Authorization API 1.0: evaluation, batch and discovery."""

from functools import partial
from typing import Any
from urllib.parse import unquote, urlsplit

from flask import Blueprint, Response, request
from werkzeug.exceptions import BadRequest, NotFound

from pdp.errors import RequestError
from pdp.xacml import limits
from pep.auth.caller import Caller, Role
from pep.errors import Forbidden, InvalidInput, TooLarge
from pep.http import problems
from pep.http.messages import answer, json_body
from pep.http.xacml_guards import DecisionPoint, authenticated, current_point
from pep.vault import Vault
from pep.xacml import authzen, mapping, privacy
from pep.xacml.authzen import Answer, Batch, Evaluation

routes = Blueprint("authzen", __name__)

_ONE, _MANY = "/access/v1/evaluation", "/access/v1/evaluations"


@routes.get("/.well-known/authzen-configuration")
@routes.get("/.well-known/authzen-configuration/<path:prefix>")
def configuration(prefix: str = "") -> Response:
    """A base URL's path goes after the well-known one."""
    base = current_point().public_url or request.url_root.rstrip("/")
    if prefix and f"/{prefix}" != unquote(urlsplit(base).path):
        raise NotFound("there is no decision point with that path")
    endpoints = {"access_evaluation_endpoint": base + _ONE, "access_evaluations_endpoint": base + _MANY}
    return answer({"policy_decision_point": base, **endpoints, "supported_obligations": [mapping.OBLIGATION_TYPE]})


@routes.post(_ONE)
@authenticated
def evaluation(point: DecisionPoint, caller: Caller) -> Response:
    return _one(point, caller, _message())


@routes.post(_MANY)
@authenticated
def evaluations(point: DecisionPoint, caller: Caller) -> Response:
    message = _message()
    batch = authzen.read(message, Batch)
    if not batch.evaluations:
        return _one(point, caller, message)
    for item in batch.items():  # so that nothing is decided for a caller who is then turned away
        _check_role(point, caller, item)
    return answer({"evaluations": batch.run(partial(_decide, point, caller, bulk=True))})


@routes.errorhandler(RequestError)
@routes.errorhandler(InvalidInput)
def bad_request(error: Exception) -> Response:
    """AuthZEN has 400 where the other routes have 422."""
    return problems.from_error(error if isinstance(error, TooLarge) else BadRequest(str(error)))


def _message() -> Any:
    if request.mimetype != "application/json":
        raise BadRequest("send `Content-Type: application/json`")
    return json_body(limits.REQUEST_BYTES)


def _one(point: DecisionPoint, caller: Caller, message: Any) -> Response:
    asked = authzen.read(message, Evaluation)
    _check_role(point, caller, message)
    return answer(_decide(point, caller, asked, bulk=False))


def _check_role(point: DecisionPoint, caller: Caller, item: dict[str, Any]) -> None:
    resource = item.get("resource")
    personal = isinstance(resource, dict) and privacy.is_reserved(resource.get("type"))
    if personal and isinstance(point.authority, Vault) and caller.role is not Role.GATEWAY:
        raise Forbidden("only a gateway may say who is asking for personal data; a service asks /v1/decide")


def _decide(point: DecisionPoint, caller: Caller, asked: Evaluation, *, bulk: bool) -> Answer:
    if not privacy.is_reserved(asked.resource.type):
        return mapping.decide(point.pdp, asked, point.now())
    if not isinstance(point.authority, Vault):
        return authzen.failure(
            404, 'this server has no vault, and only a vault decides on types that begin with "sayso"'
        )
    return privacy.decide(point.authority, caller, asked, bulk=bulk)
