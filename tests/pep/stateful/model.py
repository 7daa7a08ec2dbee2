"""A small organization and what its people last said. It knows things by keys that no rename changes.

It shares no code with the product: `word` is the language's table, read line by line.
"""

from dataclasses import dataclass, field, replace
from itertools import product

ATTRIBUTES = ("tel", "email")
GROUPS = ("staff", "nurse", "shop")
PURPOSES = ("care", "marketing", "offers")
USERS = {"kim": "nurse", "lee": "staff", "books": "shop", "ann": "staff"}
CIRCLE = ("kim", "books")
FACT = "admitted"
PEOPLE = ("pat", "quinn")
NAMESPACE = 'xmlns="urn:sayso:xpacml:1"'


@dataclass(frozen=True)
class Rule:
    effect: str
    who: tuple = ("", "")
    attributes: tuple = ATTRIBUTES
    purpose: str | None = None
    strong: bool = False
    """`final` on a Deny, and `only` on a Permit."""
    conditional: bool = False


@dataclass
class Yes:
    """A preference is for any user and attribute, and so has None for those."""

    id: str
    user: str | None
    acting: str | None
    attribute: str | None
    purpose: str
    once: bool
    notice: int
    state: str = "given"


@dataclass(eq=False)
class Person:
    rules: tuple = ()
    yeses: list = field(default_factory=list)
    noes: tuple = ()
    """The purposes to which a preference says no."""
    admitted: bool = False
    notes: tuple = ()
    hold: str | None = None
    delegation: str | None = None

    def said(self):
        return (*self.rules, *self.stated())

    def stated(self):
        return tuple(Rule("Deny", purpose=purpose, strong=True) for purpose in self.noes)

    def standing(self):
        return [yes for yes in self.yeses if yes.state == "given"]


