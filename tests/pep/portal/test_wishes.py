"""The first page: its switches say what the server decides, and each change can be undone."""

import itertools
import random
from datetime import UTC, datetime

import pytest

from pdp.xpacml import Context, Request, Requester, load_policies
from pep.demo.hospital import EXAMPLES
from pep.people import subjects
from pep.portal import effort, uses
from pep.records import policies
from tests.pep.auth.delegates import give
from tests.pep.consent.shop import ok
from tests.pep.portal.visitor import Visitor, add_service, negotiate, policy_of, words
from tests.pep.rig import MARKETABLE, on_both_engines, subject_policy

NEWS = "News and offers"


def row(visitor, label):
    return next(one for one in visitor.page.xpath("//ul[@class='uses']/li") if words(one.find(".//h2")) == label)


def switches(visitor):
    found = visitor.open("/portal/").page.xpath("//button[@role='switch']")
    return {words(one.getparent().find("h2")): one.get("aria-checked") == "true" for one in found}


def flip(visitor, label):
    form = row(visitor.open("/portal/"), label).find("form")
    return visitor.open(form.get("action"), "POST", data=dict(form.form_values()) | {"switch": "1"})


def stop_everything(visitor):
    return visitor.open("/portal/").follow("Stop everything").press("Stop everything")


def feed(site, service):
    return ok(site.get(service, "/v1/events"))["events"]


def record(site, purpose, allow, subject="hong", **more):
    form = {"subject": subject, "purpose": purpose, "allow": allow, "method": "paper", **more}
    return ok(site.post(site.admin, "/v1/preferences", form), 201)


@pytest.fixture
def practice(make_site):
    site = make_site("practice")
    site.register("ann", {"name": "Ann", "email": "ann@example.org", "birth_date": "1990-12-31"}, None)
    return site


def test_each_purpose_has_its_switch_its_notice_and_its_basis(practice):
    ann = Visitor(practice).sign_in("ann")
    assert switches(ann) == {
        "Looking after you": True,
        "Appointment reminders": True,
        "Our newsletter": False,
        "Research": False,
    }
    assert "Open to: Clinical staff. This is a task in the public interest." in words(row(ann, "Looking after you"))
    assert "Universities may study your record" in words(row(ann, "Research"))
    assert "The law requires this." in words(row(ann, "Reporting notifiable diseases"))


def test_a_switch_follows_the_rules_where_no_preference_was_stated(site, hong, visitor):
    assert switches(visitor)[NEWS]
    assert "Open within the limits of your rules to: Marketing staff." in words(row(visitor, NEWS))
    assert "In an emergency, Doctors can use it whatever you choose" in words(row(visitor, "Saving your life"))
    site.put_policy(
        hong, '<Ask group="marketer" read="*"/><Permit group="clerk" read="*"><Valid until="2020-01-01"/></Permit>'
    )
    assert switches(visitor) == {"Treating you": False, "Billing": False, "Insurance claims": False, NEWS: True}
    assert "Marketing staff must ask you first." in words(row(visitor, NEWS))


@on_both_engines
def test_switching_off_stops_it_at_once_and_undo_gives_back_no_more(make_site):
    site = make_site()
    site.register()
    marketer, visitor = site.service("mina", "marketer"), Visitor(site).sign_in()
    live = site.grant(marketer)

    assert f"You have switched off “{NEWS}”." in flip(visitor, NEWS).text
    (no,) = site.get(site.person(), "/v1/me/preferences").json["preferences"]
    assert (no["allow"], no["in_force"], site.refusal(live), site.read(marketer).json["values"]) == (
        False,
        True,
        "revoked",
        {},
    )

    assert "That is undone" in visitor.press("Undo").text
    assert site.read(marketer).json["values"] == MARKETABLE


def test_switching_on_again_goes_back_to_the_persons_own_limits(site, visitor, marketer):
    flip(visitor, NEWS)
    site.clock.advance(86400)
    assert "You have switched on" in flip(visitor.sign_in(), NEWS).text
    assert site.read(marketer).json["values"] == MARKETABLE
    visitor.press("Undo")
    assert (site.read(marketer).json["values"], switches(visitor)[NEWS]) == ({}, False)


