import csv
import io

import pytest

from pep.audit import log
from pep.auth import credentials
from pep.base.caller import operator
from pep.people import subjects
from tests.pep.auth.delegates import give
from tests.pep.portal.visitor import CLAIMS, Visitor, add_service, negotiate, words

MARKUP = '<img src=x alt="&amp;">'


def events(page, query=""):
    return [words(event) for event in page.open(f"/portal/history{query}").page.xpath("//ol/li")]


def test_history_says_who_why_what_and_on_what_terms(site, visitor, marketer):
    site.read(marketer, ["name", "tel", "sex"], retention="P90D")
    (event,) = events(visitor)
    for said in (
        "March 2, 2026 at 10:00 mina (Marketing staff) was given",
        "News and offers",
        "GotPhone number",
        "Name. The organization rules it out.",
        "Sex. You have not allowed it.",
        "kept up to 90 days; not passed on",
    ):
        assert said in event


def emergency(site, name):
    site.read(site.service(name, "doctor"), ["name"], purpose="emergency", justification="Unconscious")


def test_an_emergency_stands_out_and_is_never_folded(site, visitor, marketer):
    site.read(marketer)
    emergency(site, "dr-lee")
    emergency(site, "dr-lee")
    event, _ = events(visitor, "?show=emergencies")
    assert event.startswith("Emergency access")
    assert "Unconscious" in event


def test_every_emergency_is_announced_until_it_is_seen(site, visitor):
    for name in ("dr-lee", "dr-cho"):
        emergency(site, name)
    site.clock.advance(90 * 86400)
    assert visitor.sign_in().open("/portal/history").text.count("Emergency access on") == 2
    seen = visitor.form("I have seen this")
    emergency(site, "dr-yoon")
    (announced,) = visitor.send(seen).page.xpath("//form//li")
    assert "dr-yoon" in words(announced), "it came after the page was made"
    assert "Emergency access on" not in Visitor(site).sign_in().open("/portal/history").press("I have seen").text


def test_what_a_delegate_has_seen_is_still_new_to_the_person(site, visitor):
    emergency(site, "dr-lee")
    give(site, "hong", may=["see"])
    anne = Visitor(site).sign_in("anne").press("Act for").open("/portal/history")
    assert "Emergency access on" not in anne.press("I have seen this").text
    assert "Emergency access on" in visitor.open("/portal/history").text


def test_repeats_are_folded_and_can_be_unfolded(site, visitor, marketer):
    other = site.service("joon", "marketer")
    for _ in range(40):
        site.read(marketer)
        site.read(other)
        site.clock.advance(1)
    assert ["40 times since March 2, 2026 at 10:00" in event for event in events(visitor)] == [True, True]
    each = visitor.follow("Show each time").page.xpath("//ol/li") + visitor.follow("Older").page.xpath("//ol/li")
    assert len(each) == 40
    assert len({words(event.find("h2")) for event in each}) == 1


def test_history_is_filtered_by_time_requester_and_purpose(site, marketer):
    for moment, token, purpose in (
        ("2026-03-31T23:59", marketer, "marketing"),
        ("2026-04-01T00:00", site.service("stranger"), "billing"),
        ("2026-04-30T23:59", marketer, "billing"),
        ("2026-05-01T00:00", marketer, "marketing"),
    ):
        site.clock.set(f"{moment}+09:00")
        site.read(token, purpose=purpose)
    hong = Visitor(site).sign_in().follow("History")
    who = {words(option): option.get("value") for option in hong.page.get_element_by_id("who")}
    assert list(who) == ["Anyone", "mina", "stranger"], "whoever was refused is there too"
    assert "mina" not in who["mina"]

    def days(page):
        return [time[5:10] for time in page.page.xpath("//ol//time/@datetime")]

    assert days(hong.follow("Last month")) == ["04-30", "04-01"]
    assert days(hong.open("/portal/history?purpose=billing&last=2026-04-29")) == ["04-01"]
    assert days(hong.open(f"/portal/history?who={who['mina']}&first=2026-04-01")) == ["05-01", "04-30"]
    assert days(hong.follow("Last month")) == ["04-30"]
    assert hong.follow("Download as a spreadsheet").response.text.count("mina") == 1


@pytest.mark.parametrize(
    ("query", "said"),
    [
        ("first=2026-02-30", "Enter a real date"),
        ("last=9999-12-31", "Enter a real date"),
        ("first=2026-03-02&last=2026-03-01", "The last day is before the first"),
        ("who=mina", "no longer on offer"),
    ],
)
def test_a_filter_that_cannot_be_read_says_why(visitor, query, said):
    assert said in visitor.open(f"/portal/history?{query}").text
    assert visitor.status == visitor.open(f"/portal/history.csv?{query}").status == 422


