from werkzeug import Response

from pep.auth import checkup
from tests.pep.auth.parts import AUDIENCE, DAY, configure


def troubles(site):
    return [(one.part, one.state, one.said) for one in checkup.check(site.vault) if one.state != "ok"]


def test_a_map_that_names_no_catalog_group_is_warned_of(site, issuer, authority):
    more = f'audience = "{AUDIENCE}"\ngroups = {{ a = "docter", b = "nurse" }}'
    both = issuer.settings(more=more) + authority.settings('groups = { a = "zookeeper" }')
    configure(site, 'trusted_proxies = ["127.0.0.1"]\n' + both)
    of_issuer, of_authority = checkup.group_warnings(site.vault)
    assert of_issuer.startswith("issuer corp: `groups` maps to `docter`")
    assert of_issuer.endswith("did you mean `doctor`?")
    assert "`zookeeper`" in of_authority
    assert issuer.asked == []
    assert [state for _, state, _ in troubles(site)] == ["warning"] * 2


def test_each_fault_of_an_issuer_is_named_and_no_secret_is(site, issuer):
    more = 'client_id = "portal"\nclient_secret_file = "s3cr3t"'
    configure(site, 'public_url = "https://sayso.example.org"\n' + issuer.settings(more=more))
    ((part, state, said),) = troubles(site)
    assert (part, state, "`client_secret_file`" in said, "s3cr3t" in said) == ("issuer corp", "failed", True, False)
    (site.home.folder / "s3cr3t").write_text("secret")
    assert [one.state for one in checkup.check(site.vault)] == ["ok"]
    discovery = "/.well-known/openid-configuration"
    for pages, cause in (
        ({discovery: issuer.discovery | {"issuer": issuer.url + "/"}}, "must be exactly that"),
        ({discovery: issuer.discovery | {"token_endpoint": None}}, "nobody can sign in"),
        ({"/keys": Response(status=404)}, "status 404"),
        ({"/keys": {"keys": []}}, "`algorithms`"),
    ):
        issuer.pages = pages
        ((_, state, said),) = troubles(site)
        assert (state, cause in said) == ("failed", True), said


def test_each_fault_of_an_authority_is_named(site, authority):
    configure(site, authority.settings())
    site.clock.advance(DAY)
    no_proxy, stale = (said for *_, said in troubles(site))
    assert ("`trusted_proxies`" in no_proxy, "no current, complete list" in stale) == (True, True)
    authority.crl.unlink()
    assert "`crl` cannot be read" in troubles(site)[1][2]
