"""Every table of the keys database, whichever module declares it."""

from pep.database import alias_tables, consent_tables, delegation_tables, retention_tables, sign_in_tables  # noqa: F401
from pep.database.tables import metadata

__all__ = ["metadata"]
