"""Credentials are filed under an identifier, so they move when a person's changes."""

import msgspec

from pep.auth import accounts, links, sessions, throttle, tokens
from pep.auth.accounts import Account
from pep.database import sign_in_tables
from pep.people import subjects
from pep.vault import Transaction


def move(tx: Transaction, old: str, new: str) -> None:
    """Nothing is left under `old`. Where both have a password, the one that moves stays."""
    was, bearer = subjects.lookup(tx.vault, old), subjects.lookup(tx.vault, new)
    if moved := accounts.find(tx, was, lock=True):
        there = accounts.find(tx, bearer, lock=True) or Account(identifier=new)
        password, disabled = moved.password_hash or there.password_hash, moved.disabled or there.disabled
        accounts.save(tx, bearer, msgspec.structs.replace(there, password_hash=password, disabled=disabled))
        tx.connection.execute(sign_in_tables.accounts.delete().where(sign_in_tables.accounts.c.bearer == was))
    for kind in links, sessions, tokens:
        kind.move(tx, was, new)
    throttle.forgive(tx, was)
