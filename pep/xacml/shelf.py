"""The XACML policies in force: the files, under the changes that admins have made. Each request sees every change."""

import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from pdp.accents import composed
from pdp.errors import PolicyError, Problem, printable
from pdp.xacml import Document, XacmlPdp, versions
from pep.base import logs
from pep.base.caller import Caller
from pep.base.errors import LostUpdate, NotFound, Unavailable
from pep.xacml.changes import Change, InFiles, InVault
from pep.xacml.sources import Held, Sources, outline


class Edition(NamedTuple):
    """`held` is what is loaded. `earlier` has, after each change, the versions of its policy, the one in force last."""

    changes: tuple[Change, ...]
    earlier: tuple[list[Held], ...]
    held: list[Held]
    pdp: XacmlPdp

    def find(self, policy: str) -> Held:
        if found := [one for one in self.held if one.name[1] == composed(policy)]:
            return max(found, key=lambda one: one.order)
        raise NotFound("there is no policy with that id")


class Shelf:
    def __init__(self, sources: Sources, journal: InVault | InFiles) -> None:
        """Raises PolicyError."""
        self.sources, self._journal = sources, journal
        self._lock = threading.RLock()
        self._edition = self._compiled((), (), journal.after(0))
        self._unusable = 0

    def current(self) -> Edition:
        if self._journal.after(len(self._edition.changes)):
            with self._lock:
                self._catch_up()
        return self._edition

    def change(self, change: Change, by: Caller, if_match: set[str] | None = None) -> Edition:
        """Raises PolicyError, and then nothing changes."""
        with self._lock:
            while True:
                before = self.current()
                if if_match is not None and str(before.find(change.id).change or 0) not in if_match:
                    raise LostUpdate("the policy has changed since it was read")
                if change.action == "delete":
                    before.find(change.id)
                after = self._compiled(before.changes, before.earlier, [change])
                if self._journal.add(number := len(after.changes), change, by):
                    logs.write("info", "a XACML policy was changed", user=by.user, **change.summary(number))
                    recorded = self._journal.after(number - 1)[0]
                    self._edition = after._replace(changes=(*before.changes, recorded))
                    return self._edition

    def _catch_up(self) -> None:
        known = self._edition
        if not (news := self._journal.after(len(known.changes))):
            return
        latest = len(known.changes) + len(news)
        if latest != self._unusable:
            with suppress(PolicyError):
                self._edition = self._compiled(known.changes, known.earlier, news)
                return
        self._unusable = latest
        raise Unavailable(f"change {latest} of the XACML policies does not load with this server's files; restart it")

    def _compiled(
        self, changes: tuple[Change, ...], earlier: tuple[list[Held], ...], news: Sequence[Change]
    ) -> Edition:
        changed = dict(zip((change.id for change in changes), earlier, strict=True))
        for number, change in enumerate(news, len(changes) + 1):
            filed = [one for one in self.sources.files if one.name[1] == change.id]
            if change.action == "put":
                changed[change.id] = _put(changed.get(change.id, filed), filed, change, number)
            else:
                changed[change.id] = [] if change.action == "delete" else earlier[change.to - 1] if change.to else filed
            earlier += (changed[change.id],)
        held = [one for one in self.sources.files if one.name[1] not in changed]
        for editions in changed.values():
            held += editions[-1:] if editions and editions[-1].change else editions
        held += _pinned(held, changed)
        return Edition((*changes, *news), earlier, held, self.sources.load(held))


def _put(editions: list[Held], filed: list[Held], change: Change, number: int) -> list[Held]:
    """Later versions go, so that putting an earlier one is a way back too."""
    new = outline(Document(printable(change.id, 200), change.text))
    if new.name[0] and new.name[1] != change.id:
        message = f"its {new.name[0]}Id is {printable(new.name[1], 200)!r}, and not the id that it is put under"
        raise PolicyError([Problem(new.document.name, 1, message, "make the two agree")])
    new = new._replace(change=number, may_be_root=all(one.may_be_root for one in filed))
    return [*(one for one in editions if one.order < new.order), new]


def _pinned(held: list[Held], changed: dict[str, list[Held]]) -> list[Held]:
    """The earlier versions that a reference asks for, as the one in force does not fit it."""
    pinned: list[Held] = []
    waiting = list(held)
    while waiting:
        for name, constraints in waiting.pop().refers_to:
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
