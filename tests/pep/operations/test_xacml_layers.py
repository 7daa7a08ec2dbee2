import shutil
from datetime import datetime

import httpx
import pytest

from pdp import PolicyError
from pep.base.errors import TicketRefused
from tests.pdp.xpacml.test_xacml_layers import OVERRIDE, before
from tests.pdp.xpacml.xacml_samples import among, policy, rule
from tests.pep.rig import HONG, HONGS_POLICY, Server, sayso


def publish(site, *rules):
    (site.policies / "organization.xml").write_text(policy(*rules))
    site.publish()


def test_a_ticket_ends_when_the_xacml_layer_would_stop_permitting(site, marketer):
    publish(site, rule("Permit", before("time", "10:02:00"), among("resource-id", "tel")))
    grant = site.grant(marketer)
    assert datetime.fromisoformat(grant["valid_until"]) == datetime.fromisoformat("2026-03-02T10:02:00+09:00")
    assert site.fetch(grant) == {"tel": HONG["tel"]}
    site.clock.advance(120)
    with pytest.raises(TicketRefused):
        site.fetch(grant)
    assert site.read(marketer, ["tel"]).json["denied"] == {"tel": "organization"}


def test_a_xacml_override_is_told_to_the_person(site, hong):
    publish(site, rule("Permit", among("purpose", "emergency"), more=OVERRIDE))
    doctor = site.service("dr-lee", "doctor")
    assert site.read(doctor, ["name"], purpose="emergency").json["denied"] == {"name": "organization"}
    assert site.read(doctor, ["name"], purpose="emergency", justification="unconscious").json["values"]
    assert '"overridden":["name"]' in site.get(hong, "/v1/me/history").text.replace(" ", "")


def test_a_slip_in_a_xacml_layer_is_not_published(site):
    with pytest.raises(PolicyError, match=r'organization\.xml:2: unknown group "docter"'):
        publish(site, rule("Deny", among("role", "docter")))


def test_init_publish_and_serve_take_a_xacml_layer(policies, tmp_path):
    folder, home = shutil.copytree(policies / "hospital", tmp_path / "hospital"), ("--home", tmp_path / "home")
    (folder / "regulation.xml").write_text(policy(rule("Permit", among("resource-id", "tel"))))
    assert sayso("init", "--policies", folder, *home).exit_code == 0
    admin, marketer = (
        {"Authorization": "Bearer " + sayso("token", *who, *home).stdout.strip()}
        for who in (["--admin"], ["--user", "mina", "--group", "marketer"])
    )
    person = {"subject": "hong", "attributes": HONG, "policy": HONGS_POLICY.read_text()}
    access = {"subject": "hong", "attributes": ["tel", "job"], "purpose": "marketing"}
    with Server(tmp_path / "log", "serve", *home) as server, httpx.Client(base_url=server.url, trust_env=False) as http:
        http.post("/v1/subjects", json=person, headers=admin).raise_for_status()
        assert http.post("/v1/read", json=access, headers=marketer).json()["values"] == {"tel": HONG["tel"]}
        (folder / "regulation.xml").write_text(policy(rule("Permit", among("resource-id", "job"))))
        assert sayso("publish", "--policies", folder, *home).exit_code == 0
        assert http.post("/v1/read", json=access, headers=marketer).json()["denied"] == {"tel": "regulation"}
