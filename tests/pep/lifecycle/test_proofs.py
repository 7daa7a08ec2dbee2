"""A proof says what stood then, whatever has happened since."""

import hashlib
import json
import time
from datetime import UTC, datetime

import jwt
import pytest

from pep.base import wire
from pep.base.caller import Role
from pep.base.errors import TicketRefused
from pep.database import tables
from tests.pep.consent.shop import CLAIRE, TEL, Person, Service, ok, verified
from tests.pep.operations.recovery import Recovery
from tests.pep.rig import Clock, on_both_engines, sayso, subject_policy

NOTICE = "Universities may study your record, without your name, for up to five years."
ANN = {"name": "Ann Example", "blood_group": "A+"}


class Registry:
    """Each step takes a minute, and gives the moment at which it was done."""

    def __init__(self, site):
        self.site, self.auditor = site, site.token(Role.AUDITOR, "ada")
        self.desk = site.token(Role.REGISTRAR, "j.moss")
        site.clock.catch_up()

    def tick(self, seconds=60):
        moment = wire.timestamp(self.site.clock())
        self.site.clock.advance(seconds)
        return moment

    def say(self, allow, subject="ann", purpose="research", **more):
        said = {"subject": subject, "purpose": purpose, "allow": allow, "method": "paper"}
        ok(self.site.post(self.desk, "/v1/preferences", said | more), 201)
        return self.tick()

    def admin(self, path, **body):
        assert self.site.post(self.site.admin, path, body).status_code < 300
        return self.tick()

    def ask(self, at, subject="ann"):
        return self.site.post(self.auditor, "/v1/audit/proof", {"subject": subject, "at": at})

    def proof(self, at, subject="ann"):
        return verified(self.site, ok(self.ask(at, subject))["proof"])

    def stood(self, at, subject="ann"):
        return [(one["allow"], one["reference"], one["in_force"]) for one in self.proof(at, subject)["preferences"]]


@pytest.fixture
def practice(make_site):
    registry = Registry(make_site("practice"))
    registry.empty = registry.tick()
    registry.site.register("ann", ANN, subject_policy())
    registry.registered = registry.tick()
    return registry


def timeless(proof):
    return {name: claim for name, claim in proof.items() if name not in ("jti", "iat")}


@on_both_engines
def test_a_paper_consent_is_proved_after_its_withdrawal(practice):
    site = practice.site
    given = practice.say(True, reference="R-0412", signed_by="A. Example", given_at="2026-02-20")
    at_the_time = practice.proof(given)
    withdrawn = practice.say(False, method="phone")
    site.edit("catalog.xml", "</Notice>", '</Notice><Notice lang="fr">Des universités…</Notice>')
    site.publish()
    site.edit("catalog.xml", 'notice="3"', 'notice="4"')
    site.edit("catalog.xml", "five years", "ten years")
    site.publish()
    assert site.run("rotate", "--subject", "ann").exit_code == 0

    proof = practice.proof(given)
    assert timeless(proof) == timeless(at_the_time)
    (yes,), (policy,) = proof["preferences"], proof["policies"]
    assert (yes["method"], yes["reference"], yes["signed_by"], yes["in_force"]) == (
        "paper",
        "R-0412",
        "A. Example",
        True,
    )
    assert yes["recorded_by"] == {"role": "registrar", "user": "j.moss"}
    assert (proof["sub"], proof["at"], policy["version"]) == ("ann", given, 2)
    assert yes["id"] in policy["xml"]
    assert proof["notices"] == [{"purpose": "research", "version": 3, "text": {"": NOTICE}}]
    catalog = proof["publication"]["documents"]["catalog.xml"]
    assert (proof["publication"]["version"], "five years" in catalog["text"]) == (1, True)
    assert hashlib.sha256(catalog["text"].encode()).hexdigest() == catalog["sha256"]
    assert ANN["name"] not in json.dumps(proof)

    assert practice.stood(practice.registered) == [], "it was signed by then, but not typed in"
    assert practice.stood(withdrawn) == [(False, None, True)]
    assert practice.proof(practice.tick())["publication"]["version"] == 3


def test_a_proof_claims_nothing_from_before_the_person_or_the_vault(practice):
    practice.say(True)
    before_her, before_all = practice.proof(practice.empty), practice.proof("2001-01-01")
    assert (before_her["policies"], before_her["preferences"], before_her["publication"]["version"]) == ([], [], 1)
    assert (before_all["at"], before_all["publication"]) == ("2001-01-01T23:59:59+00:00", None)


