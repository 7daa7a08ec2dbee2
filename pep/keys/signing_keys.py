"""The PEP's signing keys, as the keys database keeps them."""

import os

import sqlalchemy as sa

from pep.database.tables import signing_keys
from pep.keys.root import RootKeys
from pep.tickets.signing import Signer, jwk


def add(connection: sa.Connection, root: RootKeys, root_key: str) -> Signer:
    seed = os.urandom(32)
    signer = Signer(seed)
    wrapped = root.wrap(root_key, seed, "signing key", signer.id)
    connection.execute(signing_keys.insert().values(id=signer.id, public=signer.public, wrapped=wrapped))
    return signer


def public(connection: sa.Connection, now: float, *, retired: bool = False) -> list[dict[str, str]]:
    """As JWKs. A retired key signs nothing more, but old receipts and checkpoints are checked against it."""
    return [
        {**jwk(key.public), "kid": key.id, "use": "sig", "alg": "EdDSA"}
        for key in connection.execute(sa.select(signing_keys))
        if retired or key.retires_at is None or now < key.retires_at
    ]
