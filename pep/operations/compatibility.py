"""Whether a new catalog can replace the one in force without stranding values or changing what people have said.

Adding names is always allowed. A change to existing ones is refused only where something stored relies on it.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping

import sqlalchemy as sa

from pdp.errors import PolicyError, Problem
from pdp.xpacml import Catalog, Policies
from pdp.xpacml.conditions import Place, Timed, While
from pdp.xpacml.model import Policy
from pep.consent import services
from pep.consent.consents import Consent
from pep.database import tables
from pep.database.consent_tables import papers
from pep.people import subjects, yeses
from pep.records import policies, values
from pep.vault import Transaction

_FILE = "catalog.xml"
_KEEP = "keep it as it is and add the new meaning under a new name; take away access in organization.xml"

# A kind of name and the name, such as ("group", "doctor").
_Name = tuple[str, str]
_TIMEZONE = ("timezone", "")


def check(tx: Transaction, new: Policies, saved_since: int = 0) -> None:
    """Raise PolicyError. Only the policies saved since that time are looked at."""
    old = tx.policies
    changes = dict(_changes(old.catalog, new.catalog))
    problems = [*_stranded(tx, old.catalog, new.catalog), *_split(tx, old.catalog, new.catalog)]
    if changes:
        problems += _relied_on(tx, new.catalog, changes)
    relevelled = any(new.catalog.attributes.get(name, a).level != a.level for name, a in old.catalog.attributes.items())
    if changes or relevelled:
        upset: Counter[str] = Counter()
        for text in _in_force(tx, saved_since):
            upset.update(_upsets(text, old, new, changes))
        problems += [
            Problem(_FILE, None, f"{what}, which would change the meaning of {count:,} stored policies", _KEEP)
            for what, count in upset.items()
        ]
    if problems:
        raise PolicyError(problems)


def _stranded(tx: Transaction, old: Catalog, new: Catalog) -> Iterator[Problem]:
    for name, before in old.attributes.items():
        after = new.attributes.get(name)
        if after is None:
            what = f"attribute `{name}` is removed"
        elif after.by and (after.by, after.coarsens) != (before.by, before.coarsens):
            what = f"attribute `{name}` is derived in a new way"
        else:
            continue
        held = sa.select(sa.func.count()).where(tables.pointers.c.attribute == name)
        if count := tx.connection.scalar(held):
            yield Problem(_FILE, None, f"{what}, which would strand its {count:,} stored values", _KEEP)


def _split(tx: Transaction, old: Catalog, new: Catalog) -> Iterator[Problem]:
    """What only the organization sets is the same on all of a person's cards, and what they set need not be."""
    people, pointers = tables.subjects.c, tables.pointers.c
    cards = sa.select(people.pseudonym, people.card_of).where(people.card_of.is_not(None)).subquery()
    theirs = pointers.pseudonym.in_(sa.union(sa.select(cards.c.pseudonym), sa.select(cards.c.card_of)))
    for name in sorted(values.shared_by_cards(new) - values.shared_by_cards(old)):
        if count := tx.connection.scalar(sa.select(sa.func.count()).where(pointers.attribute == name, theirs)):
            what = f"attribute `{name}` becomes the organization's to set"
            yield Problem(_FILE, None, f"{what}, but people with several cards have {count:,} values of it", _KEEP)


def _relied_on(tx: Transaction, new: Catalog, changes: Mapping[_Name, str]) -> Iterator[Problem]:
    """A removed name could come back with another meaning, so none goes while a service or a held yes has it."""
    declared = _links(new)
    used = Counter(("group", group) for service in services.every(tx) for group in service.groups)
    consenting = sa.select(papers.c.pseudonym).where(papers.c.kind == Consent.kind).distinct()
    for pseudonym in tx.connection.scalars(consenting).all():
        card = subjects.by_pseudonym(tx, pseudonym)
        for held in yeses.live(card.profile.yeses if card else (), tx.now):
            used.update([("attribute", held.yes.terms.attribute), ("purpose", held.yes.terms.purpose)])
    for (kind, name), count in used.items():
        if name not in declared[kind] and (kind, name) in changes:
            users = "registered services" if kind == "group" else "consents"
            yield Problem(_FILE, None, f"{kind} `{name}` is removed, which {count:,} {users} name", _KEEP)


