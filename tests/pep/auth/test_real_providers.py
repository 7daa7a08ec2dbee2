"""Tokens in the shapes that real providers' source or manuals give them, from an issuer on loopback."""

import json
import re
from contextlib import closing

import jwt
import pytest
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from werkzeug import Response

from pep.auth import sessions
from pep.base.errors import Unauthenticated, Unavailable
from tests.conftest import ROOT
from tests.pep.auth.parts import AUDIENCE, Issuer, configure, query_of, sign_in_at, whoami
from tests.pep.rig import MARKETABLE

TENANT = "72f988bf-0000-41af-91ab-2d7cd011db47"
SERVICES = f'audience = "{AUDIENCE}"\n'
PEOPLE = 'client_id = "portal"\n'
JWT, UNTYPED = {"header": {"typ": "JWT"}}, {"header": {"typ": None}}
POD = {"sub": "system:serviceaccount:sales:crm", "aud": [AUDIENCE], "groups": None, **UNTYPED}
POD["kubernetes.io"] = {"namespace": "sales", "serviceaccount": {"name": "crm"}}

# An access token, and what the same provider's ID token has instead.
SHAPES = {
    "authentik": ({**JWT, "nonce": "n", "azp": AUDIENCE, "uid": "u"}, {"azp": None, "uid": None, "at_hash": "h"}),
    "cognito": (
        {**UNTYPED, "aud": None, "client_id": AUDIENCE, "token_use": "access", "groups": None}
        | {"cognito:groups": ["marketer"]},
        {"aud": AUDIENCE, "client_id": None, "token_use": "id"},
    ),
    "dex": ({**UNTYPED, "at_hash": "h", "nonce": "n"}, {"c_hash": "h"}),
    "entra": ({**JWT, "azp": "app", "ver": "2.0"}, {"azp": None}),
    "keycloak": ({**JWT, "typ": "Bearer", "nonce": "n", "aud": [AUDIENCE, "account"]}, {"typ": "ID"}),
    "kubernetes": (POD | {"groups": ["marketer"]}, {"kubernetes.io": None}),
}


def status(site, token):
    return whoami(site, token).status_code


@pytest.mark.parametrize("preset", SHAPES)
def test_a_preset_takes_its_access_tokens_and_weakens_no_other_issuer(site, issuer, preset):
    access, as_id_token = SHAPES[preset]
    with closing(Issuer(site.clock)) as strict:
        configure(site, issuer.settings(more=f'{SERVICES}{PEOPLE}preset = "{preset}"') + strict.settings("strict"))
        assert site.read(issuer.token(**access)).json["values"] == MARKETABLE
        assert status(site, strict.token(**access)) == 401
    for flaw in (as_id_token, {"aud": "other"}, {"aud": [AUDIENCE, "portal"]}, {"aud": None, "client_id": "portal"}):
        assert status(site, issuer.token(**access | flaw)) == 401, flaw


def test_the_manuals_keycloak_example_takes_keycloaks_tokens(site, issuer):
    example = re.search(r"```toml\n(.*?)```", (ROOT / "docs/howto/openid-connect.md").read_text(), re.DOTALL)[1]
    configure(site, example.replace("https://id.example.org/realms/staff", issuer.url))
    token = issuer.token(**SHAPES["keycloak"][0], groups=None, realm_access={"roles": ["Sales EU", "offline_access"]})
    assert site.read(token).json["values"] == MARKETABLE


def test_entra_has_two_issuers_and_audiences_for_one_tenant(site, issuer):
    issuer.url += f"/{TENANT}/v2.0"
    issuer.pages[f"/{TENANT}/v2.0/.well-known/openid-configuration"] = issuer.discovery | {"issuer": issuer.url}
    configure(site, issuer.settings(more='preset = "entra"\naudience = ["api://sayso", "guid"]\nuser_claim = "oid"'))
    first = {**JWT, "oid": "o", "appid": "app", "aud": "api://sayso", "iss": f"https://sts.windows.net/{TENANT}/"}
    tokens = (issuer.token(**first), issuer.token(**JWT, oid="o", azp="app", aud="guid"))
    assert [whoami(site, token).json["user"] for token in tokens] == ["corp:o"] * 2
    assert status(site, issuer.token(**first | {"iss": first["iss"].replace("72f", "000")})) == 401


