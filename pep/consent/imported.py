"""Record the answers in a file as preferences.

A file never undoes a later no, and a yes with no date undoes none. To read the same file again adds nothing.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from itertools import chain

import sqlalchemy as sa
from msgspec.structs import replace

from pdp.xpacml.editing import Draft
from pep.audit import log
from pep.base.caller import Caller
from pep.base.errors import Conflict, InvalidInput, SaysoError
from pep.consent import papers, preference_rules, preferences, rows, saving, stating
from pep.consent.consents import Consent
from pep.consent.preferences import Preference
from pep.database import alias_tables, consent_tables
from pep.database.engine import batches
from pep.database.prepared import Prepared
from pep.importing import Answer
from pep.people import subjects
from pep.people.subjects import Subject
from pep.records import policies
from pep.vault import Transaction, Vault

METHOD = "import"

_AT_ONCE = 50  # people, who are locked together
_FILE = Prepared(consent_tables.papers.insert())


@dataclass(frozen=True, slots=True)
class Origin:
    """Who imports, and the file's name and a hash of its content."""

    by: Caller
    reference: str
    digest: str


def check(tx: Transaction, origin: Origin, purpose: str, *, allow: bool) -> Preference:
    """As it would be recorded, but for its id, date and receipt. Raises InvalidInput."""
    evidence = stating.Evidence(method=METHOD, reference=origin.reference)
    try:
        return stating.checked(tx, origin.by, stating.Wish(purpose=purpose, allow=allow), evidence, 0)
    except InvalidInput as error:
        raise InvalidInput(str(error).removeprefix("`purpose`: ")) from None


@dataclass(slots=True)
class Answers:
    """Those of one batch. It takes part in registering the people who are new, so none is there without their no."""

    origin: Origin
    by_identifier: Mapping[str, Sequence[Answer]]
    dry_run: bool
    first: dict[str, list[Preference]] = field(default_factory=dict)
    """What each newcomer comes with, by identifier."""
    _checked: dict[tuple[str, str, bool], Preference] = field(default_factory=dict)
    _texts: dict[object, tuple[str, list[str]]] = field(default_factory=dict)

    def policy(self, tx: Transaction, identifier: str, pseudonym: str, text: str | None) -> str | None:
        """A newcomer's first policy: `text`, with the rules of their answers."""
        stated = self.first[identifier] = self._stated(tx, pseudonym, self.by_identifier.get(identifier, ()), 1)
        if not stated or self.dry_run:
            return text
        # Most people's differ only in the ids.
        key = (text, tx.state.basis, *((one.purpose, one.allow, one.notice) for one in stated))
        if key not in self._texts:
            # The same in each batch, so that the text is compiled and cached once.
            ids = [papers.derived_id(tx, METHOD, str(place)) for place in range(len(stated))]
            draft = Draft(text or policies.BLANK)
            for one, name in zip(stated, ids, strict=True):
                preference_rules.write(tx.policies, draft, replace(one, id=name))
            self._texts[key] = policies.accept(tx, draft.text()), ids
        text, ids = self._texts[key]
        for one, name in zip(stated, ids, strict=True):
            text = text.replace(name, one.id)
        return text

    def sign(self, tx: Transaction, identifiers: Sequence[str]) -> None:
        signed = iter(stating.signed(tx, [(whose, one) for whose in identifiers for one in self.first[whose]]))
        self.first |= {whose: [next(signed) for _ in self.first[whose]] for whose in identifiers}

    def store(self, tx: Transaction, admitted: Sequence[Subject]) -> list[log.Entry]:
        said = [(person, one) for person in admitted for one in self.first[person.profile.identifier]]
        table, shared = consent_tables.papers, {"kind": Preference.kind, "microseconds": int(tx.now * 1_000_000)}
        for some in batches(said, _AT_ONCE):  # each takes several kilobytes
            _FILE.each(tx.connection, [rows.seal(tx, table, one.id, person, one) | shared for person, one in some])
        return [stating.entry(self.origin.by, person, one) for person, one in said]

    def record(
        self, vault: Vault, answers: Sequence[tuple[bytes, Sequence[Answer]]]
    ) -> dict[bytes, list[Preference] | SaysoError]:
        """For people who are there, by look-up: what is news of each. The caller delivers the revocations."""
        outcomes: dict[bytes, list[Preference] | SaysoError] = {}
        due = []
        with vault.read() as tx:
            for key, theirs in answers:
                try:
                    person, theirs = _whose(tx, key, theirs)
                    outcomes[key] = self._news(tx, person, theirs) if person else []
                except (InvalidInput, *subjects.DAMAGE) as error:
                    outcomes[key] = error
                    continue
                if person and outcomes[key] and not self.dry_run:
                    due.append((person.pseudonym, key, theirs))
        due.sort(key=lambda one: one[0])
        for start in range(0, len(due), _AT_ONCE):
            outcomes |= self._store_news(vault, due[start : start + _AT_ONCE])
        return outcomes

    def _store_news(
        self, vault: Vault, due: Sequence[tuple[str, bytes, Sequence[Answer]]]
    ) -> dict[bytes, list[Preference] | SaysoError]:
        outcomes: dict[bytes, list[Preference] | SaysoError] = {}
        by, entries = self.origin.by, []
        try:
            with vault.write("shared") as tx:
                for _, key, theirs in due:
                    person, theirs = _whose(tx, key, theirs, lock=True)
                    outcomes[key] = news = self._news(tx, person, theirs) if person else []
                    if person and news:
                        news = stating.signed(tx, [(person.profile.identifier, one) for one in news])
                        entries += [*(stating.entry(by, person, one) for one in news)]
                        entries += saving.restate(tx, by, person, *news)
                log.append(tx, entries)
        except (Conflict, InvalidInput, *subjects.DAMAGE) as error:
            if len(due) == 1:
                return {due[0][1]: error}
            return dict(chain.from_iterable(self._store_news(vault, [one]).items() for one in due))
        return outcomes

    def _news(self, tx: Transaction, person: Subject, answers: Sequence[Answer]) -> list[Preference]:
        catalog, known = tx.policies.catalog, preferences.of(tx, person)
        number = 1 + max((one.rank[2] for one in known), default=0)
        undated = {catalog.current("purpose", answer.purpose) for answer in answers if not answer.given}

        def is_news(new: Preference) -> bool:
            covering = [one for one in known if one.covers(catalog, new)]
            if any(one.id == new.id for one in known) or (new.allow and _withdrawn_since(tx, person, known, new)):
                return False
            if new.purpose not in undated:
                said = (new.allow, new.given_at, None)
                return not any((one.allow, one.given_at, one.until) == said for one in covering)
            if new.allow:  # it might be the very yes that they have since taken back
                return not covering
            return not any(_is_last_undated_no(one, known) for one in covering)

        return list(filter(is_news, self._stated(tx, person.pseudonym, answers, number)))

    def _stated(self, tx: Transaction, pseudonym: str, answers: Iterable[Answer], number: int) -> list[Preference]:
        """Within one row a no wins, so a yes that one covers is left out."""
        stated = {}
        for place, answer in enumerate(answers, number):
            new = self._dated(tx, answer)
            said = (new.purpose, str(new.allow), answer.given or "")
            name = papers.derived_id(tx, METHOD, pseudonym, self.origin.digest, *said)
            stated[name] = replace(new, id=name, rank=(*new.rank[:2], place))
        catalog, noes = tx.policies.catalog, [one for one in stated.values() if not one.allow]
        return [one for one in stated.values() if not (one.allow and any(no.covers(catalog, one) for no in noes))]

    def _dated(self, tx: Transaction, answer: Answer) -> Preference:
        purpose, allow, given = answer
        if (new := self._checked.get(key := (tx.state.basis, purpose, allow))) is None:
            new = self._checked[key] = check(tx, self.origin, purpose, allow=allow)
        if not given:  # a yes may be older than any no, even one that is typed in later
            return replace(new, rank=(0, False, 0)) if allow else new
        if "T" in given and (moment := datetime.fromisoformat(given)).tzinfo is None:
            given = moment.replace(tzinfo=tx.policies.catalog.timezone).isoformat()
        try:
            return stating.dated(tx, new, given)
        except InvalidInput as error:
            raise InvalidInput(str(error).replace("`given_at`", "the date of consent")) from None

    def noes(self, tx: Transaction, answers: Iterable[Answer]) -> Iterator[Answer]:
        """Those of a bad row. If its date is what is wrong, a no counts as having none."""
        for answer in answers:
            with suppress(InvalidInput):
                self._dated(tx, answer)
                yield answer
                continue
            yield answer._replace(given=None)


