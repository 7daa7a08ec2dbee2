"""An entry of the audit log as a row, for a page and for a spreadsheet. It takes only members that hold no value."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from pep.portal.phrases import Phrases


class Row(NamedTuple):
    """Names are the catalog's, as an auditor types them. `subject` is empty if they are erased, or it is nobody."""

    time: str
    event: str
    subject: str
    requester: str
    by: str
    action: str
    purpose: str
    released: str
    written: str
    permitted: str
    ask: str
    denied: str
    overridden: str
    justification: str
    method: str
    reference: str
    answer: str
    id: str


def row(entry: Mapping[str, Any], say: Phrases) -> Row:
    by, denied = entry.get("by", {}), entry.get("denied", {})
    actor = f"{by['delegate']} for {by.get('user')}" if by.get("delegate") else by.get("user")
    return Row(
        time=say.local(entry["time"]).isoformat(" ", "seconds"),
        event=entry["event"],
        subject=entry.get("subject") or "",
        requester=entry.get("requester", {}).get("id", ""),
        by=f"{actor} ({by['role']})" if actor else by.get("role", ""),
        denied=", ".join(f"{name} ({layer})" for name, layer in denied.items()),
        answer={True: "yes", False: "no"}.get(entry.get("allow", ""), ""),
        id=entry["id"],
        **{name: str(entry.get(name) or "") for name in ("action", "purpose", "justification", "method", "reference")},
        **{name: ", ".join(entry.get(name, ())) for name in ("released", "written", "permitted", "ask", "overridden")},
    )
