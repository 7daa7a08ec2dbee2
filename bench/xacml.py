"""Workload B: `XacmlPdp.respond` and `load` beside cedarpy. Every answer is checked against the plain data.

Sayso reads and validates an XML request, finds the policy among all of them and writes an XML response. cedarpy would
try every policy, so it is handed the resource's own, parsed ahead, with a context that is already JSON. For loading,
each starts from the text of the whole set in memory. The set has few different conditions, and Sayso compiles each
once, so a last row shows a set in which no two are alike.
"""

import gc
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from time import process_time
from typing import Any

import cedarpy

from bench import resources
from bench.resources import Access
from bench.rows import Row, microseconds
from bench.timing import Contender, Draw, Times, race, setting_up
from pdp.xacml import Document, XacmlPdp

_FEW, _SOME, _MANY = _SIZES = (10, 1000, 10_000)
_ROUNDS, _REQUESTS, _LOADS = 15, 1000, 3
_DECISION = re.compile(rb"<Decision>(\w+)</Decision>")


def measure() -> Iterator[Row]:
    documents = {size: Document("records.xml", resources.xacml_policy_set(size)) for size in _SIZES}
    yield from _responding(documents)
    yield from _loading(documents)


def _responding(documents: dict[int, Document]) -> Iterator[Row]:
    with setting_up():
        heats = [(_draw(size), {str(size): _ours(document)}) for size, document in documents.items()]
        heats[-1][1]["cedarpy"] = _cedar(_MANY)
    times, ours = race(heats, _ROUNDS), str(_MANY)
    against, growth = times.ratio(ours, "cedarpy"), times.ratio(ours, str(_FEW))
    for size in _FEW, _SOME:
        yield Row(f"B, `respond`, {size:,} policies", microseconds(times[str(size)]))
    yield Row(
        f"B, `respond`, {_MANY:,} policies",
        f"{microseconds(times[ours])}: {against:.2f} times cedarpy's time",
        {"Sayso, XML in and out": times[ours], "cedarpy, handed the policy": times["cedarpy"]},
    )
    yield Row("B, cedarpy handed the one policy", microseconds(times["cedarpy"]))
    yield Row(f"B, `respond`, {_MANY:,} against {_FEW}", f"{growth:.2f} times")


def _loading(documents: dict[int, Document]) -> Iterator[Row]:
    loaders: dict[str, Callable[[], object]] = {
        str(size): partial(XacmlPdp.load, [document]) for size, document in documents.items()
    }
    loaders["cedarpy"] = partial(cedarpy.PolicySet.from_str, "".join(map(resources.cedar_policy, range(_MANY))))
    unlike = resources.unlike_terms
    loaders["unlike"] = partial(XacmlPdp.load, [Document("records.xml", resources.xacml_policy_set(_MANY, unlike))])
    cedar_text = "".join(resources.cedar_policy(number, unlike) for number in range(_MANY))
    loaders["cedarpy, unlike"] = partial(cedarpy.PolicySet.from_str, cedar_text)
    rounds = [{name: _seconds(load) for name, load in loaders.items()} for _ in range(_LOADS)]
    times, ours = Times({name: [one[name] for one in rounds] for name in loaders}), str(_MANY)
    against, growth = times.ratio(ours, "cedarpy"), times.ratio(ours, str(_SOME)) * _SOME / _MANY
    for size in _FEW, _SOME:
        yield Row(f"B, `load`, {size:,} policies", f"{times[str(size)] * 1000:,.1f} ms")
    yield Row(
        f"B, `load`, {_MANY:,} policies",
        f"{times[ours] * 1000:,.0f} ms: {against:.2f} times cedarpy's {times['cedarpy'] * 1000:,.0f} ms",
    )
    yield Row(f"B, `load`, time for a policy, {_MANY:,} against {_SOME:,}", f"{growth:.2f} times")
    yield Row(
        f"B, `load`, {_MANY:,} policies with no condition repeated",
        f"{times['unlike'] * 1000:,.0f} ms: {times.ratio('unlike', 'cedarpy, unlike'):.2f} times cedarpy's",
    )


def _seconds(load: Callable[[], object]) -> float:
    gc.collect()
    start = process_time()
    loaded = load()
    spent = process_time() - start
    del loaded  # freeing it is no part of loading
    return spent


def _draw(policies: int) -> Draw:
    stream = resources.accesses(policies)
    return lambda: [(access, resources.decision(access)) for access in islice(stream, _REQUESTS)]


def _ours(document: Document) -> Contender:
    return Contender(
        resources.xacml_request,
        XacmlPdp.load([document]).respond,
        lambda _, response: b" ".join(_DECISION.findall(response)).decode(),
    )


def _cedar(policies: int) -> Contender:
    def read(access: Access, result: Any) -> str:
        """Cedar's Deny stands for NotApplicable too, and then it names no policy."""
        return "Permit" if result.allowed else "Deny" if result.diagnostics.reasons else "NotApplicable"

    parsed = [cedarpy.PolicySet.from_str(resources.cedar_policy(number)) for number in range(policies)]
    entities = cedarpy.Entities.from_json_str("[]")
    return Contender(
        lambda access: (resources.cedar_request(access), parsed[access.number], entities),
        lambda arguments: cedarpy.is_authorized(*arguments),
        read,
    )
