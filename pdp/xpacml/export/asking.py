"""A privacy request as the XACML requests to put to an export."""

from datetime import datetime

from pdp.xpacml.actor import Actor, Directory
from pdp.xpacml.clock import NEVER
from pdp.xpacml.export.writing import document, element
from pdp.xpacml.index import ANYONE, NO_LEVEL, Index
from pdp.xpacml.policies import Policies
from pdp.xpacml.query import prepare
from pdp.xpacml.request import Request
from pdp.xpacml.xacml import mapping
from pdp.xpacml.xacml.layer import XacmlLayer
from pdp.xpacml.xacml.mapping import SUPPLIED, Asked, Bags


def requests(policies: Policies, request: Request) -> dict[str, bytes]:
    """An XML request for each attribute, with the whole mapping. Raises RequestError, also when there is no time."""
    index = Index(policies.catalog)
    query = prepare(request, index)
    actor = None
    if not request.requester.owner:
        actor = Directory(policies.identities, index).resolve(request.requester, query.situation)
    if not isinstance(actor, Actor):  # the export stops before it asks who is acting
        actor = Actor("", (), ANYONE, ANYONE, NO_LEVEL, NEVER)
    asked = Asked(index, request, query, actor)
    layers = [layer for layer in (policies.regulation, policies.organization) if isinstance(layer, XacmlLayer)]
    zoned = frozenset(reading for layer in layers for reading in layer.boundaries.zoned)
    local = datetime.fromtimestamp(query.situation.now, policies.catalog.timezone)
    common = mapping.of_request(asked, SUPPLIED) + mapping.of_clock(local, SUPPLIED, zoned)
    return {name: _written(common + mapping.of_attribute(asked, name, SUPPLIED)) for name in query.bits}


def _written(bags: Bags) -> bytes:
    categories = {one.category: element("Attributes", Category=one.category) for one, _ in bags}
    for one, values in bags:
        texts = [str(value).lower() if isinstance(value, bool) else str(value) for value in values]
        if written := [element("AttributeValue", text=text, DataType=one.data_type) for text in texts]:
            categories[one.category].append(element("Attribute", *written, AttributeId=one.id, IncludeInResult="false"))
    return document(element("Request", *categories.values(), ReturnPolicyIdList="false", CombinedDecision="false"))
