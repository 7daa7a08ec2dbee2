"""`sayso.toml`, and where the other files of a home folder are. A setting's docstring is its entry in the manual."""

from pep.settings.environment import without_settings
from pep.settings.home import TEMPLATE, Home
from pep.settings.top import MAX_TICKET_SECONDS, Settings

__all__ = ["MAX_TICKET_SECONDS", "TEMPLATE", "Home", "Settings", "without_settings"]
