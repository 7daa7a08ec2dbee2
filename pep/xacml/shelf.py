"""The XACML policies in force: the files, under the changes that admins have made. Each request sees every change."""

import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from pdp.accents import composed
from pdp.errors import PolicyError, Problem, printable
from pdp.xacml import Document, XacmlPdp, versions
from pdp.xacml_files import Name, outline_of
from pep.base import logs
from pep.base.caller import Caller
from pep.base.errors import LostUpdate, NotFound, Unavailable
from pep.xacml.changes import Change, InFiles, InVault
from pep.xacml.sources import Held, Sources


class Edition(NamedTuple):
    """`held` is what is loaded. `earlier` has, after each change, the versions of its policy, the one in force last.

    `marks` has the journal's mark of each change.
    """

    changes: tuple[Change, ...]
    earlier: tuple[list[Held], ...]
    held: list[Held]
    pdp: XacmlPdp
    marks: tuple[object, ...] = ()

    def etag(self, policy: str) -> str | None:
        with suppress(NotFound):
            return str(self.find(policy).change or 0)
        return None

    def find(self, policy: str) -> Held:
        if found := [one for one in self.held if one.name[1] == composed(policy)]:
            return max(found, key=lambda one: one.order)
        raise NotFound("there is no policy with that id")


class Shelf:
    def __init__(self, sources: Sources, journal: InVault | InFiles) -> None:
        """Raises PolicyError."""
        self.sources, self._journal = sources, journal
        self._lock = threading.RLock()
        marks = journal.marks(0)
        self._edition = self._compiled((), (), journal.after(0)[: len(marks)])._replace(marks=marks)
        self._unusable: tuple[object, ...] | None = None

    def current(self) -> Edition:
        known = self._edition.marks
        if self._journal.marks(max(len(known) - 1, 0)) != known[-1:]:
            with self._lock:
                self._catch_up()
        return self._edition

    def change(self, change: Change, by: Caller, if_match: set[str] | None = None) -> Edition:
        """Raises PolicyError, and then nothing changes."""
        with self._lock:
            while True:
                before = self.current()
                if if_match is not None and before.etag(change.id) not in if_match:
                    raise LostUpdate("the policy has changed since it was read")
                if change.action == "delete":
                    before.find(change.id)
                after = self._compiled(before.changes, before.earlier, [change])
                if self._journal.add(number := len(after.changes), change, by):
                    logs.write("info", "a XACML policy was changed", user=by.user, **change.summary(number))
                    recorded, marks = self._journal.after(number - 1)[0], self._journal.marks(number - 1)[:1]
                    self._edition = after._replace(changes=(*before.changes, recorded), marks=before.marks + marks)
                    return self._edition

    def _catch_up(self) -> None:
        """A failover can lose changes, and others can then take their numbers."""
        known, marks = self._edition, self._journal.marks(0)
        if marks == known.marks:
            return
        if marks != self._unusable:
            kept = len(known.marks) if marks[: len(known.marks)] == known.marks else 0
            if kept < len(known.marks):
                self._journal.check()
                logs.write("error", "changes to the XACML policies have been lost or replaced; check /xacml/changes")
            news = self._journal.after(kept)[: len(marks) - kept]
            with suppress(PolicyError):
                self._edition = self._compiled(known.changes[:kept], known.earlier[:kept], news)._replace(marks=marks)
                return
        self._unusable = marks
        raise Unavailable(
            f"change {len(marks)} of the XACML policies does not load with this server's files; restart it"
        )

    def _compiled(
        self, changes: tuple[Change, ...], earlier: tuple[list[Held], ...], news: Sequence[Change]
    ) -> Edition:
        files: dict[str, list[Held]] = {}
        for one in self.sources.files:
            files.setdefault(one.name[1], []).append(one)
        changed = dict(zip((change.id for change in changes), earlier, strict=True))
        referred = Counter(name for editions in (files | changed).values() for name in _wanted(editions))
        for number, change in enumerate(news, len(changes) + 1):
            filed = files.get(change.id, [])
            before = changed.get(change.id, filed)
            referred.subtract(_wanted(before))
            if change.action == "put":
                changed[change.id] = _put(before, filed, change, number, referred)
            else:
                changed[change.id] = [] if change.action == "delete" else earlier[change.to - 1] if change.to else filed
            referred.update(_wanted(changed[change.id]))
            earlier += (changed[change.id],)
        held = [one for one in self.sources.files if one.name[1] not in changed]
        for editions in changed.values():
            held += _in_force(editions)
        held += _pinned(held, changed)
        return Edition((*changes, *news), earlier, held, self.sources.load(held))


def _in_force(editions: list[Held]) -> list[Held]:
    return editions[-1:] if editions and editions[-1].change else editions


def _wanted(editions: list[Held]) -> Iterator[Name]:
    return (name for one in _in_force(editions) if one.may_be_root for name in one.outline.refers_to)


def _put(editions: list[Held], filed: list[Held], change: Change, number: int, referred: Counter[Name]) -> list[Held]:
    """Later versions go, so that putting an earlier one is a way back too."""
    document = Document(printable(change.id, 200), change.text)
    outline = outline_of(document)
    kind, name = outline.name
    if kind and name != change.id:
        message = f"its {kind}Id is {printable(name, 200)!r}, and not the id that it is put under"
        raise PolicyError([Problem(document.name, 1, message, "make the two agree")])
    if len({one.name for one in editions if not one.change}) > 1:
        message = "a Policy and a PolicySet in the files have this id, and it would replace both"
        raise PolicyError([Problem(document.name, 1, message, "give one another id")])
    new = Held(document, outline, all(one.may_be_root for one in filed), number, referred[outline.name] > 0)
    return [*(one for one in editions if one.order < new.order), new]


def _pinned(held: list[Held], changed: dict[str, list[Held]]) -> list[Held]:
    """The earlier versions that a reference asks for, as the one in force does not fit it."""
    pinned: list[Held] = []
    waiting = list(held)
    while waiting:
        for name, constraints in waiting.pop().outline.references:
            with suppress(ValueError):  # loading reports it
                fitting = [one for one in changed.get(name[1], ()) if versions.acceptable(one.order, *constraints)]
                best = max(fitting, key=lambda one: one.order, default=None)
                if best and all(best.document is not one.document for one in held):
                    pinned.append(best._replace(may_be_root=False, document=_renamed(best)))
                    held = [*held, best]
                    waiting.append(best)
    return pinned


def _renamed(held: Held) -> Document:
    return Document(f"{held.document.name} (version {held.version})", held.document.data)
