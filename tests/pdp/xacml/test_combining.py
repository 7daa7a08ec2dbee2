"""The engine, index and all, against a slow model of chapter 7 and appendix C on random policies."""

import random

import pytest

from pdp.xacml import Document, XacmlPdp
from tests.pdp.xacml import writing as x

SHARED = ["deny-overrides", "permit-overrides", "deny-unless-permit", "permit-unless-deny", "first-applicable"]
SHARED += ["1.0 deny-overrides", "1.1 ordered-permit-overrides"]
NA, ERROR = "NotApplicable", "?"
OTHER = {"Permit": "Deny", "Deny": "Permit"}


def random_target(dice):
    def match():
        return dice.choice("abc"), dice.choice("123"), dice.random() < 0.15

    def some(make, least=1):
        return [make() for _ in range(dice.randint(least, 2))]

    return some(lambda: some(lambda: some(match)), least=0)


def random_node(dice, depth):
    node = {"name": f"n{dice.getrandbits(40)}", "target": random_target(dice), "on": dice.choice(list(OTHER))}
    if depth == 0:
        return node | {"condition": dice.choice([x.TRUE, x.TRUE, x.FALSE, x.FAILING])}
    node["algorithm"] = dice.choice(SHARED + ["only-one-applicable"] * (depth > 1))
    return node | {"depth": depth, "members": [random_node(dice, depth - 1) for _ in range(dice.randint(0, 7))]}


def written(node):
    any_ofs = [
        ["".join(x.match(name, text, required=must) for name, text, must in all_of) for all_of in any_of]
        for any_of in node["target"]
    ]
    when, duty = x.target(*any_ofs), x.obligation(node["name"], node["on"])
    if "condition" in node:
        return x.rule(node["on"], node["condition"], when=when, then=duty)
    write = x.policy if node["depth"] == 1 else x.policy_set
    return write(*map(written, node["members"]), duty, algorithm=node["algorithm"], when=when)


def fold(decisive, values):
    values = list(values)
    return decisive if decisive in values else ERROR if ERROR in values else not decisive


def matches(node, facts):
    def one(name, text, must):
        return ERROR if must and not facts[name] else text in facts[name]

    return fold(False, (fold(True, (fold(False, (one(*m) for m in al)) for al in an)) for an in node["target"]))


def overrides(winner, seen, legacy, of_rules):
    loser = OTHER[winner]
    failed = [one for one in seen if one[0] == ERROR]
    if legacy and not of_rules:
        if winner == "Deny" and failed:
            return "Deny"
        return winner if winner in seen else loser if loser in seen else "?PD" if failed else NA
    if winner in seen:
        return winner
    if any(winner[0] in one for one in failed):
        return "?PD" if legacy or loser in seen or any(loser[0] in one for one in failed) else ERROR + winner[0]
    return loser if loser in seen else ERROR + loser[0] if failed else NA


def combine(node, facts):
    algorithm, members = node["algorithm"], node["members"]
    if algorithm == "only-one-applicable":
        members = [one for one in members if matches(one, facts)]
        if len(members) > 1 or (members and matches(members[0], facts) == ERROR):
            return "?PD", []
    winner = "Permit" if "permit-overrides" in algorithm or algorithm == "deny-unless-permit" else "Deny"
    legacy, results = algorithm[0] == "1", []
    for member in members:
        results.append(model(member, facts))
        last = results[-1][0]
        if "applicable" in algorithm and last != NA:
            return ("?PD", []) if last[0] == ERROR else results[-1]
        if last == winner or (legacy and winner == "Deny" and node["depth"] > 1 and last[0] == ERROR):
            break
    seen = [decision for decision, _ in results]
    if "unless" in algorithm:
        decision = winner if winner in seen else OTHER[winner]
    else:
        decision = overrides(winner, seen, legacy, node["depth"] == 1)
    return decision, [duty for one, duties in results if one == decision for duty in duties]


def model(node, facts):
    applies = matches(node, facts)
    if applies is False:
        return NA, []
    if "condition" in node:
        if applies == ERROR or node["condition"] == x.FAILING:
            return ERROR + node["on"][0], []
        return (node["on"], [node["name"]]) if node["condition"] == x.TRUE else (NA, [])
    decision, duties = combine(node, facts)
    if applies == ERROR and decision in OTHER:
        return ERROR + decision[0], []
    return decision, duties + [node["name"]] * (decision == node["on"])


def test_the_engine_decides_as_the_model_does():
    dice, seen = random.Random(3), set()
    for _ in range(150):
        root = random_node(dice, dice.randint(1, 3))
        pdp = x.load(written(root))
        for _ in range(20):
            facts = {name: dice.sample("123", dice.randint(0, 3)) for name in "abc"}
            decision, duties = model(root, facts)
            result = pdp.decide(x.facts(**facts))
            assert result.decision == ("Indeterminate" if decision[0] == ERROR else decision)
            assert [one.id for one in result.obligations] == duties
            seen.add(decision)
    assert seen == {"Permit", "Deny", NA, "?P", "?D", "?PD"}


@pytest.mark.parametrize(
    ("facts", "decision"),
    [
        ({"a": "1", "b": "0"}, "Permit"),
        ({"a": "1", "b": "1"}, "Indeterminate"),
        ({"a": "0", "b": "0"}, "NotApplicable"),
        ({"a": "1"}, "Permit"),
        ({"a": "0"}, "Indeterminate"),
    ],
)
def test_exactly_one_root_must_apply(facts, decision):
    roots = [Document(n, x.policy(x.rule(), when=x.target(x.match(n, "1", required=True)), name=n)) for n in "ab"]
    assert XacmlPdp.load(roots).decide(x.facts(**facts)).decision == decision
