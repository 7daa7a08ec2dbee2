"""Whether a new catalog can replace the one in force without stranding what is stored, or what has been handed out.

Adding names is always allowed, and so is renaming with `was`. Any other change is refused where something relies on it.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator

import sqlalchemy as sa

from pdp.accents import composed
from pdp.errors import Problem
from pdp.xpacml import Attribute, Catalog
from pdp.xpacml.catalog import Kind
from pdp.xpacml.publication import naming, succession
from pep.auth import tokens
from pep.consent import preferences, services
from pep.consent.consents import Consent
from pep.database import tables
from pep.database.consent_tables import papers
from pep.database.retention_tables import earlier_values
from pep.operations import expiring
from pep.people import remains, subjects, yeses
from pep.records import values
from pep.vault import Transaction

_FILE = "catalog.xml"
_KEEP = "keep it as it is and add the new meaning under a new name; take away access in organization.xml"
_POINTERS = tables.pointers.c


def with_stored(tx: Transaction, new: Catalog) -> list[Problem]:
    """Of what is stored with the state locked: values, registered services and yeses given once."""
    old = tx.policies.catalog
    return [
        *_stranded(tx, old, new),
        *_merged(tx, old, new),
        *_split(tx, old, new),
        *_unlisted(tx, old, new),
        *_removed(tx, old, new),
    ]


def in_use(tx: Transaction, new: Catalog) -> list[Problem]:
    """The earlier names that are dropped, and that a credential, a setting, a yes or a fact still has."""
    dropped = naming.dropped(tx.policies.catalog, new)
    if not dropped:
        return []
    used = Counter(use for use in _uses(tx, any(kind == "fact" for kind, _ in dropped)) if use[0] in dropped)
    problems = []
    for (name, users), count in used.items():
        what, cure = naming.keeping(name)
        file = "identities.xml" if name[0] == "user" else _FILE
        problems.append(Problem(file, None, f"{what}, which {count:,} {users} still use", cure))
    return problems


def is_derived_anew(before: Attribute, after: Attribute, new: Catalog) -> bool:
    return bool(after.by) and (after.by, after.coarsens) != (before.by, new.current("attribute", before.coarsens or ""))


def _stranded(tx: Transaction, old: Catalog, new: Catalog) -> Iterator[Problem]:
    for name, before in old.attributes.items():
        after = new.attributes.get(new.current("attribute", name))
        if after is None:
            what, cure = f"attribute `{name}` is removed", _gone(new, "attribute", name)
        elif is_derived_anew(before, after, new):
            what, cure = f"attribute `{name}` is derived in a new way", _KEEP
        else:
            continue
        yield from _stranding(tx, old.names("attribute", name), what, cure)
    for kind, name in naming.dropped(old, new):
        if kind == "attribute":
            yield from _stranding(tx, [name], *naming.keeping((kind, name)))


def _stranding(tx: Transaction, names: Collection[str], what: str, cure: str) -> Iterator[Problem]:
    held = (
        sa.select(sa.func.count()).where(one.in_(names)) for one in (_POINTERS.attribute, earlier_values.c.attribute)
    )
    if count := sum(tx.connection.execute(query).scalar_one() for query in held):
        yield Problem(_FILE, None, f"{what}, which would strand its {count:,} stored values", cure)


def _merged(tx: Transaction, old: Catalog, new: Catalog) -> Iterator[Problem]:
    parts = defaultdict(list)
    for name in old.attributes:
        parts[new.current("attribute", name)].append(name)
    for name, merged in parts.items():
        if len(merged) > 1:
            held = sa.select(_POINTERS.pseudonym).where(_POINTERS.attribute.in_(new.names("attribute", name)))
            twice = (
                held.where(_POINTERS.item == "").group_by(_POINTERS.pseudonym).having(sa.func.count() > 1).subquery()
            )
            if count := tx.connection.scalar(sa.select(sa.func.count()).select_from(twice)):
                what = f"attributes `{'` and `'.join(merged)}` become one, but {count:,} records have a value of each"
                yield Problem(_FILE, None, what, "keep them apart until one of each two values is removed")


def _unlisted(tx: Transaction, old: Catalog, new: Catalog) -> Iterator[Problem]:
    for name, before in old.attributes.items():
        after = new.attributes.get(new.current("attribute", name))
        theirs = sa.select(sa.func.count()).where(_POINTERS.attribute.in_(old.names("attribute", name)))
        if before.many and after and not after.many and (count := tx.connection.scalar(theirs.where(tables.IS_ITEM))):
            what = f"attribute `{name}` is no longer `many`, which would strand its {count:,} stored items"
            yield Problem(_FILE, None, what, _KEEP)
        files = theirs.where(_POINTERS.chunks > 0)
        if not before.many and after and after.many and (count := tx.connection.scalar(files)):
            yield Problem(
                _FILE, None, f"attribute `{name}` becomes a list, which cannot hold its {count:,} files", _KEEP
            )


def _split(tx: Transaction, old: Catalog, new: Catalog) -> Iterator[Problem]:
    """What only the organization sets is the same on all of a person's cards, and what they set need not be."""
    people = tables.subjects.c
    cards = sa.select(people.pseudonym, people.card_of).where(people.card_of.is_not(None)).subquery()
    theirs = _POINTERS.pseudonym.in_(sa.union(sa.select(cards.c.pseudonym), sa.select(cards.c.card_of)))
    shared = values.shared_by_cards(new)
    for name in sorted(old.attributes.keys() - values.shared_by_cards(old)):
        held = sa.select(sa.func.count()).where(_POINTERS.attribute.in_(old.names("attribute", name)), theirs)
        if new.current("attribute", name) in shared and (count := tx.connection.scalar(held)):
            what = f"attribute `{name}` becomes the organization's to set"
            yield Problem(_FILE, None, f"{what}, but people with several cards have {count:,} values of it", _KEEP)