@pytest.mark.parametrize(
    ("more", "good", "bad"),
    [
        ("", {"email_verified": True}, [{}, {"xms_edov": True}, {"email_verified": "true"}]),
        ('preset = "entra"', {"xms_edov": True}, [{}, {"xms_edov": False}]),
        ("require_email_verified = false", {}, [{"email_verified": False}, {"email_verified": "false"}]),
    ],
)
def test_an_address_is_a_name_only_if_it_is_vouched_for(site, issuer, more, good, bad):
    configure(site, issuer.settings(more=f'{SERVICES}user_claim = "email"\n{more}'))
    statuses = [status(site, issuer.token(email="m@example.org", **claims)) for claims in (good, *bad)]
    assert statuses == [200] + [401] * len(bad)


def test_kubernetes_keys_come_from_a_file_and_nobody_is_called(site, issuer):
    more = 'preset = "kubernetes"\nkeys_file = "keys"\ngroups_claim = "kubernetes.io.namespace"\n'
    configure(site, issuer.settings(more=SERVICES + more + 'groups = { sales = "marketer" }'))
    file, first, second = site.home.folder / "keys", issuer.keys["first"], rsa.generate_private_key(65537, 2048)
    tokens = (issuer.token(**POD), issuer.token(**POD, kid="second", key=second, algorithm="RS256"))

    def statuses(content, encoding="utf-8"):
        file.write_text(content, encoding)
        site.clock.advance(300)
        return [status(site, token) for token in tokens]

    assert status(site, tokens[0]) == 503
    key_set = json.dumps({"keys": [jwt.algorithms.ECAlgorithm.to_jwk(first.public_key(), True) | {"kid": "first"}]})
    assert statuses(key_set) == statuses(key_set, "utf-16") == [200, 401]
    assert site.read(tokens[0]).json["values"] == MARKETABLE
    pem = [key.public_key().public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo) for key in (first, second)]
    assert statuses(b"".join(pem).decode()) == [200, 200]
    assert statuses(pem[1].decode()) == [401, 200]
    assert statuses("<html>") == statuses(key_set.replace("EC", "ec")) == [503, 503]
    assert issuer.asked == []


def test_groups_are_read_or_the_token_is_refused(site, issuer):
    path = "resource_access.sayso.example.org.roles"
    overage = {"_claim_names": {"groups": "src1"}, "_claim_sources": {"src1": {"endpoint": "https://example.org"}}}
    nested = {"sayso.example.org": {"roles": ["sales"]}}
    cases = {
        "groups": [
            ({"hasgroups": True}, 401),
            ({"hasgroups": "true", "groups": []}, 401),
            ({"hasgroups": False}, []),
            ({"groups:src1": {"endpoint": "x"}}, 401),
            (overage | {"groups": ["sales"]}, 401),
            ({"groups": "src1", "_claim_sources": overage["_claim_sources"]}, 401),
            ({"_claim_names": "groups"}, 401),
            ({"_claim_names": {"address": "src1"}, "groups": "sales"}, ["marketer"]),
            ({"groups": '["sales"]'}, 401),
            ({"groups": "it, sales"}, 401),
        ],
        "roles": [(overage | {"roles": ["sales"]}, ["marketer"]), (overage, 401), ({"hasgroups": True}, 401)],
        path: [
            ({"resource_access": nested}, ["marketer"]),
            ({"resource_access": {"account": {"roles": ["sales"]}}}, []),
            ({"resource_access": nested | {"sayso": {"example.org": {"roles": []}}}}, 401),
            ({"resource_access": json.dumps(nested)}, 401),
            ({"resource_access": [nested]}, 401),
            ({"_claim_names": {"resource_access": "src1"}}, 401),
        ],
    }
    configure(site, issuer.settings(more=SERVICES + 'groups = { sales = "marketer" }\ngroups_claim = "groups"'))
    file = site.home.folder / "sayso.toml"
    for claim, expectations in cases.items():
        file.write_text(re.sub(r'groups_claim = ".*"', f'groups_claim = "{claim}"', file.read_text()))
        configure(site, "")
        for claims, expected in expectations:
            answer = whoami(site, issuer.token(**{"groups": None} | claims)).json
            assert answer.get("status", answer.get("groups", [])) == expected, claims


def test_groups_packed_into_one_string_are_refused_with_no_map_too(site, issuer):
    configure(site, issuer.settings())
    stated = ("marketer,clerk", "other; marketer", "marketer", "CN=Sales,DC=example", "Sales EU")
    assert [status(site, issuer.token(groups=groups)) for groups in stated] == [401, 401, 200, 200, 200]


