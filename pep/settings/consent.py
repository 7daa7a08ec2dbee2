"""The table `[consent]`."""

from typing import Annotated

import msgspec

from pep.settings.section import Section

_DAY = 86400


class Consent(Section, frozen=True, kw_only=True):
    pending_seconds: Annotated[int, msgspec.Meta(ge=1, le=90 * _DAY)] = _DAY
    once_seconds: Annotated[int, msgspec.Meta(ge=1, le=90 * _DAY)] = _DAY
    pending_per_subject: Annotated[int, msgspec.Meta(ge=1, le=100)] = 5
    pending_without_subject: Annotated[int, msgspec.Meta(ge=0)] = 10_000
    cards: Annotated[int, msgspec.Meta(ge=0, le=100)] = 10
    webhook_timeout_seconds: Annotated[float, msgspec.Meta(gt=0, le=60)] = 10
    webhook_attempts: Annotated[int, msgspec.Meta(ge=1, le=1000)] = 40
    erasure_spread_seconds: Annotated[int, msgspec.Meta(ge=0, le=30 * _DAY)] = 6 * 3600

    # What receipts say of the organization.
    controller: str | None = None
    address: str | None = None
    contact: str | None = None
    privacy_notice: str | None = None
    jurisdiction: str | None = None
    storage_locations: tuple[str, ...] = ()
    language: str = "en"
