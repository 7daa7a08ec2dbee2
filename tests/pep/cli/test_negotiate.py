import json

import pytest
from click.testing import CliRunner

from pep.cli.main import main

P3P = ["allourideas", "healthcare-gov", "photocracy", "teammentor", "vidmap"]


def run(folder, file, *options, subject="claire"):
    arguments = ["negotiate", "--policies", str(folder), "--subject", subject, "--service", str(file), *options]
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


def assert_negotiations_hold(folder):
    expected = json.loads((folder / "negotiations.json").read_text())
    assert expected
    for name, right in expected.items():
        told = json.loads(run(folder, folder / "services" / f"{name}.xml").stdout)
        assert told["outcome"] == right["outcome"]
        for claim, stated in zip(told["claims"], right["claims"], strict=True):
            assert {key: claim[key] for key in stated} == stated


def test_the_shops_negotiations_hold(policies):
    assert_negotiations_hold(policies / "shop")


def test_they_hold_in_a_catalog_that_maps_no_p3p(shared):
    assert_negotiations_hold(shared / "scenarios/shop")


@pytest.mark.parametrize("name", P3P)
def test_a_real_p3p_file_gets_nothing_from_a_catalog_that_maps_none_of_it(shared, name):
    result = run(shared / "scenarios/shop", shared / f"standards/p3p/{name}.xml")
    told = json.loads(result.stdout)
    assert result.exit_code == 0
    assert all(claim["reason"] == "unmapped" and claim["claim"] in told["unmapped"] for claim in told["claims"])
    assert bool(told["claims"]) != ("asks for no data" in result.stderr)


def test_a_real_p3p_file_is_granted_what_is_mapped_once_its_retention_is_lawful(shared, policies, tmp_path):
    real = shared / "standards/p3p/teammentor.xml"
    (tmp_path / "p3p.xml").write_bytes(real.read_bytes().replace(b"business-practices", b"stated-purpose"))
    as_it_is, shortened = (
        json.loads(run(policies / "gdpr", file, "--group", "online-service", subject="anna").stdout)
        for file in (real, tmp_path / "p3p.xml")
    )
    assert {claim["reason"] for claim in as_it_is["claims"]} == {"regulation"}
    assert shortened["outcome"] == "agreed"
    assert {claim["attribute"] for claim in shortened["claims"]} == {"pages_visited", "browser", "referrer"}


def test_a_type_of_service_that_is_not_covered_is_said_in_words(policies):
    folder = policies / "gdpr"
    result = run(folder, folder / "services/shoes.xml", "--group", "data-broker", subject="anna")
    assert (result.exit_code, json.loads(result.stdout)["outcome"]) == (0, "failed")
    assert "does not cover this type of service" in result.stderr


def test_a_fact_about_the_person_counts(policies):
    folder = policies / "gdpr"
    statuses = [
        json.loads(run(folder, folder / "services/shoes.xml", *options, subject="anna").stdout)["claims"][2]["status"]
        for options in ([], ["--fact", "objected"])
    ]
    assert statuses == ["countered", "dropped"]


def test_a_subject_without_a_file_has_no_rules(policies):
    result = run(policies / "shop", policies / "shop/services/grocer.xml", subject="nobody")
    assert json.loads(result.stdout)["outcome"] == "ask"
    assert "no file for this subject" in result.stderr


@pytest.mark.parametrize(
    ("file", "options", "status", "said"),
    [
        ("missing.xml", [], 1, "missing.xml: cannot be read"),
        ("catalog.xml", [], 1, "expected <ServicePolicy>"),
        ("services/books.xml", ["--group", "ecommerce"], 1, 'did you mean "e-commerce"'),
        ("services/books.xml", ["--p3p-policy", "a"], 1, "is not P3P"),
        ("services/books.xml", ["--time", "2026-03-02T10:00"], 2, "UTC offset"),
    ],
)
def test_bad_input_is_named(policies, file, options, status, said):
    result = run(policies / "shop", policies / "shop" / file, *options)
    assert (result.exit_code, result.stdout) == (status, "")
    assert said in result.stderr
