"""What a release left on disk opens whole: its home folder, and its backup on either engine."""

import json
import re
import shutil
from datetime import UTC, datetime

import jwt
import pytest

from pep.protocol.holder import Holder
from pep.settings import Home
from tests.pep.consent.shop import Hook
from tests.pep.rig import Clock, Site, sayso
from tests.releases.pinned import RELEASES, load, lost

TOPICS = [(release, file.stem) for release in RELEASES for file in sorted(release.glob("answers/*.json"))]


class OldSite(Site):
    """A home that is there already, at the moment when the release left it, so that nothing in it has expired."""

    def __init__(self, folder, release):
        self.kept = load(release / "kept.json")
        self.tokens = self.kept["tokens"]
        self.admin = self.tokens["admin"]
        self.home = Home.at(folder)
        self.clock = Clock(datetime.fromtimestamp(self.kept["made_at"], UTC).isoformat())
        self.holder = Holder(bytes.fromhex(self.kept["holder_seed"]))
        self.open()

    def verified(self, signed):
        keys = jwt.PyJWKSet.from_dict(self.get(None, "/.well-known/jwks.json?retired=true").json)
        return json.loads(jwt.PyJWS().decode(signed, keys[jwt.get_unverified_header(signed)["kid"]].key, ["EdDSA"]))


def succeeds(result):
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.fixture(params=["home", "backup-on-sqlite", "backup-on-postgresql"])
def form(request):
    return request.param


@pytest.fixture
def open_site(request, tmp_path, release, form):
    """Opens a copy. Given options for `sayso restore`, it restores over a home too."""
    folder, opened = tmp_path / "home", []

    def open_copy(*options):
        folder.mkdir(mode=0o700)
        for file in (release / "home").iterdir():
            if form == "home" or file.name in ("root.key", "sayso.toml"):
                shutil.copyfile(file, folder / file.name).chmod(0o600)  # git keeps no such mode
        if form == "backup-on-postgresql":
            cluster, settings = request.getfixturevalue("cluster"), folder / "sayso.toml"
            databases = "".join(f'{name}_database = "{cluster.url()}"\n' for name in ("keys", "store"))
            settings.write_text(databases + settings.read_text())
        if form != "home" or options:
            succeeds(sayso("restore", shutil.copy(release / "backup.db", tmp_path), *options, "--home", folder))
        assert (folder / "keys.db").exists() == (form != "backup-on-postgresql")
        opened.append(OldSite(folder, release))
        return opened[-1]

    yield open_copy
    for site in opened:
        site.close()


@pytest.fixture
def site(open_site):
    return open_site()


def assert_answers_as_before(site, release, topic):
    for number, asked in enumerate(load(release / "answers" / f"{topic}.json")):
        response = site.call(site.tokens.get(asked["caller"]), *asked["route"].split(), asked["body"])
        now = {"status": response.status_code, "answer": response.json if response.is_json else response.text}
        said = {part: asked[part] for part in now}
        assert list(lost(said, now)) == [], f"{topic}.json[{number}]: {asked['route']} as {asked['caller']}"


@pytest.mark.parametrize(("release", "topic"), TOPICS, ids=[f"{release.name}-{topic}" for release, topic in TOPICS])
def test_all_that_the_release_answered_is_still_so(site, release, topic):
    assert_answers_as_before(site, release, topic)


def test_all_that_its_commands_printed_is_still_there(site, release):
    for command in ("audit export", "token list", "user list", "service list"):
        before = (release / "printed" / f"{command.replace(' ', '-')}.jsonl").read_text("utf-8")
        said, now = (
            list(map(json.loads, text.splitlines())) for text in (before, succeeds(site.run(*command.split())))
        )

        assert said
        assert [line for line in said if all(any(lost(line, current)) for current in now)] == []


def test_the_log_verifies_against_the_old_checkpoint_and_goes_on(site, release):
    assert site.read(site.tokens["books"], ["name"], "claire", "order").json["values"]

    assert "1 checkpoints" in succeeds(site.run("audit", "verify", "--checkpoint", release / "checkpoint"))


def test_a_sweep_finishes_what_was_left_and_loses_nothing(site, release):
    site.assert_sound()

    assert_answers_as_before(site, release, "values")
    grant = site.grant(site.tokens["books"], ["tel"], site.kept["handle"], "order")
    assert site.fetch(grant) == {"tel": "+33 1 99 00 00 99"}


def test_a_policy_can_be_saved_again_with_its_consents(site, release):
    for person in ("claire", "bruno", "dora", "hong"):
        current = site.get(site.tokens[person], "/v1/me/policy")
        condition = {"If-Match": current.headers["ETag"]}
        saved = site.call(site.tokens[person], "PUT", "/v1/me/policy", data=current.data, headers=condition)
        assert saved.status_code == 200, saved.json

    assert_answers_as_before(site, release, "consents")


