"""The policies that are the same for every person: catalog, regulation, organization and identities."""

from collections.abc import Callable, Mapping
from pathlib import PurePath
from types import MappingProxyType
from typing import TYPE_CHECKING, TypeVar

from pdp import safexml
from pdp.errors import PolicyError, Problem, suggestion
from pdp.xpacml import decision, explanation
from pdp.xpacml.actor import Directory
from pdp.xpacml.catalog import Catalog
from pdp.xpacml.compiled import Ruleset, SubjectPolicy
from pdp.xpacml.index import Index
from pdp.xpacml.model import Effect, Identity, Policy, ServicePolicy
from pdp.xpacml.own_types import TYPES_FILE, OwnTypes
from pdp.xpacml.reading.catalog import read_catalog
from pdp.xpacml.reading.document import MAX_BYTES, Document
from pdp.xpacml.reading.identities import read_identities
from pdp.xpacml.reading.policy import read_policy
from pdp.xpacml.reading.service import read_service
from pdp.xpacml.request import Request

if TYPE_CHECKING:
    from pdp.xpacml.xacml.layer import XacmlLayer

ROOTS = {
    "catalog.xml": "Catalog",
    "organization.xml": "OrganizationPolicy",
    "regulation.xml": "Regulation",
    "identities.xml": "Identities",
}
_REQUIRED = ("catalog.xml", "organization.xml")
_XACML = "urn:oasis:names:tc:xacml:"

_T = TypeVar("_T")


class Policies:
    """Immutable once made, and so safe to share between threads. It reads no clock and no file.

    `organization` and `regulation` have rules to look through only if they are a `Policy`, and not XACML.
    With `namesakes`, as on a server, a person's no to a user also holds for an unlisted one who differs only in prefix
    or case: how people sign in can change without any file here changing.
    """

    def __init__(
        self,
        catalog: Catalog,
        organization: "Policy | XacmlLayer",
        regulation: "Policy | XacmlLayer | None",
        identities: Mapping[str, Identity],
        documents: Mapping[str, bytes],
        presets: Mapping[str, str],
        *,
        namesakes: bool = False,
        types: OwnTypes | None = None,
    ) -> None:
        self.catalog = catalog
        self.types = types
        self.organization = organization
        self.regulation = regulation
        self.identities: Mapping[str, Identity] = MappingProxyType(dict(identities))
        self.documents = dict(documents)
        self.presets: Mapping[str, str] = MappingProxyType(dict(presets))
        """The text of each subject policy that the organization offers as a start, by name."""
        self._namesakes, index = namesakes, Index(catalog)
        self._layers = decision.Layers(
            index,
            Directory(dict(identities), index, namesakes=namesakes),
            Ruleset(regulation, index) if isinstance(regulation, Policy) else regulation,
            Ruleset(organization, index) if isinstance(organization, Policy) else organization,
        )

    @classmethod
    def from_documents(cls, documents: Mapping[str, bytes], *, folder: str = "", namesakes: bool = False) -> "Policies":
        """Read the files at the top of a policy folder and in `presets/`, or raise PolicyError.

        Messages put `folder` before a name.
        """
        problems = _misnamed(documents, folder)

        def read(name: str, reader: Callable[[bytes, str], _T]) -> _T | None:
            if name not in documents:
                return None
            try:
                return reader(documents[name], str(PurePath(folder, name)))
            except PolicyError as error:
                problems.extend(error.problems)
                return None

        types = read(TYPES_FILE, OwnTypes)
        own_types = types.names if types else None if TYPES_FILE in documents else ()
        alone = read("catalog.xml", lambda *file: read_catalog(Document(*file, "Catalog"), own_types))
        if alone is None:
            raise PolicyError(problems)
        completed = read("identities.xml", lambda *file: read_identities(Document(*file, "Identities"), alone))
        catalog, identities = completed or (alone, {})
        organization = read(
            "organization.xml", lambda data, file: read_layer(data, file, "OrganizationPolicy", catalog)
        )
        regulation = read("regulation.xml", lambda data, file: read_layer(data, file, "Regulation", catalog))
        presets = {
            PurePath(name).stem: read(name, lambda *file: _preset(Document(*file, "SubjectPolicy"), catalog)) or ""
            for name in documents
            if _is_preset(name)
        }
        if problems or organization is None:
            raise PolicyError(problems)
        return cls(catalog, organization, regulation, identities, documents, presets, namesakes=namesakes, types=types)

    def with_rules(self, change: Callable[[Policy], Policy]) -> "Policies":
        """A copy to ask "what if" of, with the regulation and the organization's policy changed, unless XACML."""
        regulation = change(self.regulation) if isinstance(self.regulation, Policy) else self.regulation
        organization = change(self.organization) if isinstance(self.organization, Policy) else self.organization
        return Policies(
            self.catalog, organization, regulation, self.identities, {}, self.presets, namesakes=self._namesakes
        )

    def compile(self, policy: Policy) -> SubjectPolicy:
        """For a subject's policy that was read under this catalog."""
        return SubjectPolicy(policy, self._layers.index)

    def compile_subject(self, document: bytes | str, source: str) -> SubjectPolicy:
        """Raises PolicyError. `source` names the document in messages and explanations."""
        return self.compile(read_policy(Document(document, source, "SubjectPolicy"), self.catalog))

    def read_service(self, document: bytes | str, source: str) -> ServicePolicy:
        """Raises PolicyError."""
        return read_service(Document(document, source, "ServicePolicy"), self.catalog)

    def decide(self, request: Request, subject_policy: SubjectPolicy | None) -> decision.Decision:
        """None stands for a person who does not exist. Raises RequestError, also when the request has no time."""
        return decision.decide(self._layers, request, subject_policy)

    def explain(self, request: Request, subject_policy: SubjectPolicy | None) -> explanation.Explanation:
        return explanation.explain(self._layers, request, subject_policy)


def read_layer(data: bytes, source: str, kind: str, catalog: Catalog) -> "Policy | XacmlLayer":
    """A `kind` of policy that may be in either language. Raises PolicyError."""
    text = safexml.to_text(data, source, max_bytes=MAX_BYTES)
    if _XACML in text and str(safexml.parse(text, source, max_bytes=MAX_BYTES).tag).startswith("{" + _XACML):
        from pdp.xpacml.xacml.layer import XacmlLayer

        return XacmlLayer(kind, text, source, catalog)
    return read_policy(Document(data, source, kind), catalog)


def _is_preset(name: str) -> bool:
    return name.startswith("presets/") and name.lower().endswith(".xml")


def _preset(document: Document, catalog: Catalog) -> str:
    for rule in read_policy(document, catalog).rules:
        if rule.effect is Effect.CONSENT:
            problem = Problem(rule.file, rule.line, "a preset cannot hold a <Consent>", "only a person gives one")
            raise PolicyError([problem])
    return document.text


def _misnamed(documents: Mapping[str, bytes], folder: str) -> list[Problem]:
    elsewhere = "move it to subjects/, services/ or presets/, or out of the folder"
    strays = [
        Problem(
            str(PurePath(folder, name)),
            None,
            "does not belong in a policy folder",
            suggestion(name, ROOTS) or elsewhere,
        )
        for name in documents
        if name not in (*ROOTS, TYPES_FILE) and not _is_preset(name)
    ]
    return strays + [
        Problem(str(PurePath(folder, name)), None, "is missing", f"a policy folder needs one, holding <{ROOTS[name]}>")
        for name in _REQUIRED
        if name not in documents
    ]
