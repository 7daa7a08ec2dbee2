import json
import shutil

from lxml import etree

from pdp import XacmlPdp
from pdp.xacml import Document
from tests.pdp.xpacml.samples import DOCTOR
from tests.pdp.xpacml.xacml_samples import among, obligation, policy, rule
from tests.pep.rig import sayso


def with_regulation(policies, tmp_path, *rules):
    folder = shutil.copytree(policies / "hospital", tmp_path / "hospital")
    (folder / "regulation.xml").write_text(policy(*rules))
    return folder


def test_export_prints_one_policy_set_that_names_no_path(policies):
    result = sayso("export", policies / "hospital", "--subject", "hong")
    assert result.exit_code == 0
    assert etree.QName(etree.fromstring(result.stdout_bytes)).localname == "PolicySet"
    assert not XacmlPdp.load([Document("export.xml", result.stdout_bytes)]).warnings
    assert str(policies) not in result.stdout


def test_export_names_a_subject_that_it_cannot_find(policies):
    result = sayso("export", policies / "hospital", "--subject", "Hong")
    assert (result.exit_code, result.stdout) == (1, "")
    assert 'has no policy for "Hong"; did you mean "hong"?' in result.stderr


def test_export_prints_nothing_when_it_must_refuse(policies, tmp_path):
    folder = with_regulation(policies, tmp_path, rule(more=obligation("urn:example:fax")))
    result = sayso("export", folder, "--subject", "hong")
    assert (result.exit_code, result.stdout) == (1, "")
    assert "regulation.xml:2: the obligation urn:example:fax cannot be exported" in result.stderr


def test_decide_explains_with_the_xacml_rule(policies, tmp_path):
    folder = with_regulation(policies, tmp_path, rule(), rule("Deny", among("reveals", "tel"), name="no-calls"))
    result = sayso("decide", "--policies", folder, "--request", "-", "--explain", input=json.dumps(DOCTOR))
    why = json.loads(result.stdout)["explain"]["tel"]
    assert (why["layer"], why["rule"], why["line"]) == ("regulation", "no-calls", 3)
    assert why["file"] == str(folder / "regulation.xml")
