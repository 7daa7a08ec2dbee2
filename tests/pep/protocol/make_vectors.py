"""Add to docs/reference/vectors.json the cases that it lacks: `python -m tests.pep.protocol.make_vectors`.

Nonces are random, so a case that is there stays as it was published.
"""

import hashlib
import json
from dataclasses import replace
from pathlib import Path

import msgspec
from nacl.signing import SigningKey

from pep.base import wire
from pep.protocol import files
from pep.protocol.cells import CellKey
from pep.protocol.holder import Holder, holder_key
from pep.protocol.signing import Signer, digest, jwk
from pep.protocol.ticket import Confirmation, Ticket

PATH = Path(__file__).parents[3] / "docs" / "reference" / "vectors.json"
NOW = 1_772_413_200
STORE, PSEUDONYM = "5707e" + "0" * 27, "3c2b1a09f8e7d6c5b4a3928170605040"
PEP, HOLDER, STRANGER = (bytes([number]) * 32 for number in (1, 2, 3))
TEL, NAME, SCAN = (
    CellKey(PSEUDONYM, attribute, PSEUDONYM[:8] + digits * 16, bytes.fromhex(digits) * 32)
    for attribute, digits in (("tel", "a1"), ("이름", "b2"), ("scan", "c3"))
)
CELLS = [key.cell for key in (TEL, NAME, SCAN)]


def ticket(seed=PEP, **changes):
    holder = Confirmation(jwk(Holder(HOLDER).public))
    claims = {"jti": "7" * 32, "aud": STORE, "sub": PSEUDONYM, "iat": NOW, "exp": NOW + 300, "cnf": holder}
    return Signer(seed).sign(Ticket(**claims | {"cells": CELLS, "bases": ["ba" * 16]} | changes))


def proof(of, seed=HOLDER, typ="sayso-proof+jwt", **changes):
    """With no more in it than the page asks for."""
    parts = {"alg": "EdDSA", "typ": typ}, {"ath": digest(of.encode()), "iat": NOW, "cells": CELLS} | changes
    signed = ".".join(wire.encode(msgspec.json.encode(part)) for part in parts)
    return f"{signed}.{wire.encode(SigningKey(seed).sign(signed.encode()).signature)}"


def fetches():
    def case(shown=None, now=NOW, **changes):
        shown = shown or ticket()
        return {"ticket": shown, "proof": proof(**{"of": shown} | changes), "now": now}

    return {
        "good": case() | {"cells": CELLS},
        "ticket signed by a stranger": case(ticket(STRANGER)) | {"failure": "signature"},
        "ticket for another store": case(ticket(aud="0" * 32)) | {"failure": "store"},
        "ticket at its expiry": case(now=NOW + 300, iat=NOW + 300) | {"failure": "expired"},
        "proof signed by a stranger": case(seed=STRANGER) | {"failure": "holder"},
        "proof for another ticket": case(of=ticket(jti="8" * 32)) | {"failure": "holder"},
        "proof with ath in hex": case(ath=hashlib.sha256(ticket().encode()).hexdigest()) | {"failure": "holder"},
        "proof of another typ": case(typ="JWT") | {"failure": "holder"},
        "proof 61 seconds old": case(now=NOW + 61) | {"failure": "clock"},
        "proof for a cell that the ticket lacks": case(cells=["0" * 40]) | {"failure": "cell"},
    }


def sealed_keys():
    keys = [{"attribute": key.attribute, "cell": key.cell, "key": wire.encode(key.key)} for key in (TEL, NAME, SCAN)]
    box = {"version": 1, "pseudonym": PSEUDONYM, "keys": keys}
    renamed = box | {"keys": [keys[0] | {"asked": "mobile"}]}
    visits = [key | {"attribute": "visits"} for key in keys[1:]]
    listed = box | {"version": 2, "keys": keys[:1], "lists": {"visits": visits}}

    def case(content, seed=HOLDER):
        return {"sealed_keys": holder_key(Holder(seed).public).encrypt(msgspec.json.encode(content))}

    return {
        "good": case(box) | {"opened": box},
        "asked by another name": case(renamed) | {"opened": renamed},
        "with a member that is not known": case(box | {"later": True}) | {"opened": box},
        "sealed to a stranger": case(box, STRANGER) | {"failure": "holder"},
        "with a list": case(listed) | {"opened": listed},
        "version 3": case(box | {"version": 3}) | {"failure": "version"},
    }