@dataclass(frozen=True)
class Folder:
    """`hats` has each user's one identity, and `renames` how often each key has had a new name."""

    within: frozenset = frozenset({("nurse", "staff"), ("offers", "marketing")})
    purposes: tuple = PURPOSES
    hats: tuple = (("ann", "desk"),)
    renames: tuple = ()
    care: str = "consent"
    notice: int = 1
    """Of every purpose, and each new one asks for consent again."""

    def names(self, key):
        """Oldest first."""
        return [key, *(f"{key}-{number + 2}" for number in range(self.renames.count(key)))]

    def name(self, key):
        return self.names(key)[-1]

    def acting(self, user):
        return dict(self.hats).get(user, user)

    def basis(self, purpose):
        return self.care if purpose == "care" else "consent"

    def wider(self, key):
        return {key}.union(*(self.wider(parent) for child, parent in self.within if child == key))

    def files(self):
        def declared(tag, key, more=""):
            *earlier, name = self.names(key)
            parents = " ".join(sorted(self.name(parent) for child, parent in self.within if child == key))
            stated = {"name": name, "was": " ".join(earlier), "within": parents}
            return f"<{tag} {_xml(stated)} {more}/>"

        told = f'needs="*" notice="{self.notice}" reconsent="{self.notice}"'
        catalog = [
            *(declared("Attribute", key) for key in ATTRIBUTES),
            *(declared("Group", key) for key in GROUPS),
            *(declared("Purpose", key, f'{told} basis="{self.basis(key)}"') for key in self.purposes),
            declared("Attribute", "notes", 'many="true" type="number"'),
            declared("Fact", FACT),
        ]
        identities = [
            *(declared("User", key) for key in USERS),
            *(declared("Identity", hat, f'user="{self.name(user)}" group="{USERS[user]}"') for user, hat in self.hats),
        ]
        return {
            "catalog.xml": f"<Catalog {NAMESPACE}>{''.join(catalog)}</Catalog>",
            "identities.xml": f"<Identities {NAMESPACE}>{''.join(identities)}</Identities>",
            "organization.xml": f'<OrganizationPolicy {NAMESPACE}><Permit modify="*"/></OrganizationPolicy>',
        }

    def policy(self, rules, age, more=""):
        """`age` is 0 for the oldest names, and -1 for today's."""

        def written(rule):
            kind, key = rule.who
            stated = {
                kind: key and self.names(key)[age],
                "read": "*" if rule.attributes == ATTRIBUTES else self.names(rule.attributes[0])[age],
                "purpose": rule.purpose and self.names(rule.purpose)[age],
                {"Deny": "final", "Permit": "only"}.get(rule.effect): rule.strong and rule.effect != "Ask" and "true",
            }
            condition = f'<While fact="{self.names(FACT)[age]}"/>' * rule.conditional
            return f"<{rule.effect} {_xml(stated)}>{condition}</{rule.effect}>"

        circle = f'<Circle name="near" members="{" ".join(self.names(user)[age] for user in CIRCLE)}"/>'
        return f"<SubjectPolicy {NAMESPACE}>{circle}{''.join(map(written, rules))}{more}</SubjectPolicy>"

    def word(self, rules, yeses, user, attribute, purpose, admitted, acting=None):
        """ "no", "yes", "ask" or "silent"; and the yes that it rests on, if it needs one."""
        acting = acting or self.acting(user)

        def applies(rule, admitted=admitted):
            kind, key = rule.who
            names = {user, self.acting(user)} if rule.effect in ("Deny", "shadow") else {acting}
            about = {"": True, "user": key in names, "circle": not names.isdisjoint(CIRCLE)}
            vaguer = rule.effect in ("Deny", "shadow") and rule.purpose and purpose in self.wider(rule.purpose)
            return (
                about.get(kind, key in self.wider(USERS[user]))
                and (attribute in rule.attributes or rule.attributes == ATTRIBUTES)
                and (rule.purpose in (None, *self.wider(purpose)) or vaguer)
                and (admitted or not rule.conditional)
            )

        shadows = [
            replace(rule, effect="shadow", conditional=False)
            for rule in rules
            if rule.effect == "Permit" and rule.strong
        ]
        applying = [rule for rule in (*rules, *shadows) if applies(rule)]
        counting = [rule for rule in applying if rule.who[0] == "user"] or applying
        effects = {rule.effect for rule in counting}
        fitting = [
            yes
            for yes in yeses
            if (yes.acting, yes.attribute) in ((acting, attribute), (None, None))
            and yes.purpose in self.wider(purpose)
            and yes.notice == self.notice
        ]
        if any(rule.effect == "Deny" and rule.strong for rule in applying) or "Deny" in effects:
            return "no", None
        if "shadow" in effects and not any(rule.effect == "Permit" and rule.strong for rule in counting):
            return "no", None
        if "Permit" in effects and "Ask" not in effects:
            return "yes", None
        if fitting:
            return "yes", min(fitting, key=lambda yes: (yes.once, yes.purpose != purpose))
        if self.basis(purpose) != "consent" and not any(one.effect != "Deny" and applies(one, True) for one in rules):
            return "yes", None
        return "ask" if "Ask" in effects else "silent", None

    def denies_all_of(self, person, yes):
        """A preference covers writing too, which of these people's rules only a preference refuses."""
        rules = person.said() if yes.user else person.stated()
        purposes = [purpose for purpose in self.purposes if yes.purpose in self.wider(purpose)]
        return all(
            self.word(rules, [], yes.user or "lee", yes.attribute or "tel", purpose, admitted, yes.acting)[0] == "no"
            for purpose, admitted in product(purposes, (False, True))
        )

    def loses_a_no(self, later, person):
        """Whether a request that was refused is not under the `later` folder, or one that had to ask need not."""
        lasting = [yes for yes in person.standing() if not yes.once]
        for asked in product(USERS, ATTRIBUTES, self.purposes, (False, True)):
            before, after = (folder.word(person.said(), lasting, *asked)[0] for folder in (self, later))
            opened = self.basis(asked[2]) != later.basis(asked[2]) and before != "yes" == after
            if opened or before == "no" != after or (before, after) == ("ask", "yes"):
                return True
        return False


def _xml(stated):
    return " ".join(f'{key}="{value}"' for key, value in stated.items() if value)
