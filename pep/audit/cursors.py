"""How far a reader of the log has got. A time cannot say that, since writers commit in another order than they begin.

Within a chain, entries commit in the order of their positions. So a cursor is a position in each chain, and a digest of
the hashes there, by which a log that has been restored or replaced since is told from the one that was read.
"""

import re
from collections.abc import Mapping, Sequence
from functools import reduce
from operator import xor

from pep.audit.archives import End, Point
from pep.audit.chains import CHAINS
from pep.audit.opening import Line
from pep.base.errors import InvalidInput

START = "0"


class Cursor:
    def __init__(self, text: str = START) -> None:
        self.positions, self._marks = [0] * CHAINS, [0] * CHAINS
        self._digest = 0
        self._early: dict[Point, int] = {}
        if text not in (START, ""):
            if not re.fullmatch(rf"v1(\.[0-9]{{1,18}}){{{CHAINS}}}\.[0-9a-f]{{12}}", text):
                raise InvalidInput(f"--since takes the `cursor` of an exported line, or {START} for the start")
            _, *positions, digest = text.split(".")
            self.positions, self._digest = list(map(int, positions)), int(digest, 16)

    def __str__(self) -> str:
        return f"v1.{'.'.join(map(str, self.positions))}.{self._digest:012x}"

    def points(self) -> list[Point]:
        return list(enumerate(self.positions))

    def fits(self, hashes: Mapping[Point, str]) -> bool:
        """Whether these are the hashes that were at its points. One made from a text must be asked before it moves."""
        self._marks = [_mark(hashes.get(point, "f")) for point in self.points()]
        return reduce(xor, self._marks) == self._digest

    def is_before(self, line: Line) -> bool:
        return bool(self.positions[line.row["chain"] % CHAINS] < line.position)

    def skip_to(self, ends: Sequence[End]) -> None:
        for chain, end in enumerate(ends):
            if self.positions[chain] < end.position:
                self._move(chain, end.position, _mark(end.hash))

    def pass_next(self, line: Line) -> str:
        self._move(line.row["chain"], line.position, _mark(line.row["hash"].hex()))
        return str(self)

    def pass_in_any_order(self, line: Line) -> str:
        """It stays behind a line that has yet to come, so going on from it may repeat some, and skips none."""
        chain = line.row["chain"] % CHAINS
        self._early[chain, line.position] = _mark(line.row["hash"].hex())
        while (following := (chain, self.positions[chain] + 1)) in self._early:
            self._move(*following, self._early.pop(following))
        return str(self)

    def _move(self, chain: int, position: int, mark: int) -> None:
        self._digest ^= self._marks[chain] ^ mark
        self.positions[chain], self._marks[chain] = position, mark


def _mark(hash_in_hex: str) -> int:
    return int(hash_in_hex[:12] or "0", 16)
