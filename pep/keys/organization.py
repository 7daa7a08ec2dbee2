"""The key for what belongs to no one subject: look-ups, credentials, published policies and the log's heads."""

import hashlib
import os

from pep.keys.derivation import derive
from pep.keys.root import RootKeys
from pep.protocol import sealing


class OrganizationKey:
    def __init__(self, secret: bytes) -> None:
        self._secret = secret
        self._mac_key = derive(secret, "mac")
        self._record_key = derive(secret, "record")
        self.history_key = derive(secret, "history")

    @classmethod
    def generate(cls) -> "OrganizationKey":
        return cls(os.urandom(sealing.KEY_BYTES))

    @classmethod
    def unwrap(cls, root: RootKeys, wrapped: bytes) -> "OrganizationKey":
        return cls(root.unwrap(wrapped, "organization key"))

    def wrap(self, root: RootKeys, root_key: str) -> bytes:
        return root.wrap(root_key, self._secret, "organization key")

    def mac(self, *parts: str) -> bytes:
        """A keyed hash (BLAKE2b): a plain hash of a patient number would fall to a dictionary."""
        return hashlib.blake2b(sealing.label(*parts), key=self._mac_key, digest_size=32).digest()

    def seal(self, plaintext: bytes, *place: str) -> bytes:
        return sealing.seal(self._record_key, plaintext, sealing.label(*place))

    def unseal(self, sealed: bytes, *place: str) -> bytes:
        return sealing.unseal(self._record_key, sealed, sealing.label(*place))
