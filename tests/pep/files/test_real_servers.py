"""Clients in Python and Node, and curl, against `sayso serve`. On PostgreSQL, the store runs apart."""

import gzip
import io
import json
import os
import shutil
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest

from pep import Client, RequestFailed
from pep.base.errors import InvalidInput
from pep.protocol.files import CHUNK_BYTES
from pep.store.tables import chunks
from tests.pep.files.practice import ACCESS, NEWER, SCAN
from tests.pep.rig import Server, on_both_engines

NODE = Path(__file__).parents[3] / "examples" / "node"
LIMIT = 8 * CHUNK_BYTES


class Pipe:
    """It cannot seek, and gives less than was asked for."""

    def __init__(self, content, *, breaks=False):
        self._content, self._breaks = io.BytesIO(content), breaks

    def read(self, size):
        piece = self._content.read(min(size, 70_001))
        if self._breaks and size and not piece:
            raise OSError("the scanner was unplugged")
        return piece


@pytest.fixture
def url(practice, engine, tmp_path):
    home, settings = practice.site.home.folder, {"SAYSO_MAX_FILE_BYTES": str(LIMIT)}
    with ExitStack() as stack:
        if engine == "postgresql":
            settings["SAYSO_STORE_URL"] = stack.enter_context(
                Server(tmp_path / "store.log", "store", "--home", home)
            ).url
        yield stack.enter_context(Server(tmp_path / "log", "serve", "--home", home, environment=settings)).url


@pytest.fixture
def client(practice, url):
    with Client(url, practice.doctor, timeout=60) as opened:
        yield opened


@pytest.fixture
def node():
    if shutil.which("node") is None:
        pytest.skip("node is not on PATH")
    if not (NODE / "node_modules").is_dir():
        pytest.skip("needs `npm ci` in examples/node")

    def run(*arguments, **environment):
        command = ["node", *map(str, arguments)]
        return subprocess.run(command, cwd=NODE, env=os.environ | environment, capture_output=True, text=True)

    return run


def read(client):
    client.read_file("ann", "scan", copy := io.BytesIO(), purpose="care")
    return copy.getvalue()


def write(client, file, **more):
    return client.write_file("ann", "scan", file, **{"purpose": "care"} | more)


@on_both_engines
def test_a_scan_goes_in_and_comes_out_whole(practice, client, tmp_path):
    nothing = client.read_file("ann", "scan", io.BytesIO(), purpose="care")
    assert (nothing.permitted, nothing.size) == (["scan"], None)
    (scan := tmp_path / "흉부.png").write_bytes(SCAN)
    with scan.open("rb") as file:
        written = write(client, file)
    reading = client.read_file("ann", "scan", copy := io.BytesIO(), purpose="care")
    assert (reading.name, reading.media_type, reading.size) == ("흉부.png", "image/png", len(SCAN))
    assert (copy.getvalue(), reading.etag) == (SCAN, written.etag)

    (begun := io.BytesIO(b"skip" + NEWER)).seek(4)
    zipped = gzip.GzipFile(fileobj=io.BytesIO(gzip.compress(SCAN)))
    for file, content in (Pipe(SCAN[::-1]), SCAN[::-1]), (io.BytesIO(), b""), (zipped, SCAN), (begun, NEWER):
        write(client, file)
        assert read(client) == content

    refused = client.read_file("ann", "scan", copy := io.BytesIO(), purpose="news")
    assert (list(refused.denied), copy.getvalue()) == (["scan"], b"")
    assert list(write(client, io.BytesIO(bytes(LIMIT)), purpose="news").denied) == ["scan"]
    for file in io.BytesIO(bytes(LIMIT + 1)), Pipe(bytes(4 * LIMIT)):
        with pytest.raises(RequestFailed, match=r"413.*max_file_bytes"):
            write(client, file)
    with pytest.raises(OSError, match="unplugged"):
        write(client, Pipe(SCAN, breaks=True))
    with pytest.raises(TypeError, match="binary"):
        write(client, io.StringIO("text"))
    with pytest.raises(InvalidInput, match="not a file"):
        client.read_file("ann", "name", io.BytesIO(), purpose="care")
    assert read(client) == NEWER


def test_curl_sends_and_gets_a_file_and_notices_one_that_breaks_off(practice, url, tmp_path):
    if shutil.which("curl") is None:
        pytest.skip("curl is not on PATH")

    def curl(*arguments):
        command = ["curl", "-sf", "--noproxy", "*", "-H", f"Authorization: Bearer {practice.doctor}", *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True)

    (tmp_path / "scan").write_bytes(SCAN)
    sent = curl("-T", "scan", "-H", f"Sayso-Access: {json.dumps(ACCESS | {'name': 'chest.png'})}", f"{url}/v1/files")
    assert json.loads(sent.stdout)["written"]
    asking = ("-d", json.dumps(ACCESS), f"{url}/v1/files/read")
    assert (curl("-OJ", *asking).returncode, (tmp_path / "chest.png").read_bytes()) == (0, SCAN)

    practice.tamper(chunks.delete().where(chunks.c.number == 2))
    assert curl(*asking).returncode != 0


def test_the_node_client_agrees_with_the_vectors(node):
    done = node("--test", "vectors.test.js")
    assert done.returncode == 0, done.stdout


def test_the_node_client_and_the_python_one_read_each_other(node, practice, url, client, tmp_path):
    def run(command, *arguments, purpose="care"):
        done = node("main.js", command, "ann", purpose, *arguments, SAYSO_URL=url, SAYSO_TOKEN=practice.doctor)
        return done.returncode, json.loads(done.stdout or "null") or done.stderr

    assert run("write", "blood_group", '"A+"')[1]["written"]
    assert run("read", "name", "blood_group", "email")[1]["values"] == {"name": "Ann", "blood_group": "A+"}
    for note in ["a"], "b":
        client.add("ann", {"visits": note}, purpose="care")
    assert run("read", "visits")[1]["values"] == {"visits": [["a"], "b"]}
    (scan := tmp_path / "흉부.png").write_bytes(SCAN)
    assert run("put", "scan", scan)[1]["written"]
    assert read(client) == SCAN

    write(client, io.BytesIO(SCAN[::-1]), name="새.png")
    assert run("get", "scan", copy := tmp_path / "copy")[1]["file"]["name"] == "새.png"
    assert run("get", "scan", copy, purpose="news")[0] == 1
    practice.tamper(chunks.delete().where(chunks.c.number == 2))
    assert run("get", "scan", copy) == (2, "the file is cut short\n")
    assert (copy.read_bytes(), list(tmp_path.glob("*.part"))) == (SCAN[::-1], [])
