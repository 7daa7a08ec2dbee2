"""An auditor's pages."""

from datetime import date, timedelta

import pytest

from pep.audit import querying, reading
from pep.auth import credentials
from pep.base.caller import Role, operator
from pep.base.errors import Unavailable
from pep.console import plot
from pep.console.pages import queries
from tests.pep.consent.shop import ok, verified
from tests.pep.console.staff import at_the_console, break_glass, problem, spreadsheet, table
from tests.pep.operations.recovery import Recovery
from tests.pep.portal.visitor import CLAIRE, negotiate, words
from tests.pep.rig import Clock, on_both_engines


def test_a_query_comes_in_pages_and_whole_as_a_spreadsheet(site, auditor, marketer, monkeypatch):
    monkeypatch.setattr(queries, "_PAGE", 2)
    monkeypatch.setattr(reading, "MAX_PAGE", 2)
    site.register("=1+1")
    for subject in "hong", "hong", "=1+1":
        site.read(marketer, subject=subject)
        site.clock.advance(1)

    assert [row[2] for row in table(auditor.press("Search", requester="mina"), "Entries")] == ["=1+1", "hong"]
    assert "mina" not in auditor.path
    ((*row, outcome),) = table(auditor.follow("Older"), "Entries")
    assert (row, "Released: address, tel, job" in outcome) == (
        ["2026-03-02 10:00:00", "release", "hong", "mina", "News and offers"],
        True,
    )
    assert [row["subject"] for row in spreadsheet(auditor.follow("Download all"))] == ["'=1+1", "hong", "hong"]

    auditor.open("/console/log").press("Search", **{"from": "2026-03-05", "until": "2026-03-01"})
    assert problem(auditor) == (422, "“Last day” is before “First day”.", ["until"])


def test_a_spreadsheet_that_breaks_off_says_so(site, auditor, monkeypatch):
    def query(vault, caller, asked, real=querying.query):
        if asked.before:
            raise Unavailable("the database is down")
        return real(vault, caller, asked)

    monkeypatch.setattr(reading, "MAX_PAGE", 1)
    monkeypatch.setattr(querying, "query", query)
    assert "incomplete" in spreadsheet(auditor.press("Search").follow("Download all"))[-1]["time"]


def test_a_download_stops_when_its_auditor_is_disabled(site, auditor, monkeypatch):
    def query(vault, caller, asked, real=querying.query):
        credentials.disable(vault, operator(), "ada")
        return real(vault, caller, asked)

    auditor.press("Search")
    monkeypatch.setattr(reading, "MAX_PAGE", 1)
    monkeypatch.setattr(querying, "query", query)
    _, last = spreadsheet(auditor.follow("Download all"))
    assert "incomplete" in last["time"]


def test_every_kind_of_entry_has_a_row_and_none_has_a_value(site, auditor, marketer, hong):
    site.read(marketer)
    break_glass(site, '=HYPERLINK("x")')
    ok(site.call(hong, "PATCH", "/v1/me/attributes", {"job": "Astronaut"}))
    ok(site.post(hong, "/v1/me/preferences", {"purpose": "marketing", "allow": False}), 201)
    site.register("gone")
    site.post(site.admin, "/v1/erasures", {"subject": "gone"})

    assert "Erased" in [row[2] for row in table(auditor.press("Search"), "Entries")]
    shown, rows = auditor.response.text, spreadsheet(auditor.follow("Download all"))
    assert [row["justification"] for row in rows if row["overridden"]] == ['\'=HYPERLINK("x")']
    assert [row["answer"] for row in rows if row["event"] == "preference"] == ["no"]
    assert "Astronaut" not in shown + str(rows)


def test_the_proof_that_is_downloaded_is_the_one_that_was_shown(site, auditor):
    said = {"subject": "hong", "purpose": "marketing", "allow": True, "method": "paper", "reference": "F-1"}
    site.clock.advance(30)
    ok(site.post(site.admin, "/v1/preferences", said), 201)

    def ask(**asked):
        return auditor.open("/console/proof").press("Make the proof", **{"subject": "hong", "at": "2026-03-02"} | asked)

    assert problem(ask(time="10:01")) == (422, "“Day” is in the future.", ["at"])
    assert problem(ask(time="noon"))[0] == 422
    assert "F-1" not in ask(time="10:00:29").text
    assert "F-1" in ask(time="10:00:30").text
    address = auditor.path
    assert (
        verified(site, auditor.follow("Download the proof").response.text.strip())["at"] == "2026-03-02T01:00:30+00:00"
    )
    assert at_the_console(site, Role.AUDITOR, "ada").open(address).status == 404


