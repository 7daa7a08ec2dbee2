"""Checks files and folders in either language, going on past a bad one so that every mistake is seen at once."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from pdp import languages, safexml
from pdp.errors import PolicyError, Problem
from pdp.xpacml import slips
from pdp.xpacml.analysis.side import Side
from pdp.xpacml.folder import load_policies, overlooked, published_files, read, subject_files, xml_files
from pdp.xpacml.lint import lint
from pdp.xpacml.locating import CATALOG, FOLDER_ROOTS, nearest, no_catalog, surroundings
from pdp.xpacml.model import Policy
from pdp.xpacml.own_types import TYPES_FILE, OwnTypes
from pdp.xpacml.policies import ROOTS, read_layer
from pdp.xpacml.reading.catalog import read_catalog
from pdp.xpacml.reading.document import MAX_BYTES, Document
from pdp.xpacml.reading.identities import read_identities
from pdp.xpacml.reading.policy import read_policy
from pdp.xpacml.reading.service import read_service

_LAYERS = ("Regulation", "OrganizationPolicy", "SubjectPolicy")
_KINDS = ("Catalog", *_LAYERS, "Identities", "ServicePolicy")
_LINTED = ("regulation.xml", "organization.xml", "identities.xml")
_P3P_ROOTS = ("META", "POLICIES", "POLICY")


@dataclass(frozen=True, slots=True)
class Report:
    """A mistake in a catalog is in the report of every file that needs it."""

    files: tuple[Path, ...]
    problems: tuple[Problem, ...]
    warnings: tuple[Problem, ...] = ()


class Validator:
    """A single file is checked against the folder `policies`, or else the nearest with a catalog beside or above it."""

    def __init__(self, policies: Path | None, now: datetime) -> None:
        self._policies, self._now = policies, now
        self._sides: dict[Path, Side | PolicyError] = {}
        self._xacml: list[Path] = []

    def check(
        self, paths: Iterable[Path], references: Sequence[Path] = (), reading: Callable[[], dict[str, Any]] = dict
    ) -> Iterator[Report]:
        """XACML policies outside policy folders come last, since they may refer to each other and to `references`."""
        self._xacml = []
        for path in paths:
            waiting = len(self._xacml)
            reports = list(self._path(path))
            if not reports and len(self._xacml) == waiting:
                reports.append(Report((), (Problem(str(path), None, "holds no policy files"),)))
            yield from reports
        if self._xacml:
            from pdp.xacml_files import check

            yield Report(tuple(self._xacml), *check(self._xacml, references, **reading()))

    def warnings_on_publishing(self, folder: Path) -> list[Problem]:
        """About the files of a valid folder that a server takes: not its `subjects/` or `services/`.

        Raises PolicyError for a types.xsd that could check no value.
        """
        if (types := folder / TYPES_FILE).exists():
            OwnTypes(read(types), str(types)).check()
        files = [*(folder / name for name in _LINTED if (folder / name).exists()), *xml_files(folder / "presets")]
        return [*overlooked(folder), *(warning for path in files for warning in self._file(path, folder).warnings)]

    def _path(self, path: Path) -> Iterator[Report]:
        try:
            if not path.is_dir():
                yield from self._loose_file(path)
            elif path.name not in FOLDER_ROOTS and (path / CATALOG).exists():
                yield from self._policy_folder(path)
            else:
                yield from self._plain_folder(path)
        except PolicyError as error:
            yield Report((), error.problems)
        except OSError as error:
            yield Report((), (Problem(str(path), None, f"cannot be read: {error.strerror}"),))

    def _policy_folder(self, folder: Path) -> Iterator[Report]:
        yield Report(tuple(published_files(folder)), _problems(lambda: load_policies(folder)))
        yield Report((), _problems(lambda: subject_files(folder)), tuple(overlooked(folder)))
        linted = [folder / name for name in (*_LINTED, TYPES_FILE) if (folder / name).exists()]
        for path in (*linted, *(path for name in FOLDER_ROOTS for path in xml_files(folder / name))):
            yield self._file(path, folder)

    def _plain_folder(self, folder: Path) -> Iterator[Report]:
        for path in (*xml_files(folder), *sorted(folder.glob("[!.]*.xacml"))):
            # A folder of XACML often has sample requests and responses beside its policies.
            if languages.root_of(path)[0] not in ("Request", "Response"):
                yield from self._loose_file(path)
        for path in sorted(folder.iterdir()):
            if path.is_dir() and not path.is_symlink() and not path.name.startswith("."):
                yield from self._path(path)

    def _loose_file(self, path: Path) -> Iterator[Report]:
        folder = self._policies or nearest(path)
        belongs = folder and (path.name in ROOTS or path.parent.name in FOLDER_ROOTS)
        if not belongs and languages.is_xacml(path):
            self._xacml.append(path)
        else:
            yield self._file(path, folder)

    def _file(self, path: Path, folder: Path | None) -> Report:
        try:
            return Report((path,), (), tuple(self._read(path, folder)))
        except PolicyError as error:
            return Report((path,), error.problems)

    def _read(self, path: Path, folder: Path | None) -> Sequence[Problem]:
        """Returns the warnings."""
        data, source = read(path), str(path)
        if path.suffix.lower() == ".xsd":
            OwnTypes(data, source).check()
            return ()
        kind = FOLDER_ROOTS.get(path.parent.name) or ROOTS.get(path.name)
        if kind in (None, "ServicePolicy") and languages.root_of(path)[0] in _P3P_ROOTS:
            from pdp.xpacml.negotiation import read_claims

            read_claims(self._side(path, folder).catalog, data, source)
            return ()
        if kind in ("Regulation", "OrganizationPolicy"):
            layer = read_layer(data, source, kind, self._side(path, folder).catalog)
            text = safexml.to_text(data, source, max_bytes=MAX_BYTES)
            return self._lint(layer, text, self._side(path, folder)) if isinstance(layer, Policy) else ()
        document = Document(data, source, *([kind] if kind else _KINDS))
        if document.kind == "Catalog":
            types = (self._policies or path.parent) / TYPES_FILE
            read_catalog(document, OwnTypes(read(types), str(types)).names if types.exists() else ())
            return ()
        side = self._side(path, folder)
        if document.kind in _LAYERS:
            return self._lint(read_policy(document, side.catalog), document.text, side)
        if document.kind == "Identities":
            # The side's catalog has the users of the folder's own file, which this one would replace.
            renamed = dict(side.catalog.renamed)
            renamed.pop("user", None)
            return list(slips.in_identities(source, *read_identities(document, replace(side.catalog, renamed=renamed))))
        read_service(document, side.catalog)
        return ()

    def _lint(self, policy: Policy, text: str, side: Side) -> Sequence[Problem]:
        if policy.kind == "Regulation":
            side = replace(side, regulation=policy, organization=None)
        else:
            side = (
                replace(side, subject=policy) if policy.kind == "SubjectPolicy" else replace(side, organization=policy)
            )
        return lint(side, policy, now=self._now, text=text)

    def _side(self, path: Path, folder: Path | None) -> Side:
        if folder is None:
            raise no_catalog(path)
        if folder not in self._sides:
            try:
                self._sides[folder] = surroundings(folder)
            except PolicyError as error:
                self._sides[folder] = error
        side = self._sides[folder]
        if isinstance(side, PolicyError):
            raise PolicyError(side.problems)
        return side


def _problems(attempt: Callable[[], object]) -> tuple[Problem, ...]:
    try:
        attempt()
    except PolicyError as error:
        return error.problems
    return ()
