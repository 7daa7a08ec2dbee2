"""A cell: one version of one attribute of one subject, encrypted under a key of its own."""

from dataclasses import dataclass, field

from pep.protocol import sealing


@dataclass(frozen=True, slots=True)
class CellKey:
    """All that it takes to open one cell, and no other. Each version of a value has a new `cell` id."""

    pseudonym: str
    attribute: str
    cell: str
    key: bytes = field(repr=False)

    def seal(self, value: bytes) -> bytes:
        return sealing.seal(self.key, value, self._place())

    def unseal(self, ciphertext: bytes) -> bytes:
        return sealing.unseal(self.key, ciphertext, self._place())

    def _place(self) -> bytes:
        return sealing.label("cell", self.pseudonym, self.attribute, self.cell)