def test_switching_on_what_was_never_allowed_is_a_yes_under_the_notice_shown(practice):
    ann, reader = Visitor(practice).sign_in("ann"), practice.service("uni", "researcher")
    flip(ann, "Research")
    (yes,) = practice.get(practice.person("ann"), "/v1/me/preferences").json["preferences"]
    assert (yes["allow"], yes["notice"], yes["in_force"]) == (True, 3, True)
    assert practice.read(reader, ["birth_date"], "ann", "research").json["values"]
    ann.press("Undo")
    assert not practice.read(reader, ["birth_date"], "ann", "research").json["values"]


def test_a_form_that_is_sent_twice_does_it_once(site, visitor, marketer):
    def twice(form, **more):
        data = {name: value for name, value in form.form_values() if name != "stamp"} | more
        return [visitor.open(form.get("action"), "POST", data=data).status for _ in range(2)]

    assert twice(row(visitor, NEWS).find("form"), switch="1") == [200, 200]
    assert twice(row(visitor, NEWS).find("form"), switch="1") == [200, 200]
    assert site.read(marketer).json["values"] == MARKETABLE
    assert twice(visitor.page.get_element_by_id("changed").find("form")) == [200, 200]
    assert [one["state"] for one in site.get(site.person(), "/v1/me/preferences").json["preferences"]] == [
        "stands",
        "withdrawn",
    ]


def test_undo_keeps_a_no_that_narrowed_the_yes(site, hong, visitor, marketer):
    site.put_policy(hong, "")
    record(site, "marketing", True, given_at="2026-01-01")
    record(site, "marketing", False, attributes=["tel"], given_at="2026-02-01")
    flip(visitor, NEWS).press("Undo")
    assert list(site.read(marketer).json["values"]) == ["address", "sex", "job"]


@pytest.mark.parametrize("always", [True, False])
def test_undo_gives_a_service_its_consent_again_on_the_same_terms(shop, always):
    claire, page = shop.person("claire"), Visitor(shop).sign_in("claire")
    add_service(shop, events=["renewal"])
    asked = negotiate(shop, shop.books, claims=[{"attribute": "tel", "purpose": "order", "retention": "P30D"}])
    shop.post(claire, f"/v1/me/requests/{asked.rpartition('/')[2]}/accept", {"always": always})

    def reads(retention):
        return list(shop.read(shop.books, ["tel", "name"], "claire", "order", retention=retention).json["values"])

    stop_everything(page)
    assert reads("P30D") == []
    page.press("Undo")
    assert (reads("P1Y"), reads("P30D"), reads("P30D")) == ([], ["tel"], ["tel"] * always)
    states = sorted(one["state"] for one in shop.get(claire, "/v1/me/consents").json["consents"])
    assert states == ["given" if always else "used", "withdrawn"]
    assert sorted(one["event"] for one in feed(shop, shop.books)) == ["negotiation", "renewal", "withdrawal"]


@pytest.mark.drill
def test_undo_leaves_every_decision_as_it_was_whatever_was_said_before(practice):
    practice.edit("catalog.xml", 'name="news"', 'name="news" within="reminders"')
    practice.publish()
    chance, catalog = random.Random(5), load_policies(practice.policies).catalog
    scopes = [{}, {}, {"attributes": ["name"]}, {"group": "reception"}, {"user": "desk"}, {"until": "2026-06-01"}]

    def decisions(name):
        with practice.vault.read() as tx:
            policy = policies.compiled(tx, subjects.require(tx, name))
            return [
                tx.policies.decide(Request(who, name, ["name", "email"], why, context=Context(time)), policy).permitted
                for who in (Requester("desk", ["reception"]), Requester("x", ["reception"]))
                for why in ("news", "reminders")
                for time in (datetime(2026, month, 9, tzinfo=catalog.timezone) for month in (3, 9))
            ]

    for name in map("p{}".format, range(8)):
        practice.register(name, {}, None)
        said = [(chance.choice(["news", "reminders"]), chance.random() < 0.55, chance.choice(scopes)) for _ in range(4)]
        for purpose, allow, scope in said:
            record(practice, purpose, allow, name, **scope)
        page, before = Visitor(practice).sign_in(name), decisions(name)
        for label in ("Our newsletter", "Appointment reminders", None):
            (flip(page, label) if label else stop_everything(page)).press("Undo")
            assert decisions(name) == before, (said, label)


