"""What a person is told, and when they are not."""

import sqlite3
from contextlib import closing

import pytest

from pep.auth import tokens
from pep.base.caller import Role
from pep.base.errors import Unavailable
from pep.database import consent_tables
from pep.notify import messages
from pep.people import speaking
from tests.pep.consent.shop import CLAIRE, TEL, Person, Service, ok
from tests.pep.operations.recovery import Recovery
from tests.pep.rig import on_both_engines

HERS, HIS = CLAIRE["email"], "paul@example.org"
REQUEST, DELEGATES = "A request is waiting for your answer", "About somebody you act for"
ERASED = "Your data has been erased"
PAPER = {"subject": "claire", "purpose": "offers", "allow": True, "method": "paper"}


def allow_overrides(site):
    site.edit("catalog.xml", "</Catalog>", '<Purpose name="court" needs="*"/></Catalog>')
    site.edit("regulation.xml", "<Deny", '<Permit purpose="court" read="*"/><Deny')
    site.edit("organization.xml", "<Permit", '<Override group="e-commerce" purpose="court" read="*"/><Permit')
    site.publish()


def delegate(site):
    site.register("paul", {"email": HIS}, None)
    return ok(site.post(site.admin, "/v1/delegations", {"subject": "claire", "delegate": "paul", "may": ["see"]}), 201)


def hold(site):
    return ok(
        site.post(site.admin, "/v1/holds", {"subject": "claire", "reason": "A dispute", "attributes": ["name"]}), 201
    )


@on_both_engines
def test_a_request_is_told_once_with_a_link_and_nothing_about_them(site, grocer, claire, mailbox):
    talk = grocer.begin(TEL)
    grocer.begin(TEL, subject="nobody")
    assert [one["kind"] for one in claire.get("/export")["unsent_messages"]] == ["request"]

    (mail,) = mailbox.new(site)

    assert (mail.to, mail.subject, mail.link) == (HERS, REQUEST, talk["link"])
    assert mail.parsed["From"] == mailbox.settings["sender"]
    assert [word for word in ("claire", "grocer", *CLAIRE.values()) if word in mail.raw.replace(HERS, "")] == []
    assert [one["kind"] for one in claire.get("/history")["entries"] if one["event"] == "message-sent"] == ["request"]
    assert mailbox.new(site, after=86400) == site.rows(consent_tables.webhooks) == []


def test_an_emergency_is_told_and_an_ordinary_read_is_not(site, grocer, mailbox):
    allow_overrides(site)
    grocer.read("name")
    assert mailbox.new(site) == []

    assert grocer.read("religion", purpose="court", justification="Order 17.")["values"]

    (mail,) = mailbox.new(site)
    assert (mail.subject, "Order 17" in mail.raw) == ("Your data was opened in an emergency", False)


def test_a_preference_is_told_if_staff_recorded_it(site, claire, mailbox):
    ok(claire.call("POST", "/preferences", {"purpose": "offers", "allow": False}), 201)
    assert mailbox.new(site) == []

    ok(site.post(site.token(Role.REGISTRAR, "desk"), "/v1/preferences", PAPER), 201)

    assert mailbox.heard(site) == [(HERS, "A choice was recorded for you")]


@on_both_engines
def test_a_delegate_is_told_too_for_as_long_as_they_are_one(site, grocer, mailbox):
    given = delegate(site)
    assert mailbox.heard(site) == [(HERS, "Somebody can now act for you"), (HIS, DELEGATES)]
    grocer.begin(TEL)
    assert mailbox.heard(site) == [(HERS, REQUEST), (HIS, DELEGATES)]

    grocer.begin(TEL, afresh=True)
    ok(site.post(site.admin, "/v1/delegations/end", {"subject": "claire", "id": given["id"]}))

    assert mailbox.heard(site) == [(HERS, REQUEST)]


def test_a_delegate_is_told_where_the_person_has_no_address(site, grocer, claire, mailbox):
    ok(claire.call("DELETE", "/attributes/email"))
    delegate(site)
    mailbox.new(site)
    grocer.begin(TEL)

    assert mailbox.heard(site) == [(HIS, DELEGATES)]


@on_both_engines
def test_a_new_notice_is_told_to_everybody_after_what_is_urgent(site, grocer, mailbox, monkeypatch):
    monkeypatch.setattr(messages, "_PEOPLE_AT_ONCE", 2)
    others = [f"p{number}@example.org" for number in range(4)]
    for name, values in {**{one: {"email": one} for one in others}, "silent": {}}.items():
        site.register(name, values, None)
    site.edit("catalog.xml", 'p3p="current"/>', 'notice="2"><Notice lang="en">We deliver.</Notice></Purpose>')
    site.publish()
    site.clock.advance(1)
    grocer.begin(TEL)

    first, *rest = mailbox.new(site)
    assert (first.subject, sorted(one.to for one in rest)) == (REQUEST, [HERS, *others])

    site.edit("catalog.xml", "</Notice>", '</Notice><Notice lang="fr">Nous livrons.</Notice>')
    site.publish()
    assert mailbox.new(site) == []
    site.edit("catalog.xml", 'notice="2"', 'notice="3"')
    site.publish()
    assert [one.subject for one in mailbox.new(site)] == ["There is a new notice about your data"] * 5


