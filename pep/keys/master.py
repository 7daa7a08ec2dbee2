"""A subject's master key. It is stored only wrapped, and what is derived from it is never stored."""

import os
from dataclasses import dataclass, field

from pep.keys.derivation import derive
from pep.keys.root import RootKeys
from pep.protocol import sealing
from pep.protocol.cells import CellKey

SALT_BYTES = 16


@dataclass(frozen=True, slots=True)
class MasterKey:
    pseudonym: str
    secret: bytes = field(repr=False)
    _history_key: bytes | None = field(default=None, init=False, repr=False, compare=False)

    @classmethod
    def generate(cls, pseudonym: str) -> "MasterKey":
        return cls(pseudonym, os.urandom(sealing.KEY_BYTES))

    @classmethod
    def unwrap(cls, root: RootKeys, pseudonym: str, wrapped: bytes) -> "MasterKey":
        return cls(pseudonym, root.unwrap(wrapped, "master key", pseudonym))

    def wrap(self, root: RootKeys, root_key: str) -> bytes:
        return root.wrap(root_key, self.secret, "master key", self.pseudonym)

    def cell_key(self, attribute: str, cell: str, salt: bytes) -> CellKey:
        return CellKey(self.pseudonym, attribute, cell, derive(self.secret, "attribute", attribute, salt=salt))

    def history_key(self) -> bytes:
        """Every decision needs it, so it is derived once."""
        if (key := self._history_key) is None:
            object.__setattr__(self, "_history_key", key := derive(self.secret, "history"))
        return key

    def seal(self, plaintext: bytes, *place: str) -> bytes:
        """Encrypt something about the subject for the keys database."""
        return sealing.seal(derive(self.secret, "record"), plaintext, sealing.label(self.pseudonym, *place))

    def unseal(self, sealed: bytes, *place: str) -> bytes:
        return sealing.unseal(derive(self.secret, "record"), sealed, sealing.label(self.pseudonym, *place))