def _changes(old: Catalog, new: Catalog) -> Iterator[tuple[_Name, str]]:
    """Each name that would not mean what it did, and why."""
    if old.timezone != new.timezone:
        yield _TIMEZONE, f"the timezone changes from {old.timezone} to {new.timezone}"
    before, after = _links(old), _links(new)
    for kind, links in before.items():
        for name in links:
            if name not in after[kind]:
                yield (kind, name), f"{kind} `{name}` is removed"
        known = links.keys() & after[kind].keys()
        for lower, upper in sorted(_pairs(links, known) ^ _pairs(after[kind], known)):
            what = f"whether {kind} `{lower}` {'coarsens' if kind == 'attribute' else 'is within'} `{upper}` changes"
            # A rule on a group reaches down to its members; a Deny on a coarser form reaches up to its source;
            # and purposes reach both ways.
            for name in {"group": (upper,), "attribute": (lower,), "purpose": (lower, upper)}[kind]:
                yield (kind, name), what


def _links(catalog: Catalog) -> dict[str, Mapping[str, Collection[str]]]:
    return {
        "attribute": {name: [a.coarsens] if a.coarsens else [] for name, a in catalog.attributes.items()},
        "group": {name: group.within for name, group in catalog.groups.items()},
        "purpose": {name: purpose.within for name, purpose in catalog.purposes.items()},
        "place": dict.fromkeys(catalog.places, ()),
        "fact": dict.fromkeys(catalog.facts, ()),
    }


def _pairs(links: Mapping[str, Collection[str]], among: Collection[str]) -> set[tuple[str, str]]:
    """Each name with all that it leads up to."""
    pairs = set()
    for lower in among:
        reached: set[str] = set()
        waiting = set(links[lower])
        while waiting:
            reached.add(upper := waiting.pop())
            waiting |= set(links[upper]) - reached
        pairs |= {(lower, upper) for upper in reached if upper in among}
    return pairs


def _in_force(tx: Transaction, saved_since: int) -> Iterator[str]:
    people, saved = tables.subjects.c, tables.policies.c
    query = sa.select(people.pseudonym).where(
        saved.pseudonym == people.pseudonym, saved.version == people.policy_version, saved.saved_at >= saved_since
    )
    for pseudonym in tx.connection.scalars(query.execution_options(yield_per=1000)):
        if subject := subjects.by_pseudonym(tx, pseudonym):
            yield policies.text_of(tx, subject, subject.policy_version)


def _upsets(text: str, old: Policies, new: Policies, changes: Mapping[_Name, str]) -> set[str]:
    before = old.compile_subject(text, "policy").policy
    found = {changes[name] for name in _named(before, old.catalog) if name in changes}
    try:
        after = new.compile_subject(text, "policy").policy
    except PolicyError as error:
        return found or {f"a policy becomes invalid ({error.problems[0].message})"}
    return found | {changes[_TIMEZONE]} if _zones(before) != _zones(after) else found


def _named(policy: Policy, catalog: Catalog) -> Iterator[_Name]:
    yield from (("attribute", name) for name in policy.owner_bits)
    for rule in policy.rules:
        for listed in (rule.read, rule.write):
            if listed is not catalog.every_attribute:
                yield from (("attribute", name) for name in listed)
        yield from (("group", name) for name in rule.groups)
        yield from (("purpose", name) for name in rule.purposes)
        for condition in rule.conditions:
            if isinstance(condition, Place):
                yield from (("place", name) for name in condition.names)
            elif isinstance(condition, While):
                yield "fact", condition.fact


def _zones(policy: Policy) -> set[object]:
    return {condition.zone for rule in policy.rules for condition in rule.conditions if isinstance(condition, Timed)}
