import base64

import pytest
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import ExtendedKeyUsageOID

from pep.auth import upkeep
from pep.base.errors import TicketRefused
from tests.pep.auth.parts import DAY, Authority, configure, forwarded, whoami
from tests.pep.rig import FIVE, MARKETABLE

FOR_CLIENTS = x509.ExtendedKeyUsage([ExtendedKeyUsageOID.CLIENT_AUTH])


@pytest.fixture
def pki(site, authority):
    configure(site, 'trusted_proxies = ["127.0.0.1"]\n' + authority.settings())
    return authority


def status(site, certificate, token=None, **more):
    return whoami(site, token, headers=forwarded(certificate), **more).status_code


def ticket(site, certificate):
    access = {"subject": "hong", "attributes": FIVE, "purpose": "marketing", "holder_key": site.holder.public}
    return site.post(None, "/v1/tickets", access, headers=forwarded(certificate)).json


def test_a_certificate_names_the_user_and_groups_in_each_proxys_spelling(site, pki):
    certificate = pki.issue()
    der = base64.b64encode(certificate.public_bytes(Encoding.DER)).decode()
    for spelling in (*forwarded(certificate).values(), der, f":{der}:"):
        known = whoami(site, None, headers={"X-Client-Certificate": spelling}).json
        assert (known["role"], known["user"], known["groups"]) == ("service", "pki:mina", ["marketer"])


def test_a_certificate_from_anyone_but_the_proxy_gets_401(site, pki, marketer):
    elsewhere = {"environ_base": {"REMOTE_ADDR": "192.0.2.9"}}
    headers = forwarded(pki.issue()) | {"X-Forwarded-For": "127.0.0.1"}
    for token in (None, marketer):
        assert whoami(site, token, headers=headers, **elsewhere).status_code == 401


def test_a_forwarded_address_from_anyone_but_the_proxy_gets_401(site, pki, marketer):
    def status_from(peer, **headers):
        return whoami(site, marketer, headers=headers, environ_base={"REMOTE_ADDR": peer}).status_code

    spoofed = {"X-Forwarded-For": "10.0.0.1"}
    assert status_from("192.0.2.9", **spoofed) == 401
    assert status_from("192.0.2.9") == status_from("127.0.0.1", **spoofed) == 200


def test_bad_certificates_get_401(site, pki, tmp_path):
    unknown = x509.UnrecognizedExtension(x509.ObjectIdentifier("1.2.3.4"), b"\5\0")
    bad = {
        "expired": pki.issue(end=-1),
        "not valid yet": pki.issue(start=60),
        "from a CA of the same name": Authority(tmp_path / "other", site.clock).issue(),
        "for servers": pki.issue(extensions=[x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH])]),
        "for no stated use": pki.issue(extensions=[]),
        "a CA": pki.issue(extensions=[FOR_CLIENTS, x509.BasicConstraints(True, None)]),
        "an unknown critical extension": pki.issue(extensions=[FOR_CLIENTS, unknown]),
        "no name": pki.issue(names=()),
        "two names": pki.issue(names=("mina", "kim")),
    }
    assert {flaw: status(site, certificate) for flaw, certificate in bad.items()} == dict.fromkeys(bad, 401)
    (good,) = forwarded(pki.issue()).values()
    for nonsense in ("(null)", "é", "AAAA", "-----BEGIN CERTIFICATE-----", good[:300], f"{good},{good}"):
        assert whoami(site, None, headers={"X-Client-Certificate": nonsense}).status_code == 401


def test_a_revocation_binds_the_next_request_and_cuts_off_tickets(site, pki, marketer):
    lost, other = pki.issue(), pki.issue()
    grant, others_grant = ticket(site, lost), ticket(site, other)
    pki.publish(lost, encoding=Encoding.DER)
    assert (status(site, lost), status(site, lost, marketer), status(site, other)) == (401, 401, 200)
    with pytest.raises(TicketRefused, match="credential"):
        site.fetch(grant)
    assert site.fetch(others_grant) == MARKETABLE


def test_a_revocation_during_a_restart_cuts_off_tickets_with_no_request(site, pki):
    lost = pki.issue()
    grant = ticket(site, lost)
    pki.publish(lost)
    configure(site, "")
    upkeep.sweep(site.vault)
    with pytest.raises(TicketRefused, match="credential"):
        site.fetch(grant)


def test_without_a_good_list_nobody_gets_in(site, pki, tmp_path):
    certificate = pki.issue()
    for spoil in (
        lambda: site.clock.advance(DAY),
        pki.crl.unlink,
        lambda: pki.crl.write_text("<html>"),
        lambda: pki.crl.write_bytes(Authority(tmp_path / "other", site.clock).crl.read_bytes()),
        lambda: pki.publish(extension=x509.DeltaCRLIndicator(1)),
    ):
        assert status(site, certificate) == 200
        spoil()
        assert status(site, certificate) == 401
        pki.publish()


def test_files_saved_on_windows_are_read(site, pki):
    for encoding in ("utf-8-sig", "utf-16"):
        pki.publish(revoked := pki.issue())
        for file, text in (
            (pki.ca, pki.certificate.public_bytes(Encoding.PEM).decode()),
            (pki.crl, pki.crl.read_text()),
        ):
            file.write_text(f"Exported today\n{text}", encoding, newline="\r\n")
        assert (status(site, pki.issue()), status(site, revoked)) == (200, 401)


def test_a_partial_list_speaks_only_for_its_own_certificates(site, pki):
    point = [x509.UniformResourceIdentifier("http://pki.example.org/1.crl")]
    pki.publish(extension=x509.IssuingDistributionPoint(point, None, False, False, None, False, False))
    covered = pki.issue(
        extensions=[FOR_CLIENTS, x509.CRLDistributionPoints([x509.DistributionPoint(point, *[None] * 3)])]
    )
    assert (status(site, covered), status(site, pki.issue())) == (200, 401)
