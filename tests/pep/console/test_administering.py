"""An admin's pages, and the routes that list the same."""

from pep.base.caller import Role
from pep.lifecycle import registers, sweeper
from tests.pep.consent.shop import Hook, ok
from tests.pep.console.staff import at_the_console, problem, table
from tests.pep.rig import on_both_engines


def test_a_hold_keeps_an_erasure_waiting_until_it_is_released(site, admin):
    admin.follow("Holds").follow("Place a hold").press("Place the hold", subject="nobody", reason="<b>Dispute 41")
    assert problem(admin)[:2] == (404, "There is no such person.")
    admin.press("Place the hold", subject="hong", attributes="tel")
    assert table(admin, "Holds in force")[0][:3] == ["hong", "Phone number", "<b>Dispute 41"]

    ok(site.post(site.admin, "/v1/erasures", {"subject": "hong"}), 202)
    ((who, _, kept),) = table(admin.follow("Erasures"), "Erasures under way")
    assert (who, kept) == ("hong", "Phone number, until a hold is released.")
    assert "erasure waits for it" in admin.follow("Holds").press("Release").text
    assert len(ok(site.get(site.admin, "/v1/erasures"))["erasures"]) == 1
    assert "no hold to show" in admin.press("Release the hold").text
    assert "No erasure is waiting" in admin.follow("Erasures").text


def test_a_merge_is_confirmed_first(site, admin):
    site.register("double", {}, None)
    assert problem(admin.follow("Merges").press("Continue", subject="double", into="nobody"))[::2] == (404, ["into"])
    assert "cannot be undone" in admin.press("Continue", into="hong").text
    assert ok(site.get(site.admin, "/v1/merges"))["merges"] == []
    assert table(admin.press("Merge the records"), "Merged records") == [["double", "hong", "2026-03-02 10:00:00"]]
    assert problem(admin.press("Continue", subject="double", into="hong"))[0] == 409


@on_both_engines
def test_pages_of_holds_leave_nobody_out(make_site, monkeypatch):
    site, names = make_site(), [f"p{number}" for number in range(5)]
    for name in names:
        site.register(name, {}, None)
        until = "2026-03-02" if name == "p2" else None
        ok(site.post(site.admin, "/v1/holds", {"subject": name, "reason": "A dispute", "until": until}), 201)
    site.clock.advance(86400)

    def listed(query):
        page = ok(site.get(site.admin, f"/v1/holds?{query}"))
        rest = listed(f"{query.partition('&')[0]}&before={page['next']}") if page["next"] else []
        return [[one["subject"] for one in page["holds"]], *rest]

    pages = listed("limit=2")
    assert ([len(page) for page in pages], sorted(pages[0] + pages[1])) == ([2, 2], ["p0", "p1", "p3", "p4"])
    monkeypatch.setattr(registers, "_MOST_OPENED", 1)
    assert sorted(listed("limit=100")) == [[], ["p0"], ["p1"], ["p3"], ["p4"]]
    assert [site.get(site.admin, f"/v1/holds?{query}").status_code for query in ("before=x", "limit=0")] == [422, 422]


def test_an_event_that_did_not_arrive_is_sent_again(site, marketer):
    with Hook() as hook:
        service = {"user": "mina", "name": "Mailings", "groups": ["marketer"], "webhook": f"{hook.url}?key=hunter2"}
        ok(site.post(site.admin, "/v1/services", service))
        site.read(marketer)
        ok(site.post(site.admin, "/v1/erasures", {"subject": "hong"}))
        hook.statuses.append(500)
        sweeper.notify(site.vault)

        admin = at_the_console(site, Role.ADMIN, "kim").follow("Services")
        assert table(admin, "Registered services")[0][2:] == [hook.url, "1 for Mailings"]
        assert table(admin.follow("1 for"), "Undelivered events")[0][1:3] == ["Mailings", "erasure"]
        assert "hong" not in admin.text
        admin.press("Send again")
        sweeper.notify(site.vault)
        assert len(hook.drain()) == 2
        hook.shutdown()
    assert "Every event has been delivered" in admin.follow("Services").text