def test_times_are_in_the_zone_that_the_person_sets(site, visitor, marketer):
    site.read(marketer)
    assert visitor.open("/portal/settings").press("Save the time zone", zone="../etc").status == 422
    visitor.press("Save the time zone", zone="America/New_York")
    assert events(visitor)[0].startswith("March 1, 2026 at 20:00")
    assert "from 09:00 to 18:00 (Asia/Seoul time)" in visitor.open("/portal/rules").text


def test_paging_misses_nothing(site, visitor):
    for number in range(35):
        site.clock.advance(1)
        site.read(site.service(f"user{number}", "marketer"))
    first = events(visitor)
    rest = visitor.follow("Older").page.xpath("//ol/li")
    assert (len(first), len(rest)) == (30, 5)
    assert "user4 " in words(rest[0])


def test_every_event_of_a_busy_life_has_words_of_its_own(shop, caplog):
    page = Visitor(shop).sign_in("claire")
    access = {"attributes": ["tel"], "purpose": "order"}
    shop.post(shop.books, "/v1/decide", access | {"subject": "claire"})
    shop.post(shop.books, "/v1/write", access | {"subject": "claire", "values": {"tel": "1"}})
    shop.post(shop.books, "/v1/filter", access | {"subjects": ["claire"]})
    page.open(negotiate(shop, shop.books)).press("Decline")
    page.open(negotiate(shop, shop.books)).press("Accept", lasting="always").open("/portal/consents").press("Withdraw")
    negotiate(shop, shop.books, claims=[CLAIMS[3] | {"optional": False}])
    page.open("/portal/cards").press("Make", label="Work").open("/portal/data/edit?attribute=tel").press(
        "Save", value="2"
    )
    credentials.disable(shop.vault, operator(), "claire")
    credentials.enable(shop.vault, operator(), "claire")

    kinds = {entry["event"] for entry in shop.get(shop.person("claire"), "/v1/me/history").json["entries"]}
    assert kinds >= {"decision", "write", "filter", "negotiation", "transaction", "consent-withdrawn", "card-made"}
    assert "Something else" not in page.sign_in("claire").open("/portal/history.csv").response.text
    assert "unknown shape" not in caplog.text


def test_an_unknown_kind_or_shape_of_event_still_gets_a_line(site, visitor):
    for kind, details in (("from-the-future", {"requester": {"id": "x"}}), ("release", {"requester": {"groups": 7}})):
        with site.vault.write() as tx:
            log.record(tx, kind, operator(), details, subjects.require(tx, "hong"))
    assert ["Something else happened" in event for event in events(visitor)] == [True, True]


def test_other_peoples_words_stay_text(site, hong, visitor):
    site.edit("catalog.xml", "Phone number", "&lt;img src=x&gt;")
    site.publish()
    site.put_policy(hong, '<Ask read="*"/><Deny user="&lt;img/src=x&gt;" read="tel"/>')
    site.call(hong, "PATCH", "/v1/me/attributes", {"tel": MARKUP})
    site.post(hong, "/v1/me/cards", {"label": MARKUP})
    site.read(site.service("dr-lee", "doctor"), ["name"], purpose="emergency", justification=MARKUP)
    service = add_service(site, "firm", MARKUP, "insurer")
    claims = [{"attribute": "tel", "purpose": "insurance", "optional": True}]
    window, chooser = (negotiate(site, service, whom, claims) for whom in ("hong", None))
    pages = [
        "",
        "rules",
        "rules/1",
        "rules/people",
        "check",
        "data",
        "data/edit?attribute=tel",
        "cards",
        "history",
        "consents",
    ]
    for path in (*(f"/portal/{page}" for page in pages), chooser, window, f"{window}?view=full"):
        assert "&lt;img" in visitor.open(path).response.text, path
        assert len(visitor.page.findall(".//img")) == 1, path


def test_no_cell_of_the_spreadsheet_is_a_formula(site, hong, visitor):
    for name in ("=1+1", "@SUM(A1)", "＋1"):
        site.read(site.service(name, "doctor"), ["name"], purpose="emergency", justification='",=2\n=3')
    rows = list(csv.reader(io.StringIO(visitor.open("/portal/history.csv").response.data.decode("utf-8-sig"))))
    assert {len(row) for row in rows} == {5}
    assert sorted(row[3][:2] for row in rows if row[1] == "Yes") == ["'=", "'@", "'＋"]
