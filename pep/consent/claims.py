"""How the result of a claim is shown, to a service and to a person."""

from typing import Annotated, TypedDict

from msgspec import Meta

from pdp.xpacml.negotiation.messages import Status


class _ClaimJson(TypedDict):
    claim: str
    status: Status
    optional: bool
    purpose: str


class MetClaimJson(_ClaimJson):
    attribute: str
    recipient: list[str]
    retention: str


class ClaimJson(_ClaimJson, total=False):
    """One that is met has its terms. Any other has a `reason`: a layer, or else why it was not met."""

    attribute: str
    recipient: list[str]
    retention: str
    reason: str


ResultJson = Annotated[
    ClaimJson,
    Meta(
        extra_json_schema={"oneOf": [{"required": ["attribute", "recipient", "retention"]}, {"required": ["reason"]}]}
    ),
]
