import json

import pytest
import sqlalchemy as sa

from pep.audit import chains
from pep.database.tables import audit_entries as entries
from pep.database.tables import audit_heads as heads
from pep.demo.hospital import HONG
from tests.pep.rig import on_both_engines

pytestmark = on_both_engines


@pytest.fixture
def busy(site, marketer, monkeypatch):
    """With chain 3 at least six entries long."""
    monkeypatch.setattr("secrets.randbelow", lambda _: 3)
    for _ in range(6):
        site.clock.advance(1)
        site.read(marketer)
    return site


def execute(site, *statements):
    with site.vault.database.write() as connection:
        for statement in statements:
            connection.execute(statement)


def at(position):
    return (entries.c.chain == 3) & (entries.c.position == position)


def move(old, new):
    return entries.update().where(at(old)).values(position=new)


def test_an_entry_says_who_got_what_under_which_versions(site, marketer, hong):
    site.put_policy(hong, '<Permit read="tel"/>')
    site.clock.advance(1)
    site.grant(marketer, retention="P30D")

    exported = site.run("audit", "export", "--subject", "hong").stdout
    last = json.loads(exported.splitlines()[-1])

    assert last["event"] == "release"
    assert last["details"] | {"by": None, "ticket": None} == {
        "by": None,
        "ticket": None,
        "requester": {"id": "mina", "groups": ["marketer"]},
        "action": "read",
        "purpose": "marketing",
        "basis": "consent",
        "recipient": ["ours"],
        "retention": "P30D",
        "permitted": ["tel"],
        "released": ["tel"],
        "ask": [],
        "denied": {"name": "organization", "address": "subject", "sex": "subject", "job": "subject"},
        "policies": {"organization": 1, "subject": 2},
    }
    assert not [secret for secret in ("hong", *HONG.values()) if secret in exported]


TAMPERING = {
    "edited": [entries.update().where(at(2)).values(event="decision")],
    "ciphertext edited": [entries.update().where(at(2)).values(sealed=b"x")],
    "removed": [entries.delete().where(at(2))],
    "reordered": [move(2, 99), move(3, 2), move(99, 3)],
    "truncated": [entries.delete().where(entries.c.chain == 3, entries.c.position > 4)],
    "chain removed": [entries.delete().where(entries.c.chain == 3), heads.delete().where(heads.c.chain == 3)],
    "moved off the chains": [entries.update().where(at(2)).values(chain=77)],
}


@pytest.mark.parametrize("how", TAMPERING)
def test_verify_finds_tampering(busy, how):
    assert busy.run("audit", "verify").exit_code == 0

    execute(busy, *TAMPERING[how])

    result = busy.run("audit", "verify")
    assert (result.exit_code, "chain 3" in result.stdout) == (1, True)


def test_rehashing_a_chain_does_not_hide_an_edit_and_stops_releases(busy, marketer):
    last_hash = chains.START
    for row in sorted((row for row in busy.rows(entries) if row.chain == 3), key=lambda row: row.position):
        last_hash = chains.link(last_hash, row._asdict() | {"event": "decision"})
        execute(busy, entries.update().where(at(row.position)).values(event="decision", hash=last_hash))
    execute(busy, heads.update().where(heads.c.chain == 3).values(hash=last_hash))

    assert busy.run("audit", "verify").exit_code == 1
    assert busy.read(marketer).status_code == 503


def test_a_checkpoint_finds_a_log_that_was_rolled_back(busy, marketer, tmp_path, make_site):
    (old,) = (head for head in busy.rows(heads) if head.chain == 3)
    busy.read(marketer)
    kept = tmp_path / "checkpoints"
    kept.write_text(busy.run("audit", "checkpoint").stdout)
    busy.read(marketer)
    assert busy.run("audit", "verify", "--checkpoint", kept).exit_code == 0

    later = sa.and_(entries.c.chain == 3, entries.c.position > old.position)
    execute(busy, entries.delete().where(later), heads.update().where(heads.c.chain == 3).values(old._asdict()))

    assert busy.run("audit", "verify").exit_code == 0
    result = busy.run("audit", "verify", "--checkpoint", kept)
    assert (result.exit_code, "truncated" in result.stdout) == (1, True)
    assert "did not sign" in make_site().run("audit", "verify", "--checkpoint", kept).stderr


def test_a_person_pages_through_their_own_history(busy, marketer, hong):
    busy.register("kim")
    busy.read(marketer, subject="kim")
    whole = busy.get(hong, "/v1/me/history").json
    paged, query = [], "limit=3"
    while query:
        page = busy.get(hong, f"/v1/me/history?{query}").json
        paged += page["entries"]
        query = page["next"] and f"limit=3&before={page['next']}"

    assert paged == whole["entries"]
    assert sorted(entry["event"] for entry in paged) == ["register", *["release"] * 6, "token-issued"]
    for bad in ("limit=0", "limit=x", "limit=1001", "before=1"):
        assert busy.get(hong, f"/v1/me/history?{bad}").status_code == 422
