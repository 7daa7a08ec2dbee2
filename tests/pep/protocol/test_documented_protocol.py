"""A client written from docs/reference/protocol.md alone, with libsodium and none of Sayso's code."""

import base64
import hashlib
import json

from nacl import bindings as sodium

from tests.pep.rig import FIVE, MARKETABLE


def text(data):
    return base64.urlsafe_b64encode(data).decode().rstrip("=")


def data(text):
    return base64.urlsafe_b64decode(text + "==")


def test_the_page_is_enough_to_read_a_value(site, marketer):
    public, secret = sodium.crypto_sign_keypair()
    access = {"subject": "hong", "attributes": FIVE, "purpose": "marketing", "holder_key": text(public)}
    grant = site.post(marketer, "/v1/tickets", access).json

    pair = sodium.crypto_sign_ed25519_pk_to_curve25519(public), sodium.crypto_sign_ed25519_sk_to_curve25519(secret)
    box = json.loads(sodium.crypto_box_seal_open(data(grant["sealed_keys"]), *pair))

    claims = {
        "ath": text(hashlib.sha256(grant["ticket"].encode()).digest()),
        "iat": int(site.clock()),
        "cells": sorted(key["cell"] for key in box["keys"]),
    }
    signed = ".".join(text(json.dumps(part).encode()) for part in ({"alg": "EdDSA", "typ": "sayso-proof+jwt"}, claims))
    proof = f"{signed}.{text(sodium.crypto_sign(signed.encode(), secret)[:64])}"
    cells = site.post(None, "/store/v1/fetch", {"ticket": grant["ticket"], "proof": proof}).json["cells"]

    values = {}
    for key in box["keys"]:
        cell = data(cells[key["cell"]])
        place = "\0".join(["sayso/1", "cell", box["pseudonym"], key["attribute"], key["cell"]]).encode()
        padded = sodium.crypto_aead_xchacha20poly1305_ietf_decrypt(cell[25:], place, cell[1:25], data(key["key"]))
        assert (cell[0], len(padded)) == (1, 128)
        values[key["attribute"]] = json.loads(padded.rstrip(b"\0").removesuffix(b"\x80"))
    assert values == MARKETABLE
