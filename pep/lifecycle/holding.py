"""How a feature states, once, what it stores about a person."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import sqlalchemy as sa

from pep.base.caller import Caller
from pep.lifecycle.carrying import Carried, CarriedOfCard
from pep.people.subjects import Subject
from pep.vault import Transaction, Vault


@dataclass(frozen=True, slots=True)
class Holding:
    """One kind of thing that is stored about a person, and what each of those who walk the list does with it."""

    name: str
    _: KW_ONLY
    tables: tuple[sa.Table, ...]
    """A backup copies them, and a restore puts them back."""
    export: Callable[[Transaction, Sequence[Subject]], Mapping[str, object]] | None
    """Members of the export, given the person's cards. Its return type, a TypedDict, describes them in the API."""
    erase: Callable[[Transaction, Subject], None] | None
    """For each card, which may be too damaged to open. None if the rows go with the subject's, by a foreign key."""
    reseal: Callable[[Transaction, Subject, Subject], None] | None
    """Move a card's rows from its old master key to its new one."""
    carry_over: Sequence[Carried[Any, Any] | CarriedOfCard[Any]]
    """What a restore must not undo. `sayso erasures` notes it, and a restore brings the backup up to that."""
    sweep: Callable[[Vault], bool | None] | None
    """Do some of what is due. True if there is more."""
    export_card: Callable[[Vault, Caller], Mapping[str, object]] | None = None
    """As `export`, for what each card has of its own. It comes first, so the history shows what it released."""
    notify: Callable[[Vault], None] | None = None
    """As `sweep`, for work that waits for other people's servers."""
    merge: Callable[[Transaction, Subject, Subject], None] | None = None
    """Bring what is held on the first person into the record of the second. Both are locked."""
