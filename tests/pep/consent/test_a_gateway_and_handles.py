"""A handle is the named requester's, in a gateway's filter as in its single decisions."""

from pep.base.caller import Role
from tests.pep.consent.shop import ok


def test_a_gateway_filters_the_handles_of_the_requester_that_it_names(site, claire, grocer):
    handle, gateway = grocer.handle(claire, "default"), site.token(Role.GATEWAY, "gate")
    asked = {"subjects": [handle], "attributes": ["name"], "purpose": "order"}

    def listed(user):
        requester = {"id": user, "groups": ["e-commerce"]}
        return ok(site.post(gateway, "/v1/filter", asked | {"requester": requester}))["subjects"]

    assert (listed("grocer"), listed("books")) == ([handle], [])