def _withdrawn_since(tx: Transaction, person: Subject, known: Sequence[Preference], yes: Preference) -> bool:
    """Whether they took back any part of it afterwards. A withdrawal leaves no rule that would stand in its way."""
    catalog, given = tx.policies.catalog, yes.rank[0]

    def overlaps(purpose: str) -> bool:
        other = replace(yes, purpose=purpose)
        return yes.covers(catalog, other) or other.covers(catalog, yes)

    ended = (one for one in known if one.allow and one.state == "withdrawn" and overlaps(one.purpose))
    if any(preferences.taken_back(catalog, replace(one, given_at=given), known) for one in ended):
        return True
    consents = (one for _, one in papers.of(tx, Consent, [person]) if one.withdrawn_at and one.withdrawn_at >= given)
    return any(overlaps(terms.purpose) for one in consents for terms in one.terms)


def _is_last_undated_no(one: Preference, known: Sequence[Preference]) -> bool:
    """So that a list of noes which is imported every week is not recorded every week."""
    undated = one.method == METHOD and one.given_at == one.recorded_at
    later_yes = any(other.allow and other.rank > one.rank for other in known)
    return undated and not one.allow and one.state == "stands" and not later_yes


def _whose(
    tx: Transaction, key: bytes, answers: Sequence[Answer], *, lock: bool = False
) -> tuple[Subject | None, Sequence[Answer]]:
    """Under an identifier that a person once had, only a no counts."""
    if person := subjects.find(tx, key, lock=lock):
        return person, answers
    former = alias_tables.former.c
    pseudonym = tx.connection.scalar(sa.select(former.pseudonym).where(former.lookup == key))
    person = subjects.by_pseudonym(tx, pseudonym, lock=lock) if pseudonym else None
    return person, [answer for answer in answers if not answer.allow]
