"""The publication and a person's policies at a past moment, and what they made of a yes or a no."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

import msgspec
import sqlalchemy as sa

from pdp.errors import PolicyError, RequestError
from pdp.xpacml import Context, Policies, Requester, SubjectPolicy
from pdp.xpacml.conditions import Hours, Valid, While
from pep.access import ruling
from pep.base import wire
from pep.consent import choices, consents
from pep.consent.consents import Consent
from pep.consent.preferences import Preference
from pep.database.tables import publications
from pep.lifecycle import aliased
from pep.people import subjects
from pep.people.subjects import DEFAULT_CARD, Subject
from pep.protocol.proof import Policy
from pep.records import policies
from pep.vault import Transaction


def publication(tx: Transaction, moment: int, *, surely: bool) -> sa.Row[Any] | None:
    """`surely` if there was a policy by then. None is saved before the first publication, whatever clocks said."""
    by_then = sa.select(publications).where(
        (publications.c.published_at <= moment) | (publications.c.version <= int(surely))
    )
    return tx.connection.execute(by_then.order_by(publications.c.version.desc()).limit(1)).first()


def policies_of(tx: Transaction, person: Subject, moment: int) -> Iterator[Policy]:
    """Of each card that had one, and of each record that has been merged into theirs since."""
    for card in subjects.all_cards(tx, person):
        if last := policies.version_at(tx, card, moment):
            yield Policy(card=card.card, merged_from=None, xml=last.text, **last.to_json())
    for other in person.profile.others.merged if person.profile.others else ():
        by_then = [one for one in aliased.policies_of(tx, person, other) if one["saved_at"] <= wire.timestamp(moment)]
        if by_then and moment < other.at:
            yield Policy(card=DEFAULT_CARD, merged_from=other.identifier, **by_then[-1])


@dataclass(frozen=True, slots=True)
class Past:
    """Its answers are None where the records cannot tell."""

    moment: int
    identifier: str
    published: Policies | None
    policies: list[SubjectPolicy]

    @classmethod
    def of(cls, moment: int, identifier: str, documents: dict[str, bytes], saved: list[Policy]) -> "Past":
        try:
            published = Policies.from_documents(documents, namesakes=True)
        except PolicyError:  # an earlier release may have taken what this one does not
            return cls(moment, identifier, None, [])
        compiled = []
        for one in saved:
            with suppress(PolicyError):
                compiled.append(published.compile_subject(one.xml, "policy"))
        return cls(moment, identifier, published, compiled)

    def preference_held(self, one: Preference) -> bool | None:
        def held(published: Policies, policy: SubjectPolicy, context: Context) -> bool:
            if not one.allow and not self._running(policy, one.id):
                return False
            standing = msgspec.structs.replace(one, state="stands", resumes=None)
            return choices.as_of(published, policy, context, self.moment, standing).in_force

        return self._whatever_the_facts(one.id, held)

    def consent_held(self, one: Consent, requester: Requester) -> bool | None:
        """One for a single release is in no policy, and only the log says when it was spent."""

        def held(published: Policies, policy: SubjectPolicy, context: Context) -> bool:
            return not consents.blocked(
                one,
                ruling.hats(published, requester),
                lambda asked: published.decide(replace(asked, subject=self.identifier, context=context), policy),
            )

        return self._whatever_the_facts(one.id, held)

    def _running(self, policy: SubjectPolicy, rule_id: str) -> bool:
        """Until when a no was lifted is rewritten in its paper, but not in the policy of that time."""
        theirs = (rule.conditions for rule in policy.policy.rules if rule.id == rule_id)
        return any(all(one.at(self.moment)[0] for one in some if isinstance(one, Hours | Valid)) for some in theirs)

    def _whatever_the_facts(
        self, rule_id: str, held: Callable[[Policies, SubjectPolicy, Context], bool]
    ) -> bool | None:
        """By the policy that had this rule. Facts have no history, so an answer that depends on them is not known."""
        policy = next((one for one in self.policies if any(rule.id == rule_id for rule in one.policy.rules)), None)
        if policy is None or self.published is None:
            return None
        named = {one.fact for rule in policy.policy.rules for one in rule.conditions if isinstance(one, While)}
        time = datetime.fromtimestamp(self.moment, UTC)
        try:
            answers = {held(self.published, policy, Context(time, facts=frozenset(some))) for some in ((), named)}
        except RequestError:
            return None
        return answers.pop() if len(answers) == 1 else None
