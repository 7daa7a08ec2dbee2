"""A yes or no to a purpose, typed in at the front desk or said by the person, in the practice of policies/practice."""

import itertools
import json
import re

import pytest

from pdp.errors import PolicyError
from pep.base.caller import Role
from tests.pep.consent.shop import Person, Service, ok, verified
from tests.pep.portal.visitor import Visitor
from tests.pep.rig import on_both_engines

ANN = {"name": "Ann Example", "email": "ann@example.org", "birth_date": "1980-01-02", "blood_group": "A+"}
ORGANIZATION = '<OrganizationPolicy xmlns="urn:sayso:xpacml:1"><Permit modify="*" recipient="*"/></OrganizationPolicy>'
RESEARCH = 'notice="3" reconsent="2"'


class Practice:
    def __init__(self, site):
        (site.policies / "organization.xml").write_text(ORGANIZATION)
        site.publish()
        site.register("ann", ANN, None)
        self.site, self.ann, self.desk = site, Person(site, "ann"), site.token(Role.REGISTRAR, "front-desk")
        self.reader = site.service("uni", "researcher")

    def send(self, allow, purpose="news", **more):
        form = {"subject": "ann", "purpose": purpose, "allow": allow, "method": "paper", **more}
        return self.site.post(self.desk, "/v1/preferences", form)

    def record(self, allow, purpose="news", **more):
        return ok(self.send(allow, purpose, **more), 201)

    def reads(self, purpose="news", attributes=("name", "email"), token=None):
        return sorted(ok(self.site.read(token or self.reader, attributes, "ann", purpose))["values"])

    def stated(self):
        return {one["id"]: one for one in self.ann.get("/preferences")["preferences"]}

    def new_notice(self, version, text, reconsent):
        catalog = self.site.policies / "catalog.xml"
        renewed = re.sub(
            r'notice="\d" reconsent="\d"', f'notice="{version}" reconsent="{reconsent}"', catalog.read_text()
        )
        catalog.write_text(re.sub("<Notice>.*</Notice>", f"<Notice>{text}</Notice>", renewed))
        return self.site.publish()


@pytest.fixture
def practice(make_site):
    return Practice(make_site("practice"))


@on_both_engines
def test_a_paper_yes_opens_and_a_no_by_phone_cuts_off_and_tells(practice, hook):
    site, uni = practice.site, Service(practice.site, "uni", ["researcher"], webhook=hook.url)
    assert practice.reads() == []

    yes = practice.record(True, given_at="2026-02-20", reference="Form 12", signed_by="Ann Example")
    assert (yes["in_force"], practice.reads(), practice.reads("research", ["birth_date"])) == (
        True,
        ["email", "name"],
        [],
    )
    (event,), (about,) = (verified(site, yes["receipt"])[part] for part in ("events", "pii_processing"))
    assert len({one["pii_attribute_id"] for one in about["pii_information"]}) > 1
    assert (event["event_time"], event["method"], event["reference"]) == (
        "2026-02-20T00:00:00+00:00",
        "paper",
        "Form 12",
    )
    ticket = site.grant(uni.token, ["name"], "ann", "news")

    no = practice.record(False, method="phone")

    assert (no["in_force"], practice.reads(), site.refusal(ticket)) == (True, [], "revoked")
    assert [(one["event"], one["consent"]) for one in hook.events(site)] == [("withdrawal", yes["id"])]
    ended = practice.stated()[yes["id"]]
    assert verified(site, ended["receipt"])["events"][-1]["event_state"] == "ConsentWithdrawn"
    typed = [one for one in practice.ann.get("/history")["entries"] if one["event"] == "preference"]
    assert {(one["by"]["user"], one["method"]) for one in typed} == {("front-desk", "paper"), ("front-desk", "phone")}
    assert len(practice.ann.get("/export")["preferences"]) == 2


