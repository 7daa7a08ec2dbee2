"""The language's manual as slow, literal code: one attribute at a time, straight from the XML.

It shares nothing with the engine, which is tested against it.
"""

import re
from datetime import date, timedelta
from ipaddress import ip_address, ip_network
from xml.etree import ElementTree
from zoneinfo import ZoneInfo

WORDS = ["no-retention", "stated-purpose", "legal-requirement", "business-practices", "indefinitely"]


def parse(text):
    root = ElementTree.fromstring(text)
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


# Where each kind of name is written.
KINDS = {"Attribute": "attribute", "Group": "group", "Purpose": "purpose", "Place": "place", "Fact": "fact"}
KINDS |= {"Identity": "user", "User": "user"}
MENTIONS = {
    **dict.fromkeys(["read", "write", "modify", "needs", "coarsens", "attribute"], "attribute"),
    **dict.fromkeys(["user", "members", "above", "requester"], "user"),
    **{kind: kind for kind in ("group", "purpose", "fact")},
}


def mentions(element):
    """The kind of the names in each XML attribute that has some."""
    own = {"within": KINDS.get(element.tag), "name": KINDS.get(element.tag)}
    return {key: kind for key in element.attrib if (kind := MENTIONS.get(key) or own.get(key))}


def listed(element, key, default=""):
    return element.get(key, default).split()


def upward(root, tag, key, names):
    """The names, and all that they reach through `key`."""
    reached = set(names)
    for element in root.findall(tag):
        if element.get("name") in names:
            reached |= upward(root, tag, key, listed(element, key))
    return reached


def days(duration):
    return sum(int(n) * {"Y": 365, "M": 30, "D": 1}[unit] for n, unit in re.findall(r"(\d+)([YMD])", duration))


def no_longer(asked, limit):
    if asked == "no-retention" or limit == "indefinitely":
        return True
    if asked in WORDS and limit in WORDS:
        return WORDS.index(asked) <= WORDS.index(limit)
    return asked not in WORDS and limit not in WORDS and days(asked) <= days(limit)


def holds(condition, zone, context, doubt):
    local = context["time"].astimezone(zone)
    if condition.tag == "Hours":
        opens, closes, clock = condition.get("from"), condition.get("to"), f"{local:%H:%M}"
        inside = opens <= clock < closes if opens < closes else clock >= opens or clock < closes
        opened = local.date() if clock >= opens else local.date() - timedelta(days=1)
        day = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"][opened.weekday()]
        return inside and day in listed(condition, "days", day)
    if condition.tag == "Valid":
        first, last = condition.get("from", "0001-01-01"), condition.get("until", "9999-12-31")
        return date.fromisoformat(first) <= local.date() <= date.fromisoformat(last)
    if condition.tag == "Network":
        if "ip" not in context:
            return doubt
        address = ip_address(context["ip"].removeprefix("::ffff:"))
        return any(address in ip_network(cidr) for cidr in listed(condition, "cidr"))
    if condition.tag == "Place":
        return context["place"] in listed(condition, "name") if "place" in context else doubt
    return condition.get("fact") in context.get("facts", [])


