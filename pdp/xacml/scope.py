"""What compiling one document needs to know, what it makes of an expression, and where its mistakes are collected."""

from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from functools import lru_cache
from typing import Any, NamedTuple

from lxml import etree

from pdp.accents import composed
from pdp.errors import Problem, printable, quoted, suggestion
from pdp.xacml.context import Context
from pdp.xacml.datatypes import DataType
from pdp.xacml.lookups import Fetch
from pdp.xacml.names import short
from pdp.xacml.results import CombiningAlgorithm, Designator
from pdp.xacml.signatures import Function, Mistake

Evaluate = Callable[[Context], Any]


class Expression(NamedTuple):
    """`size` counts its parts, and `height` its levels, through variables too."""

    type: str
    evaluate: Evaluate
    literal: Any = None
    designator: Designator | None = None
    size: int = 1
    height: int = 1


@dataclass(slots=True)
class Vocabulary:
    """Shared by all the documents of one PDP."""

    kinds: Mapping[str, DataType]
    functions: Mapping[str, Function]
    has_providers: bool
    algorithms: Mapping[str, CombiningAlgorithm] = field(default_factory=dict)
    as_balana: bool = False
    zone: tzinfo | None = None
    patterns: list[tuple[str, str, int | None]] = field(default_factory=list)
    """Those that were read as the standard has it, each with its file and line."""
    fetchers: dict[tuple[Designator, bool], Fetch] = field(default_factory=dict)
    compiled: dict[Hashable, Expression] = field(default_factory=dict)
    """Designators and conditions, by how they are written. A large set repeats most of them."""
    hints: dict[tuple[str, str], str] = field(default_factory=dict)

    def unknown(self, what: str, identifier: str, known: Collection[str]) -> Mistake:
        if (what, identifier) not in self.hints:
            self.hints[what, identifier] = closest(identifier, known) or f"use a {what} that this PDP has"
        return Mistake(f"unknown {what} {printable(identifier, 200)}", self.hints[what, identifier])


@dataclass(frozen=True, slots=True)
class Scope:
    """`version` is that of XACML: 1, 2 or 3."""

    vocabulary: Vocabulary
    file: str
    version: int
    problems: list[Problem]
    xpath_version: int = 1

    def report(self, element: etree._Element, error: ValueError) -> None:
        hint = error.hint if isinstance(error, Mistake) else ""
        self.problems.append(Problem(self.file, element.sourceline, str(error), hint))


def name_of(element: etree._Element) -> str:
    return _local_name(str(element.tag))


@lru_cache(maxsize=256)
def _local_name(tag: str) -> str:
    return tag.rpartition("}")[2]


def identifier(element: etree._Element, attribute: str, default: str = "") -> str:
    return composed(element.get(attribute, default).strip())


def closest(identifier: str, known: Collection[str]) -> str:
    """A hint, or "". Identifiers share long prefixes, so likeness is judged on their last part."""
    by_name = {short(one): one for one in sorted(known)}
    hint = suggestion(short(identifier), by_name)
    return next((f"did you mean {one}?" for name, one in by_name.items() if quoted(name) in hint), "")
