"""The description is valid, and says what each kind of server really has."""

import re

import pytest
from jsonschema import Draft202012Validator
from openapi_spec_validator import OpenAPIV31SpecValidator

from pep.cli.store import _load as store_app
from pep.server.apps import create_xacml_app
from pep.settings import Home
from pep.xacml.sources import Sources
from pep.xacml.tokens import Tokens
from tests.pep.auth.test_route_table import OPEN, TABLE


def described(app):
    response = app.test_client().get("/openapi.json")
    assert (response.status_code, response.mimetype) == (200, "application/json")
    return response.json


def operations(document):
    return {f"{verb.upper()} {path}": one for path, verbs in document["paths"].items() for verb, one in verbs.items()}


def spelled(rule):
    return re.sub(r"<(\w+:)?", "{", rule).replace(">", "}")


def examples(node):
    """Each with its schema."""
    if isinstance(node, dict):
        if "schema" in node and "example" in node:
            yield node["example"], node["schema"]
        yield from ((example, node) for example in node.get("examples", ()))
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from examples(child)


@pytest.fixture(params=["vault", "xacml", "store"])
def app(request, make_site, tmp_path):
    if request.param == "xacml":
        yield create_xacml_app(Tokens.of(Home.at(tmp_path)), Sources())
    elif request.param == "vault":
        yield make_site().app
    else:
        alone = store_app(make_site().home)
        yield alone
        alone.extensions["store"].close()


def test_it_is_valid_and_has_every_route_and_no_other(app):
    document = described(app)
    OpenAPIV31SpecValidator(document).validate()
    rules = [rule for rule in app.url_map.iter_rules() if not rule.rule.startswith(("/portal", "/console"))]
    routes = {f"{verb} {spelled(rule.rule)}" for rule in rules for verb in rule.methods - {"HEAD", "OPTIONS"}}
    assert operations(document).keys() == routes


def test_each_example_fits_its_schema(app):
    document = described(app)
    whole = Draft202012Validator(document, format_checker=Draft202012Validator.FORMAT_CHECKER)
    found = list(examples(document))
    assert len(found) > len(operations(document))
    assert [error.message for one, schema in found for error in whole.evolve(schema=schema).iter_errors(one)] == []


def test_it_names_the_roles_that_each_route_lets_in(site):
    stated = {
        route: {role for requirement in operation["security"] for role in requirement["bearer"]} or OPEN
        for route, operation in operations(described(site.app)).items()
    }
    assert stated == {spelled(route): roles for route, roles in TABLE.items()}


def test_a_body_has_the_members_and_limits_of_the_type_that_reads_it(site):
    batch = described(site.app)["components"]["schemas"]["BatchInput"]
    assert set(batch["required"]) == {"subjects", "attributes", "purpose"}
    assert batch["additionalProperties"] is False
    most = batch["properties"]["subjects"]["maxItems"]
    token = site.service("mina", "marketer")
    for count, status in ((most, 200), (most + 1, 422)):
        asked = {"subjects": ["hong"] * count, "attributes": ["tel"], "purpose": "marketing"}
        assert site.post(token, "/v1/read/batch", asked).status_code == status


def test_a_server_with_no_vault_has_no_gateway_and_no_rate_limit(tmp_path):
    app = create_xacml_app(Tokens.of(Home.at(tmp_path)), Sources())
    evaluation = operations(described(app))["POST /access/v1/evaluation"]
    assert evaluation["security"] == [{"bearer": ["service"]}]
    assert evaluation["responses"].keys() == {"200", "400", "401", "403", "413", "500", "503"}


def test_it_gives_the_public_url(make_site):
    site = make_site(public_url="https://example.org/sayso/")
    assert described(site.app)["servers"] == [{"url": "https://example.org/sayso"}]


def test_a_name_that_begins_with_a_slash_is_not_redirected_to_another(site, hong):
    assert site.call(hong, "DELETE", "/v1/me/attributes//tel").status_code == 404
