"""The standard's identifiers."""

V1 = "urn:oasis:names:tc:xacml:1.0:"
V2 = "urn:oasis:names:tc:xacml:2.0:"
V3 = "urn:oasis:names:tc:xacml:3.0:"

CORE_3 = V3 + "core:schema:wd-17"
POLICY_2 = V2 + "policy:schema:os"
CONTEXT_2 = V2 + "context:schema:os"
POLICY_1 = V1 + "policy"

OK = V1 + "status:ok"
MISSING_ATTRIBUTE = V1 + "status:missing-attribute"
SYNTAX_ERROR = V1 + "status:syntax-error"
PROCESSING_ERROR = V1 + "status:processing-error"

ACCESS_SUBJECT = V1 + "subject-category:access-subject"
RESOURCE = V3 + "attribute-category:resource"
ACTION = V3 + "attribute-category:action"
ENVIRONMENT = V3 + "attribute-category:environment"

# The JSON Profile's shorthands.
CATEGORIES = {
    "AccessSubject": ACCESS_SUBJECT,
    "RecipientSubject": V1 + "subject-category:recipient-subject",
    "IntermediarySubject": V1 + "subject-category:intermediary-subject",
    "Codebase": V1 + "subject-category:codebase",
    "RequestingMachine": V1 + "subject-category:requesting-machine",
    "Resource": RESOURCE,
    "Action": ACTION,
    "Environment": ENVIRONMENT,
}

RESOURCE_ID = V1 + "resource:resource-id"

# What WSO2's server takes for an AttributeId in a JSON request.
SHORT_IDS = {
    f"{name}-id": f"{V1}{name}:{name}-id"
    for name in (
        "subject",
        "resource",
        "action",
        "environment",
        "recipient-subject",
        "intermediary-subject",
        "requesting-machine",
        "codebase",
    )
}

XS = "http://www.w3.org/2001/XMLSchema#"
STRING = XS + "string"
BOOLEAN = XS + "boolean"
INTEGER = XS + "integer"
DOUBLE = XS + "double"
TIME = XS + "time"
DATE = XS + "date"
DATE_TIME = XS + "dateTime"
DAY_TIME_DURATION = XS + "dayTimeDuration"
YEAR_MONTH_DURATION = XS + "yearMonthDuration"
ANY_URI = XS + "anyURI"
HEX_BINARY = XS + "hexBinary"
BASE64_BINARY = XS + "base64Binary"
RFC822_NAME = V1 + "data-type:rfc822Name"
X500_NAME = V1 + "data-type:x500Name"
IP_ADDRESS = V2 + "data-type:ipAddress"
DNS_NAME = V2 + "data-type:dnsName"
XPATH_EXPRESSION = V3 + "data-type:xpathExpression"


def short(identifier: str) -> str:
    """The last part of an identifier, which is how people say it."""
    return identifier.rpartition("#")[2].rpartition(":")[2]
