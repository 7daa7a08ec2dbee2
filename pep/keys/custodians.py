"""Those who can wrap a root key with a key that never leaves them. Each library is an extra, loaded when it is used."""

import base64
import os
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any, ClassVar

import msgspec

from pep.base import files, trust
from pep.base.errors import SaysoError, SetupError, Unavailable

_TIMEOUT_SECONDS = 10
_NONCE_BYTES = 12
_KMS_CONTEXT = {"sayso": "root key"}
_one_session = threading.Lock()


class _Custodian(msgspec.Struct, frozen=True, kw_only=True, tag_field="kind", forbid_unknown_fields=True):
    """As the root key file describes one. No field holds a secret."""

    extra: ClassVar[str]
    advice: ClassVar[str]

    @contextmanager
    def _using(self, name: str) -> Iterator[Any]:
        try:
            library = import_module(name)
        except ImportError:
            raise SetupError(f"{self} needs a library; install Sayso with the extra [{self.extra}]") from None
        try:
            yield library
        except SaysoError:
            raise
        except Exception as error:
            # Their texts may quote a token or a request, so only the kind is passed on.
            raise Unavailable(f"{self} cannot be used ({type(error).__name__}); {self.advice}") from error


class Pkcs11(_Custodian, frozen=True, kw_only=True, tag="pkcs11"):
    """An AES key in a hardware module, used in GCM."""

    extra: ClassVar[str] = "pkcs11"
    advice: ClassVar[str] = "check the module, the two labels and the PIN"
    module: str
    token: str
    key: str
    pin_file: str

    def __str__(self) -> str:
        return f"the key `{self.key}` of the PKCS#11 token `{self.token}`"

    def wrap(self, secret: bytes) -> bytes:
        nonce = os.urandom(_NONCE_BYTES)
        return nonce + self._call("encrypt", secret, nonce)

    def unwrap(self, wrapped: bytes) -> bytes:
        return self._call("decrypt", wrapped[_NONCE_BYTES:], wrapped[:_NONCE_BYTES])

    def _call(self, verb: str, content: bytes, nonce: bytes) -> bytes:
        pin = files.read_secret(Path(self.pin_file), "the custodian's pin_file")
        with _one_session, self._using("pkcs11") as pkcs11:
            module = pkcs11.lib(self.module)
            try:
                with module.get_token(token_label=self.token).open(user_pin=pin) as session:
                    key = session.get_key(pkcs11.ObjectClass.SECRET_KEY, pkcs11.KeyType.AES, label=self.key)
                    gcm = {"mechanism": pkcs11.Mechanism.AES_GCM, "mechanism_param": pkcs11.GCMParams(nonce)}
                    return bytes(getattr(key, verb)(content, **gcm))
            finally:
                pkcs11.unload(self.module)  # a module that is open does not survive the fork of a worker


class Transit(_Custodian, frozen=True, kw_only=True, tag="transit"):
    """A key of the transit engine of Vault or OpenBao."""

    extra: ClassVar[str] = "transit"
    advice: ClassVar[str] = "check that it is up and unsealed, and that the token may encrypt and decrypt with the key"
    url: str
    key: str
    mount: str = "transit"
    namespace: str | None = None
    token_file: str | None = None

    def __str__(self) -> str:
        return f"the transit key `{self.key}` at {self.url}"

    def wrap(self, secret: bytes) -> bytes:
        with self._engine() as engine:
            answer = engine.encrypt_data(self.key, base64.b64encode(secret).decode(), mount_point=self.mount)
            return str(answer["data"]["ciphertext"]).encode()

    def unwrap(self, wrapped: bytes) -> bytes:
        with self._engine() as engine:
            answer = engine.decrypt_data(self.key, wrapped.decode(), mount_point=self.mount)
            return base64.b64decode(answer["data"]["plaintext"])

    @contextmanager
    def _engine(self) -> Iterator[Any]:
        if self.token_file:
            token = files.read_secret(Path(self.token_file), "the custodian's token_file")
        elif not (token := os.environ.get("VAULT_TOKEN") or os.environ.get("BAO_TOKEN", "")):
            raise SetupError(f"{self} needs a token; set VAULT_TOKEN or BAO_TOKEN")
        with self._using("hvac") as hvac, trust.bundle() as authorities:
            client = hvac.Client(
                self.url, token, verify=authorities, timeout=_TIMEOUT_SECONDS, namespace=self.namespace
            )
            with closing(client.session):
                client.session.trust_env = False
                yield client.secrets.transit


class Kms(_Custodian, frozen=True, kw_only=True, tag="kms"):
    """A symmetric key of AWS KMS. Credentials come from where boto3 looks for them."""

    extra: ClassVar[str] = "kms"
    advice: ClassVar[str] = "check the region, and that the credentials allow kms:Encrypt and kms:Decrypt on the key"
    key: str
    region: str
    endpoint: str | None = None

    def __str__(self) -> str:
        return f"the AWS KMS key `{self.key}`"

    def wrap(self, secret: bytes) -> bytes:
        with self._client() as kms:
            return bytes(
                kms.encrypt(KeyId=self.key, Plaintext=secret, EncryptionContext=_KMS_CONTEXT)["CiphertextBlob"]
            )

    def unwrap(self, wrapped: bytes) -> bytes:
        with self._client() as kms:
            return bytes(
                kms.decrypt(KeyId=self.key, CiphertextBlob=wrapped, EncryptionContext=_KMS_CONTEXT)["Plaintext"]
            )

    @contextmanager
    def _client(self) -> Iterator[Any]:
        with self._using("boto3") as boto3, trust.bundle() as authorities:
            config = import_module("botocore.config").Config(
                connect_timeout=_TIMEOUT_SECONDS, read_timeout=_TIMEOUT_SECONDS, retries={"total_max_attempts": 2}
            )
            session = boto3.Session(region_name=self.region)
            with closing(session.client("kms", endpoint_url=self.endpoint, verify=authorities, config=config)) as kms:
                yield kms


Custodian = Pkcs11 | Transit | Kms
