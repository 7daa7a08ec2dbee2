"""The table `[people]`."""

from pep.settings.section import Section


class People(Section, frozen=True, kw_only=True):
    pass
