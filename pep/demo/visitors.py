"""What Hong finds in the portal: a day's visitors, all of whom call the real server."""

import secrets
from dataclasses import dataclass

from pep.auth import links, passwords
from pep.base import wire
from pep.base.caller import Role, operator
from pep.demo.hospital import HONGS_POLICY, Hospital

_DAY = 86400
_INSURER = {"user": "hanbit", "name": "Hanbit Insurance", "groups": ["insurer"], "assurance": 3}
_ASK_FIRST = '  <Ask user="hanbit" purpose="insurance" read="name address tel job medical_fee"/>\n</SubjectPolicy>'
_CLAIMS = [
    {"attribute": "name", "purpose": "insurance", "retention": "P1Y"},
    {"attribute": "medical_fee", "purpose": "insurance", "retention": "P1Y"},
    {"attribute": "tel", "purpose": "insurance", "retention": "P90D", "optional": True},
    {"attribute": "job", "purpose": "insurance", "retention": "P5Y", "optional": True},
]
_EMERGENCY = "Arrived unconscious by ambulance; checking current medication before treatment."


@dataclass(frozen=True, slots=True)
class Ways:
    """Into the portal. The password is for signing in again, as erasure asks."""

    link: str
    password: str
    chooser: str


def play(hospital: Hospital) -> Ways:
    """For a Hong who has just been registered."""
    vault, admin, hong = hospital.vault, hospital.token(Role.ADMIN), hospital.token(Role.SUBJECT, "hong")

    def access(user: str, group: str, path: str, purpose: str, attributes: list[str], **more: object) -> None:
        asked = {"subject": "hong", "attributes": attributes, "purpose": purpose, **more}
        hospital.call(hospital.token(Role.SERVICE, user, group), "POST", path, asked)

    hospital.call(hong, "PUT", "/v1/me/policy", HONGS_POLICY.read_text("utf-8").replace("</SubjectPolicy>", _ASK_FIRST))
    tomorrow = wire.timestamp(vault.clock() + _DAY)
    hospital.call(admin, "POST", "/v1/facts", {"subject": "hong", "fact": "under-treatment", "expires_at": tomorrow})
    hospital.call(admin, "POST", "/v1/services", _INSURER)
    insurer = hospital.token(Role.SERVICE, "hanbit", "insurer")

    earlier = {"subject": "hong", "attributes": ["address"], "purpose": "insurance", "retention": "P30D"}
    asked = hospital.call(insurer, "POST", "/v1/consent-requests", earlier).json()
    hospital.call(hong, "POST", f"/v1/me/requests/{asked['id']}/accept", {})
    access("mina", "marketer", "/v1/read", "marketing", ["name", "tel", "sex", "job"], retention="P90D")
    access("dr-lee", "doctor", "/v1/read", "emergency", ["name", "prescription"], justification=_EMERGENCY)
    access("nurse-choi", "nurse", "/v1/read", "treatment", ["id", "prescription"], retention="no-retention")
    access("clerk-han", "clerk", "/v1/write", "billing", ["medical_fee"], values={"medical_fee": "48,000 won"})
    hospital.call(insurer, "POST", "/v1/negotiations", {"subject": "hong", "claims": _CLAIMS})
    for_anybody = hospital.call(insurer, "POST", "/v1/negotiations", {"claims": _CLAIMS}).json()

    password = secrets.token_hex(8)
    passwords.redeem(vault, links.issue(vault, operator(), "invitation", "hong").secret, password)
    link = links.issue(vault, operator(), "link", "hong", seconds=_DAY)
    return Ways(hospital.url + link.path, password, for_anybody["link"])
