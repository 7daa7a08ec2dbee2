"""Hand a letter to the mail server or the gateway. No fault repeats what they said, which may hold an address."""

import re
import smtplib
import ssl
from collections.abc import Callable
from contextlib import closing, suppress
from datetime import UTC, datetime
from email.message import EmailMessage
from email.utils import formataddr, parseaddr
from urllib.parse import unquote, urlsplit

import httpx

from pep.base import addresses, trust, wire
from pep.base.errors import SetupError
from pep.base.files import read_secret
from pep.notify import posting
from pep.notify.queue import Fault
from pep.notify.texts import Letter
from pep.settings import Home

_SECRET = re.compile(r"whsec_(?:[A-Za-z0-9+/]{4}){8,}(?:[A-Za-z0-9+/]{2,3}={0,2})?")


class Carrier:
    """For one round of letters. Once it is `down`, it fails the rest without trying."""

    def __init__(self, home: Home, clock: Callable[[], float]) -> None:
        self.down: Fault | None = None
        self._home, self._settings, self._clock = home, home.settings.mail, clock
        self._server: smtplib.SMTP | None = None
        self._secret = ""

    def open(self) -> Fault | None:
        if not (self.down or self._server or self._secret):
            try:
                if self._settings.smtp_url:
                    self._server = _connect(self._home)
                else:
                    self._secret = _secret(self._home)
            except SetupError as error:
                self.down = Fault(str(error))
        return self.down

    def send(self, letter_id: str, letter: Letter) -> Fault | None:
        """Once it is open."""
        return self._mail(self._server, letter_id, letter) if self._server else self._post(letter_id, letter)

    def close(self) -> None:
        if self._server:
            with closing(self._server), suppress(OSError):
                self._server.quit()

    def _post(self, letter_id: str, letter: Letter) -> Fault | None:
        now = self._clock()
        content = {"type": "message", "timestamp": wire.timestamp(now), **letter._asdict()}
        post = posting.standard(self._settings.webhook or "", letter_id, content, [self._secret], now)
        ((fault, _),) = posting.send([post], self._settings.timeout_seconds, now)
        if fault and (fault.wait or not fault.cause.startswith("status")):
            self.down = fault
        return fault

    def _mail(self, server: smtplib.SMTP, letter_id: str, letter: Letter) -> Fault | None:
        if (to := _spelled(letter.to)) is None:
            return Fault("it is not one e-mail address", final=True)
        name, sender = _sender(self._home)
        mail = EmailMessage()
        mail["From"], mail["To"], mail["Subject"] = formataddr((name, sender)), to, letter.subject
        mail["Date"] = datetime.fromtimestamp(self._clock(), UTC)
        mail["Message-ID"] = f"<{letter_id}@{sender.partition('@')[2]}>"
        mail["Auto-Submitted"] = "auto-generated"  # RFC 3834
        mail.set_content(letter.text, cte="7bit" if letter.text.isascii() else "base64")  # neither breaks the link
        mail["Content-Language"] = letter.language
        try:
            server.send_message(mail, sender, [to])
        except smtplib.SMTPNotSupportedError:
            return Fault("the mail server takes only ASCII addresses", final=True)
        except smtplib.SMTPRecipientsRefused as error:
            return _refusal(next(iter(error.recipients.values()))[0])
        except smtplib.SMTPDataError as error:
            return _refusal(error.smtp_code)
        except OSError as error:
            self.down = Fault(_cause(error))
        return self.down


def check(home: Home) -> None:
    """Raise SetupError unless the mail server takes the sender, or the gateway's secret is good. Nothing is sent."""
    if not home.settings.mail.smtp_url:
        _secret(home)
        return
    with closing(_connect(home)) as server:
        try:
            if (code := server.mail(_sender(home)[1])[0]) != 250:
                raise SetupError(f"mail.sender: the mail server answers {code} to it; it may want a user and password")
            server.quit()
        except OSError as error:
            raise SetupError(f"mail.smtp_url: {_cause(error)}") from None


def _connect(home: Home) -> smtplib.SMTP:
    settings = home.settings.mail
    url, ours = urlsplit(settings.smtp_url or ""), _sender(home)[1].partition("@")[2]
    host, seconds = url.hostname or "", settings.timeout_seconds
    server: smtplib.SMTP | None = None
    password = settings.password_file and read_secret(home.folder / settings.password_file, "mail.password_file")
    try:
        if url.scheme == "smtps":
            server = smtplib.SMTP_SSL(host, url.port or 465, ours, timeout=seconds, context=trust.context())
        else:
            server = smtplib.SMTP(host, url.port or 25, ours, timeout=seconds)
        server.ehlo_or_helo_if_needed()
        may_be_plain = addresses.is_loopback(host) and not url.username and not server.has_extn("starttls")
        if url.scheme == "smtp" and settings.starttls and not may_be_plain:
            server.starttls(context=trust.context())
            server.ehlo_or_helo_if_needed()
        if url.username:
            server.login(unquote(url.username), password or "")
    except (OSError, UnicodeError) as error:
        if server:
            server.close()
        raise SetupError(f"mail.smtp_url: {_cause(error)}") from None
    return server


def _sender(home: Home) -> tuple[str, str]:
    name, address = parseaddr(home.settings.mail.sender or "")
    return name, _spelled(address) or address


def _spelled(address: str) -> str | None:
    """With its domain in ASCII, by IDNA 2008, which Python's own codec predates."""
    if addresses.is_mailbox(address):
        local, _, domain = address.partition("@")
        with suppress(httpx.InvalidURL, ValueError):
            return f"{local}@{httpx.URL(scheme='http', host=domain).raw_host.decode()}"
    return None


def _secret(home: Home) -> str:
    settings = home.settings.mail
    if not (settings.webhook and settings.secret_file):
        raise SetupError("[mail] has neither `smtp_url` nor `webhook`")
    if not _SECRET.fullmatch(secret := read_secret(home.folder / settings.secret_file, "mail.secret_file")):
        raise SetupError("mail.secret_file: it must hold `whsec_` and at least 24 random bytes in base64")
    return secret


def _refusal(code: int) -> Fault:
    """Of one letter. 530 and 538 ask for TLS or a password (RFC 4954), which the operator can mend."""
    return Fault(f"the mail server answers {code}", final=code >= 500 and code not in (530, 538))


def _cause(error: Exception) -> str:
    match error:
        case ssl.SSLCertVerificationError():
            return f"the mail server's certificate is not trusted ({error.verify_message}); see SSL_CERT_FILE"
        case ssl.SSLError():
            return "TLS fails; smtps:// is for a port that speaks it from the start, and smtp:// for any other"
        case smtplib.SMTPAuthenticationError():
            return "the mail server refuses the user or the password"
        case smtplib.SMTPNotSupportedError():
            return f"the mail server does not offer {'STARTTLS' if 'STARTTLS' in str(error) else 'signing in'}"
        case smtplib.SMTPResponseException():
            return f"the mail server answers {error.smtp_code}"
        case UnicodeError():
            return "the host is not a name, or the user or the password is not ASCII"
    return f"the mail server cannot be reached ({getattr(error, 'strerror', None) or type(error).__name__})"
