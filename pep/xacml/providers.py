"""Attributes from other systems: what a look-up of any kind has in common."""

import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from cachetools import TTLCache

from pdp.accents import composed
from pdp.errors import RequestError
from pdp.xacml import DataType, Designator, Provider, names
from pdp.xacml.requests import data_type
from pep.base.errors import SaysoError, SetupError, Unavailable
from pep.settings.xacml import Source, Xacml
from pep.xacml import lookups

_AT_ONCE = 8
_MOST_KEYS = 100
_LONGEST_KEY = 1024
_REST_SECONDS = 1  # after a time-out, so that a batch does not wait for each of its decisions in turn
_REQUEST_SECONDS = 10
_SHORT_VALUE = 256

_last_start = ContextVar("last_start", default=math.inf)


@contextmanager
def for_one_request() -> Iterator[None]:
    """A request may ask for a thousand decisions, each with a look-up that only just beats its time-out."""
    before = _last_start.set(time.monotonic() + _REQUEST_SECONDS)
    try:
        yield
    finally:
        _last_start.reset(before)


def configured(settings: Xacml, folder: Path, kinds: Mapping[str, DataType]) -> list[Provider]:
    made: list[tuple[Source, lookups.LookUp]] = [(one, lookups.sql(one, folder)) for one in settings.sql]
    made += [(one, lookups.http(one, folder)) for one in settings.http]
    made += [(one, lookups.ldap(one, folder)) for one in settings.ldap]
    return [_Provider(source, look_up, kinds) for source, look_up in made]


def _designator(category: str, name: str, kind: str, kinds: Mapping[str, DataType]) -> Designator:
    if category not in names.CATEGORIES and ":" not in category:  # it would never be asked
        raise SetupError(f"xacml: the category of {name} is neither a URI nor one of {', '.join(names.CATEGORIES)}")
    try:
        return Designator(names.CATEGORIES.get(category, category), composed(name), data_type(kind, name, kinds).id)
    except RequestError as error:
        raise SetupError(f"xacml: {error}") from None


def _size(bag: list[str]) -> int:
    return 1 + sum(1 + len(value) // _SHORT_VALUE for value in bag)


class _Provider:
    def __init__(self, source: Source, look_up: lookups.LookUp, kinds: Mapping[str, DataType]) -> None:
        self._source, self._look_up = source, look_up
        gives = _designator(source.category, source.id, source.data_type, kinds)
        self._gives = {gives, gives._replace(issuer=source.issuer and composed(source.issuer))}
        self._key = _designator(source.key_category or source.category, source.key, source.key_data_type, kinds)
        self._format = kinds[self._key.data_type].format
        self._cache: TTLCache[str, list[str]] = TTLCache(source.cache_size, source.cache_seconds, getsizeof=_size)
        self._lock = threading.Lock()
        # A library's own time-outs are for each step, and none is for the name of the host.
        self._threads = ThreadPoolExecutor(_AT_ONCE, "provider")
        self._rests_until = 0.0

    def __call__(self, wanted: Designator, lookup: Callable[[Designator], Sequence[Any]]) -> list[str]:
        if wanted not in self._gives:
            return []
        keys = dict.fromkeys(map(self._format, lookup(self._key)))
        if len(keys) > _MOST_KEYS or any(len(key) > _LONGEST_KEY for key in keys):
            raise Unavailable(f"the provider of {wanted.id} was given too many keys, or too long a one")
        deadline = time.monotonic() + self._source.timeout_seconds
        return [value for key in keys for value in self._values(key, deadline)]

    def _values(self, key: str, deadline: float) -> list[str]:
        with self._lock:
            if (known := self._cache.get(key)) is not None:
                return known
        whose = f"the provider of {self._source.id}"
        if time.monotonic() < self._rests_until:
            raise Unavailable(f"{whose} has just timed out")
        if time.monotonic() > _last_start.get():
            raise Unavailable(f"{whose} is not asked, as the request has taken {_REQUEST_SECONDS} seconds")
        asked = self._threads.submit(self._look_up, key)
        try:
            values = asked.result(deadline - time.monotonic())
        except Exception as error:  # noqa: BLE001 - a library's text may quote the key, so only the kind is kept
            asked.cancel()
            if time.monotonic() >= deadline:
                self._rests_until = time.monotonic() + _REST_SECONDS
            raise Unavailable(f"{whose}: {error if isinstance(error, SaysoError) else type(error).__name__}") from None
        if _size(values) <= self._source.cache_size:
            with self._lock:
                self._cache[key] = values
        return values
