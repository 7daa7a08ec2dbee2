from datetime import datetime

from pep.audit import querying
from pep.base.caller import Role
from tests.pep.audit.auditing import ASKED
from tests.pep.consent.shop import ok
from tests.pep.rig import on_both_engines


def who(page):
    return [(entry["requester"]["id"], entry["subject"]) for entry in page["entries"] if "action" in entry]


@on_both_engines
def test_who_read_this_person_and_whom_this_employee_read(log):
    log.read("ann")
    start = log.now()
    log.read("ann", log.max, ["address"])
    log.read("bob")
    end = log.now()
    log.filter(["ann"])

    assert who(log.query(subject="ann")) == [("mina", "ann"), ("max", "ann"), ("mina", "ann")]
    assert who(log.query(requester="mina", until=end)) == [("mina", "bob"), ("mina", "ann")]
    assert who(log.query(**{"from": start, "until": end})) == [("mina", "bob"), ("max", "ann")]
    assert who(log.query(subject="ann", requester="max")) == [("max", "ann")]
    assert who(log.query(subject="ann", attribute="address")) == [("mina", "ann"), ("max", "ann")]
    assert log.query(purpose="emergency") == log.query(subject="nobody") == {"entries": [], "next": None}
    assert "010-7" not in str(log.query())


def test_a_query_follows_renames_and_merges(log):
    log.read("ann")
    log.filter(["bob"])
    site = log.site
    ok(site.post(site.admin, "/v1/subjects/rename", {"subject": "ann", "to": "A-1"}))
    ok(site.post(site.admin, "/v1/subjects/merge", {"subject": "bob", "into": "A-1"}))

    assert who(log.query(subject="A-1")) == [("mina", "A-1")] * 2
    assert who(log.query(requester="mina")) == [("mina", "A-1"), ("mina", None), ("mina", "A-1")]


def test_a_query_is_logged_where_erasure_reaches_it(log):
    log.read("cyril")
    log.query(subject="cyril", purpose="marketing")
    log.query(subject="stranger")

    (seen,) = (entry for entry in log.history("cyril")["entries"] if entry["event"] == "audit-queried")
    assert seen["by"] == {"role": "auditor", "user": "audrey"}
    assert (seen["query"], seen["entries"]) == ({"purpose": "marketing", "subject": True}, 1)
    assert [entry["event"] for entry in log.query(requester="audrey")["entries"]] == ["audit-queried"] * 2

    log.erase("cyril")

    (left,) = log.query(requester="mina")["entries"]
    assert (left.keys(), left["subject"]) == ({"id", "time", "event", "override", "subject"}, None)
    assert log.query(requester="mina", purpose="marketing")["entries"] == []
    assert not [name for name in ("cyril", "stranger") if name in str(log.export())]


def test_a_page_ends_after_so_much_work_and_the_next_goes_on(log, monkeypatch):
    log.read("ann", attributes=["address"])
    for _ in range(3):
        log.read("ann")
    monkeypatch.setattr(querying, "MAX_OPENED", 2)

    first = log.query(requester="mina", attribute="address")

    assert first["entries"] == []
    assert who(log.query(requester="mina", attribute="address", before=first["next"])) == [("mina", "ann")]


@on_both_engines
def test_bad_queries_name_their_field(log):
    for field, value in [
        ("from", "March"),
        ("from", "2026-03-01T10:00:00"),
        ("until", 5),
        ("limit", 0),
        ("limit", 1001),
        ("before", "x"),
        ("subject", ""),
        ("requester", ""),
        ("value", "x"),
    ]:
        answer = log.site.post(log.auditor, "/v1/audit/query", {field: value})
        assert (answer.status_code, field in answer.json["detail"]) == (422, True), answer.json
    assert (
        log.site.post(log.auditor, "/v1/audit/query", {"from": "2026-03-09", "until": "2026-03-01"}).status_code == 422
    )
    for period in {"from": "1900-01-02"}, {"until": "9999-12-31"}:
        assert log.query(**period)["entries"]
        assert log.counts(**period) == []


@on_both_engines
def test_daily_counts_survive_erasure_and_archiving(log):
    site = log.site
    site.clock.set("2040-03-02T23:59:00+09:00")
    log.mina, log.auditor = site.service("mina", "marketer"), site.token(Role.AUDITOR, "audrey")
    site.admin = site.token(Role.ADMIN)
    for name in "ann", "ann", "cyril", "nobody":
        log.read(name)
    site.clock.advance(60)
    log.filter()
    ok(site.post(log.mina, "/v1/decide", ASKED | {"subject": "ann"}))
    log.emergency("bob")
    ok(site.get(site.person("ann"), "/v1/me/attributes"))
    counted = log.counts()

    assert [tuple(row.values()) for row in counted] == [
        ("2040-03-02", "mina", "marketing", "asked", 1),
        ("2040-03-02", "mina", "marketing", "refused", 1),
        ("2040-03-02", "mina", "marketing", "released", 2),
        ("2040-03-03", None, None, "released", 1),
        ("2040-03-03", "dr", "emergency", "overridden", 1),
        ("2040-03-03", "mina", "marketing", "asked", 1),
        ("2040-03-03", "mina", "marketing", "permitted", 2),
        ("2040-03-03", "mina", "marketing", "refused", 1),
    ]
    log.erase("ann")
    log.archive()
    assert log.counts() == counted
    assert log.counts(until="2040-03-02") == counted[:3]
    assert log.counts(**{"from": "2040-03-03"}) == counted[3:]
    assert datetime.fromisoformat(log.query()["archived_before"])
