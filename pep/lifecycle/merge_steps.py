"""How policies and consents come over in a merge. Each step has the form of `Holding.merge`."""

from dataclasses import replace

import msgspec

from pdp.xpacml.joining import join
from pep.audit import log
from pep.base.caller import Caller
from pep.consent import cards, consents, papers, preferences, rows, saving
from pep.consent.cards import Choice
from pep.consent.consents import Consent
from pep.consent.preferences import Preference
from pep.database import consent_tables
from pep.people import subjects
from pep.people.subjects import Subject
from pep.records import policies
from pep.vault import Transaction


def consent(tx: Transaction, source: Subject, into: Subject) -> None:
    """Papers of every kind, negotiations, handles, and yeses that are not used yet."""
    for card, choice in papers.of(tx, Choice, subjects.all_cards(tx, source)):
        papers.delete(tx, choice.id)  # its id follows from the person's pseudonym
        if cards.remembered(tx, into, choice.service) is None:
            cards.remember(tx, replace(card, card_of=into) if card.card_of else into, choice.service)
    _keep_noes(tx, source, into)
    _keep_noes(tx, into, source)
    rows.resealing(consent_tables.papers, consent_tables.negotiations)(tx, source, into)
    handles = consent_tables.handles
    tx.connection.execute(
        handles.update().where(handles.c.pseudonym == source.pseudonym).values(pseudonym=into.pseudonym)
    )
    subjects.amend(tx, into, yeses=(*into.profile.yeses, *source.profile.yeses))


def _keep_noes(tx: Transaction, one: Subject, other: Subject) -> None:
    """A no that a later yes under the other record would lift counts as given now, so that it goes on holding."""
    theirs = [yes for yes in preferences.of(tx, other) if yes.allow]
    for no in (no for no in preferences.live(tx, one) if not no.allow):
        if later := [yes.rank for yes in theirs if yes.rank > no.rank and yes.covers(tx.policies.catalog, no)]:
            papers.put(tx, one, msgspec.structs.replace(no, rank=(int(tx.now), True, max(later)[2] + 1)))


def spread_noes(tx: Transaction, by: Caller, person: Subject) -> list[log.Entry]:
    """A stated no is the person's, so it goes on the cards that came with the other record too."""
    entries = []
    for card in subjects.all_cards(tx, person)[1:]:
        text = policies.text_of(tx, card, card.policy_version)
        if saving.with_noes(tx, person, text) != text:
            entries += saving.put(tx, by, card, text)[1]
    return entries


def joined_policy(tx: Transaction, source: Subject, into: Subject) -> str:
    texts = (policies.text_of(tx, one, one.policy_version) for one in (into, source))
    return policies.accept(tx, join(tx.policies, *texts, now=int(tx.now)))


def taken_back(tx: Transaction, one: Subject, other: Subject) -> list[Preference]:
    """The stated yeses of `one` that the person has since taken back under the `other` record."""
    catalog, theirs = tx.policies.catalog, preferences.of(tx, other)
    return [yes for yes in preferences.live(tx, one) if yes.allow and preferences.taken_back(catalog, yes, theirs)]


def overruled(tx: Transaction, one: Subject, other: Subject) -> list[Consent]:
    """The consents of `one` to something that the person has since withdrawn under the `other` record."""

    def about(consent: Consent) -> set[tuple[str, ...]]:
        current = tx.policies.catalog.current
        user = current("user", consent.service)
        return {(user, current("attribute", to.attribute), current("purpose", to.purpose)) for to in consent.terms}

    withdrawn = [(no.withdrawn_at, about(no)) for _, no in papers.of(tx, Consent, [other]) if no.withdrawn_at]
    standing = consents.standing(tx, one)
    return [yes for yes in standing if any(at >= yes.given_at and terms & about(yes) for at, terms in withdrawn)]
