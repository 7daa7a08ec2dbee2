"""All of a subject's credentials together, for their erasure and their export."""

from typing import Any

from pep.auth import tokens
from pep.database import tables
from pep.records.subjects import Subject
from pep.vault import Transaction, Vault


def forget(tx: Transaction, subject: Subject) -> None:
    tx.connection.execute(tables.tokens.delete().where(tables.tokens.c.bearer == subject.lookup))


def export(vault: Vault, subject: Subject) -> dict[str, Any]:
    return {"tokens": [token.to_json() for token in tokens.issued(vault, subject.lookup)]}
