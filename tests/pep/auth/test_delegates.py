"""What a delegate can and cannot do, and how it is recorded."""

import re

import pytest

from pep.access import own
from pep.auth import acting, admission
from pep.base.caller import Role
from pep.base.errors import Forbidden, TicketRefused
from pep.database.delegation_tables import delegations
from pep.web import acting_for
from tests.pep.auth.delegates import Delegate, give, listed
from tests.pep.consent.shop import CLAIRE, CLAIRES_POLICY, TEL, Person, Service, ok
from tests.pep.rig import on_both_engines


@pytest.fixture
def shop(make_site):
    site = make_site("shop")
    site.register("claire", CLAIRE, CLAIRES_POLICY)
    return site


def routes(site):
    rules = site.app.url_map.iter_rules()
    return sorted(f"{verb} {rule}" for rule in rules for verb in rule.methods - {"HEAD", "OPTIONS"})


def status(site, token, route, named="claire"):
    method, rule = route.split()
    return site.call(token, method, re.sub("<.*?>", "1", rule), {}, {"Sayso-Acting-For": named}).status_code


@on_both_engines
def test_a_delegate_with_no_record_sees_and_decides_and_each_act_names_both(shop):
    body = {"subject": "claire", "delegate": "anne", "may": ["decide", "see"], "reference": "form 12"}
    ok(shop.post(shop.token(Role.REGISTRAR, "desk"), "/v1/delegations", body), 201)
    anne, claire, books = Delegate(shop), Person(shop, "claire"), Service(shop, "books")
    before = {entry["id"] for entry in claire.get("/history")["entries"]}

    assert anne.get("/attributes")["city"] == "Lyon"
    anne.get("/consents")
    card = anne.card("School", city="Nice")
    ok(anne.accept(books.begin(TEL), always=True))

    entries = claire.get("/history")["entries"]
    hers = [entry for entry in entries if entry["id"] not in before and entry["by"]["role"] == "subject"]
    assert {entry["event"] for entry in hers} >= {"delegate-access", "release", "write", "card-made", "consent-given"}
    assert all(entry["by"] == {"role": "subject", "user": "claire", "delegate": "anne"} for entry in hers)
    assert "GET /v1/me/consents" in [entry.get("route") for entry in hers]
    (given,) = [entry for entry in entries if entry["event"] == "delegation-given"]
    assert (given["by"]["user"], given["delegation"]["reference"]) == ("desk", "form 12")
    assert claire.get(f"/attributes?card={card}")["city"] == "Nice"
    assert books.read("tel")["values"] == {"tel": CLAIRE["tel"]}
    shop.assert_sound()


@pytest.mark.parametrize("may", [["see"], ["decide"], ["see", "decide"]])
def test_each_power_opens_its_routes_and_every_other_refuses_the_header(shop, may):
    give(shop, may=may)
    anne = shop.person("anne")
    opened = {route for route in routes(shop) if status(shop, anne, route) != 403}
    assert opened == {route for route in routes(shop) if acting_for.NEEDS.get(route) in may}
    assert {route.startswith("GET") for route in opened} == {power == "see" for power in may}
    assert not opened & {"DELETE /v1/me", "POST /v1/me", "DELETE /v1/me/cards/<card>", "PUT /v1/me/password"}
    assert all(" /v1/me/" in route for route in opened)


def test_no_other_role_may_send_the_header(shop):
    give(shop)
    for role in set(Role) - {Role.OPERATOR, Role.SUBJECT}:
        token = shop.token(role, "anne")
        assert {status(shop, token, route) for route in routes(shop)} == {403}, role
    assert status(shop, None, "GET /v1/me/attributes") == 401


def test_a_stranger_cannot_tell_who_exists(shop):
    shop.register("paul", {}, None)
    give(shop, "paul")
    for name in ("anne", "eve", "claire"):
        answers = [Delegate(shop, name, named).call("GET", "/history") for named in ("claire", "nobody")]
        assert [answer.status_code for answer in answers] == [403, 403]
        assert answers[0].data == answers[1].data


def test_a_delegate_does_not_reach_those_whom_their_person_acts_for(shop):
    shop.register("paul", {}, None)
    give(shop)
    give(shop, "paul", "claire")
    assert not Delegate(shop, "anne", "paul").gets_in()
    assert "paul" not in str(Delegate(shop).get("/export")["acting_for"])


def test_an_identifier_in_any_script_travels_in_the_header(shop):
    anne = shop.person("anne")
    for name in ("홍길동", "zoé", "50% a+b,c", "city:12/3"):
        shop.register(name, {"city": name}, None)
        give(shop, name)
        assert Delegate(shop, "anne", name).get("/attributes")["city"] == name
    assert status(shop, anne, "GET /v1/me/attributes", "zoe%CC%81") == 200
    for spelled in ("", "zoé", "%ff", "a%00", "%20claire", "a" * 257):
        refused = shop.get(anne, "/v1/me/attributes", headers={"Sayso-Acting-For": spelled})
        assert "`Sayso-Acting-For`" in ok(refused, 422)["detail"]