@pytest.mark.parametrize("no", [{"attributes": ["tel"]}, {"given_at": "2026-01-01"}], ids=["in the rules", "not"])
def test_undo_is_refused_once_staff_have_recorded_a_no(site, visitor, marketer, no):
    flip(visitor, NEWS)
    record(site, "marketing", False, **no)
    assert (visitor.press("Undo").status, site.read(marketer).json["values"]) == (412, {})
    assert "Undo" not in visitor.open("/portal/").text


def test_nobody_undoes_a_no_that_somebody_else_said_too(site, visitor, marketer):
    give(site, "hong")
    anne = Visitor(site).sign_in("anne").press("Act for")
    form = row(anne, NEWS).find("form")
    flip(visitor, NEWS)
    assert "Undo" not in anne.open("/portal/").text
    anne.open(form.get("action"), "POST", data=dict(form.form_values()))
    assert (visitor.press("Undo").status, site.read(marketer).json["values"]) == (412, {})
    assert (anne.press("Undo").status, site.read(marketer).json["values"]) == (200, {})


def test_a_service_that_asks_is_told_of_an_undo_and_of_the_next_withdrawal(site, hong, visitor, marketer):
    ok(site.post(site.admin, "/v1/services", {"user": "mina", "name": "Mina", "events": ["renewal"]}))
    site.put_policy(hong, "")
    yes = record(site, "marketing", True)["id"]
    site.read(marketer)
    flip(flip(visitor, NEWS).press("Undo"), NEWS)
    told = sorted((one["consent"] != yes, one["event"], one["subject"]) for one in feed(site, marketer))
    assert told == [(False, "withdrawal", "hong"), (True, "renewal", "hong"), (True, "withdrawal", "hong")]


def test_stop_everything_holds_on_a_card_that_is_made_or_rewritten_later(site, hong, visitor):
    stop_everything(visitor)
    card = ok(site.post(hong, "/v1/me/cards", {"label": "Work", "policy": subject_policy()}), 201)["id"]
    address = f"/v1/me/policy?card={card}"
    assert "stop-everything" in site.get(hong, address).text
    site.call(hong, "PUT", address, data=subject_policy())
    assert "stop-everything" in site.get(hong, address).text
    flip(visitor, NEWS)
    assert "stop-everything" not in site.get(hong, address).text


def test_a_stop_that_was_edited_is_a_rule_like_any_other(site, hong, visitor, marketer):
    site.put_policy(hong, '<Permit read="*"/><Deny id="stop-everything" user="mina" modify="*" final="true"/>')
    assert '<Deny id="stop-everything" modify="*"' in policy_of(stop_everything(visitor).site)
    assert (switches(flip(visitor, NEWS))[NEWS], site.read(marketer).json["values"]) == (True, {})


@pytest.mark.parametrize(
    ("denied", "is_on"),
    [
        (['from="08:00" to="20:00"'], False),
        (['from="12:00" to="18:00"', 'from="22:00" to="12:00"'], False),
        (['from="09:01" to="18:00"'], True),
        (['from="08:00" to="20:00" days="mon"'], True),
    ],
)
def test_a_switch_is_off_where_the_hours_of_denies_cover_those_of_a_permit(denied, is_on):
    published = load_policies(EXAMPLES / "practice")
    rules = '<Permit read="*"><Hours from="09:00" to="18:00" days="mon tue"/></Permit>'
    rules += "".join(f'<Deny read="*"><Hours {hours}/></Deny>' for hours in denied)
    policy, now = published.compile_subject(subject_policy(rules), "policy").policy, datetime(2026, 3, 2, tzinfo=UTC)
    card = uses.Card(published, policy, "ann", now, {}, ())
    assert uses.of(published.catalog.purposes["news"], [card]).is_on == is_on


