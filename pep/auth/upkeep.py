"""What the sweeper does for credentials."""

from pep.auth import authorities, expiry, tokens
from pep.database.portal_tables import shelved
from pep.database.sign_in_tables import failures, links, sessions
from pep.settings import Home
from pep.vault import Vault
from pep.vault.memory import per_vault

_CLEARING_SECONDS = 3600


def sweep(vault: Vault) -> None:
    """Cut off the tickets of newly revoked certificates; and once an hour, clear out what has expired."""
    for files in authorities.configured(vault):
        files.signers(vault)
    due = _due(vault)
    if vault.clock() >= due["clearing"]:
        tokens.clear_expired(vault)
        with vault.write() as tx:
            for table in (links, sessions, failures, shelved):
                expiry.clear(tx, table)
        due["clearing"] = vault.clock() + _CLEARING_SECONDS


@per_vault
def _due(_: Home) -> dict[str, float]:
    return {"clearing": 0}
