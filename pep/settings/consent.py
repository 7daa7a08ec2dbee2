"""The table `[consent]`."""

from typing import Annotated

import msgspec

from pep.settings.section import Section

_DAY = 86400


class Consent(Section, frozen=True, kw_only=True):
    pending_seconds: Annotated[int, msgspec.Meta(ge=1, le=90 * _DAY)] = _DAY
    """How long a request waits."""
    once_seconds: Annotated[int, msgspec.Meta(ge=1, le=90 * _DAY)] = _DAY
    """How long a yes given once waits to be used."""
    pending_per_subject: Annotated[int, msgspec.Meta(ge=1, le=100)] = 5
    """Open requests by one service under one identifier or handle."""
    pending_without_subject: Annotated[int, msgspec.Meta(ge=0)] = 10_000
    """Open requests by one service that named nobody."""
    cards: Annotated[int, msgspec.Meta(ge=0, le=100)] = 10
    """A person's cards besides the default one."""
    webhook_timeout_seconds: Annotated[float, msgspec.Meta(gt=0, le=60)] = 10
    """For the whole of one attempt."""
    webhook_attempts: Annotated[int, msgspec.Meta(ge=1, le=1000)] = 40
    """Tries before an event or a message is given up. The default is about a week's worth."""
    event_days: Annotated[int, msgspec.Meta(ge=1, le=365)] = 30
    """How long an undelivered event is kept, to be fetched or sent again."""
    erasure_spread_seconds: Annotated[int, msgspec.Meta(ge=0, le=30 * _DAY)] = 6 * 3600
    """The longest that an `erasure` event is put off, so that a person's names are not linked."""
    controller: str | None = None
    """The organization's name, in receipts."""
    address: str | None = None
    """Its address, in receipts."""
    contact: str | None = None
    """Its contact, in receipts and the portal's footer."""
    privacy_notice: str | None = None
    """Its privacy notice, in receipts."""
    jurisdiction: str | None = None
    """Its jurisdiction, in receipts."""
    storage_locations: tuple[str, ...] = ()
    """Where it stores the data, in receipts."""
    language: str = "en"
    """The language of the catalog's labels, in receipts."""
