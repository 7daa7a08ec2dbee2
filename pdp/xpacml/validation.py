"""Checks files and folders, going on past a bad file so that an author sees every mistake at once."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from pdp.errors import PolicyError, Problem
from pdp.xpacml.catalog import Catalog
from pdp.xpacml.folder import load_policies, read, subject_files, xml_files
from pdp.xpacml.policies import ROOTS
from pdp.xpacml.reading.catalog import read_catalog
from pdp.xpacml.reading.document import Document
from pdp.xpacml.reading.identities import read_identities
from pdp.xpacml.reading.policy import read_policy
from pdp.xpacml.reading.service import read_service

_CATALOG = "catalog.xml"
_FOLDER_ROOTS = {"subjects": "SubjectPolicy", "services": "ServicePolicy"}
_READERS: dict[str, Callable[[Document, Catalog], object]] = {
    "Regulation": read_policy,
    "OrganizationPolicy": read_policy,
    "SubjectPolicy": read_policy,
    "Identities": read_identities,
    "ServicePolicy": read_service,
}


@dataclass(frozen=True, slots=True)
class Report:
    """A mistake in a catalog is in the report of every file that needs it."""

    files: tuple[Path, ...]
    problems: tuple[Problem, ...]


class Validator:
    """A single file is checked against the catalog in `policies`, or else the nearest beside or above it."""

    def __init__(self, policies: Path | None = None) -> None:
        self._policies = policies
        self._catalogs: dict[Path, Catalog | PolicyError] = {}

    def check(self, path: Path) -> Iterator[Report]:
        try:
            if not path.is_dir():
                yield self._file(path, self._policies)
            elif path.name not in _FOLDER_ROOTS and (path / _CATALOG).exists():
                yield from self._policy_folder(path)
            else:
                yield from self._plain_folder(path)
        except PolicyError as error:
            yield Report((), error.problems)
        except OSError as error:
            yield Report((), (Problem(str(path), None, f"cannot be read: {error.strerror}"),))

    def _policy_folder(self, folder: Path) -> Iterator[Report]:
        yield Report((*xml_files(folder), *xml_files(folder / "presets")), _problems(lambda: load_policies(folder)))
        yield Report((), _problems(lambda: subject_files(folder)))
        for name in _FOLDER_ROOTS:
            for path in xml_files(folder / name):
                yield self._file(path, folder)

    def _plain_folder(self, folder: Path) -> Iterator[Report]:
        for path in xml_files(folder):
            yield self._file(path, self._policies)
        for path in sorted(folder.iterdir()):
            if path.is_dir() and not path.is_symlink() and not path.name.startswith("."):
                yield from self.check(path)

    def _file(self, path: Path, policies: Path | None) -> Report:
        return Report((path,), _problems(lambda: self._read(path, policies)))

    def _read(self, path: Path, policies: Path | None) -> None:
        root = _FOLDER_ROOTS.get(path.parent.name) or ROOTS.get(path.name)
        document = Document(read(path), str(path), *([root] if root else ["Catalog", *_READERS]))
        if document.kind == "Catalog":
            read_catalog(document)
        else:
            _READERS[document.kind](document, self._catalog(policies or _nearest(path)))

    def _catalog(self, folder: Path) -> Catalog:
        if folder not in self._catalogs:
            path = folder / _CATALOG
            try:
                self._catalogs[folder] = read_catalog(Document(read(path), str(path), "Catalog"))
            except PolicyError as error:
                self._catalogs[folder] = error
        catalog = self._catalogs[folder]
        if isinstance(catalog, PolicyError):
            raise PolicyError(catalog.problems)
        return catalog


def _nearest(path: Path) -> Path:
    # The path as it was typed comes first, so that messages name the catalog in the same way.
    typed = () if ".." in path.parts else path.parents
    for folder in (*typed, *path.parent.resolve().joinpath(path.name).parents):
        if folder.name not in _FOLDER_ROOTS and (folder / _CATALOG).is_file():
            return folder
    hint = "name the folder that holds it with --policies"
    raise PolicyError([Problem(str(path), None, f"there is no {_CATALOG} beside or above it", hint)])


def _problems(attempt: Callable[[], object]) -> tuple[Problem, ...]:
    try:
        attempt()
    except PolicyError as error:
        return error.problems
    return ()
