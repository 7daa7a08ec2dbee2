import itertools
import random
from datetime import UTC, datetime

import pytest

from pdp.xpacml import Context, Policies, Request, Requester, load_policies
from pdp.xpacml.conditions import Situation, parse_address
from pdp.xpacml.terms import INDEFINITELY, parse_retention
from pep.demo.hospital import EXAMPLES, FOLDER
from pep.portal import effort
from pep.portal.grid import Grid, Party
from tests.pdp.xpacml.xacml_samples import among, policy, rule
from tests.pep.portal.visitor import Visitor, negotiate
from tests.pep.rig import subject_policy


def test_the_grid_tells_conditions_and_what_is_ruled_out(visitor):
    grid = visitor.grid()
    assert grid["Marketing staff", "Phone number"] == ["Yes", "for “News and offers”"]
    assert grid["Marketing staff", "Sex"] == ["No"]
    assert grid["Marketing staff", "Name"] == ["Ruled out"]
    assert grid["Doctors", "Occupation"] == ["Sometimes", "for “Treating you”", "from 09:00 to 18:00"]
    assert grid["Doctors", "Prescriptions"] == ["No", "open in an emergency"]
    assert grid["dr-kim", "Occupation"] == ["As their group"]
    assert grid["dr-park", "Occupation"] == ["No"]
    assert visitor.grid("?action=write")["Hospital clerks", "Medical fees"][0] == "Yes"


def test_the_grid_shows_what_the_law_rules_out(shop):
    grid = Visitor(shop).sign_in("claire").grid()
    assert grid["Online shops", "Religion"] == ["Ruled out by law"]
    assert grid["Online shops", "Name"][0] == "Must ask"


def test_a_cell_tells_each_purpose_with_its_own_terms(shop):
    shop.put_policy(
        shop.person("claire"),
        '<Permit purpose="order" read="name email" retention="P30D"/>'
        '<Permit purpose="offers" read="email" recipient="ours same"><Hours from="09:00" to="18:00"/></Permit>'
        '<Ask read="tel"/><Permit read="tel" recipient="ours public"/>',
    )
    grid = Visitor(shop).sign_in("claire").grid()
    assert grid["Online shops", "Email address"] == [
        "Yes",
        "for “Handling your order”",
        "kept up to 30 days",
        "or for “Personal offers”, from 09:00 to 18:00, may be passed on to partners with the same privacy rules",
    ]
    assert grid["Online shops", "Phone number"][0] == "Sometimes", "the Ask does not cover passing it on"
    assert "may be passed on to the public" in grid["Online shops", "Phone number"]


def test_a_crowded_cell_says_that_it_is_abridged(site, hong, visitor):
    hours = (f'<Permit read="tel"><Hours from="0{hour}:00" to="0{hour}:30"/></Permit>' for hour in range(7))
    site.put_policy(hong, "".join(hours))
    assert visitor.grid()["Marketing staff", "Phone number"][-1] == "more rules apply than fit here"


def test_somebody_in_no_group_has_a_column_if_the_organization_lets_them_in(site, hong, visitor):
    site.put_policy(hong, '<Permit read="tel"/>')
    assert ("Anyone else", "Phone number") not in visitor.grid()
    site.edit("organization.xml", '<Permit group="marketer"', "<Permit")
    site.publish()
    assert visitor.grid()["Anyone else", "Phone number"][0] == "Yes"
    assert "Can Anyone else see" in visitor.follow("Anyone else, Phone number").text


def random_rule(chance, whom):
    effect = chance.choices(["Permit", "Ask", "Deny", "Consent"], [3, 2, 2, 2])[0]
    force = {"Permit": ["", "", 'only="true"'], "Deny": ["", "", 'final="true"'], "Ask": [""], "Consent": ['id="c"']}
    terms = [["", 'retention="P30D"'], ["", 'recipient="ours same"']] if effect != "Deny" else []
    choices = [
        whom,
        ['read="*"', 'read="tel"', 'read="name email"'],
        ["", "", 'purpose="offers"', 'purpose="order"'][2 * (effect == "Consent") :],
        force[effect],
        *terms,
    ]
    condition = chance.choice(["", "", '<Hours from="09:00" to="18:00"/>', '<Network cidr="10.0.0.0/8"/>'])
    return f"<{effect} {' '.join(map(chance.choice, choices))}>{condition}</{effect}>"


def as_told(cell, request):
    """What a reader of the cell would expect: the ways that fit, of which one that names the user comes first."""
    at, retention = request.context, parse_retention(request.retention)
    situation = Situation(int(at.time.timestamp()), parse_address(at.ip), None, frozenset())

    def holds(rule):
        return all(condition.holds(situation, False) for condition in rule.conditions)

    fitting = [
        way.rule
        for way in cell.ways
        if (request.purpose in way.purposes or not way.purposes)
        and holds(way.rule)
        and not any(map(holds, way.exceptions))
        and way.rule.recipients >= set(request.recipient)
        and (way.rule.retention or INDEFINITELY).allows(retention)
    ]
    effects = {rule.effect for rule in [rule for rule in fitting if rule.users] or fitting}
    if any(rule.effect == "Consent" for rule in fitting):
        return "Permit"
    return "Ask" if "Ask" in effects else "Permit" if effects else None