def _removed(tx: Transaction, old: Catalog, new: Catalog) -> Iterator[Problem]:
    """A removed name could come back with another meaning, so none goes while a service or an unused yes has it."""
    kinds: tuple[Kind, ...] = ("attribute", "group", "purpose")
    gone = {
        (kind, name)
        for kind in kinds
        for name in old.declared(kind)
        if new.current(kind, name) not in new.declared(kind)
    }
    used = Counter(((kind, old.current(kind, name)), by) for (kind, name), by in (_agreed(tx) if gone else ()))
    for ((kind, name), by), count in used.items():
        if (kind, name) in gone:
            yield Problem(_FILE, None, f"{kind} `{name}` is removed, which {count:,} {by} name", _gone(new, kind, name))


def _gone(new: Catalog, kind: Kind, name: str) -> str:
    return f"{succession.cure(new, kind, name, name)}; if not, {_KEEP}"


def _uses(tx: Transaction, with_facts: bool) -> Iterator[tuple[naming.Name, str]]:
    for token in tokens.issued(tx.vault):
        if not token.revoked and tx.now < (powers := token.powers).expires_at:
            yield from _each("live tokens", [powers.user], powers.groups, [powers.place])
    yield from _agreed(tx)
    for held in expiring.under_review(tx):
        standing = (hold for hold in remains.retention(held).holds if tx.now < hold.end)
        yield from ((("attribute", name), "holds") for hold in standing for name in hold.attributes)
    sign_in = tx.vault.settings.sign_in
    maps = [*(one.groups for one in sign_in.issuers), *(one.groups for one in sign_in.authorities)]
    groups = [*tx.vault.settings.people.listed_to, *(name for known in maps for name in (known or {}).values())]
    yield from _each("settings in sayso.toml", (), groups, sign_in.places)
    people = tx.connection.scalars(sa.select(tables.subjects.c.lookup)).all() if with_facts else []
    for person in subjects.find_all(tx, people):
        yield from ((("fact", name), "people's facts") for name in person.profile.facts_at(tx.now))


def _agreed(tx: Transaction) -> Iterator[tuple[naming.Name, str]]:
    for service in services.every(tx):
        yield from _each("registered services", [service.user], service.groups, ())
    consenting = sa.select(papers.c.pseudonym).where(papers.c.kind == Consent.kind).distinct()
    for pseudonym in tx.connection.scalars(consenting).all():
        card = subjects.by_pseudonym(tx, pseudonym)
        for held in yeses.live(card.profile.yeses if card else (), tx.now):
            yield ("attribute", held.yes.terms.attribute), "consents"
            yield ("purpose", held.yes.terms.purpose), "consents"
            yield from _each("consents", {held.requester, held.yes.user}, (), ())
    stating = sa.select(papers.c.pseudonym).where(papers.c.kind == preferences.Preference.kind).distinct()
    for pseudonym in tx.connection.scalars(stating).all():
        person = subjects.by_pseudonym(tx, pseudonym)
        for one in preferences.live(tx, person) if person else ():
            yield from ((("attribute", name), "preferences") for name in one.attributes or ())
            yield ("purpose", one.purpose), "preferences"
            yield from _each("preferences", [one.user], [one.group], ())


def _each(by: str, *users_groups_places: Collection[str | None]) -> Iterator[tuple[naming.Name, str]]:
    kinds: tuple[Kind, ...] = ("user", "group", "place")
    for kind, names in zip(kinds, users_groups_places, strict=True):
        yield from (((kind, composed(name)), by) for name in names if name)
