"""Change values: all of them or none, each under a new key."""

from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NotRequired, cast

from pdp.accents import composed
from pdp.xpacml import Request
from pep.access import editing, etags
from pep.access.editing import Edit
from pep.access.ruling import DecisionJson, Ruling, rule
from pep.audit import log
from pep.base import metrics, wire
from pep.base.caller import Caller
from pep.base.errors import Corrupt, LostUpdate, Unavailable
from pep.keys.master import MasterKey
from pep.people import holds, news, remains, subjects
from pep.people.subjects import Subject
from pep.records import contact, contents, earlier, items, keeping, pointers, spelling, values
from pep.records.pointers import Pointer
from pep.records.reencryption import open_cell
from pep.vault import Transaction, Vault

_ATTEMPTS = 5
_NULL = b"null"
_Superseded = dict[str, tuple[Subject, Pointer, int | None]]
"""By attribute: the card that has it, and until when it must be kept."""


class WrittenJson(DecisionJson):
    """All of it is `written`, or none. `added` has the id of each new item, by list."""

    written: bool
    added: NotRequired[dict[str, wire.Id]]


@dataclass(frozen=True, slots=True)
class Written:
    """There is an `etag` exactly if the change was made."""

    ruling: Ruling
    etag: str | None = None
    added: dict[str, str] | None = None

    def to_json(self) -> WrittenJson:
        answer = cast(WrittenJson, {**self.ruling.to_json(), "written": self.etag is not None})
        return {**answer, "added": self.added} if self.added else answer


def write(
    vault: Vault,
    caller: Caller,
    request: Request,
    changes: Mapping[str, Any],
    *,
    remove: Collection[str] = (),
    if_match: Collection[str] | None = None,
    edit: Edit | None = None,
) -> Written:
    """Set `changes`, drop the values of `remove`, and `edit` lists. `request` gives the subject and the terms."""
    return concluded(_write(vault, caller, request, changes, remove, if_match, edit or Edit()))


def asking(request: Request, names: Iterable[str]) -> Request:
    return replace(request, action="write", attributes=tuple(map(composed, names)))


def concluded(written: Written) -> Written:
    decision = written.ruling.decision
    metrics.decided(len(decision.permitted), len(decision.ask), decision.denied)
    if written.etag is None and not (decision.denied or decision.ask):  # raised only now that the attempt is recorded
        raise LostUpdate("If-Match is not the ETag of these values as they are now; read them again")
    return written


def _write(
    vault: Vault,
    caller: Caller,
    request: Request,
    changes: Mapping[str, Any],
    remove: Collection[str],
    if_match: Collection[str] | None,
    edit: Edit,
) -> Written:
    """The store is called between two transactions, so that no lock is held meanwhile. The second decides again."""
    for _ in range(_ATTEMPTS):
        with vault.write() as tx:
            catalog = tx.policies.catalog
            singles, lists = items.apart(catalog, changes)
            accepted = spelling.checked(tx.policies, values.accept(catalog, singles))
            encoded = values.encode(catalog, accepted)
            named = (*accepted, *(values.writable(catalog, name).name for name in (*lists, *remove)))
            edited = editing.plan(tx, edit, lists, named)
            touched = [*named, *(form.name for form in values.derived_forms(catalog, named))]
            written = list(dict.fromkeys((*touched, *edited.names)))
            request = asking(request, (*changes, *remove, *edited.spelled))

            ruling, subject = authorize(tx, caller, request, if_match)
            if subject is None:
                return Written(ruling)
            removed = {name for name in named if accepted.get(name) is None}
            superseded = to_be_kept(tx, subject, named)
            reached = cards_reached(tx, subject, written)
            fetched = _to_open(superseded, _address(tx, subject, reached))
            drafts = [
                pointers.draft(tx, master, name, text)
                for master, names in reached.items()
                for name, text in encoded.items()
                if name in names
            ]
            new_items = editing.drafts(tx, edited, reached)
            pointers.reserve(tx, drafts + new_items)
            drafted_under = (tx.state.publication, reached)

        cells = pointers.get(vault, fetched.values())
        pointers.put(vault, drafts + new_items)

        with vault.write("shared") as tx:
            ruling, subject = authorize(tx, caller, request, if_match)
            if subject is None:
                return Written(ruling)
            if (tx.state.publication, cards_reached(tx, subject, written)) != drafted_under:
                continue
            superseded, address = to_be_kept(tx, subject, named), _address(tx, subject, reached)
            if _to_open(superseded, address).keys() - fetched.keys():
                continue
            old = contact.opened(subject, address, cells) if address else None
            if old and old != contact.spelled(encoded.get(contact.attribute(tx), _NULL)):
                news.address_changed(tx, subject.person, old)
            keep_superseded(tx, superseded, cells, encoded)
            keeping.drop_unkept_earlier(tx, subject, removed)
            replaced = [
                pointer
                for master, names in reached.items()
                for name, pointer in pointers.of(tx, master.pseudonym).items()
                if name in names and name in touched
            ]
            pointers.switch(tx, drafts, replaced)
            ids = editing.switch(tx, subject, edited, reached, new_items)
            etag = etags.of_values(catalog, caller, keeping.live(tx, subject), (*named, *edited.names))
            log.append(tx, [ruling.entry("write", written=written, **ids)])
        return Written(ruling, etag, {name: ids["items_added"][edited.spelled[name]] for name in edit.add})
    raise Unavailable("the catalog or the subject's record kept changing during the write; nothing was changed")


