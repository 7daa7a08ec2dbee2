"""The table `[xacml]`."""

from typing import Literal
from zoneinfo import available_timezones

from pep.settings.section import Section


class Xacml(Section, frozen=True, kw_only=True):
    policies: tuple[str, ...] = ()
    """Files, or folders, which are searched at any depth for `*.xml` and `*.xacml`."""
    references: tuple[str, ...] = ()
    """The same, for policies that are reached only through references."""
    attributes: tuple[str, ...] = ()
    """Files for the JSON attribute provider."""
    dialect: Literal["wso2"] | None = None
    """Reads policies and requests as WSO2's Balana does."""
    timezone: str | None = None
    """The zone of times and dates that have none, and of the current time. Without it, UTC."""
    plugins: tuple[str, ...] = ()
    """Installed modules with further functions, data types, combining algorithms or providers."""

    def __post_init__(self) -> None:
        if self.timezone is not None and self.timezone not in available_timezones():
            raise ValueError("there is no such `timezone`; write one such as Europe/Paris")
