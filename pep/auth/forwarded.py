"""A client's certificate, as each proxy spells it in a header."""

import base64
import hashlib
import re
from itertools import pairwise
from urllib.parse import unquote

from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.serialization import Encoding

from pep.base.errors import Unauthenticated

_MAX_CHAIN = 8
_PEM = re.compile(r"-----BEGIN CERTIFICATE-----([^-]*)-----END CERTIFICATE-----")
_XFCC = re.compile(r"(By|Hash|Cert|Chain|Subject|URI|DNS)=", re.IGNORECASE)
_XFCC_FIELD = re.compile(r'(\w+)=(?:"((?:[^"\\]|\\.)*+)"|([^;,"]*+))(;|,|\Z)')
_ADDED = "the certificate's header speaks of several clients; the proxy must replace it, and not add to it"


def stated(header: str | None) -> str | None:
    """Apache writes `(null)` where the client showed none."""
    return None if header in ("", "(null)") else header


def certificate(header: str) -> x509.Certificate:
    """The client's own. Raises ValueError, or the like, for what cannot be read."""
    text, digest = _from_envoy(header) if _XFCC.match(header) else (header, None)
    chain = _chain(unquote(text).strip())
    # A proxy that adds to what the client sent puts the real one last, and that one signed none of the others.
    try:
        for signed, signer in pairwise(chain):
            if signed == signer:
                raise ValueError
            signed.verify_directly_issued_by(signer)
    except (InvalidSignature, ValueError):
        raise Unauthenticated(_ADDED) from None
    if digest is not None and digest.lower() != hashlib.sha256(chain[0].public_bytes(Encoding.DER)).hexdigest():
        raise Unauthenticated("the certificate in the header is not the one that its `Hash` names")
    return chain[0]


def _chain(text: str) -> list[x509.Certificate]:
    """PEM as nginx, Apache and AWS send it; or base64, bare as Traefik does or between the colons of RFC 9440."""
    if text.startswith("-----"):
        parts = ["".join(block.split()) for block in _PEM.findall(text)]
        if _PEM.sub("", text).strip():
            raise Unauthenticated(_ADDED) if len(parts) > 1 else ValueError()
    else:
        parts = [part.strip().strip(":") for part in text.split(",")]
    if len(parts) > _MAX_CHAIN:
        raise ValueError
    return [x509.load_der_x509_certificate(base64.b64decode(part, validate=True)) for part in parts]


def _from_envoy(header: str) -> tuple[str, str | None]:
    """The PEM and the hash in `x-forwarded-client-cert`. Commas part its elements, one for each hop."""
    fields: dict[str, str] = {}
    position = 0
    while position < len(header):
        if not (field := _XFCC_FIELD.match(header, position)):
            raise ValueError
        name, position = field[1].lower(), field.end()
        if field[4] == "," or (name in fields and name in ("hash", "cert", "chain")):
            raise Unauthenticated(_ADDED)
        fields[name] = field[2] or field[3] or ""
    if not (text := fields.get("cert") or fields.get("chain")):
        raise Unauthenticated("the header has no `Cert`; set `cert: true` in Envoy's `set_current_client_cert_details`")
    return text, fields.get("hash")
