"""AuthZEN evaluations whose resource is a subject's attribute. The vault decides them, and records each."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from pdp import accents
from pdp.errors import RequestError, quoted, suggestion
from pdp.xpacml import Request
from pep.access import asking, release
from pep.base import wire
from pep.base.caller import Caller
from pep.vault import Vault
from pep.xacml.authzen import DecisionJson, Evaluation

RESOURCE_TYPE = "sayso:attribute"

_REQUESTER = ("groups", "identity", "act_as")
_TERMS = ("purpose", "recipient", "retention", "justification")
_CONTEXT = ("time", "ip", "place", "facts")

# Where the fields that a message names are, in an evaluation.
_PLACES = {
    "requester.id": "subject.id",
    "subject": "resource.id",
    "action": "action.name",
    "attributes": "resource.properties.attribute",
    **{f"requester.{name}": f"subject.properties.{name}" for name in _REQUESTER},
    **{name: f"action.properties.{name}" for name in _TERMS},
}


def is_reserved(resource_type: object) -> bool:
    """Near misses count, so that a slip in the type is refused instead of going to the XACML policies."""
    if not isinstance(resource_type, str):
        return False
    letters = re.sub("[^a-z]", "", accents.normalize("NFKD", resource_type[:200]).casefold())
    return letters.removeprefix("urn").startswith("sayso")


def decide(vault: Vault, caller: Caller, evaluation: Evaluation, *, bulk: bool) -> DecisionJson:
    """Raises Forbidden unless the caller is a gateway, and RequestError or InvalidInput."""
    ruling = release.release(vault, caller, replace(_request(caller, evaluation), bulk=bulk)).ruling
    decision = ruling.decision
    if decision.permitted:
        return DecisionJson(True, {"valid_until": wire.timestamp(ruling.until)})
    return DecisionJson(False, {"ask": True} if decision.ask else {"denied": next(iter(decision.denied.values()))})


def _request(caller: Caller, evaluation: Evaluation) -> Request:
    subject, action, resource = evaluation.subject, evaluation.action, evaluation.resource
    if resource.type != RESOURCE_TYPE:
        raise RequestError(f'resource types that begin with "sayso" are reserved; did you mean "{RESOURCE_TYPE}"?')
    attribute = (resource.properties or {}).get("attribute")
    if not isinstance(attribute, str):
        raise RequestError("`resource.properties.attribute` must be the name of one attribute")
    _check_terms(evaluation)
    body = {
        "requester": {"id": subject.id, **_among(subject.properties, _REQUESTER)},
        "subject": resource.id,
        "attributes": [attribute],
        "action": action.name,
        "context": _among(evaluation.context, _CONTEXT),
        **_among(action.properties, _TERMS),
    }
    try:
        return asking.on_behalf(caller, body)
    except RequestError as error:
        raise RequestError(
            re.sub(r"(?<=`)[\w.]+(?=`)", lambda name: _PLACES.get(name[0], name[0]), str(error))
        ) from None


def _check_terms(evaluation: Evaluation) -> None:
    """Were a misspelt or misplaced `recipient` ignored, the answer would be about a narrower use than was meant."""
    for name in evaluation.action.properties or ():
        if name not in _TERMS:
            hint = suggestion(name, _TERMS) or f"they are {', '.join(_TERMS)}"
            raise RequestError(f"{quoted(name)} is not one of `action.properties`; {hint}")
    for name in _among(evaluation.context, _TERMS) | _among(evaluation.resource.properties, _TERMS):
        raise RequestError(f"`{name}` belongs in `action.properties`")


def _among(members: Mapping[str, Any] | None, names: Iterable[str]) -> dict[str, Any]:
    return {name: members[name] for name in names if members and name in members}