def test_what_cannot_be_proved_is_refused(practice):
    now = datetime.fromtimestamp(practice.site.clock(), UTC)
    for at in (wire.timestamp(practice.site.clock() + 1), "9999-01-01", "yesterday", "2026-01-01T10:00:00", ""):
        assert (practice.ask(at).status_code, "`at`" in practice.ask(at).json["detail"]) == (422, True)
    assert practice.ask(practice.registered, "nobody").status_code == 404
    assert practice.proof(str(now.date()))["at"] <= wire.timestamp(now.timestamp())


def test_in_force_is_as_it_was_then(practice):
    site, ann = practice.site, practice.site.person("ann")
    refused = practice.say(False, reference="no")
    lifted = practice.say(True, reference="yes", until=wire.timestamp(site.clock() + 600))
    practice.tick(900)
    resumed = practice.tick()
    practice.say(True, reference="lasting")
    given = practice.tick()
    site.edit("catalog.xml", 'notice="3" reconsent="2"', 'notice="4" reconsent="4"')
    site.publish()
    outdated = practice.tick()
    ok(site.put_policy(ann, ""))

    assert practice.stood(refused) == practice.stood(resumed) == [(False, "no", True)]
    assert practice.stood(lifted) == [(False, "no", False), (True, "yes", True)]
    assert practice.stood(given) == [(True, "lasting", True)]
    assert practice.stood(outdated) == [(True, "lasting", False)]
    assert practice.stood(practice.tick()) == []


@pytest.mark.parametrize(("condition", "in_force"), [("", False), ('<While fact="away"/>', None)])
def test_a_no_in_the_way_counts_and_one_that_rests_on_a_fact_is_not_guessed(practice, condition, in_force):
    site = practice.site
    site.edit("catalog.xml", "</Catalog>", '<Fact name="away" label="Away"/></Catalog>')
    site.publish()
    ok(site.put_policy(site.person("ann"), f'<Deny final="true" read="visits">{condition}</Deny>'))
    assert practice.stood(practice.say(True)) == [(True, None, in_force)]


def test_consents_on_every_card_are_proved(make_site):
    shop = Registry(site := make_site("shop"))
    site.register("claire", CLAIRE, subject_policy('<Ask group="e-commerce" read="*" recipient="*"/>'))
    claire, grocer, bare = Person(site, "claire"), Service(site, "grocer"), shop.tick()
    card = claire.card("Work", tel="1")
    ok(claire.choose(talk := grocer.begin(TEL, subject=None), card))
    ok(claire.accept(talk, always=True))
    ok(claire.accept(grocer.begin(TEL)))
    given, (lasting,) = shop.tick(86400), [one for one in claire.get("/consents")["consents"] if not one["once"]]
    expired = shop.tick()
    ok(claire.call("DELETE", f"/consents/{lasting['id']}"))

    def stood(at):
        return {(one["card"], one["in_force"]) for one in shop.proof(at, "claire")["consents"]}

    assert [one["card"] for one in shop.proof(bare, "claire")["policies"]] == ["default"]
    assert [one["card"] for one in shop.proof(given, "claire")["policies"]] == ["default", card]
    assert stood(given) == {(card, True), ("default", None)}
    assert stood(bare) == stood(shop.tick()) == set()
    (proved,) = shop.proof(expired, "claire")["consents"]
    assert (proved["method"], proved["reference"], proved["terms"]) == (
        "online",
        lasting["transaction"],
        lasting["terms"],
    )


def test_a_proof_says_that_it_lacks_a_deleted_card_also_after_a_restore(practice, tmp_path, databases):
    ann, recovery = Person(practice.site, "ann"), Recovery(practice.site, tmp_path, databases, "record")
    card, had, backup = ann.card("Work"), practice.tick(), recovery.backup()
    ok(ann.call("DELETE", f"/cards/{card}"))
    gone = practice.tick()
    recovery.restore(backup)
    practice.tick(3600)

    proofs = [practice.proof(at) for at in (practice.registered, had, gone)]
    assert [(len(one["policies"]), one["deleted_cards"]) for one in proofs] == [(1, 0), (1, 1), (1, 0)]


