"""An entry of the log, as a person or an auditor is shown it."""

from typing import Annotated, Literal, NotRequired, Required, TypedDict

from msgspec import Meta

from pep.base import wire
from pep.base.caller import Role

Layer = Literal["subject", "organization", "regulation", "level", "purpose", "identity", "owner"]


class ActorJson(TypedDict):
    """With a `delegate`, `user` is the person for whom they acted."""

    role: Role
    user: NotRequired[str]
    delegate: NotRequired[str]


class AuditedActorJson(ActorJson, total=False):
    credential: str
    delegation: wire.Id
    ip: str


class RequesterJson(TypedDict, total=False):
    id: str
    groups: list[str]
    identity: str
    act_as: str
    owner: bool


class _EntryJson(TypedDict, total=False):
    id: Required[str]
    time: Required[wire.Time]
    event: Required[str]
    override: Required[bool]
    requester: RequesterJson
    action: Literal["read", "write"]
    purpose: str
    basis: str
    recipient: list[str]
    retention: str
    justification: str
    permitted: list[str]
    ask: list[str]
    denied: dict[str, Layer]
    overridden: list[str]
    released: list[str]
    item_counts: dict[str, int]
    written: list[str]
    items_added: dict[str, wire.Id]
    items_removed: dict[str, list[wire.Id]]
    listed: bool
    ticket: wire.Id
    card: wire.Id
    transaction: wire.Id
    consents: list[wire.Id]


class HistoryEntryJson(_EntryJson):
    """Which further members it has depends on its `event`."""

    by: ActorJson


class OverrideJson(_EntryJson):
    """`subject` is null if it is about nobody, or once they are erased; then it has no `by` either."""

    by: NotRequired[AuditedActorJson]
    subject: str | None


ArchivedBefore = Annotated[wire.Time, Meta(description="Earlier entries are in archives, except for Overrides.")]


class HistoryJson(TypedDict):
    entries: list[Annotated[HistoryEntryJson, wire.OPEN]]
    next: str | None
    archived_before: NotRequired[ArchivedBefore]


class OverridesJson(TypedDict):
    entries: list[Annotated[OverrideJson, wire.OPEN]]
    next: str | None


class FoundJson(OverridesJson):
    archived_before: NotRequired[ArchivedBefore]


class Exported(TypedDict):
    history: list[Annotated[HistoryEntryJson, wire.OPEN]]
    history_archived_before: ArchivedBefore | None