def test_what_a_cell_says_is_what_the_engine_decides():
    policies, chance = load_policies(EXAMPLES / "shop"), random.Random(7)
    policies = Policies(policies.catalog, policies.organization, None, {}, {}, {})
    times = [datetime(2026, 3, 2, hour, tzinfo=policies.catalog.timezone) for hour in (10, 22)]
    cases = list(itertools.product(times, ["10.0.0.1", "192.0.2.1"], ["P1D", "P1Y"], [["ours"], ["ours", "same"]]))
    whom = {Party("group", "e-commerce"): ["", 'group="e-commerce"'], Party("user", "x"): ["", 'user="x"']}
    for party in [*whom] * 150:
        rules = "".join(random_rule(chance, whom[party]) for _ in range(5))
        subject = policies.compile_subject(subject_policy(rules), "policy")
        cells = Grid(policies, subject.policy, "claire", times[0]).column(party, "read")
        for name in ("name", "tel", "email"):
            cell, seen = cells[name], []
            for why in (one.name for one in policies.catalog.purposes.values() if name in one.needs):
                for time, ip, kept, recipient in cases:
                    terms = {"retention": kept, "recipient": recipient, "context": Context(time, ip=ip)}
                    request = Request(Requester("x", ["e-commerce"]), "claire", [name], why, **terms)
                    decision = policies.decide(request, subject)
                    seen.append("Permit" if decision.permitted else "Ask" if decision.ask else None)
                    assert as_told(cell, request) == seen[-1], f"{rules} {party} {request}"
            assert "Permit" not in seen or cell.state in ("yes", "sometimes"), (rules, party, name)


def test_a_groups_cell_agrees_with_the_engine():
    policies, chance = load_policies(FOLDER), random.Random(7)
    catalog, times = policies.catalog, [datetime(2026, 3, 2, hour, tzinfo=UTC) for hour in (1, 13)]
    for _ in range(25):
        rules = "".join(
            f'<{effect} group="{chance.choice(list(catalog.groups))}" read="{chance.choice(["*", "tel", "name job"])}">'
            + chance.choice(["", '<Hours from="09:00" to="18:00"/>', '<While fact="under-treatment"/>'])
            + f"</{effect}>"
            for effect in chance.choices(["Permit", "Ask", "Deny"], [3, 1, 1], k=5)
        )
        subject = policies.compile_subject(subject_policy(rules), "policy")
        for group in catalog.groups:
            cells = Grid(policies, subject.policy, "hong", times[0]).column(Party("group", group), "read")
            contexts = [
                Context(time, facts=frozenset(facts)) for time, facts in itertools.product(times, ([], catalog.facts))
            ]
            for name, cell in cells.items():
                asked = [
                    Request(Requester("x", [group]), "hong", [name], why, context=at)
                    for at in contexts
                    for why in catalog.purposes
                ]
                decisions = [policies.decide(request, subject) for request in asked]
                permitted = sum(bool(one.permitted) for one in decisions)
                assert not permitted or cell.state in ("yes", "sometimes"), (rules, group, name)
                sure = {why for way in cell.ways if not (way.rule.conditions or way.exceptions) for why in way.purposes}
                assert cell.state != "yes" or permitted == len(contexts) * len(sure) > 0, (rules, group, name)
                assert not any(one.ask for one in decisions) or cell.state in ("yes", "sometimes", "ask")


def test_a_question_is_answered_for_the_terms_that_come_closest_and_for_one_user(site, hong, visitor):
    site.put_policy(hong, '<Permit group="marketer" read="tel" retention="P90D"/><Permit user="dr-kim" read="job"/>')
    assert "? Yes." in visitor.open("/portal/check").press("Find out", attribute="tel").text
    assert "? No." in visitor.press("Find out", retention="usual").text
    assert "Could somebody whom you have not named see" in visitor.press("Find out", attribute="job").text
    assert "one user at a time" in visitor.press("Find out", name="dr-oh, dr-kim").text


def test_could_dr_kim_see_my_history_on_sunday(site, visitor):
    question = {"name": "dr-kim", "attribute": "disease_history", "day": "2026-03-08", "time": "10:00"}
    entries = len(site.get(site.person(), "/v1/me/history").json["entries"])
    visitor.open("/portal/check").press("Find out", **question)
    assert "on Sunday, March 8, 2026 at 10:00? No." in visitor.text
    assert "not met: from the network address 192.168.0.100" in visitor.text
    assert "Only by declaring an emergency" in visitor.text

    assert "10:00? Yes." in visitor.press("Find out", ip="192.168.0.100").text
    assert "not met: from 09:00 to 17:00" in visitor.press("Find out", time="20:00").text
    assert "The organization rules it out" in visitor.press("Find out", group="marketer").text
    assert "dr-park may not see" in visitor.press("Find out", group="doctor", name="dr-park").text
    assert len(site.get(site.person(), "/v1/me/history").json["entries"]) == entries + 1, "only the token's issue"


