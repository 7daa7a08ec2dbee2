"""From documents to compiled policies: reading, validating and following references."""

import contextlib
import gc
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from lxml import etree

from pdp import safexml
from pdp.accents import composed
from pdp.errors import PolicyError, Problem, printable
from pdp.xacml import limits, names, policies, validation, versions, xpath
from pdp.xacml.combining import FAILED_EITHER, Member, Outcome
from pdp.xacml.context import Context
from pdp.xacml.results import Indeterminate, Place, Status
from pdp.xacml.scope import Scope, Vocabulary, closest, name_of
from pdp.xacml.signatures import Mistake
from pdp.xacml.targets import Target
from pdp.xacml.xml_requests import text_of

_VERSIONS = {names.CORE_3: 3, names.POLICY_2: 2, names.POLICY_1: 1}
_CONSTRAINTS = ("Version", "EarliestVersion", "LatestVersion")


@dataclass(frozen=True, slots=True)
class Document:
    """A policy held in memory. Messages call it by `name`."""

    name: str
    data: bytes | str


Source = str | os.PathLike[str] | Document


@dataclass(slots=True, eq=False)
class _Entry:
    element: etree._Element
    place: Place
    version: versions.Version
    scope: Scope
    is_root: bool
    compiled: Member | None = None


def _read(source: Document | Path, vocabulary: Vocabulary, is_root: bool) -> _Entry:
    if isinstance(source, Path):
        source = Document(str(source), safexml.read(source, max_bytes=limits.POLICY_BYTES))
    root = safexml.parse(source.data, source.name, max_bytes=limits.POLICY_BYTES)
    namespace = str(root.tag).rpartition("}")[0][1:]
    if namespace not in _VERSIONS or name_of(root) not in ("Policy", "PolicySet"):
        message = f"the root is {printable(str(root.tag), 200)}, not a XACML Policy or PolicySet"
        hint = "give a policy" if namespace in _VERSIONS else f'XACML 3.0 has xmlns="{names.CORE_3}"'
        raise PolicyError([Problem(source.name, root.sourceline, message, hint)])
    etree.strip_tags(root, etree.ProcessingInstruction)  # so that every child is an element
    if problems := validation.problems(root, namespace, source.name, thorough=True):
        raise PolicyError(problems)
    place = policies.place_of(root, source.name)
    try:
        version = versions.parse(place.version or "")
    except Mistake as mistake:
        raise PolicyError([Problem(source.name, root.sourceline, str(mistake), mistake.hint)]) from None
    return _Entry(root, place, version, Scope(vocabulary, source.name, _VERSIONS[namespace], []), is_root)


def _nested(element: etree._Element, scope: Scope) -> Iterator[_Entry]:
    """The policies within one. Each is compiled by itself if it is referred to, without its parents' targets."""
    parts = {name_of(child): child for child in element[:]}
    if "PolicyIssuer" in parts:  # what it holds is not trusted
        return
    with contextlib.suppress(ValueError):  # compiling the outer one reports these
        if "PolicySetDefaults" in parts:
            scope = replace(scope, xpath_version=xpath.version_of(parts["PolicySetDefaults"].findtext("*")))
        for child in element.iterchildren("{*}Policy", "{*}PolicySet"):
            place = policies.place_of(child, scope.file)
            yield _Entry(child, place, versions.parse(place.version or ""), replace(scope, problems=[]), False)
            yield from _nested(child, scope)


def _unusable(place: Place, message: str) -> Member:
    """7.15: reaching a reference that leads nowhere is Indeterminate."""
    outcome = Outcome(FAILED_EITHER, Status(names.PROCESSING_ERROR, message), by=(place,))

    def test(context: Context) -> bool:
        raise Indeterminate(message)

    return Member(place, Target(test), lambda _: outcome)


