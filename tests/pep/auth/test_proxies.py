"""Addresses and certificates, in the shapes that each proxy's source or manual gives them."""

import base64
from urllib.parse import quote, quote_plus

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import ExtendedKeyUsageOID

from tests.pep.auth.parts import DAY, configure, forwarded, whoami

PROXIES = 'trusted_proxies = ["127.0.0.1", "10.9.0.0/16"]\n'
BILLING = "spiffe://example.org/ns/billing/sa/api"


@pytest.fixture
def pki(site, authority):
    configure(site, PROXIES + authority.settings())
    return authority


def pem(*chain):
    return "".join(one.public_bytes(Encoding.PEM).decode() for one in chain)


def traefik(*chain):
    return ",".join(base64.b64encode(one.public_bytes(Encoding.DER)).decode() for one in chain)


def aws(*chain):
    return quote(pem(*chain), safe="+=/")


def apache(*chain):
    return pem(*chain).replace("\n", " ")


def envoy(leaf, *chain, field="Cert"):
    return (
        f"By=spiffe://example.org/sayso;Hash={leaf.fingerprint(hashes.SHA256()).hex()};"
        f'{field}="{quote(pem(leaf, *chain), safe="")}";Subject="CN=mina,O=A\\, B\\; \\"C\\"";URI=;DNS=a;DNS=b'
    )


def svid(authority, *uris, names=(), **more):
    others = x509.SubjectAlternativeName(map(x509.UniformResourceIdentifier, uris))
    uses = x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH])
    return authority.issue(names, (), extensions=[others, uses], **more)


def known(site, header, token=None):
    return whoami(site, token, headers={"X-Client-Certificate": header}).json


def test_a_forwarded_address_may_have_a_port(site, pki, marketer):
    addresses = {
        "192.0.2.1:4711": "192.0.2.1",
        "[2001:db8::1]:4711": "2001:db8::1",
        "[2001:db8::1]": "2001:db8::1",
        "2001:db8::1:4711": "2001:db8::1:4711",
        "[::ffff:192.0.2.1]:80": "192.0.2.1",
        "198.51.100.1:1, 192.0.2.1:2, 10.9.0.1:443": "192.0.2.1",
        "192.0.2.1, unknown:80": None,
        "192.0.2.1:http": None,
        "[]": None,
    }
    seen = {text: whoami(site, marketer, headers={"X-Forwarded-For": text}).json.get("address") for text in addresses}
    assert seen == addresses


def test_each_proxys_spelling_names_the_client(site, pki):
    leaf, ca = pki.issue(), pki.certificate
    spellings = {
        "Traefik": traefik(leaf, ca),
        "Traefik, escaped": quote_plus(traefik(leaf, ca)),
        "AWS, verifying": aws(leaf),
        "AWS, passing through": aws(leaf, ca),
        "Apache": apache(leaf),
        "Envoy": envoy(leaf),
        "Envoy, with the chain": envoy(leaf, ca, field="Chain"),
    }
    users = {proxy: known(site, header).get("user") for proxy, header in spellings.items()}
    assert users == dict.fromkeys(spellings, "pki:mina")


def test_apaches_null_is_no_certificate(site, pki, marketer):
    assert known(site, "(null)", marketer)["user"] == "mina"
    assert "send a token" in known(site, "(null)")["detail"]


def test_a_header_that_was_added_to_names_nobody(site, pki):
    copied, own, ca = pki.issue(["kim"]), pki.issue(), pki.certificate
    for header in (
        traefik(copied, own),
        traefik(copied, ca, own, ca),
        aws(copied, own),
        f"{aws(copied)},{aws(own)}",
        f"{apache(copied)}, (null)",
        f"{traefik(copied)},",
        f"{envoy(copied)},{envoy(own)}",
        f"{envoy(copied)},Hash=00",
        f'{envoy(own)};Cert="{aws(copied)}"',
        f'Hash={own.fingerprint(hashes.SHA256()).hex()};URI=x;Cert="{aws(copied)}"',
        envoy(copied).replace('";Subject', ";Subject"),
    ):
        assert known(site, header)["status"] == 401
    assert "cert: true" in known(site, f'Hash=00;Subject="";URI={BILLING}')["detail"]


def test_a_spiffe_id_stands_in_for_a_missing_cn(site, pki):
    def user(*uris, **more):
        return whoami(site, None, headers=forwarded(svid(pki, *uris, **more))).json.get("user")

    assert (user(BILLING), user(BILLING, names=["mina"])) == (f"pki:{BILLING}", "pki:mina")
    for uris in ([BILLING, BILLING + "2"], ["https://example.org/a"], ["spiffe://example.org"], [BILLING + "/../x"]):
        assert user(*uris) is None


def test_a_trust_domain_with_short_lived_certificates_needs_no_list(site, authority):
    settings = authority.settings(f'trust_domain = "example.org"\ngroups = {{ "{BILLING}" = "clerk" }}')
    configure(site, PROXIES + settings.replace(f'crl = "{authority.crl}"', "short_lived_seconds = 3700"))
    hour = {"start": -10, "end": 3600}
    workload = known(site, envoy(svid(authority, BILLING, names=["api.billing"], **hour)))
    assert (workload["user"], workload["groups"]) == (f"pki:{BILLING}", ["clerk"])
    for certificate in (
        svid(authority, BILLING, start=-10, end=DAY),
        svid(authority, "spiffe://example.org.other/api", **hour),
        authority.issue(**hour),
    ):
        assert known(site, envoy(certificate))["status"] == 401


def test_a_cn_beside_a_spiffe_id_sheds_no_group_that_is_mapped_from_it(site, authority):
    configure(site, PROXIES + authority.settings(f'groups = {{ "{BILLING}" = "clerk" }}'))
    workload = known(site, envoy(svid(authority, BILLING, names=["api.billing"])))
    assert (workload["user"], workload.get("groups")) == ("pki:api.billing", ["clerk"])
