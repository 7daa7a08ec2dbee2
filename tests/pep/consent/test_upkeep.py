"""Cards and consents through export, erasure, rotation, backup and publishing."""

import pytest

from pdp.errors import PolicyError
from pep.base.caller import operator
from pep.database import consent_tables, tables
from pep.operations import backup, master_rotation, restore
from tests.pep.consent.shop import CLAIRE, NAME, TEL, Service, ok
from tests.pep.rig import on_both_engines, subject_policy

PERSONAL = (consent_tables.papers, consent_tables.handles, tables.subjects, tables.pointers, tables.policies)


class Busy:
    """Claire with a second card, an unused yes on it, a waiting request, a remembered choice and queued events."""

    def __init__(self, site, claire, hook):
        self.claire, self.grocer = claire, Service(site, "grocer", webhook=hook.url)
        self.card = claire.card("Workplace", name="Dr Fontaine", tel="+33 1 11")
        self.agreed = self.grocer.begin(NAME, TEL, subject=None)
        ok(claire.choose(self.agreed, self.card, remember=True))
        ok(claire.accept(self.agreed))
        self.handle = self.grocer.look(self.agreed)["subject"]
        self.waiting = self.grocer.begin(TEL)

    def assert_whole(self):
        assert self.grocer.open(self.agreed).values == {"name": "Dr Fontaine", "tel": "+33 1 11"}
        assert self.claire.get("/cards")["cards"][1]["remembered_for"]
        assert ok(self.claire.accept(self.waiting))["status"] == "agreed"
        assert self.claire.get("/export")["undelivered_events"]


@pytest.fixture
def busy(site, claire, hook):
    return Busy(site, claire, hook)


def test_nothing_of_it_can_be_read_in_any_file(site, busy):
    on_disk = b"".join(path.read_bytes() for path in site.home.folder.iterdir())

    for text in ("claire", "Fontaine", "Workplace", "grocer", busy.handle, busy.card):
        assert text.encode() not in on_disk


def test_the_export_has_all_of_it(claire, busy):
    exported = claire.get("/export")

    assert exported["attributes"].items() >= CLAIRE.items()
    _, card = exported["cards"]
    assert (card["label"], card["attributes"]["name"], len(card["policies"])) == ("Workplace", "Dr Fontaine", 1)
    assert exported["recipients"] == {"grocer": [busy.handle]}
    parts = ("consents", "transactions", "negotiations", "undelivered_events")
    assert [len(exported[name]) for name in parts] == [1, 1, 2, 2]
    assert {"card-made", "consent-given", "transaction"} <= {e["event"] for e in exported["history"] if "card" in e}


@on_both_engines
def test_it_survives_a_new_master_key_for_each_card(site, busy):
    before = {row.wrapped for row in site.rows(tables.master_keys)}

    master_rotation.rotate(site.vault, operator(), "claire")

    assert before.isdisjoint(row.wrapped for row in site.rows(tables.master_keys))
    busy.assert_whole()
    site.assert_sound()


@on_both_engines
def test_a_restore_brings_it_back_but_not_a_card_removed_since(site, claire, hook, tmp_path):
    site.clock.catch_up()
    busy, removed = Busy(site, claire, hook), claire.card("Old", name="C.")
    backup.back_up(site.vault, operator(), tmp_path / "backup")
    ok(claire.call("DELETE", f"/cards/{removed}"))

    restore.restore(site.home, operator(), tmp_path / "backup", replace=True)

    assert [card["id"] for card in claire.get("/cards")["cards"]] == ["default", busy.card]
    busy.assert_whole()


@on_both_engines
def test_erasure_takes_every_card_and_all_that_was_agreed(site, claire, busy):
    grant = site.grant(busy.grocer.token, ["name"], busy.handle, "order")

    ok(claire.call("DELETE", ""))

    assert site.refusal(grant) == "revoked"
    assert busy.grocer.read("name", subject=busy.handle) == busy.grocer.read("name", subject="nobody")
    assert [site.rows(table) for table in PERSONAL] == [[]] * len(PERSONAL)
    assert not any(any(row.wrapped) for row in site.rows(tables.master_keys))
    site.assert_sound()
    site.register("claire", CLAIRE, None)
    assert site.post(site.person("claire"), f"/v1/me/requests/{busy.waiting['id']}/accept", {}).status_code == 404


@on_both_engines
def test_a_card_s_released_values_are_re_encrypted(site, busy):
    (key,) = site.holder.unseal(site.grant(busy.grocer.token, ["name"], busy.handle, "order")["sealed_keys"])

    site.assert_sound()

    assert key.cell not in site.stored_cells()
    busy.assert_whole()


def test_publishing_keeps_the_names_that_cards_and_yeses_use(site, grocer, claire):
    added = '<Purpose name="survey" within="order" needs="tel" retention="P1D"/><Place name="till"/></Catalog>'
    site.edit("catalog.xml", "</Catalog>", added)
    site.publish()
    claire.card("Work", subject_policy('<Permit read="name"><Place name="till"/></Permit>'))
    ok(claire.accept(grocer.begin(TEL | {"purpose": "survey"})))
    site.edit("catalog.xml", added, "</Catalog>")

    with pytest.raises(PolicyError, match=r"(?s)`survey` is removed, which 1 consents.*`till` is removed"):
        site.publish()


def test_a_waiting_request_for_a_purpose_that_is_gone_fails(site, grocer, claire):
    added = '<Purpose name="survey" within="order" needs="tel" retention="P1D"/></Catalog>'
    site.edit("catalog.xml", "</Catalog>", added)
    site.publish()
    talk = grocer.begin(TEL | {"purpose": "survey"})
    site.edit("catalog.xml", added, "</Catalog>")
    site.publish()

    assert ok(claire.accept(talk))["status"] == "failed"
