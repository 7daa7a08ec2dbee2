"""Each form does what its words say."""

import io

import pytest

from tests.pep.portal.visitor import Visitor, policy_of, words

MORE = (
    '<Attribute name="height" type="number"/><Attribute name="smokes" type="boolean"/>'
    '<Attribute name="group" type="BloodGroup"/><Attribute name="photo" label="Photo" type="file"/>'
    '<Attribute name="days" label="Days" type="date" many="true"/><Attribute name="notes" label="Notes" many="true"/>'
)


def treats(site, user, attribute="job"):
    return bool(site.read(site.service(user, "doctor"), [attribute], purpose="treatment").json["values"])


def make_practice(make_site):
    site = make_site("practice")
    site.edit("catalog.xml", "</Catalog>", MORE + "</Catalog>")
    site.publish()
    site.register("ann", {"name": "Ann", "birth_date": "1990-12-31"}, None)
    return site


@pytest.fixture
def practice(make_site):
    return make_practice(make_site)


@pytest.mark.parametrize(("choice", "at_night"), [({}, False), ({"only": "false"}, True)])
def test_only_at_these_times_holds_against_a_groups_rule(site, hong, visitor, choice, at_night):
    site.put_policy(hong, '<Permit group="doctor" read="*"/>')
    hours = {"who": "named", "names": "dr-oh", "read": "job", "opens": "09:00", "closes": "17:00"}
    visitor.open("/portal/rules/new").press("Review", **hours, **choice).press("Save")
    assert treats(site, "dr-oh")
    site.clock.set("2026-03-02T22:00:00+09:00")
    assert (treats(site, "dr-oh"), treats(site, "dr-kim")) == (at_night, True)


def test_only_comes_and_goes_with_the_limits_and_final_with_the_answer(site, hong, visitor):
    site.put_policy(hong, '<Permit read="tel"/>')
    for change, written in [
        ({"closes": "12:00"}, '<Permit read="tel" only="true">'),
        ({"closes": "24:00"}, '<Permit read="tel">'),
        ({"effect": "Deny"}, '<Deny read="tel" final="true">'),
        ({"final": []}, '<Deny read="tel">'),
        ({"effect": "Ask"}, '<Ask read="tel" recipient="*">'),
        ({"effect": "Permit"}, '<Permit read="tel">'),
    ]:
        visitor.open("/portal/rules/0").press("Review", **change).press("Save")
        assert written in policy_of(site), change


def test_a_block_holds_against_a_rule_that_names_somebody(site, hong, visitor):
    named = '<Permit group="doctor" read="*"/><Permit user="dr-kim" read="*"/>'
    site.put_policy(hong, named)
    visitor.open("/portal/rules/new").press("Review", effect="Deny", who="group:doctor", read="job").press("Save")
    visitor.open("/portal/access").follow("Doctors, Name").press("Take this away").press("Save")
    assert [treats(site, "dr-kim", name) for name in ("job", "name", "tel")] == [False, False, True]


@pytest.mark.parametrize(("choice", "asks"), [({}, ["tel"]), ({"asked_for": ""}, [])])
def test_an_ask_covers_all_recipients_unless_it_is_narrowed(site, hong, visitor, marketer, choice, asks):
    site.edit("organization.xml", 'group="marketer"', 'group="marketer" recipient="*"')
    site.publish()
    site.put_policy(hong, '<Permit read="tel" recipient="*"/>')
    visitor.open("/portal/rules/new").press("Review", effect="Ask", read="tel", **choice).press("Save")
    assert site.read(marketer, ["tel"], recipient=["ours", "public"]).json["ask"] == asks


def test_users_are_picked_from_the_directory_and_the_history(practice):
    practice.read(practice.service("locum", "doctor"), ["name"], "ann", "care")
    form = Visitor(practice).sign_in("ann").follow("Block somebody")
    assert form.page.xpath("//input[@name='picked']/@value") == ["locum", "dr-ames", "corp:dr-bell", "dr-cole", "uni"]
    review = form.press("Review", picked=["locum", "dr-ames"], names="dr bell")
    assert "Check the name" not in review.text
    review.press("Save")
    assert '<Deny user="corp:dr-bell dr-ames locum" read="*" write="*" final="true"/>' in policy_of(practice, "ann")

    form.open("/portal/rules/people").press("Review", picked="dr-cole", into="providers").press("Save")
    assert '<Circle name="providers" members="dr-cole"/>' in policy_of(practice, "ann")


def test_a_name_that_is_in_neither_draws_a_caution(site, visitor):
    treats(site, "dr-choi")
    caution = "“dr-chio” is neither in the directory nor in your history."
    review = visitor.open("/portal/").follow("Block somebody").press("Review", names="dr-chio")
    assert (caution in review.text, "Did you mean “dr-choi”?" in review.text) == (True, True)
    assert caution in visitor.open("/portal/rules/people").press("Review", **{"members:friends": "dr-chio"}).text
    assert (
        "Check the name" not in visitor.open("/portal/").follow("Block somebody").press("Review", names="dr-choi").text
    )


def test_inputs_follow_the_type(practice):
    ann = Visitor(practice).sign_in("ann")

    def control(path):
        one = ann.open(f"/portal/data/{path}").page.get_element_by_id("value")
        return one.get("type") or [words(option) for option in one]

    names = ("name", "mobile", "email", "birth_date", "height", "smokes")
    wanted = ["text", "tel", "email", "date", "number", ["Not given", "Yes", "No"]]
    assert [control(f"edit?attribute={name}") for name in names] == wanted
    assert control("list?attribute=days") == "date"
    assert (
        "Date of birth must be a date"
        in ann.open("/portal/data/edit?attribute=birth_date").press("Save", value="soon").text
    )
    assert ann.page.get_element_by_id("value").get("type") == "text", "or the browser would drop what was typed"


def test_a_type_that_lists_its_values_is_chosen_from(practice):
    listed = '<xs:simpleType name="Size"><xs:restriction base="xs:token"><xs:enumeration value="S"/>'
    practice.edit(
        "types.xsd", "</xs:schema>", listed + '<xs:enumeration value="L"/></xs:restriction></xs:simpleType></xs:schema>'
    )
    practice.edit("catalog.xml", "</Catalog>", '<Attribute name="size" type="Size"/></Catalog>')
    practice.publish()
    form = Visitor(practice).sign_in("ann").open("/portal/data/edit?attribute=size")
    assert form.page.xpath("//select[@name='value']/option/@value") == ["", "S", "L"]


def test_a_file_is_uploaded_seen_and_downloaded(practice):
    ann, content = Visitor(practice).sign_in("ann").open("/portal/data"), "<b>안녕</b>".encode()
    assert "Choose a file first" in ann.follow("Add Photo").press("Save").text
    ann.press("Save", file=(io.BytesIO(content), "note.txt", "text/plain"))
    assert "<b>안녕</b>" in ann.follow("View Photo").text
    assert ann.follow("Download").response.data == content
    ann.open("/portal/data").follow("Replace Photo").press("Save", file=(io.BytesIO(content), "a.html", "text/html"))
    assert "Download this file to open it" in ann.follow("View Photo").text


def test_a_list_is_downloaded_whole_and_as_text(practice):
    notes = ["=1+1", *(f"note {number}" for number in range(60))]
    practice.register("bob", {"notes": notes}, None)
    ann = Visitor(practice).sign_in("bob").open("/portal/data")
    assert "The latest of 61" in ann.text
    lines = ann.follow("Download Notes").response.text.splitlines()
    assert (len(lines), lines[1]) == (62, '"2026-03-02T01:00:00+00:00","\'=1+1"')
