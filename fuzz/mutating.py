"""Mutations that keep XML and JSON well formed, so that most inputs get past the syntax to the code behind it."""

import contextlib
import copy
import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from random import Random
from typing import Any

from lxml import etree

from fuzz.inputs import SEPARATOR

_PARSER = etree.XMLParser(resolve_entities=False, no_network=True, collect_ids=False)
_AWKWARD_TEXT = (
    *("", " ", "*", "0", "-1", "\n", "a b", "%s{0}", "<&>\"'", "]]>", "\\", "../x", "9" * 30, "9" * 5000, "a" * 300),
    *("\u00e9", "e\u0301", "\u00a0", "\u0085", "\u200b", "\u202e", "\u0130", "\u00b2", "\u0663", "\U0001f600"),
)
_AWKWARD_JSON = (None, True, False, 0, -1, 2**63, 10**400, 0.5, 1e308, float("nan"), "\0", "\ud800", "\uffff", [], {})
_ENCODINGS = ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")


def _slots(value: Any, name: str = "") -> Iterator[tuple[Any, Any, str]]:
    """Each place in a JSON value: its container, its key or index, and the name of the nearest member."""
    keys = value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    for key in keys:
        nearest = key if isinstance(key, str) else name
        yield value, key, nearest
        yield from _slots(value[key], nearest)


def _text_name(element: etree._Element) -> str:
    return element.get("DataType") or str(element.tag)


class Mutator:
    """Learns from the seeds what may stand where. `mutate_bytes` is libFuzzer's own mutator."""

    def __init__(
        self, seeds: Iterable[bytes], words: Iterable[str], mutate_bytes: Callable[[bytes, int], bytes]
    ) -> None:
        self._mutate_bytes = mutate_bytes
        self._random = Random()
        self._children: dict[str, list[etree._Element]] = defaultdict(list)
        self._attributes: dict[str, list[tuple[str, str]]] = defaultdict(list)
        self._members: dict[str, list[Any]] = defaultdict(list)
        self._texts: dict[str, list[str]] = defaultdict(list)
        for seed in seeds:
            for part in seed.split(SEPARATOR):
                with contextlib.suppress(etree.XMLSyntaxError):
                    self._learn_xml(etree.fromstring(part, _PARSER))
                with contextlib.suppress(ValueError):
                    self._learn_json(json.loads(part))
        self._texts = {name: sorted(set(texts)) for name, texts in self._texts.items()}
        self._given = [*words, *_AWKWARD_TEXT]
        self.words = sorted({*self._given, *self._members, *(name.rpartition("}")[2] for name in self._texts)})

    def _learn_xml(self, root: etree._Element) -> None:
        for element in root.iter(etree.Element):
            self._children[str(element.tag)] += element.iterchildren(etree.Element)
            self._attributes[str(element.tag)] += element.items()
            for name, text in [*element.items(), (_text_name(element), (element.text or "").strip())]:
                self._texts[name].append(text)

    def _learn_json(self, value: Any) -> None:
        for container, key, name in _slots(value):
            self._members[name].append(container[key])
            if isinstance(container[key], str):
                self._texts[name].append(container[key])

    def mutate(self, data: bytes, max_size: int, seed: int) -> bytes:
        self._random.seed(seed)
        parts = data.split(SEPARATOR)
        [at] = self._random.choices(range(len(parts)), [len(part) + 1 for part in parts])
        changed = parts[at]
        for _ in range(3 if self._random.random() < 0.85 else 0):
            with contextlib.suppress(etree.XMLSyntaxError, ValueError, IndexError, RecursionError):
                if (changed := self._structured(parts[at])) != parts[at]:
                    break
        parts[at] = self._bytes(changed, max_size) if changed == parts[at] else changed
        return SEPARATOR.join(parts)[:max_size]

    def _bytes(self, data: bytes, max_size: int) -> bytes:
        return self._mutate_bytes(data, min(max_size, 2 * len(data) + 64))

    def _structured(self, part: bytes) -> bytes:
        """Raises if the part is neither XML nor JSON, or if the change cannot be written as such."""
        if part.lstrip().startswith(b"<"):
            root = etree.fromstring(part, _PARSER)
            self._change_xml(list(root.iter(etree.Element)))
            text = etree.tostring(root, encoding="unicode")
        else:
            value = json.loads(part)
            self._change_json(*self._random.choice(list(_slots(value))))
            text = json.dumps(value, ensure_ascii=self._random.random() < 0.5)
        return text.encode(self._random.choice(_ENCODINGS) if self._random.random() < 0.01 else "utf-8")

    def _text(self, name: str, text: str, nearby: Iterable[str] = ()) -> str:
        pick = self._random.choice
        known = pick(self._texts.get(name) or self._given)
        match self._random.randrange(8):
            case 0 | 1:
                return known
            case 2:
                return pick([*nearby] or [known])
            case 3:
                return f"{text} {known}"
            case 4:
                return pick(self._given)
            case 5:
                at = self._random.randint(0, len(text))
                return text[:at] + pick(self._given) + text[at + self._random.randrange(3) :]
        return self._bytes(text.encode(errors="replace"), 4096).decode(errors="ignore")

    def _change_xml(self, elements: list[etree._Element]) -> None:
        pick = self._random.choice
        element = pick(elements)
        parent, tag = element.getparent(), str(element.tag)
        match self._random.randrange(14):
            case 0 | 1:
                element.insert(self._random.randint(0, len(element)), copy.deepcopy(pick(self._children[tag])))
            case 2 | 3 if parent is not None:
                parent.replace(element, copy.deepcopy(pick(self._children[str(parent.tag)])))
            case 4 if parent is not None:
                parent.remove(element)
            case 5 if parent is not None:
                element.addnext(copy.deepcopy(pick([element, pick(elements)])))
            case 6:
                element.set(*pick(self._attributes[tag]))
            case 7:
                del element.attrib[pick(element.keys())]
            case 8:
                element.tag = pick(list(self._children))
            case 9 | 10:
                element = pick([one for one in elements if (one.text or "").strip()] or elements)
                element.text = self._text(_text_name(element), element.text or "")
            case _:
                name, text = pick(element.items())
                element.set(name, self._text(name, text, (value for one in elements for value in one.values())))

    def _change_json(self, container: Any, key: Any, name: str) -> None:
        pick, value = self._random.choice, container[key]
        match self._random.randrange(10):
            case 0:
                del container[key]
            case 1:
                container[key] = pick([[value], [value, value], [value, pick(_AWKWARD_JSON)]])
            case 2 | 3:
                container[key] = pick(self._members[name])
            case 4 if isinstance(container, dict):
                added = pick(list(self._members))
                container[added] = pick(self._members[added])
            case 4:
                container.append(pick(container))
            case 5 | 6 | 7 | 8 if isinstance(value, str):
                container[key] = self._text(name, value)
            case 5 | 6 if isinstance(value, int):
                container[key] = value + self._random.randint(-100, 100)
            case _:
                container[key] = pick(_AWKWARD_JSON)
