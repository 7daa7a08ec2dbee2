"""The XACML REST Profile, and the AuthZEN Authorization API 1.0."""

from pdp.xacml.json_requests import _Envelope
from pep.auth.caller import Role
from pep.http.openapi.operation import ANYONE, Content, Operation, segment
from pep.http.openapi.problems import MEANINGS
from pep.http.openapi.schemas import Schema, either, example_of, fields, flag, keyed, many, named, one_of, text, whole
from pep.http.openapi.vocabulary import LAYER, TIME
from pep.xacml.authzen import Batch, Evaluation

TAG = "XACML and AuthZEN"

_ROLES = (Role.SERVICE, Role.GATEWAY)
_XML = ("application/xacml+xml", "application/xml", "text/xml")
_JSON = ("application/xacml+json", "application/json")
_CORE = "urn:oasis:names:tc:xacml:3.0:core:schema:wd-17"
_RELATION = "http://docs.oasis-open.org/ns/xacml/relation/pdp"
_URN = text("urn:example:notify")


def _xml(example: str, media_types: tuple[str, ...] = _XML) -> tuple[Content, ...]:
    return tuple(Content(media_type, {"type": "string"}, example) for media_type in media_types)


def _json(schema: Schema, media_types: tuple[str, ...] = _JSON) -> tuple[Content, ...]:
    return tuple(Content(media_type, schema, example_of(schema)) for media_type in media_types)


_HOME = named("XacmlHome", fields(resources=keyed(_RELATION, fields(href=text("/xacml/pdp")))))
_HOME_XML = (
    '<resources xmlns="http://ietf.org/ns/home-documents" xmlns:atom="http://www.w3.org/2005/Atom">'
    f'<resource rel="{_RELATION}"><atom:link href="/xacml/pdp"/></resource></resources>'
)

_ATTRIBUTE = named(
    "XacmlAttribute", fields({"Value": {}, "DataType": _URN, "Category": _URN, "Issuer": _URN}, AttributeId=_URN)
)
_DIRECTIVES = many(named("XacmlDirective", fields({"AttributeAssignment": many(_ATTRIBUTE)}, Id=_URN)))
_POLICIES = many(named("XacmlPolicyReference", fields({"Version": text("1.0")}, Id=_URN)))
_STATUS = fields(
    {"StatusMessage": text("an attribute is missing"), "StatusDetail": many(_ATTRIBUTE)},
    StatusCode=fields(Value=text("urn:oasis:names:tc:xacml:1.0:status:ok")),
)
_RESULT = fields(
    {
        "Obligations": _DIRECTIVES,
        "AssociatedAdvice": _DIRECTIVES,
        "Category": many(fields(CategoryId=_URN, Attribute=many(_ATTRIBUTE))),
        "PolicyIdentifierList": fields({"PolicyIdReference": _POLICIES, "PolicySetIdReference": _POLICIES}),
    },
    Decision=one_of("Permit", "Deny", "NotApplicable", "Indeterminate"),
    Status=named("XacmlStatus", _STATUS),
)
_RESPONSE = named("XacmlResponse", fields(Response=many(named("XacmlResult", _RESULT))))

_SYNTAX_ERROR = "urn:oasis:names:tc:xacml:1.0:status:syntax-error"
_MALFORMED = {"Response": [{"Decision": "Indeterminate", "Status": {"StatusCode": {"Value": _SYNTAX_ERROR}}}]}
_ACTION_ID = "urn:oasis:names:tc:xacml:1.0:action:action-id"
_JSON_REQUEST = {"Request": {"Action": [{"Attribute": [{"AttributeId": _ACTION_ID, "Value": "can_read_todos"}]}]}}
_XML_REQUEST = (
    f'<Request xmlns="{_CORE}" ReturnPolicyIdList="false" CombinedDecision="false">'
    '<Attributes Category="urn:oasis:names:tc:xacml:3.0:attribute-category:action">'
    f'<Attribute AttributeId="{_ACTION_ID}" IncludeInResult="false">'
    '<AttributeValue DataType="http://www.w3.org/2001/XMLSchema#string">can_read_todos</AttributeValue>'
    "</Attribute></Attributes></Request>"
)


