"""A XACML 3.0 decision point, which also reads 2.0 and 1.0 policies. See docs/reference/xacml.md."""

from pdp.xacml.context import Provider
from pdp.xacml.datatypes import DataType
from pdp.xacml.engine import Response, XacmlPdp
from pdp.xacml.explanations import Explanation, NearMiss
from pdp.xacml.loading import Document
from pdp.xacml.providers import json_provider
from pdp.xacml.results import (
    Assignment,
    Attribute,
    Child,
    CombiningAlgorithm,
    Decision,
    Designator,
    Directive,
    Place,
    Result,
    Status,
    Trace,
)
from pdp.xacml.signatures import Function, bag_of

__all__ = [
    "Assignment",
    "Attribute",
    "Child",
    "CombiningAlgorithm",
    "DataType",
    "Decision",
    "Designator",
    "Directive",
    "Document",
    "Explanation",
    "Function",
    "NearMiss",
    "Place",
    "Provider",
    "Response",
    "Result",
    "Status",
    "Trace",
    "XacmlPdp",
    "bag_of",
    "json_provider",
]
