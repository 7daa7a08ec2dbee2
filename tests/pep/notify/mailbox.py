"""A mail server on loopback."""

import email
import email.policy
import re
import socket

from aiosmtpd.controller import Controller

from pep.notify import messages

SENDER = "Example Hospital <privacy@hospital.example>"


class Mailbox:
    """It answers each recipient with one of `refusals` while there are any. `options` are aiosmtpd's."""

    def __init__(self, **options):
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.settings = {"smtp_url": f"smtp://127.0.0.1:{self.port}", "sender": SENDER}
        self.envelopes, self.refusals, self._options, self._running = [], [], options, None

    def start(self):
        self._running = Controller(
            self, "127.0.0.1", self.port, ready_timeout=60, server_hostname="mx", **self._options
        )
        self._running.start()
        return self

    def stop(self, *_):
        if self._running:
            self._running.stop()
        self._running = None

    __enter__, __exit__ = start, stop

    async def handle_RCPT(self, _server, _session, envelope, address, _options):  # noqa: N802 (aiosmtpd's name)
        if self.refusals:
            return f"{self.refusals.pop(0)} no, {address}"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, _server, _session, envelope):  # noqa: N802
        self.envelopes.append(envelope)
        return "250 OK"

    def new(self, site, after=0):
        """What has come since the last call, once the site has sent what is due."""
        site.clock.advance(after)
        messages.deliver(site.vault)
        taken, self.envelopes = self.envelopes, []
        return [Mail(one) for one in taken]

    def heard(self, site, after=0):
        return sorted((one.to, one.subject) for one in self.new(site, after))


class Mail:
    def __init__(self, envelope):
        (self.to,), self.raw = envelope.rcpt_tos, envelope.content.decode()
        self.parsed = email.message_from_bytes(envelope.content, policy=email.policy.default)
        self.subject, self.text = self.parsed["Subject"], self.parsed.get_content()
        (self.link,) = re.findall(r"https?://\S+", self.text)
        self.secret = self.link.rpartition("/")[2]
