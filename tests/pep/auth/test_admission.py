import re

import pytest

from pep.auth import admission
from pep.base.errors import SetupError
from pep.settings import Home
from pep.settings.sign_in import Authority, Issuer, SignIn
from tests.conftest import ROOT
from tests.pep.auth.parts import configure, session, whoami

ISSUER = '[[sign_in.issuers]]\nname = "corp"\nurl = "https://id.example.org"\naudience = "api"\n'


def test_the_place_is_the_credentials_or_else_the_narrowest_networks(site, marketer):
    configure(site, '[sign_in.places]\ncampus = ["10.0.0.0/8", "2001:db8::/32"]\nward = ["10.1.0.0/16"]')

    def place(address, token=marketer):
        more = {"environ_base": {"REMOTE_ADDR": address}, "headers": {"X-Forwarded-For": "10.1.0.1"}}
        return whoami(site, token, **more).json.get("place")

    addresses = ["10.1.2.3", "::ffff:10.1.2.3", "10.2.0.1", "2001:db8::1", "192.0.2.1"]
    assert [place(address) for address in addresses] == ["ward", "ward", "campus", "campus", None]
    assert place("10.1.2.3", site.service("kim", place="lab")) == "lab"


def test_each_credential_has_its_own_rate(site, marketer):
    configure(site, "[sign_in]\nrequests_per_minute = 3")
    assert [whoami(site, marketer).status_code for _ in range(5)] == [200, 200, 200, 429, 429]
    assert whoami(site, marketer).headers["Retry-After"] == "20"
    assert whoami(site, site.service("mina")).status_code == 200
    site.clock.advance(20)
    assert [whoami(site, marketer).status_code for _ in range(2)] == [200, 429]


def test_a_new_session_or_access_token_buys_no_new_allowance(site, issuer):
    configure(site, "[sign_in]\nrequests_per_minute = 1\nsubject_requests_per_minute = 2\n" + issuer.settings())
    assert [whoami(site, session(site)).status_code for _ in range(3)] == [200, 200, 429]
    assert [whoami(site, issuer.token(jti=jti)).status_code for jti in "ab"] == [200, 429]


def test_a_token_or_session_costs_one_query(site, marketer, watch_statements):
    credentials, queries = [marketer, session(site)], []
    watch_statements(queries.append, site.vault.database)
    for token in credentials:
        admission.admit(site.vault, token)
    assert len(queries) == len(credentials)


@pytest.mark.parametrize(
    ("toml", "said"),
    [
        (ISSUER.replace("https", "http"), "must be https"),
        (ISSUER.replace("corp", "a:b"), "name"),
        (ISSUER.replace('audience = "api"', ""), "needs an `audience`"),
        (ISSUER + 'client_id = "api"', "must differ"),
        (ISSUER.replace('"api"', '["api", "portal"]') + 'client_id = "portal"', "must differ"),
        (ISSUER + 'roles = { it = "gateway" }', "gateway"),
        (ISSUER + 'client_id = "portal"\npeople = false', "until there are `roles`"),
        (ISSUER + 'client_id = "portal"\nkeys_file = "keys"', "`keys_file` is for access tokens"),
        ('[[sign_in.authorities]]\nname = "pki"\nca = "a"', "needs a `crl`"),
        (ISSUER + 'algorithms = ["HS256"]', "HS256"),
        (ISSUER + 'audiense = "x"', "did you mean `audience`"),
        (ISSUER + ISSUER.replace("corp", "other"), "two issuers have the url"),
        (ISSUER + '[[sign_in.authorities]]\nname = "corp"\nca = "a"\ncrl = "b"', "have the name `corp`"),
        ('[sign_in.places]\nward = ["10.0.0.1/8"]', "host bits"),
        ('[sign_in.places]\nward = ["10.0.0.0/8"]\nlab = ["10.0.0.0/8"]', "two places"),
    ],
)
def test_unsafe_settings_are_refused_with_the_cause(tmp_path, toml, said):
    (tmp_path / "sayso.toml").write_text(toml)
    with pytest.raises(SetupError, match=said):
        Home.at(tmp_path)


def test_the_manual_has_every_setting_and_its_examples_load(tmp_path):
    manual = "".join(
        (ROOT / "docs/reference" / page).read_text() for page in ("settings.md", "sign-in.md", "providers.md")
    )
    for table in (SignIn, Issuer, Authority):
        assert [name for name in table.__struct_fields__ if f"`{name}`" not in manual] == []
    for example in re.findall(r"```toml\n(.*?)```", manual, re.DOTALL):
        (tmp_path / "sayso.toml").write_text(example)
        assert Home.at(tmp_path).settings.sign_in != SignIn()