def test_renames_and_merges_change_nothing_about_the_past(practice):
    site = practice.site
    site.register("double", {}, subject_policy('<Deny read="scan"/>'))
    apart = practice.say(True, "double", reference="on the double")
    practice.admin("/v1/subjects/rename", subject="ann", to="P-1")
    site.edit("catalog.xml", 'name="research"', 'name="studies" was="research"')
    site.publish()
    merged = practice.admin("/v1/subjects/merge", subject="double", into="P-1")

    before, after = practice.proof(apart, "P-1"), practice.proof(merged, "double")
    assert [(one["merged_from"], "scan" in one["xml"]) for one in before["policies"]] == [
        (None, False),
        ("double", True),
    ]
    assert [(one["merged_from"], "scan" in one["xml"]) for one in after["policies"]] == [(None, True)]
    assert practice.stood(apart, "P-1") == practice.stood(merged, "P-1") == [(True, "on the double", True)]
    assert before["notices"][0]["text"] == after["notices"][0]["text"] == {"": NOTICE}
    assert (after["sub"], practice.ask(apart, "ann").status_code) == ("P-1", 404)


def test_an_erased_person_is_proved_only_under_a_hold_on_the_whole_record(practice):
    site = practice.site
    site.register("bob", {"visits": ["kept for ten years"]}, subject_policy())
    practice.say(True, "bob")
    given = practice.say(True, reference="R-1")
    hold = ok(site.post(site.admin, "/v1/holds", {"subject": "ann", "reason": "A dispute"}), 201)["id"]
    practice.admin("/v1/erasures", subject="bob")
    erased = practice.admin("/v1/erasures", subject="ann")

    assert practice.stood(given) == [(True, "R-1", True)]
    assert (practice.ask(erased).status_code, practice.ask(given, "bob").status_code) == (404, 404)
    practice.admin("/v1/holds/release", subject="ann", id=hold)
    assert practice.ask(given).status_code == 404


def test_a_proof_needs_no_log_and_is_itself_logged(practice):
    site, given = practice.site, practice.say(True, reference="R-1")
    with site.vault.write() as tx:
        tx.connection.execute(tables.audit_entries.delete())
    proof = practice.proof(given)

    assert proof["preferences"][0]["reference"] == "R-1"
    (entry,) = [one for one in ok(site.get(site.person("ann"), "/v1/me/history"))["entries"] if one["event"] == "proof"]
    assert (entry["by"], entry["proof"], entry["at"]) == ({"role": "auditor", "user": "ada"}, proof["jti"], given)


@pytest.mark.drill
def test_a_proof_says_when_a_restore_has_skipped_its_moment(make_site, tmp_path, databases):
    site = make_site("practice", clock=Clock.today())
    site.register("ann", ANN, subject_policy())
    registry, recovery = Registry(site), Recovery(site, tmp_path, databases, "in place")
    backup, skipped = recovery.backup(), wire.timestamp(time.time())
    time.sleep(1)  # commands go by the real clock, and records by the second
    recovery.elsewhere(backup)
    recovery.in_place(recovery.backup())

    (restore,) = registry.proof(skipped)["restores"]
    assert (restore["backup_made_at"] <= skipped < restore["restored_at"], restore["caught_up_to"]) == (True, None)
    assert registry.proof("2020-01-01")["restores"] == registry.proof(registry.tick())["restores"] == []


def test_a_proof_is_checked_offline_after_its_key_is_retired_and_passes_for_nothing_else(practice, tmp_path):
    site, (file, keys) = practice.site, (tmp_path / "proof", tmp_path / "keys.json")
    answer = practice.ask(practice.say(True, reference="R-1"))
    signed = answer.json["proof"]
    receipt = ok(site.get(site.person("ann"), "/v1/me/preferences"))["preferences"][0]["receipt"]
    assert site.get(signed, "/v1/whoami").status_code == 401
    with pytest.raises(TicketRefused):
        site.ask_store(signed, signed)
    assert site.run("rotate", "--signing").exit_code == 0
    site.clock.advance(86400)

    def check(content, query="?retired=true"):
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        keys.write_text(site.get(None, f"/.well-known/jwks.json{query}").text)
        return sayso("audit", "check-proof", file, "--jwks", keys)

    for content in signed, answer.text, f"{signed[:70]}\r\n{signed[70:]}\r\n".encode("utf-16"):
        assert json.loads(check(content).stdout) == jwt.decode(signed, options={"verify_signature": False})
    header, claims, signature = signed.split(".")
    edited = ".".join([header, wire.encode(wire.decode(claims).replace(b"R-1", b"R-2")), signature])
    for refused in check(edited), check(receipt), check(""), check("{"), check(b"\xff\x00\xfe"), check(signed, ""):
        assert (refused.exit_code, refused.stdout, refused.stderr.startswith(str(file))) == (1, "", True)
