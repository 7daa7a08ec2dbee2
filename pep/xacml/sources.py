"""From the files and folders that an operator names to a decision point."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from pdp import xacml_files
from pdp.accents import composed
from pdp.xacml import Document, XacmlPdp, json_provider, versions
from pdp.xacml_files import Name, Outline, outline_of
from pep.settings.xacml import Xacml
from pep.xacml import plugins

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


class Held(NamedTuple):
    """A policy from a file, or from the `change` of that number.

    One that another referred to when it came `is_part`. It was not written to decide alone, and so never does.
    """

    document: Document
    outline: Outline
    may_be_root: bool = True
    change: int | None = None
    is_part: bool = False

    @property
    def name(self) -> Name:
        return self.outline.name

    @property
    def version(self) -> str:
        return self.outline.version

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
        named = [Held(one, outline_of(one)) for one in self.policies]
        referred = _referred(named)
        others = (Held(one, outline_of(one), may_be_root=False) for one in self.references)
        return [*(one._replace(is_part=one.name in referred) for one in named), *others]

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
        referred = _referred(candidates)
        tops = [one for one in candidates if one.name not in referred]
        # If every one is referred to there is a circle, which loading reports.
        return [one for one in tops if not one.is_part] if tops else candidates

    def load(self, held: Sequence[Held]) -> XacmlPdp:
        """Raises PolicyError. With no roots, the decision point denies everything and says why."""
        roots = [one.document for one in self.roots(held)] or [_NO_POLICIES]
        return xacml_files.sound(XacmlPdp.load(roots, [one.document for one in held], **self._reading))


def _referred(held: Iterable[Held]) -> set[Name]:
    return {name for one in held for name in one.outline.refers_to}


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
    documents = [xacml_files.read(file) for path in paths for file in xacml_files.files_of(path)]
    return {Path(one.name).resolve(): one for one in documents}
