"""The yeses that were given once, and are not used yet. Each counts as a Consent would.

They are kept in the subject's profile, so that a decision finds them without another query.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import msgspec

from pdp.xpacml import Decision, Policies, Request, SubjectPolicy
from pdp.xpacml.negotiation import Yes, decide_with_consent, with_yeses


class Held(msgspec.Struct, frozen=True):
    """Good for one release before `until`. `requester` is the id of who asked.

    Only a record that waits for `pep.consent.upgrading` has one with no `until`.
    """

    consent: str
    requester: str
    yes: Yes
    until: int | None = None

    def named(self, name: str) -> Yes:
        return replace(self.yes, requester=self.requester, id=name, notice=self.yes.notice or 1)


def live(held: Iterable[Held], now: float) -> tuple[Held, ...]:
    return tuple(one for one in held if one.until is None or now < one.until)


def counted(policies: Policies, policy: SubjectPolicy, held: Sequence[Held]) -> SubjectPolicy:
    return with_yeses(policies, policy, [one.named(one.consent) for one in held]) if held else policy


def decide(
    policies: Policies, request: Request, policy: SubjectPolicy | None, held: Sequence[Held]
) -> tuple[Decision, Sequence[Held]]:
    """With those of `held` that it rests on."""
    if not held:
        return policies.decide(request, policy), ()
    by_name = {f"{one.consent} {place}": one for place, one in enumerate(held)}  # a consent has one for each term
    decision = decide_with_consent(policies, request, policy, [one.named(name) for name, one in by_name.items()])
    used = [by_name[name] for name in decision.consents if name in by_name]
    decision.consents = tuple(
        sorted({by_name[name].consent if name in by_name else name for name in decision.consents})
    )
    return decision, used
