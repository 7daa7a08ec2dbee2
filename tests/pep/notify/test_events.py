"""Standard Webhooks, the feed, Retry-After, and sending again."""

import json
from concurrent.futures import ThreadPoolExecutor
from email.utils import formatdate

import pytest
from standardwebhooks.webhooks import Webhook, WebhookVerificationError

from pep.audit import reading
from pep.database import consent_tables
from pep.lifecycle import sweeper
from tests.pep.consent.shop import NAME, TEL, Person, Service, ok
from tests.pep.operations.recovery import Recovery
from tests.pep.rig import on_both_engines, subject_policy


@pytest.fixture
def site(make_shop):
    return make_shop(consent={"webhook_attempts": 2})


def feed(service, after=None, **query):
    return service.site.get(service.token, "/v1/events", query_string={"after": after, **query})


def logged(site):
    entries = (one for one in reading.export(site.vault) if one["event"].startswith("event-"))
    return sorted((one["event"], one["details"]["kind"]) for one in entries)


def undelivered(site, **query):
    return ok(site.get(site.admin, "/v1/events/undelivered", query_string=query))["events"]


def register(site, hook, *options):
    how = ("--name", "Grocer", "--group", "e-commerce", "--webhook", hook.url, "--webhook-format", "standard")
    return json.loads(site.run("service", "add", "grocer", *how, *options).stdout)["webhook_secret"]


def test_a_standard_webhook_is_json_that_the_standard_s_library_verifies(site, grocer, claire, hook):
    secret, talk = register(site, hook), grocer.begin(TEL)
    ok(claire.decline(talk))
    sweeper.notify(site.vault)
    ((_, body),) = hook.drain()
    headers = hook.headers[body]

    event = Webhook(secret).verify(body, headers)

    assert (event["type"], event["negotiation"], event["status"]) == ("negotiation", talk["id"], "declined")
    assert (headers["Content-Type"], headers["webhook-id"]) == ("application/json", event["jti"])
    assert ok(feed(grocer))["events"] == [event]
    with pytest.raises(WebhookVerificationError):
        Webhook(secret).verify(body.replace(b"declined", b"agreed"), headers)
    assert secret not in site.get(site.admin, "/v1/services").text + site.run("audit", "export").stdout


def test_a_new_secret_overlaps_with_the_one_before_it(site, grocer, claire, hook):
    first, second, third = (register(site, hook, "--secret-version", version) for version in (1, 2, 3))
    ok(claire.decline(grocer.begin(TEL)))
    sweeper.notify(site.vault)
    ((_, body),) = hook.drain()

    assert Webhook(second).verify(body, hook.headers[body]) == Webhook(third).verify(body, hook.headers[body])
    with pytest.raises(WebhookVerificationError):
        Webhook(first).verify(body, hook.headers[body])


def test_a_mistaken_registration_names_its_field(site):
    for field, value in ("webhook_format", "standard"), ("webhook_format", "json"), ("events", ["erasure"]):
        answer = site.post(site.admin, "/v1/services", {"user": "a", "name": "A", field: value})
        assert (answer.status_code, field in answer.json["detail"]) == (422, True)


@on_both_engines
def test_a_service_with_no_webhook_fetches_its_own_events_in_pages(site, grocer, claire):
    books, talks = Service(site, "books"), []
    for _ in range(3):
        ok(claire.decline(talk := grocer.begin(TEL, afresh=True)))
        talks.append(talk["id"])
        site.clock.advance(1)
    sweeper.notify(site.vault)

    first = ok(feed(grocer, limit=2))
    assert ok(feed(grocer, limit=2)) == first
    assert [one["state"] for one in undelivered(site)] == ["offered"] * 3
    second = ok(feed(grocer, first["next"]))

    assert [event["negotiation"] for event in first["events"] + second["events"]] == talks
    assert ok(feed(grocer, second["next"])) == {"events": [], "next": second["next"]}
    assert (undelivered(site), logged(site)) == ([], [("event-delivered", "negotiation")] * 3)
    assert ok(feed(books))["events"] == undelivered(site, service="books") == []
    assert {feed(books, cursor).status_code for cursor in (first["next"], "9" * 30, "\0")} == {422}
    assert ok(site.get(site.service("stranger"), "/v1/events"))["registered"] is False


