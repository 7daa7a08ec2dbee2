"""Move a negotiation on by one step, and record the step. The card, if there is one, is locked."""

from collections.abc import Sequence
from dataclasses import replace

from pdp.xpacml.negotiation import Answer, Outcome, Terms, conclude, gather
from pep.audit import log
from pep.audit.log import entry_on
from pep.base.caller import Caller
from pep.consent import talks, transactions, webhooks, weighing
from pep.consent.talks import OPEN, Status, Talk
from pep.people import handles
from pep.people.subjects import Subject
from pep.vault import Transaction


def answered(tx: Transaction, talk: Talk, card: Subject | None, answers: tuple[Answer, ...]) -> Talk:
    """The person's side has spoken. The service is waited for only if it has a choice that it has not made before."""
    talk = talk.changed(status="offered", unclaimed=False, answers=answers)
    taken = weighing.taken(tx, talk, answers)
    before = None if talk.afresh else transactions.earlier(tx, talk, card)
    if before and all(terms in (None, *one.offers) for terms, one in zip(before.taken, answers, strict=True)):
        talk = talk.changed(repeats=before.transaction, left_out=before.left_out)
        # With the clock or the facts, a claim that was met in full may now have offers, which are new to the service.
        if taken is None and before.offered == tuple(bool(one.offers) for one in answers):
            taken = before.taken
    return talk if taken is None else chosen(tx, talk, card, taken)


def chosen(tx: Transaction, talk: Talk, card: Subject | None, taken: Sequence[Terms | None]) -> Talk:
    """The service has taken an offer, or none, for each claim. Raises RequestError."""
    claims = (
        replace(claim, status="dropped", reason="subject") if position in talk.left_out else claim
        for position, claim in enumerate(gather(talk.answers, taken).claims)
    )
    outcome = weighing.review(tx, talk, card, Outcome(tuple(claims)))
    return talk.changed(status=outcome.outcome, taken=tuple(taken), outcome=outcome)


def ended(talk: Talk, status: Status) -> Talk:
    """Without an agreement."""
    so_far = talk.outcome if talk.outcome.claims else gather(talk.answers, [None] * len(talk.answers))
    return talk.changed(status=status, outcome=conclude(so_far, accept=False) if status == "declined" else so_far)


def commit(
    tx: Transaction, by: Caller, talk: Talk, card: Subject | None, *, tell: bool, also: Sequence[log.Entry] = ()
) -> Talk:
    """Store it, last in the transaction. `tell` the service of a step that was not its own."""
    user = talk.proposal.user
    event, details = "negotiation", dict[str, object](status=talk.status, answers=talk.answers)
    if card and talk.status not in OPEN:
        entry = transactions.record(tx, talk, card)
        event, details = "transaction", {"transaction": entry.id, **_in_history(entry)}
        if talk.status == "agreed":
            # An agreement on nothing is made about nobody too, so its id would show that there is such a person.
            talk = talk.changed(transaction=entry.id if entry.granted else None)
            if talk.by_handle:
                handles.give(tx, user, card)
    talks.save(tx, talk, card)
    if tell:
        webhooks.queue(tx, user, card, "negotiation", negotiation=talk.id, status=talk.status)
    by = by if card else replace(by, delegate=None)  # no erasure reaches an entry that is about nobody
    log.append(tx, [*also, entry_on(card, event, by, {"requester": {"id": user}, "negotiation": talk.id, **details})])
    return talk


def _in_history(entry: transactions.Entry) -> dict[str, object]:
    told: dict[str, object] = {**entry.to_json()}
    return {name: told[name] for name in ("status", "service", "granted", "refused")} | {"policies": told["versions"]}