def test_a_proof_is_shown_in_the_words_of_its_time(shop):
    window = negotiate(shop, shop.books).replace("/portal/consent", "/v1/me/requests")
    ok(shop.post(shop.person("claire"), f"{window}/accept", {"always": True}))
    shop.clock.advance(86400)
    shop.edit("catalog.xml", "Handling your order", "Anything at all")
    shop.publish()

    auditor = at_the_console(shop, Role.AUDITOR, "ada").follow("Proof")
    shown = auditor.press("Make the proof", subject="claire", at="2026-03-02").page.find_class("rows")[0]
    assert words(shown).startswith("Yes to Example BooksWas in force")
    assert ("Handling your order" in words(shown), CLAIRE["name"] in auditor.response.text) == (True, False)


def test_an_override_waits_until_it_is_marked(site, auditor):
    for number in range(2):
        break_glass(site, f"<b>case {number}")
        site.clock.advance(60)
    assert auditor.follow("Overrides").text.count("dr.lee, on hong") == 2
    auditor.press("Mark as reviewed")
    assert ("<b>case 0" in auditor.text, "<b>case 1" in auditor.text) == (True, False)
    assert "Reviewed by ada" in auditor.follow("All").text


@on_both_engines
def test_the_first_mark_stays_through_erasure_and_a_restore(make_site, tmp_path, databases):
    site = make_site(clock=Clock.today())
    site.register()
    break_glass(site)
    recovery = Recovery(site, tmp_path, databases, "in place")
    ada, bo, backup = site.token(Role.AUDITOR, "ada"), site.token(Role.AUDITOR, "bo"), recovery.backup()
    (entry,) = ok(site.get(ada, "/v1/audit/overrides"))["entries"]
    other = next(one["id"] for one in ok(site.get(site.person(), "/v1/me/history"))["entries"] if not one["override"])

    def mark(token, entry_id):
        return site.post(token, "/v1/audit/overrides/review", {"id": entry_id})

    assert [mark(ada, wrong).status_code for wrong in (other, "", "1-1-1", "0" + entry["id"])] == [404] * 4
    assert [ok(mark(token, entry["id"]))["by"] for token in (ada, bo)] == ["ada", "ada"]
    assert site.run("audit", "export").stdout.count("override-reviewed") == 1
    site.post(site.admin, "/v1/erasures", {"subject": "hong"})
    recovery.restore(backup)
    (marked,) = ok(site.get(ada, "/v1/audit/overrides"))["entries"]
    assert ("reviewed" in entry, marked["subject"], marked["reviewed"]["by"]) == (False, None, "ada")


def test_the_plot_and_its_table_have_the_days_counts(site, marketer):
    for _ in range(2):
        site.read(marketer)
    site.clock.advance(2 * 86400)
    site.read(marketer, ["name"])
    break_glass(site)
    auditor = at_the_console(site, Role.AUDITOR, "ada").follow("Activity").press("Show", **{"from": "2026-03-02"})

    days = [["2026-03-04", "1", "1"], ["2026-03-03", "0", "0"], ["2026-03-02", "2", "0"]]
    assert table(auditor, "The plot's numbers") == days
    bars = [(one.get("class"), one.get("height")) for one in auditor.page.xpath("//svg/rect")]
    assert bars == [("released", "100.00%"), ("released", "50.00%"), ("refused", "50.00%")]
    assert table(auditor.press("Show", requester="dr.lee"), "The plot's numbers")[0] == ["2026-03-04", "1", "0"]
    assert [row["outcome"] for row in spreadsheet(auditor.follow("Download the daily"))] == ["overridden"]
    for wrong in {"from": "2030-01-01"}, {"from": "0001-01-01"}, {"until": "0001-01-01"}, {"until": "soon"}:
        assert problem(auditor.open("/console/activity").press("Show", **wrong))[::2] == (422, list(wrong))


@pytest.mark.parametrize(
    ("days", "unit"), [(1, "Day"), (62, "Day"), (63, "Week from"), (1000, "Month"), (3653, "Year")]
)
def test_a_long_period_has_few_bars_and_loses_no_count(days, unit):
    every = [date(2016, 2, 29) + timedelta(number) for number in range(days)]
    drawn = plot.of([(day, "refused", 7) for day in every], every[0], every[-1])
    heights = [one["refused"] for one in drawn.periods.values()]
    assert (drawn.unit, sum(heights), len(heights) <= 62) == (unit, 7 * days, True)
    assert drawn.ticks[-2] < max(heights) <= drawn.ticks[-1]
    assert 1 <= len(drawn.labelled) <= 3
