"""The PEP's signing keys, as the keys database keeps them."""

import hmac
import os
from typing import Any, Literal, TypedDict, cast

import sqlalchemy as sa

from pep.database.tables import signing_keys
from pep.keys.organization import OrganizationKey
from pep.keys.root import RootKeys
from pep.protocol.signing import Signer, jwk


class KeyJson(TypedDict):
    kty: Literal["OKP"]
    crv: Literal["Ed25519"]
    x: str
    kid: str
    use: Literal["sig"]
    alg: Literal["EdDSA"]


def add(connection: sa.Connection, organization: OrganizationKey, root: RootKeys, root_key: str) -> Signer:
    seed = os.urandom(32)
    signer = Signer(seed)
    wrapped, mac = root.wrap(root_key, seed, "signing key", signer.id), _mac(organization, signer.id, signer.public)
    connection.execute(signing_keys.insert().values(id=signer.id, public=signer.public, mac=mac, wrapped=wrapped))
    return signer


def genuine(connection: sa.Connection, organization: OrganizationKey) -> list[sa.Row[Any]]:
    """Every key that this vault has had. A row that somebody put in the database is not one."""
    rows = connection.execute(sa.select(signing_keys))
    return [row for row in rows if hmac.compare_digest(row.mac, _mac(organization, row.id, row.public))]


def public(connection: sa.Connection, organization: OrganizationKey, now: float | None) -> list[KeyJson]:
    """As JWKs; with no time, the retired ones too, against which old receipts and checkpoints are checked."""
    return [
        cast(KeyJson, {**jwk(key.public), "kid": key.id, "use": "sig", "alg": "EdDSA"})
        for key in genuine(connection, organization)
        if now is None or key.retires_at is None or now < key.retires_at
    ]


def _mac(organization: OrganizationKey, key_id: str, public_key: str) -> bytes:
    return organization.mac("signing key", key_id, public_key)
