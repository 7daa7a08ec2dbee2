"""A policy folder on disk, and the decision point that serves one."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path

from pdp import safexml
from pdp.accents import composed
from pdp.errors import PolicyError, Problem, suggestion
from pdp.xpacml.compiled import SubjectPolicy
from pdp.xpacml.decision import Decision
from pdp.xpacml.explanation import Explanation
from pdp.xpacml.own_types import TYPES_FILE
from pdp.xpacml.policies import ROOTS, Policies
from pdp.xpacml.reading.document import MAX_BYTES
from pdp.xpacml.request import Request


class PrivacyPdp:
    """A folder's policies with those of its people. A request without a time is decided for now."""

    def __init__(self, policies: Policies, subjects: Mapping[str, SubjectPolicy]) -> None:
        self.policies = policies
        self.subjects = subjects

    @classmethod
    def load(cls, folder: str | PathLike[str]) -> "PrivacyPdp":
        """Raises PolicyError, with the mistakes of every file."""
        policies = load_policies(folder)
        subjects = {}
        problems: list[Problem] = []
        for subject, path in subject_files(Path(folder)).items():
            try:
                subjects[subject] = policies.compile_subject(read(path), str(path))
            except PolicyError as error:
                problems.extend(error.problems)
        if problems:
            raise PolicyError(problems)
        return cls(policies, subjects)

    def decide(self, request: Request) -> Decision:
        """Raises RequestError."""
        subject = self.subjects.get(composed(request.subject))
        return self.policies.decide(request if request.context.time else _timed(request), subject)

    def explain(self, request: Request) -> Explanation:
        return self.policies.explain(_timed(request), self.subjects.get(composed(request.subject)))


def load_policies(folder: str | PathLike[str]) -> Policies:
    """Read the top of a policy folder, without `subjects/` and `services/`. Raises PolicyError."""
    path = Path(folder)
    if not path.is_dir():
        raise PolicyError([Problem(str(path), None, "is not a folder", "name the folder that holds catalog.xml")])
    files = published_files(path)
    return Policies.from_documents({file.relative_to(path).as_posix(): read(file) for file in files}, folder=str(path))


def published_files(folder: Path) -> list[Path]:
    types = [folder / TYPES_FILE] if (folder / TYPES_FILE).exists() else []
    return [*xml_files(folder), *types, *xml_files(folder / "presets")]


def read(path: Path) -> bytes:
    return safexml.read(path, max_bytes=MAX_BYTES)


def xml_files(folder: Path) -> list[Path]:
    """Hidden files are editors' droppings. Notepad's `.xml.txt` counts, so that it is refused and not overlooked."""
    try:
        paths = sorted(folder.iterdir())
    except FileNotFoundError:
        return []
    except OSError as error:
        raise PolicyError([Problem(str(folder), None, f"cannot be read: {error.strerror}")]) from None
    return [path for path in paths if path.name.strip().lower().endswith((".xml", ".xml.txt")) and path.name[0] != "."]


def overlooked(folder: Path) -> Iterator[Problem]:
    """Warnings for what looks like one of the folder's files and is not read. A regulation that is not, permits all."""
    loaded = xml_files(folder)
    for path in sorted(set(folder.iterdir()).difference(loaded)):
        words = re.findall(r"[^\W\d_]+", path.name)
        if path.name != TYPES_FILE and path.name.lower().startswith(TYPES_FILE) and not (folder / TYPES_FILE).exists():
            yield Problem(str(path), None, f"is not read, since it is not named {TYPES_FILE}", "rename it")
        for name in ROOTS:
            is_backup = path.name.endswith(("~", ".bak", ".orig", ".swp")) and folder / name in loaded
            if not is_backup and any(_is_like(word, name.removesuffix(".xml")) for word in words):
                hint = f"if it is meant to be in force, save it as {name}; if not, move it out of the folder"
                yield Problem(str(path), None, f"is not read, since it is not named {name}", hint)


def _is_like(word: str, stem: str) -> bool:
    return word[:4].casefold() == stem[:4] and bool(suggestion(word, [stem]))


def subject_files(folder: Path) -> dict[str, Path]:
    """Each subject's identifier, and the file named for it."""
    files: dict[str, Path] = {}
    problems = []
    for path in xml_files(folder / "subjects"):
        if path.suffix.lower() != ".xml":
            problems.append(Problem(str(path), None, "is not named ID.xml", "rename it"))
        elif (first := files.setdefault(composed(path.stem), path)) is not path:
            problems.append(Problem(str(path), None, f"is for the same subject as {first}", "keep one"))
    if problems:
        raise PolicyError(problems)
    return files


def _timed(request: Request) -> Request:
    if request.context.time is not None:
        return request
    return replace(request, context=replace(request.context, time=datetime.now(UTC)))
