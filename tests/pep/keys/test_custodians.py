"""The root keys in the hands of SoftHSM, a real Vault and moto, each on this machine."""

import base64
import json
import os
import secrets
import shutil
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import httpx
import pytest

from pep.keys.root import RootKeys
from pep.server.workers import claim
from tests.pep.rig import FIVE, MARKETABLE, Server, sayso

_MODULE = Path("/usr/lib/softhsm/libsofthsm2.so")


@contextmanager
def _softhsm(folder, monkeypatch):
    pkcs11 = pytest.importorskip("pkcs11")
    if not (_MODULE.exists() and shutil.which("softhsm2-util")):
        pytest.skip("needs SoftHSM 2")
    (folder / "tokens").mkdir()
    (folder / "softhsm.conf").write_text(f"directories.tokendir = {folder / 'tokens'}\n")
    (folder / "pin").write_text("905711\n")
    monkeypatch.setenv("SOFTHSM2_CONF", str(folder / "softhsm.conf"))
    labels = ["--label", "ward", "--pin", "905711", "--so-pin", "12345678"]
    subprocess.run(["softhsm2-util", "--init-token", "--free", *labels], check=True, capture_output=True)
    with pkcs11.lib(str(_MODULE)).get_token(token_label="ward").open(rw=True, user_pin="905711") as session:
        session.generate_key(pkcs11.KeyType.AES, 256, label="sayso", store=True)
    pkcs11.unload(str(_MODULE))
    terms = ["pkcs11", "--module", _MODULE, "--token", "ward", "--key", "sayso", "--pin-file", folder / "pin"]
    yield terms, lambda: shutil.rmtree(next((folder / "tokens").iterdir()))