def test_an_erasure_that_was_put_off_is_not_shown_early_nor_passed_over(site, grocer, claire, monkeypatch):
    monkeypatch.setattr("secrets.randbelow", lambda bound: bound // 2)
    handle = grocer.handle(claire, "default")
    grocer.begin(NAME)
    ok(claire.call("DELETE", ""))

    first = ok(feed(grocer))
    site.clock.advance(6 * 3600)
    (later,) = ok(feed(grocer, first["next"]))["events"]

    assert [(one["event"], one["subject"]) for one in first["events"]] == [("erasure", "claire")]
    assert (later["subject"], later["timestamp"] == first["events"][0]["timestamp"]) == (handle, False)


@on_both_engines
def test_no_event_is_skipped_while_several_write(site, grocer):
    def refuse(name):
        site.register(name, {"tel": "1"}, subject_policy('<Ask read="tel"/>'))
        talks = []
        for _ in range(4):
            ok(Person(site, name).decline(talk := grocer.begin(TEL, subject=name, afresh=True)))
            talks.append(talk["id"])
        return talks

    seen, cursor, more = [], None, True
    with ThreadPoolExecutor(3) as pool:
        writers = [pool.submit(refuse, name) for name in "abc"]
        while more:
            more = not all(one.done() for one in writers)
            page = ok(feed(grocer, cursor))
            seen, cursor = seen + [one["negotiation"] for one in page["events"]], page["next"]

    assert sorted(seen) == sorted(talk for one in writers for talk in one.result())


def test_a_cursor_stays_good_over_a_restore(site, grocer, claire, tmp_path, databases):
    recovery = Recovery(site, tmp_path, databases, "record")
    grocer.read("name")
    backup = recovery.backup()
    ok(claire.decline(grocer.begin(TEL)))
    cursor = ok(feed(grocer))["next"]
    ok(claire.call("DELETE", ""))

    recovery.restore(backup)

    assert [one["event"] for one in ok(feed(grocer, cursor))["events"]] == ["erasure"]


def test_an_event_that_is_never_fetched_is_given_up_and_goes(site, grocer, claire):
    grocer.read("name")
    ok(claire.call("DELETE", ""))
    for wait in (0, 30 * 86400):
        site.clock.advance(wait)
        sweeper.notify(site.vault)

    assert (logged(site), site.rows(consent_tables.webhooks)) == ([("event-given-up", "erasure")], [])


@pytest.mark.parametrize("form", ["seconds", "date"])
def test_retry_after_holds_back_all_of_that_service_s_events_and_no_other_s(site, claire, hook, form):
    grocer, books = (Service(site, user, webhook=hook.url) for user in ("grocer", "books"))
    hook.statuses = [429]
    hook.retry_after = "600" if form == "seconds" else formatdate(site.clock() + 600, usegmt=True)
    ok(claire.decline(grocer.begin(TEL)))
    assert len(hook.events(site)) == 1
    for service in grocer, books:
        ok(claire.decline(service.begin(TEL, afresh=True)))

    assert [event["aud"] for event in hook.events(site, after=590)] == ["books"]
    assert [event["aud"] for event in hook.events(site, after=200)] == ["grocer", "grocer"]


@pytest.mark.parametrize(("said", "wait"), [("soon", 10), ("-5", 10), ("9" * 400, 31 * 3600)])
def test_a_senseless_retry_after_stops_nothing_for_good(site, claire, hook, said, wait):
    hook.statuses, hook.retry_after = [503], said
    ok(claire.decline(Service(site, "grocer", webhook=hook.url).begin(TEL)))

    assert [len(hook.events(site, after=seconds)) for seconds in (0, wait)] == [1, 1]


@on_both_engines
def test_an_admin_sends_again_what_was_given_up_and_all_of_it_is_on_the_record(site, claire, hook):
    Service(site, "grocer", webhook=hook.url).read("name")
    ok(claire.call("DELETE", ""))
    hook.statuses = [500, 500]
    sent = [event for wait in (0, 10, 86400) for event in hook.events(site, after=wait)]
    (listed,) = undelivered(site, service="grocer")
    assert (len(sent), listed["state"], listed["attempts"], listed["fault"]) == (2, "given-up", 2, "status 500")

    ok(site.post(site.admin, f"/v1/events/{listed['id']}/resend"), 202)

    assert [(event["jti"], event["subject"]) for event in hook.events(site)] == [(sent[0]["jti"], "claire")]
    assert logged(site) == [(f"event-{what}", "erasure") for what in ("delivered", "given-up", "resent")]
    assert "claire" not in f"{listed}{list(reading.export(site.vault))}"
    assert hook.events(site, after=86400) == site.rows(consent_tables.webhooks) == []
    assert site.post(site.admin, f"/v1/events/{listed['id']}/resend").status_code == 404
