"""`sayso doctor` on real parts, sound and broken."""

import json
import sqlite3
import time
from contextlib import closing

import pytest

from pep.server import doctor
from pep.server.workers import claim
from tests.pdp.xacml import writing as w
from tests.pep.auth.parts import configure
from tests.pep.rig import Server, on_both_engines, sayso


def findings(site, status=0):
    result = site.run("doctor", "--json")
    assert result.exit_code == status, result.output
    return [(one["part"], one["state"], one["said"]) for one in json.loads(result.stdout)["findings"]]


def said(found, part, state):
    return " ".join(one[2] for one in found if one[:2] == (part, state))


@on_both_engines
def test_a_sound_deployment_passes(site, engine):
    found = findings(site)
    assert {"settings", "keys database", "store database", "root key", "vault", "store"} <= {one[0] for one in found}
    assert said(found, "keys database", "ok").lower().count(f"{engine} {engine}") == 0
    assert bool(said(found, "keys database's clock", "ok")) == (engine == "postgresql")
    assert "ok      store: it obeys this PEP" in site.run("doctor").stdout


def test_every_fault_is_named_in_one_run_and_no_secret(site, monkeypatch):
    nobody = claim("127.0.0.1", 0)[1]
    site.home.root_key_file.chmod(0o644)
    monkeypatch.setenv("SAYSO_STORE_DATABASE", f"postgresql://sayso:swordfish@127.0.0.1:{nobody}/store")
    monkeypatch.setenv("SAYSO_MAIL_SMTP_URL", f"smtp://127.0.0.1:{nobody}")
    monkeypatch.setenv("SAYSO_MAIL_SENDER", "privacy@example.org")
    monkeypatch.setenv("SAYSO_TICKET_SECOND", "60")
    found = findings(site, status=1)
    assert {one[0] for one in found if one[1] == "failed"} == {"store database", "root key", "mail"}
    assert "SAYSO_TICKET_SECONDS" in said(found, "settings", "warning")
    assert "swordfish" not in str(found)


def test_it_migrates_nothing(site):
    site.close()
    with closing(sqlite3.connect(site.home.folder / "keys.db")) as database:
        with database:
            database.execute("UPDATE keys_version SET version_num = 'keys_0003'")
        assert "earlier version" in said(findings(site, status=1), "keys database", "failed")
        assert database.execute("SELECT version_num FROM keys_version").fetchall() == [("keys_0003",)]


def test_a_provider_that_is_down_fails(site):
    url = f"http://127.0.0.1:{claim('127.0.0.1', 0)[1]}"
    configure(site, f'[[sign_in.issuers]]\nname = "corp"\nurl = "{url}"\naudience = "sayso"\n')
    assert said(findings(site, status=1), "issuer corp", "failed")


@pytest.mark.drill
def test_a_separate_store_and_its_clock(make_site, tmp_path, monkeypatch):
    (home := tmp_path / "store").mkdir()
    store = Server(tmp_path / "log", "store", "--home", home)
    site = make_site(clock=time.time, store_url=store.url)
    assert "store_url" in said(findings(site, status=1), "store", "failed")
    (home / "pep-public.json").write_bytes(site.home.public_key_file.read_bytes())
    with store:
        assert said(findings(site), "store's clock", "ok")
        assert "store database: it takes writes" in sayso("doctor", "--home", home).stdout
        monkeypatch.setattr(doctor, "time", type("Fast", (), {"time": staticmethod(lambda: time.time() + 90)}))
        assert "behind" in said(findings(site), "store's clock", "warning")
        assert site.run("doctor", "--strict").exit_code == 1


def test_a_folder_with_nothing_or_broken_settings_fails(tmp_path):
    assert "sayso init" in sayso("doctor", "--home", tmp_path).stdout
    (tmp_path / "sayso.toml").write_text("tickets = 1")
    result = sayso("doctor", "--home", tmp_path)
    assert (result.exit_code, result.stdout.startswith("failed  settings")) == (1, True)


def test_xacml_files_are_tried_with_the_changes_made_to_them(tmp_path):
    sayso("token", "--admin", "--home", tmp_path)
    assert sayso("doctor", "--home", tmp_path).exit_code == 0
    (tmp_path / "sayso.toml").write_text('[xacml]\npolicies = ["root.xml", "ward.xml"]\n')
    (tmp_path / "root.xml").write_text(w.policy_set(w.reference("ward")))
    (tmp_path / "ward.xml").write_text(w.policy(w.rule(), name="ward"))
    (tmp_path / "xacml-changes").mkdir()
    (tmp_path / "xacml-changes/000001.json").write_text('{"version": 1, "action": "delete", "id": "ward"}')
    assert "failed  XACML" in sayso("doctor", "--home", tmp_path).stdout
