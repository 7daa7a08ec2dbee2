"""Which column holds the identifier, and which holds each attribute."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from pdp import accents
from pep.importing.findings import Findings
from pep.importing.rows import Unreadable

_SEPARATORS = re.compile(r"[\s_\-\u00ad\u200b-\u200f\u2060\ufeff]+")
_WORDS = re.compile(r"[^\d@]{1,40}")
_NUMBERED = re.compile(r"#[1-9][0-9]{0,4}")


def fold(name: str) -> str:
    """What is left of a name without its case, spacing and Unicode form: `Birth date` is `birth_date`."""
    # Turkish capitals: the dotted one folds to i and a combining dot, and the dotless i has I for its capital.
    plain = accents.normalize("NFKC", name).casefold().replace("i\u0307", "i").replace("ı", "i")
    return _SEPARATORS.sub("", plain)


@dataclass(frozen=True, slots=True)
class Layout:
    """Places in a row, counted from 0."""

    identifier: int
    attributes: tuple[tuple[int, str], ...]


class Columns:
    """What the caller asked for, ready to be laid over a header."""

    def __init__(
        self,
        catalog: Mapping[str, str | None],
        id_column: str,
        mapping: Mapping[str, str | None],
        renamed: Mapping[str, str],
    ) -> None:
        self.id_column = id_column
        self._catalog = catalog
        self._exactly = {name: name for name in catalog} | {old: new for old, new in renamed.items() if new in catalog}
        names: dict[str, list[str]] = defaultdict(list)
        labels = defaultdict(list)
        for written, name in self._exactly.items():
            if name not in names[fold(written)]:
                names[fold(written)].append(name)
        for name, label in catalog.items():
            labels[fold(label or name)].append(name)
        self._known = {**labels, **names}
        self._mapping = {column: self._target(target) if target else None for column, target in mapping.items()}
        self._mapped = {fold(column): column for column in mapping}
        self._id = fold(id_column)
        if not self._id:
            raise Unreadable("the name of the identifier's column is empty")

    def words(self) -> set[str]:
        """The folded names that a header may be expected to hold."""
        return {self._id, *self._known, *self._mapped}

    def uses_numbers(self) -> bool:
        return any(map(_NUMBERED.fullmatch, [self.id_column, *self._mapping]))

    def recognized(self, names: Iterable[str]) -> int:
        return len(self.words().intersection(map(fold, names)) - {""})

    def identifiers(self, names: Sequence[str]) -> list[int]:
        """The places that `id_column` may mean: by number, by name, or by the attribute that both stand for."""
        if _NUMBERED.fullmatch(self.id_column):
            place = int(self.id_column[1:]) - 1
            return [place] if place < len(names) and self.recognized(names) else []
        meant = self._attributes(self.id_column)
        return (
            [place for place, name in enumerate(names) if name == self.id_column]
            or [place for place, name in enumerate(names) if fold(name) == self._id]
            or [place for place, name in enumerate(names) if meant and self._attributes(name) == meant]
        )

    def no_identifier(self, rows: Iterable[Sequence[str]]) -> Unreadable:
        """The error for a file in which none of these rows is a header with the identifier's column."""
        problem = f"no column is named {self.id_column!r}"
        # A row that holds no known name may be somebody's data, and must not be quoted.
        candidates = list(rows)
        header = max(candidates, key=lambda row: (self.recognized(row), len(row)), default=())
        known = self.recognized(header)
        quotable = header if known > 1 else [name for name in header if _WORDS.fullmatch(name)]
        if guess := _nearest(self.id_column, quotable, cutoff=0.6 if known else 0.8):
            problem += f"; did you mean {guess!r}?"
        elif known:
            problem += "; name the column that identifies a person"
        else:
            problem += ", and no row holds the catalog's names or labels; the file needs a header row"
        if known > 1:
            problem += f" (the columns are {', '.join(repr(name) for name in header[:40] if name)})"
        elif known and not guess:
            problem += f" (the header has {len(header)} columns; '#1' means the first)"
        return Unreadable(problem)

    def absent(self, names: Sequence[str]) -> list[str]:
        """A complaint for each column of the map that is not among `names`."""
        present = {*map(fold, names), *(f"#{place + 1}" for place in range(len(names)))}
        complaints = []
        for column in self._mapping:
            if fold(column) not in present:
                guess = _nearest(column, names)
                hint = f"; did you mean {guess!r}?" if guess else ""
                complaints.append(f"the map names the column {column!r}, which was not found{hint}")
        return complaints

    def lay_out(self, names: Sequence[str], findings: Findings) -> Layout:
        """Match a header, and record in `findings` what matched and what did not."""
        identifiers = self.identifiers(names)
        if not identifiers:
            raise Unreadable("the identifier is missing")
        if len(identifiers) > 1:
            raise Unreadable(f"{_both(names, identifiers)} could each be the identifier; rename one, or give a number")
        chosen = self._chosen(names)
        counts, places = Counter(names), defaultdict(list)
        for place, name in enumerate(names):
            if place in chosen:
                attribute = chosen[place]
            else:
                attribute = self._attribute(name)
                attribute = None if attribute in chosen.values() else attribute
            if attribute:
                places[attribute].append(place)
                findings.match(name or f"#{place + 1}", attribute)
            elif name and place not in chosen and place not in identifiers:
                findings.leave_out(name if counts[name] == 1 else f"{name} (#{place + 1})")
        for attribute, rivals in places.items():
            if len(rivals) > 1:
                hint = f"rename one, or map the one to read by its number, as '#{rivals[0] + 1}'"
                raise Unreadable(f"{_both(names, rivals)} both hold {attribute!r}; {hint}")
        return Layout(identifiers[0], tuple((place, attribute) for attribute, [place] in places.items()))

    def _chosen(self, names: Sequence[str]) -> dict[int, str | None]:
        """The places that the map speaks of."""
        chosen = {}
        for place, name in enumerate(names):
            for column in (f"#{place + 1}", name, self._mapped.get(fold(name))):
                if column in self._mapping:
                    chosen[place] = self._mapping[column]
                    break
        return chosen

    def _attributes(self, name: str) -> list[str]:
        return [self._exactly[name]] if name in self._exactly else self._known.get(fold(name), [])

    def _attribute(self, name: str) -> str | None:
        found = self._attributes(name)
        if len(found) > 1:
            raise Unreadable(f"{name!r} could be the attribute {' or '.join(map(repr, found))}; map it to one of them")
        return found[0] if found else None

    def _target(self, name: str) -> str:
        if attribute := self._attribute(name):
            return attribute
        guess = _nearest(name, self._catalog)
        hint = f"; did you mean {guess!r}?" if guess else ""
        raise Unreadable(f"the map names the attribute {name!r}, which is not in the catalog{hint}")


def _both(names: Sequence[str], places: Sequence[int]) -> str:
    return "columns " + " and ".join(f"#{place + 1} ({names[place]!r})" for place in places[:2])


def _nearest(wanted: str, names: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The name that is spelled most like `wanted`, or that is one of its words, or has it for one."""
    folded = {fold(name): name for name in names if name}
    for match in get_close_matches(fold(wanted), folded, n=1, cutoff=cutoff):
        return folded[match]
    for key, name in folded.items():
        if key in _SEPARATORS.split(wanted.casefold()) or fold(wanted) in _SEPARATORS.split(name.casefold()):
            return name
    return None
