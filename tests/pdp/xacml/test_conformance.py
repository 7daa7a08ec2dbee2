import json
import runpy

import pytest
from lxml import etree

from pdp import PolicyError, XacmlPdp
from pdp.xacml import json_provider, names, validation

TREE = {"urn:root": ["urn:root:child1", "urn:root:child2"]} | {
    f"urn:root:child{n}": [f"urn:root:child{n}:descendant1", f"urn:root:child{n}:descendant2"] for n in (1, 2)
}
REFUSED = {
    "app-template.xml": "[ORG]",
    "sampleXacmlTemplate.xml": '"2017-10-16T00:00:00-0400" is not a valid dateTime',
    "vDNS.policy.xml": "unknown rule-combining algorithm",
    "eval_permission_tree_policy.xml": "unknown function urn:oasis:names:tc:xacml:1.0:function:eval-permission-tree",
}


@pytest.fixture(scope="module")
def runner(shared):
    return runpy.run_path(str(shared / "xacml/conformance.py"))


def case(shared, version, name):
    return next((shared / "xacml" / version).rglob(name))


def respond(folder, **hooks):
    return XacmlPdp.load([folder / "Policy.xml"], **hooks).respond((folder / "Request.xml").read_bytes())


@pytest.mark.parametrize(("version", "count"), [("v3", 559), ("v2", 371)])
def test_the_oasis_suite_passes(runner, shared, capsys, version, count):
    runner["main"]([str(shared / "xacml" / version)])
    assert capsys.readouterr().out == f"{count} passed, 0 failed, 3 skipped\n"


@pytest.mark.parametrize("version", ["v3", "v2"])
def test_a_provider_supplies_the_role_that_the_request_lacks(runner, shared, tmp_path, version):
    role = {"category": "AccessSubject", "id": names.V1 + "example:attribute:role"}
    role["key"] = {"category": "AccessSubject", "id": names.V1 + "subject:subject-id"}
    role["values"] = {"Julius Hibbert": ["Physician"]}
    (tmp_path / "roles.json").write_text(json.dumps({"version": 1, "attributes": [role]}))
    folder = case(shared, version, "IIA002")
    expected = runner["summary"]((folder / "Response.xml").read_bytes())
    assert runner["summary"](respond(folder, providers=[json_provider(tmp_path / "roles.json")])) == expected
    assert runner["summary"](respond(folder)) != expected


@pytest.mark.parametrize("version", ["v3", "v2"])
@pytest.mark.parametrize("name", ["IIIC002", "IIIC003"])
def test_a_scope_gives_a_decision_for_each_resource_below(runner, shared, version, name):
    folder = case(shared, version, name)
    got, expected = respond(folder, hierarchy=TREE), (folder / "Response.xml").read_bytes()
    assert runner["summary"](got) == runner["summary"](expected)
    if version == "v2":
        assert sorted(etree.XML(got).xpath("*/@ResourceId")) == sorted(etree.XML(expected).xpath("*/@ResourceId"))


@pytest.mark.parametrize("name", ["IIIG301", "IIIG302"])
def test_the_policies_that_applied_are_listed(shared, name):
    def listed(response):
        return {(one.tag, one.text) for one in etree.XML(response).iterfind(".//{*}PolicyIdentifierList/*")}

    folder = case(shared, "v3", name)
    got, expected = listed(respond(folder)), listed((folder / "Response.xml").read_bytes())
    # The suite also lists a policy that was Indeterminate, which 5.48 does not count as fully applicable.
    assert got <= expected
    assert all(text.endswith("olicy3") for _, text in expected - got)


@pytest.mark.parametrize(("version", "namespace"), [("v3/optional", names.CORE_3), ("v2", names.CONTEXT_2)])
def test_every_response_is_valid(shared, version, namespace):
    folders = [one.parent for one in (shared / "xacml" / version).rglob("Policy.xml")]
    responses = [respond(folder) for folder in folders if not (folder / "expect").exists()]
    assert len(responses) > 100
    assert [problem for one in responses for problem in validation.problems(etree.XML(one), namespace, "")] == []


def test_real_products_policies_load_or_are_refused_for_a_true_reason(shared):
    paths, refused = list((shared / "xacml/wild").glob("*/*.xml")), {}
    for path in paths:
        try:
            XacmlPdp.load([path])
        except PolicyError as error:
            refused[path.name] = str(error)
    assert len(paths) == 57
    assert refused.keys() == REFUSED.keys()
    assert all(reason in refused[name] for name, reason in REFUSED.items())


@pytest.mark.parametrize("name", ["IIA001", "authzforce-GH-42"])
def test_other_engines_json_cases_agree(shared, name):
    def gist(response):
        (result,) = json.loads(response)["Response"]
        return result["Decision"], result.get("Status", {}).get("StatusCode", {}).get("Value", names.OK)

    folder = shared / "xacml/json" / name
    got = XacmlPdp.load([folder / "Policy.xml"]).respond((folder / "Request.json").read_bytes())
    assert gist(got) == gist((folder / "Response.json").read_bytes())