def test_a_role_gives_no_values_however_its_accents_are_typed(site, issuer):
    configure(site, issuer.settings(more=SERVICES + 'roles = { "se\\u0301curite\\u0301" = "auditor" }'))
    known = whoami(site, issuer.token(groups=["s\u00e9curit\u00e9"])).json
    assert (known["role"], known.get("roles")) == ("auditor", None)


def test_an_issuer_can_be_made_to_state_groups(site, issuer):
    configure(site, issuer.settings(more=SERVICES + "require_groups = true"))
    assert [status(site, issuer.token(groups=groups)) for groups in (None, [])] == [401, 200]


def test_a_failed_fetch_of_keys_costs_only_its_own_request(site, issuer):
    configure(site, issuer.settings())
    issuer.pages["/keys"] = Response(status=502)
    assert status(site, issuer.token()) == 503
    issuer.pages = {}
    assert status(site, issuer.token()) == 200

    site.clock.advance(200)
    issuer.pages["/keys"] = Response(status=502)
    issuer.keys["second"] = ec.generate_private_key(ec.SECP256R1())
    assert [status(site, issuer.token(kid=kid)) for kid in ("first", "second")] == [200, 401]
    issuer.pages = {}
    assert status(site, issuer.token(kid="second")) == 200


def test_keys_are_renewed_early_and_a_provider_that_is_down_is_not_flooded(site, issuer):
    configure(site, issuer.settings())
    for _ in range(2):
        assert status(site, issuer.token()) == 200
        site.clock.advance(200)
    issuer.pages["/keys"] = Response(status=502)
    assert status(site, issuer.token()) == 200, "the first keys are past their life, and the second are not"
    site.clock.advance(100)
    issuer.asked.clear()
    assert {status(site, issuer.token()) for _ in range(20)} == {503}
    assert issuer.asked.count("/keys") == 2


@pytest.mark.parametrize(
    ("more", "believed"), [("", False), ("require_auth_time = false", True), ('preset = "dex"', True)]
)
def test_a_fresh_check_with_no_auth_time_counts_only_by_a_setting(site, issuer, more, believed):
    def is_recent(**options):
        return sessions.is_recent(site.vault, sign_in_at(site, issuer, **options).caller)

    configure(site, issuer.settings(more=PEOPLE + more))
    assert is_recent(again=True) is believed
    assert not is_recent()
    assert not is_recent(again=True, auth_time=site.clock() - 3600)


@pytest.mark.parametrize(
    ("more", "sent"),
    [
        ("", {"client_id"}),
        ('sign_out = "never"', None),
        (
            'sign_out = "id_token_hint"\nsigned_out_url = "https://a.example"',
            {"id_token_hint", "post_logout_redirect_uri"},
        ),
        ('preset = "cognito"', None),
        ('preset = "cognito"\nsigned_out_url = "https://a.example"', {"logout_uri"}),
    ],
)
def test_signing_out_leads_on_to_the_provider(site, issuer, more, sent):
    issuer.discovery["end_session_endpoint"] = f"{issuer.url}/logout"
    configure(site, issuer.settings(more=PEOPLE + more))
    token = sign_in_at(site, issuer).token
    url = site.post(token, "/v1/sign-out").json.get("provider_url")
    assert (url and (url.partition("?")[0], set(query_of(url)))) == (
        sent and (f"{issuer.url}/logout", {"client_id", *sent})
    )
    assert status(site, token) == 401


def test_a_refusal_logs_its_cause_and_no_name(site, issuer, caplog):
    configure(site, issuer.settings(more=SERVICES + PEOPLE))
    assert status(site, issuer.token(**JWT)) == 401
    with pytest.raises(Unauthenticated):
        sign_in_at(site, issuer, aud="other")
    for code, error, raised in ((400, "invalid_grant", Unauthenticated), (401, "invalid_client", Unavailable)):
        answer = Response(json.dumps({"error": error, "error_description": "about mina"}), code)
        with pytest.raises(raised, match=error):
            sign_in_at(site, issuer, answer=answer)
    logged = "\n".join(record.getMessage() for record in caplog.records if record.name == "sayso.sign_in")
    for cause in ("`preset`", "at `corp` was refused: the token is addressed", "invalid_grant", "invalid_client"):
        assert cause in logged
    assert "mina" not in logged
