"""XACML policies as the commands name them: files, and folders of files that refer to one another."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from lxml import etree

from pdp import languages, safexml
from pdp.accents import composed
from pdp.errors import PolicyError, Problem
from pdp.xacml import Document, XacmlPdp
from pdp.xacml.limits import POLICY_BYTES
from pdp.xmlsyntax import excerpt

_CONSTRAINTS = ("Version", "EarliestVersion", "LatestVersion")

Name = tuple[str, str]
"""Policy or PolicySet, and its id."""


class Outline(NamedTuple):
    """Each reference is a name and its constraints. `holds` has the policies within. All is empty if it is not XML."""

    name: Name = ("", "")
    version: str = ""
    references: frozenset[tuple[Name, tuple[str | None, ...]]] = frozenset()
    holds: frozenset[Name] = frozenset()

    @property
    def refers_to(self) -> set[Name]:
        return {name for name, _ in self.references}


def load(roots: Iterable[Path], references: Iterable[Path] = (), **reading: Any) -> XacmlPdp:
    """In a folder, the roots are the policies that no other one refers to. Raises PolicyError.

    `reading` holds the keyword arguments of `XacmlPdp.load`.
    """
    found = {path: files_of(path) for path in roots}
    every = [file for files in found.values() for file in files]
    outlines = _outlines(every) if any(path.is_dir() for path in found) else {}
    wanted = {name for outline in outlines.values() for name in outline.refers_to}
    top = [file for file in every if file in found or file not in outlines or outlines[file].name not in wanted]
    # If all are referred to, they go round in a circle, which loading reports.
    return XacmlPdp.load(top or every, [*every, *(file for path in references for file in files_of(path))], **reading)


def sound(pdp: XacmlPdp) -> XacmlPdp:
    """Raises PolicyError even for a warning, as a broken or missing policy may be the one that denies."""
    if pdp.warnings:
        raise PolicyError(pdp.warnings)
    return pdp


def check(
    files: Sequence[Path], references: Iterable[Path] = (), **reading: Any
) -> tuple[tuple[Problem, ...], tuple[Problem, ...]]:
    """The errors and the warnings. Each file is loaded with just those that it leads to, so others may share its id."""
    errors: list[Problem] = []
    warnings: list[Problem] = []
    outlines = _outlines([*files, *(file for path in references for file in files_of(path))])
    by_name: dict[Name, list[Path]] = {}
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
    """At any depth, and through links. One that leads nowhere is listed, so that it is missed."""
    visited = set()

    def walk(inner: Path) -> Iterator[Path]:
        visited.add(inner.resolve())
        for path in sorted(path for path in inner.iterdir() if not path.name.startswith(".")):
            if path.is_dir():
                yield from walk(path) if path.resolve() not in visited else ()
            elif path.suffix.lower() in suffixes:
                yield path

    return list(walk(folder))


def policies_in(folder: Path) -> list[Path]:
    named = visible(folder, (".xml", ".xacml"))
    return [file for file in named if languages.root_of(file)[0] not in ("Request", "Response")]


def files_of(path: Path) -> list[Path]:
    if not (files := policies_in(path) if path.is_dir() else [path]):
        raise PolicyError([Problem(str(path), None, "holds no policy files", "their names end in .xml or .xacml")])
    return files


def read(file: Path) -> Document:
    return Document(str(file), safexml.read(file, max_bytes=POLICY_BYTES))


def outline_of(document: Document) -> Outline:
    try:
        root = safexml.parse(document.data, document.name, max_bytes=POLICY_BYTES)
    except PolicyError:  # loading reports it, with the mistakes of the other files
        return Outline()
    etree.strip_tags(root, etree.ProcessingInstruction)
    references = frozenset(
        ((kind, composed((element.text or "").strip())), tuple(map(element.get, _CONSTRAINTS)))
        for kind in ("Policy", "PolicySet")
        for element in root.iter(f"{{*}}{kind}IdReference")
    )
    holds = frozenset(map(_name, root.iterdescendants("{*}Policy", "{*}PolicySet")))
    return Outline(_name(root), root.get("Version", "1.0").strip(), references, holds)


def _outlines(files: Iterable[Path]) -> dict[Path, Outline]:
    outlines = {}
    for file in files:
        with suppress(PolicyError):  # loading it will say why
            outlines[file] = outline_of(read(file))
    return outlines


def _name(policy: etree._Element) -> Name:
    kind = "PolicySet" if str(policy.tag).endswith("PolicySet") else "Policy"
    return kind, composed(policy.get(f"{kind}Id", "").strip())


def _reached(file: Path, outlines: Mapping[Path, Outline], by_name: Mapping[Name, list[Path]]) -> list[Path]:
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
