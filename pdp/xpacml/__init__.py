"""The privacy language: an XPACML-style dialect in which each person writes the policy for their own data."""

from pdp.errors import PolicyError, RequestError
from pdp.xpacml.catalog import Attribute, Catalog
from pdp.xpacml.compiled import NO_RULES, SubjectPolicy
from pdp.xpacml.decision import Decision
from pdp.xpacml.derivation import derive
from pdp.xpacml.explanation import Explanation, Verdict
from pdp.xpacml.folder import PrivacyPdp, load_policies
from pdp.xpacml.policies import Policies
from pdp.xpacml.request import Context, Request, Requester

__all__ = [
    "NO_RULES",
    "Attribute",
    "Catalog",
    "Context",
    "Decision",
    "Explanation",
    "Policies",
    "PolicyError",
    "PrivacyPdp",
    "Request",
    "RequestError",
    "Requester",
    "SubjectPolicy",
    "Verdict",
    "derive",
    "load_policies",
]
