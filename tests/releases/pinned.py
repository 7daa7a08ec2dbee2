"""The releases that are pinned here, each in a folder named for its commit.

To pin another, copy the newest folder's scripts and policies, add to their story what the release has gained, and
run them. Keep the cast, which the tests name.
"""

import json
from pathlib import Path

RELEASES = sorted(names.parent for names in Path(__file__).parent.glob("*/names.json"))

# A later release may add to these lists and to `undelivered_events`, and to no other.
_GROWING = {"entries", "versions", "policies"}
# These come in the order of a table's rows, which a restore changes.
_UNORDERED = {"keys", "links", "negotiations", "recipients", "services", "sessions", "tokens", "undelivered_events"}
# A member more in one of these is a value released, or a refusal, that was not before.
_CLOSED = {"values", "denied", "attributes"}


def load(path):
    return json.loads(path.read_text("utf-8"))


def _corrected(said):
    """A consent that was edited out of a policy is withdrawn by the upgrade, with a new receipt."""
    if isinstance(said, dict) and said.get("state") == "edited-out":
        return {name: part for name, part in said.items() if name not in ("receipt", "withdrawn_at")} | {
            "state": "withdrawn"
        }
    return said


def lost(said, now, place=""):
    """Where `now` falls short of what a release `said`. Objects may have gained members, and logs entries."""
    name, said = place.rpartition(".")[2], _corrected(said)
    if isinstance(said, dict) and isinstance(now, dict) and name not in _CLOSED:
        for member, part in said.items():
            if member in now:
                yield from lost(part, now[member], f"{place}.{member}")
            else:
                yield f"{place}.{member} is gone"
    elif isinstance(said, list) and isinstance(now, list) and name in _GROWING:
        rest = iter(now)
        for number, item in enumerate(said):
            if not any(not any(lost(item, candidate)) for candidate in rest):
                yield f"{place}[{number}] is gone, changed or out of order: {item!r}"
                return
    elif isinstance(said, list) and isinstance(now, list) and (len(said) == len(now) or name == "undelivered_events"):
        for number, item in enumerate(said):
            candidates = now if name in _UNORDERED else [now[number]]
            faults = (list(lost(item, one, f"{place}[{number}]")) for one in candidates)
            yield from min(faults, key=len, default=[f"{place} is empty"])
    elif said != now:
        yield f"{place} was {said!r}, and is {now!r}"