def test_its_lasting_yeses_are_consents_in_a_new_version_of_each_policy(site, release):
    ids, people = site.kept["consents"], [site.tokens[person] for person in ("claire", "bruno", "dora", "hong")]
    texts = [site.get(person, "/v1/me/policy").text for person in people]
    texts.append(site.get(people[0], f"/v1/me/policy?card={site.kept['card']}").text)

    ended = {ids[name] for name in ("once, unused", "once, used", "withdrawn", "edited out")}
    assert set(re.findall(r'<Consent id="(\w+)"', "".join(texts))) == set(ids.values()) - ended
    assert not re.search("consent-|only:", "".join(texts))
    queued = site.get(people[2], "/v1/me/export").json["undelivered_events"]
    assert ids["edited out"] in [event["consent"] for event in queued if event["event"] == "withdrawal"]

    site.close()
    site.open()
    assert [site.get(person, "/v1/me/policy").text for person in people] == texts[:4]


def test_a_copy_of_a_policy_from_before_the_upgrade_keeps_its_consents(site):
    claire = site.tokens["claire"]
    *_, old, _ = site.get(claire, "/v1/me/export").json["policies"]
    before = site.get(claire, "/v1/me/consents").json

    assert '<Permit id="consent-' in old["xml"]
    assert site.call(claire, "PUT", "/v1/me/policy", data=old["xml"]).status_code == 200
    assert site.get(claire, "/v1/me/consents").json == before


def test_old_receipts_verify(site):
    people = [site.tokens[person] for person in ("claire", "bruno", "dora", "hong")]
    consents = [consent for person in people for consent in site.get(person, "/v1/me/consents").json["consents"]]

    assert {site.verified(consent["receipt"])["record_id"] for consent in consents} == {*site.kept["consents"].values()}
    assert site.verified(site.kept["erasure_receipt"])["sub"] == "erik"


def test_an_old_envelope_opens_and_its_transaction_gives_the_same_again(site, release, tmp_path):
    again = site.post(site.tokens["books"], f"/v1/transactions/{site.kept['transaction']}/envelope").json["envelope"]
    key, keys = shutil.copyfile(release / "books.key", tmp_path / "books.key"), tmp_path / "jwks.json"
    key.chmod(0o600)
    keys.write_bytes(site.get(None, "/.well-known/jwks.json?retired=true").data)

    old, new = (
        json.loads(succeeds(sayso("envelope", "open", "-", "--key", key, "--jwks", keys, input=envelope)))
        for envelope in (site.kept["envelope"], again)
    )

    assert old["sub"] == new["sub"] == site.kept["handle"]
    assert [item["value"] for item in old["items"]] == ["C. L.", "+33 1 99 00 00 99", "Locker 12, Lyon"]
    assert new["items"] == old["items"]


def test_the_events_that_waited_are_sent(site, release):
    waited = load(release / "events.json")
    with Hook() as hook:
        for service in site.get(site.admin, "/v1/services").json["services"]:
            assert site.post(site.admin, "/v1/services", service | {"webhook": hook.url}).status_code == 200
        sent = {event["jti"]: event for event in hook.events(site)}
        hook.shutdown()

    assert {event["event"] for event in waited} == {"negotiation", "withdrawal", "erasure"}
    assert [fault for event in waited for fault in lost(event, sent.get(event["jti"]))] == []


@pytest.mark.parametrize("form", ["home"])
def test_a_live_ticket_lives_on_and_a_pending_revocation_is_delivered(site):
    live, revoked = site.kept["grants"]["books"], site.kept["grants"]["leaky"]

    site.sweep()

    assert site.fetch(live) == {"name": "Lena Vogt"}
    assert site.refusal(revoked) == "revoked"


def test_a_later_record_of_erasures_is_honored(open_site, release, form):
    site = open_site("--erasures", release / "later-erasures.json", *["--replace"] * (form == "home"))

    everyone = {"subjects": ["claire", "erik", "lena"], "attributes": ["name"], "purpose": "order"}
    assert site.post(site.tokens["books"], "/v1/filter", everyone).json["subjects"] == ["claire"]
    assert site.get(site.tokens["lena"], "/v1/me/export").status_code == 401
    assert_answers_as_before(site, release, "cards")
    site.assert_sound()


@pytest.mark.parametrize("form", ["home"])
def test_its_backup_does_not_bring_back_a_consent_withdrawn_since_the_upgrade(site, release, tmp_path):
    def consents():
        return {one["id"]: one for token in people for one in site.get(token, "/v1/me/consents").json["consents"]}

    people = [site.tokens[person] for person in ("claire", "bruno", "dora", "hong")]
    for token in people:
        for consent in site.get(token, "/v1/me/consents").json["consents"]:
            assert site.call(token, "DELETE", f"/v1/me/consents/{consent['id']}").status_code == 200
    withdrawn, policies = consents(), [site.get(token, "/v1/me/policy").text for token in people]

    succeeds(site.run("restore", shutil.copy(release / "backup.db", tmp_path), "--replace"))

    assert consents() == withdrawn != {}
    assert [site.get(token, "/v1/me/policy").text for token in people] == policies
