"""From the files and folders that an operator names to a decision point."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from pdp import safexml
from pdp.errors import PolicyError, Problem
from pdp.xacml import Document, XacmlPdp, json_provider, limits
from pep.settings.xacml import Xacml
from pep.xacml import plugins

_SUFFIXES = (".xml", ".xacml")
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


@dataclass(frozen=True, slots=True)
class Sources:
    """The policies are held as they were read, so that a worker which starts later has the same ones."""

    roots: tuple[Document, ...] = ()
    references: tuple[Document, ...] = ()
    attributes: tuple[Path, ...] = ()
    settings: Xacml = field(default_factory=Xacml)

    def load(self) -> XacmlPdp:
        """Raises PolicyError. With no roots, the decision point denies everything and says why."""
        reading = plugins.reading(self.settings)
        reading["providers"][:0] = [json_provider(path, data_types=reading["data_types"]) for path in self.attributes]
        pdp = XacmlPdp.load(self.roots or [_NO_POLICIES], self.references, **reading)
        if pdp.warnings:  # a broken or missing policy may be the one that denies
            raise PolicyError(pdp.warnings)
        return pdp


def of(folder: Path, settings: Xacml) -> Sources:
    """What the settings name, whose paths are relative to `folder`."""
    paths = (
        [folder / path for path in named] for named in (settings.policies, settings.references, settings.attributes)
    )
    return replace(read(*paths), settings=settings)


def read(policies: Sequence[Path], references: Sequence[Path] = (), attributes: Sequence[Path] = ()) -> Sources:
    """Each of `policies` is a root, unless another of them refers to it. Raises PolicyError."""
    named, library = _documents(policies), _documents(references)
    outlines = {path: _outline(document) for path, document in named.items()}
    referred = {name for _, names in outlines.values() for name in names}
    # If every one is referred to there is a circle, which loading reports.
    roots = {path: named[path] for path, (name, _) in outlines.items() if name not in referred} or named
    others = [document for path, document in (library | named).items() if path not in roots]
    beside = [folder / _ATTRIBUTE_FILE for folder in policies if (folder / _ATTRIBUTE_FILE).exists()]
    files = {path.resolve(): path for path in (*attributes, *beside)}
    return Sources(tuple(roots.values()), tuple(others), tuple(files.values()))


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


def _outline(document: Document) -> tuple[tuple[str, str], set[tuple[str, str]]]:
    """A policy's kind and id, and those of the policies that it refers to."""
    try:
        root = safexml.parse(document.data, document.name, max_bytes=limits.POLICY_BYTES)
    except PolicyError:  # loading reports it, with the mistakes of the other files
        return ("", ""), set()
    own = "PolicySet" if str(root.tag).endswith("PolicySet") else "Policy"
    referred = {
        (kind, (element.text or "").strip())
        for kind in ("Policy", "PolicySet")
        for element in root.iter(f"{{*}}{kind}IdReference")
    }
    return (own, root.get(f"{own}Id", "").strip()), referred