def test_a_switch_that_a_rule_keeps_off_says_so_and_leads_to_the_rule(site, hong, visitor, marketer):
    site.put_policy(hong, '<Permit group="clerk" read="tel"/><Deny purpose="marketing" read="*"/>')
    assert "is still off" in flip(visitor, NEWS).text
    assert "Nobody may see your data" in words(row(visitor, NEWS))
    visitor.press("Remove this rule").press("Save")
    assert (switches(visitor)[NEWS], "tel" in site.read(marketer).json["values"]) == (True, True)


def test_what_somebody_with_two_jobs_could_get_is_told_and_can_be_stopped(site, hong, visitor):
    site.put_policy(hong, '<Permit group="doctor" read="tel"/>')
    both = site.service("mina", "marketer", "doctor")
    assert (switches(visitor)[NEWS], list(site.read(both).json["values"])) == (False, ["tel"])
    form = row(visitor, NEWS).findall("form")[1]
    visitor.open(form.get("action"), "POST", data=dict(form.form_values()))
    assert (site.read(both).json["values"], "two jobs" in words(row(visitor, NEWS))) == ({}, False)


def test_a_switch_is_on_for_an_identity_with_two_jobs_and_a_service_that_the_organization_names(site, hong, visitor):
    identity = '<Identity name="both" user="kim" group="clerk doctor"/>'
    (site.policies / "identities.xml").write_text(f'<Identities xmlns="urn:sayso:xpacml:1">{identity}</Identities>')
    site.edit("organization.xml", 'group="marketer"', 'user="mailer"')
    site.publish()
    site.put_policy(hong, '<Permit group="doctor" purpose="billing" read="tel"/><Permit purpose="marketing" read="*"/>')
    assert switches(visitor) == {"Treating you": False, "Billing": True, "Insurance claims": False, NEWS: True}
    assert "Open to: mailer." in words(row(visitor, NEWS))


def test_a_switch_in_a_narrower_purpose_takes_the_wider_with_it_and_back(practice):
    practice.edit("catalog.xml", 'name="reminders"', 'name="reminders" within="care"')
    practice.publish()
    ann, doctor = Visitor(practice).sign_in("ann"), practice.service("dr-ames", "doctor")
    assert not switches(flip(ann, "Appointment reminders"))["Looking after you"]
    assert not practice.read(doctor, ["name"], "ann", "care").json["values"]
    assert switches(flip(ann, "Looking after you"))["Appointment reminders"]


def test_a_no_for_a_time_says_until_when(site, visitor):
    record(site, "marketing", False, until="2026-03-02T10:20:00+09:00")
    assert not switches(visitor)[NEWS]
    assert "You have said no until March 2, 2026 at 10:20." in words(row(visitor, NEWS))
    site.clock.advance(1200)
    assert switches(visitor)[NEWS]


def test_a_switch_is_on_if_any_card_allows_it_and_goes_off_on_all(site, hong, visitor):
    card = site.post(hong, "/v1/me/cards", {"label": "Work"}).json["id"]
    site.put_policy(hong, "")
    assert switches(visitor)[NEWS]
    assert not switches(flip(visitor, NEWS))[NEWS]
    assert 'final="true"' in site.get(hong, f"/v1/me/policy?card={card}").text


def test_stop_everything_says_what_the_law_allows_and_covers_later_purposes(practice):
    ann, desk = Visitor(practice).sign_in("ann"), practice.service("desk", "reception")
    office, before = practice.service("office", "public-health"), switches(ann)
    law = words(ann.follow("Stop everything").page.xpath("//section[h2='What the law still allows']")[0])
    assert ("Reporting notifiable diseases" in law, "Research" in law) == (True, False)
    assert not any(switches(ann.press("Stop everything")).values())
    assert switches(ann.press("Undo")) == before

    stop_everything(ann)
    practice.edit(
        "catalog.xml", "</Catalog>", '<Purpose name="polls" basis="legitimate-interest" needs="name"/></Catalog>'
    )
    practice.edit("organization.xml", "reminders news", "reminders news polls")
    practice.publish()

    def reads(who, purpose):
        return bool(practice.read(who, ["name"], "ann", purpose).json["values"])

    assert (reads(desk, "reminders"), reads(desk, "polls"), reads(office, "reporting")) == (False, False, True)
    flip(ann, "Appointment reminders")
    assert (reads(desk, "reminders"), reads(desk, "polls")) == (True, False)
    ann.press("Undo")
    assert (reads(desk, "reminders"), "stop-everything" in policy_of(practice, "ann")) == (False, True)


