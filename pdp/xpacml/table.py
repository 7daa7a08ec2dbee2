"""What one person's rules come to: the language's table, in which the first line that fits decides.

It is written over sets, so that it serves one request's attributes, as bits, and all requests at once, as regions.
"""

from collections.abc import Sequence
from typing import Protocol, Self, TypeVar

from pdp.xpacml.model import Effect, Rule

# The part that a rule plays. From DENY on, one that names the user has a part of its own, NAMED further along.
FINAL, CONSENT, DENY, SHADOW, ONLY, ASK, PERMIT = range(7)
NAMED = 5
PARTS = PERMIT + NAMED + 1

# Without `only`, and with. An Override is never a person's, and is never weighed here.
_PARTS = {
    Effect.PERMIT: (PERMIT, ONLY),
    Effect.DENY: (DENY, SHADOW),
    Effect.ASK: (ASK,),
    Effect.CONSENT: (CONSENT,),
    Effect.OVERRIDE: (PERMIT,),
}


class _Set(Protocol):
    def __and__(self, other: Self, /) -> Self: ...
    def __or__(self, other: Self, /) -> Self: ...
    def __invert__(self) -> Self: ...


_S = TypeVar("_S", bound=_Set)


def part(rule: Rule) -> int:
    plain = FINAL if rule.final else _PARTS[rule.effect][rule.only]
    return plain + NAMED if rule.users and plain >= DENY else plain


def weigh(applying: Sequence[_S]) -> tuple[_S, _S, _S, _S]:
    """From where the rules of each part apply: what is refused, permitted, permitted only by a Consent, and asked.

    The four do not overlap. What is in none of them is left to the table's last line, which is no.
    """
    final, consent, deny, shadow, only, ask, permit, their_deny, their_shadow, their_only, their_ask, their_permit = (
        applying
    )
    unnamed = ~(their_deny | their_shadow | their_only | their_ask | their_permit)
    only, ask = only & unnamed | their_only, ask & unnamed | their_ask
    refused = final | deny & unnamed | their_deny | (shadow & unnamed | their_shadow) & ~only
    permitted = (permit & unnamed | their_permit | only) & ~(refused | ask)
    return refused, permitted, consent & ~(refused | permitted), ask & ~(refused | consent)
