"""From the files and folders that an operator names to a decision point."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from pdp import safexml
from pdp.accents import composed
from pdp.errors import PolicyError, Problem
from pdp.xacml import Document, XacmlPdp, json_provider, limits, versions
from pep.settings.xacml import Xacml
from pep.xacml import plugins

_SUFFIXES = (".xml", ".xacml")
_CONSTRAINTS = ("Version", "EarliestVersion", "LatestVersion")
_ATTRIBUTE_FILE = "attributes.json"

# A policy, so that the answer comes in whatever format and version the caller speaks.
_NO_POLICIES = Document(
    "built-in",
    """<Policy xmlns="urn:oasis:names:tc:xacml:3.0:core:schema:wd-17" PolicyId="urn:sayso:no-policies" Version="1"
        RuleCombiningAlgId="urn:oasis:names:tc:xacml:3.0:rule-combining-algorithm:deny-unless-permit">
      <Target/>
      <Rule RuleId="deny" Effect="Deny"/>
      <AdviceExpressions>
        <AdviceExpression AdviceId="urn:sayso:no-policies" AppliesTo="Deny">
          <AttributeAssignmentExpression AttributeId="message">
            <AttributeValue DataType="http://www.w3.org/2001/XMLSchema#string"
              >this server has no XACML policies; start it with `sayso serve --xacml PATH`</AttributeValue>
          </AttributeAssignmentExpression>
        </AdviceExpression>
      </AdviceExpressions>
    </Policy>""",
)


Name = tuple[str, str]
"""Policy or PolicySet, and its id."""


class Held(NamedTuple):
    """A policy from a file, or from the `change` of that number. Each reference is a name and its constraints."""

    document: Document
    name: Name
    version: str
    refers_to: frozenset[tuple[Name, tuple[str | None, ...]]]
    may_be_root: bool = True
    change: int | None = None

    @property
    def order(self) -> versions.Version:
        try:
            return versions.parse(self.version)
        except ValueError:  # loading reports it
            return ()


@dataclass(frozen=True)
class Sources:
    """The policies are held as they were read, so that a worker which starts later has the same ones."""

    policies: tuple[Document, ...] = ()
    references: tuple[Document, ...] = ()
    attributes: tuple[Path, ...] = ()
    settings: Xacml = field(default_factory=Xacml)
    folder: Path = Path()

    @cached_property
    def files(self) -> list[Held]:
        return [*map(outline, self.policies), *(outline(one)._replace(may_be_root=False) for one in self.references)]

    @cached_property
    def _reading(self) -> dict[str, Any]:
        reading = plugins.reading(self.settings, self.folder)
        reading["providers"][:0] = [json_provider(path, data_types=reading["data_types"]) for path in self.attributes]
        return reading

    def roots(self, held: Sequence[Held]) -> list[Held]:
        candidates = [one for one in held if one.may_be_root]
        if self.settings.root is not None:
            named = [one for one in candidates if one.name[1] == composed(self.settings.root)]
            return sorted(named, key=lambda one: one.order)[-1:]
        referred = {name for one in candidates for name, _ in one.refers_to}
        # If every one is referred to there is a circle, which loading reports.
        return [one for one in candidates if one.name not in referred] or candidates

    def load(self, held: Sequence[Held]) -> XacmlPdp:
        """Raises PolicyError. With no roots, the decision point denies everything and says why."""
        roots = [one.document for one in self.roots(held)] or [_NO_POLICIES]
        pdp = XacmlPdp.load(roots, [one.document for one in held], **self._reading)
        if pdp.warnings:  # a broken or missing policy may be the one that denies
            raise PolicyError(pdp.warnings)
        return pdp


def read(
    folder: Path,
    settings: Xacml,
    policies: Sequence[Path] = (),
    references: Sequence[Path] = (),
    attributes: Sequence[Path] = (),
) -> Sources:
    """Each list that is given replaces its setting, whose paths are relative to `folder`. Raises PolicyError."""
    policies = policies or [folder / path for path in settings.policies]
    named = _documents(policies)
    library = _documents(references or [folder / path for path in settings.references])
    others = tuple(document for path, document in library.items() if path not in named)
    beside = [path / _ATTRIBUTE_FILE for path in policies if (path / _ATTRIBUTE_FILE).exists()]
    files = {path.resolve(): path for path in (*(attributes or [folder / one for one in settings.attributes]), *beside)}
    return Sources(tuple(named.values()), others, tuple(files.values()), settings, folder)


def _documents(paths: Iterable[Path]) -> dict[Path, Document]:
    found = {}
    for path in paths:
        files = list(_files(path, set())) if path.is_dir() else [path]
        if not files:
            raise PolicyError([Problem(str(path), None, "holds no policy files", "their names end in .xml or .xacml")])
        for file in files:
            document = Document(str(file), safexml.read(file, max_bytes=limits.POLICY_BYTES))
            found[file.resolve()] = document
    return found


def _files(folder: Path, visited: set[Path]) -> Iterator[Path]:
    visited.add(folder.resolve())
    for path in sorted(folder.iterdir()):
        if path.name.startswith("."):
            continue
        if path.is_dir():
            if path.resolve() not in visited:
                yield from _files(path, visited)
        elif path.suffix.lower() in _SUFFIXES:
            yield path


def outline(document: Document) -> Held:
    try:
        root = safexml.parse(document.data, document.name, max_bytes=limits.POLICY_BYTES)
    except PolicyError:  # loading reports it, with the mistakes of the other files
        return Held(document, ("", ""), "", frozenset())
    own = "PolicySet" if str(root.tag).endswith("PolicySet") else "Policy"
    referred = frozenset(
        ((kind, composed((element.text or "").strip())), tuple(map(element.get, _CONSTRAINTS)))
        for kind in ("Policy", "PolicySet")
        for element in root.iter(f"{{*}}{kind}IdReference")
    )
    return Held(
        document, (own, composed(root.get(f"{own}Id", "").strip())), root.get("Version", "1.0").strip(), referred
    )
