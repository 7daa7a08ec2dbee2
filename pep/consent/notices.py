"""What people were told of each purpose. Every publication is kept, so every version of a notice is."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, TypedDict

import msgspec
import sqlalchemy as sa

from pdp.errors import Problem, quoted
from pdp.xpacml import Catalog
from pdp.xpacml.catalog import LEGAL_OBLIGATION
from pdp.xpacml.reading.catalog import read_catalog
from pdp.xpacml.reading.document import Document
from pep.base import wire
from pep.database.tables import publications
from pep.settings import Home
from pep.vault import Transaction, Vault
from pep.vault.memory import per_vault

_FILE = "catalog.xml"


class NoticeJson(TypedDict):
    version: int
    since: wire.Time
    text: Annotated[Mapping[str, str], msgspec.Meta(description='By language, which is "" where none is stated.')]


class PurposeJson(TypedDict):
    """A consent under a notice below `reconsent` does not count. `notices` has every version, oldest first."""

    name: str
    label: str
    basis: str
    can_object: bool
    needs: list[str]
    notice: int
    reconsent: int
    notices: list[NoticeJson]


@dataclass(frozen=True, slots=True)
class Notice:
    version: int
    since: int
    text: Mapping[str, str]


def versions(tx: Transaction, purpose: str, catalog: Catalog | None = None, at: float = math.inf) -> dict[int, Notice]:
    """In the order in which they came. `catalog` knows the purpose's earlier names, and is by default that in force.

    With `at`, as they were known then: without the versions and translations that were published later.
    """
    names, found = set((catalog or tx.policies.catalog).names("purpose", purpose)), dict[int, Notice]()
    for since, published in (one for one in _catalogs(tx) if one[0] <= at):
        # Of two that have become one, the one whose name stayed counts.
        if known := next(filter(None, map(published.purposes.get, (purpose, *sorted(names)))), None):
            names.update(published.earlier("purpose", known.name))
            first = found.get(known.notice) or Notice(known.notice, since, {})
            found[known.notice] = Notice(known.notice, first.since, {**first.text, **known.notices})
    return found


def version_at(tx: Transaction, purpose: str, moment: float) -> int:
    """Before the first that this vault knows, that one."""
    first, *later = versions(tx, purpose).values()
    return max([first, *(notice for notice in later if notice.since <= moment)], key=lambda one: one.since).version


def rewritten(tx: Transaction, new: Catalog) -> Iterator[Problem]:
    """A number stands for what people agreed to. Only a translation may be added under one that has been published."""
    for name, purpose in new.purposes.items():
        if known := versions(tx, name, new):
            hint, old = f'give it notice="{max(known) + 1}"', known.get(purpose.notice)
            if purpose.notice < max(known):
                yield Problem(_FILE, None, f"the notice of {quoted(name)} goes back from version {max(known)}", hint)
            elif old and not _says_the_same(old.text, purpose.notices):
                yield Problem(
                    _FILE, None, f"the notice of {quoted(name)} has new text under version {old.version}", hint
                )


def purposes(vault: Vault) -> list[PurposeJson]:
    with vault.read() as tx:
        catalog = tx.policies.catalog
        return [
            {
                "name": name,
                "label": purpose.label,
                "basis": purpose.basis,
                "can_object": purpose.basis != LEGAL_OBLIGATION,
                "needs": [attribute for attribute in catalog.attributes if attribute in purpose.needs],
                "notice": purpose.notice,
                "reconsent": purpose.reconsent,
                "notices": [
                    {"version": one.version, "since": wire.timestamp(one.since), "text": one.text}
                    for one in versions(tx, name).values()
                ],
            }
            for name, purpose in catalog.purposes.items()
        ]


def documents(tx: Transaction, row: sa.Row[Any]) -> dict[str, bytes]:
    """The files of a row of `publications`."""
    text = tx.vault.organization_key.unseal(row.sealed, "publication", str(row.version))
    return msgspec.json.decode(text, type=dict[str, bytes])


def _says_the_same(old: Mapping[str, str], new: Mapping[str, str]) -> bool:
    """A text in a new language is a translation only beside one that it can be a translation of."""
    shared = old.keys() & new.keys()
    return not new or (bool(shared) and all(old[lang] == new[lang] for lang in shared))


def _catalogs(tx: Transaction) -> list[tuple[int, Catalog]]:
    """Oldest first, each with the time of its publication."""
    known = _remembered(tx.vault)
    if (found := known.get(tx.state.basis)) is None:
        read: dict[bytes, tuple[int, Catalog]] = {}
        for row in tx.connection.execute(sa.select(publications).order_by(publications.c.version)).all():
            if (text := documents(tx, row)[_FILE]) not in read:
                read[text] = row.published_at, read_catalog(Document(text, _FILE, "Catalog"), None)
        known.clear()
        found = known[tx.state.basis] = list(read.values())
    return found


@per_vault
def _remembered(_: Home) -> dict[str, list[tuple[int, Catalog]]]:
    return {}
