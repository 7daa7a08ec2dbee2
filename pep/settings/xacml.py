"""The table `[xacml]`."""

from pep.settings.section import Section


class Xacml(Section, frozen=True, kw_only=True):
    policies: tuple[str, ...] = ()
    """Files, or folders, which are searched at any depth for `*.xml` and `*.xacml`."""
    references: tuple[str, ...] = ()
    """The same, for policies that are reached only through references."""
    attributes: tuple[str, ...] = ()
    """Files for the JSON attribute provider."""