def to_be_kept(tx: Transaction, subject: Subject, named: Collection[str]) -> _Superseded:
    """Those of the values about to be replaced that must be kept."""
    catalog = tx.policies.catalog
    if not (remains.retention(subject).holds or any(catalog.attributes[name].keep for name in named)):
        return {}
    return {
        name: (card, pointer, holds.finite(until))
        for card in ([subject, subject.person] if subject.card_of else [subject])
        for name, pointer, until in keeping.protected(tx, card, lists=False)
        if name in named and (card is subject or name in values.shared_by_cards(catalog))
    }


def _address(tx: Transaction, subject: Subject, reached: Mapping[MasterKey, Collection[str]]) -> Pointer | None:
    """Where the person is written to, if that is about to be replaced."""
    return contact.pointer(tx, subject) if contact.attribute(tx) in reached.get(subject.person.master, ()) else None


def _to_open(superseded: _Superseded, address: Pointer | None) -> dict[str, Pointer]:
    return {one.cell: one for one in (address, *(pointer for _, pointer, _ in superseded.values())) if one}


def keep_superseded(
    tx: Transaction, superseded: _Superseded, cells: Mapping[str, bytes], encoded: Mapping[str, bytes]
) -> None:
    """Raises Conflict for a removal. To write null is one too."""
    refused = {}
    for name, (card, pointer, until) in superseded.items():
        with suppress(Corrupt):  # a damaged value is lost already, and must not stand in the way of its correction
            was, new = open_cell(card.master, pointer, cells), encoded.get(name, _NULL)
            if was != _NULL and not contents.same(was, new):
                earlier.keep(tx, card, name, was, pointer.written_at, lasting=False)
                if new == _NULL:
                    refused[name] = until
    if refused:
        raise keeping.refusal(refused)


def cards_reached(tx: Transaction, subject: Subject, touched: Collection[str]) -> dict[MasterKey, set[str]]:
    """The attributes that change on each of the person's cards."""
    shared = values.shared_by_cards(tx.policies.catalog).intersection(touched)
    others = subjects.all_cards(tx, subject) if shared else []
    return {card.master: shared for card in others} | {subject.master: set(touched)}


def authorize(
    tx: Transaction, caller: Caller, request: Request, if_match: Collection[str] | None
) -> tuple[Ruling, Subject | None]:
    """The subject, if all of it is permitted and `if_match` holds; otherwise the attempt is recorded."""
    ruling = rule(tx, caller, request)
    subject = ruling.subject if set(ruling.decision.permitted) == set(request.attributes) else None
    if subject and (
        if_match is None
        or etags.matches(tx.policies.catalog, caller, keeping.live(tx, subject), request.attributes, if_match)
    ):
        return ruling, subject
    log.append(tx, [ruling.entry("write", written=[])])
    return ruling, None
