"""The decision point. Each engine is imported on first use, so that neither slows the other's start."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pdp.errors import PolicyError, RequestError
    from pdp.xacml import XacmlPdp
    from pdp.xpacml import Context, Decision, PrivacyPdp, Request, Requester

__all__ = ["Context", "Decision", "PolicyError", "PrivacyPdp", "Request", "RequestError", "Requester", "XacmlPdp"]

_HOMES = {"PolicyError": "pdp.errors", "RequestError": "pdp.errors", "XacmlPdp": "pdp.xacml"}

if not TYPE_CHECKING:  # a type checker would take any misspelt name for an export

    def __getattr__(name):
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(_HOMES.get(name, "pdp.xpacml")), name)
        return value
