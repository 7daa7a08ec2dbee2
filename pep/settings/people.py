"""The table `[people]`."""

from pep.settings.section import Section


class People(Section, frozen=True, kw_only=True):
    self_enrolment: bool = False
    """Whether a signed-in person with no record may make one, with the values that the catalog lets them change."""
    listed_to: tuple[str, ...] = ()
    """The groups that may page through everyone with `/v1/filter`."""
