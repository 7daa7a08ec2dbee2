"""What somebody who can write to the keys database, or a flipped bit, can and cannot do."""

import pytest
import sqlalchemy as sa

from pep.audit import verification
from pep.base.caller import operator
from pep.base.errors import Corrupt
from pep.database import tables
from pep.operations import backup, restore, root_rotation, signing_rotation
from pep.people import subjects
from pep.protocol.signing import Signer
from tests.pep.rig import MARKETABLE, on_both_engines, subject_policy


def execute(site, statement):
    with site.vault.database.write() as connection:
        connection.execute(statement)


def record(site, name):
    with site.vault.read() as tx:
        return subjects.require(tx, name)


def edit(site, subject, **columns):
    execute(site, tables.subjects.update().where(tables.subjects.c.pseudonym == subject.pseudonym).values(**columns))


@pytest.fixture
def eve(site):
    site.register("eve", {"tel": "secret"}, subject_policy())
    return site.person("eve")


def test_a_record_cannot_be_put_under_another_identifier(site, eve):
    hongs, eves = record(site, "hong"), record(site, "eve")
    edit(site, eves, lookup=b"away")
    edit(site, hongs, lookup=eves.lookup)

    assert site.get(eve, "/v1/me/attributes").status_code == 500


def test_nor_made_somebodys_card(site, eve):
    edit(site, record(site, "hong"), card_of=record(site, "eve").pseudonym)

    assert site.get(eve, "/v1/me/export").status_code == 500


def test_nor_lent_anothers_policy(site, marketer, eve):
    site.read(marketer)
    edit(site, record(site, "eve"), basis=record(site, "hong").basis)

    assert site.read(marketer, subject="eve").json["values"] == {}


def test_an_added_signing_key_is_never_published_or_used(site, marketer):
    other = Signer(b"m" * 32)
    execute(site, tables.signing_keys.insert().values(id=other.id, public=other.public, mac=b"x", wrapped=b"x"))

    assert signing_rotation.rotate(site.vault, operator()) != other.id
    assert other.public not in site.get(None, "/.well-known/jwks.json?retired=true").text
    assert site.read(marketer).json["values"] == MARKETABLE


def test_an_override_cannot_be_hidden(site):
    site.read(site.service("dr", "doctor"), ["name"], purpose="emergency", justification="a fall")
    execute(site, sa.text("UPDATE audit_entries SET override = 2 WHERE override = 1"))

    assert verification.verify(site.vault).faults


@on_both_engines
@pytest.mark.parametrize("place", [0, -1], ids=["the root key's id", "the ciphertext"])
def test_one_damaged_master_key_holds_up_nobody_else(site, marketer, place, tmp_path):
    site.register("bad")
    site.grant(marketer, subject="bad")
    released = {key.cell for key in site.holder.unseal(site.grant(marketer)["sealed_keys"])}
    slot = record(site, "bad").slot
    wrapped = bytearray(next(row.wrapped for row in site.rows(tables.master_keys) if row.slot == slot))
    wrapped[place] ^= 1
    execute(site, tables.master_keys.update().where(tables.master_keys.c.slot == slot).values(wrapped=bytes(wrapped)))

    site.sweep(after=400)
    assert not released & site.stored_cells().keys()
    asked = {"subjects": ["bad", "hong"], "attributes": ["tel"], "purpose": "marketing"}
    assert site.post(marketer, "/v1/filter", asked).json == {"subjects": ["hong"]}
    with pytest.raises(Corrupt, match="1 master keys"):
        root_rotation.rotate(site.vault, operator())

    site.clock.catch_up()
    backup.back_up(site.vault, operator(), tmp_path / "backup")
    assert restore.restore(site.home, operator(), tmp_path / "backup", replace=True).lost == 8
    site.clock.catch_up()
    assert site.post(site.admin, "/v1/erasures", {"subject": "bad"}).status_code == 200
    root_rotation.rotate(site.vault, operator())
    assert site.read(marketer).json["values"] == MARKETABLE
    site.assert_sound()
