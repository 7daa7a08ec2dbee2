"""Tell entries of a history that say the same thing as one."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass

from pep.portal import events, finding, inputs
from pep.portal.events import Entry, Event
from pep.portal.phrases import Phrases

_LINE_BYTES = 800  # of markup


@dataclass(slots=True)
class Folded:
    """`event` tells the newest of `entries`, which is the first."""

    event: Event
    entries: list[Entry]


def fold(entries: Iterable[Entry], say: Phrases, *, most: int | None = None, each: bool = False) -> list[Folded]:
    """From entries that come newest first, up to where `most` lines, or a page, are full.

    An emergency always has its own.
    """
    lines: dict[Hashable, Folded] = {}
    size = 0
    for entry in entries:
        event = events.describe(entry, say)
        alike = (event.title, event.details, event.card, events.requester(entry))
        key = entry["id"] if each or event.emergency else alike
        if key not in lines:
            if most is not None and (len(lines) == most or size > finding.ROOM):
                break
            size += _LINE_BYTES + inputs.size(f"{event.title} {event.details}")
        lines.setdefault(key, Folded(event, [])).entries.append(entry)
    return list(lines.values())
