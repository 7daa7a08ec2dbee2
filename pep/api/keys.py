"""The vault's public keys."""

from typing import Annotated, TypedDict

from flask import request
from msgspec import Meta

from pep.api import health
from pep.keys import signing_keys
from pep.vault import Vault
from pep.web.parameters import Given, Parameter
from pep.web.routes import ANYONE, Area

area = Area("keys", health.TAG)

_RETIRED = Parameter("query", "retired", Annotated[bool, Meta(description="Also list the keys that no longer sign.")])
_Retired = Annotated[bool, Given(lambda _: request.args.get("retired") == "true", [_RETIRED])]


class KeySet(TypedDict):
    keys: list[signing_keys.KeyJson]


@area.route("GET /.well-known/jwks.json", ANYONE, refusals=health.DOWN)
def get_signing_keys(vault: Vault, retired: _Retired) -> KeySet:
    """Get the keys that verify tickets, receipts, envelopes and events."""
    with vault.read() as tx:
        return {"keys": signing_keys.public(tx.connection, vault.organization_key, None if retired else tx.now)}
