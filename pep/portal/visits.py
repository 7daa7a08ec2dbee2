"""Who may see a page. Every route has one of these guards, and each checks the CSRF token of a form."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import wraps
from typing import Any, Concatenate, ParamSpec
from zoneinfo import ZoneInfo

from flask import g, request
from werkzeug import Response

from pdp.xpacml import Catalog, Policies
from pdp.xpacml.reading.conditions import parse_zone
from pep.auth import admission, delegating, sessions
from pep.base.caller import Address, Caller
from pep.base.errors import NotFound, Unauthenticated
from pep.consent import cards, services
from pep.people.subjects import DEFAULT_CARD
from pep.portal import browser, delegated, drafts, language, stamps
from pep.portal.language import _
from pep.portal.phrases import Phrases
from pep.portal.rendering import go
from pep.vault import Vault
from pep.web import acting_for
from pep.web.guards import client_address, current_vault

_P = ParamSpec("_P")


@dataclass(frozen=True, slots=True)
class Visit:
    """A signed-in person who has a record, or their delegate. `caller` works on the card that the address names."""

    vault: Vault
    caller: Caller
    policies: Policies
    cards: list[cards.Card]
    card: str
    say: Phrases

    @property
    def catalog(self) -> Catalog:
        """With its labels in the reader's language."""
        return self.say.catalog

    @property
    def now(self) -> datetime:
        return datetime.fromtimestamp(self.vault.clock(), UTC)

    @property
    def has_delegations(self) -> bool:
        """Whether they act for anybody, or anybody for them."""
        vault, caller = self.vault, g.caller
        return bool(caller.delegate or delegating.over_caller(vault, caller) or delegating.held_by(vault, caller))

    def card_name(self, card_id: str | None) -> str:
        card = next((one for one in self.cards if one.id == card_id), None)
        return _("A deleted card") if card is None else card.label or _("Main card")


def public(view: Callable[Concatenate[Vault, _P], Response]) -> Callable[_P, Response]:
    @wraps(view)
    def guarded(*args: _P.args, **kwargs: _P.kwargs) -> Response:
        browser.check_form()
        return view(current_vault(), *args, **kwargs)

    return guarded


def signed_in(view: Callable[Concatenate[Vault, Caller, _P], Response]) -> Callable[_P, Response]:
    @wraps(view)
    def guarded(*args: _P.args, **kwargs: _P.kwargs) -> Response:
        vault = current_vault()
        if (caller := session(vault)) is None:
            return drafts.to_sign_in(vault)
        g.caller = g.signed_in = caller
        picked = delegated.picked(caller)
        g.acting = delegated.find(vault, caller, picked) if picked else None
        if given_back := drafts.check_form(vault, caller):
            return given_back
        if picked and acting_for.route() not in delegated.OWN:
            if g.acting is None:  # what was meant for that person must not fall to the delegate's own record
                browser.drop("acting")
                return go("delegates", done="not-acting", card=None)
            g.caller = delegated.admit(vault, caller, g.acting)
        return view(vault, g.caller, *args, **kwargs)

    return guarded


def enrolled(view: Callable[Concatenate[Visit, _P], Response]) -> Callable[_P, Response]:
    @wraps(view)
    def guarded(vault: Vault, caller: Caller, /, *args: _P.args, **kwargs: _P.kwargs) -> Response:
        try:
            held = cards.own(vault, caller)
        except NotFound:
            first = "delegates" if delegating.held_by(vault, caller) else "enrol"
            return go(first, next=stamps.here(), card=None)
        card = request.args.get("card")
        policies, say = published(vault)
        g.visit = Visit(vault, cards.using(vault, caller, card), policies, held, card or DEFAULT_CARD, say)
        return view(g.visit, *args, **kwargs)

    return signed_in(guarded)


def session(vault: Vault) -> Caller | None:
    """Only signing in opens the portal: no token from `sayso token` does, whatever its role."""
    token = browser.get("session")
    if token.startswith(sessions.PREFIX):
        with suppress(Unauthenticated):
            return admission.admit(vault, token, address(vault))
    return None


def reader(vault: Vault) -> Caller | None:
    """As `session`, unless they act under a delegation that has ended."""
    caller = session(vault)
    picked = caller and delegated.picked(caller)
    return None if caller and picked and not delegated.find(vault, caller, picked) else caller


def address(vault: Vault) -> Address | None:
    return client_address(vault.settings.trusted_proxies)


def published(vault: Vault) -> tuple[Policies, Phrases]:
    with vault.read() as tx:
        policies = tx.policies
        names = {user: one.name for one in services.every(tx) for user in services.names(tx, one.user)}
    return policies, Phrases(_labelled(policies.catalog), _zone(policies.catalog), names)


def _labelled(catalog: Catalog) -> Catalog:
    pick = language.current().pick
    kinds: dict[str, Any] = {
        kind: {
            name: replace(one, label=pick(one.labels, one.label)) if one.labels else one
            for name, one in getattr(catalog, kind).items()
        }
        for kind in ("attributes", "groups", "purposes", "places", "facts", "users", "categories")
    }
    return replace(catalog, **kinds)


def _zone(catalog: Catalog) -> ZoneInfo:
    if chosen := browser.get("zone"):
        with suppress(ValueError):
            return parse_zone(chosen)
    return catalog.timezone
