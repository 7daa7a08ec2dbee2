"""What the JSON Profile's responses are made of, for /openapi.json. `pdp.xacml.json_responses` writes them."""

from typing import Any, Literal, NotRequired, Required, TypedDict


class Attribute(TypedDict, total=False):
    AttributeId: Required[str]
    Value: Any
    DataType: str
    Category: str
    Issuer: str


class Directive(TypedDict):
    Id: str
    AttributeAssignment: NotRequired[list[Attribute]]


class PolicyReference(TypedDict):
    Id: str
    Version: NotRequired[str]


class Policies(TypedDict, total=False):
    PolicyIdReference: list[PolicyReference]
    PolicySetIdReference: list[PolicyReference]


class StatusCode(TypedDict):
    Value: str


class Status(TypedDict):
    StatusCode: StatusCode
    StatusMessage: NotRequired[str]
    StatusDetail: NotRequired[list[Attribute]]


class Category(TypedDict):
    CategoryId: str
    Attribute: list[Attribute]


class Result(TypedDict, total=False):
    Decision: Required[Literal["Permit", "Deny", "NotApplicable", "Indeterminate"]]
    Status: Required[Status]
    Obligations: list[Directive]
    AssociatedAdvice: list[Directive]
    Category: list[Category]
    PolicyIdentifierList: Policies


class Response(TypedDict):
    Response: list[Result]
