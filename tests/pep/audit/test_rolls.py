"""The people of a filter share rows, and each still has an entry of their own."""

from dataclasses import replace
from ipaddress import ip_address

import pytest
import sqlalchemy as sa

from pdp.xpacml import Request, Requester
from pep.access import ruling, selection
from pep.audit import log as audit_log
from pep.audit import opening, rolls
from pep.base import wire
from pep.base.caller import Caller, Role, operator
from pep.base.errors import Unavailable
from pep.database.tables import audit_entries, audit_mentions
from pep.keys.master import MasterKey
from pep.operations import master_rotation
from tests.pep.audit.auditing import POLICIES
from tests.pep.consent.shop import ok
from tests.pep.rig import FIVE, on_both_engines


def filtered(log, name):
    return [entry for entry in log.history(name)["entries"] if entry["event"] == "filter"]


def test_a_roll_says_all_that_entries_of_their_own_would(log, monkeypatch):
    site = log.site
    ok(site.post(site.admin, "/v1/subjects/link", {"subject": "ann", "alias": "city:" + "7" * 40}))
    yes = {"subject": "cyril", "purpose": "marketing", "allow": True, "method": "paper"}
    ok(site.post(site.admin, "/v1/preferences", yes), 201)
    master_rotation.rotate(site.vault, operator(), "bob")
    everyone = [*POLICIES, "city:" + "7" * 40]
    log.filter(everyone)
    rolled = len(site.rows(audit_entries))
    monkeypatch.setattr(audit_log, "rolled", lambda call, people: [call, *people])
    log.filter(everyone)

    assert len(site.rows(audit_entries)) - rolled == 5
    for name in POLICIES:
        said = [entry | {"id": None, "time": None} for entry in filtered(log, name)]
        single, in_rolls = (
            sorted(half, key=lambda one: one.get("known_as", ""))
            for half in (said[: len(said) // 2], said[len(said) // 2 :])
        )
        assert single == in_rolls != []
    assert filtered(log, "cyril")[0]["consents"]
    site.assert_sound()


def test_a_long_filter_is_recorded_in_parts_and_names_nobody_unless_all_are(log, monkeypatch):
    monkeypatch.setattr(rolls, "_PEOPLE", 1)
    monkeypatch.setattr(selection, "_RECORDED_AT_A_TIME", 1)
    log.filter(list(POLICIES))
    assert [len(filtered(log, name)) for name in POLICIES] == [1] * len(POLICIES)

    append, parts = audit_log.append, []

    def failing_at_the_end(tx, entries):
        parts.append(entries)
        if len(parts) > len(POLICIES):
            raise Unavailable("the disk is full")
        append(tx, entries)

    token = log.site.service("minho", "marketer")
    monkeypatch.setattr(audit_log, "append", failing_at_the_end)
    asked = {"subjects": list(POLICIES), "attributes": ["tel"], "purpose": "marketing"}
    assert log.site.post(token, "/v1/filter", asked).status_code == 503
    log.site.assert_sound()


def test_erasure_hides_one_persons_part_and_no_length_shows_it(log):
    log.filter()
    (roll,) = (row for row in log.site.rows(audit_entries) if row.people)
    content = opening.lines(log.site.vault.organization_key, roll._asdict())[0].roll
    pseudonym = log.export("--subject", "bob")[0]["pseudonym"]

    log.erase("bob")

    lines = [line for line in log.export() if line["event"] == "filter" and line["pseudonym"]]
    assert [line["pseudonym"] for line in lines if line["details"] is None] == [pseudonym]
    assert sorted(line["details"]["listed"] for line in lines if line["details"]) == [False, True]
    assert len(content.outcomes) % roll.people == 0
    assert b"subject" not in content.outcomes
    log.audit("verify")


@on_both_engines
def test_pages_go_through_rolls(log, monkeypatch):
    monkeypatch.setattr(rolls, "_PEOPLE", 2)
    for _ in range(3):
        log.filter()
    paged, before = [], {}
    while before is not None:
        page = log.query(requester="mina", limit=1, **before)
        paged += page["entries"]
        before = page["next"] and {"before": page["next"]}

    assert paged == log.query(requester="mina")["entries"]
    assert sorted(filter(None, (entry["subject"] for entry in paged))) == sorted([*POLICIES] * 3)


@pytest.mark.parametrize(
    "edit",
    [
        audit_mentions.delete().where(
            audit_mentions.c.mention == sa.select(sa.func.min(audit_mentions.c.mention)).scalar_subquery()
        ),
        audit_entries.update().where(audit_entries.c.people > 0).values(people=2),
        audit_entries.update().where(audit_entries.c.event == "release").values(initials="0"),
        audit_entries.update().where(audit_entries.c.event == "release").values(requester=None),
    ],
    ids=["a mention", "a roll's size", "a person's key", "a requester's key"],
)
def test_an_entry_cannot_be_hidden_from_an_index(log, edit):
    log.filter()
    log.read("ann")

    log.execute(edit)

    log.audit("verify", status=1)


def test_a_decision_takes_450_bytes_at_most_and_a_person_in_a_filter_100(log):
    vault = log.site.vault
    caller = Caller(role=Role.SERVICE, user="mina", credential=wire.random_id(), ip=ip_address("192.0.2.141"))
    request = Request(Requester(id="mina", groups=("marketer",)), "ann", FIVE, "marketing")
    with vault.write() as tx:
        decided = ruling.rule(tx, caller, request)
    people = [replace(decided.subject, master=MasterKey.generate(wire.random_id())) for _ in range(2000)]
    entries = [decided.entry("filter", listed=False)._replace(subject=one) for one in people]

    def cost(some):
        with vault.write() as tx:
            before = tx.connection.exec_driver_sql("PRAGMA page_count").scalar_one()
            audit_log.append(tx, some)
            return (tx.connection.exec_driver_sql("PRAGMA page_count").scalar_one() - before) * 4096 / len(people)

    assert 0 < cost(entries) <= 450
    assert 0 < cost(audit_log.rolled(decided._replace(subject=None).entry("filter", attributes=FIVE), entries)) <= 100
