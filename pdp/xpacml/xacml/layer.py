"""A XACML policy as one layer of the privacy decision: anything but a Permit that can be carried out is no."""

from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache

from pdp import safexml
from pdp.errors import PolicyError, RequestError, printable
from pdp.xacml import Attribute, Decision, Directive, Document, Place, Result, XacmlPdp
from pdp.xpacml.actor import Actor
from pdp.xpacml.catalog import Catalog
from pdp.xpacml.clock import NEVER
from pdp.xpacml.compiled import Expiries
from pdp.xpacml.index import Index
from pdp.xpacml.model import Effect
from pdp.xpacml.query import Query
from pdp.xpacml.reading.document import MAX_BYTES, MAX_PROBLEMS
from pdp.xpacml.request import Request
from pdp.xpacml.xacml import boundaries, checking, mapping, renaming
from pdp.xpacml.xacml.mapping import Asked, Bags

# A permit is tried at every boundary this many seconds ahead, so that one which changes nothing spoils no ticket.
LOOK_AHEAD = 30

_OVERRIDE = Directive(mapping.OVERRIDE)


@dataclass(frozen=True, slots=True)
class Word:
    """The layer's answer on one attribute, why, and the rule or policy that gave it."""

    effect: Effect
    reason: str
    place: Place | None = None


class XacmlLayer:
    """`kind` is the root element that the file would have in the privacy language. Raises PolicyError."""

    def __init__(self, kind: str, text: str, file: str, catalog: Catalog) -> None:
        text = renaming.with_current_names(text, file, catalog)
        self.kind, self.text, self.file = kind, text, file
        self._pdp = XacmlPdp.load([Document(file, text)])
        root = safexml.parse(text, file, max_bytes=MAX_BYTES)
        # A reference can lead nowhere in a folder, and some combining algorithms would pass over it.
        problems = [*self._pdp.warnings, *checking.slips(root, file, catalog)]
        if problems := problems + list(renaming.left_behind(root, file, catalog)):
            raise PolicyError(sorted(problems, key=lambda problem: problem.line or 0)[:MAX_PROBLEMS])
        self.reads = tuple(dict.fromkeys(wanted for _, wanted in checking.designators(root)))
        self.boundaries = boundaries.find(root, file, self.reads, catalog.timezone)
        # Only what the policy reads is in the key, so most answers serve many people and many moments.
        self._cached = lru_cache(maxsize=4096)(self._evaluate)

    def permitted(
        self, index: Index, request: Request, query: Query, actor: Actor, wanted: int, expiries: Expiries
    ) -> tuple[int, int]:
        """Those of the `wanted` attributes that it permits, and those that it permits as an Override."""
        asked, now = Asked(index, request, query, actor), query.situation.now
        common, clock = mapping.of_request(asked, self.reads), self._clock(now)
        permitted = overridden = 0
        for name, bit in query.bits.items():
            if bit & wanted:
                steady = common + mapping.of_attribute(asked, name, self.reads)
                answer = self._cached(steady + clock, query.may_override)
                if answer is not Effect.DENY:
                    permitted |= bit
                    overridden |= bit if answer is Effect.OVERRIDE else 0
                    expiries.append((bit, self._stands_until(answer, steady, query)))
        return permitted, overridden

    def explain(self, index: Index, request: Request, query: Query, actor: Actor, name: str) -> Word:
        asked = Asked(index, request, query, actor)
        bags = mapping.of_request(asked, self.reads) + mapping.of_attribute(asked, name, self.reads)
        try:
            (explanation,) = self._pdp.explain(_attributes(bags + self._clock(query.situation.now)))
        except RequestError as error:
            return Word(Effect.DENY, f"the request has no XACML form: {error}")
        place = explanation.decided_by[-1] if explanation.decided_by else None
        return Word(*self._judge(explanation.result, query.may_override), place)

    def _stands_until(self, answer: Effect, steady: Bags, query: Query) -> int:
        now = query.situation.now
        moment = self.boundaries.after(now)
        horizon = min(now + LOOK_AHEAD, NEVER)
        while moment < horizon and self._cached(steady + self._clock(moment), query.may_override) is answer:
            moment = self.boundaries.after(moment)
        return moment

    def _clock(self, now: int) -> Bags:
        return mapping.of_clock(datetime.fromtimestamp(now, self.boundaries.zone), self.reads, self.boundaries.zoned)

    def _evaluate(self, bags: Bags, may_override: bool) -> Effect:
        try:
            return self._judge(self._pdp.decide(_attributes(bags)), may_override)[0]
        except RequestError:  # XML cannot write a UTC offset from before standard time
            return Effect.DENY

    def _judge(self, result: Result, may_override: bool) -> tuple[Effect, str]:
        if result.decision is Decision.NOT_APPLICABLE:
            return Effect.DENY, "no rule applies"
        if result.decision is Decision.INDETERMINATE:
            return Effect.DENY, f"Indeterminate: {result.status.message}"
        if result.decision is Decision.DENY:
            return Effect.DENY, "Deny applies"
        for obligation in result.obligations:
            if obligation != _OVERRIDE or self.kind != "OrganizationPolicy":
                return Effect.DENY, f"the obligation {printable(obligation.id, 200)} cannot be carried out"
        if not result.obligations:
            return Effect.PERMIT, "Permit applies"
        if may_override:
            return Effect.OVERRIDE, "Override applies"
        return Effect.DENY, "an Override needs one named person and a justification"


def _attributes(bags: Bags) -> list[Attribute]:
    return [Attribute(one.category, one.id, values, one.data_type) for one, values in bags if values]
