"""`keep`, holds, `expire`, and the erasure that must leave something."""

import itertools
import json

import pytest

from pep.base.caller import operator
from pep.database import retention_tables, tables
from pep.lifecycle import erasure
from pep.lifecycle.holdings import HOLDINGS
from pep.operations import master_rotation
from pep.people import subjects
from tests.pep.operations.recovery import Recovery
from tests.pep.portal.visitor import Visitor
from tests.pep.rig import Clock, on_both_engines, subject_policy
from tests.pep.vault.test_faults import Fuse

DAY = 86400
KEPT = {"birth_date": "1990-12-31", "birth_year": 1990}
ALL = {"name": "Claire", "tel": "06", **KEPT}
REASON = "Fraud inquiry"


class Shop:
    """It keeps a date of birth for 30 days, and a phone number expires after 10."""

    def __init__(self, site):
        self.site = site
        site.edit("catalog.xml", 'name="birth_date"', 'name="birth_date" keep="P30D"')
        site.edit("catalog.xml", 'name="tel"', 'name="tel" expire="P10D"')
        site.edit("catalog.xml", "</Catalog>", '<Purpose name="tax" basis="legal-obligation" needs="*"/></Catalog>')
        (site.policies / "regulation.xml").unlink()
        site.publish()
        self.service = site.service("books", "e-commerce")
        self.register()
        self.claire = site.person("claire")

    def register(self, name="claire"):
        written = {name: value for name, value in ALL.items() if name != "birth_year"}
        self.site.register(name, written, subject_policy('<Permit read="*"/>'))

    def read(self, purpose="tax", name="claire"):
        return self.site.read(self.service, list(ALL), name, purpose).json

    def names(self, purpose="tax", name="claire"):
        return set(self.read(purpose, name)["values"])

    def admin(self, path, **body):
        return self.site.post(self.site.admin, f"/v1/{path}", {"subject": "claire", **body})

    def hold(self, **body):
        return self.admin("holds", reason=REASON, **body).json["id"]

    def own(self, method, path, body=None):
        return self.site.call(self.claire, method, f"/v1/me{path}", body)


@pytest.fixture
def shop(make_site):
    return Shop(make_site("shop", clock=Clock.today()))


@on_both_engines
def test_an_erasure_leaves_what_is_kept_for_legal_obligations_and_finishes_by_itself(shop):
    site = shop.site
    (key,) = site.rows(tables.master_keys)
    erased = shop.own("DELETE", "")
    assert (erased.status_code, list(erased.json["kept"])) == (202, ["birth_date"])
    assert key.wrapped not in [row.wrapped for row in site.rows(tables.master_keys)]
    assert shop.own("GET", "/attributes").status_code == 401
    assert shop.names() == KEPT.keys()
    assert shop.read("marketing") == shop.read("marketing", "nobody")
    site.assert_sound()
    site.clock.advance(30 * DAY)
    assert shop.names() == set()
    site.assert_sound()
    assert site.rows(tables.subjects) == site.rows(retention_tables.remains) == []
    assert len(site.rows(tables.tombstones)) == 1


def test_a_kept_value_can_be_corrected_but_not_removed(shop):
    assert shop.own("DELETE", "/attributes/birth_date").status_code == 409
    assert shop.own("PATCH", "/attributes", {"birth_date": None}).status_code == 409
    shop.site.clock.advance(DAY)
    assert shop.own("PATCH", "/attributes", {"birth_date": "1991-01-01"}).json["written"]
    master_rotation.rotate(shop.site.vault, operator(), "claire")
    assert [one["value"] for one in shop.own("GET", "/export").json["earlier_values"]] == ["1990-12-31"]
    shop.site.sweep(after=29 * DAY)
    assert shop.site.rows(retention_tables.earlier_values) == []
    shop.site.clock.advance(DAY)
    assert shop.own("DELETE", "/attributes/birth_date").json["written"]


