"""From `init` to a read, as an engineer at a shell would do it."""

import base64
import json
import shlex
import signal
import stat
import subprocess
import sys
import time
from functools import partial

import httpx
import pytest

from pep import Client
from pep.server.workers import claim
from tests.pep.rig import Server, sayso, subject_policy

SECRETS = {"subject": "patient-88213", "tel": "010-4444-9999", "friend": "dr-secret-friend", "why": "found at home"}


@pytest.fixture
def home(tmp_path, policies):
    assert sayso("init", "--policies", policies / "hospital", "--home", tmp_path / "home").exit_code == 0
    return tmp_path / "home"


def token(home, *arguments):
    result = sayso("token", *arguments, env={"SAYSO_HOME": str(home)})
    assert result.exit_code == 0, result.output
    return result.stdout.strip()


def test_nothing_personal_is_readable_in_any_file_and_all_are_private(home):
    who, tel, friend, why = SECRETS.values()
    admin, person = token(home, "--admin"), token(home, "--subject", who)
    doctor = token(home, "--user", friend, "--group", "doctor", "--group", "staff")
    policy = subject_policy(f'<Permit user="{friend}" read="tel"><While fact="under-treatment"/></Permit>')
    with (
        Server(home.parent / "log", "serve", "--home", home, "--workers", 2) as server,
        httpx.Client(base_url=server.url, headers={"Authorization": f"Bearer {admin}"}, trust_env=False) as http,
        Client(server.url, token=doctor) as client,
    ):
        record = {"subject": who, "attributes": {"tel": tel}, "policy": policy}
        assert [http.post("/v1/subjects", json=record).status_code for _ in range(2)] == [201, 409]
        assert http.post("/v1/facts", json={"subject": who, "fact": "under-treatment"}).is_success
        assert client.read(who, ["tel"], purpose="treatment", justification=why).values == {"tel": tel}
        assert http.post("/v1/subjects", content=iter([json.dumps(record).encode()])).status_code == 409  # chunked
        assert http.post("/v1/subjects", content=f'{{"{who}": {tel}').status_code == 400
        assert sayso("backup", home / "backup", "--home", home).exit_code == 0

        files = {path: path.read_bytes() for path in (*home.iterdir(), server.log)}
        modes = {stat.S_IMODE(path.stat().st_mode) for path in home.iterdir()}

    assert {"keys.db", "keys.db-wal", "store.db"} <= {path.name for path in files}
    assert (modes, stat.S_IMODE(home.stat().st_mode)) == ({0o600}, 0o700)
    for secret in (*SECRETS.values(), "under-treatment", "<Permit", admin, person, doctor):
        spellings = (secret.encode(), secret.encode().hex().encode(), base64.b64encode(secret.encode())[:-4])
        assert not [path for path, content in files.items() if any(form in content for form in spellings)], secret
    assert not [path for path, content in files.items() if path.name.startswith("store") and b"tel\0" in content]


def test_a_server_stops_cleanly_and_does_not_share_its_port(home):
    with Server(home.parent / "log", "serve", "--home", home) as server:
        second = sayso("serve", "--home", home, "--port", server.port)
        assert (second.exit_code, "cannot listen" in second.stderr) == (1, True)
        server.process.terminate()
        assert server.process.wait() == 0
    assert {json.loads(line)["level"] for line in server.log.read_text().splitlines()} == {"info"}


def test_a_token_can_be_had_for_a_server_with_no_vault(tmp_path, policies):
    secret = token(tmp_path, "--user", "edge")
    with Server(tmp_path / "log", "serve", "--home", tmp_path, "--xacml", policies / "authzen") as server:
        ask = {"url": f"{server.url}/xacml", "headers": {"Authorization": f"Bearer {secret}"}, "trust_env": False}
        assert httpx.get(**ask).status_code == 200
        token(tmp_path, "revoke", json.loads(token(tmp_path, "list"))["id"])
        assert httpx.get(**ask).status_code == 401


