"""Tickets, proofs and sealed keys. An input is a word that says how to use the rest, a JOSE header and a body.

A holder can sign any proof, and anyone can seal a box to a holder, so most uses sign or seal the body for real.
The refusals are TicketRefused, Corrupt from a cell, and InvalidInput for a holder's key. Whatever is honored was
signed by the PEP, for this store and holder, is in time, and names every cell that is asked for.
"""

import contextlib
import json
from collections.abc import Callable

import msgspec
from nacl.signing import SigningKey

from fuzz.inputs import NOW, join, split
from pep.base import wire
from pep.base.errors import Corrupt, InvalidInput, TicketRefused
from pep.protocol import ticket as tickets
from pep.protocol.cells import CellKey
from pep.protocol.holder import Holder, holder_key
from pep.protocol.signing import Signer, digest, jwk
from pep.protocol.ticket import PROOF_SECONDS, Confirmation, Proof, Ticket

WORDS = ("none", "HS256", "EdDSA", "crit", "b64", "jwk", "kid", ".", "..", "=", "[" * 2000, "1e999", "\\ud800")

_PEP_SEED, _HOLDER_SEED, _STRANGER_SEED = (bytes([number]) * 32 for number in (1, 2, 3))
_PEP, _HOLDER = Signer(_PEP_SEED), Holder(_HOLDER_SEED)
_NOW = NOW.timestamp()
_KEY = CellKey("5f3a", "tel", "c1", bytes(32))
_CELLS = {"c1": _KEY.seal(b'"010-1234"')}
_CLAIMS = Ticket(
    jti="t1",
    aud="store",
    sub=_KEY.pseudonym,
    iat=int(_NOW),
    exp=int(_NOW) + 50,
    cnf=Confirmation(jwk(_HOLDER.public)),
    cells=["c1", "c2"],
    bases=["b1"],
)
_TICKET = _PEP.sign(_CLAIMS)
_PROOF = _HOLDER.prove(_TICKET, ["c1"], _NOW)


def _text(data: bytes) -> str:
    return data.decode(errors="surrogateescape")


def _signed(seed: bytes, header: bytes, body: bytes) -> str:
    message = f"{wire.encode(header)}.{wire.encode(body)}"
    return f"{message}.{wire.encode(SigningKey(seed).sign(message.encode()).signature)}"


def _honored(ticket: str, proof: str) -> Ticket | None:
    try:
        claims, cells = tickets.check(ticket, proof, store="store", now=_NOW, public_key={_PEP.id: _PEP.public}.get)
    except TicketRefused:
        return None
    # Read again without the code under test.
    (ticket_header, granted), (proof_header, asked) = (
        [json.loads(wire.decode(part), parse_int=float) for part in message.split(".")[:2]]
        for message in (ticket, proof)
    )
    assert (ticket_header["alg"], ticket_header["typ"]) == ("EdDSA", Ticket.typ)
    assert (proof_header["alg"], proof_header["typ"]) == ("EdDSA", Proof.typ)
    assert granted["aud"] == "store"
    assert granted["exp"] > _NOW
    assert wire.decode(granted["cnf"]["jwk"]["x"]) == wire.decode(_HOLDER.public)
    assert asked["ath"] == digest(ticket.encode())
    assert abs(asked["iat"] - _NOW) <= PROOF_SECONDS
    assert set(cells) == set(asked["cells"]) <= set(granted["cells"])
    return claims


def _any_text(ticket: bytes, proof: bytes) -> bool:
    honored = [pair for pair in ((_text(ticket), _PROOF), (_TICKET, _text(proof))) if _honored(*pair)]
    for pair in honored:
        for message, genuine in zip(pair, (_TICKET, _PROOF), strict=True):
            assert message.rpartition(".")[0] == genuine.rpartition(".")[0]
    return bool(honored)


def _signed_ticket(header: bytes, body: bytes) -> bool:
    ticket, forged = (_signed(seed, header, body) for seed in (_PEP_SEED, _HOLDER_SEED))
    assert not _honored(forged, _HOLDER.prove(forged, ["c1"], _NOW))
    return _honored(ticket, _HOLDER.prove(ticket, ["c1"], _NOW)) is not None


def _signed_proof(header: bytes, body: bytes) -> bool:
    assert not _honored(_TICKET, _signed(_STRANGER_SEED, header, body))
    claims = _honored(_TICKET, _signed(_HOLDER_SEED, header, body))
    assert claims in (None, _CLAIMS)
    return claims is not None


def _sealed_keys(text: bytes, content: bytes) -> bool:
    opened = []
    for sealed in (_text(text), holder_key(_HOLDER.public).encrypt(content)):
        with contextlib.suppress(TicketRefused, Corrupt):
            opened.append(_HOLDER.redeem(_TICKET, sealed, lambda *_: _CELLS, _NOW))
    assert all(values in ({}, {"tel": "010-1234"}) for values in opened)
    return bool(opened)


def _public_key(text: bytes, point: bytes) -> bool:
    accepted = False
    for public in (_text(text), wire.encode(point)):
        try:
            key = holder_key(public)
        except InvalidInput:
            continue
        assert wire.decode(key.public) == wire.decode(public)
        assert key.seal({_KEY.attribute: _KEY})
        accepted = True
    return accepted


_USES: dict[bytes, Callable[[bytes, bytes], bool]] = {
    b"text": _any_text,
    b"ticket": _signed_ticket,
    b"proof": _signed_proof,
    b"keys": _sealed_keys,
    b"holder": _public_key,
}


def seeds() -> list[bytes]:
    ticket, proof = ([wire.decode(part) for part in message.split(".")[:2]] for message in (_TICKET, _PROOF))
    unusual = msgspec.json.encode({**json.loads(proof[0]), "crit": ["b64"], "b64": False, "jwk": jwk(_HOLDER.public)})
    sealed = holder_key(_HOLDER.public).seal({_KEY.attribute: _KEY})
    return [
        join(b"text", _TICKET.encode(), _PROOF.encode()),
        join(b"text", _PROOF.encode(), _TICKET.encode()),
        join(b"ticket", *ticket),
        join(b"proof", *proof),
        join(b"proof", unusual, proof[1]),
        join(b"keys", sealed.encode(), _HOLDER.decrypt(sealed)),
        join(b"holder", _HOLDER.public.encode(), wire.decode(_PEP.public)),
    ]


def check(data: bytes) -> bool:
    use, first, second = split(data, 3)
    return _USES.get(use, _any_text)(first, second)
