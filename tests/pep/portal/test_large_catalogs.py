import pytest

from pep.audit import log, reading
from pep.base.caller import operator
from pep.people import subjects
from tests.pep.portal.large import ATTRIBUTES, make_large
from tests.pep.portal.visitor import Visitor, policy_of, words
from tests.pep.rig import subject_policy

MOST = 150_000


@pytest.fixture
def pat(make_site):
    return Visitor(make_large(make_site)).sign_in("pat")


def is_small(visitor):
    return visitor.status == 200 and len(visitor.response.data) <= MOST


def test_no_page_is_over_150_kb(pat):
    pages = ["", "stop", "purposes", "access", "access?action=write", "access?category=c1", "access?q=finding+11"]
    pages += ["access?attribute=attribute_40", "check", "data", "rules", "rules/new", "rules/0", "rules/people"]
    pages += ["rules/presets", "rules/xml", "cards", "history?show=all"]
    assert [path for path in pages if not is_small(pat.open(f"/portal/{path}"))] == []
    assert is_small(pat.open("/portal/access?attribute=attribute_40").follow("Staff of department 3"))
    assert is_small(pat.open("/portal/stop").press("Stop everything"))
    assert is_small(pat.open("/portal/history?show=all"))


@pytest.mark.drill
def test_a_long_history_with_many_emergencies_is_small_too(pat):
    site, groups = pat.site, [f"g{n}" for n in range(30)]
    site.edit("organization.xml", "</Org", '<Override group="g0" purpose="p0" read="*"/></Org')
    site.publish()
    site.read(site.service("dr", *groups), ATTRIBUTES, "pat", "p0", justification="Unconscious")
    with site.vault.write() as tx:
        person = subjects.require(tx, "pat")
        entry = reading.history(tx, person, overrides_only=True)[0]
        for n in range(300):
            details = {name: entry[name] for name in entry.keys() - {"id", "time", "event", "by", "override"}}
            details["requester"] = {"id": f"{n}-{'doctor' * 40}", "groups": groups}
            log.append(tx, [log.entry_on(person, "release", operator(), details, override=True)])
    assert is_small(pat.open("/portal/history"))
    assert "301 emergency accesses" in pat.text
    assert is_small(pat.open("/portal/"))


@pytest.mark.drill
def test_a_long_review_comes_in_pages_and_leaves_nothing_out(pat):
    review, said = pat.open("/portal/rules/xml").press("Review", text=subject_policy()), ""
    while review.page.xpath("//button[.='Next']"):
        assert is_small(review)
        said += review.text
        review.press("Next")
    assert said
    assert all(f"Staff of department {n} may see" in said + review.text for n in range(30))
    assert "Permit" not in policy_of(review.press("Save").site, "pat")


def test_attributes_are_found_by_words_and_category_whatever_the_accents(pat):
    def listed(query):
        return [words(one).rpartition(" ")[2] for one in pat.open(f"/portal/data?{query}").page.iter("dt")]

    assert listed("q=RESUME+117") == ["117"]
    assert listed("q=11&category=c7") == ["111", "119"]
    assert sorted(int(one) for page in (1, 2, 3) for one in listed(f"page={page}")) == list(range(120))
    assert (listed("q=nothing"), "0 results" in pat.text) == ([], True)


def test_searching_in_a_form_keeps_what_was_chosen(pat):
    form = pat.open("/portal/rules/new").press(
        "Search", 1, effect="Deny", who="named", read="attribute_3", q="finding 117"
    )
    assert "Also ticked: Résumé of clinical finding 3." in form.text
    form.press("Search", whom="number 2999")
    assert form.page.xpath("//input[@name='picked']/@value") == ["user-2999"]
    form.press("Review", picked="user-2999", write="attribute_117").press("Save")
    assert '<Deny user="user-2999" read="attribute_3" write="attribute_117" final="true"/>' in policy_of(
        pat.site, "pat"
    )

    form = pat.open("/portal/rules/people").press("Next", **{"providers:attribute_0": "r-"})
    form.press("Review").press("Save")
    assert '<Bits attribute="attribute_0" value="rw--r-"/>' in policy_of(pat.site, "pat")