@pytest.mark.parametrize("purpose", ["news", "reminders"])
def test_the_one_given_last_holds_in_whatever_order_they_are_typed(make_site, purpose):
    practice, days = Practice(make_site("practice")), ["2026-01-01", "2026-01-02", "2026-01-03"]
    for answers, order in itertools.product(
        [(True, False, True), (False, True, False)], itertools.permutations(range(3))
    ):
        for place in order:
            practice.record(answers[place], purpose, given_at=days[place])

        assert bool(practice.reads(purpose)) == answers[-1], (answers, order)
        assert [one["given_at"][:10] for one in practice.stated().values() if one["in_force"]] == days[-1:]
        ok(practice.ann.call("DELETE", ""))
        practice.site.register("ann", ANN, None)
        practice.ann = Person(practice.site, "ann")


@pytest.mark.parametrize("order", [(True, False), (False, True)])
def test_of_two_forms_of_one_day_the_no_holds(practice, order):
    for allow in order:
        practice.record(allow, given_at="2026-03-02")
    assert practice.reads() == []

    assert ok(practice.ann.call("POST", "/preferences", {"purpose": "news", "allow": True}), 201)["in_force"]
    assert practice.reads() == ["email", "name"]


@pytest.mark.parametrize("narrower", [{"attributes": ["name"]}, {"group": "researcher"}, {"user": "uni"}])
def test_a_yes_lifts_only_a_no_that_it_wholly_covers(practice, narrower):
    no = practice.record(False, given_at="2026-01-01")

    yes = practice.record(True, **narrower)

    assert (yes["in_force"], yes["in_the_way"], practice.reads()) == (False, [no["id"]], [])
    assert "This no of yours stands in its way" in Visitor(practice.site).sign_in("ann").open("/portal/purposes").text
    practice.record(False, **narrower)
    assert (practice.record(True)["in_force"], practice.reads()) == (True, ["email", "name"])


def test_a_yes_lifts_no_rule_that_the_person_wrote(practice):
    ok(practice.site.put_policy(practice.ann.token, '<Deny id="mine" read="email"/><Deny user="other" read="*"/>'))

    yes = practice.record(True)

    assert (yes["in_force"], yes["in_the_way"], practice.reads()) == (False, ["mine"], ["name"])


def test_a_no_beats_a_rule_that_names_the_user_on_every_card(practice):
    permit = '<SubjectPolicy xmlns="urn:sayso:xpacml:1"><Permit user="uni" read="*"/></SubjectPolicy>'
    ok(practice.ann.call("PUT", "/policy", data=permit))
    card = practice.ann.card("Work")

    no = practice.record(False)

    assert practice.reads() == []
    assert no["id"] in practice.ann.call("GET", f"/policy?card={card}").text
    practice.record(True)
    assert no["id"] not in practice.ann.call("GET", f"/policy?card={card}").text


@pytest.mark.parametrize("until", ["2026-03-02T15:30:00+00:00", "2026-04-09T15:30:00+01:00", "2026-04-09"])
def test_a_yes_for_a_time_interrupts_an_earlier_no_and_a_no_for_a_time_a_yes(practice, until):
    ends = until if "T" in until else "2026-04-10T00:00:00+01:00"
    practice.record(False, "reminders", given_at="2026-01-01")
    practice.record(True, "news", given_at="2026-01-01")
    practice.record(True, "reminders", until=until)
    practice.record(False, "news", until=until)

    for seconds, over in (-1, False), (0, True), (90 * 86400, True):
        practice.site.clock.set(ends)
        practice.site.clock.advance(seconds)
        assert (bool(practice.reads("reminders")), bool(practice.reads("news"))) == (not over, over)


def test_a_person_can_object_to_care_and_not_to_a_legal_duty(practice):
    assert practice.reads("care", ["name"]) == practice.reads("reporting", ["name"]) == ["name"]

    practice.record(False, "care")
    refused = practice.send(False, "reporting")

    assert (practice.reads("care", ["name"]), practice.reads("reporting", ["name"])) == ([], ["name"])
    assert (refused.status_code, "`purpose`" in refused.json["detail"]) == (422, True)


