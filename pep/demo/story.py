"""The story. Every line that it prints is taken from what the server answered or the store holds."""

import json
import shlex
import textwrap

import jwt
import sqlalchemy as sa
from rich import box
from rich.console import Console
from rich.table import Table

from pdp.xpacml import PrivacyPdp, Request, Requester
from pep.audit import verification
from pep.base.caller import Role
from pep.base.errors import SaysoError, TicketRefused
from pep.client import Client, Grant
from pep.demo import visitors
from pep.demo.hospital import FOLDER, HONG, HONGS_POLICY, Hospital
from pep.store.local import Store
from pep.store.tables import cells

_WANTED = ["name", "address", "tel", "sex", "job"]
_ASKED = {"subject": "hong", "attributes": _WANTED, "purpose": "marketing"}
_LAYERS = ("purpose", "organization", "subject")
_MESSAGE_SECONDS = 60
_WITHDRAWAL = '  <Deny group="marketer" read="*"/>\n</SubjectPolicy>'


def play(hospital: Hospital, out: Console) -> None:
    _scene(out, "1. The hospital registers Hong, with Hong's own policy.")
    hospital.admit_hong()
    out.print(f"{len(HONG)} attributes are stored, each under its own key: {', '.join(HONG)}.")
    hong = hospital.token(Role.SUBJECT, "hong")

    with Client(hospital.url, hospital.token(Role.SERVICE, "mina", "marketer")) as marketer:
        _scene(out, f"2. A marketer asks for {', '.join(_WANTED)}.")
        grant = marketer.grant("hong", _WANTED, purpose="marketing")
        out.print(_layers(grant))

        named = jwt.decode(grant.ticket or "", options={"verify_signature": False})["cells"]
        _scene(out, f"3. The marketer gets a signed ticket and {len(named)} keys. This is all that the store holds:")
        out.print(_store(hospital, named))

        _scene(out, f"4. The marketer fetches those {len(named)} ciphertexts, and decrypts them.")
        for attribute, value in marketer.fetch(grant).values.items():
            out.print(f"  {attribute:8} {value}")

        _scene(out, "5. Hong withdraws consent, and the marketer's ticket dies.")
        withdrawn = HONGS_POLICY.read_text("utf-8").replace("</SubjectPolicy>", _WITHDRAWAL)
        hospital.call(hong, "PUT", "/v1/me/policy", withdrawn)
        out.print(f"The store refuses the same ticket: {_refusal(marketer, grant)}.")
        out.print(f"Asking again gets: {marketer.read('hong', _WANTED, purpose='marketing').values}")

    _scene(out, "6. Hong sees who asked.")
    for entry in reversed(hospital.call(hong, "GET", "/v1/me/history").json()["entries"]):
        if entry["event"] == "release":
            got, refused = ", ".join(entry["permitted"]) or "nothing", ", ".join(entry["denied"])
            out.print(f"  {entry['requester']['id']}, for {entry['purpose']}: got {got}; refused {refused}")

    _scene(out, "7. Hong is erased.")
    receipt = hospital.call(hong, "DELETE", "/v1/me").json()["receipt"]
    out.print(f"The master key is destroyed. Hong keeps a signed receipt: {receipt[:24]}...")
    if not show_message(hospital, out, _MESSAGE_SECONDS):
        raise SaysoError("Hong was not told of the erasure")
    verdict = verification.verify(hospital.vault)
    if verdict.faults:
        raise SaysoError(f"the audit log does not verify: {verdict.faults[0]}")
    out.print(f"The audit log still verifies, all {verdict.entries} entries.")


def invite(hospital: Hospital, out: Console) -> None:
    """Bring Hong back, and print commands and links to try."""
    hospital.admit_hong()
    ways = visitors.play(hospital)
    marketer, hong = hospital.token(Role.SERVICE, "mina", "marketer"), hospital.token(Role.SUBJECT, "hong")
    _scene(out, f"Hong is registered again, and {hospital.url} serves until you press Ctrl-C. Try:")
    for title, token, path, more in (
        ("as the marketer", marketer, "/v1/read", ["-H", "Content-Type: application/json", "-d", json.dumps(_ASKED)]),
        ("Hong's policy", hong, "/v1/me/policy", []),
        ("Hong's history", hong, "/v1/me/history", []),
    ):
        line = shlex.join(["curl", "-s", hospital.url + path, "-H", f"Authorization: Bearer {token}", *more])
        out.print(f"\n# {title}\n{line}", soft_wrap=True)
    _scene(out, "Open the portal as Hong, who has some history and a request to answer:")
    out.print(ways.link, soft_wrap=True)
    out.print(f"The link works once. After that, sign in as hong with the password {ways.password}", soft_wrap=True)
    out.print(f"\nA service's link, which asks whoever is signed in to choose a card:\n{ways.chooser}", soft_wrap=True)
    _scene(out, "No mail server is needed: what Hong is sent appears here.")


def show_message(hospital: Hospital, out: Console, seconds: float) -> bool:
    """The next that the server sends, if one comes in that time."""
    if message := hospital.gateway.next(seconds):
        out.print(f"\nMessage to {message['to']}: {message['subject']}", style="cyan", soft_wrap=True)
        out.print(textwrap.indent(message["text"].replace("\n\n", "\n"), "  | "), soft_wrap=True)
    return message is not None


def _scene(out: Console, title: str) -> None:
    out.print(f"\n{title}", style="bold", soft_wrap=True)


def _layers(grant: Grant) -> Table:
    """A requester learns only the first refusal. The demo has the policy files, so it can show every layer."""
    requester = Requester(id="mina", groups=("marketer",))
    request = Request(requester=requester, subject="hong", attributes=tuple(_WANTED), purpose="marketing")
    table = Table("attribute", "purpose", "hospital", "Hong", "the server's answer", box=box.SIMPLE_HEAD)
    for attribute, verdicts in PrivacyPdp.load(FOLDER).explain(request).verdicts.items():
        said = ["allows" if v.outcome == "permit" else "refuses" for v in verdicts if v.layer in _LAYERS]
        permitted = attribute in grant.permitted
        answer = "permitted" if permitted else f"denied: {grant.denied[attribute]}"
        table.add_row(attribute, *said, answer, style="green" if permitted else "red")
    return table


def _store(hospital: Hospital, named: list[str]) -> Table:
    table = Table("cell", "pseudonym", "ciphertext", "in the ticket", box=box.SIMPLE_HEAD)
    store = Store(hospital.vault.home)
    with store.database.read() as connection:
        for cell in connection.execute(sa.select(cells).order_by(cells.c.id)):
            shown = f"{cell.ciphertext[:8].hex()}... {len(cell.ciphertext)} bytes"
            table.add_row(f"...{cell.id[-8:]}", f"{cell.pseudonym[:8]}...", shown, "yes" if cell.id in named else "")
    store.close()
    return table


def _refusal(marketer: Client, grant: Grant) -> str:
    try:
        marketer.fetch(grant)
    except TicketRefused as refusal:
        return refusal.reason
    raise SaysoError("the store honored a ticket after consent was withdrawn")