def test_a_hold_on_the_whole_record_keeps_it_until_it_is_released(shop):
    hold = shop.hold()
    assert REASON not in json.dumps(shop.own("GET", "/export").json)
    page = Visitor(shop.site).sign_in("claire")
    assert "Cannot be removed" in page.open("/portal/data").text
    assert "Your whole record, with its history: until further notice" in page.open("/portal/erase").text
    page.press("Sign in again").sign_in("claire").open("/portal/erase").press("Erase it", sure="1")
    assert "Date of birth: until further notice" in page.text
    shop.site.sweep(after=11 * DAY)
    assert (shop.names(), shop.names("marketing")) == (ALL.keys(), set())
    assert [one["reason"] for one in shop.admin("holds/list").json["holds"]] == [REASON]
    assert shop.admin("holds/release", id=hold).status_code == 200
    assert shop.names() == KEPT.keys()
    assert shop.admin("holds/release", id=hold).status_code == 404


@pytest.mark.parametrize("bad", [{"reason": " "}, {"attributes": ["nope"]}, {"until": "2020-01-01T00:00:00Z"}])
def test_a_bad_hold_names_its_field(shop, bad):
    refused = shop.admin("holds", **{"reason": REASON} | bad)
    assert (refused.status_code, next(iter(bad)) in refused.json["detail"]) == (422, True)
    assert shop.admin("holds/list").json["holds"] == []


def test_a_value_expires_on_time_whatever_was_reencrypted(shop):
    shop.site.grant(shop.service, ["tel"], "claire")
    shop.site.sweep(after=5 * DAY)
    master_rotation.rotate(shop.site.vault, operator(), "claire")
    shop.site.clock.advance(5 * DAY)
    assert shop.names() == ALL.keys() - {"tel"}
    shop.site.assert_sound()
    history = shop.own("GET", "/history").json["entries"]
    assert [one["attributes"] for one in history if one["event"] == "expire"] == [["tel"]]


def test_a_search_does_not_find_a_value_that_is_due(shop):
    site, asked = shop.site, {"attribute": "tel", "value": "06", "purpose": "marketing"}
    site.edit("catalog.xml", 'name="tel"', 'name="tel" searchable="true"')
    site.publish()
    site.sweep()
    assert site.post(shop.service, "/v1/search", asked).json["subjects"] == ["claire"]
    site.clock.advance(10 * DAY)
    assert site.post(shop.service, "/v1/search", asked).json["subjects"] == []


def test_a_card_with_a_kept_value_stays(shop):
    card = shop.own("POST", "/cards", {"label": "Work"}).json["id"]
    shop.own("PATCH", f"/attributes?card={card}", {"birth_date": "1980-01-01"})
    assert shop.own("DELETE", f"/cards/{card}").status_code == 409
    shop.admin("erasures")
    assert len(shop.site.rows(tables.subjects)) == len(shop.site.rows(retention_tables.earlier_values)) == 1


def test_a_new_record_under_the_same_identifier_neither_shows_nor_ends_what_is_kept(shop):
    shop.admin("erasures")
    shop.site.register("claire", {"name": "C."}, subject_policy('<Permit read="*"/>'))
    shop.claire = shop.site.person("claire")
    assert (shop.names("marketing"), shop.names()) == ({"name"}, KEPT.keys())
    shop.site.sweep(after=30 * DAY)
    assert shop.own("GET", "/attributes").json == {"name": "C."}


@on_both_engines
def test_publishing_asks_before_it_destroys(make_site):
    clock = Clock.today()
    clock.advance(-5 * DAY)
    shop = Shop(make_site("shop", clock=clock))
    site = shop.site
    site.edit("catalog.xml", 'name="name"', 'name="name" expire="P2D"')
    refused = site.run("publish", "--policies", site.policies)
    assert (refused.exit_code, "--accept-expiry" in refused.output) == (1, True)
    assert "1 of them at once" in site.run("publish", "--policies", site.policies, "--accept-expiry").output
    site.sweep(after=3 * DAY)
    assert "name" not in {row.attribute for row in site.rows(tables.pointers)}


