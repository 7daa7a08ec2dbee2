"""The answers that several areas give."""

from typing import Annotated, NotRequired, TypedDict

from msgspec import Meta

from pep.base import wire
from pep.lifecycle import erasure
from pep.records import keeping
from pep.web.routes import Unfinished

Kept = Annotated[
    dict[str, wire.Time | None],
    Meta(
        description="Until when each attribute must stay. Null is until a hold is released.",
        examples=[{"card_number": None}],
    ),
]

MUST_BE_KEPT = {409: "A value must be kept, by `keep` or a hold."}


class Nothing(TypedDict):
    pass


class Revoked(TypedDict):
    revocation: wire.Progress


class Registered(TypedDict):
    """The attributes stored, derived forms included."""

    attributes: list[str]


class Erased(Revoked):
    """`receipt` is a `sayso-erasure+jwt`. There is `kept`, and the status is 202, if something must stay."""

    receipt: wire.Jwt
    scrub: wire.Progress
    kept: NotRequired[Annotated[Kept, Unfinished]]


def erased(done: erasure.Erased) -> Erased:
    answer: Erased = {"receipt": done.receipt, "revocation": done.revocation, "scrub": done.scrub}
    if done.kept is not None:
        answer["kept"] = keeping.to_json(done.kept)
    return answer
