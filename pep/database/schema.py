"""Every table of the keys database, whichever module declares it."""

from pep.database import (  # noqa: F401
    alias_tables,
    consent_tables,
    delegation_tables,
    portal_tables,
    retention_tables,
    review_tables,
    sign_in_tables,
    xacml_tables,
)
from pep.database.tables import metadata

__all__ = ["metadata"]