@pytest.mark.parametrize(
    "bad",
    [
        {"given_at": "2026-03-03"},
        {"given_at": "2026-03-02T01:00:01Z"},
        {"given_at": "2026-03-01T10:00:00"},
        {"given_at": "yesterday"},
        {"until": "2026-03-01"},
        {"given_at": "0001-01-01"},
        {"purpose": "new"},
        {"attributes": ["nme"]},
        {"attributes": []},
        {"attributes": ["blood_group"]},
        {"group": "doctors"},
        {"user": "Dr Kim"},
        {"user": "uni", "group": "doctor"},
        {"method": " "},
        {"reference": "a\nb"},
        {"notice": 2},
        {"allow": "yes"},
    ],
    ids=json.dumps,
)
def test_bad_input_names_its_field_and_changes_nothing(practice, bad):
    answer = practice.send(**{"allow": True, **bad})

    assert (answer.status_code, next(iter(bad)) in answer.json["detail"]) == (422, True), answer.json
    assert (practice.stated(), practice.ann.get("/policy/versions")["versions"]) == ({}, [])


def test_a_save_keeps_a_preference_or_takes_it_back(practice):
    yes, no = practice.record(True), practice.record(False, "care")
    ok(practice.ann.call("PUT", "/policy", data=practice.ann.policy()))
    assert [one["in_force"] for one in practice.stated().values()] == [True, True]

    review = Visitor(practice.site).sign_in("ann").open("/portal/rules").press("Remove", 0)
    assert "This takes back what you said" in review.text
    review.press("Save")

    assert [practice.stated()[one["id"]]["state"] for one in (yes, no)] == ["withdrawn", "stands"]


def test_a_new_notice_with_reconsent_asks_again_and_shows_what_changed(practice):
    site, page = practice.site, Visitor(practice.site).sign_in("ann")
    yes = practice.record(True, "research")
    with pytest.raises(PolicyError, match="new text under version 3"):
        practice.new_notice(3, "For ten years.", 2)
    practice.new_notice(4, "For six years.", 2)
    assert (yes["notice"], practice.reads("research", ["birth_date"])) == (3, ["birth_date"])
    with pytest.raises(PolicyError, match="goes back from version 4"):
        practice.new_notice(3, "For six years.", 2)

    site.clock.set("2126-03-02T10:00:00+00:00")  # the first publication went by the real time
    practice.reader, practice.desk = site.service("uni", "researcher"), site.token(Role.REGISTRAR, "desk")
    practice.ann = Person(site, "ann")
    practice.new_notice(5, "For ten years.", 5)

    assert (practice.reads("research", ["birth_date"]), practice.stated()[yes["id"]]["outdated"]) == ([], True)
    late = practice.record(True, "research", given_at="2126-02-01")
    assert (late["notice"] < 5, late["in_force"]) == (True, False)
    text = page.sign_in("ann").follow("See what changed").text
    assert "You were told: " in text
    assert "It now says: For ten years." in text
    page.press("Yes for “Research”")
    assert practice.reads("research", ["birth_date"]) == ["birth_date"]
    (research,) = (one for one in ok(site.get(practice.desk, "/v1/purposes"))["purposes"] if one["name"] == "research")
    assert [(one["version"], one["text"][""][-10:]) for one in research["notices"]] == [
        (3, "ive years."),
        (4, "six years."),
        (5, "ten years."),
    ]


@pytest.mark.parametrize("always", [True, False])
def test_a_services_consent_records_its_notice_and_is_asked_for_again(practice, always):
    uni, claim = Service(practice.site, "uni", ["researcher"]), {"attribute": "birth_date", "purpose": "research"}
    consent = ok(practice.ann.accept(uni.begin(claim, subject="ann"), always=always))["consent"]

    practice.new_notice(4, "For ten years.", 4)

    shown = practice.ann.get(f"/consents/{consent}")
    assert (shown["notices"], len(shown["blocked"]), practice.reads("research", ["birth_date"])) == (
        {"research": 3},
        1,
        [],
    )
    page = Visitor(practice.site).sign_in("ann").open(f"/portal/consent/{uni.begin(claim, subject='ann')['id']}")
    assert "You were told: Universities may study" in page.text
    practice.new_notice(5, "For ever.", 4)
    assert "nothing was agreed" in page.press("Accept").text
    page.press("Accept")
    assert practice.reads("research", ["birth_date"]) == ["birth_date"]


def test_moving_a_purpose_away_from_consent_is_a_widening_even_with_no_policy(practice):
    practice.site.edit("catalog.xml", 'name="news"', 'name="news" basis="legitimate-interest"')

    with pytest.raises(PolicyError, match=r"1 person.*basis of news"):
        practice.site.publish()


