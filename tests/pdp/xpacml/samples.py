"""Short ways to write a document and a request."""

import pytest

from pdp import PolicyError, Request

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


def request(**changes):
    return Request.from_json({**DOCTOR, **changes})


def problems(read, *arguments):
    with pytest.raises(PolicyError) as refusal:
        read(*arguments)
    return refusal.value.problems
