"""Who may ask for a XACML or AuthZEN decision, on a server with a vault or without one."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime

from flask import current_app, request

from pdp.xacml import Trace, XacmlPdp
from pep.base.caller import Caller, Role
from pep.base.errors import Forbidden, Unauthenticated
from pep.vault import Vault
from pep.web import guards
from pep.web.routes import Answer, Tag
from pep.xacml import decision_log, providers
from pep.xacml.shelf import Shelf
from pep.xacml.tokens import Tokens

TAG = Tag("XACML and AuthZEN", "The XACML REST Profile, and the AuthZEN Authorization API 1.0.")
ASKERS = (Role.SERVICE, Role.GATEWAY)


@dataclass(frozen=True, slots=True)
class DecisionPoint:
    """`authority` knows the callers. `public_url` has no slash at its end, and is empty if it is not set."""

    shelf: Shelf
    authority: Vault | Tokens
    public_url: str

    @contextmanager
    def deciding(self, caller: Caller) -> Iterator[tuple[XacmlPdp, datetime, list[Trace] | None]]:
        """What a decision needs. Those that were traced are logged at the end, or else the request fails."""
        clock, sources = self.authority.clock if isinstance(self.authority, Vault) else time.time, self.shelf.sources
        now, traces = datetime.fromtimestamp(clock(), UTC), list[Trace]()
        pdp = self.shelf.current().pdp
        with providers.for_one_request():
            yield pdp, now, traces if sources.settings.decision_log else None
        decision_log.write(sources.settings, sources.folder, caller, now, traces)


def allow(roles: Sequence[Role], proceed: Callable[[Caller], Answer]) -> Answer:
    authority = current_app.extensions["point"].authority
    _take_older_forms()
    if isinstance(authority, Vault):
        return guards.allow(roles, proceed)
    scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() != "bearer" or not secret.strip():
        raise Unauthenticated("send a token in the header `Authorization: Bearer`; `sayso token` makes one")
    caller = authority.authenticate(secret.strip(), time.time())
    if caller.role not in roles:
        raise Forbidden(f"this route is for the role {' or '.join(roles)}, and yours is {caller.role}")
    return proceed(caller)


def _take_older_forms() -> None:
    """A token in X-Auth-Token, or as the password of Basic. Basic is never asked for, so no browser remembers one."""
    scheme = request.headers.get("Authorization", "").partition(" ")[0].lower()
    basic = request.authorization if scheme == "basic" else None
    secret = request.headers.get("X-Auth-Token") or (basic.password if basic else None)
    if secret and scheme != "bearer":
        request.environ["HTTP_AUTHORIZATION"] = f"Bearer {secret}"
