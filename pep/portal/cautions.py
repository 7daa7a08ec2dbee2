"""What a person should notice about a request before they answer it."""

from collections.abc import Iterator, Sequence

from pdp.xpacml.negotiation import Terms
from pdp.xpacml.terms import parse_retention
from pep.consent.requests import Pending
from pep.portal.language import _, all_of
from pep.portal.phrases import Phrases

_NEAR = frozenset({"ours", "delivery"})
_OPEN_ENDED = ("indefinitely", "business-practices")
_LONG_DAYS = 365


def about(request: Pending, asked: Sequence[Terms], say: Phrases) -> Iterator[str]:
    def listed(some: list[Terms]) -> str:
        return all_of(say.labels("attributes", {terms.attribute for terms in some}))

    if not request.registered:
        yield _("This is not a registered service, so its name and privacy practices have not been checked.")
    elif (request.service.assurance or 1) == 1:
        yield _("Little has been done to confirm who this service is.")
    attributes = say.catalog.attributes
    if some := [one for one in asked if one.attribute in attributes and attributes[one.attribute].level == 1]:
        yield _("This is among your most sensitive data: %(what)s.", what=listed(some))
    if some := [one for one in asked if not _NEAR.issuperset(one.recipient)]:
        yield _("They may pass this on to others: %(what)s.", what=listed(some))
    if some := [one for one in asked if one.retention in _OPEN_ENDED]:
        yield _("They set no date for deleting this: %(what)s.", what=listed(some))
    if some := [one for one in asked if (parse_retention(one.retention).days or 0) > _LONG_DAYS]:
        yield _("They would keep this for more than a year: %(what)s.", what=listed(some))
