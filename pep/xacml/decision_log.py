"""A line of JSON for each XACML decision, written before the answer leaves."""

import os
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path

import msgspec

from pdp.xacml import Trace, names
from pep.base import logs
from pep.base.caller import Caller
from pep.base.errors import Unavailable
from pep.settings.xacml import Xacml

_ROOM = 4096  # characters for one attribute, as a request can have it repeated in each of a thousand lines


def write(settings: Xacml, folder: Path, caller: Caller, now: datetime, traces: Sequence[Trace]) -> None:
    """The file is opened each time, so that it can be moved away at any moment; and workers append in one step."""
    if settings.decision_log is None:
        return
    common = {"format": 1, "time": now, "request_id": logs.request_id.get(), "caller": caller.user or caller.credential}
    lines = b"".join(msgspec.json.encode(common | _line(one, settings.logged_attributes)) + b"\n" for one in traces)
    try:
        flags = os.O_WRONLY | os.O_APPEND | os.O_CREAT
        file = os.dup(1) if settings.decision_log == "-" else os.open(folder / settings.decision_log, flags, 0o600)
        with os.fdopen(file, "wb") as log:
            log.write(lines)
    except OSError as error:
        raise Unavailable(f"the decision log cannot be written ({error.strerror})") from error


def _line(trace: Trace, listed: Sequence[str]) -> dict[str, object]:
    """A status message may quote any attribute, so only the code is kept."""
    policy = next((place for place in reversed(trace.decided_by) if place.kind != "Rule"), None)
    shown = {name: _within_room(trace.values(name)) for name in listed}
    cut = [name for name, (_, is_whole) in shown.items() if not is_whole]
    return {
        "decision": trace.result.decision,
        "status": names.short(trace.result.status.code),
        "policy": policy and policy.id,
        "version": policy and policy.version,
        "rule": next((place.id for place in trace.decided_by if place.kind == "Rule"), None),
        "attributes": {name: values for name, (values, _) in shown.items() if values},
        **({"cut": cut} if cut else {}),
    }


def _within_room(values: Iterable[str]) -> tuple[list[str], bool]:
    kept, room = list[str](), _ROOM
    for value in values:
        kept.append(value[:room])
        if (room := room - len(value) - len('"",')) < 0:
            return kept, False
    return kept, True
