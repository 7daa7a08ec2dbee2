"""Workload A on Cerbos, with its telemetry off and every decision written to its file audit log.

It is handed the person's rules as attributes of the resource, so it looks nobody up and authenticates nobody. As for
the other peers, the organization's rules are merged into those, and the hour of the day is worked out for it.
"""

import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import httpx

from bench import consent
from bench.consent import Access
from bench.rows import WrongAnswer
from bench.serving import running
from pep.server.workers import claim

ROUTE = "/api/check/resources"

_APPLYING = (
    "R.attr.rules.filter(r, r.purpose == R.attr.purpose && (r.who == P.id || r.who in P.roles)"
    " && r.opens <= R.attr.hour && R.attr.hour < r.closes)"
)
# An action is an attribute. Rules that name the user outrank those that name a group.
_PERMITS = (
    "V.applying.exists(r, r.permits && r.read.contains(' {0} ') && !V.applying.exists(d, !d.permits"
    " && d.read.contains(' {0} ') && (d.who == P.id || r.who != P.id)))"
)


@contextmanager
def serving(folder: Path) -> Iterator[str]:
    program = shutil.which("cerbos")
    if program is None:
        raise SystemExit("this benchmark needs cerbos on the PATH; `npm install --global cerbos` installs it")
    (policies := folder / "policies").mkdir(parents=True)
    rules = [
        {
            "actions": [name],
            "effect": "EFFECT_ALLOW",
            "roles": ["*"],
            "condition": {"match": {"expr": _PERMITS.format(name)}},
        }
        for name in consent.ATTRIBUTES
    ]
    policy = {"resource": "person", "version": "default", "variables": {"local": {"applying": _APPLYING}}}
    (policies / "person.json").write_text(
        json.dumps({"apiVersion": "api.cerbos.dev/v1", "resourcePolicy": policy | {"rules": rules}})
    )
    address = f"127.0.0.1:{claim('127.0.0.1', 0)[1]}"
    settings = {
        "server": {"httpListenAddr": address, "grpcListenAddr": f"127.0.0.1:{claim('127.0.0.1', 0)[1]}"},
        "storage": {"driver": "disk", "disk": {"directory": str(policies), "watchForChanges": False}},
        "telemetry": {"disabled": True},
        "audit": {
            "enabled": True,
            "accessLogsEnabled": False,
            "decisionLogsEnabled": True,
            "backend": "file",
            "file": {"path": str(folder / "audit.log")},
        },
    }
    (folder / "cerbos.yaml").write_text(json.dumps(settings))
    command = [program, "server", f"--config={folder / 'cerbos.yaml'}", "--log-level=warn"]
    with running(command, f"http://{address}/_cerbos/health", os.environ | {"CERBOS_NO_TELEMETRY": "1"}):
        yield f"http://{address}"


def body(access: Access) -> dict[str, object]:
    rules = [
        {
            "who": rule.user or rule.group,
            "purpose": rule.purpose,
            "permits": rule.permits,
            "read": f" {' '.join(attributes)} ",  # it reads one string sooner than a list
            "opens": opens,
            "closes": closes,
        }
        for rule, attributes, opens, closes in consent.effective(access.person, access.named)
    ]
    attr = {"rules": rules, "purpose": access.purpose, "hour": access.time.hour}
    return {
        "principal": {"id": access.user, "roles": [access.group]},
        "resources": [
            {"actions": access.attributes, "resource": {"kind": "person", "id": access.subject, "attr": attr}}
        ],
    }


def check(url: str, accesses: Iterable[Access]) -> None:
    with httpx.Client(trust_env=False, timeout=60) as http:
        for access in accesses:
            effects = http.post(url + ROUTE, json=body(access)).json()["results"][0]["actions"]
            given = [name for name in access.attributes if effects[name] == "EFFECT_ALLOW"]
            if given != consent.permitted(access):
                raise WrongAnswer(f"Cerbos permitted {given}, not {consent.permitted(access)}, for {access}")
