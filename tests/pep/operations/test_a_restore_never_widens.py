"""Whichever way a restore learns of it, all that was refused, withdrawn or revoked since the backup stays so."""

import pytest

from pep.auth import credentials, tokens
from pep.base.caller import operator
from pep.database import tables
from pep.people import subjects
from tests.pep.auth.parts import PASSWORD, link, redeem, session, sign_in, whoami
from tests.pep.consent.shop import CLAIRE, TEL, Person, Service, ok, published_keys, verified
from tests.pep.operations.recovery import NO_TEL, OPEN, save, seen
from tests.pep.operations.renaming import rename
from tests.pep.rig import subject_policy

pytestmark = pytest.mark.parametrize(
    ("way", "engine"),
    [("in place", "sqlite"), ("record", "sqlite"), ("later backup", "sqlite"), ("in place", "postgresql")],
)

ASK = '<Permit read="name"/><Ask read="tel"/>'
AWAY = '<Deny read="name"><While fact="away"/></Deny>'
BY_ID = ("--id-column", "id")


def yes(person, service, *, always):
    return ok(person.accept(service.begin(TEL), always=always))["consent"]


def publish(shop, added):
    shop.edit("catalog.xml", "</Catalog>", f"{added}</Catalog>")
    shop.publish()


def test_a_no_holds_on_every_card_and_the_rest_are_served_as_before(shop, recovery, claire, grocer):
    shop.register("bruno", CLAIRE, subject_policy(OPEN))
    shop.register("blank", CLAIRE, None)
    card = claire.card("Work", name="Dr F", tel="1")
    handle = grocer.handle(claire, card)
    backup = recovery.backup()
    save(claire, NO_TEL)
    save(claire, '<Permit read="tel"/>', f"?card={card}")
    save(Person(shop, "blank"), NO_TEL)

    said = recovery.restore(backup)

    answers = [seen(grocer, name) for name in ("claire", handle, "blank", "bruno")]
    assert answers == [{"name"}, {"tel"}, {"name"}, {"name", "tel"}]
    assert "warning" not in said
    shop.assert_sound()


def test_an_etag_never_comes_to_mean_another_policy(recovery, claire):
    backup = recovery.backup()
    tags = [save(claire, rules) for rules in ("", OPEN, NO_TEL)]
    versions = claire.get("/export")["policies"]

    recovery.restore(backup)

    assert claire.get("/export")["policies"] == versions
    assert claire.call("PUT", "/policy", data=subject_policy(OPEN), headers={"If-Match": tags[0]}).status_code == 412
    assert save(claire, OPEN) not in tags


@pytest.mark.parametrize("always", [True, False], ids=["lasting", "once"])
def test_a_withdrawal_holds_and_its_event_is_sent(shop, recovery, claire, grocer, hook, always):
    save(claire, ASK)
    consent = yes(claire, grocer, always=always)
    backup = recovery.backup()
    ok(claire.call("DELETE", f"/consents/{consent}"))
    withdrawn = claire.get(f"/consents/{consent}")

    recovery.restore(backup)

    assert seen(grocer) == {"name"}
    assert claire.get(f"/consents/{consent}") == withdrawn
    assert [event["consent"] for event in hook.events(shop) if event["event"] == "withdrawal"] == [consent]


def test_a_spent_yes_stays_spent_and_one_given_since_stands(shop, recovery, claire, grocer):
    baker = Service(shop, "baker")
    save(claire, ASK)
    yes(claire, grocer, always=False)
    backup = recovery.backup()
    assert seen(grocer) == {"name", "tel"}
    talk = baker.begin(TEL, subject=None)
    ok(claire.choose(talk, "default"))
    ok(claire.accept(talk, always=True))
    agreed, consents = baker.look(talk), {one["id"]: one for one in claire.get("/consents")["consents"]}

    recovery.restore(backup)

    assert {one["id"]: one for one in claire.get("/consents")["consents"]} == consents
    assert (seen(grocer), seen(baker, agreed["subject"])) == ({"name"}, {"name", "tel"})
    assert baker.post(f"/v1/transactions/{agreed['transaction']}/envelope").status_code == 200


def test_facts_and_the_folder_whose_names_the_policy_uses_are_the_latest(shop, recovery, claire, grocer):
    def fact(path, name):
        ok(shop.post(shop.admin, path, {"subject": "claire", "fact": name}))

    publish(shop, '<Fact name="member"/>')
    fact("/v1/facts", "member")
    backup = recovery.backup()
    publish(shop, '<Fact name="away"/><Attribute name="tel_end" coarsens="tel" by="last:4"/>')
    save(claire, '<Permit read="name"/><Permit read="tel"><While fact="member"/></Permit>' + AWAY)
    fact("/v1/facts/retract", "member")
    fact("/v1/facts", "away")

    recovery.restore(backup)

    assert seen(grocer) == set()
    fact("/v1/facts/retract", "away")
    assert seen(grocer) == {"name"}
    shop.assert_sound()
    assert "tel_end" in claire.get("/attributes")
    assert not shop.publish().changed


def test_a_no_in_a_name_that_an_attribute_got_since_holds_and_its_values_are_kept(shop, recovery, claire, grocer):
    backup = recovery.backup()
    rename(shop, "tel", "phone", was="tel")
    shop.publish()
    save(claire, '<Permit read="*"/><Deny read="phone"/>')

    recovery.restore(backup)

    assert (seen(grocer), claire.get("/attributes")["phone"]) == ({"name"}, CLAIRE["tel"])
    shop.assert_sound()


