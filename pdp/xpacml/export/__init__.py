"""A folder and one subject's policy as one standard XACML 3.0 policy set. See docs/reference/xacml-and-privacy.md."""

from pdp.xpacml.export.asking import requests
from pdp.xpacml.export.layers import policy_set

__all__ = ["policy_set", "requests"]
