"""A person who cannot sign in asks for a link. Nothing here looks for them, so neither the answer nor its timing can
say whether they exist: that is left to whoever sends the message.
"""

from typing import Literal

from pep.auth import throttle
from pep.base.caller import Address
from pep.base.errors import Forbidden
from pep.people import outbox, subjects
from pep.people.news import Message
from pep.vault import Vault

_WORTH_SENDING_SECONDS = 3600


def is_offered(vault: Vault) -> bool:
    """Not where passwords are switched off, since mail would then be a way round the provider."""
    settings = vault.settings
    return settings.mail.is_on and settings.mail.recovery and settings.sign_in.local_accounts


def ask(vault: Vault, identifier: str, kind: Literal["link", "reset"], ip: Address | None = None) -> None:
    """For a link that signs them in, or one at which they choose a password."""
    if not is_offered(vault):
        raise Forbidden("this server sends no links; ask the organization for one")
    lookup = subjects.lookup(vault, subjects.checked("subject", identifier.strip()))
    with vault.write() as tx:
        throttle.count_link(tx, lookup, ip)
        until = int(tx.now) + _WORTH_SENDING_SECONDS
        outbox.put(tx, "people", None, Message(version=1, kind=kind, lookup=lookup, until=until))
