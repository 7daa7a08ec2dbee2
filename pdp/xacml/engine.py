"""The XACML decision point."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pdp.errors import Problem, RequestError
from pdp.xacml import (
    combining,
    datatypes,
    explanations,
    java_patterns,
    json_requests,
    json_responses,
    loading,
    multiple,
    names,
    policies,
    requests,
    xml_requests,
    xml_responses,
)
from pdp.xacml import functions as function_table
from pdp.xacml.combining import DECISIONS, PERMIT, Member
from pdp.xacml.context import Context, Provider, Setup
from pdp.xacml.datatypes import DataType
from pdp.xacml.explanations import Explanation
from pdp.xacml.hierarchy import Hierarchy
from pdp.xacml.limits import Budget
from pdp.xacml.loading import Source
from pdp.xacml.requests import Category, Request
from pdp.xacml.results import (
    Abandoned,
    Attribute,
    CombiningAlgorithm,
    Decision,
    Indeterminate,
    Place,
    Result,
    Trace,
    failed,
)
from pdp.xacml.scope import Vocabulary
from pdp.xacml.signatures import Function

_XML, _JSON = "application/xacml+xml", "application/xacml+json"
# An opening bracket, after any byte-order mark and spaces, in UTF-8, 16 or 32.
_LOOKS_LIKE_JSON = re.compile(rb"[\s\x00\xef\xbb\xbf\xfe\xff]*+[{\[]")


class Response(NamedTuple):
    """`malformed` says why the request could not be read, if so. The body is then an Indeterminate."""

    body: bytes
    media_type: str
    results: Sequence[Result]
    malformed: str | None = None


class _Evaluated(NamedTuple):
    result: Result
    by: tuple[Place, ...] = ()
    context: Context | None = None

    def trace(self) -> Trace:
        return Trace(self.result, self.by, self.context.texts if self.context else lambda _: [])


def _moment(now: datetime | None, zone: tzinfo | None) -> datetime:
    if now is None and zone is None:
        return datetime.now(UTC)
    if now is not None and now.utcoffset() is None:
        raise ValueError("now needs a time zone")
    now = datetime.now(zone) if now is None else now.astimezone(zone or now.tzinfo)
    # XML Schema knows offsets only, so adding a day must not follow daylight saving.
    return now.astimezone(timezone(now.utcoffset() or timedelta(0)))


def _zone(name: str | tzinfo | None) -> tzinfo | None:
    try:
        return ZoneInfo(name) if isinstance(name, str) else name
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"there is no time zone {name!r}; write one such as Europe/Paris") from None


def _is_json(request: bytes | str) -> bool:
    return bool(_LOOKS_LIKE_JSON.match(request.encode(errors="replace") if isinstance(request, str) else request))


class XacmlPdp:
    """Compiled policies. Make one with `load`; it never changes, and any number of threads may share it."""

    def __init__(
        self,
        roots: Sequence[Member],
        warnings: Sequence[Problem],
        kinds: Mapping[str, DataType],
        providers: Sequence[Provider],
        hierarchy: Hierarchy | None,
        vocabulary: Vocabulary | None = None,
    ) -> None:
        vocabulary = vocabulary or Vocabulary(kinds, {}, bool(providers))  # the released call has only `kinds`
        self._as_wso2, self._patterns = vocabulary.as_balana, vocabulary.patterns
        self._designators = [wanted for wanted, _ in vocabulary.fetchers]
        self.warnings = tuple(warnings)
        self._roots = roots
        self._root = roots[0].evaluate if len(roots) == 1 else policies.combine(combining.choose_root, roots)
        self._hierarchy = hierarchy
        self._setup = Setup(kinds, providers, lambda context: self._root(context).verdict == PERMIT, vocabulary.zone)

    @classmethod
    def load(
        cls,
        roots: Iterable[Source],
        references: Iterable[Source] = (),
        *,
        functions: Iterable[Function] = (),
        data_types: Iterable[DataType] = (),
        providers: Iterable[Provider] = (),
        hierarchy: Mapping[str, Iterable[str]] | None = None,
        algorithms: Iterable[CombiningAlgorithm] = (),
        dialect: str | None = None,
        timezone: str | tzinfo | None = None,
    ) -> Self:
        """Load paths and Documents, or raise PolicyError. `references` are reached only through references.

        Several roots combine as only-one-applicable. `hierarchy` maps each resource id to its children's.
        The `dialect` "wso2" reads as Balana does. `timezone` is that of values that have none, and of the clock.
        """
        if dialect not in (None, "wso2"):
            raise ValueError(f"there is no dialect {dialect!r}; the only one is wso2")
        own = combining.registry(algorithms)
        kinds = datatypes.registry(data_types)
        tree = None if hierarchy is None else Hierarchy(hierarchy)
        providers = [*providers, tree.provide] if tree else list(providers)
        table = function_table.registry(functions, kinds)
        vocabulary = Vocabulary(kinds, table, bool(providers), own, dialect == "wso2", _zone(timezone))
        return cls(*loading.load(roots, references, vocabulary), kinds, providers, tree, vocabulary)

    def doubts(self) -> list[Problem]:
        """The patterns that Java's engines read otherwise. They are no mistakes, so they are not among `warnings`."""
        return list(java_patterns.doubts(dict.fromkeys(self._patterns)))

    def respond(self, request: bytes | str, *, now: datetime | None = None) -> bytes:
        """Answer an XML or JSON request in its own format and version. Bad input gets an Indeterminate."""
        return self.answer(request, now=now).body

    def answer(
        self, request: bytes | str, *, now: datetime | None = None, traces: list[Trace] | None = None
    ) -> Response:
        """As `respond`, with what a server needs besides the body. Each decision is added to `traces`."""
        write: Callable[[Sequence[Result]], bytes] = xml_responses.write_3
        media_type = _XML
        try:
            if _is_json(request):
                write, media_type = json_responses.write, _JSON
                read = json_requests.read(request, self._setup.kinds, as_wso2=self._as_wso2)
            else:
                root = xml_requests.parse(request)
                if xml_requests.is_version_2(root):
                    write = xml_responses.write_2
                read = xml_requests.read(root, self._setup.kinds)
            evaluated = self._evaluate(read, _moment(now, self._setup.zone))
        except RequestError as error:
            results = [failed(str(error), names.SYNTAX_ERROR)]
            if traces is not None:
                traces.append(_Evaluated(results[0]).trace())
            return Response(write(results), media_type, results, str(error))
        results = [one.result for one in evaluated]
        if traces is not None:
            traces += map(_Evaluated.trace, evaluated)
        if read.combined:
            results = [multiple.combined(results)]
        return Response(write(results), media_type, results)

    def decide(
        self, attributes: Iterable[Attribute], *, now: datetime | None = None, traces: list[Trace] | None = None
    ) -> Result:
        """Make one decision. Raises RequestError for a value that is not of its type, or a scope that needs more."""
        evaluated = self._evaluate(
            requests.from_attributes(attributes, self._setup.kinds), _moment(now, self._setup.zone)
        )
        if len(evaluated) > 1:
            raise RequestError("the attributes ask for several decisions")
        if traces is not None:
            traces.append(evaluated[0].trace())
        return evaluated[0].result

    def explain(self, request: bytes | str | Iterable[Attribute], *, now: datetime | None = None) -> list[Explanation]:
        """Explain each individual decision, for the policies' author. Raises RequestError if it is malformed."""
        kinds, now, budget = self._setup.kinds, _moment(now, self._setup.zone), Budget()
        if not isinstance(request, bytes | str):
            read = requests.from_attributes(request, kinds)
        elif _is_json(request):
            read = json_requests.read(request, kinds, as_wso2=self._as_wso2)
        else:
            read = xml_requests.read(xml_requests.parse(request), kinds)
        explained = []
        for result, by, used in self._evaluate(read, now):
            if used is None:
                explained.append(Explanation(result))
            else:
                context = Context(self._setup, read, used.categories, now, budget)
                notes = explanations.short_ids(self._designators, context)
                explained.append(Explanation(result, by, explanations.near_misses(self._roots, context), notes))
        return explained

    def _evaluate(self, request: Request, now: datetime) -> list[_Evaluated]:
        budget = Budget()
        try:
            if multiple.is_single(request):
                return [self._individual(request, request.categories, now, budget)]
            individuals = multiple.split(request, self._setup.kinds, self._hierarchy, budget)
            return [self._individual(request, categories, now, budget) for categories in individuals]
        except Indeterminate as error:
            return [_Evaluated(Result(Decision.INDETERMINATE, error.status))]
        except Abandoned as error:
            return [_Evaluated(failed(str(error)))]
        except RecursionError:
            return [_Evaluated(failed("the evaluation is nested too deeply"))]

    def _individual(
        self, request: Request, categories: Sequence[Category], now: datetime, budget: Budget
    ) -> _Evaluated:
        context = Context(self._setup, request, categories, now, budget)
        verdict, status, obligations, advice, by = self._root(context)
        result = Result(
            DECISIONS.get(verdict, Decision.INDETERMINATE),
            status,
            obligations,
            advice,
            tuple([attribute for category in categories for attribute in category.echoed]),
            None if context.applied is None else tuple(dict.fromkeys(context.applied)),
            multiple.resource_id(categories) if request.document else None,
        )
        return _Evaluated(result, by, context)