@on_both_engines
def test_a_changed_address_is_told_at_the_old_one(site, claire, mailbox):
    ok(claire.call("PATCH", "/attributes", {"email": HERS, "name": "C."}))
    claire.card("Work", email="work@example.org")
    assert mailbox.new(site) == []

    ok(claire.call("PATCH", "/attributes", {"email": "new@example.org"}))
    site.sweep(after=3600)
    (mail,) = mailbox.new(site)
    ok(claire.call("DELETE", "/attributes/email"))

    assert (mail.to, mail.subject, "new@" in mail.raw) == (HERS, "Your contact address was changed", False)
    assert [one.to for one in mailbox.new(site)] == ["new@example.org"]


@on_both_engines
def test_an_erasure_is_told_and_then_the_address_is_nowhere(site, grocer, claire, mailbox, tmp_path, databases):
    delegate(site)
    ok(claire.call("DELETE", ""))
    rows = site.rows(consent_tables.webhooks)
    with closing(sqlite3.connect(Recovery(site, tmp_path, databases, "record").backup())) as backup:
        assert backup.execute("SELECT count(*) FROM webhooks").fetchone() == (0,)

    assert mailbox.heard(site) == [(HERS, ERASED), (HIS, DELEGATES)]

    assert (len(rows), site.rows(consent_tables.webhooks)) == (2, [])
    on_disk = b"".join(file.read_bytes() for file in site.home.folder.glob("keys.db*"))
    assert [row.id for row in rows if row.sealed in on_disk] == []


@on_both_engines
def test_an_erasure_that_must_wait_is_told_when_it_begins_and_when_it_ends(site, claire, mailbox):
    held = hold(site)
    ok(claire.call("DELETE", ""), 202)
    assert mailbox.heard(site) == [(HERS, "Your record is closed")]
    assert mailbox.new(site, after=86400) == []

    ok(site.post(site.admin, "/v1/holds/release", {"subject": "claire", "id": held["id"]}))

    assert mailbox.heard(site) == [(HERS, ERASED)]
    assert site.rows(consent_tables.webhooks) == []


def test_the_address_does_not_wait_for_that_end_for_more_than_a_year(site, claire, mailbox):
    hold(site)
    ok(claire.call("DELETE", ""), 202)
    mailbox.new(site)

    assert mailbox.new(site, after=365 * 86400) == site.rows(consent_tables.webhooks) == []


def test_an_erasure_does_not_wait_for_the_store_to_give_the_address(site, claire, monkeypatch):
    def down(*_):
        raise Unavailable("the store cannot be reached")

    monkeypatch.setattr(type(site.vault.store), "obey", down)

    assert ok(claire.call("DELETE", ""), 202)["receipt"]


def test_a_service_cannot_flood_anybody_nor_hide_other_news(site, grocer, claire, mailbox):
    sent = []
    for _ in range(12):
        ok(claire.decline(grocer.begin(TEL, afresh=True)))
        sent += mailbox.new(site, after=60)
    assert len(sent) == 5

    Service(site, "books").begin(TEL)
    ok(site.post(site.admin, "/v1/preferences", PAPER), 201)
    assert len(mailbox.new(site)) == 2
    site.clock.advance(86400)
    grocer.begin(TEL, afresh=True)
    assert len(mailbox.new(site)) == 1


@pytest.mark.parametrize("act", ["rotate", "restore", "merge"])
def test_a_message_that_waits_outlives_upkeep(site, grocer, mailbox, tmp_path, databases, act):
    recovery = Recovery(site, tmp_path, databases, "in place")
    grocer.begin(TEL)
    if act == "rotate":
        recovery.run("rotate", "--subject", "claire")
    elif act == "restore":
        recovery.restore(recovery.backup())
    else:
        site.register("twin", {}, None)
        ok(site.post(site.admin, "/v1/subjects/merge", {"subject": "claire", "into": "twin"}))

    assert mailbox.heard(site) == [(HERS, REQUEST)]


def test_it_is_in_their_language_even_once_they_are_erased(site, grocer, mailbox):
    (site.home.folder / "translations").mkdir()
    entries = (f'msgid "{said}"\nmsgstr "Für Sie\\nBcc: x@example.org"\n' for said in (REQUEST, ERASED))
    (site.home.folder / "translations/de.po").write_text("\n".join(entries), encoding="utf-8")
    claire = Person(site, "claire")
    speaking.choose(site.vault, tokens.authenticate(site.vault, claire.token), "de")
    grocer.begin(TEL)
    sent = mailbox.new(site)
    assert claire.get("/export")["language"] == "de"
    ok(claire.call("DELETE", ""))

    said = [(one.subject, one.parsed["Content-Language"], one.parsed["Bcc"]) for one in sent + mailbox.new(site)]
    assert said == [("Für Sie Bcc: x@example.org", "de", None)] * 2


def test_with_no_mail_nothing_is_queued(make_shop):
    site = make_shop()
    ok(site.post(site.admin, "/v1/preferences", PAPER), 201)
    ok(site.post(site.admin, "/v1/erasures", {"subject": "claire"}))

    assert site.rows(consent_tables.webhooks) == []


@pytest.mark.parametrize("spelling", ["ann+{}@example.org", "ann{}@example.org"])
def test_changing_an_address_again_and_again_floods_nobody(site, claire, mailbox, spelling):
    delegate(site)
    mailbox.new(site)
    for number in range(8):
        ok(claire.call("PATCH", "/attributes", {"email": spelling.format(number)}))

    told = [one.to for one in mailbox.new(site)]
    assert (told.count(HERS), told.count(HIS)) == (1, 5)
    assert sum(to.startswith("ann+") for to in told) <= 5
