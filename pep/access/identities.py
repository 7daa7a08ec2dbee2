"""Choose an identity for a user who has some and names none."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

from pdp.xpacml import Policies, Request
from pdp.xpacml.conditions import Situation
from pdp.xpacml.model import Identity
from pep.base.caller import Caller, Role
from pep.base.errors import ChooseIdentity
from pep.vault import Transaction


def settle(tx: Transaction, caller: Caller, request: Request) -> Request:
    """Take the only identity that is usable here and now; if there are several, raise ChooseIdentity."""
    requester = request.requester
    if caller.role is not Role.SERVICE or requester.identity is not None:
        return request
    catalog = tx.policies.catalog
    theirs = _by_user(tx.policies).get(catalog.current("user", requester.id or ""))
    if not theirs:
        return request
    # Every fact is taken to hold, so that the choice says nothing about the subject. The decision checks them.
    place = caller.place and catalog.current("place", caller.place)
    here = Situation(int(tx.now), caller.ip, place, frozenset(catalog.facts))
    usable = [one.name for one in theirs if all(condition.holds(here, False) for condition in one.conditions)]
    if len(usable) > 1:
        raise ChooseIdentity(usable)
    # With none usable, the identity layer refuses. Falling back on the credential's groups would skip its checks.
    return replace(request, requester=replace(requester, identity=usable[0] if usable else theirs[0].name))


@lru_cache(maxsize=2)
def _by_user(policies: Policies) -> Mapping[str, list[Identity]]:
    found = defaultdict(list)
    for identity in policies.identities.values():
        found[identity.user].append(identity)
    return dict(found)
