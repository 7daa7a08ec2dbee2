"""A saved copy of the server's public keys, for commands that check a signature offline."""

from pathlib import Path

import msgspec

from pdp import encoding
from pep.base.errors import InvalidInput
from pep.client.signatures import KeySet


def read(path: Path) -> KeySet:
    try:
        return msgspec.json.decode(encoding.decode(path.read_bytes()), type=KeySet)
    except (encoding.Undecodable, msgspec.DecodeError, RecursionError):
        raise InvalidInput(f"{path}: this is not what /.well-known/jwks.json gives") from None
