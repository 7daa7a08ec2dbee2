import pytest

from pep.base.caller import Role
from pep.database import consent_tables
from tests.pep.consent.shop import Service, ok
from tests.pep.rig import on_both_engines

ALL = ["restricted", "rectified", "erasure-after-decision"]
ORDER = {"subject": "claire", "purpose": "order"}


@pytest.fixture
def site(make_shop):
    return make_shop()


def told(hook, site):
    return sorted((one["aud"], one["event"], one["subject"], *one.get("attributes", ())) for one in hook.events(site))


@on_both_engines
def test_a_correction_is_told_to_those_who_opted_in_and_got_that_value(site, claire, hook):
    keen, other, asker = (Service(site, user, webhook=hook.url, events=ALL) for user in ("keen", "other", "asker"))
    keen.read("name", "city")
    other.read("email")
    ok(asker.post("/v1/decide", ORDER | {"attributes": ["name"]}))
    Service(site, "earlier", webhook=hook.url).read("name")

    ok(claire.call("PATCH", "/attributes", {"name": "Claire Roche", "tel": "1"}))

    assert told(hook, site) == [("keen", "rectified", "claire", "name")]


def test_a_correction_of_a_card_is_told_by_its_handle_and_not_to_who_knows_another_card(site, claire, hook):
    keen, other = (Service(site, user, webhook=hook.url, events=ALL) for user in ("keen", "other"))
    handle = keen.handle(claire, card := claire.card("Work", name="C."))
    keen.read("name", subject=handle)
    other.read("name")
    hook.events(site)

    ok(claire.call("PATCH", f"/attributes?card={card}", {"name": "C. R."}))

    assert told(hook, site) == [("keen", "rectified", handle, "name")]


@on_both_engines
def test_a_no_is_told_to_those_whose_use_it_stops(site, claire, hook):
    seller, marketer = (Service(site, user, webhook=hook.url, events=ALL) for user in ("seller", "marketer"))
    seller.read("name", "city")
    marketer.read("city", purpose="marketing", retention="P1M")
    Service(site, "earlier", webhook=hook.url).read("city", purpose="marketing", retention="P1M")

    ok(claire.call("POST", "/preferences", {"purpose": "marketing", "allow": False}), 201)
    assert told(hook, site) == [("marketer", "restricted", "claire", "city")]

    ok(claire.call("POST", "/preferences", {"purpose": "marketing", "allow": True}), 201)
    assert told(hook, site) == []


def test_a_no_that_is_said_outside_the_hours_of_a_rule_is_told_too(site, claire, hook):
    site.clock.set("2036-03-03T10:00:00+01:00")
    site.admin, claire.token = site.token(Role.ADMIN), site.person("claire")
    ok(site.put_policy(claire.token, '<Permit read="name"><Hours from="09:00" to="18:00"/></Permit>'))
    Service(site, "keen", webhook=hook.url, events=["restricted"]).read("name")
    site.clock.advance(12 * 3600)
    assert told(hook, site) == []

    ok(site.put_policy(claire.token, ""))

    assert told(hook, site) == [("keen", "restricted", "claire", "name")]


def test_an_erasure_is_told_to_who_opted_in_and_only_asked_but_not_to_who_was_refused(site, claire, hook):
    for user, events, attribute in ("asker", ALL, "name"), ("refused", ALL, "religion"), ("earlier", [], "name"):
        ok(Service(site, user, webhook=hook.url, events=events).post("/v1/decide", ORDER | {"attributes": [attribute]}))
    Service(site, "gate", webhook=hook.url, events=ALL)
    asked = ORDER | {"attributes": ["name"], "requester": {"id": "kim", "groups": ["e-commerce"]}}
    ok(site.post(site.token(Role.GATEWAY, "gate"), "/v1/decide", asked))

    ok(claire.call("DELETE", ""))

    assert told(hook, site) == [("asker", "erasure", "claire"), ("gate", "erasure", "claire")]


def test_where_nobody_opted_in_a_change_queues_nothing(site, grocer, claire):
    grocer.read("name")
    ok(claire.call("PATCH", "/attributes", {"name": "Claire Roche"}))
    ok(site.put_policy(claire.token, ""))

    assert site.rows(consent_tables.webhooks) == []
