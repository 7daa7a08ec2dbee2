"""Who may ask for a XACML or AuthZEN decision, on a server with a vault or without one."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import wraps

from flask import Response, current_app, request

from pdp.xacml import XacmlPdp
from pep.auth.caller import Caller, Role
from pep.errors import Unauthenticated
from pep.http.guards import allow
from pep.vault import Vault
from pep.xacml.tokens import Tokens


@dataclass(frozen=True, slots=True)
class DecisionPoint:
    """`authority` knows the callers. `public_url` has no slash at its end, and is empty if it is not set."""

    pdp: XacmlPdp
    authority: Vault | Tokens
    public_url: str

    def now(self) -> datetime:
        return datetime.fromtimestamp(self.authority.clock() if isinstance(self.authority, Vault) else time.time(), UTC)


def current_point() -> DecisionPoint:
    point: DecisionPoint = current_app.extensions["xacml"]
    return point


def authenticated(view: Callable[[DecisionPoint, Caller], Response]) -> Callable[[], Response]:
    """As `allow`, for a service or a gateway."""

    @allow(Role.SERVICE, Role.GATEWAY)
    def by_vault(vault: Vault, caller: Caller) -> Response:
        return view(current_point(), caller)

    @wraps(view)
    def guarded() -> Response:
        point = current_point()
        if isinstance(point.authority, Vault):
            return by_vault()
        scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() != "bearer" or not secret.strip():
            raise Unauthenticated("send a token in the header `Authorization: Bearer`; `sayso token` makes one")
        return view(point, point.authority.authenticate(secret.strip(), time.time()))

    return guarded
