"""A typed value is checked on every way in, and has one spelling."""

import logging

import pytest

from tests.pep.consent.shop import Person, ok
from tests.pep.portal.visitor import Visitor
from tests.pep.rig import on_both_engines, subject_policy

OPEN = subject_policy('<Permit modify="*"/>')


@pytest.fixture
def site(make_site):
    practice = make_site("practice", people={"self_enrolment": True})
    practice.register("ann", {"mobile": "07400 123456", "email": "Ann@Example.org", "birth_date": "20 Feb 1980"}, OPEN)
    return practice


def found(site, attribute, value, purpose="care"):
    asked = {"attribute": attribute, "value": value, "purpose": purpose}
    return ok(site.post(site.service("dr-ames", "doctor"), "/v1/search", asked))["subjects"]


@on_both_engines
def test_it_is_stored_in_one_spelling_and_found_by_any(site):
    assert Person(site, "ann").get("/attributes") == {
        "mobile": "+447400123456",
        "email": "ann@example.org",
        "birth_date": "1980-02-20",
    }
    assert [found(site, "tel", one) for one in ("+44 7400 123456", "07400-123-456", "(07400) 123456")] == [["ann"]] * 3
    assert found(site, "mobile", "07400 123457") == found(site, "mobile", "banana") == []


def test_every_way_in_says_what_was_expected_and_never_repeats_the_value(site, tmp_path, caplog):
    caplog.set_level(logging.DEBUG, "sayso")
    ann, bad = Person(site, "ann"), {"mobile": "banana"}
    written = {"subject": "ann", "purpose": "care", "values": {"blood_group": "banana"}}
    (tmp_path / "people.csv").write_text("id,mobile\nbo,banana\ncy,07400 123457\n")

    answers = [
        site.post(site.admin, "/v1/subjects", {"subject": "bo", "attributes": bad}),
        Person(site, "bo").call("POST", "", {"attributes": bad}),
        ann.call("PATCH", "/attributes", bad | {"name": "Ann"}),
        site.post(site.service("dr-ames", "doctor"), "/v1/write", written),
    ]
    imported = site.run("import", tmp_path / "people.csv", "--id-column", "id")
    page = Visitor(site).sign_in("ann").open("/portal/data/edit?attribute=mobile").press("Save", value="banana")

    assert [answer.status_code for answer in answers] == [422] * 4
    assert all("must be" in answer.json["detail"] and "banana" not in answer.text for answer in answers)
    assert "people.csv:2: `mobile` must be a phone number" in imported.stderr
    assert (page.status, "must be a phone number" in page.text) == (422, True)
    assert "banana" not in caplog.text + imported.output
    assert (ann.get("/attributes").keys(), Person(site, "cy").get("/attributes")) == (
        {"mobile", "email", "birth_date"},
        {"mobile": "+447400123457"},
    )


@on_both_engines
def test_giving_a_type_to_an_attribute_that_has_values_loses_none(make_site):
    site, old = make_site(), {"a": "010-5550-0142", "b": "01055500142", "c": "ask at the desk", "d": {"home": "1"}}
    site.edit("catalog.xml", 'name="tel"', 'name="tel" searchable="true"')
    site.publish()
    for name, tel in old.items():
        site.register(name, {"tel": tel}, OPEN)
    site.edit("catalog.xml", 'name="tel"', 'name="tel" type="phone"')
    site.edit("catalog.xml", "<Catalog ", '<Catalog region="KR" ')

    def search(value):
        asked = {"attribute": "tel", "value": value, "purpose": "marketing"}
        return ok(site.post(site.service("mina", "marketer"), "/v1/search", asked))["subjects"]

    assert (
        "Of 4 stored values of `tel`, 2 do not fit"
        in site.run("publish", "--policies", site.policies, "--dry-run").stdout
    )
    site.publish()
    assert search("010-5550-0142") == ["a"]
    site.sweep()

    assert (search("+82 10 5550 0142"), search("ask at the desk")) == (["a", "b"], ["c"])
    assert {name: Person(site, name).get("/attributes")["tel"] for name in old} == old
    assert ok(Person(site, "c").call("PATCH", "/attributes", {"name": "C"}))["written"]


def test_the_form_takes_a_number_and_a_truth_as_people_type_them(site):
    more = (
        '<Attribute name="height" type="number"/><Attribute name="smokes" type="boolean" searchable="true"/></Catalog>'
    )
    site.edit("catalog.xml", "</Catalog>", more)
    site.publish()
    page = Visitor(site).sign_in("ann")

    for name, typed in ("height", "170"), ("height", "+171.50"), ("smokes", "yes"), ("smokes", "No"):
        assert page.open(f"/portal/data/edit?attribute={name}").press("Save", value=typed).status == 200

    values = Person(site, "ann").get("/attributes")
    assert (values["height"], values["smokes"], found(site, "smokes", False)) == (171.5, False, ["ann"])


def test_the_dry_run_counts_each_item_of_a_list(site):
    site.register("bo", {"visits": ["2026-01-05", "a cough", "5 Feb 2026"]}, OPEN)
    site.edit("catalog.xml", 'name="visits"', 'name="visits" type="date"')

    rehearsed = site.run("publish", "--policies", site.policies, "--dry-run")

    assert "Of 3 stored values of `visits`, 1 do not fit" in rehearsed.stdout
