"""The service's side of a negotiation. Its claims go to the server, and its fallbacks stay here."""

import os
import time
from pathlib import Path
from typing import Any
from urllib.parse import quote

import msgspec

from pdp import safexml
from pdp.xpacml.model import ServicePolicy
from pdp.xpacml.negotiation import Answer, Terms, choose, read_service_policy, wants
from pep.base.errors import InvalidInput
from pep.client.results import Negotiation
from pep.client.transport import Transport

_P3P_ROOTS = ("META", "POLICIES", "POLICY")
_POLL_SECONDS = (0.1, 2.0)

Policy = os.PathLike[str] | bytes | str


def begin(pep: Transport, subject: str | None, policy: Policy, p3p_policy: str | None, afresh: bool) -> Negotiation:
    service = _read(policy)
    if isinstance(service, str):
        body: dict[str, Any] = {"policy": service}
    else:
        fields = ("attribute", "purpose", "recipient", "retention", "optional")
        body = {"claims": [{name: getattr(want, name) for name in fields} for want in wants(service)]}
    body |= {"subject": subject, "p3p_policy": p3p_policy, "afresh": afresh}
    now = _play(pep, pep.call("POST", "/v1/negotiations", body, Negotiation, repeatable=True), service)
    if not afresh and _outgrown(now, service):
        stop(pep, now.id)
        return begin(pep, subject, policy, p3p_policy, afresh=True)
    return now


def resume(pep: Transport, negotiation: str, policy: Policy | None, wait: float) -> Negotiation:
    service = None if policy is None else _read(policy)
    deadline, (pause, longest) = time.monotonic() + wait, _POLL_SECONDS
    while True:
        now = _play(pep, pep.call("GET", _path(negotiation), None, Negotiation, repeatable=True), service)
        if policy is not None and now.subject and _outgrown(now, service):
            return begin(pep, now.subject, policy, None, afresh=True)
        if now.status not in ("choosing", "ask") or (left := deadline - time.monotonic()) <= 0:
            return now
        time.sleep(min(pause, left))
        pause = min(2 * pause, longest)


def stop(pep: Transport, negotiation: str) -> Negotiation:
    return pep.call("DELETE", _path(negotiation), None, Negotiation, repeatable=True)


def _play(pep: Transport, now: Negotiation, service: ServicePolicy | str | None) -> Negotiation:
    if now.status != "offered" or not isinstance(service, ServicePolicy):
        return now
    return pep.call("POST", f"{_path(now.id)}/choices", {"taken": _choose(now, service)}, Negotiation, repeatable=True)


def _outgrown(now: Negotiation, service: ServicePolicy | str | None) -> bool:
    """Whether the server went by earlier choices that the fallbacks, as they are today, would not make."""
    if not now.taken or not isinstance(service, ServicePolicy):
        return False
    return _choose(now, service) != msgspec.convert(now.taken, tuple[Terms | None, ...])


def _choose(now: Negotiation, service: ServicePolicy) -> tuple[Terms | None, ...]:
    return choose(service, msgspec.convert(now.answers, list[Answer]))


def _read(policy: Policy) -> ServicePolicy | str:
    """P3P stays text: only the server's catalog can read it, and it is public anyway."""
    source = "policy"
    if isinstance(policy, os.PathLike):
        source, policy = os.fspath(policy), safexml.read(Path(policy))
    elif isinstance(policy, str) and "<" not in policy:
        raise InvalidInput("`policy` is not XML; to name a file, pass a pathlib.Path")
    if str(safexml.parse(policy, source).tag).rpartition("}")[2] in _P3P_ROOTS:
        return safexml.to_text(policy, source)
    return read_service_policy(policy, source)


def _path(negotiation: str) -> str:
    return f"/v1/negotiations/{quote(negotiation, safe='')}"