def test_keys_that_were_replaced_since_do_not_come_back(shop, recovery, claire, grocer):
    def master():
        with shop.vault.read() as tx:
            return subjects.require(tx, "claire").master

    backup, replaced, (old,) = recovery.backup(), master(), published_keys(shop)
    for options in (("--subject", "claire"), ("--signing",), ()):
        recovery.run("rotate", *options)
    save(claire, ASK)
    receipt = claire.get(f"/consents/{yes(claire, Service(shop, 'baker'), always=True)}")["receipt"]

    recovery.restore(backup)

    assert (seen(grocer), master() != replaced) == ({"name"}, True)
    assert claire.get("/export")["attributes"].items() >= CLAIRE.items()
    shop.assert_sound()
    assert old not in published_keys(shop)
    assert verified(shop, receipt)["pii_principal_id"] == "claire"


def test_no_ended_credential_comes_back_and_the_others_go_on(shop, recovery, claire, grocer):
    for name in ("changed", "disabled", "removed", "same"):
        shop.register(name, {}, None)
    sessions = {name: redeem(shop, link(shop, "invitation", name)).json["token"] for name in ("changed", "same")}
    for name in ("disabled", "removed", "no-record"):
        redeem(shop, link(shop, "invitation", name))
    used, unused, removed = link(shop, "link", "claire"), link(shop, "link", "same"), Person(shop, "removed")
    signed_out, leaked = session(shop, "visitor"), Service(shop, "leaky")
    backup = recovery.backup()
    for name in ("changed", "no-record"):
        redeem(shop, link(shop, "reset", name), "a later password")
    credentials.disable(shop.vault, operator(), "disabled")
    credentials.remove(shop.vault, operator(), "removed")
    tokens.revoke(shop.vault, operator(), leaked.token)
    assert shop.post(None, "/v1/sign-in/link", {"secret": used}).json["token"]
    ok(shop.post(signed_out, "/v1/sign-out"))
    ok(shop.call(shop.admin, "DELETE", "/v1/services/leaky"))
    Service(shop, "grocer", name="With a new key")
    services = shop.get(shop.admin, "/v1/services").json

    recovery.restore(backup)

    ended = [sessions["changed"], signed_out, removed.token, leaked.token]
    assert [whoami(shop, token).status_code for token in ended] == [401] * 4
    old = [
        sign_in(shop, name, PASSWORD).status_code for name in ("changed", "no-record", "disabled", "removed", "same")
    ]
    assert old == [401, 401, 401, 401, 201]
    assert [sign_in(shop, name, "a later password").status_code for name in ("changed", "no-record")] == [201] * 2
    links = [shop.post(None, "/v1/sign-in/link", {"secret": secret}).status_code for secret in (used, unused)]
    assert (links, whoami(shop, sessions["same"]).status_code) == ([401, 201], 200)
    assert shop.get(shop.admin, "/v1/services").json == services
    assert seen(grocer) == {"name", "tel"}


def test_erasures_hold_with_their_tombstones_and_only_unsent_events_are_sent(shop, recovery, grocer, hook, tmp_path):
    def erase(name):
        grocer.read("name", subject=name)
        ok(shop.post(shop.admin, "/v1/erasures", {"subject": name}))

    shop.register("told", CLAIRE, subject_policy(OPEN))
    erase("told")
    backup = recovery.backup()
    hook.events(shop)
    for name in ("since", "withdrew"):
        shop.register(name, CLAIRE, subject_policy(ASK))
    newcomer = Person(shop, "withdrew")
    consent = ok(newcomer.accept(grocer.begin(TEL, subject="withdrew"), always=True))["consent"]
    ok(newcomer.call("DELETE", f"/consents/{consent}"))
    erase("claire")
    erase("since")

    said = recovery.restore(backup)

    assert (seen(grocer), shop.rows(tables.subjects)) == (set(), [])
    told = sorted((event["event"], event["subject"]) for event in hook.events(shop))
    assert told == [("erasure", "claire"), ("erasure", "since"), ("withdrawal", "withdrew")]
    assert "1 people registered since" in said
    (tmp_path / "old.csv").write_text("id,name\nclaire,C\nsince,S\ntold,T\n")
    assert "0 imported, 0 already registered, 3 erased" in recovery.run("import", tmp_path / "old.csv", *BY_ID).stdout


def test_a_no_waits_for_somebody_whom_an_older_backup_left_out(shop, recovery, grocer):
    older = recovery.backup()
    for name in ("refused", "again", "erased", "same"):
        shop.register(name, CLAIRE, subject_policy(OPEN))
    newer = recovery.backup()
    save(Person(shop, "refused"), NO_TEL)
    recovery.restore(older)
    for name in ("again", "erased"):
        shop.register(name, CLAIRE, subject_policy(NO_TEL))
    ok(shop.post(shop.admin, "/v1/erasures", {"subject": "erased"}))

    said = recovery.restore(newer)

    answers = [seen(grocer, name) for name in ("refused", "again", "erased", "same")]
    assert answers == [{"name"}, set(), set(), {"name", "tel"}]
    assert ("1 cards cannot be read" in said, len(shop.rows(tables.subjects))) == (True, 4)


def test_what_was_undone_does_not_return_with_a_backup_from_in_between(shop, recovery, grocer):
    publish(shop, '<Fact name="member"/>')
    shop.register("bruno", CLAIRE, subject_policy('<Permit read="tel"><While fact="member"/></Permit>'))
    backups = [recovery.backup()]
    ok(shop.post(shop.admin, "/v1/facts", {"subject": "bruno", "fact": "member"}))
    backups.append(recovery.backup())
    ok(shop.post(shop.admin, "/v1/facts/retract", {"subject": "bruno", "fact": "member"}))

    for backup in backups:
        recovery.restore(backup)
        assert seen(grocer, "bruno") == set()
