"""Send people a link at which to choose their first password. The link is made when the message is sent."""

from collections.abc import Sequence
from typing import Literal

import sqlalchemy as sa

from pep.audit import log
from pep.auth import accounts, links, mailed, names
from pep.base.caller import Caller
from pep.base.errors import Conflict, NotFound, TooManyRequests
from pep.database.consent_tables import webhooks
from pep.people import news, outbox, subjects
from pep.people.news import Message
from pep.people.subjects import Subject
from pep.records import contact
from pep.vault import Transaction, Vault

Obstacle = Literal["unknown", "no-address", "doubted-address", "has-password", "disabled", "outside", "invited"]

_SAID: dict[Obstacle, str] = {
    "no-address": "no address is held for this person; record one, or print an invitation",
    "doubted-address": mailed.DOUBTED,
    "has-password": "this person has a password already; they can ask for a new one when they sign in",
    "disabled": "this person's sign-in is disabled; `sayso user enable` allows it again",
    "outside": "this person signs in through a provider, and needs no invitation",
}


def require(vault: Vault) -> None:
    if not vault.settings.mail.is_on:
        raise Conflict("this server sends no messages; set `smtp_url` in [mail], or print an invitation")
    if not vault.settings.sign_in.local_accounts:
        raise Conflict("passwords are switched off, by `local_accounts` in [sign_in]")


def send(vault: Vault, by: Caller, identifier: str) -> None:
    """It takes the place of any earlier link of theirs."""
    require(vault)
    with vault.write() as tx:
        person = subjects.find(tx, subjects.lookup(vault, subjects.checked("subject", identifier)), lock=True)
        if person is None:
            raise NotFound("there is no such subject")
        if obstacle := _obstacle(tx, person):
            raise Conflict(_SAID[obstacle])
        if not news.put_capped(tx, "people", person, _invitation(by), "invitation", person.pseudonym):
            raise TooManyRequests("this person has been sent as many invitations as one day allows", outbox.DAY)


def send_all(vault: Vault, by: Caller, identifiers: Sequence[str]) -> list[Obstacle | None]:
    """For each, why none is sent. Whoever has one that is good or on its way is `invited`, so this can be repeated."""
    require(vault)
    lookups = [subjects.lookup(vault, identifier) for identifier in identifiers]
    with vault.write() as tx:
        found = [subjects.find(tx, lookup) for lookup in lookups]
        outcomes = {
            pseudonym: put_unless_invited(tx, person, _invitation(by))
            for pseudonym in sorted({one.pseudonym for one in found if one})
            if (person := subjects.by_pseudonym(tx, pseudonym, lock=True))
        }
    return [outcomes.get(one.pseudonym, "unknown") if one else "unknown" for one in found]


def send_everybody(vault: Vault, by: Caller) -> None:
    """As `send_all`, for whoever is registered when their turn comes."""
    require(vault)
    with vault.write() as tx:
        news.tell_everybody(tx, _invitation(by))
        log.record(tx, "everybody-invited", by, {})


def put_unless_invited(tx: Transaction, person: Subject, message: Message) -> Obstacle | None:
    if obstacle := _obstacle(tx, person):
        return obstacle
    counted = ("invitation", person.pseudonym)
    waiting = sa.exists().where(webhooks.c.addressee == news.addressee(tx.vault, *counted), webhooks.c.state == "due")
    has_link = any(one.kind == "invitation" and links.is_good(tx, one) for one in links.of(tx, person.lookup))
    if (
        has_link
        or tx.connection.scalar(sa.select(waiting))
        or not news.put_capped(tx, "bulk", person, message, *counted)
    ):
        return "invited"
    return None


def _obstacle(tx: Transaction, person: Subject) -> Obstacle | None:
    if contact.pointer(tx, person) is None:
        return "no-address"
    if names.is_outside(tx.vault, person.profile.identifier):
        return "outside"
    _, account = accounts.with_password(tx, person.profile.identifier)
    if account and account.disabled:
        return "disabled"
    if account and account.password_hash:
        return "has-password"
    return "doubted-address" if mailed.is_doubted(tx, person) else None


def _invitation(by: Caller) -> Message:
    return Message(version=1, kind="invitation", by=(by.role, by.user))