def _xml_response(decision: str) -> tuple[Content, ...]:
    return _xml(f'<Response xmlns="{_CORE}"><Result><Decision>{decision}</Decision></Result></Response>')


_OBLIGATION = fields(
    id=text("1"), type=one_of("custom"), properties=fields(name=_URN, assignments=keyed("to", many(text("ward-3"))))
)
_OBLIGATIONS = many(named("AuthZenObligation", _OBLIGATION))
_CONTEXT = {
    "obligations": _OBLIGATIONS,
    "advice": _OBLIGATIONS,
    "reason": text("the permit has obligations"),
    "unmet_obligations": many(_URN),
    "error": fields(status=whole(400), message=text("this is not an AuthZEN request")),
    "valid_until": TIME,
    "denied": LAYER,
    "ask": flag(True),
}
_DECISION = named("AuthZenDecision", fields({"context": fields(_CONTEXT)}, decision=flag(True)))
_CONFIGURATION = named(
    "AuthZenConfiguration",
    fields(
        policy_decision_point=text("https://sayso.example.org"),
        access_evaluation_endpoint=text("https://sayso.example.org/access/v1/evaluation"),
        access_evaluations_endpoint=text("https://sayso.example.org/access/v1/evaluations"),
        supported_obligations=many(one_of("custom")),
    ),
)

_ASKER = {"subject": {"type": "user", "id": "alice"}, "action": {"name": "can_read_todos"}}
_RESOURCE = {"resource": {"type": "todo", "id": "1"}}
_AUTHZEN_REFUSALS = {400: "The request is malformed, or its `Content-Type` is not `application/json`.", 422: None}

OPERATIONS = {
    "GET /xacml": Operation(
        "getXacmlHome",
        "Find the XACML decision point",
        _ROLES,
        _xml(_HOME_XML, (*_XML, "application/home+xml")) + _json(_HOME, (*_JSON, "application/json-home")),
        refusals={406: MEANINGS[406]},
    ),
    "POST /xacml/pdp": Operation(
        "decideXacml",
        "Decide a XACML request",
        _ROLES,
        _xml_response("Permit") + _json(_RESPONSE),
        description="XACML 3.0 or 2.0 in XML, or the JSON Profile. The response has the format of the request.",
        takes=_xml(_XML_REQUEST) + tuple(Content(media_type, _Envelope, _JSON_REQUEST) for media_type in _JSON),
        refusals={
            400: "The request is malformed, which is an Indeterminate; or it is not in the stated format or charset.",
            406: MEANINGS[406],
            415: MEANINGS[415],
            422: None,
        },
        besides_problems={
            400: (*_xml_response("Indeterminate"), *(Content(kind, _RESPONSE, _MALFORMED) for kind in _JSON))
        },
    ),
    "POST /access/v1/evaluation": Operation(
        "evaluate",
        "Decide one AuthZEN evaluation",
        _ROLES,
        _DECISION,
        description="A vault decides a resource of the type `sayso:attribute`, for a gateway only.",
        takes=(Content("application/json", Evaluation, _ASKER | _RESOURCE),),
        refusals=_AUTHZEN_REFUSALS,
    ),
    "POST /access/v1/evaluations": Operation(
        "evaluateMany",
        "Decide a batch of AuthZEN evaluations",
        _ROLES,
        either(named("AuthZenDecisions", fields(evaluations=many(_DECISION))), _DECISION),
        description="The members at the top are defaults. With no items, it is one evaluation and gets one answer.",
        takes=(Content("application/json", Batch, {**_ASKER, "evaluations": [_RESOURCE]}),),
        refusals=_AUTHZEN_REFUSALS,
    ),
    "GET /.well-known/authzen-configuration": Operation(
        "getAuthZenConfiguration", "Discover the AuthZEN endpoints", ANYONE, _CONFIGURATION
    ),
    "GET /.well-known/authzen-configuration/{prefix}": Operation(
        "getAuthZenConfigurationAt",
        "Discover the AuthZEN endpoints of a server under a path",
        ANYONE,
        _CONFIGURATION,
        parameters=(segment("prefix", "The path of `public_url`.", "sayso"),),
    ),
}
