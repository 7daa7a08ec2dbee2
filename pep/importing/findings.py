"""What is worth telling about a file, short of a bad row. It takes bounded memory, however long the file."""

from dataclasses import dataclass, field

MAX_UNMATCHED = 1000


@dataclass(slots=True)
class Findings:
    matched: dict[str, str] = field(default_factory=dict)
    unmatched: dict[str, None] = field(default_factory=dict)
    _remarks: dict[str, None] = field(default_factory=dict)
    _tallies: dict[str, tuple[int, int]] = field(default_factory=dict)

    def match(self, column: str, attribute: str) -> None:
        if len(self.matched) < MAX_UNMATCHED:
            self.matched[column] = attribute

    def leave_out(self, column: str) -> None:
        if len(self.unmatched) < MAX_UNMATCHED:
            self.unmatched[column] = None
        elif column not in self.unmatched:
            self.remark(f"only the first {MAX_UNMATCHED:,} unmatched columns are named")

    def remark(self, text: str) -> None:
        self._remarks[text] = None

    def tally(self, kind: str, line: int) -> None:
        """Count a row of some kind, to make one note of them all."""
        count, first = self._tallies.get(kind, (0, line))
        self._tallies[kind] = (count + 1, first)

    def notes(self) -> tuple[str, ...]:
        tallies = (f"{kind}: {count:,}, the first at line {line}" for kind, (count, line) in self._tallies.items())
        return (*self._remarks, *tallies)
