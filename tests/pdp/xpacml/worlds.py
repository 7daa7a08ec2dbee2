"""Random policy folders and requests, over so few names that rules often meet, near changes of UTC offset."""

import re
from datetime import UTC, datetime, timedelta

from hypothesis import strategies as st

from tests.pdp.xpacml.literal import KINDS, MENTIONS

ATTRIBUTES = ["a", "b", "c", "d"]
GROUPS = ["g", "h", "k"]
PURPOSES = ["p", "q", "r"]
USERS = ["u", "v"]
IDENTITIES = ["i", "j", "l"]
RETENTIONS = ["no-retention", "P30D", "P1M", "P1Y", "stated-purpose", "legal-requirement", "indefinitely"]
TIMES = ["00:00", "00:30", "01:30", "02:00", "02:30", "03:00", "09:00", "18:00", "23:30"]
BASES = ["consent", "contract", "public-task", "legitimate-interest", "legal-obligation", "legal-obligation"]
PERSONAL = ["Permit", "Permit", "Permit", "Deny", "Deny", "Ask", "Ask", "Consent"]

# Clocks go forward, back, by half an hour, at midnight, over a whole day, and not at all.
CHANGES = [
    ("Europe/Paris", datetime(2026, 3, 29, 1, tzinfo=UTC)),
    ("Europe/Paris", datetime(2026, 10, 25, 1, tzinfo=UTC)),
    ("Australia/Lord_Howe", datetime(2024, 4, 6, 15, tzinfo=UTC)),
    ("America/Sao_Paulo", datetime(2018, 2, 18, 2, tzinfo=UTC)),
    ("America/Sao_Paulo", datetime(2018, 11, 4, 3, tzinfo=UTC)),
    ("Pacific/Apia", datetime(2011, 12, 30, 10, tzinfo=UTC)),
    ("Asia/Seoul", datetime(2026, 3, 2, tzinfo=UTC)),
]


def element(tag, children=(), **attributes):
    written = "".join(f' {key.rstrip("_")}="{value}"' for key, value in attributes.items() if value)
    return f"<{tag}{written}>{''.join(children)}</{tag}>\n"


