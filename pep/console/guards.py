"""Who may see a page. The roles of each are those of the route whose function it calls."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import wraps
from typing import Concatenate, ParamSpec

from flask import g
from werkzeug import Response

from pep.auth import admission
from pep.base.caller import Caller, Role
from pep.base.errors import Forbidden, Unauthenticated
from pep.portal import browser, drafts, visits
from pep.portal.phrases import Phrases
from pep.vault import Vault
from pep.web.guards import current_vault
from pep.web.routes import ADMINS as ADMINS
from pep.web.routes import REGISTRARS as REGISTRARS

AUDITORS = (Role.AUDITOR,)
EVERYBODY = (*REGISTRARS, *AUDITORS)

_P = ParamSpec("_P")


@dataclass(frozen=True, slots=True)
class Staff:
    """`caller` is in the role that this page needs, of those that they have."""

    vault: Vault
    caller: Caller
    say: Phrases


def allow(roles: Sequence[Role]) -> Callable[[Callable[Concatenate[Staff, _P], Response]], Callable[_P, Response]]:
    def guard(view: Callable[Concatenate[Staff, _P], Response]) -> Callable[_P, Response]:
        @wraps(view)
        def guarded(*args: _P.args, **kwargs: _P.kwargs) -> Response:
            vault = current_vault()
            if (signed_in := session(vault)) is None:
                return drafts.to_sign_in(vault)
            g.caller = g.signed_in = signed_in
            if given_back := drafts.check_form(vault, signed_in):
                return given_back
            if (caller := signed_in.in_role(roles)) is None:
                raise Forbidden("this page is for another role")
            g.visit = Staff(vault, caller, visits.published(vault)[1])
            return view(g.visit, *args, **kwargs)

        return guarded

    return guard


def session(vault: Vault) -> Caller | None:
    with suppress(Unauthenticated):
        if token := browser.get("session"):
            return admission.admit_staff(vault, token, visits.address(vault))
    return None
