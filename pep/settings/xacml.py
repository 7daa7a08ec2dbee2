"""The table `[xacml]`."""

from pep.settings.section import Section


class Xacml(Section, frozen=True, kw_only=True):
    """Files and folders, relative to the home folder."""

    policies: tuple[str, ...] = ()
    references: tuple[str, ...] = ()
    attributes: tuple[str, ...] = ()
