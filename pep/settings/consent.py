"""The table `[consent]`."""

from pep.settings.section import Section


class Consent(Section, frozen=True, kw_only=True):
    pass
