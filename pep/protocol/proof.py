"""A signed statement of what stood for one person at a past moment. It is evidence, and opens nothing.

Names are as they were when each thing was recorded. `in_force` is null where the records cannot tell.
"""

from typing import Any, ClassVar, Literal

from msgspec import Struct

from pep.base import wire
from pep.protocol.signing import Claims


class Policy(Struct, frozen=True, kw_only=True):
    """`merged_from` is the identifier of a record that was still a separate one."""

    card: str
    merged_from: str | None
    version: int
    saved_at: wire.Time
    xml: str


class Preference(Struct, frozen=True, kw_only=True):
    id: wire.Id
    allow: bool
    purpose: str
    attributes: tuple[str, ...] | None
    group: str | None
    user: str | None
    notice: int
    basis: str
    method: str
    reference: str | None
    signed_by: str | None
    given_at: wire.Time
    until: wire.Time | None
    recorded_at: wire.Time
    recorded_by: dict[str, str]
    in_force: bool | None


class Consent(Struct, frozen=True, kw_only=True):
    """Its `reference` is the transaction in which it was given. With an `until`, it was for one release."""

    id: wire.Id
    card: str
    service: str
    service_name: str
    terms: list[dict[str, Any]]
    notices: dict[str, int]
    method: str
    reference: wire.Id
    given_at: wire.Time
    until: wire.Time | None
    in_force: bool | None


class Notice(Struct, frozen=True, kw_only=True):
    """`text` is by language, and empty if none had been published under this version."""

    purpose: str
    version: int
    text: dict[str, str]


class Document(Struct, frozen=True, kw_only=True):
    """`sha256` is of the file as it was published, in whatever encoding."""

    sha256: wire.Digest
    text: str


class Publication(Struct, frozen=True, kw_only=True):
    version: int
    published_at: wire.Time
    documents: dict[str, Document]


class Restore(Struct, frozen=True, kw_only=True):
    """What was said between the backup and the restore may be missing; after `caught_up_to`, all of it is."""

    backup_made_at: wire.Time
    caught_up_to: wire.Time | None
    restored_at: wire.Time


class Proof(Claims, frozen=True, kw_only=True):
    """`sub` is the person's identifier at `iat`.

    The last two say what may be missing: how many cards of that time the person has deleted since, with their policies
    and consents; and each restore that skipped `at`.
    """

    typ: ClassVar[str] = "sayso-audit-proof+jwt"

    version: Literal[1] = 1
    jti: wire.Id
    iat: int
    organization: str | None
    sub: str
    pseudonym: wire.Id
    at: wire.Time
    policies: list[Policy]
    preferences: list[Preference]
    consents: list[Consent]
    notices: list[Notice]
    publication: Publication | None
    deleted_cards: int
    restores: list[Restore]
