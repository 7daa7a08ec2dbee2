"""What the examples of several areas are made of. They are about the shop in `policies/shop`."""

POLICY = (
    '<SubjectPolicy xmlns="urn:sayso:xpacml:1"><Permit group="e-commerce" purpose="order" read="name email"/>'
    "</SubjectPolicy>"
)
PUBLIC_KEY = "11qYAYKxCrfVS_7TyWQHOg7hcvPapiMlrwIaaPcHURo"  # that of RFC 8037, A.2
WANTED = {"attributes": ["email", "card_number"], "purpose": "order", "retention": "P1Y"}
