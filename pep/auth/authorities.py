"""A certificate authority's files: its certificates and revocation lists, read again whenever they change."""

import base64
import logging
import re
import threading
from dataclasses import dataclass
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm

from pep.base.errors import Unavailable
from pep.database.tables import revocations as queued
from pep.records import revocations
from pep.settings import MAX_TICKET_SECONDS, Home
from pep.settings.sign_in import Authority
from pep.vault import Vault
from pep.vault.memory import per_vault

MALFORMED = (ValueError, TypeError, UnsupportedAlgorithm, x509.InvalidVersion, x509.DuplicateExtension)

_log = logging.getLogger("sayso.sign_in")


@dataclass(frozen=True, slots=True)
class Signer:
    """A CA certificate, and what its newest complete list says. With no such list, `good_until` is 0."""

    certificate: x509.Certificate
    revoked: dict[int, float]
    """When each serial number was revoked."""
    good_until: int
    partition: frozenset[x509.GeneralName]
    """If not empty, the list speaks only of certificates that name one of these distribution points."""


class Files:
    def __init__(self, authority: Authority, folder: Path) -> None:
        self.authority = authority
        self._paths = [folder / name for name in (authority.ca, authority.crl) if name]
        self._stamp: object = None
        self._signers: list[Signer] = []
        self._lock = threading.Lock()

    def signers(self, vault: Vault) -> list[Signer]:
        """None while a file is missing or damaged: what an older list allowed may have been revoked since."""
        with self._lock:
            stamp = [_stamp(path) for path in self._paths]
            if stamp == self._stamp:
                return self._signers
            try:
                signers = self.read()
            except Unavailable as error:
                _log.warning("the certificates of the authority `%s` are refused: %s", self.authority.name, error)
                signers = []
            cut_off = self._queue_revocations(vault, signers)
            self._signers, self._stamp = signers, stamp
        if cut_off:
            revocations.deliver(vault)
        return signers

    def read(self) -> list[Signer]:
        """The error names no path, in case a key was put in its place."""
        ca, *crls = self._paths
        setting = "ca"
        try:
            certificates = [x509.load_der_x509_certificate(der) for der in _contents(ca, "CERTIFICATE")]
            setting = "crl"
            lists = [x509.load_der_x509_crl(der) for crl in crls for der in _contents(crl, "X509 CRL")]
            return [_signer(certificate, lists) for certificate in certificates]
        except (OSError, *MALFORMED) as error:
            cause = getattr(error, "strerror", None) or "it is not PEM or DER of the right kind"
            raise Unavailable(f"the file `{setting}` cannot be read ({cause})") from None

    def _queue_revocations(self, vault: Vault, signers: list[Signer]) -> bool:
        """With no earlier list to compare, take every revocation recent enough to have left a live ticket."""
        before = {signer.certificate: signer.revoked for signer in self._signers if signer.good_until}
        recent = vault.clock() - 2 * MAX_TICKET_SECONDS
        bases = {
            basis(vault, signer.certificate, serial)
            for signer in signers
            for known in [before.get(signer.certificate)]
            for serial, when in signer.revoked.items()
            if (when > recent if known is None else serial not in known)
        }
        if bases:
            with vault.database.write() as connection:  # other processes queue the same ones
                insert = vault.database.upsert(queued).on_conflict_do_nothing()
                connection.execute(insert, [{"basis": one} for one in sorted(bases)])
        return bool(bases)


@per_vault
def configured(home: Home) -> list[Files]:
    return [Files(authority, home.folder) for authority in home.settings.sign_in.authorities]


def basis(vault: Vault, ca: x509.Certificate, serial: int) -> str:
    """A certificate's id in tickets and the log. It can be had from a revocation list, and tells the store nothing."""
    return vault.organization_key.mac("certificate", ca.subject.public_bytes().hex(), str(serial))[:16].hex()


def _contents(path: Path, label: str) -> list[bytes]:
    """Each PEM block with this label, or else the file itself, as DER. Less its NULs, PEM in UTF-16 is ASCII."""
    data = path.read_bytes()
    pattern = f"-----BEGIN {label}-----([^-]*)-----END {label}-----".encode()
    return [base64.b64decode(block) for block in re.findall(pattern, data.replace(b"\0", b""))] or [data]


def _signer(ca: x509.Certificate, lists: list[x509.CertificateRevocationList]) -> Signer:
    own = [
        crl
        for crl in lists
        if crl.issuer == ca.subject and _is_complete(crl) and crl.is_signature_valid(ca.public_key())  # type: ignore[arg-type]
    ]
    newest = max(own, key=lambda crl: crl.last_update_utc, default=None)
    if newest is None or newest.next_update_utc is None:
        return Signer(ca, {}, 0, frozenset())
    points = [e.value for e in newest.extensions if isinstance(e.value, x509.IssuingDistributionPoint)]
    return Signer(
        ca,
        {entry.serial_number: entry.revocation_date_utc.timestamp() for entry in newest},
        int(newest.next_update_utc.timestamp()),
        frozenset(name for point in points for name in point.full_name or ()),
    )


def _is_complete(crl: x509.CertificateRevocationList) -> bool:
    """A delta, or a list of only some reasons or kinds, cannot show that a certificate is good (RFC 5280, 5.2)."""
    for extension in crl.extensions:
        if isinstance(point := extension.value, x509.IssuingDistributionPoint):
            narrowed = point.only_contains_ca_certs or point.only_contains_attribute_certs or point.only_some_reasons
            if narrowed or point.indirect_crl or point.relative_name:
                return False
        elif extension.critical or isinstance(extension.value, x509.DeltaCRLIndicator):
            return False
    return True


def _stamp(path: Path) -> tuple[int, ...]:
    try:
        status = path.stat()
    except OSError:
        return ()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
