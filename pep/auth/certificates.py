"""A service's X.509 certificate. The proxy's handshake proved that it has the key; all else is checked here."""

import base64
from urllib.parse import unquote

from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from pep.auth import authorities, names, users
from pep.auth.authorities import MALFORMED, Signer
from pep.base.caller import Address, Caller, Role
from pep.base.errors import Unauthenticated
from pep.settings.sign_in import Authority
from pep.vault import Vault

_UNDERSTOOD = (x509.BasicConstraints, x509.KeyUsage, x509.ExtendedKeyUsage, x509.SubjectAlternativeName)


def authenticate(vault: Vault, forwarded: str, ip: Address | None = None) -> Caller:
    """`forwarded` must come from a trusted proxy: a certificate is public, and proves nothing by itself."""
    now = vault.clock()
    try:
        certificate = _parse(forwarded)
        authority, signer = _signer(vault, certificate, now)
        _check_use(certificate)
        _check_standing(certificate, signer, now)
        common_names = [name.value for name in certificate.subject.get_attributes_for_oid(NameOID.COMMON_NAME)]
        units = certificate.subject.get_attributes_for_oid(NameOID.ORGANIZATIONAL_UNIT_NAME)
    except (*MALFORMED, x509.UnsupportedGeneralNameType):
        raise Unauthenticated("the client certificate cannot be read") from None
    ends = (int(one.not_valid_after_utc.timestamp()) for one in (certificate, signer.certificate))
    caller = Caller(
        role=Role.SERVICE,
        user=names.outside(authority.name, common_names[0] if len(common_names) == 1 else None),
        groups=names.groups((str(unit.value) for unit in units), authority.groups),
        credential=authorities.basis(vault, signer.certificate, certificate.serial_number),
        expires_at=min(signer.good_until, *ends),
        ip=ip,
    )
    return users.admit(vault, caller)


def _parse(forwarded: str) -> x509.Certificate:
    """URL-encoded PEM as nginx sends it, or DER in base64, bare or between the colons of RFC 9440."""
    text = unquote(forwarded).strip()
    if not text.startswith("-----"):
        return x509.load_der_x509_certificate(base64.b64decode(text.strip(":"), validate=True))
    # Two would mean that the proxy added its header to the client's, instead of replacing it.
    if text.count("-----BEGIN") != 1 or "," in text:
        raise ValueError
    return x509.load_pem_x509_certificate(text.encode())


def _signer(vault: Vault, certificate: x509.Certificate, now: float) -> tuple[Authority, Signer]:
    for files in authorities.configured(vault):
        for signer in files.signers(vault):
            try:
                certificate.verify_directly_issued_by(signer.certificate)
            except (InvalidSignature, *MALFORMED):
                continue
            if _is_current(signer.certificate, now):
                return files.authority, signer
    raise Unauthenticated("the client certificate is not from an authority that this server can check")


def _check_use(certificate: x509.Certificate) -> None:
    for_clients = False
    for extension in certificate.extensions:
        match extension.value:
            case x509.BasicConstraints(ca=True) | x509.KeyUsage(digital_signature=False):
                raise Unauthenticated("the certificate is not for client authentication")
            case x509.ExtendedKeyUsage() as usages:
                for_clients = ExtendedKeyUsageOID.CLIENT_AUTH in usages
            case other if extension.critical and not isinstance(other, _UNDERSTOOD):  # RFC 5280, 4.2
                raise Unauthenticated("the client certificate has a critical extension that is not understood")
    if not for_clients:
        raise Unauthenticated("the certificate is not for client authentication")


def _check_standing(certificate: x509.Certificate, signer: Signer, now: float) -> None:
    if not _is_current(certificate, now):
        raise Unauthenticated("the client certificate has expired, or is not valid yet")
    if now >= signer.good_until:
        raise Unauthenticated("the authority's revocation list is missing or out of date")
    if signer.partition and signer.partition.isdisjoint(_distribution_points(certificate)):
        raise Unauthenticated("the authority's revocation list does not cover this certificate")
    if certificate.serial_number in signer.revoked:
        raise Unauthenticated("the client certificate is revoked")


def _distribution_points(certificate: x509.Certificate) -> list[x509.GeneralName]:
    stated = [e.value for e in certificate.extensions if isinstance(e.value, x509.CRLDistributionPoints)]
    return [name for points in stated for point in points for name in point.full_name or ()]


def _is_current(certificate: x509.Certificate, now: float) -> bool:
    return certificate.not_valid_before_utc.timestamp() <= now < certificate.not_valid_after_utc.timestamp()
