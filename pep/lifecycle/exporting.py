"""All that is held on a person, for them."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from typing import Annotated, Any, Literal, get_type_hints

import msgspec

from pep.base import wire
from pep.base.caller import Caller
from pep.consent import cards
from pep.lifecycle.holdings import HOLDINGS
from pep.people import subjects
from pep.people.subjects import Subject
from pep.vault import Vault

_OF_CARD = [holding.export_card for holding in HOLDINGS if holding.export_card]
_OF_PERSON = [holding.export for holding in HOLDINGS if holding.export]


def export(vault: Vault, caller: Caller) -> dict[str, Any]:
    with vault.read() as tx:
        held = subjects.all_cards(tx, subjects.own(tx, caller))
        described = cards.describe(tx, held)
    default, *further = (_contents(vault, caller, card) for card in held)
    with vault.read() as tx:
        held = subjects.all_cards(tx, subjects.own(tx, caller))
        return {
            "version": 1,
            "exported_at": wire.timestamp(tx.now),
            "subject": held[0].profile.identifier,
            **default,
            "cards": [asdict(card) | contents for card, contents in zip(described, [{}, *further], strict=True)],
            **_merged(part(tx, held) for part in _OF_PERSON),
        }


def shape() -> Any:
    """The type of an export, put together from those of its parts."""

    def members(parts: Iterable[Any]) -> dict[str, Any]:
        return _merged(get_type_hints(get_type_hints(part)["return"], include_extras=True) for part in parts)

    contents = {"pseudonym": wire.Id, **members(_OF_CARD)}
    optional = [(name, kind | msgspec.UnsetType, msgspec.UNSET) for name, kind in contents.items()]
    card = msgspec.defstruct("ExportedCard", [*get_type_hints(cards.Card).items(), *optional])
    listed = Annotated[list[card], msgspec.Meta(description="The default card's contents are at the top.")]  # type: ignore[valid-type]
    frame = {"version": Literal[1], "exported_at": wire.Time, "subject": str, **contents, "cards": listed}
    return msgspec.defstruct("Export", (frame | members(_OF_PERSON)).items())


def _contents(vault: Vault, caller: Caller, card: Subject) -> dict[str, Any]:
    owner = replace(caller, lookup=card.lookup)
    return {"pseudonym": card.pseudonym, **_merged(part(vault, owner) for part in _OF_CARD)}


def _merged(parts: Iterable[Mapping[str, object]]) -> dict[str, Any]:
    return {name: value for part in parts for name, value in part.items()}