@contextmanager
def _vault(folder, monkeypatch):
    pytest.importorskip("hvac")
    if (program := shutil.which("vault") or shutil.which("bao")) is None:
        pytest.skip("needs vault or bao on PATH")
    address, token = f"127.0.0.1:{claim('127.0.0.1', 0)[1]}", secrets.token_hex(12)
    (folder / "token").write_text(token)
    flags = ["-dev", "-dev-no-store-token", f"-dev-root-token-id={token}", f"-dev-listen-address={address}"]
    with (
        subprocess.Popen([program, "server", *flags], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server,
        httpx.Client(base_url=f"http://{address}/v1", headers={"X-Vault-Token": token}, trust_env=False) as http,
    ):
        try:
            while server.poll() is None:
                try:
                    http.post("/sys/mounts/wrapping", json={"type": "transit"}, timeout=60).raise_for_status()
                    break
                except httpx.HTTPError:
                    time.sleep(0.1)
            http.post("/wrapping/keys/sayso", timeout=60).raise_for_status()
            terms = ["transit", "--url", f"http://{address}", "--mount", "wrapping", "--key", "sayso"]
            yield [*terms, "--token-file", folder / "token"], lambda: http.put("/sys/seal").raise_for_status()
        finally:
            server.kill()


@contextmanager
def _moto(folder, monkeypatch):
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in {
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": "test",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": str(folder / "none"),
        "AWS_SHARED_CREDENTIALS_FILE": str(folder / "none"),
        "NO_PROXY": "127.0.0.1",
        "no_proxy": "127.0.0.1",
    }.items():
        monkeypatch.setenv(name, value)
    boto3, moto = pytest.importorskip("boto3"), pytest.importorskip("moto.server")
    server = moto.ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    try:
        endpoint = "http://{}:{}".format(*server.get_host_and_port())
        key = boto3.Session(region_name="eu-west-1").client("kms", endpoint_url=endpoint).create_key()["KeyMetadata"]
        yield ["kms", "--key", key["Arn"], "--region", "eu-west-1", "--endpoint", endpoint], server.stop
    finally:
        server.stop()


@pytest.fixture
def kind():
    return _softhsm


@pytest.fixture
def custodian(kind, tmp_path, monkeypatch):
    """The arguments that name it, and a function that loses it."""
    (tmp_path / "custodian").mkdir()
    with kind(tmp_path / "custodian", monkeypatch) as made:
        yield made


def run(site, *arguments, status=0):
    result = site.run(*arguments)
    assert result.exit_code == status, result.output
    return result.output


def reads(site, token):
    site.close()
    site.open()
    return site.read(token).json["values"] == MARKETABLE


@pytest.mark.drill
@pytest.mark.parametrize("kind", [_softhsm, _vault, _moto])
def test_a_custodian_is_asked_at_start_up_only_and_a_recovery_key_covers_its_loss(custodian, make_site, tmp_path):
    (terms, lose), site, recovery = custodian, make_site(clock=time.time), tmp_path / "recovery"
    site.register()
    token, file = site.service("mina", "marketer"), site.home.root_key_file
    (plain,) = (key["key"] for key in json.loads(file.read_text())["keys"])
    run(site, "custody", *terms, "--recovery-key", recovery)
    site.close()  # reading a database's file would end this process's locks on it
    for kept in site.home.folder.iterdir():
        assert plain.encode() not in kept.read_bytes()
        assert base64.b64decode(plain) not in kept.read_bytes()

    with Server(tmp_path / "log", "serve", "--home", site.home.folder) as server:

        def served():
            access = {"subject": "hong", "attributes": FIVE, "purpose": "marketing"}
            headers = {"Authorization": f"Bearer {token}"}
            return httpx.post(f"{server.url}/v1/read", json=access, headers=headers, trust_env=False, timeout=60).json()

        run(site, "rotate")
        assert served()["values"] == MARKETABLE, "a running server learns the new key"
        run(site, "backup", tmp_path / "backup")
        run(site, "rotate", "--retire", "--backup", tmp_path / "backup")
        lose()
        assert served()["values"] == MARKETABLE

    assert "cannot be used" in run(site, "serve", "--port", "0", status=1)
    assert "cannot be used" in run(site, "custody", "file", status=1)
    run(site, "custody", "file", "--recover-with", recovery)
    assert json.loads(file.read_text())["version"] == 1
    assert reads(site, token)
    assert run(site, "audit", "export").count("root-key-moved") == 2


def test_a_vault_can_begin_with_a_custodian_and_be_restored_through_it(custodian, policies, tmp_path):
    home, elsewhere = ["--home", tmp_path / "home"], tmp_path / "elsewhere"
    for arguments in (
        ["custody", *custodian[0], "--new", "--recovery-key", tmp_path / "recovery"],
        ["init", "--policies", policies / "hospital"],
        ["backup", tmp_path / "backup"],
    ):
        assert (result := sayso(*arguments, *home)).exit_code == 0, result.output
    assert "already" in sayso("custody", *custodian[0], "--new", *home).output
    (tmp_path / "record").write_text(sayso("erasures", *home).stdout)
    elsewhere.mkdir()
    shutil.copy(tmp_path / "home/root.key", elsewhere)
    result = sayso("restore", tmp_path / "backup", "--erasures", tmp_path / "record", "--home", elsewhere)
    assert result.exit_code == 0, result.output
    assert RootKeys(elsewhere / "root.key").held


def test_a_move_that_cannot_be_made_changes_nothing(custodian, site, tmp_path):
    terms, before, recovery = custodian[0], site.home.root_key_file.read_bytes(), tmp_path / "recovery"
    assert "--recovery-key" in run(site, "custody", *terms, status=2)
    assert "outside the home" in run(site, "custody", *terms, "--recovery-key", site.home.folder / "r", status=2)
    assert "NoSuchKey" in run(site, "custody", *terms, "--key", "other", "--recovery-key", recovery, status=1)
    assert "905711" not in run(site, "custody", *terms, "--pin-file", "905711", "--recovery-key", recovery, status=1)
    assert "https" in run(site, "custody", "transit", "--url", "http://vault.example", "--key", "k", status=2)
    assert site.home.root_key_file.read_bytes() == before
    assert not recovery.exists()


def test_only_the_recovery_key_that_was_made_for_the_file_counts(custodian, site, marketer, tmp_path):
    file = site.home.root_key_file
    run(site, "custody", *custodian[0], "--recovery-key", tmp_path / "first")
    first = json.loads(file.read_text())
    run(site, "custody", *custodian[0], "--recovery-key", tmp_path / "second")
    assert "not the recovery key" in run(site, "custody", "file", "--recover-with", tmp_path / "first", status=1)
    assert reads(site, marketer)
    file.write_text(json.dumps(json.loads(file.read_text()) | {"recovery_public": first["recovery_public"]}))
    assert "altered" in run(site, "rotate", status=1)


def test_keys_that_come_back_into_the_file_are_not_left_for_others_to_read(custodian, site, tmp_path):
    run(site, "custody", *custodian[0], "--recovery-key", tmp_path / "recovery")
    site.home.root_key_file.chmod(0o644)
    run(site, "custody", "file")
    assert site.home.root_key_file.stat().st_mode & 0o777 == 0o600


def test_a_module_that_is_named_from_here_is_found_from_anywhere(custodian, site, tmp_path, monkeypatch):
    monkeypatch.chdir(_MODULE.parent)
    run(site, "custody", *custodian[0], "--module", f"./{_MODULE.name}", "--recovery-key", tmp_path / "recovery")
    assert RootKeys(site.home.root_key_file).held.custodian.module == str(_MODULE)