def test_stop_everything_names_emergency_access(visitor):
    assert "In an emergency, Doctors can use it" in visitor.follow("Stop everything").text


def test_the_welcome_offers_the_presets_until_a_choice_is_made(site, visitor, marketer):
    site.register("other")
    assert "Welcome" in visitor.text
    assert "Marketing staff will no longer be able to see" in visitor.press("Strict").text
    assert ("Welcome" in visitor.press("Save").text, site.read(marketer).json["values"]) == (False, {})
    Visitor(site).sign_in("other").press("Hide this welcome")
    assert "Welcome" not in Visitor(site).sign_in("other").text


def test_a_delegate_picks_a_person_on_the_first_page_and_switches_for_them(shop):
    shop.register("anne", {}, None)
    give(shop)
    anne = Visitor(shop).sign_in("anne").press("Act for claire")
    assert "Welcome" not in anne.text
    flip(anne, "Personal offers")
    (no,) = shop.get(shop.person("claire"), "/v1/me/preferences").json["preferences"]
    assert (no["signed_by"], shop.get(shop.person("anne"), "/v1/me/preferences").json["preferences"]) == ("anne", [])


def test_somebody_who_has_overspent_can_still_switch_off(site, visitor, marketer, monkeypatch):
    monkeypatch.setattr(effort, "thread_time", itertools.count(step=20).__next__)
    site.put_policy(site.person(), '<Permit read="tel"/>')
    assert "cannot work it out" in visitor.open("/portal/").open("/portal/").text
    assert (switches(flip(visitor, NEWS))[NEWS], site.read(marketer).json["values"]) == (False, {})


def random_rule(chance):
    effect = chance.choices(["Permit", "Ask", "Deny", "Consent"], [3, 1, 3, 1])[0]
    choices = [
        ["", "", 'group="reception"', 'group="clinician"', 'group="doctor"', 'user="uni"', 'circle="few"'],
        ['read="*"', 'modify="*"', 'read="name email"', 'write="visits"'],
        ["", "", 'purpose="care"', 'purpose="news reminders"'][2 * (effect == "Consent") :],
        {"Permit": ["", 'only="true"'], "Deny": ["", 'final="true"'], "Ask": [""], "Consent": ['id="c"']}[effect],
    ]
    conditions = [
        "",
        "",
        "",
        '<Hours from="09:00" to="18:00"/>',
        '<Valid until="2020-01-01"/>',
        '<Valid until="2030-01-01"/>',
    ]
    return f"<{effect} {' '.join(map(chance.choice, choices))}>{chance.choice(conditions)}</{effect}>"


def test_a_switch_is_off_exactly_when_the_engine_lets_nobody_in():
    published, chance = load_policies(EXAMPLES / "practice"), random.Random(3)
    catalog = published.catalog
    times = [datetime(2026, 3, 2, hour, tzinfo=catalog.timezone) for hour in (10, 22)]

    def lets_in(subject, purpose, jobs):
        asked = itertools.product(
            ["x", "uni", "pal"], itertools.combinations(catalog.groups, jobs), times, ["read", "write"]
        )
        requests = (
            Request(
                Requester(user, groups), "ann", tuple(purpose.needs), purpose.name, action=action, context=Context(time)
            )
            for user, groups, time, action in asked
        )
        return any(one.permitted or one.ask for one in (published.decide(request, subject) for request in requests))

    for _ in range(150):
        rules = '<Circle name="few" members="pal"/>' + "".join(random_rule(chance) for _ in range(3))
        subject = published.compile_subject(subject_policy(rules), "policy")
        card = uses.Card(published, subject.policy, "ann", times[0], {}, ())
        for purpose in catalog.purposes.values():
            use = uses.of(purpose, [card])
            assert use.is_on == lets_in(subject, purpose, 1), (rules, purpose.name)
            assert use.is_on or use.loophole == lets_in(subject, purpose, 2), (rules, purpose.name)
