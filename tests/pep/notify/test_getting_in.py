"""Invitations, and links that people ask for."""

import pytest

from pep.auth import links
from pep.base.caller import Role
from pep.database import consent_tables
from tests.pep.auth import parts
from tests.pep.consent.shop import CLAIRE, Person, ok
from tests.pep.rig import on_both_engines

PHRASE = "lantern quince meadow"
WRITES = '<Permit group="e-commerce" purpose="order" write="email"/>'


def ask(site, subject="claire", kind="link", **more):
    return site.post(None, "/v1/sign-in/recovery", {"subject": subject, "kind": kind}, **more)


def enter(site, mail):
    return site.post(None, "/v1/sign-in/link", {"secret": mail.secret})


def choose(site, secret):
    return site.post(None, "/v1/sign-in/invitation", {"secret": secret, "password": PHRASE})


@on_both_engines
def test_a_link_signs_them_in_once(site, mailbox):
    ok(ask(site, " claire "), 202)

    (mail,) = mailbox.new(site)

    assert (mail.to, mail.link) == (CLAIRE["email"], f"https://shop.example/sayso/portal/enter/{mail.secret}")
    assert mail.link in mail.raw
    assert ok(enter(site, mail), 201)["subject"] == "claire"
    assert (enter(site, mail).status_code, site.rows(consent_tables.webhooks)) == (401, [])


@pytest.mark.parametrize("had_one", [True, False])
def test_they_choose_a_new_password(site, mailbox, had_one):
    if had_one:
        ok(parts.redeem(site, parts.link(site, "invitation", "claire")), 201)
    ok(ask(site, kind="reset"), 202)
    (mail,) = mailbox.new(site)

    ok(choose(site, mail.secret), 201)

    ok(site.post(None, "/v1/sign-in/password", {"subject": "claire", "password": PHRASE}), 201)


def test_the_answer_and_the_work_are_the_same_whoever_is_named(site, mailbox, watch_statements):
    site.register("silent", {}, None)
    site.register("barred", {"email": "barred@example.org"}, None)
    assert site.run("user", "disable", "barred").exit_code == 0
    statements, seen = [], []
    watch_statements(statements.append, site.vault.database)

    for name in ("claire", "nobody", "silent", "barred"):
        statements.clear()
        answers = [ask(site, name) for _ in range(6)]
        seen.append(([(one.status_code, one.text, one.headers.get("Retry-After")) for one in answers], [*statements]))

    assert seen == seen[:1] * 4
    assert [status for status, _, _ in seen[0][0]] == [202] * 5 + [429]
    assert [one.to for one in mailbox.new(site)] == [CLAIRE["email"]] * 5
    assert site.rows(consent_tables.webhooks) == []


def test_one_address_is_limited_over_all_names_and_locks_no_password(make_shop, mailbox):
    site = make_shop(mail=mailbox.settings | {"links_per_address": 2}, sign_in={"failures_per_address": 2})

    assert [ask(site, name).status_code for name in "abc"] == [202, 202, 429]
    assert site.post(None, "/v1/sign-in/password", {"subject": "a", "password": PHRASE}).status_code == 401
    assert ask(site, "c", environ_base={"REMOTE_ADDR": "192.0.2.1"}).status_code == 202
    site.clock.advance(3600)
    assert ask(site, "c").status_code == 202


def test_a_stranger_s_asking_ends_no_link_and_sets_no_host(site, mailbox):
    printed = parts.link(site, "invitation", "claire")
    ok(ask(site, headers={"Host": "elsewhere.example"}), 202)

    assert [one.link.startswith("https://shop.example/") for one in mailbox.new(site)] == [True]
    ok(choose(site, printed), 201)


def test_a_link_that_waited_for_the_server_is_fresh_or_not_sent(site, mailbox):
    mailbox.stop()
    ask(site)
    mailbox.new(site, after=1800)
    ask(site)
    site.clock.advance(1900)

    (mail,) = mailbox.start().new(site)

    ok(enter(site, mail), 201)


def test_a_delegate_cannot_become_the_person_by_changing_their_address(site, claire, mailbox):
    ok(site.post(site.admin, "/v1/delegations", {"subject": "claire", "delegate": "paul", "may": ["decide"]}), 201)
    changed = {"email": "paul@example.org"}
    ok(Person(site, "paul").call("PATCH", "/attributes", changed, headers={"Sayso-Acting-For": "claire"}))
    ok(ask(site), 202)
    assert {one.to for one in mailbox.new(site, after=1) if "/enter/" in one.link} == set()

    ok(claire.call("PATCH", "/attributes", changed))
    ok(ask(site), 202)

    assert [one.to for one in mailbox.new(site)] == ["paul@example.org"]


def test_mail_is_no_way_round_a_provider(make_shop, mailbox):
    issuers = [{"name": "city", "url": "http://127.0.0.1:9", "client_id": "portal"}]
    site = make_shop(mail=mailbox.settings, sign_in={"issuers": issuers})
    site.register("city:17", {"email": "a@example.org"}, None)

    assert (ask(site, "city:17").status_code, mailbox.new(site)) == (202, [])
    assert ask(make_shop(mail=mailbox.settings, sign_in={"local_accounts": False})).status_code == 403


def test_with_no_mail_each_says_so(make_shop):
    site = make_shop()

    assert ask(site).status_code == 403
    assert "[mail]" in ok(site.post(site.admin, "/v1/invitations", {"subjects": ["claire"]}), 409)["detail"]