def test_a_question_with_a_mistake_says_which(visitor):
    visitor.open("/portal/check")
    assert "is not a user name" in visitor.press("Find out", name="Dr Kim").text
    assert "network address looks like" in visitor.press("Find out", name="", ip="the ward").text
    assert "no longer on offer" in visitor.press("Find out", ip="", day="Sunday").text


@pytest.mark.parametrize(("example", "name"), [("clinic", "p"), ("gdpr", "anna")])
def test_the_other_examples_have_working_pages(make_site, example, name):
    site = make_site(example)
    site.register(name, {}, site.policies / f"subjects/{name}.xml")
    page = Visitor(site).sign_in(name).follow("Who sees what")
    cells = page.page.xpath("//table//a/@href")
    assert page.open(cells[0]).status == page.open("/portal/access?action=write").status == 200
    assert page.open("/portal/check").press("Find out", name="doctor-a").page.find_class("answer")
    for form in ["/portal/rules/people", *page.open("/portal/rules").page.xpath("//a[.='Change']/@href")]:
        assert "Nobody gains or loses" in page.open(form).press("Review").text


def test_a_xacml_layer_is_shown_as_it_answers_now(site, visitor):
    (site.policies / "organization.xml").write_text(policy(rule("Permit", among("resource-id", "tel"))))
    site.publish()
    grid = visitor.grid()
    assert (grid["Marketing staff", "Phone number"][0], grid["Marketing staff", "Occupation"]) == ("Yes", ["Ruled out"])
    assert "as it stands now" in visitor.text
    assert "will no longer be able to see" in visitor.open("/portal/rules").press("Remove", 4).text


def test_a_column_is_worked_out_without_the_rules_for_other_peoples_lists(site, hong, visitor, monkeypatch):
    lists = (f'<Circle name="c{n}" members="u{n}"/><Permit circle="c{n}" read="tel"/>' for n in range(40))
    site.put_policy(hong, "".join(lists) + '<Permit user="u1" read="job"/>')
    sizes, compiled = [], Policies.compile
    monkeypatch.setattr(Policies, "compile", lambda self, one: sizes.append(len(one.rules)) or compiled(self, one))
    assert visitor.grid()["Your list “c0”", "Phone number"] == ["Yes"]
    assert max(sizes) == 1


def test_a_costly_grid_stops_at_the_groups_and_says_so(visitor, monkeypatch):
    assert ("dr-kim", "Name") in visitor.grid()
    monkeypatch.setattr(effort, "thread_time", itertools.count(step=3).__next__)
    columns = {column for column, _ in visitor.grid()}
    assert ("Doctors" in columns, "dr-kim" in columns) == (True, False)
    assert "You have named 2 more than fit here" in visitor.text


def test_a_yes_shows_until_it_is_used_or_stopped(shop):
    claire, page = shop.person("claire"), Visitor(shop).sign_in("claire")
    tel, question = ("Example Books", "Phone number"), {"name": "books", "attribute": "tel"}

    def say_yes(*attributes, always):
        request = negotiate(shop, shop.books, claims=[{"attribute": name, "purpose": "order"} for name in attributes])
        shop.post(claire, f"/v1/me/requests/{request.rpartition('/')[2]}/accept", {"always": always})

    say_yes("tel", always=False)
    assert page.grid()[tel][0] == "Yes"
    assert "by your consent, for one time" in page.grid()[tel][2]
    assert "You have given your consent" in page.open("/portal/check").press("Find out", **question).text
    assert shop.read(shop.books, ["tel"], "claire", "order").json["values"]
    assert tel not in page.grid()

    say_yes("tel", "name", always=True)
    assert page.grid()[tel][0] == "Yes"
    page.open("/portal/rules/new").press("Review", effect="Deny", who="group:e-commerce", read="tel").press("Save")
    assert (page.grid()[tel], page.grid()["Example Books", "Name"][0]) == (["No"], "Yes")
    assert "? No." in page.open("/portal/check").press("Find out", **question).text
    assert "Phone number Does not count at present" in page.open("/portal/consents").text

    assert "This withdraws your consent from Example Books" in page.open("/portal/rules").press("Remove", 1).text
    assert "Withdrawn" in page.press("Save").open("/portal/consents").text


def test_a_named_users_column_heeds_the_denies_on_their_other_names_and_groups(site, hong, visitor):
    identities = (
        '<Identities xmlns="urn:sayso:xpacml:1"><Identity name="desk" user="kim" group="marketer"/></Identities>'
    )
    (site.policies / "identities.xml").write_text(identities)
    site.publish()
    site.put_policy(
        hong,
        '<Permit user="desk lee" read="tel job"/><Deny user="kim" read="job"/>'
        '<Deny group="doctor" read="tel" final="true"/>',
    )

    grid = visitor.grid()

    assert [grid[name, "Phone number"][0] for name in ("desk", "kim", "lee")] == ["Yes", "Yes", "Sometimes"]
    assert grid["lee", "Phone number"][1:] == ["except if among Doctors"]
    assert grid["desk", "Occupation"][0] != "Yes"
