"""The table `[sign_in]`."""

from pep.settings.section import Section


class SignIn(Section, frozen=True, kw_only=True):
    pass