@dataclass(slots=True)
class _Library:
    entries: dict[tuple[str, str], list[_Entry]] = field(default_factory=dict)
    nested: dict[tuple[str, str], list[_Entry]] | None = None
    open: list[_Entry] = field(default_factory=list)
    errors: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)

    def add(self, entry: _Entry) -> None:
        place = entry.place
        editions = self.entries.setdefault((place.kind, place.id), [])
        for other in editions:
            if other.version == entry.version:
                message = f"version {place.version} of {place.id} is also in {other.place.file}"
                self.errors.append(Problem(place.file, place.line, message, "give one another id or Version"))
        editions.append(entry)

    def compile(self, entry: _Entry, depth: int) -> Member:
        if entry.compiled is None:
            self.open.append(entry)
            try:
                entry.compiled = policies.compile_policy(entry.element, entry.scope, self.resolve, depth)
            finally:
                self.open.pop()
            if entry.scope.problems:
                # A mistake in a policy that is only referred to spoils only the decisions that reach it.
                (self.errors if entry.is_root else self.warnings).extend(entry.scope.problems)
                entry.compiled = _unusable(entry.place, f"{entry.place.id} has mistakes, and cannot be evaluated")
        return entry.compiled

    def resolve(self, element: etree._Element, scope: Scope, depth: int) -> Member:
        kind, name = name_of(element).removesuffix("IdReference"), composed(text_of(element).strip())
        place = Place(kind, name, scope.file, element.sourceline)
        constraints = [element.get(attribute) for attribute in _CONSTRAINTS]
        editions = self.entries.get((kind, name)) or self._nested(kind, name, scope.file)
        fitting = [one for one in editions if versions.acceptable(one.version, *constraints)]
        entry = max(fitting, key=lambda one: one.version, default=None)
        twins = [one.place for one in fitting if entry and one.version == entry.version and one is not entry]
        if entry is None or (twins and (kind, name) not in self.entries):
            message = f"the reference to the {kind} {printable(name, 200)} cannot be resolved"
            hint = f"{twins[0].file}:{twins[0].line} is a second of that id" if twins else self._hint(kind, name)
            self.warnings.append(Problem(place.file, place.line, message, hint))
            return _unusable(place, message)
        if entry in self.open:
            circle = " -> ".join(one.place.id for one in [*self.open[self.open.index(entry) :], entry])
            problem = Problem(place.file, place.line, f"the references are circular: {circle}", "remove one of them")
        elif depth <= limits.POLICY_DEPTH and depth + self.compile(entry, depth).height <= limits.POLICY_DEPTH + 1:
            return self.compile(entry, depth)
        else:
            problem = Problem(place.file, place.line, policies.TOO_DEEP, "flatten them")
        self.errors.append(problem)
        return _unusable(place, problem.message)

    def _nested(self, kind: str, name: str, file: str) -> list[_Entry]:
        """Those in the file of the reference come first."""
        if self.nested is None:
            self.nested = {}
            for outer in (entry for editions in self.entries.values() for entry in editions):
                for inner in _nested(outer.element, outer.scope):
                    self.nested.setdefault((inner.place.kind, inner.place.id), []).append(inner)
        found = self.nested.get((kind, name), [])
        return [one for one in found if one.place.file == file] or found

    def _hint(self, kind: str, name: str) -> str:
        other = "Policy" if kind == "PolicySet" else "PolicySet"
        if editions := self.entries.get((kind, name)) or self._nested(kind, name, ""):
            return "the versions loaded are " + ", ".join(str(one.place.version) for one in editions)
        if (other, name) in self.entries:
            return f"it is a {other}, so use {other}IdReference"
        # Comparing every missing name with every loaded one would make loading quadratic.
        known = [one for _, one in self.entries] if len(self.warnings) < 20 else []
        return closest(name, known) or "load the file that defines it"


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """Compiling makes no garbage but many closures, and scanning them again and again would take most of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            if not gc.get_freeze_count():
                gc.freeze()  # and straight back, into the oldest generation, so that no young collection scans them
                gc.unfreeze()
            gc.enable()


def load(
    roots: Iterable[Source], references: Iterable[Source], vocabulary: Vocabulary
) -> tuple[list[Member], list[Problem]]:
    """Return the compiled roots and the warnings, or raise PolicyError with every mistake found."""
    library, entries, seen = _Library(), [], set()
    for is_root, sources in ((True, roots), (False, references)):
        if isinstance(sources, str | bytes | os.PathLike | Document):
            raise TypeError("policies are given as a list, even of one")
        for given in sources:
            source = given if isinstance(given, Document) else Path(given)
            identity = source if isinstance(source, Document) else os.path.realpath(source)
            if identity in seen:
                continue
            seen.add(identity)
            try:
                entries.append(_read(source, vocabulary, is_root))
                library.add(entries[-1])
            except PolicyError as error:
                library.errors += error.problems
        if not seen:
            raise PolicyError([Problem("policies", None, "there are none", "give at least one root policy")])
    with _collector_paused():
        compiled = [(entry, library.compile(entry, 1)) for entry in entries]
    if library.errors:
        raise PolicyError(_in_order(library.errors))
    return [member for entry, member in compiled if entry.is_root], _in_order(library.warnings)


def _in_order(problems: list[Problem]) -> list[Problem]:
    return sorted(dict.fromkeys(problems), key=lambda problem: (problem.file, problem.line or 0))
