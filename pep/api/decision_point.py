"""Who may ask for a XACML or AuthZEN decision, on a server with a vault or without one."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from flask import Response, current_app, request

from pdp.xacml import XacmlPdp
from pep.base.caller import Caller, Role
from pep.base.errors import Unauthenticated
from pep.vault import Vault
from pep.web import guards
from pep.web.routes import Tag
from pep.xacml.tokens import Tokens

TAG = Tag("XACML and AuthZEN", "The XACML REST Profile, and the AuthZEN Authorization API 1.0.")
ASKERS = (Role.SERVICE, Role.GATEWAY)


@dataclass(frozen=True, slots=True)
class DecisionPoint:
    """`authority` knows the callers. `public_url` has no slash at its end, and is empty if it is not set."""

    pdp: XacmlPdp
    authority: Vault | Tokens
    public_url: str

    def now(self) -> datetime:
        return datetime.fromtimestamp(self.authority.clock() if isinstance(self.authority, Vault) else time.time(), UTC)


def allow(roles: Sequence[Role], proceed: Callable[[Caller], Response]) -> Response:
    """With no vault, every token is a service's."""
    authority = current_app.extensions["point"].authority
    if isinstance(authority, Vault):
        return guards.allow(roles, proceed)
    scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() != "bearer" or not secret.strip():
        raise Unauthenticated("send a token in the header `Authorization: Bearer`; `sayso token` makes one")
    return proceed(authority.authenticate(secret.strip(), time.time()))