class World:
    """`documents`, `subject` (None for no such person) and `requests`, all drawn from `random`.

    With `renaming`, some things have a second name, in capitals, and either may be the earlier one.
    """

    def __init__(self, random, renaming=False):
        self.random = random
        self.zone, self.change = random.choice(CHANGES)
        self.documents = {
            "catalog.xml": self.catalog(),
            "organization.xml": self.policy("OrganizationPolicy", ["Permit", "Deny", "Override"], 3),
            "identities.xml": self.identities(),
        }
        if self.chance(0.3):
            self.documents["regulation.xml"] = self.policy("Regulation", ["Permit", "Deny"], 2)
        self.subject = self.maybe(0.95, self.policy("SubjectPolicy", PERSONAL, 7))
        self.twice_named = set()
        if renaming:
            self.rename()
        self.requests = [self.request() for _ in range(8)]

    def __repr__(self):
        return "\n".join([*self.documents.values(), str(self.subject)])

    def rename(self, earlier_only=False):
        """With `earlier_only`, the names so far become the earlier ones, and the person's policy stays as it is."""
        self.twice_named = set(self.random.sample([*ATTRIBUTES, *GROUPS, *PURPOSES, *USERS, *IDENTITIES, *"xyf"], 9))
        users = "".join(element("User", name=name) for name in USERS)
        self.documents["identities.xml"] = self.documents["identities.xml"].replace(">", ">" + users, 1)

        def declare(found):
            if found[2] not in self.twice_named:
                return found[0]
            new, old = (
                (found[2].upper(), found[2]) if earlier_only or self.chance(0.5) else (found[2], found[2].upper())
            )
            return f'<{found[1]} was="{old}" name="{new}"'

        for name, tags in ("catalog.xml", "|".join(KINDS)), ("identities.xml", "Identity|User"):
            self.documents[name] = re.sub(rf'<({tags}) name="(\w)"', declare, self.documents[name])
        self.documents = {name: self.respelt(text, name == "catalog.xml") for name, text in self.documents.items()}
        if self.subject and not earlier_only:
            self.subject = self.respelt(self.subject)

    def respelt(self, text, is_catalog=False):
        keys = "|".join([*MENTIONS, "within", *["Place name"] * (not is_catalog)])
        return re.sub(
            rf'\b({keys})="(.*?)"', lambda found: f'{found[1]}="{" ".join(self.spelt(found[2].split()))}"', text
        )

    def spelt(self, names):
        if isinstance(names, list):
            return [self.spelt(name) for name in names]
        return names.upper() if names in self.twice_named and self.chance(0.5) else names

    def chance(self, probability):
        return self.random.random() < probability

    def maybe(self, probability, value):
        return value if self.chance(probability) else None

    def one(self, names, probability=1):
        return self.maybe(probability, self.random.choice(names)) if names else None

    def some(self, names, probability=1):
        return names and self.maybe(
            probability, " ".join(self.random.sample(names, self.random.randint(1, len(names))))
        )

    def root(self, tag, children, timezone=None):
        return element(tag, children, xmlns="urn:sayso:xpacml:1", timezone=timezone)

    def catalog(self):
        children = [element("Place", name="x"), element("Place", name="y"), element("Fact", name="f")]
        self.levelled = self.chance(0.3)
        for n, name in enumerate(ATTRIBUTES):
            source = self.one(ATTRIBUTES[:n], 0.4)
            level, by = self.one("234", 0.5 * self.levelled), source and self.maybe(0.5, "first:1")
            children.append(
                element("Attribute", name=name, level=level, owner=self.maybe(0.3, "read"), coarsens=source, by=by)
            )
        for n, name in enumerate(GROUPS):
            children.append(element("Group", name=name, within=self.some(GROUPS[:n], 0.4), level=self.one("234", 0.7)))
        for n, name in enumerate(PURPOSES):
            needs, within = self.some(ATTRIBUTES, 0.2) or "*", self.some(PURPOSES[:n], 0.5)
            terms = {"retention": self.one(RETENTIONS, 0.5), "basis": self.one(BASES, 0.35)}
            terms |= {"notice": "3", "reconsent": self.one("123", 0.8)} if self.chance(0.4) else {}
            children.append(element("Purpose", name=name, needs=needs, within=within, **terms))
        return self.root("Catalog", self.random.sample(children, len(children)), self.zone)

    def identities(self):
        children = [
            element(
                "Identity",
                self.conditions(0.2),
                name=name,
                user="u" if name == "l" else self.one(USERS),
                group=self.some(GROUPS),
                above=self.some(IDENTITIES[:n], 0.8),
            )
            for n, name in enumerate(IDENTITIES)
        ]
        return self.root("Identities", children)

    def policy(self, kind, effects, most):
        personal = kind == "SubjectPolicy"
        children = [self.rule(self.one(effects), personal) for _ in range(self.random.randint(1, most))]
        if self.chance(0.3 if personal else 0.85):
            children.append(element("Permit", modify="*", recipient="*"))
        if personal:
            children += [
                element("Circle", name=name, members=self.some(USERS + IDENTITIES)) for name in ("friends", "club")
            ]
            children += [element("Circle", name="providers", members="v j")] * self.chance(0.5)
            for name in self.random.sample(ATTRIBUTES, self.random.randint(0, 2)):
                pairs = [self.one(["rw", "r-", "-w", "--"]) for _ in range(3)]
                value = pairs[0] + ("--" if self.levelled else pairs[1]) + pairs[2]
                children.append(element("Bits", attribute=name, value=value))
        zone = self.one(["UTC", "America/New_York"], 0.15)
        return self.root(kind, self.random.sample(children, len(children)), zone)

    def rule(self, effect, personal):
        names = {"user": USERS + IDENTITIES, "group": GROUPS, "circle": ["friends", "club"] * personal, "anyone": []}
        who, actions = self.one(list(names)), self.some(["read", "write", "modify"]).split()
        attributes = {action: self.some(ATTRIBUTES, 0.7) or "*" for action in actions}
        attributes |= {
            who: self.some(names[who]),
            "purpose": self.some(PURPOSES, 1 if effect in ("Override", "Consent") else 0.4),
        }
        if effect != "Deny":
            attributes["recipient"] = self.one(["*", "ours delivery", "delivery"], 0.3)
            attributes["retention"] = self.one(RETENTIONS, 0.25)
        if personal and effect in ("Permit", "Deny"):
            attributes["only" if effect == "Permit" else "final"] = self.maybe(0.25, "true")
        if effect == "Consent":
            attributes |= {"id": self.one(["yes-1", "yes-2"]), "requester": self.one(USERS, 0.2)}
            attributes["notice"] = self.one("123", 0.6)
        return element(effect, self.conditions(0.6), **attributes)

    def conditions(self, probability):
        return [self.condition() for _ in range(self.random.randint(1, 2))] if self.chance(probability) else []

    def condition(self):
        opens, closes = self.random.sample(TIMES, 2)
        first, last = sorted(self.change.date() + timedelta(days=self.random.randint(-2, 2)) for _ in range(2))
        choices = [
            element("Hours", from_=opens, to=closes),
            element("Hours", from_=opens, to=self.one([closes, "24:00"]), days=self.some(["fri", "sat", "sun", "mon"])),
            element("Valid", **self.one([{"from_": first}, {"until": last}, {"from_": first, "until": last}])),
            element("Network", cidr=self.some(["10.0.0.0/8", "192.168.0.1", "2001:db8::/32"])),
            element("Place", name=self.some(["x", "y"])),
            element("While", fact="f"),
        ]
        return self.random.choices(choices, [3, 2, 3, 1, 1, 1])[0]

    def request(self):
        identity = self.one(["i", "j", "l", "l", "l", "l", "nobody"], 0.35)
        requester = stated(
            id=self.spelt(self.one(["u"] * 8 + ["v", "v", "w", "i"])),
            groups=self.spelt(self.random.sample([*GROUPS, "unknown"], self.random.randint(0, 3))),
            identity=self.spelt(identity),
            act_as=identity and self.spelt(self.one(IDENTITIES, 0.6)),
        )
        minutes = self.one([30 * self.random.randint(-8, 8), self.random.randint(-3000, 1500)])
        context = stated(
            time=self.change + timedelta(minutes=minutes, seconds=self.one([0, 0, -1, 0.5])),
            ip=self.one(["10.1.2.3", "::ffff:10.1.2.3", "192.168.0.2", "2001:db8::1"], 0.7),
            place=self.spelt(self.one(["x", "y", "unknown"], 0.7)),
            facts=self.maybe(0.6, self.spelt(["f"])),
        )
        return stated(
            requester={"owner": True} if self.chance(0.06) else requester,
            subject="s",
            action=self.one(["read", "read", "write"]),
            attributes=self.spelt(self.some(ATTRIBUTES).split()),
            purpose=self.spelt(self.one(PURPOSES)),
            recipient=self.one([["delivery"], ["ours", "delivery"]], 0.15),
            retention=self.one(RETENTIONS, 0.5),
            justification=self.one(["urgent", "urgent", " "], 0.7),
            context=context,
            bulk=self.chance(0.15),
        )


def stated(**fields):
    return {key: value for key, value in fields.items() if value is not None}


worlds = st.randoms(use_true_random=True).map(lambda random: World(random, renaming=random.random() < 0.4))
