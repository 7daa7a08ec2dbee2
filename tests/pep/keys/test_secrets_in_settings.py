"""Settings as a container gives them: from the environment, with secrets mounted, and with slips."""

import base64
import json

import pytest

from pep.base.errors import SetupError
from pep.settings import Home, environment
from tests.pep.rig import MARKETABLE, sayso

_KEY = bytes(range(200, 232))
_FILE = json.dumps({"version": 1, "keys": [{"id": "0" * 16, "key": base64.b64encode(_KEY).decode()}] * 4})
SPELLINGS = [_FILE, base64.b64encode(_FILE.encode()).decode(), base64.b64encode(_KEY).decode(), _KEY.hex()]
SPELLINGS += [base64.b64encode(_KEY * 2).decode(), base64.urlsafe_b64encode(_KEY).decode().rstrip("=")]


@pytest.mark.parametrize("key", [*SPELLINGS, "correct horse battery staple"], ids=range(7))
def test_a_key_in_place_of_its_file_is_not_echoed(site, key, monkeypatch):
    monkeypatch.setenv("SAYSO_ROOT_KEY", key)
    for arguments in ["serve", "--port", "0"], ["rotate"], ["token", "--user", "mina"]:
        result = site.run(*arguments)
        assert result.exit_code == 1
        assert "root_key" in result.output
        assert key[-24:] not in result.output


@pytest.mark.parametrize("key", SPELLINGS, ids=range(6))
def test_a_key_does_not_become_the_name_of_a_file(policies, tmp_path, key, monkeypatch):
    monkeypatch.setenv("SAYSO_ROOT_KEY", key)
    result = sayso("init", "--policies", policies / "hospital", "--home", tmp_path / "home")
    assert result.exit_code == 1
    assert key[-24:] not in result.output


def test_a_mounted_secret_is_taken_and_stays_one_through_a_rotation(site, marketer, tmp_path):
    link, target = site.home.root_key_file, tmp_path / "mounted"
    link.rename(target)
    target.chmod(0o440)
    link.symlink_to(target)
    assert site.run("rotate").exit_code == 0
    assert link.is_symlink()
    assert target.stat().st_mode & 0o777 == 0o440
    assert len(json.loads(target.read_text())["keys"]) == 2
    assert site.read(marketer).json["values"] == MARKETABLE
    for mode in 0o444, 0o460:
        target.chmod(mode)
        assert "other users" in site.run("rotate").output


@pytest.mark.parametrize(
    ("word", "truth"), [("False", False), ("no", False), ("OFF", False), ("0", False), ("Yes", True), ("on", True)]
)
def test_truth_as_people_write_it(tmp_path, word, truth, monkeypatch):
    monkeypatch.setenv("SAYSO_SERVER_SIDE_READ", word)
    (tmp_path / "sayso.toml").write_text(f'[people]\nself_enrolment = "{word}"\n')
    settings = Home.at(tmp_path).settings
    assert (settings.server_side_read, settings.people.self_enrolment) == (truth, truth)


def test_another_word_is_no_truth(tmp_path, monkeypatch):
    monkeypatch.setenv("SAYSO_SERVER_SIDE_READ", "nope")
    with pytest.raises(SetupError, match="server_side_read"):
        Home.at(tmp_path)


def test_a_misspelt_variable_draws_a_warning_without_its_value(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("SAYSO_KEY_DATABASE", "postgresql://sayso:swordfish@db/keys")
    monkeypatch.setenv("SAYSO_SIGN_IN_LOCAL_ACCOUNTS", "off")
    monkeypatch.setenv("KUBERNETES_SERVICE_HOST", "10.0.0.1")
    for name in "SAYSO_PORT", "SAYSO_SERVICE_HOST", "SAYSO_STORE_PORT_8471_TCP_ADDR", "SAYSO_VERSION":
        monkeypatch.setenv(name, "1")
    Home.at(tmp_path)
    (slip,) = environment.misspelt()
    assert slip == "SAYSO_KEY_DATABASE is no setting, and is ignored; the nearest name is SAYSO_KEYS_DATABASE"
    assert slip in caplog.text


def test_a_setting_that_was_typed_below_a_table_is_told_where_it_belongs(tmp_path):
    (tmp_path / "sayso.toml").write_text('[mail]\npublic_url = "https://example.org"\n')
    with pytest.raises(SetupError, match="move `public_url` above the first"):
        Home.at(tmp_path)
