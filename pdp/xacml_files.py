"""XACML policies as the commands name them: files, and folders of files that refer to one another."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from lxml import etree

from pdp import languages, safexml
from pdp.errors import PolicyError, Problem
from pdp.xacml import XacmlPdp
from pdp.xacml.limits import POLICY_BYTES
from pdp.xmlsyntax import excerpt

_Name = tuple[str, str]  # Policy or PolicySet, and its id


@dataclass(frozen=True, slots=True)
class _Outline:
    name: _Name
    refers_to: frozenset[_Name]
    holds: frozenset[_Name]


def load(roots: Iterable[Path], references: Iterable[Path] = (), **reading: Any) -> XacmlPdp:
    """In a folder, the roots are the policies that no other one refers to. Raises PolicyError.

    `reading` holds the keyword arguments of `XacmlPdp.load`.
    """
    found = {path: _files(path) for path in roots}
    every = [file for files in found.values() for file in files]
    outlines = _outlines(every) if any(path.is_dir() for path in found) else {}
    wanted = {name for outline in outlines.values() for name in outline.refers_to}
    top = [file for file in every if file in found or file not in outlines or outlines[file].name not in wanted]
    # If all are referred to, they go round in a circle, which loading reports.
    return XacmlPdp.load(top or every, [*every, *(file for path in references for file in _files(path))], **reading)


def check(
    files: Sequence[Path], references: Iterable[Path] = (), **reading: Any
) -> tuple[tuple[Problem, ...], tuple[Problem, ...]]:
    """The errors and the warnings. Each file is loaded with just those that it leads to, so others may share its id."""
    errors: list[Problem] = []
    warnings: list[Problem] = []
    outlines = _outlines([*files, *(file for path in references for file in _files(path))])
    by_name: dict[_Name, list[Path]] = {}
    for file, outline in outlines.items():
        for name in outline.name, *outline.holds:
            by_name.setdefault(name, []).append(file)
    for file in files:
        try:
            pdp = XacmlPdp.load([file], _reached(file, outlines, by_name), **reading)
            warnings += [*pdp.warnings, *pdp.doubts()]
        except PolicyError as error:
            errors += error.problems
    # A mistake in a policy that is referred to is a warning there, and an error where it is itself the root.
    return _with_excerpts(errors), _with_excerpts(one for one in warnings if one not in errors)


def visible(folder: Path, suffixes: Sequence[str]) -> list[Path]:
    shown = (file for file in folder.rglob("*") if not any(part[0] == "." for part in file.relative_to(folder).parts))
    return sorted(file for file in shown if file.suffix.lower() in suffixes and file.is_file())


def policies_in(folder: Path) -> list[Path]:
    named = visible(folder, (".xml", ".xacml"))
    return [file for file in named if languages.root_of(file)[0] not in ("Request", "Response")]


def _files(path: Path) -> list[Path]:
    if not (files := policies_in(path) if path.is_dir() else [path]):
        raise PolicyError([Problem(str(path), None, "holds no policy files")])
    return files


def _outlines(files: Iterable[Path]) -> dict[Path, _Outline]:
    outlines = {}
    for file in files:
        try:
            root = safexml.parse(safexml.read(file, max_bytes=POLICY_BYTES), str(file), max_bytes=POLICY_BYTES)
        except PolicyError:  # loading it will say why
            continue
        refers_to = {
            (other, "".join(reference.itertext()).strip())
            for other in ("Policy", "PolicySet")
            for reference in root.iter(f"{{*}}{other}IdReference")
        }
        holds = map(_name, root.iterdescendants("{*}Policy", "{*}PolicySet"))
        outlines[file] = _Outline(_name(root), frozenset(refers_to), frozenset(holds))
    return outlines


def _name(policy: etree._Element) -> _Name:
    kind = str(policy.tag).rpartition("}")[2]
    return kind, policy.get(f"{kind}Id", "").strip()


def _reached(file: Path, outlines: Mapping[Path, _Outline], by_name: Mapping[_Name, list[Path]]) -> list[Path]:
    """Where several files have an id, those in the same folder as the reference are meant."""
    reached, waiting = {file}, [file] if file in outlines else []
    while waiting:
        referrer = waiting.pop()
        for name in outlines[referrer].refers_to:
            having = by_name.get(name, [])
            having = [other for other in having if outlines[other].name == name] or having
            having = [] if referrer in having and outlines[referrer].name != name else having
            fresh = set([other for other in having if other.parent == referrer.parent] or having) - reached
            reached |= fresh
            waiting += fresh
    return sorted(reached)


def _with_excerpts(problems: Iterable[Problem]) -> tuple[Problem, ...]:
    texts: dict[str, list[str]] = {}

    def shown(problem: Problem) -> Problem:
        if problem.excerpt or not problem.line:
            return problem
        if problem.file not in texts:
            try:
                data = safexml.read(Path(problem.file), max_bytes=POLICY_BYTES)
                text = safexml.to_text(data, problem.file, max_bytes=POLICY_BYTES)
            except PolicyError:  # the problem is that it is not text
                text = ""
            texts[problem.file] = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
        return replace(problem, excerpt=excerpt("".join(texts[problem.file][problem.line - 1 : problem.line])))

    return tuple(map(shown, dict.fromkeys(problems)))
