import itertools
import json

import pytest

from pep.auth import credentials
from pep.base.caller import operator
from pep.lifecycle import merging
from pep.operations import master_rotation
from tests.pep.consent.shop import CLAIRE, NAME, Person, Service, ok
from tests.pep.numbers.conftest import TWIN
from tests.pep.operations.recovery import OPEN, save, seen
from tests.pep.rig import on_both_engines, subject_policy
from tests.pep.vault.test_faults import Fuse

pytestmark = [on_both_engines, pytest.mark.usefixtures("twin")]

EMAIL = {"attribute": "email", "purpose": "order"}


def test_no_value_and_no_history_is_lost_even_after_a_rotation(shop, admin, claire, grocer):
    seen(grocer), seen(grocer, "twin")
    master_rotation.rotate(shop.vault, operator(), "claire")
    admin("merge", "claire", into="twin")
    master_rotation.rotate(shop.vault, operator(), "claire")

    export = claire.get("/export")
    assert (export["subject"], export["aliases"]) == ("twin", ["claire"])
    assert export["attributes"] == CLAIRE | TWIN | {"birth_year": "1984"}
    assert {one["attribute"]: one["value"] for one in export["earlier_values"]} == {name: CLAIRE[name] for name in TWIN}
    assert OPEN in export["merged"][0]["policies"][0]["xml"]
    assert [entry["event"] for entry in export["history"]].count("register") == 2
    audited = [json.loads(line) for line in shop.run("audit", "export", "--subject", "twin").stdout.splitlines()]
    assert len({entry["pseudonym"] for entry in audited if entry["details"]}) == 2
    assert grocer.read("name")["values"] == {"name": TWIN["name"]}
    shop.assert_sound()


@pytest.mark.parametrize(("subject", "into"), [("claire", "twin"), ("twin", "claire")])
def test_a_no_from_either_holds_and_tickets_of_both_end(shop, admin, claire, grocer, subject, into):
    save(claire, '<Permit user="grocer" read="*"/>')
    save(Person(shop, "twin"), '<Permit read="name"/><Deny group="e-commerce" read="tel"/><Ask read="email"/>')
    tickets = [shop.grant(grocer.token, ["name"], name, "order") for name in (subject, into)]

    admin("merge", subject, into=into)

    answer = grocer.read("name", "tel", "email", subject=subject)
    assert (answer["permitted"], answer["ask"], answer["denied"]) == (["name"], ["email"], {"tel": "subject"})
    assert [shop.refusal(ticket) for ticket in tickets] == ["revoked"] * 2
    admin("merge", subject, 409, into=into)


def test_consents_cards_handles_and_open_requests_come_along(shop, admin, claire, grocer, hook):
    ok(claire.accept(grocer.begin(EMAIL), always=True))
    work = claire.card("Work", name="C.")
    handles = [grocer.handle(claire, card) for card in ("default", work)]
    ok(claire.choose(grocer.begin(NAME, subject=None), work, remember=True))
    waiting = grocer.begin({"attribute": "city", "purpose": "order"})
    (before,) = claire.get("/consents")["consents"]

    admin("merge", "claire", into="twin")

    twin = Person(shop, "twin")
    assert twin.get("/consents")["consents"] == [before]
    assert [grocer.read("name", subject=one)["values"]["name"] for one in handles] == [TWIN["name"], "C."]
    assert [list(card["remembered_for"]) for card in twin.get("/cards")["cards"]] == [[], ["grocer"]]
    assert ok(twin.accept(waiting))["status"] == "agreed"
    assert grocer.read("email")["permitted"] == ["email"]
    ok(twin.call("DELETE", f"/consents/{before['id']}"))
    assert grocer.read("email")["ask"] == ["email"]
    events = hook.events(shop)
    assert [event["subject"] for event in events if event["event"] == "withdrawal"] == ["claire"]
    assert len(events) == 6

    ok(twin.call("DELETE", ""))
    assert {event["subject"] for event in hook.events(shop, 86400)} == {"claire", *handles}
    lines = [json.loads(line) for line in shop.run("audit", "export").stdout.splitlines()]
    assert {entry["details"] for entry in lines if entry["pseudonym"]} == {None}
    shop.assert_sound()


def test_a_withdrawal_under_one_record_ends_the_same_consent_under_the_other(shop, admin, claire, grocer):
    ok(Person(shop, "twin").accept(grocer.begin(EMAIL, subject="twin"), always=True))
    ok(claire.accept(grocer.begin(EMAIL), always=True))
    ok(claire.call("DELETE", f"/consents/{claire.get('/consents')['consents'][0]['id']}"))

    admin("merge", "claire", into="twin")

    assert grocer.read("email")["ask"] == ["email"]
    assert {one["state"] for one in claire.get("/consents")["consents"]} == {"withdrawn"}


def test_facts_and_what_the_organization_sets_reach_every_card(shop, admin, claire, grocer):
    shop.edit("catalog.xml", '<Attribute name="tel"', '<Fact name="member"/><Attribute owner="read" name="tel"')
    shop.publish()
    ok(shop.post(shop.admin, "/v1/facts", {"subject": "claire", "fact": "member"}))
    work = claire.card("Work")

    admin("merge", "claire", into="twin")

    assert claire.get(f"/attributes?card={work}") == {"tel": TWIN["tel"]}
    assert [one["fact"] for one in claire.get("/export")["facts"]] == ["member"]


def test_disabled_under_one_is_disabled_under_both(shop, admin, claire):
    credentials.disable(shop.vault, operator(), "twin")
    admin("merge", "twin", into="claire")
    assert claire.call("GET", "/attributes").status_code == 401


def test_a_kill_at_any_step_loses_nothing(shop, monkeypatch, watch_statements):
    books, fuse = Service(shop, "books"), Fuse(shop, monkeypatch, watch_statements)
    apart, together, states = [{"name": "A", "tel": "1"}, {"name": "B"}], [{"name": "B", "tel": "1"}] * 2, []
    for steps in itertools.count():
        if not states or states[-1] == together:
            names = f"a{steps}", f"b{steps}"
            for name, values in zip(names, apart, strict=True):
                shop.register(name, values, subject_policy(OPEN))
        survived = fuse.survives(steps, lambda names=names: merging.merge(shop.vault, operator(), *names))
        states.append([books.read("name", "tel", subject=name)["values"] for name in names])
        if states[-1] == together:
            assert [one["value"] for one in Person(shop, names[0]).get("/export")["earlier_values"]] == ["A"]
        if survived:
            break
    assert [state for state, _ in itertools.groupby(states)] == [apart, together]
    shop.assert_sound()
