"""A service's X.509 certificate. The proxy's handshake proved that it has the key; all else is checked here."""

import re

from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from pep.auth import authorities, forwarded, names, users
from pep.auth.authorities import MALFORMED, Signer
from pep.base.caller import Address, Caller, Role
from pep.base.errors import Unauthenticated
from pep.settings.sign_in import Authority
from pep.vault import Vault

_UNDERSTOOD = (x509.BasicConstraints, x509.KeyUsage, x509.ExtendedKeyUsage, x509.SubjectAlternativeName)
_SPIFFE_ID = re.compile(r"spiffe://([a-z0-9._-]+)(/(?!\.\.?(/|\Z))[\w.-]+)+", re.ASCII)


def authenticate(vault: Vault, header: str, ip: Address | None = None) -> Caller:
    """`header` must come from a trusted proxy: a certificate is public, and proves nothing by itself."""
    now = vault.clock()
    try:
        certificate = forwarded.certificate(header)
        authority, signer = _signer(vault, certificate, now)
        _check_use(certificate)
        _check_standing(authority, certificate, signer, now)
        name, stated = _name_and_groups(authority, certificate)
    except (*MALFORMED, x509.UnsupportedGeneralNameType):
        raise Unauthenticated("the client certificate cannot be read") from None
    end = min(int(one.not_valid_after_utc.timestamp()) for one in (certificate, signer.certificate))
    caller = Caller(
        role=Role.SERVICE,
        user=names.outside(authority.name, name),
        groups=names.groups(stated, authority.groups),
        credential=authorities.basis(vault, signer.certificate, certificate.serial_number),
        expires_at=min(end, signer.good_until) if authority.crl else end,
        ip=ip,
    )
    return users.admit(vault, caller)


def _name_and_groups(authority: Authority, certificate: x509.Certificate) -> tuple[object, list[str]]:
    subject = certificate.subject
    common_names = [name.value for name in subject.get_attributes_for_oid(NameOID.COMMON_NAME)]
    units = [str(unit.value) for unit in subject.get_attributes_for_oid(NameOID.ORGANIZATIONAL_UNIT_NAME)]
    others = [e.value for e in certificate.extensions if isinstance(e.value, x509.SubjectAlternativeName)]
    uris = [uri for listed in others for uri in listed.get_values_for_type(x509.UniformResourceIdentifier)]
    found = _SPIFFE_ID.fullmatch(uris[0]) if len(uris) == 1 else None  # X509-SVID, section 2
    stated = [*units, found[0]] if found and authority.groups is not None else units
    if common_names and not authority.trust_domain:
        return common_names[0] if len(common_names) == 1 else None, stated
    if found is None or authority.trust_domain not in (None, found[1]):
        wanted = "one SPIFFE ID in its authority's trust domain" if authority.trust_domain else "a CN or one SPIFFE ID"
        raise Unauthenticated(f"the client certificate needs {wanted}")
    return found[0], stated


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


def _check_standing(authority: Authority, certificate: x509.Certificate, signer: Signer, now: float) -> None:
    if not _is_current(certificate, now):
        raise Unauthenticated("the client certificate has expired, or is not valid yet")
    if longest := authority.short_lived_seconds:
        if (certificate.not_valid_after_utc - certificate.not_valid_before_utc).total_seconds() > longest:
            raise Unauthenticated("the client certificate lasts too long for an authority that revokes nothing")
    elif now >= signer.good_until:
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
