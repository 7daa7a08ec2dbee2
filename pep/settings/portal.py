"""The table `[portal]`."""

from typing import Annotated

import msgspec

from pep.settings.section import Section


class Portal(Section, frozen=True, kw_only=True):
    organization: str | None = None
    """Its name on every page; by default, the `controller` of [consent]."""
    record_retention: str | None = None
    """What enrolment says of how long the record itself is kept."""
    language: Annotated[str, msgspec.Meta(pattern=r"^[a-z]{2,3}([-_][A-Za-z0-9]{2,8})*$")] = "en"
    translations: str = "translations"
