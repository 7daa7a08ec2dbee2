"""Short ways to write a document and a request."""

import pytest

from pdp import PolicyError, Request
from pdp.xpacml import Policies
from pdp.xpacml.policies import ROOTS

DOCTOR = {
    "requester": {"id": "dr-lee", "groups": ["doctor"]},
    "subject": "hong",
    "attributes": ["tel"],
    "purpose": "treatment",
    "context": {"time": "2026-03-02T10:00:00+09:00"},
}


def document(body, root="SubjectPolicy"):
    """`body` starts on line 2."""
    return f'<{root} xmlns="urn:sayso:xpacml:1">\n{body}\n</{root}>'


def folder(catalog, identities="", organization='<Permit modify="*" recipient="*"/>'):
    bodies = {"catalog.xml": catalog, "identities.xml": identities, "organization.xml": organization}
    return Policies.from_documents({name: document(body, ROOTS[name]).encode() for name, body in bodies.items()})


def request(**changes):
    return Request.from_json({**DOCTOR, **changes})


def problems(read, *arguments):
    with pytest.raises(PolicyError) as refusal:
        read(*arguments)
    return refusal.value.problems
