import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from pep import Corrupt
from pep.client.signatures import read_event
from pep.database import consent_tables
from pep.lifecycle import sweeper
from pep.notify import queue
from tests.pep.consent.shop import CLAIRE, NAME, TEL, Person, Service, ok, published_keys
from tests.pep.rig import on_both_engines


@pytest.fixture
def grocer(site, hook):
    return Service(site, "grocer", webhook=hook.url)


def test_an_answer_and_a_withdrawal_are_each_sent_once(site, grocer, claire, hook):
    talk = grocer.begin(TEL)
    assert hook.events(site) == []

    consent = ok(claire.accept(talk))["consent"]
    (answer,) = hook.events(site)
    ok(claire.call("DELETE", f"/consents/{consent}"))
    (withdrawal,) = hook.events(site)

    assert (answer["aud"], answer["negotiation"], answer["status"]) == ("grocer", talk["id"], "agreed")
    expected = {"event": "withdrawal", "subject": "claire", "consent": consent, "attributes": ["tel"]}
    assert expected.items() <= withdrawal.items()
    assert hook.events(site, after=86400) == []


def test_an_expiry_is_told_alike_whether_or_not_there_is_such_a_person(site, grocer, hook):
    talks = [grocer.begin(TEL, subject=name)["id"] for name in ("claire", "nobody")]

    events = hook.events(site, after=86400)

    assert {event.pop("negotiation") for event in events} == set(talks)
    assert events[0] | {"jti": ""} == events[1] | {"jti": ""}


def test_a_forged_stale_or_misdirected_event_is_refused(site, grocer, claire, hook):
    ok(claire.decline(grocer.begin(TEL)))
    sweeper.notify(site.vault)
    ((_, body),), keys, now = hook.drain(), published_keys(site).get, site.clock()
    ticket = site.grant(grocer.token, ["name"], "claire", "order")["ticket"]

    assert read_event(body, "grocer", keys, now).status == "declined"
    for forged, service, when in [
        (body, "books", now),
        (body, "grocer", now + 300),
        (body.replace(b".e", b".f"), "grocer", now),
        (ticket, "grocer", now),
        (b"\xff", "grocer", now),
    ]:
        with pytest.raises(Corrupt):
            read_event(forged, service, keys, when)


@on_both_engines
def test_it_is_retried_ever_later_across_a_restart_and_follows_no_redirect(site, grocer, claire, hook):
    hook.statuses = [500, 307]
    ok(claire.decline(grocer.begin(TEL)))
    sent = hook.events(site)
    site.close()
    site.open()

    counts = []
    for wait in (4, 3, 9, 4, 86400):
        sent += hook.events(site, after=wait)
        counts.append(len(sent))

    assert counts == [1, 2, 2, 3, 3]
    assert len({event["jti"] for event in sent}) == 1


def test_a_service_that_never_answers_is_timed_out_and_at_last_given_up(make_site, hook):
    site = make_site("shop", consent={"webhook_timeout_seconds": 0.2, "webhook_attempts": 2})
    site.register("claire", CLAIRE, None)
    ok(Person(site, "claire").decline(Service(site, "grocer", webhook=hook.url).begin(TEL)))
    hook.answering.clear()

    sweeper.notify(site.vault)
    assert [row.attempts for row in site.rows(consent_tables.webhooks)] == [1]
    hook.events(site, after=10)

    assert [row.state for row in site.rows(consent_tables.webhooks)] == ["given-up"]


@on_both_engines
def test_while_one_is_being_sent_nobody_else_sends_it_and_all_else_goes_on(site, grocer, claire, hook):
    grant = site.grant(grocer.token, ["name"], "claire", "order")
    ok(claire.decline(grocer.begin(TEL)))
    hook.answering.clear()

    with ThreadPoolExecutor(1) as pool:
        sending = pool.submit(sweeper.notify, site.vault)
        hook.received.get(timeout=30)
        assert hook.events(site) == []
        site.put_policy(claire.token, "")
        assert site.refusal(grant) == "revoked"
        site.assert_sound()
        hook.answering.set()
        sending.result()

    assert [row.state for row in site.rows(consent_tables.webhooks)] == ["delivered"]


def test_it_goes_only_where_the_registration_says_when_it_is_sent(site, grocer, claire, hook):
    ok(claire.decline(grocer.begin(TEL)))
    Service(site, "grocer", webhook=f"{hook.url}/new")
    sweeper.notify(site.vault)
    assert [path for path, _ in hook.drain()] == ["/events/new"]

    ok(claire.decline(grocer.begin(TEL)))
    ok(site.call(site.admin, "DELETE", "/v1/services/grocer"))
    assert (hook.events(site, after=86400), site.rows(consent_tables.webhooks)) == ([], [])


@on_both_engines
def test_those_who_had_a_person_s_data_hear_of_the_erasure_by_the_name_they_know(site, claire, hook):
    reader, filterer, chosen, refused = (Service(site, user, webhook=hook.url) for user in "abcd")
    reader.read("name")
    ok(filterer.post("/v1/filter", {"subjects": ["claire"], "attributes": ["name"], "purpose": "order"}))
    handle = chosen.handle(claire, "default")
    chosen.read("name", subject=handle)
    refused.read("tel")
    hook.events(site)

    ok(claire.call("DELETE", ""))

    assert b"claire" not in b"".join(row.sealed for row in site.rows(consent_tables.webhooks))
    told = sorted((event["event"], event["aud"], event["subject"]) for event in hook.events(site))
    assert told == [("erasure", "a", "claire"), ("erasure", "b", "claire"), ("erasure", "c", handle)]


def test_two_names_of_one_person_are_not_told_together(site, grocer, claire, hook, monkeypatch):
    monkeypatch.setattr("secrets.randbelow", lambda bound: bound // 2)
    names = {"claire", *(grocer.handle(claire, claire.card(label, name="C.")) for label in "ab")}
    grocer.begin(NAME)
    hook.events(site)
    ok(claire.call("DELETE", f"/cards/{claire.get('/cards')['cards'][1]['id']}"))
    (of_the_card,) = hook.events(site)

    ok(claire.call("DELETE", ""))

    (first,), (second,) = hook.events(site), hook.events(site, after=6 * 3600)
    assert {event["subject"] for event in (of_the_card, first, second)} == names


def test_a_dead_service_s_backlog_waits_while_others_are_told(make_site, hook, monkeypatch):
    monkeypatch.setattr(queue, "BATCH", 2)
    site = make_site("shop", consent={"webhook_timeout_seconds": 0.5})
    site.register("claire", CLAIRE, None)
    claire = Person(site, "claire")
    with socket.create_server(("127.0.0.1", 0)) as silent:
        dead = Service(site, "dead", webhook=f"http://127.0.0.1:{silent.getsockname()[1]}/")
        for service in [dead] * 6 + [Service(site, "grocer", webhook=hook.url)]:
            ok(claire.decline(service.begin(TEL)))
            site.clock.advance(1)

        assert [event["aud"] for event in hook.events(site)] == ["grocer"]
        assert sorted(row.attempts for row in site.rows(consent_tables.webhooks) if row.state == "due") == [
            0,
            0,
            0,
            0,
            1,
            1,
        ]

    Service(site, "dead", webhook=hook.url)
    told = [event["jti"] for _ in range(3) for event in hook.events(site, after=10)]
    assert len(told) == len(set(told)) == 6