@pytest.mark.parametrize(
    ("until", "ends"),
    [("2026-07-01", "2026-07-02T00:00:00+02:00"), ("2026-07-01T09:30:00+09:00", "2026-07-01T00:30:00Z")],
)
def test_it_ends_after_its_last_day_in_the_catalogs_zone_or_at_its_time(shop, until, ends):
    give(shop, until=until)
    anne = Delegate(shop)
    shop.clock.set(ends)
    shop.clock.advance(-1)
    assert anne.gets_in()
    shop.clock.advance(1)
    assert not anne.gets_in()
    assert listed(shop, subject="claire") == listed(shop, delegate="anne") == []


def test_bad_input_names_its_field_and_changes_nothing(shop):
    good = {"subject": "claire", "delegate": "anne", "may": ["see"]}
    bad = {
        "subject": ["", " claire", 1],
        "delegate": ["", "a\0b", "claire", None],
        "may": [[], ["erase"], "see"],
        "until": ["2020-01-01", "2030-01-01T00:00:00", "2030-02-30", "soon", "", 2030, "0001-01-01"],
        "reference": ["x" * 257, 1],
    }
    for field, values in bad.items():
        for value in values:
            assert field in ok(shop.post(shop.admin, "/v1/delegations", good | {field: value}), 422)["detail"], value
    ok(shop.post(shop.admin, "/v1/delegations", good | {"subject": "nobody"}), 404)
    ok(shop.post(shop.admin, "/v1/delegations/list", {}), 422)
    assert shop.rows(delegations) == []
    for until in ("9999-12-31", "9999-12-31T23:59:59-23:59"):
        give(shop, until=until)
        assert listed(shop, subject="claire")[0]["until"].startswith("9999")


@on_both_engines
def test_the_registrar_the_person_and_the_delegate_can_each_list_and_end_it(shop):
    anne, herself, claire = Delegate(shop), Person(shop, "anne"), Person(shop, "claire")
    endings = (
        lambda which: shop.post(shop.admin, "/v1/delegations/end", {"subject": "claire", "id": which}),
        lambda which: claire.call("DELETE", f"/delegations/{which}"),
        lambda which: herself.call("DELETE", f"/acting-for/{which}"),
    )
    for end in endings:
        which = give(shop)
        lists = (claire.get("/delegations"), herself.get("/acting-for"))
        for found in (listed(shop, subject="claire", delegate="anne"), *(one["delegations"] for one in lists)):
            assert [one["id"] for one in found] == [which]
        ok(Person(shop, "eve").call("DELETE", f"/acting-for/{which}"), 404)
        assert anne.gets_in()
        assert ok(end(which)) == {"revocation": "done"}
        assert not anne.gets_in()
        ok(end(which), 404)
    ended = [entry["why"] for entry in claire.get("/history")["entries"] if entry["event"] == "delegation-ended"]
    assert sorted(ended) == ["ended", "ended", "stepped-down"]
    shop.assert_sound()


def test_a_new_delegation_replaces_the_earlier_one(shop):
    give(shop)
    narrower = give(shop, may=["see"])
    assert [one["id"] for one in listed(shop, subject="claire")] == [narrower]
    ok(Delegate(shop).call("PATCH", "/attributes", {"city": "Nice"}), 403)


def test_ending_it_stops_a_read_that_is_under_way(shop, monkeypatch):
    which, vault, fetch, refusals = give(shop), shop.vault, shop.vault.store.fetch, []
    anne = admission.admit(vault, shop.person("anne"))
    caller = acting.admit(vault, anne, acting.for_person(vault, anne, "claire"), ["see"], "GET /v1/me/attributes")

    def end_then_fetch(ticket, proof):
        ok(shop.post(shop.admin, "/v1/delegations/end", {"subject": "claire", "id": which}))
        try:
            return fetch(ticket, proof)
        except TicketRefused as refusal:
            refusals.append(refusal.reason)
            raise

    monkeypatch.setattr(vault.store, "fetch", end_then_fetch)
    with pytest.raises(Forbidden):
        own.read(vault, caller)
    assert refusals == ["revoked"]


def test_writing_to_the_database_makes_nobody_a_delegate(shop):
    shop.register("paul", {}, None)
    hers, his = give(shop), give(shop, "paul", "eve")
    (eves,) = [row for row in shop.rows(delegations) if row.id == his]
    with shop.vault.database.write() as connection:
        connection.execute(
            delegations.update().where(delegations.c.id == hers).values(delegate=eves.delegate, tie=eves.tie)
        )
    assert not Delegate(shop, "eve").gets_in()
    assert Delegate(shop, "eve", "paul").gets_in()


def test_the_description_has_the_header_where_it_is_taken(shop):
    paths = shop.get(None, "/openapi.json").json["paths"]
    taking = {
        f"{verb.upper()} {path}"
        for path, verbs in paths.items()
        for verb, operation in verbs.items()
        if "Sayso-Acting-For" in [one.get("name") for one in operation["parameters"]]
    }
    opened = acting_for.NEEDS.keys() & routes(shop)
    assert taking == {re.sub(r"<(?:\w+:)?(\w+)>", r"{\1}", route) for route in opened}
