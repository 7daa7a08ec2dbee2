"""A person saves their policy. It may keep or drop each Consent, and to drop one, or deny all of it, withdraws it."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import NamedTuple

import msgspec

from pdp.xpacml import SubjectPolicy, negotiation
from pdp.xpacml.editing import Draft
from pdp.xpacml.model import Effect, Rule
from pep.audit import log
from pep.base.caller import Caller
from pep.base.errors import Conflict, LostUpdate
from pep.consent import consents, papers, preference_rules, preferences
from pep.consent.consents import Consent
from pep.consent.preferences import Preference
from pep.people import subjects, yeses
from pep.people.subjects import Subject
from pep.records import policies, revocations, rules
from pep.vault import Transaction, Vault


class Settled(NamedTuple):
    """A policy as it is to be saved, what this withdraws, and the Consents in it that stood for nothing."""

    text: str
    withdrawn: list[Consent]
    ended: list[Preference]
    void: list[Rule]


def save(
    vault: Vault, caller: Caller, document: bytes | str, if_match: Collection[str] | None = None
) -> tuple[int, revocations.Outcome]:
    """Put a new version in force, and cut off the tickets of the old one."""
    with vault.read() as tx:  # a large policy is read before any lock is taken
        text = policies.accept(tx, document)
    with vault.write("shared") as tx:
        subject = subjects.own(tx, caller, lock=True)
        if if_match is not None and str(subject.policy_version) not in if_match:
            raise LostUpdate("If-Match is not the ETag of the policy as it is now; read it again")
        subject, entries = put(tx, caller, subject, policies.accept(tx, text))
        if any(entry.event == "preference-ended" for entry in entries):  # a yes may have been lifting a no
            entries += restate(tx, caller, subject)
            subject = subjects.own(tx, caller)
        log.append(tx, entries)
    return subject.policy_version, revocations.deliver(vault)


def edit(
    vault: Vault, caller: Caller, change: Callable[[Draft], None], if_match: Collection[str] | None = None
) -> tuple[int, revocations.Outcome]:
    """Save a changed copy of the policy in force. If another save comes between, this raises LostUpdate."""
    version, text = policies.own(vault, caller)
    with vault.read() as tx:
        draft = Draft(text, tx.policies.catalog)
    change(draft)
    read = {str(version)}
    return save(vault, caller, draft.text(), read if if_match is None else read.intersection(if_match))


def put(
    tx: Transaction, by: Caller, card: Subject, text: str, *, vouched: Collection[str] = ()
) -> tuple[Subject, list[log.Entry]]:
    """For a valid text, with the state and the card locked. Returns the card as it now is, and the entries to log."""
    text, withdrawn, ended, _ = settle(tx, card, text, vouched)
    card, entry = policies.put_in_force(tx, by, card, text)
    entries = [entry, *(preferences.end(tx, by, card, one, "withdrawn") for one in ended)]
    for consent in withdrawn:
        card, _, entry = consents.end(tx, by, card, consent)
        entries.append(entry)
    return card, entries


def restate(tx: Transaction, by: Caller, person: Subject, *new: Preference) -> list[log.Entry]:
    """Weigh the preferences against each other, and bring the cards' policies into line. Locks as for `put`."""
    catalog, known = tx.policies.catalog, preferences.of(tx, person)
    entries, later, gone, written = [], list[Preference](), [], []
    for one in sorted([*known, *new], key=lambda one: one.rank, reverse=True):
        state, resumes = one.state, one.resumes
        if one in new and one.allow and preferences.taken_back(catalog, one, known):
            state = "withdrawn"
        elif state == "stands":
            state, resumes = preferences.under(catalog, one, later)
        later.append(msgspec.structs.replace(one, state=state, resumes=resumes))
        if state != one.state:
            gone.append(one)
            entries.append(preferences.end(tx, by, person, one, state))
        elif one in new or resumes != one.resumes:
            gone.append(one)
            written.append(later[-1])
            papers.put(tx, person, later[-1])

    # A no that is typed in late withdraws no yes that was given after it.
    since = [one for one in later if new and one.state == "stands" and all(one.rank > made.rank for made in new)]
    vouched = {one.id for one in (*written, *since)}
    for card in subjects.all_cards(tx, person):  # a no is the person's, on whichever card
        draft = Draft(policies.text_of(tx, card, card.policy_version))
        unchanged = draft.text()
        for one in gone:
            preference_rules.remove(draft, one)
        for one in written:
            if (not one.allow or card.card_of is None) and (one.until is None or tx.now < one.until):
                preference_rules.write(tx.policies, draft, one)
        if any(one.allow for one in new) and len(draft.text().encode()) > policies.MAX_BYTES:
            raise Conflict("the person's policy is too large to take another yes; it must be shortened first")
        if draft.text() != unchanged:
            entries += put(tx, by, card, draft.text(), vouched=vouched)[1]
    return entries