def test_the_pages_name_the_basis(practice):
    page = Visitor(practice.site).sign_in("ann")
    practice.record(False, "reminders")
    ok(
        practice.site.put_policy(
            practice.ann.token, '<Deny read="name" final="true"/><Ask read="birth_date" purpose="care"/>'
        )
    )

    grid = page.grid()

    assert grid["Doctors", "Name"] == ["Yes", "for “Reporting notifiable diseases”", "required by law"]
    assert grid["Doctors", "Blood group"] == ["Yes", "for “Looking after you”", "unless you object"]
    assert "unless you object" not in " ".join(grid["Doctors", "Date of birth"])
    assert "You can object" in page.open("/portal/check").press("Find out", attribute="email", purpose="care").text
    assert "The law requires this. You cannot object." in page.open("/portal/purposes").text


def test_a_restore_keeps_a_later_no(practice, tmp_path):
    site = practice.site
    practice.record(True)
    assert site.run("backup", tmp_path / "backup").exit_code == 0
    practice.record(False)
    before = practice.stated()
    site.close()

    assert site.run("restore", tmp_path / "backup", "--replace").exit_code == 0
    site.open()

    assert (practice.reads(), practice.stated()) == ([], before)


def test_a_gateway_filters_for_the_requester_that_it_names(practice):
    site, gateway = practice.site, practice.site.token(Role.GATEWAY, "gate")
    site.register("bo", ANN, None)
    practice.record(True, group="researcher")
    asked = {"subjects": ["bo", "ann", "nobody"], "attributes": ["email"], "purpose": "news"}

    def listed(group):
        return ok(site.post(gateway, "/v1/filter", asked | {"requester": {"id": "x", "groups": [group]}}))["subjects"]

    assert (listed("researcher"), listed("doctor")) == (["ann"], [])
    assert {one["by"]["role"] for one in practice.ann.get("/history")["entries"] if one["event"] == "filter"} == {
        "gateway"
    }
    assert "requester" in site.post(gateway, "/v1/filter", asked).json["detail"]
    assert site.post(practice.reader, "/v1/filter", asked | {"requester": {"id": "x"}}).status_code == 422


def test_a_translation_does_not_replace_the_text_of_a_notice(practice):
    site = practice.site
    site.edit("catalog.xml", "<Notice>Universities", '<Notice lang="en">Companies')
    with pytest.raises(PolicyError, match="new text under version 3"):
        site.publish()

    kept = "<Notice>Universities may study your record, without your name, for up to five years.</Notice>"
    site.edit("catalog.xml", "</Notice>", f"</Notice>{kept}")
    assert site.publish().changed


def test_a_legal_duty_that_comes_to_need_what_somebody_refused_is_a_widening(practice):
    practice.site.edit("catalog.xml", 'needs="name birth_date visits"', 'needs="name birth_date visits email"')
    practice.site.publish()
    ok(practice.site.put_policy(practice.ann.token, '<Deny read="blood_group" final="true"/>'))
    practice.site.edit("catalog.xml", 'visits email"', 'visits email blood_group"')

    with pytest.raises(PolicyError, match=r"1 person.*reporting comes to need more"):
        practice.site.publish()


@pytest.mark.parametrize("into", ["ann", "ann-2"])
def test_a_no_from_either_record_outlives_a_merge_until_the_next_yes(practice, into):
    site = practice.site
    site.register("ann-2", ANN, None)
    no = practice.record(False, given_at="2026-01-01")
    yes = practice.record(True, subject="ann-2")

    ok(site.post(site.admin, "/v1/subjects/merge", {"subject": ({"ann", "ann-2"} - {into}).pop(), "into": into}))
    practice.record(True, "research")

    assert practice.reads() == []
    assert [practice.stated()[one["id"]]["state"] for one in (no, yes)] == ["stands", "withdrawn"]
    assert (practice.record(True)["in_force"], practice.reads()) == (True, ["email", "name"])


@pytest.mark.parametrize("allow", [True, False])
def test_the_date_that_databases_use_for_never_is_taken(practice, allow):
    assert practice.record(allow, "reminders", until="9999-12-31")["in_force"]
    assert bool(practice.reads("reminders")) == allow
