import itertools
import random
from datetime import UTC, datetime

import pytest

from pdp.xpacml import Context, Request, Requester, load_policies
from pep.demo.hospital import FOLDER
from pep.portal.grid import Grid, Party
from tests.pdp.xpacml.xacml_samples import among, policy, rule
from tests.pep.portal.visitor import Visitor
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
                assert cell.state != "yes" or permitted == len(contexts) * len(cell.purposes), (rules, group, name)
                assert not any(one.ask for one in decisions) or cell.state in ("yes", "sometimes", "ask")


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
    page = Visitor(site).sign_in(name)
    cells = page.page.xpath("//table//a/@href")
    assert page.open(cells[0]).status == page.open("/portal/?action=write").status == 200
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
