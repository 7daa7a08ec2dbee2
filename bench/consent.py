"""Workload A, consent: seeded plain data, and the same as Sayso's documents.

There are 12 attributes, 6 groups and 5 purposes. The organization has 20 rules and each person 5, of which 40% have
hours; about one rule in ten is a Deny. A request asks for 5 attributes. Three in four come from a group and for a
purpose that one of the person's rules names, so that most are not turned away at the first test.

With `named`, 30% of people's rules name one of a group's ten members of staff instead of the group, and half of the
requests that follow such a rule come from that user.

Person `n` is the same whatever the population, and is made on demand, so that a million need no memory.
"""

# ruff: noqa: S311 - the data is seeded on purpose

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import cache, lru_cache
from itertools import count, product
from pathlib import Path
from random import Random

from pdp.xpacml import Context, Request, Requester

ATTRIBUTES = (
    *("name", "email", "tel", "address", "birth_date", "sex"),
    *("job", "income", "insurer", "blood_type", "diagnosis", "medication"),
)
GROUPS = ("doctor", "nurse", "clerk", "researcher", "marketer", "auditor")
PURPOSES = ("treatment", "billing", "research", "marketing", "audit")
STAFF = {group: tuple(f"{group}-{number}" for number in range(10)) for group in GROUPS}

_START = datetime(2026, 3, 2, tzinfo=UTC)
_NAMESPACE = 'xmlns="urn:sayso:xpacml:1"'


@dataclass(frozen=True, slots=True)
class Rule:
    """`hours` are whole hours of the UTC day: from the first, and up to the second. A `user` is one of `group`."""

    permits: bool
    group: str
    purpose: str
    attributes: tuple[str, ...]
    hours: tuple[int, int] | None = None
    user: str | None = None

    def is_on(self, hour: int) -> bool:
        return self.hours is None or self.hours[0] <= hour < self.hours[1]


@dataclass(frozen=True, slots=True)
class Access:
    """One request. `person` is the number of `subject`."""

    person: int
    subject: str
    user: str
    group: str
    purpose: str
    attributes: tuple[str, ...]
    time: datetime
    named: bool = False

    def request(self) -> Request:
        requester = Requester(self.user, (self.group,))
        return Request(requester, self.subject, self.attributes, self.purpose, context=Context(self.time))


def _some(random: Random, least: int, most: int) -> tuple[str, ...]:
    return tuple(random.sample(ATTRIBUTES, random.randint(least, most)))


def _organization() -> tuple[Rule, ...]:
    random = Random("organization")
    pairs = random.sample(list(product(GROUPS, PURPOSES)), 18)
    permits = [Rule(True, *pair, _some(random, 7, 11)) for pair in pairs]
    return (*permits, *(Rule(False, *pair, _some(random, 1, 2)) for pair in pairs[:2]))


NEEDS = {purpose: _some(Random(purpose), 9, 11) for purpose in PURPOSES}
ORGANIZATION = _organization()
OFFERED = tuple((rule.group, rule.purpose) for rule in ORGANIZATION if rule.permits)
"""The groups and purposes for which the organization permits anything."""


def subject(person: int) -> str:
    return f"person-{person:07}"


@lru_cache(maxsize=20_000)
def rules(person: int, named: bool = False) -> tuple[Rule, ...]:
    random = Random(person)
    made: list[Rule] = []
    for _ in range(5):
        hours = (random.randint(6, 10), random.randint(16, 22)) if random.random() < 0.4 else None
        if made and random.random() < 0.125:
            narrowed = random.choice(made)
            made.append(Rule(False, narrowed.group, narrowed.purpose, _some(random, 1, 3), hours))
        else:
            made.append(Rule(True, *random.choice(OFFERED), _some(random, 4, 10), hours))
    if named:
        made = [replace(one, user=random.choice(STAFF[one.group])) if random.random() < 0.3 else one for one in made]
    return tuple(made)


