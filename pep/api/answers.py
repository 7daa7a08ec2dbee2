"""The answers that several areas give."""

from typing import TypedDict

from pep.base import wire
from pep.lifecycle import erasure


class Nothing(TypedDict):
    pass


class Revoked(TypedDict):
    revocation: wire.Progress


class Registered(TypedDict):
    """The attributes stored, derived forms included."""

    attributes: list[str]


class Erased(Revoked):
    """`receipt` is a `sayso-erasure+jwt`."""

    receipt: wire.Jwt
    scrub: wire.Progress


def erased(done: erasure.Erased) -> Erased:
    return {"receipt": done.receipt, "revocation": done.revocation, "scrub": done.scrub}
