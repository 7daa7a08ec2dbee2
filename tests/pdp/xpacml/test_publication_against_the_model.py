"""A lapse is reported if, and only if, the reference model shows one for some request of the same real user."""

import re
from collections import Counter
from datetime import timedelta
from itertools import combinations, product
from random import Random

from pdp.xpacml import Policies
from pdp.xpacml.publication import Publication
from tests.pdp.xpacml.literal import Folder
from tests.pdp.xpacml.worlds import ATTRIBUTES, BASES, GROUPS, IDENTITIES, PERSONAL, PURPOSES, USERS, World, element


def changed(world, seed):
    """Every name stays, and each identity stays with its user."""
    documents = dict(world.documents)
    if seed % 4 == 0:
        documents["identities.xml"] = re.sub(
            'group=".*?"', lambda _: f'group="{world.some(GROUPS)}"', documents["identities.xml"], count=2
        )
    else:
        tag = ["Attribute", "Group", "Purpose"][seed % 4 - 1]
        fresh = iter(re.findall(f"<{tag} .*", world.catalog()))
        documents["catalog.xml"] = re.sub(f"<{tag} .*", lambda _: next(fresh), documents["catalog.xml"])
    return documents


def reported(world, old, new):
    old, new = (Policies.from_documents({name: text.encode() for name, text in one.items()}) for one in (old, new))
    return Publication(old, new, now=world.change - timedelta(days=3)).lapse(world.subject)


def lapses(models, request, name):
    words, by_basis = [], []
    for model in models:
        asked = model.in_current_names(request)
        if (who := model.who(asked)) is None:
            return False
        attribute = model.current("attribute", name)
        words.append(model.word(asked, who, attribute))
        by_basis.append(model.by_basis(asked, who, attribute))
    needed = {attribute, "*"} & set(model.declared("Purpose", asked["purpose"]).get("needs").split())
    if by_basis == [False, True] and words[0] != "yes" and needed and request["action"] == "read":
        return True
    return (words[0] == "no" and words[1] != "no") or words == ["ask", "yes"]


def every_request(world):
    groups = [list(some) for size in range(4) for some in combinations(GROUPS, size)]
    requesters = [{"id": user, "groups": some} for user in (*USERS, "w") for some in groups]
    requesters += [{"id": u, "identity": i, "act_as": a} for u, i, a in product(USERS, IDENTITIES, IDENTITIES)]
    recipients = [["ours"], ["delivery"]]
    for requester, purpose, recipient in product(requesters, PURPOSES, recipients):
        terms = {"action": "read", "purpose": purpose, "recipient": recipient}
        yield {"requester": requester, **terms, "context": {"time": world.change}}


def plain_rule(world):
    """For reading, with no terms or conditions, so that every request can be tried."""
    effect, names = world.one(PERSONAL), {"user": USERS + IDENTITIES, "group": GROUPS, "anyone": []}
    who = world.one(["user", "group", "group", "anyone"])
    said = {who: world.one(names[who]), "purpose": world.one(PURPOSES, 1 if effect == "Consent" else 0.5)}
    force = {"Permit": "only", "Deny": "final"}.get(effect)
    said |= {force: world.maybe(0.25, "true")} if force else {"id": "c"}
    said["notice"] = world.one("123", effect == "Consent")
    return element(effect, read=world.one([*ATTRIBUTES, "*"]), **said)


def test_with_every_request_tried():
    seen = Counter()
    for seed in range(80):
        world = World(Random(seed))
        world.conditions = lambda _: []
        old = world.documents = {**world.documents, "identities.xml": world.identities()}
        old["organization.xml"] = world.root("OrganizationPolicy", [element("Permit", read="*")])
        world.subject = world.root("SubjectPolicy", [plain_rule(world) for _ in range(4)])
        world.documents = changed(world, seed)
        if seed % 3 == 0:
            world.rename(earlier_only=True)
        models = [Folder(documents, world.subject) for documents in (old, world.documents)]
        real = any(lapses(models, request, name) for request in every_request(world) for name in ATTRIBUTES)
        assert bool(reported(world, old, world.documents)) == real, (old, world)
        seen[real] += 1
    assert min(seen[True], seen[False]) >= 10, seen


def test_with_terms_and_conditions_none_is_missed():
    seen = 0
    for seed in range(150):
        world = World(Random(seed))
        world.subject = re.sub("<Bits .*", "", world.policy("SubjectPolicy", PERSONAL, 6))
        new = changed(world, seed)
        if seed % 5 == 0:
            new = {**world.documents, "catalog.xml": world.documents["catalog.xml"].replace(world.zone, "Asia/Kolkata")}
        if reported(world, world.documents, new):
            seen += 1
            continue
        models = [Folder(documents, world.subject) for documents in (world.documents, new)]
        for request in (world.request() for _ in range(60)):
            if "id" in request["requester"]:
                assert not any(lapses(models, request, name) for name in request["attributes"]), (world, new, request)
    assert 20 < seen < 100


def test_a_change_of_basis_or_reconsent_with_every_request_tried():
    seen = Counter()
    for seed in range(60):
        world = World(Random(seed))
        world.conditions = lambda _: []
        organization = world.root("OrganizationPolicy", [element("Permit", read="*")])
        old = {**world.documents, "identities.xml": world.identities(), "organization.xml": organization}
        world.subject = world.root("SubjectPolicy", [plain_rule(world) for _ in range(seed % 9)])
        bare = re.sub(' (basis|notice|reconsent)=".*?"', "", old["catalog.xml"])
        terms = f'notice="3" reconsent="{world.one("123")}" basis="{world.one(["consent", *BASES])}"'
        new = {**old, "catalog.xml": bare.replace("<Purpose ", f"<Purpose {terms} ", 1)}
        models = [Folder(documents, world.subject) for documents in (old, new)]
        real = any(lapses(models, request, name) for request in every_request(world) for name in ATTRIBUTES)
        assert bool(reported(world, old, new)) == real, (old, new, world.subject)
        seen[real] += 1
    assert min(seen[True], seen[False]) >= 10, seen


def test_a_rename_with_was_is_always_quiet():
    for seed in range(100):
        world = World(Random(seed))
        world.subject, old = world.policy("SubjectPolicy", PERSONAL, 6), dict(world.documents)
        world.rename(earlier_only=True)
        assert reported(world, old, world.documents) is None, world