class Folder:
    def __init__(self, documents, subject):
        roots = {name: parse(text) for name, text in documents.items()}
        self.catalog, self.organization = roots["catalog.xml"], roots["organization.xml"]
        self.regulation, self.identities = roots.get("regulation.xml"), roots["identities.xml"]
        self.subject = None if subject is None else parse(subject)
        self.renamed = {
            (KINDS[element.tag], old): element.get("name")
            for element in (*self.catalog, *self.identities)
            for old in listed(element, "was")
        }
        for root in (*roots.values(), self.subject):
            for element in () if root is None else root.iter():
                for key, kind in mentions(element).items():
                    element.set(key, " ".join(self.current(kind, name) for name in listed(element, key)))

    def current(self, kind, name):
        return self.renamed.get((kind, name), name)

    def in_current_names(self, request):
        requester, context = dict(request["requester"]), dict(request["context"])
        for key in {"id", "identity", "act_as"} & requester.keys():
            requester[key] = self.current("user", requester[key])
        requester["groups"] = [self.current("group", name) for name in requester.get("groups", [])]
        context["facts"] = [self.current("fact", name) for name in context.get("facts", [])]
        if "place" in context:
            context["place"] = self.current("place", context["place"])
        purpose = self.current("purpose", request["purpose"])
        return {**request, "requester": requester, "context": context, "purpose": purpose}

    def zone(self, root):
        return ZoneInfo(root.get("timezone", self.catalog.get("timezone", "UTC")))

    def clock_readings(self, time):
        """What changes at each boundary of a time condition, and at each change of offset."""
        readings = []
        for root in self.organization, self.regulation, self.identities, self.subject:
            if root is not None:
                local = time.astimezone(self.zone(root))
                timed = [*root.iter("Hours"), *root.iter("Valid")]
                readings += [local.utcoffset(), *(holds(each, local.tzinfo, {"time": time}, False) for each in timed)]
                # Where one whole day's window closes, the next may open.
                readings += [local.date() for each in timed if (each.get("from"), each.get("to")) == ("00:00", "24:00")]
        return readings

    def declared(self, tag, name):
        return self.catalog.find(f"{tag}[@name='{name}']")

    def decide(self, request):
        outcomes = {name: self.outcome(request, name) for name in request["attributes"]}
        return {
            "permitted": [name for name, outcome in outcomes.items() if outcome in ("permit", "override")],
            "ask": [name for name, outcome in outcomes.items() if outcome == "ask"],
            "denied": {name: out for name, out in outcomes.items() if out not in ("permit", "override", "ask")},
            "overridden": [name for name, outcome in outcomes.items() if outcome == "override"],
        }

    def outcome(self, request, name):
        """permit, override, ask, or the layer that refuses."""
        request, name = self.in_current_names(request), self.current("attribute", name)
        if request["requester"].get("owner"):
            return "permit" if self.owner_may(request["action"], name) else "owner"
        who = self.who(request)
        if who is None:
            return "identity"
        if not {name, "*"} & set(listed(self.declared("Purpose", request["purpose"]), "needs")):
            return "purpose"
        if not self.cleared(who, request["action"], name):
            return "level"
        if self.regulation is not None and self.effects(self.regulation, request, who, name) != {"Permit"}:
            return "regulation"
        organization = self.effects(self.organization, request, who, name)
        derived = request["action"] == "write" and self.declared("Attribute", name).get("by")
        if not organization or "Deny" in organization or derived:
            return "organization"
        if self.subject is None:
            return "subject"
        if "Override" in organization:
            return "override"
        word = "yes" if self.by_basis(request, who, name) else self.word(request, who, name)
        return {"yes": "permit", "ask": "ask"}.get(word, "subject")

    def by_basis(self, request, who, name):
        """Whether the purpose's basis says yes, be there a Consent or not."""
        basis = self.declared("Purpose", request["purpose"]).get("basis", "consent")
        if basis in ("consent", "legal-obligation"):
            return basis == "legal-obligation"
        return self.word(request, who, name) != "no" and self.is_silent(request, who, name)

    def is_silent(self, request, who, name):
        for rule in (*self.subject.findall("Permit"), *self.subject.findall("Ask")):
            bare = ElementTree.Element(rule.tag, {**rule.attrib, "recipient": "*", "retention": "indefinitely"})
            if self.applies(self.subject, bare, request, who, name):
                return False
        return self.subject.find(f"Bits[@attribute='{name}']") is None

    def word(self, request, who, name):
        """The person's own: no, yes, ask, or None where only the last two lines are left."""
        policy = self.subject
        rules = self.applying(policy, request, who, name)
        weighed = [rule for rule in rules if rule.tag != "Consent"]
        for rule in policy.findall("Permit[@only='true']"):
            same = {key: value for key, value in rule.items() if key not in ("recipient", "retention", "only")}
            if self.applies(policy, shadow := ElementTree.Element("Deny", same), request, who, name):
                shadow.tag = "shadow"
                weighed.append(shadow)
        counting = [rule for rule in weighed if rule.get("user")] or weighed
        tags = {rule.tag for rule in counting}
        if any(rule.get("final") == "true" for rule in rules) or "Deny" in tags:
            return "no"
        if "shadow" in tags and not any(rule.get("only") == "true" for rule in counting):
            return "no"
        if any(rule.tag == "Consent" for rule in rules):
            return "yes"
        return "ask" if "Ask" in tags else "yes" if "Permit" in tags else None

    def owner_may(self, action, name):
        if self.subject is None:
            return False
        attribute, bits = self.declared("Attribute", name), self.subject.find(f"Bits[@attribute='{name}']")
        if action == "write" and (attribute.get("owner") == "read" or attribute.get("by")):
            return False
        return bits is None or action[0] in bits.get("value")[:2]

    def who(self, request):
        requester = request["requester"]
        user, identities = (
            requester["id"],
            {identity.get("name"): identity for identity in self.identities.findall("Identity")},
        )
        if user in identities:
            return None
        name, groups, before = user, requester["groups"], []
        if "identity" in requester:
            own = identities.get(requester["identity"])
            name = requester.get("act_as", requester["identity"])
            if own is None or own.get("user") != user:
                return None
            if name not in upward(self.identities, "Identity", "above", [own.get("name")]):
                return None
            conditions = [*own, *identities[name]]
            if not all(holds(each, self.zone(self.identities), request["context"], False) for each in conditions):
                return None
            groups, before = listed(identities[name], "group"), listed(own, "group")
        return {
            "names": {name},
            "groups": upward(self.catalog, "Group", "within", groups),
            "deny names": {user, name} | {hat for hat, identity in identities.items() if identity.get("user") == user},
            "deny groups": upward(self.catalog, "Group", "within", groups + before),
        }

    def level(self, name):
        attribute = self.declared("Attribute", name)
        return attribute.get("level") or (attribute.get("coarsens") and self.level(attribute.get("coarsens")))

    def cleared(self, who, action, name):
        groups = [group for group in self.catalog.findall("Group") if group.get("name") in who["groups"]]
        levels = [group.get("level") for group in groups if group.get("level")]
        if not self.level(name):
            return True
        return bool(levels) and (
            min(levels) <= self.level(name) if action == "read" else min(levels) == self.level(name)
        )

    def effects(self, policy, request, who, name):
        return {rule.tag for rule in self.applying(policy, request, who, name)}

    def applying(self, policy, request, who, name):
        rules = [rule for rule in policy if rule.tag not in ("Circle", "Bits")]
        for bits in policy.findall("Bits"):
            for circle, pair in ("friends", bits.get("value")[2:4]), ("providers", bits.get("value")[4:]):
                granted = {action: bits.get("attribute") for action in ("read", "write") if action[0] in pair}
                rules.append(ElementTree.Element("Permit", circle=circle, **granted))
        return [rule for rule in rules if self.applies(policy, rule, request, who, name)]

    def applies(self, policy, rule, request, who, name):
        deny = rule.tag == "Deny"
        names, groups = (who["deny names"], who["deny groups"]) if deny else (who["names"], who["groups"])
        circles = [circle for circle in policy.findall("Circle") if circle.get("name") in listed(rule, "circle")]
        attributes = set(listed(rule, request["action"]) + listed(rule, "modify"))
        if deny and request["action"] == "read":
            attributes = upward(self.catalog, "Attribute", "coarsens", attributes)
        purposes = listed(rule, "purpose")
        covered = upward(self.catalog, "Purpose", "within", [request["purpose"]]) & set(purposes)
        vaguer = request["purpose"] in upward(self.catalog, "Purpose", "within", purposes)
        retention = request.get("retention") or self.declared("Purpose", request["purpose"]).get("retention")
        recipients = set(listed(rule, "recipient", "ours"))
        reconsent = int(self.declared("Purpose", request["purpose"]).get("reconsent", "0"))
        checks = [
            rule.tag != "Consent" or int(rule.get("notice", "1")) >= reconsent,
            name in attributes or "*" in attributes,
            not rule.get("user") or names & set(listed(rule, "user")),
            not rule.get("group") or groups & set(listed(rule, "group")),
            not rule.get("circle") or any(names & set(listed(circle, "members")) for circle in circles),
            rule.get("requester") in (None, request["requester"]["id"]),
            not purposes or covered or (deny and vaguer),
            deny or "*" in recipients or set(request.get("recipient", ["ours"])) <= recipients,
            no_longer(retention or "indefinitely", rule.get("retention", "indefinitely")),
            rule.tag != "Override" or (request.get("justification", "").strip() and not request["bulk"]),
        ]
        return all(checks) and all(holds(each, self.zone(policy), request["context"], deny) for each in rule)