@pytest.mark.parametrize("way", ["in place", "record"])
def test_a_restore_keeps_a_later_hold_and_a_later_erasure(shop, tmp_path, databases, way):
    recovery = Recovery(shop.site, tmp_path, databases, way)
    backup = recovery.backup()
    hold = shop.hold(attributes=["name"])
    recovery.restore(backup)
    assert shop.admin("erasures").json["kept"]["name"] is None
    recovery.restore(backup)
    assert (shop.names(), shop.names("marketing")) == ({"name", *KEPT}, set())
    shop.admin("holds/release", id=hold)
    assert shop.names() == KEPT.keys()


def test_a_restore_restarts_no_clock(make_site, tmp_path, databases):
    clock = Clock.today()
    clock.advance(-5 * DAY)
    site = Shop(make_site("shop", clock=clock)).site
    before, recovery = (
        {row.written_at for row in site.rows(tables.pointers)},
        Recovery(site, tmp_path, databases, "in place"),
    )
    recovery.restore(recovery.backup())
    assert {row.written_at for row in site.rows(tables.pointers)} == before


def test_a_death_at_any_step_of_a_partial_erasure_loses_nothing(shop, monkeypatch, watch_statements):
    site = shop.site
    fuse = Fuse(site, monkeypatch, watch_statements)
    for steps in itertools.count():
        shop.register(name := f"p{steps}")
        survived = fuse.survives(steps, lambda name=name: erasure.erase(site.vault, operator(), name))
        site.sweep()
        assert (shop.names(name=name), shop.names("marketing", name)) in [(set(ALL), set(ALL)), (set(KEPT), set())]
        if survived:
            break
    assert steps > 20
    assert all(row.origin != row.pseudonym for row in site.rows(retention_tables.remains))
    site.assert_sound()


def test_a_hold_follows_a_renamed_attribute(shop):
    site = shop.site
    shop.hold(attributes=["tel"])
    site.edit("catalog.xml", 'name="tel"', 'name="phone" was="tel"')
    site.publish()
    site.sweep(after=11 * DAY)
    assert shop.admin("erasures").json["kept"]["phone"] is None
    assert shop.names() == {"tel", *KEPT}


def test_ending_a_keep_asks_before_it_finishes_an_erasure(shop):
    site = shop.site
    shop.admin("erasures")
    site.edit("catalog.xml", ' keep="P30D"', "")
    assert "--accept-expiry" in site.run("publish", "--policies", site.policies).output
    assert site.run("publish", "--policies", site.policies, "--accept-expiry").exit_code == 0
    site.assert_sound()
    assert site.rows(tables.subjects) == []


def test_the_merge_step_moves_holds_and_earlier_values(shop):
    shop.register("paul")
    hold = shop.hold(attributes=["name"])
    shop.own("PATCH", "/attributes", {"name": "C."})
    (merge,) = (holding.merge for holding in HOLDINGS if holding.name == "retention")
    with shop.site.vault.write() as tx:
        merge(tx, subjects.require(tx, "claire"), subjects.require(tx, "paul"))
    exported = shop.site.get(shop.site.person("paul"), "/v1/me/export").json
    assert [one["id"] for one in exported["holds"]] == [hold]
    assert [one["value"] for one in exported["earlier_values"]] == ["Claire"]


@pytest.mark.parametrize(
    ("path", "body"), [("holds", {"reason": REASON}), ("holds/release", {"id": "0" * 32}), ("holds/list", {})]
)
def test_a_malformed_subject_is_named(shop, path, body):
    refused = shop.admin(path, subject=" claire", **body)
    assert (refused.status_code, "`subject`" in refused.json["detail"]) == (422, True)


@pytest.mark.parametrize(("verb", "field"), [("rename", "to"), ("link", "alias")])
def test_nobody_else_is_given_an_identifier_under_which_something_is_kept(shop, verb, field):
    shop.own("DELETE", "")
    shop.site.register("paul", {}, None)
    answer = shop.admin(f"subjects/{verb}", subject="paul", **{field: "claire"})
    assert answer.status_code == 409, shop.read()
    shop.site.sweep(after=31 * DAY)
    assert shop.admin(f"subjects/{verb}", subject="paul", **{field: "claire"}).status_code == 200
