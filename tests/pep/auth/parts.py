"""An issuer on loopback whose keys a test controls, a certificate authority, and ways to set a site up for them."""

import json
import threading
from datetime import UTC, datetime
from urllib.parse import parse_qsl, quote, urlsplit

import jwt
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID
from werkzeug import Request, Response
from werkzeug.serving import make_server

from pep.auth import links, oidc
from pep.base.caller import operator
from pep.settings import Home

PASSWORD = "plum kettle harbour"
AUDIENCE = "https://sayso.example.org"
DAY = 86400


def configure(site, toml):
    """Add to sayso.toml, and start again."""
    file = site.home.folder / "sayso.toml"
    file.write_text(f"{file.read_text()}\n{toml}\n")
    site.close()
    site.home = Home.at(site.home.folder)
    site.open()


def link(site, kind, name="hong"):
    return links.issue(site.vault, operator(), kind, name).secret


def redeem(site, secret, password=PASSWORD):
    return site.post(None, "/v1/sign-in/invitation", {"secret": secret, "password": password})


def sign_in(site, name="hong", password=PASSWORD, address="192.0.2.1"):
    said = {"subject": name, "password": password}
    return site.post(None, "/v1/sign-in/password", said, environ_base={"REMOTE_ADDR": address})


def session(site, name="hong"):
    return site.post(None, "/v1/sign-in/link", {"secret": link(site, "link", name)}).json["token"]


def whoami(site, token, **more):
    return site.get(token, "/v1/whoami", **more)


def own_ticket(site, token):
    return site.post(token, "/v1/tickets", {"attributes": ["tel"], "holder_key": site.holder.public}).json


def query_of(url):
    return dict(parse_qsl(urlsplit(url).query))


def sign_in_at(site, issuer, *, staff=False, again=False, answer=None, **claims):
    """At the issuer `corp`, whose ID token for the client `portal` has these claims, unless it gives `answer`."""
    begun = oidc.begin(site.vault, "corp", again=again, staff=staff)
    asked = query_of(begun.url)
    usual = {"header": {"typ": "JWT"}, "aud": "portal", "nonce": asked["nonce"]}
    issuer.pages["/token"] = answer or {"id_token": issuer.token(**usual | claims)}
    return oidc.finish(site.vault, begun.pending, {"state": asked["state"], "code": "code"}, staff=staff)


class Issuer:
    """`pages` overrides what it serves, by path; `asked` and `posted` are what it was sent."""

    def __init__(self, clock):
        self.clock = clock
        self.keys = {"first": ec.generate_private_key(ec.SECP256R1())}
        self.pages, self.asked, self.posted = {}, [], []
        self._server = make_server("127.0.0.1", 0, Request.application(self._answer))
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        self.discovery = {
            "issuer": self.url,
            "jwks_uri": f"{self.url}/keys",
            "authorization_endpoint": f"{self.url}/authorize",
            "token_endpoint": f"{self.url}/token",
        }
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()

    def settings(self, name="corp", more=f'audience = "{AUDIENCE}"'):
        return f'[[sign_in.issuers]]\nname = "{name}"\nurl = "{self.url}"\n{more}\n'

    def token(self, *, kid="first", key=None, algorithm="ES256", header=None, **changes):
        usual = {"iss": self.url, "aud": AUDIENCE, "sub": "mina", "groups": ["marketer"], "exp": self.clock() + 3600}
        claims = {name: value for name, value in (usual | changes).items() if value is not None}
        headers = {"kid": kid, "typ": "at+jwt"} | (header or {})
        key = None if algorithm == "none" else key or self.keys[kid]
        return jwt.api_jws.encode(json.dumps(claims).encode(), key, algorithm, headers)

    def close(self):
        self._server.shutdown()
        self._server.server_close()

    def _answer(self, request):
        self.asked.append(request.path)
        if request.method == "POST":
            self.posted.append((request.form.to_dict(), request.authorization))
        keys = [
            jwt.algorithms.ECAlgorithm.to_jwk(key.public_key(), as_dict=True) | {"kid": kid}
            for kid, key in self.keys.items()
        ]
        page = ({"/.well-known/openid-configuration": self.discovery, "/keys": {"keys": keys}} | self.pages)[
            request.path
        ]
        return page if isinstance(page, Response) else Response(json.dumps(page))


class Authority:
    def __init__(self, folder, clock, name="Example CA"):
        self.clock = clock
        self.key = ec.generate_private_key(ec.SECP256R1())
        self.name = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, name)])
        self.certificate = self._sign(self.name, self.key, [x509.BasicConstraints(True, None)], -DAY, 365 * DAY)
        folder.mkdir(exist_ok=True)
        self.ca, self.crl = folder / "ca.pem", folder / "crl.pem"
        self.ca.write_bytes(self.certificate.public_bytes(Encoding.PEM))
        self.publish()

    def settings(self, more=""):
        return f'[[sign_in.authorities]]\nname = "pki"\nca = "{self.ca}"\ncrl = "{self.crl}"\n{more}\n'

    def issue(self, names=("mina",), units=("marketer",), *, extensions=None, start=-DAY, end=30 * DAY, files=None):
        """With `files`, a path, the certificate and key are also written to its .pem and .key."""
        key = ec.generate_private_key(ec.SECP256R1())
        parts = [(NameOID.ORGANIZATIONAL_UNIT_NAME, unit) for unit in units] + [(NameOID.COMMON_NAME, n) for n in names]
        if extensions is None:
            extensions = [x509.ExtendedKeyUsage([ExtendedKeyUsageOID.CLIENT_AUTH])]
        certificate = self._sign(x509.Name(x509.NameAttribute(*part) for part in parts), key, extensions, start, end)
        if files:
            files.with_suffix(".pem").write_bytes(certificate.public_bytes(Encoding.PEM))
            files.with_suffix(".key").write_bytes(key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()))
        return certificate

    def publish(self, *revoked, good_for=DAY, extension=None, encoding=Encoding.PEM):
        crl = x509.CertificateRevocationListBuilder(self.name, self._at(-60), self._at(good_for))
        for certificate in revoked:
            entry = x509.RevokedCertificateBuilder(certificate.serial_number, self._at(-60))
            crl = crl.add_revoked_certificate(entry.build())
        if extension:
            crl = crl.add_extension(extension, critical=True)
        draft = self.crl.with_suffix(".new")
        draft.write_bytes(crl.sign(self.key, hashes.SHA256()).public_bytes(encoding))
        draft.replace(self.crl)

    def _sign(self, subject, key, extensions, start, end):
        serial = x509.random_serial_number()
        draft = x509.CertificateBuilder(self.name, subject, key.public_key(), serial, self._at(start), self._at(end))
        for extension in extensions:
            draft = draft.add_extension(extension, critical=not isinstance(extension, x509.CRLDistributionPoints))
        return draft.sign(self.key, hashes.SHA256())

    def _at(self, seconds):
        return datetime.fromtimestamp(self.clock() + seconds, UTC)


def forwarded(certificate):
    """The header as nginx writes it."""
    return {"X-Client-Certificate": quote(certificate.public_bytes(Encoding.PEM))}
