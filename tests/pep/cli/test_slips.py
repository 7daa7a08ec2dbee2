"""A slip that opens a door is told to whoever can mend it, wherever a policy is checked or put in force."""

import pytest

from pep.base.caller import operator
from pep.consent import services
from tests.pep.operations.renaming import identities, publish, save
from tests.pep.rig import sayso, subject_policy

DASH = '<Deny user="dr\u2013park" read="*"/>'
AROUND = '<Permit read="*" recipient="*"/><Ask group="marketer" read="tel"/>'
SLIPS = {
    DASH: "typographic dash",
    '<Deny user="Mina" read="*"/>': 'differs from "corp:mina" only in case or prefix',
    AROUND: "stepped around by a request for more recipients",
}


@pytest.mark.parametrize("command", ["validate", "publish", "dry run", "init"])
def test_each_command_warns_of_a_folders_slips(site, tmp_path, command):
    identities(site, '<Identity name="desk" user="corp:mina" group="clerk"/>')
    site.edit("organization.xml", "<Override", f"{DASH}<Override")
    for number, rules in enumerate(SLIPS):
        (site.policies / "presets" / f"slip{number}.xml").write_text(subject_policy(rules))
    (site.policies / "regulation.txt").write_text("<Regulation/>")

    result = {
        "validate": lambda: sayso("validate", site.policies),
        "publish": lambda: publish(site),
        "dry run": lambda: publish(site, "--dry-run"),
        "init": lambda: sayso("init", "--policies", site.policies, "--home", tmp_path / "new"),
    }[command]()

    assert result.exit_code == 0
    expected = [*SLIPS.values(), "regulation.txt: warning: is not read", "organization.xml:8: warning:"]
    assert [words for words in expected if words not in result.stderr] == []


@pytest.mark.parametrize("rules", SLIPS)
def test_a_person_is_warned_when_they_save(site, hong, rules):
    services.register(site.vault, operator(), services.Service(user="corp:mina", name="Mina"))

    (warning,) = save(site, hong, rules)["warnings"]

    assert (SLIPS[rules] in warning["message"], warning["line"]) == (True, 1)
    assert "warnings" not in save(site, hong, '<Ask read="*" recipient="*"/><Deny user="corp:mina" read="*"/>')


def test_and_when_they_fill_a_circle(site, hong):
    save(site, hong, '<Circle name="c" members="bob"/><Deny circle="c" read="*"/>')

    saved = site.call(hong, "PATCH", "/v1/me/circles", {"c": ["o\u2019brien"]}).json

    assert [warning["kind"] for warning in saved["warnings"]] == ["name"]