@on_both_engines
def test_a_registrar_invites_many_and_can_do_so_again(site, mailbox):
    site.register("silent", {}, None)
    site.register("paul", {"email": "paul@example.org"}, None)
    ok(parts.redeem(site, parts.link(site, "invitation", "paul")), 201)
    desk, named = site.token(Role.REGISTRAR, "desk"), {"subjects": ["claire", "silent", "paul", "nobody", "claire"]}

    def invite():
        return ok(site.post(desk, "/v1/invitations", named), 202)

    assert invite() == {"queued": 1, "skipped": {"silent": "no-address", "paul": "has-password", "nobody": "unknown"}}
    assert invite()["skipped"]["claire"] == "invited"
    (mail,) = mailbox.new(site)
    assert invite()["skipped"]["claire"] == "invited"

    session = ok(choose(site, mail.secret), 201)["token"]
    history = ok(site.get(session, "/v1/me/history"))["entries"]
    assert [one["by"]["user"] for one in history if one["event"] == "link-issued"] == ["desk"]


def test_the_command_invites_one_or_everybody(site, mailbox):
    site.register("paul", {"email": "paul@example.org"}, None)
    site.register("silent", {}, None)
    assert "no address is held" in site.run("mail", "invite", "silent").stderr
    assert site.run("mail", "invite").exit_code == 2

    sent = []
    for arguments in ("paul", "--everybody", "--everybody"):
        assert site.run("mail", "invite", arguments).exit_code == 0
        site.clock.catch_up()
        sent.append([one.to for one in mailbox.new(site)])

    assert sent == [["paul@example.org"], [CLAIRE["email"]], []]


def overwrite(site, address, subject="claire", user="crm"):
    """By a service, which every layer is made to allow."""
    for file, root in (("regulation.xml", "Regulation"), ("organization.xml", "OrganizationPolicy")):
        site.edit(file, f"</{root}>", f"{WRITES}</{root}>")
    site.publish()
    ok(site.put_policy(site.person(subject), WRITES))
    written = {"subject": subject, "purpose": "order", "values": {"email": address}}
    assert ok(site.post(site.service(user, "e-commerce"), "/v1/write", written))["written"]


def links_sent(site, mailbox):
    """Where each kind of link goes, if anywhere."""
    mailbox.new(site, after=3600)
    for kind in ("link", "reset"):
        ok(ask(site, kind=kind), 202)
    return [one.to for one in mailbox.new(site)]


@on_both_engines
def test_a_service_cannot_become_the_person_by_changing_their_address(site, claire, mailbox):
    overwrite(site, "crm@example.org")
    claire.card("Work", email="work@example.org")

    assert links_sent(site, mailbox) == []
    skipped = ok(site.post(site.admin, "/v1/invitations", {"subjects": ["claire"]}), 202)["skipped"]
    assert skipped == {"claire": "doubted-address"}

    ok(claire.call("PATCH", "/attributes", {"email": "crm@example.org"}))
    assert links_sent(site, mailbox) == ["crm@example.org"] * 2


def test_no_invitation_follows_an_address_that_a_delegate_wrote_meanwhile(site, mailbox):
    ok(site.post(site.admin, "/v1/delegations", {"subject": "claire", "delegate": "paul", "may": ["decide"]}), 201)
    ok(site.post(site.admin, "/v1/invitations", {"subjects": ["claire"]}), 202)
    changed = {"email": "paul@example.org"}
    ok(Person(site, "paul").call("PATCH", "/attributes", changed, headers={"Sayso-Acting-For": "claire"}))

    assert [one.to for one in mailbox.new(site) if "/invitation/" in one.link] == []


def test_a_merge_does_not_make_such_an_address_good(site, claire, mailbox):
    site.register("double", {}, None)
    overwrite(site, "crm@example.org", "double")
    ok(claire.call("DELETE", "/attributes/email"))
    ok(site.post(site.admin, "/v1/subjects/merge", {"subject": "double", "into": "claire"}))

    assert links_sent(site, mailbox) == []
    ok(claire.call("PATCH", "/attributes", {"email": "new@example.org"}))
    assert links_sent(site, mailbox) == ["new@example.org"] * 2


def test_the_operator_can_name_a_service_that_keeps_the_addresses(make_shop, mailbox):
    site = make_shop(mail=mailbox.settings, sign_in={"address_writers": ["crm"]})

    overwrite(site, "new@example.org")
    assert links_sent(site, mailbox) == ["new@example.org"] * 2
    overwrite(site, "grocer@example.org", user="grocer")
    assert links_sent(site, mailbox) == []


def test_a_link_ends_with_the_address_that_it_was_sent_to(site, claire, mailbox):
    def invite():
        assert ok(site.post(site.admin, "/v1/invitations", {"subjects": ["claire"]}), 202)["queued"] == 1
        return next(one for one in mailbox.new(site) if "/invitation/" in one.link)

    astray = invite()
    ok(claire.call("PATCH", "/attributes", {"email": "right@example.org"}))
    assert choose(site, astray.secret).status_code == 401

    again = invite()
    ok(claire.call("PATCH", "/attributes", {"name": "C."}))
    ok(site.post(site.admin, "/v1/subjects/rename", {"subject": "claire", "to": "c.f"}))
    ok(choose(site, again.secret), 201)


def test_a_link_goes_to_the_address_that_it_was_made_for(site, claire, mailbox, monkeypatch):
    def issue(*arguments, real=links.issue, **options):
        ok(claire.call("PATCH", "/attributes", {"email": "right@example.org"}))
        return real(*arguments, **options)

    overwrite(site, "crm@example.org")
    ok(ask(site), 202)
    monkeypatch.setattr(links, "issue", issue)

    assert [one.to for one in mailbox.new(site, after=1) if "/enter/" in one.link] == ["right@example.org"]
