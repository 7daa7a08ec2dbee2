"""Compares what is on disk: two policy folders, or two versions of one file set in the same folder."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path

from pdp import languages
from pdp.accents import composed
from pdp.errors import PolicyError, Problem
from pdp.xpacml.catalog import Catalog
from pdp.xpacml.diff import Diff, diff_folders, diff_subject
from pdp.xpacml.folder import PrivacyPdp, read, subject_files
from pdp.xpacml.locating import CATALOG, nearest, no_catalog
from pdp.xpacml.model import NAMESPACE
from pdp.xpacml.own_types import TYPES_FILE
from pdp.xpacml.policies import ROOTS, Policies
from pdp.xpacml.reading.document import Document

_FILES = {root: name for name, root in ROOTS.items()}
_ORGANIZATION = _FILES["OrganizationPolicy"]
_OPEN = f'<OrganizationPolicy xmlns="{NAMESPACE}"><Permit modify="*" recipient="*"/></OrganizationPolicy>'.encode()


def diff_paths(old: Path, new: Path, folder: Path | None, *, now: datetime) -> tuple[Diff, Catalog]:
    """With the new catalog, for its labels. Files are set in `folder`, or else the nearest. Raises PolicyError."""
    if old.is_dir() and new.is_dir():
        before, after = PrivacyPdp.load(old), PrivacyPdp.load(new)
        return diff_folders(before, after, now=now, past=True), after.policies.catalog
    if old.is_dir() or new.is_dir():
        single = new if old.is_dir() else old
        said = "is a file, and the other a folder" if single.exists() else "does not exist"
        raise PolicyError([Problem(str(single), None, said, "give two files, or two folders")])

    kind = _kind(new)
    if (other := _kind(old)) != kind:
        raise PolicyError([Problem(str(old), None, f"holds <{other}>, and {new} holds <{kind}>", "give two of a kind")])
    folder = folder or nearest(new) or nearest(old) or (new.parent if kind == "Catalog" else None)
    if folder is None:
        raise no_catalog(new)
    if kind == "SubjectPolicy":
        policies = _policies(folder, {})
        versions = [policies.compile_subject(read(path), str(path)) for path in (old, new)]
        subject = next((path for path in (new, old) if path.parent.name == "subjects"), new).stem
        diff = diff_subject(policies, *versions, subject=composed(subject), now=now, past=True, patient=True)
    else:
        before, after = (_with_subjects(_policies(folder, {_FILES[kind]: path}), folder) for path in (old, new))
        diff, policies = diff_folders(before, after, now=now, past=True), after.policies
    if kind != "OrganizationPolicy" and not (folder / _ORGANIZATION).exists():
        diff += Diff(notes=(f"there is no {_ORGANIZATION}, so the organization is taken to permit everything",))
    return diff, policies.catalog


def _kind(path: Path) -> str:
    if not languages.is_xacml(path):
        return Document(read(path), str(path), "SubjectPolicy", *_FILES).kind
    if path.name not in ROOTS:
        raise PolicyError([Problem(str(path), None, "is XACML", "only the privacy language can be compared")])
    return ROOTS[path.name]


def _policies(folder: Path, instead: dict[str, Path]) -> Policies:
    """The folder's top, with some of its files replaced."""
    paths = {
        name: folder / name for name in (*ROOTS, TYPES_FILE) if name == CATALOG or (folder / name).exists()
    } | instead
    documents = {_ORGANIZATION: _OPEN} | {name: read(path) for name, path in paths.items()}
    try:
        return Policies.from_documents(documents, folder=str(folder))
    except PolicyError as error:
        real = {str(folder / name): str(path) for name, path in instead.items()}
        raise PolicyError(replace(one, file=real.get(one.file, one.file)) for one in error.problems) from None


def _with_subjects(policies: Policies, folder: Path) -> PrivacyPdp:
    files = subject_files(folder).items()
    return PrivacyPdp(policies, {name: policies.compile_subject(read(path), str(path)) for name, path in files})