def place(key):
    return {"pseudonym": key.pseudonym, "attribute": key.attribute, "cell": key.cell, "key": wire.encode(key.key)}


def flipped(ciphertext):
    return ciphertext[:-1] + bytes([ciphertext[-1] ^ 1])


def cells():
    def case(key, ciphertext, failure):
        return place(key) | {"ciphertext": wire.encode(ciphertext), "failure": failure}

    def good(key, value):
        return place(key) | {"ciphertext": wire.encode(key.seal(msgspec.json.encode(value))), "value": value}

    tel = TEL.seal(b'"010-5550-0142"')
    return {
        "text": good(TEL, "010-5550-0142"),
        "a name and a value outside ASCII": good(NAME, {"family": "홍", "given": ["길동"]}),
        "null": good(TEL, None),
        "128 bytes, padded to 256": good(TEL, "x" * 126),
        "altered": case(TEL, flipped(tel), "corrupt"),
        "cut short": case(TEL, tel[:20], "corrupt"),
        "of another person": case(replace(TEL, pseudonym="0" * 32), tel, "corrupt"),
        "of another attribute": case(replace(TEL, attribute="fax"), tel, "corrupt"),
        "of another cell": case(replace(TEL, cell=NAME.cell), tel, "corrupt"),
        "format 2": case(TEL, b"\x02" + tel[1:], "version"),
    }


def file_cases():
    def case(content, chunks=None, failure=None, **changes):
        sha256 = hashlib.sha256(content).hexdigest()
        about = files.FileDescription(
            name="흉부.png", media_type="image/png", size=len(content), sha256=sha256, chunk_size=64
        )
        stored = {
            "ciphertext": wire.encode(SCAN.seal(msgspec.json.encode(msgspec.to_builtins(about) | changes))),
            "chunks": [wire.encode(chunk) for chunk in chunks or files.seal(SCAN, [content], 64)],
        }
        opened = {"value": msgspec.to_builtins(about), "content": wire.encode(content)}
        return place(SCAN) | stored | ({"failure": failure} if failure else opened)

    scan = bytes(range(200))
    first, second, third, last = files.seal(SCAN, [scan], 64)
    other = list(files.seal(replace(SCAN, cell=TEL.cell), [scan], 64))
    return {
        "four chunks": case(scan),
        "empty": case(b""),
        "a whole number of chunks": case(scan[:128]),
        "ending as padding does": case(b"\x80\0\0"),
        "without its last chunk": case(scan, [first, second, third], "corrupt"),
        "with its last chunk cut short": case(scan, [first, second, third, last[:-1]], "corrupt"),
        "with its header cut short": case(scan, [first[:10], second, third, last], "corrupt"),
        "without a chunk in the middle": case(scan, [first, third, last], "corrupt"),
        "reordered": case(scan, [first, third, second, last], "corrupt"),
        "altered": case(scan, [first, flipped(second), third, last], "corrupt"),
        "with a chunk of another file": case(scan, [first, other[1], third, last], "corrupt"),
        "swapped for another file": case(scan, other, "corrupt"),
        "longer than its cell says": case(scan, None, "corrupt", size=130),
        "shorter than its cell says": case(scan, None, "corrupt", size=201),
        "chunks in format 2": case(scan, [b"\x02" + first[1:], second, third, last], "version"),
        "described in version 2": case(scan, None, "version", file=2),
    }


if __name__ == "__main__":
    published = json.loads(PATH.read_text()) if PATH.exists() else {}
    vectors = {
        "version": 1,
        "store": STORE,
        "pep_public_key": Signer(PEP).public,
        "holder_seed": wire.encode(HOLDER),
        "holder_key": Holder(HOLDER).public,
    }
    for kind, cases in {"fetches": fetches, "keys": sealed_keys, "cells": cells, "files": file_cases}.items():
        vectors[kind] = cases() | published.get(kind, {})
    PATH.write_text(json.dumps(vectors, ensure_ascii=False, indent=2) + "\n")
