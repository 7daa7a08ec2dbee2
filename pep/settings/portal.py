"""The table `[portal]`."""

from typing import Annotated

import msgspec

from pep.settings.section import Section


class Portal(Section, frozen=True, kw_only=True):
    organization: str | None = None
    """The name on every page. Without it, the `controller` of `[consent]`, or else Sayso."""
    record_retention: str | None = None
    """What enrolment says of how long the record is kept. Without it: until they or the organization erase it."""
    language: Annotated[str, msgspec.Meta(pattern=r"^[a-z]{2,3}([-_][A-Za-z0-9]{2,8})*$")] = "en"
    """The language for a browser that asks for none that there is."""
    translations: str = "translations"
    """The folder of `.po` files."""
