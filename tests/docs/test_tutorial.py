"""Follows docs/tutorial.md against a real server. Only the port is changed, and the installation left out."""

import doctest
import os
import re
import shlex
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx
import pytest

from pep.settings import without_settings

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"(?:`([\w.]+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)


@pytest.fixture
def shell(tmp_path, monkeypatch):
    """The environment of a shell in an empty folder, in which `sayso` is this checkout's."""
    program = tmp_path / "bin" / "sayso"
    program.parent.mkdir()
    program.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m pep "$@"\n')
    program.chmod(0o700)
    (tmp_path / "empty").mkdir()
    monkeypatch.chdir(tmp_path / "empty")
    return without_settings() | {"PATH": f"{program.parent}:{os.environ['PATH']}", "PYTHONPATH": str(ROOT)}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextmanager
def serving(command, shell, url):
    with subprocess.Popen(f"exec {command}", shell=True, env=shell) as server:
        try:
            deadline = time.monotonic() + 120
            while not is_ready(url):
                assert server.poll() is None, Path("server.log").read_text()
                assert time.monotonic() < deadline
                time.sleep(0.1)
            yield
        finally:
            server.terminate()


def is_ready(url):
    with suppress(httpx.TransportError):
        return httpx.get(f"{url}/readyz", trust_env=False).is_success
    return False


def type_in(command, shown, shell):
    done = subprocess.run(command, shell=True, env=shell, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    if shown:
        assert done.stdout.rstrip() == shown.rstrip()
    return done.stdout


def type_into_python(text, names):
    """Gives the names that the session then has."""
    session, report = doctest.DocTestParser().get_doctest(text, names, "tutorial", None, 0), []
    outcome = doctest.DocTestRunner(verbose=False).run(session, out=report.append, clear_globs=False)
    assert not outcome.failed, "".join(report)
    return session.globs


def test_the_tutorial_leads_to_a_read_and_a_refusal(shell):
    port = free_port()
    url, names = f"http://127.0.0.1:{port}", {}
    installation, *blocks = BLOCK.findall((ROOT / "docs/tutorial.md").read_text().replace("8470", str(port)))
    assert "pip install" in installation[2]
    with ExitStack() as running:
        for file, language, text in blocks:
            if language == "pycon":
                names = type_into_python(text, names)
            elif language == "console":
                for step in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]:
                    command, shown = step.split("\n", 1)
                    if command.endswith("&"):
                        running.enter_context(serving(command.removesuffix("&"), shell, url))
                    else:
                        printed = type_in(command, shown, shell)
            else:
                Path(file).write_text(text)
        with names["client"] as client:
            assert client.read("alex", ["email"], purpose="marketing").values == {}
        link = httpx.URL(printed.strip()).copy_with(port=port)
        assert httpx.get(link, trust_env=False).status_code == 200