def settle(tx: Transaction, card: Subject, text: str, vouched: Collection[str] = ()) -> Settled:
    """A rule of a consent's or a preference's that was changed in any way counts as dropped, as its receipt says
    something else. `vouched` has the ids of those that the server has just written."""
    text = rules.modernized(tx, text)
    if card.card_of:  # a no is taken back on the default card
        text = with_noes(tx, card.person, text)
    before, after = policies.compiled(tx, card), policies.compile_text(tx, text)
    given, written = _by_id(before), _by_id(after)
    standing = consents.standing(tx, card) if given or card.profile.yeses else []
    stated = [one for one in preferences.of(tx, card) if one.state == "stands"] if given else []
    kept = {one.id for one in standing if one.once}.union(vouched)
    kept |= {one.id for one in (*standing, *stated) if _meaning(given.get(one.id)) == _meaning(written.get(one.id))}
    if denied := (kept & wholly_denied(tx, card, after, standing)).difference(vouched) if kept else set():
        kept -= denied - wholly_denied(tx, card, before, standing)
    yes = negotiation.consents(after)
    void = [rule for name in yes if name not in given and name not in vouched for rule in yes[name]]
    text = rules.without(tx, text, yes.keys() - (kept & {*given, *vouched}))
    withdrawn, ended = [one for one in standing if one.id not in kept], [one for one in stated if one.id not in kept]
    return Settled(text, withdrawn, ended, void)


def with_noes(tx: Transaction, person: Subject, text: str) -> str:
    """A valid policy, with the rules of each no that the person has stated, "stop everything" included."""
    stopped = preference_rules.is_stopped(policies.text_of(tx, person, person.policy_version))
    if stopped and not preference_rules.is_stopped(text):
        (draft := Draft(text)).add("Deny", preference_rules.STOP)
        text = draft.text()
    if not (noes := [one for one in preferences.live(tx, person) if not one.allow]):
        return text
    draft = Draft(text)
    for one in noes:
        preference_rules.remove(draft, one)
        preference_rules.write(tx.policies, draft, one)
    before, after = (_by_id(policies.compile_text(tx, one)) for one in (text, draft.text()))
    return text if all(_meaning(before.get(one.id)) == _meaning(after.get(one.id)) for one in noes) else draft.text()


def wholly_denied(tx: Transaction, card: Subject, policy: SubjectPolicy, standing: Sequence[Consent]) -> set[str]:
    """The ids of the yeses of which this policy refuses every use."""
    groups = {one.id: consents.requester(tx, one).groups for one in standing}
    policy = yeses.counted(tx.policies, policy, yeses.live(card.profile.yeses, tx.now))
    return negotiation.wholly_denied(tx.policies, policy, now=datetime.fromtimestamp(tx.now, UTC), groups=groups)


def _by_id(policy: SubjectPolicy) -> dict[str, list[Rule]]:
    """The rules that the server may have written."""
    found: dict[str, list[Rule]] = {}
    for rule in policy.policy.rules:
        if rule.effect is Effect.CONSENT or rule.final:
            found.setdefault(rule.id, []).append(rule)
    return found


def _meaning(parts: Sequence[Rule] | None) -> set[tuple[Rule, str, str]]:
    """However the attributes are shared out among the elements."""
    return {
        (replace(rule, file="", line=0, read=frozenset(), write=frozenset()), action, name)
        for rule in parts or ()
        for action, names in (("read", rule.read), ("write", rule.write))
        for name in names
    }