@cache
def _offered(group: str, purpose: str) -> frozenset[str]:
    theirs = [rule for rule in ORGANIZATION if (rule.group, rule.purpose) == (group, purpose)]
    permits = {name for rule in theirs if rule.permits for name in rule.attributes}
    denies = {name for rule in theirs if not rule.permits for name in rule.attributes}
    return frozenset(NEEDS[purpose]).intersection(permits) - denies


def effective(person: int, named: bool = False) -> Iterator[tuple[Rule, list[str], int, int]]:
    """For the peers: each of a person's rules, those of its attributes that the organization offers, and its hours."""
    for rule in rules(person, named):
        offered = _offered(rule.group, rule.purpose)
        yield rule, [name for name in rule.attributes if name in offered], *(rule.hours or (0, 24))


def values(person: int) -> dict[str, str]:
    random = Random(-1 - person)
    return {name: f"{name}-{random.getrandbits(64):016x}" for name in ATTRIBUTES}


def accesses(people: int, seed: int = 0, *, named: bool = False) -> Iterator[Access]:
    """An endless stream about people picked evenly. No two have the same time, and the hours of the day are mixed."""
    random = Random(f"accesses {people} {seed}")
    for number in count():
        person = random.randrange(people)
        user = None
        if random.random() < 0.75:
            rule = random.choice(rules(person, named))
            group, purpose = rule.group, rule.purpose
            user = rule.user if rule.user and random.random() < 0.5 else None
        else:
            group, purpose = random.choice(GROUPS), random.choice(PURPOSES)
        user = user or (random.choice(STAFF[group]) if named else f"{group}-{random.randrange(1000)}")
        time = _START + timedelta(seconds=random.randrange(7 * 86400), microseconds=number)
        yield Access(person, subject(person), user, group, purpose, _some(random, 5, 5), time, named)


def permitted(access: Access) -> list[str]:
    """The right answer, from the plain data alone."""
    applying = [
        rule
        for rule in rules(access.person, access.named)
        if (rule.group, rule.purpose) == (access.group, access.purpose)
        and rule.user in (None, access.user)
        and rule.is_on(access.time.hour)
    ]

    def allows(name: str) -> bool:
        about = [rule for rule in applying if name in rule.attributes]
        counted = [rule for rule in about if rule.user] or about
        return bool(counted) and all(rule.permits for rule in counted)

    return [name for name in access.attributes if name in _offered(access.group, access.purpose) and allows(name)]


def documents() -> dict[str, bytes]:
    """The top of the policy folder, as `Policies.from_documents` takes it."""
    declarations = [
        *(f'<Attribute name="{name}"/>' for name in ATTRIBUTES),
        *(f'<Group name="{name}"/>' for name in GROUPS),
        *(f'<Purpose name="{name}" needs="{" ".join(needs)}"/>' for name, needs in NEEDS.items()),
    ]
    return {
        "catalog.xml": _document("Catalog", declarations).encode(),
        "organization.xml": _document("OrganizationPolicy", [_element(rule) for rule in ORGANIZATION]).encode(),
    }


def policy(person: int, *, named: bool = False) -> str:
    return _document("SubjectPolicy", [_element(rule) for rule in rules(person, named)])


def write_folder(folder: Path, people: int = 0) -> Path:
    """A policy folder, with a file in `subjects/` for each of the first `people`."""
    (folder / "subjects").mkdir(parents=True, exist_ok=True)
    for name, content in documents().items():
        (folder / name).write_bytes(content)
    for person in range(people):
        (folder / "subjects" / f"{subject(person)}.xml").write_text(policy(person), encoding="utf-8")
    return folder


def _document(root: str, children: list[str]) -> str:
    return f"<{root} {_NAMESPACE}>\n" + "".join(f"  {child}\n" for child in children) + f"</{root}>\n"


def _element(rule: Rule) -> str:
    tag = "Permit" if rule.permits else "Deny"
    who = f'user="{rule.user}"' if rule.user else f'group="{rule.group}"'
    start = f'{tag} {who} purpose="{rule.purpose}" read="{" ".join(rule.attributes)}"'
    if rule.hours is None:
        return f"<{start}/>"
    return f'<{start}><Hours from="{rule.hours[0]:02}:00" to="{rule.hours[1]:02}:00"/></{tag}>'
