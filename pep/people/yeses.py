"""The yeses that the server holds for a subject: each "once", and each "from now on" that no rule can say.

They are kept in the subject's profile, so that a decision finds them without another query.
"""

from collections.abc import Collection, Iterable

import msgspec

from pdp.accents import composed
from pdp.xpacml import Catalog, Request, Requester
from pdp.xpacml.negotiation import Terms, Yes
from pdp.xpacml.negotiation.consent import acting_name, asked_terms


class Held(msgspec.Struct, frozen=True):
    """`requester` is the id of who asked. With an `until`, it is good for one release before then."""

    consent: str
    requester: str
    yes: Yes
    until: int | None = None


def live(held: Iterable[Held], now: float) -> tuple[Held, ...]:
    return tuple(one for one in held if one.until is None or now < one.until)


def covering(held: Iterable[Held], requester: Requester, asked: Terms) -> Held | None:
    """The one to rely on: a lasting yes before a single one, and then that which was given for just these terms."""
    who = (composed(requester.id or ""), acting_name(requester))
    fitting = (one for one in held if (one.requester, one.yes.user) == who and one.yes.terms.covers(asked))
    return min(fitting, key=lambda one: (one.until is not None, one.yes.terms != asked), default=None)


def needed(catalog: Catalog, request: Request, held: Collection[Held], permitted: Collection[str]) -> list[Held]:
    """A yes for each attribute that has one, and is not `permitted` without it."""
    if request.action != "read" or request.requester.owner:
        return []
    missing = (asked for asked in asked_terms(catalog, request) if asked.attribute not in permitted)
    return list(dict.fromkeys(filter(None, (covering(held, request.requester, asked) for asked in missing))))
