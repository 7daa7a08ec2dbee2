"""A service's file as claims under a catalog, whether it is a ServicePolicy or P3P."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

from pdp import safexml
from pdp.errors import PolicyError, Problem, printable
from pdp.xpacml import names
from pdp.xpacml.catalog import Catalog
from pdp.xpacml.model import Claim, Fallback, ServicePolicy
from pdp.xpacml.reading import p3p
from pdp.xpacml.reading.document import MAX_BYTES, Document
from pdp.xpacml.reading.service import read_service

MAX_COMBINATIONS = 10_000

# Told before parsing, since each kind has its own limits.
_P3P_ROOT = re.compile(r"(?>\s+|<!--.*?-->|<\?.*?\?>)*+<(?:[\w.-]++:)?(?:META|POLICIES|POLICY)[\s/>]", re.DOTALL)
_NAMELESS = "p3p"
# In the base data schema, only these say nothing of their content but by their categories.
_VARIABLE = ("dynamic.miscdata", "dynamic.cookies")


def read_claims(catalog: Catalog, document: bytes | str, source: str, p3p_policy: str | None = None) -> ServicePolicy:
    """Raises PolicyError. A P3P file's `user` is the host that it names, and it is in no group."""
    if not _P3P_ROOT.match(safexml.to_text(document, source, max_bytes=MAX_BYTES)):
        if p3p_policy is not None:
            raise PolicyError([Problem(source, None, "is not P3P, so it has no policies to choose from")])
        return read_service(Document(document, source, "ServicePolicy"), catalog)
    site = p3p.read_p3p(safexml.parse(document, source), source, p3p_policy)
    claims: dict[Claim, Claim] = {}
    for number, claim in enumerate(_claims(catalog, site)):
        if number == MAX_COMBINATIONS:
            over = f"has more than the limit of {MAX_COMBINATIONS:,} combinations of data and purpose"
            raise PolicyError([Problem(source, None, over)])
        first = claims.setdefault(key := replace(claim, optional=False, line=0), claim)
        claims[key] = replace(first, optional=first.optional and claim.optional)
    user = site.host if site.host and not names.fault(site.host) and " " not in site.host else _NAMELESS
    return ServicePolicy(printable(site.name, 200) or user, user, frozenset(), None, tuple(claims.values()), source)


def _claims(catalog: Catalog, site: p3p.Site) -> Iterator[Claim]:
    """One for each attribute and purpose of each statement."""
    purposes = {word: purpose.name for purpose in catalog.purposes.values() for word in purpose.p3p}
    mapped = cache(lambda data: _attributes(catalog, data))
    for statement in site.statements:
        recipients, retention = frozenset(statement.recipients), statement.retention
        least = frozenset(name for name, required in statement.recipients.items() if required)
        for data in statement.data:
            for attribute, is_mapped in mapped(replace(data, line=0)):
                # A recipient that people may opt out of is one that the site can do without.
                fallbacks = (Fallback(attribute, least, retention, 0),) if least and least != recipients else ()
                for word, required in statement.purposes.items():
                    purpose = purposes.get(word) or printable(word, names.MAX_LENGTH)
                    unmapped = (attribute,) * (not is_mapped) + (purpose,) * (word not in purposes)
                    optional = data.optional or not required or not least
                    yield Claim(attribute, purpose, recipients, retention, optional, fallbacks, data.line, unmapped)


def _attributes(catalog: Catalog, data: p3p.Data) -> list[tuple[str, bool]]:
    """The attributes that it stands for, and P3P's name for each part of it that the catalog does not map.

    A reference covers what is under it. It does not reach an attribute above it, which holds more than was asked for.
    """
    attributes, under = catalog.attributes.values(), f"{data.name}."
    named = [a.name for a in attributes if data.standard and any(f"{ref}.".startswith(under) for ref in a.p3p)]
    reference = "#" + printable(data.name, names.MAX_LENGTH)
    unmapped = []
    if not named and data.categories and (data.name in _VARIABLE or not data.standard):
        for category in data.categories:
            of_category = [a.name for a in attributes if category in a.p3p_categories]
            named += of_category
            if not of_category:
                unmapped.append(f"{reference}[{printable(category, 60)}]")
    elif not named:
        unmapped.append(reference)
    finest = [name for name in dict.fromkeys(named) if not _is_form_of(catalog, name, named)]
    return [(name, True) for name in finest] + [(name, False) for name in unmapped]


def _is_form_of(catalog: Catalog, name: str, others: list[str]) -> bool:
    source = catalog.attributes[name].coarsens
    while source and source not in others:
        source = catalog.attributes[source].coarsens
    return source is not None
