"""Which column holds the identifier, and which holds each attribute."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from pdp import accents
from pep.importing.cells import is_spoilt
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
    """Places in a row, counted from 0. `joined` are the attributes that several fill, and `said` is about consent."""

    identifier: int
    attributes: tuple[tuple[int, str], ...]
    joined: tuple[tuple[tuple[int, ...], str], ...]
    said: tuple[tuple[int, str], ...]

    def used(self) -> set[int]:
        joined = (place for places, _ in self.joined for place in places)
        return {self.identifier, *joined, *(place for place, _ in (*self.attributes, *self.said))}

    def values(self, cells: Sequence[object]) -> dict[str, object]:
        """Without the empty ones."""
        values = {name: cell for place, name in self.attributes if (cell := cells[place]) not in (None, "")}
        for places, name in self.joined:
            if parts := [str(cells[place]).strip() for place in places if cells[place] not in (None, "")]:
                values[name] = next(filter(is_spoilt, parts), None) or " ".join(filter(None, parts))
        return values


class Columns:
    """What the caller asked for, ready to be laid over a header. `said` are the columns about consent."""

    def __init__(
        self,
        catalog: Mapping[str, str | None],
        id_column: str,
        mapping: Mapping[str, str | None],
        renamed: Mapping[str, str],
        said: Sequence[str] = (),
        *,
        headed: bool = True,
    ) -> None:
        self.id_column, self.headed, self._said = id_column, headed, said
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
        if not headed and (named := [column for column in self.asked_for() if not _NUMBERED.fullmatch(column)]):
            raise Unreadable(f"with --no-header, no column is named {named[0]!r}; give its number, as '#1'")

    def asked_for(self) -> list[str]:
        """Each column that the caller named, and the parts of those that may be several."""
        parts = (part for column in self._mapping for part in _parts(column) or [column])
        return [self.id_column, *parts, *self._said]

    def words(self) -> set[str]:
        """The folded names that a header may be expected to hold."""
        return {*self._known, *self._mapped, *map(fold, self.asked_for())}

    def uses_numbers(self) -> bool:
        return any(map(_NUMBERED.fullmatch, self.asked_for()))

    def recognized(self, names: Iterable[str]) -> int:
        return len(self.words().intersection(map(fold, names)) - {""})

    def identifiers(self, names: Sequence[str]) -> list[int]:
        """The places that `id_column` may mean: by number, by name, or by the attribute that both stand for."""
        if _NUMBERED.fullmatch(self.id_column):
            place = int(self.id_column[1:]) - 1
            return [place] if place < len(names) and (not self.headed or self.recognized(names)) else []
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
            problem += ", and no row holds the catalog's names or labels; the file needs a header row, or --no-header"
        if known > 1:
            problem += f" (the columns are {', '.join(repr(name) for name in header[:40] if name)})"
        elif known and not guess:
            problem += f" (the header has {len(header)} columns; '#1' means the first)"
        return Unreadable(problem)

    def absent(self, names: Sequence[str]) -> list[str]:
        """A complaint for each column of the map, or about consent, that is not among `names`."""
        asked = [("the map", part) for column in self._mapping for part in _joined(column, names) or [column]]
        complaints = []
        for who, column in (*asked, *(("a question of consent", column) for column in self._said)):
            if not _places(column, names):
                guess = _nearest(column, names)
                hint = f"; did you mean {guess!r}?" if guess else ""
                complaints.append(f"{who} names the column {column!r}, which was not found{hint}")
        return complaints

    def lay_out(self, names: Sequence[str], findings: Findings) -> Layout:
        """Match a header, and record in `findings` what matched and what did not."""
        identifiers = self.identifiers(names)
        if not identifiers:
            raise Unreadable("the identifier is missing")
        if len(identifiers) > 1:
            raise Unreadable(f"{_both(names, identifiers)} could each be the identifier; rename one, or give a number")
        chosen = self._chosen(names)
        joined = [
            (found, attribute, column)
            for column, attribute in self._mapping.items()
            if attribute and (found := tuple(at for part in _joined(column, names) for at in _one(part, names)))
        ]
        said = tuple((place, column) for column in self._said for place in _one(column, names))
        taken = {*chosen.values(), *(attribute for _, attribute, _ in joined)}
        spoken_for = {*chosen, *identifiers, *dict(said), *(place for found, _, _ in joined for place in found)}
        counts, places = Counter(names), defaultdict(list)
        for place, name in enumerate(names):
            if place in chosen:
                attribute = chosen[place]
            else:
                attribute = self._attribute(name)
                attribute = None if attribute in taken else attribute
            if attribute:
                places[attribute].append(place)
                findings.match(name or f"#{place + 1}", attribute)
            elif name and place not in spoken_for:
                findings.leave_out(name if counts[name] == 1 else f"{name} (#{place + 1})")
        filled = dict(places)
        for found, attribute, column in joined:
            filled[attribute] = [*filled.get(attribute, ()), found[0]]
            findings.match(column, attribute)
        for attribute, rivals in filled.items():
            if len(rivals) > 1:
                hint = f"rename one, or map the one to read by its number, as '#{rivals[0] + 1}'"
                raise Unreadable(f"{_both(names, rivals)} both hold {attribute!r}; {hint}")
        singles = tuple((place, attribute) for attribute, [place] in places.items())
        return Layout(identifiers[0], singles, tuple((found, attribute) for found, attribute, _ in joined), said)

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


def _places(column: str, names: Sequence[str]) -> list[int]:
    if _NUMBERED.fullmatch(column) and column not in names:
        return [int(column[1:]) - 1] if int(column[1:]) <= len(names) else []
    exactly = [place for place, name in enumerate(names) if name == column]
    return exactly or [place for place, name in enumerate(names) if name and fold(name) == fold(column)]


def _one(column: str, names: Sequence[str]) -> list[int]:
    if len(places := _places(column, names)) > 1:
        raise Unreadable(f"{_both(names, places)} could each be {column!r}; rename one, or give a number")
    return places


def _parts(column: str) -> list[str]:
    parts = [part.strip() for part in column.split("+")]
    return parts if len(parts) > 1 and all(parts) else []


def _joined(column: str, names: Sequence[str]) -> list[str]:
    """The columns of `First+Last`, unless one has that very name."""
    return [] if "+" not in column or _places(column, names) else _parts(column)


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
