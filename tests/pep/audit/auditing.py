"""The hospital with three people, and what an auditor and an operator do with its log."""

import json
from datetime import UTC, datetime

from pep.base.caller import Role
from tests.pep.consent.shop import ok
from tests.pep.rig import Clock, subject_policy

POLICIES = {
    "ann": '<Permit group="marketer" read="tel address"/>',
    "bob": '<Permit read="tel"/>',
    "cyril": '<Ask read="*"/>',
}
ASKED = {"attributes": ["tel", "address"], "purpose": "marketing"}


class Audited:
    """Its clock is an hour ahead of the commands', so that their entries never hold up an archive."""

    def __init__(self, make_site, folder):
        self.site, self.folder = make_site(clock=Clock.today()), folder
        self.site.clock.advance(3600)
        for name, rules in POLICIES.items():
            self.site.register(name, {"tel": "010-7", "address": "1 Elm Street", "name": "N"}, subject_policy(rules))
        self.mina, self.max = self.site.service("mina", "marketer"), self.site.service("max", "marketer")
        self.auditor = self.site.token(Role.AUDITOR, "audrey")

    def now(self):
        """A moment between two entries."""
        self.site.clock.advance(0.25)
        moment = datetime.fromtimestamp(self.site.clock(), UTC).isoformat()
        self.site.clock.advance(0.25)
        return moment

    def read(self, subject, token=None, attributes=("tel",)):
        self.site.clock.advance(1)
        return ok(self.site.read(token or self.mina, attributes, subject))

    def filter(self, subjects=tuple(POLICIES), token=None):
        self.site.clock.advance(1)
        return ok(self.site.post(token or self.mina, "/v1/filter", ASKED | {"subjects": subjects}))["subjects"]

    def emergency(self, subject):
        doctor = self.site.service("dr", "doctor")
        assert ok(self.site.read(doctor, ["name"], subject, "emergency", justification="a fall"))["values"]

    def erase(self, subject):
        ok(self.site.post(self.site.admin, "/v1/erasures", {"subject": subject}))

    def history(self, subject):
        return ok(self.site.get(self.site.person(subject), "/v1/me/history?limit=1000"))

    def query(self, **asked):
        return ok(self.site.post(self.auditor, "/v1/audit/query", asked))

    def counts(self, **period):
        return ok(self.site.post(self.auditor, "/v1/audit/counts", period))["counts"]

    def audit(self, *arguments, status=0):
        result = self.site.run("audit", *arguments)
        assert result.exit_code == status, result.output
        return result

    def export(self, *options):
        return [json.loads(line) for line in self.audit("export", *options).stdout.splitlines()]

    def archive(self, name="old"):
        self.audit("archive", self.folder / name, "--before", self.now())
        return self.folder / name

    def execute(self, statement):
        with self.site.vault.database.write() as connection:
            connection.execute(statement)


def ids(lines):
    """Of all but what the commands log about themselves."""
    return sorted(line["id"] for line in lines if line["event"] not in ("audit-exported", "audit-archived"))
