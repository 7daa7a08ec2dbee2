import random
import sqlite3
from contextlib import closing

import jwt

from pep.audit import reading
from pep.database import tables
from pep.demo.hospital import HONG, HONGS_POLICY
from pep.people import subjects
from tests.pep.rig import MARKETABLE, on_both_engines


def wrapped_key(site, identifier):
    with site.vault.read() as tx:
        slot = subjects.require(tx, identifier).slot
    return next(row.wrapped for row in site.rows(tables.master_keys) if row.slot == slot)


def on_disk(site):
    return b"".join(path.read_bytes() for path in site.home.folder.iterdir())


@on_both_engines
def test_erasure_leaves_a_receipt_and_a_log_that_verifies(site, marketer, hong):
    site.register("kim")
    site.read(marketer)

    answer = site.call(hong, "DELETE", "/v1/me").json

    (key,) = jwt.PyJWKSet.from_dict(site.get(None, "/.well-known/jwks.json").json).keys
    receipt = jwt.decode(answer["receipt"], key, ["EdDSA"])
    assert (receipt["sub"], receipt["by"], answer["revocation"], answer["scrub"]) == ("hong", "subject", "done", "done")
    assert site.read(marketer).data == site.read(marketer, subject="nobody").data
    assert site.get(hong, "/v1/me/attributes").status_code == 401
    theirs = [entry for entry in reading.export(site.vault) if entry["pseudonym"] == receipt["pseudonym"]]
    assert [entry["details"] for entry in theirs] == [None] * 3
    site.assert_sound()
    assert len(site.stored_cells()) == len(HONG)
    assert site.read(marketer, subject="kim").json["values"] == MARKETABLE


@on_both_engines
def test_an_identifier_can_be_used_again_and_inherits_nothing(site, marketer):
    site.read(marketer)
    site.post(site.admin, "/v1/erasures", {"subject": "hong"})
    site.register("hong", {"tel": "new"}, None)

    assert site.read(marketer).json["values"] == {}
    assert len(site.get(site.person(), "/v1/me/history").json["entries"]) == 3


def test_the_wrapped_key_is_gone_from_every_file(site):
    names = [f"p{number}" for number in range(120)]
    for name in names:
        site.register(name, {"tel": name})
    chosen = random.Random(1).sample(names, 30)

    for name in chosen:
        key = wrapped_key(site, name)[16:]
        assert key in on_disk(site)
        site.post(site.admin, "/v1/erasures", {"subject": name})
        assert key not in on_disk(site)


def test_a_long_reader_delays_the_scrub_and_the_sweeper_finishes_it(site, hong):
    key = wrapped_key(site, "hong")[16:]
    with closing(sqlite3.connect(site.home.folder / "keys.db")) as reader:
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM state").fetchall()
        response = site.call(hong, "DELETE", "/v1/me")
    assert (response.status_code, response.json["scrub"]) == (202, "pending")

    site.sweep()

    assert key not in on_disk(site)


@on_both_engines
def test_a_person_exports_all_that_is_held_on_them(site, marketer, hong):
    site.read(marketer)
    site.post(site.admin, "/v1/facts", {"subject": "hong", "fact": "under-treatment"})

    exported = site.get(hong, "/v1/me/export").json

    assert (exported["subject"], exported["attributes"]) == ("hong", HONG)
    assert exported["policies"][0]["xml"] == HONGS_POLICY.read_text()
    assert exported["facts"] == [{"fact": "under-treatment", "expires_at": None}]
    assert {"register", "token-issued", "release", "fact-asserted"} == {entry["event"] for entry in exported["history"]}
    assert len(exported["tokens"]) == 1