def test_workers_do_not_outlive_a_killed_supervisor(home):
    with Server(home.parent / "log", "serve", "--home", home) as server:
        server.process.kill()
        server.process.wait()
        with pytest.raises(httpx.TransportError):  # noqa: PT012
            for _ in range(600):
                httpx.get(f"{server.url}/healthz", trust_env=False)
                time.sleep(0.1)


def test_tokens_are_listed_and_revoked(home):
    secret = token(home, "--user", "mina", "--group", "marketer", "--expires-in", "8h")
    (listed,) = map(json.loads, token(home, "list").splitlines())
    assert (listed["user"], listed["groups"], listed["revoked"]) == ("mina", ["marketer"], False)
    assert secret not in str(listed)

    token(home, "revoke", listed["id"])

    assert json.loads(token(home, "list"))["revoked"]
    assert "no group `markter`" in sayso("token", "--user", "x", "--group", "markter", "--home", home).stderr


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("token --admin --subject hong", 2, "one role"),
        ("token --group doctor", 2, "whom"),
        ("token --admin --expires-in soon", 2, "unit"),
        ("token revoke nothing", 1, "no such token"),
        ("init --policies nowhere", 1, "nowhere: is not a folder"),
        ("backup /nowhere/backup", 1, "No such file"),
    ],
)
def test_mistakes_are_named(home, arguments, status, words):
    result = sayso(*arguments.split(), "--home", home)

    assert (result.exit_code, result.stdout) == (status, "")
    assert words in result.stderr


@pytest.mark.parametrize("command", ["audit verify", "backup file", "rotate", "serve", "store"])
def test_a_command_that_needs_a_home_says_so_and_makes_none(tmp_path, command):
    result = sayso(*command.split(), "--home", tmp_path / "none")

    assert (result.exit_code, str(tmp_path / "none") in result.stderr) == (1, True)
    assert not (tmp_path / "none").exists()


@pytest.mark.parametrize(
    ("text", "environment", "words"),
    [
        ("ticket_second = 60", {}, "did you mean `ticket_seconds`"),
        ("[people]\nself_enrollment = true", {}, "`people.self_enrollment`; did you mean `self_enrolment`"),
        ("ticket_seconds = 99999", {}, "ticket_seconds"),
        ("# old Mac\rticket_seconds = ", {}, "sayso.toml:2: invalid value"),
        ("ticket_seconds\u00a0= 60", {}, "no-break space"),
        ("root_key = \u201ckey\u201d", {}, "quotation mark"),
        ('public_url = "sayso.example.org"', {}, "http(s):// URL - at `public_url`"),
        ("version = 2", {}, "version"),
        ('trusted_proxies = ["gateway"]', {}, "trusted_proxies"),
        ('keys_database = "mysql://db/keys"', {}, "mysql is not supported"),
        ("", {"SAYSO_PEOPLE_SELF_ENROLMENT": "maybe"}, "SAYSO_PEOPLE_SELF_ENROLMENT"),
    ],
)
def test_a_bad_setting_is_named(home, text, environment, words):
    (home / "sayso.toml").write_text(text + "\n", encoding="utf-16")

    result = sayso("audit", "verify", "--home", home, env=environment)

    assert (result.exit_code, words in result.stderr) == (1, True), result.stderr


def test_the_demo_plays_its_story_and_its_curl_lines_work():
    command = [sys.executable, "-m", "pep", "demo", "--port", str(claim("127.0.0.1", 0)[1])]
    heed_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a shell's background job ignores it
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, preexec_fn=heed_ctrl_c) as demo:
        try:
            story, answers = "", []
            while len(answers) < 3 and (line := demo.stdout.readline()):
                story += line
                if line.startswith("curl"):
                    curl = [*shlex.split(line), "--fail", "--noproxy", "*"]
                    answers.append(subprocess.run(curl, capture_output=True, text=True, check=True).stdout)
        finally:
            demo.send_signal(signal.SIGINT)

    assert demo.returncode == 0
    assert all(words in story for words in ("denied: organization", "carpenter", "ticket: revoked", "still verifies"))
    assert "Gil-dong" not in story
    assert list(json.loads(answers[0])["values"]) == ["address", "tel", "job"]
