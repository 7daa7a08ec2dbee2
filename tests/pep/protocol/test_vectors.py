"""The product opens each of the published vectors, or fails as the vector says."""

import json

import jwt
import msgspec
import pytest

from pep.base import wire
from pep.base.errors import Corrupt, TicketRefused, UnknownVersion
from pep.protocol import files, ticket
from pep.protocol.cells import CellKey
from pep.protocol.holder import Holder
from tests.pep.protocol.make_vectors import PATH

VECTORS = json.loads(PATH.read_text())
HOLDER = Holder(wire.decode(VECTORS["holder_seed"]))


def each(kind):
    return pytest.mark.parametrize("case", VECTORS[kind].values(), ids=VECTORS[kind])


def outcome(work):
    try:
        return work()
    except TicketRefused as refusal:
        return {"failure": refusal.reason}
    except Corrupt as error:
        return {"failure": "version" if isinstance(error, UnknownVersion) else "corrupt"}


def expected(case, *members):
    return {name: case[name] for name in (["failure"] if "failure" in case else members)}


def opened(case):
    key = CellKey(case["pseudonym"], case["attribute"], case["cell"], wire.decode(case["key"]))
    return key, msgspec.json.decode(key.unseal(wire.decode(case["ciphertext"])))


def test_the_holder_has_the_key_and_makes_the_proof():
    good = VECTORS["fetches"]["good"]
    made = HOLDER.prove(good["ticket"], good["cells"], good["now"])
    ours, theirs = (jwt.decode(proof, options={"verify_signature": False}) for proof in (made, good["proof"]))
    assert (HOLDER.public, ours) == (VECTORS["holder_key"], theirs)


@each("fetches")
def test_fetches(case):
    def check():
        known = {"store": VECTORS["store"], "now": case["now"], "public_key": lambda _: VECTORS["pep_public_key"]}
        return {"cells": ticket.check(case["ticket"], case["proof"], **known)[1]}

    assert outcome(check) == expected(case, "cells")


@each("keys")
def test_keys(case):
    box = case.get("opened", {"keys": []})
    listed = [*box["keys"], *box.get("lists", {}).get("visits", ())]
    keys = [CellKey(box["pseudonym"], key["attribute"], key["cell"], wire.decode(key["key"])) for key in listed]
    assert outcome(lambda: HOLDER.unseal(case["sealed_keys"])) == (keys or expected(case))


@each("cells")
def test_cells(case):
    assert outcome(lambda: {"value": opened(case)[1]}) == expected(case, "value")


@each("files")
def test_files(case):
    def read():
        (key, value), chunks = opened(case), dict(enumerate(map(wire.decode, case["chunks"])))
        content = b"".join(files.unseal(key, files.described(value), lambda number: chunks.get(number, b"")))
        return {"value": value, "content": wire.encode(content)}

    assert outcome(read) == expected(case, "value", "content")
