"""Folders of XACML requests: run against their expected responses, or replayed under two sets of policies."""

import re
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from pdp import languages, safexml, xacml_answers, xacml_files
from pdp.errors import PolicyError, Problem, RequestError
from pdp.xacml import XacmlPdp, limits
from pdp.xacml_answers import Answer

_WORD = re.compile("request", re.IGNORECASE)
_SUFFIXES = (".xml", ".json", ".xacml")


class Outcome(NamedTuple):
    request: Path
    faults: list[str]


class Change(NamedTuple):
    request: Path
    old: list[Answer]
    new: list[Answer]

    @property
    def is_wider(self) -> bool:
        """Whether there is a Permit that was not there as it is. A changed obligation may well be a weaker one."""
        pairs = (
            zip(self.old, self.new, strict=False)
            if len(self.old) == len(self.new)
            else ((None, one) for one in self.new)
        )
        return any(new.decision == "Permit" and (old and old._replace(advice=new.advice)) != new for old, new in pairs)


def requests(path: Path) -> list[Path]:
    """A file itself; or, at any depth of a folder, each XML request, and each JSON file that has one."""
    if not path.is_dir():
        return [path]
    return [file for file in xacml_files.visible(path, _SUFFIXES) if _is_request(file)]


def _is_request(file: Path) -> bool:
    if _WORD.search(file.stem) and not re.search("response|policy|policies", file.stem, re.IGNORECASE):
        return languages.root_of(file)[0] not in ("Policy", "PolicySet")  # even if it is broken, so that it is missed
    if file.suffix.lower() == ".json":
        return b'"Request"' in safexml.read(file, max_bytes=limits.REQUEST_BYTES).replace(b"\0", b"")
    return languages.root_of(file)[0] == "Request"


def _beside(request: Path, word: str, listing: Callable[[Path], dict[str, list[Path]]]) -> Path | None:
    """The file that has `word` in place of "request", or added to the name."""
    stem = request.stem.lower()
    stems = (
        [word.join(stem.rsplit("request", 1))]
        if "request" in stem
        else [stem + gap + word for gap in (".", "-", "_", "")]
    )
    found = sorted(file for one in stems for file in listing(request.parent).get(one, ()))
    return min(found, key=lambda file: file.suffix != request.suffix, default=None)


def _by_stem(folder: Path) -> dict[str, list[Path]]:
    found: dict[str, list[Path]] = {}
    for file in folder.iterdir():
        if file.suffix.lower() in _SUFFIXES:
            found.setdefault(file.stem.lower(), []).append(file)
    return found


def _answers(pdp: XacmlPdp, request: Path, now: datetime) -> list[Answer]:
    body = pdp.respond(safexml.read(request, max_bytes=limits.REQUEST_BYTES), now=now)
    return xacml_answers.read(body, str(request))


def run(
    folder: Path, policies: Sequence[Path], references: Sequence[Path], now: datetime, **reading: Any
) -> Iterator[Outcome]:
    """Without `policies`, a request's policy is the one named like it, or else those of the nearest folder with any."""

    @cache
    def load(roots: tuple[Path, ...]) -> XacmlPdp:
        return xacml_files.sound(xacml_files.load(roots, references, **reading))

    @cache
    def nearest(inner: Path) -> Path:
        return inner if inner == folder or xacml_files.policies_in(inner) else nearest(inner.parent)

    listing = cache(_by_stem)
    if not (found := requests(folder)):
        raise PolicyError([Problem(str(folder), None, "holds no cases.jsonl and no XACML requests")])
    if policies:
        load(tuple(policies))
    for request in found:
        try:
            if (response := _beside(request, "response", listing)) is None:
                raise PolicyError([Problem(str(request), None, "has no response beside it", "name one like it")])
            expected = xacml_answers.read(safexml.read(response), str(response))
            pdp = load(tuple(policies) or (_beside(request, "policy", listing) or nearest(request.parent),))
            yield Outcome(request, _faults(pdp, request, expected, now))
        except PolicyError as error:
            yield Outcome(request, list(map(str, error.problems)))


def _faults(pdp: XacmlPdp, request: Path, expected: list[Answer], now: datetime) -> list[str]:
    actual = _answers(pdp, request, now)
    left = list(actual)
    for wanted in sorted(expected, key=lambda one: (not one.about, not one.status)):  # results come in any order
        if met := next((one for one in left if one.meets(wanted)), None):
            left.remove(met)
    if not left and len(actual) == len(expected):
        return []
    try:
        why = [line for one in pdp.explain(request.read_bytes(), now=now) for line in str(one).split("\n")[1:]]
    except RequestError as error:
        why = [str(error)]
    return [f"expected {'; '.join(map(str, expected))}, got {'; '.join(map(str, actual))}", *map(str.strip, why)]


def replay(
    old: Path, new: Path, asked: Sequence[Path], references: Sequence[Path], now: datetime, **reading: Any
) -> tuple[int, list[Change]]:
    """How many requests there are, and those whose answers differ. Without `asked`, those in the two folders."""
    before, after = (xacml_files.sound(xacml_files.load([path], references, **reading)) for path in (old, new))
    places = asked or [path for path in (old, new) if path.is_dir()]
    found = {safexml.read(file, max_bytes=limits.REQUEST_BYTES): file for path in places for file in requests(path)}
    if not found:
        hint = "name some with --requests"
        raise PolicyError([Problem(str(new), None, "is XACML, which is compared by replaying requests", hint)])
    for data, file in found.items():
        if problem := before.answer(data, now=now).malformed and after.answer(data, now=now).malformed:
            raise PolicyError([Problem(str(file), None, problem)])
    changes = (Change(file, _answers(before, file, now), _answers(after, file, now)) for file in found.values())
    return len(found), [change for change in changes if change.old != change.new]
