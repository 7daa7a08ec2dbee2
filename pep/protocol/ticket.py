"""What a ticket says, and what the store checks before it honors one."""

from collections.abc import Callable, Sequence
from typing import ClassVar

import msgspec

from pep.base.errors import TicketRefused
from pep.protocol.signing import BadSignature, Claims, digest, verify

PROOF_SECONDS = 60
MAX_ITEMS = 25_000  # of lists, in one ticket
OVERTAKEN = ("revoked", "expired", "gone")  # refusals that a new decision may mend


class Confirmation(msgspec.Struct, frozen=True):
    """RFC 7800: the key whose holder alone may use the ticket."""

    jwk: dict[str, str]


class Ticket(Claims, frozen=True, kw_only=True):
    """The store reads this, so it names no subject, requester or attribute."""

    typ: ClassVar[str] = "sayso-ticket+jwt"

    jti: str
    aud: str
    sub: str
    iat: int
    exp: int
    cnf: Confirmation
    cells: list[str]
    bases: list[str]


class Proof(Claims, frozen=True, kw_only=True):
    """Signed by the holder for one fetch, in the manner of RFC 9449."""

    typ: ClassVar[str] = "sayso-proof+jwt"

    ath: str
    iat: int
    cells: list[str]


def check(
    ticket: str, proof: str, *, store: str, now: float, public_key: Callable[[str], str | None]
) -> tuple[Ticket, Sequence[str]]:
    """Return the ticket's claims and the cells asked for, or raise TicketRefused. In this order:

    1. the PEP signed the ticket,
    2. for this store,
    3. and it has not expired;
    4. the key that it names signed the proof, for this ticket, just now;
    5. it names every cell that the proof asks for.

    Whether it has been revoked is for the store to look up.
    """
    try:
        claims = verify(ticket, Ticket, public_key)
    except BadSignature:
        raise TicketRefused("signature", "the ticket is not one that the PEP signed") from None
    if claims.aud != store:
        raise TicketRefused("store", "the ticket is for another store")
    if now >= claims.exp:
        raise TicketRefused("expired", "the ticket has expired")
    try:
        asked = verify(proof, Proof, lambda _kid: claims.cnf.jwk.get("x"))
    except BadSignature:
        raise TicketRefused("holder", "the proof is not signed by the ticket's holder") from None
    if asked.ath != digest(ticket.encode()):
        raise TicketRefused("holder", "the proof is for another ticket")
    if not now - PROOF_SECONDS <= asked.iat <= now + PROOF_SECONDS:
        raise TicketRefused("clock", f"the proof is more than {PROOF_SECONDS} seconds off the store's clock")
    if not set(asked.cells) <= set(claims.cells):
        raise TicketRefused("cell", "the ticket does not name a cell that was asked for")
    return claims, asked.cells
