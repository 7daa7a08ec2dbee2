"""Keep a page small, whatever the size of the catalog or the policy: categories, search, and pages by weight."""

import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from flask import request

from pdp.accents import normalize
from pdp.xpacml import Catalog
from pep.portal.language import _, all_of
from pep.portal.phrases import Statement

ROOM = 60_000
"""The bytes of a page that one list may take."""

_SHORT = 15  # a list of attributes that is read faster than it is searched
_NO_CATEGORY = "*"

_T = TypeVar("_T")


@dataclass(frozen=True, slots=True)
class Page(Generic[_T]):
    items: Sequence[_T]
    number: int
    last: int


@dataclass(frozen=True, slots=True)
class Found:
    """One page of the attributes that fit. `sections` has it by category, under no heading if there are none."""

    page: Page[str]
    sections: dict[str, list[str]]
    categories: dict[str, str]
    category: str
    query: str
    count: int
    searchable: bool


def paged(items: Iterable[_T], weigh: Callable[[_T], int], room: int = ROOM) -> Page[_T]:
    """The page that the request names, or the nearest. `weigh` gives about the bytes that an item takes."""
    pages: list[list[_T]] = [[]]
    used = 0
    for item in items:
        used += (weight := weigh(item))
        if used > room and pages[-1]:
            pages.append([])
            used = weight
        pages[-1].append(item)
    number = min(max(request.values.get("page", 1, type=int), 1), len(pages))
    return Page(pages[number - 1], number, len(pages))


def weight(said: Statement, markup: int = 100) -> int:
    return markup + len(said.text.encode()) + sum(len(limit.encode()) + 20 for limit in said.limits)


def attributes(catalog: Catalog, most: int, among: Iterable[str] | None = None) -> Found:
    """By the request's `q`, `category` and `page`, with at most this many on a page."""
    every = [catalog.attributes[name] for name in (catalog.attributes if among is None else among)]
    labels = {name: one.label for name, one in catalog.categories.items()} | {_NO_CATEGORY: _("Other")}
    filed = {name: [one for one in every if (one.category or _NO_CATEGORY) == name] for name in labels}
    categories = {name: labels[name] for name, some in filed.items() if some}
    categories = categories if len(categories) > 1 else {}
    query, category = request.values.get("q", "")[:100].strip(), request.values.get("category", "")
    category = category if category in categories else ""
    fitting = [
        one.name
        for name, some in filed.items()
        for one in some
        if category in ("", name) and matches(query, one.label, one.name, categories.get(name, ""))
    ]
    page, sections = paged(fitting, lambda _name: 1, most), dict[str, list[str]]()
    for name in page.items:
        sections.setdefault(categories.get(catalog.attributes[name].category or _NO_CATEGORY, ""), []).append(name)
    return Found(page, sections, categories, category, query, len(fitting), len(every) > _SHORT or bool(query))


def matches(query: str, *texts: str) -> bool:
    """Whether each word is somewhere in them, whatever the case and the accents."""
    whole = _folded(" ".join(texts))
    return all(word in whole for word in _folded(query).split())


def some_of(words: Iterable[str], most: int = 5) -> str:
    every = list(dict.fromkeys(words))
    if len(every) <= most + 1:
        return all_of(every)
    return all_of([*every[:most], _("%(count)d more", count=len(every) - most)])


def _folded(text: str) -> str:
    return "".join(one for one in normalize("NFKD", text.casefold()) if not unicodedata.combining(one))
