"""A year at the practice of policies/practice, over HTTP, with a clock that is moved."""

import threading

import httpx
import pytest
from werkzeug.serving import make_server

from pep.base.caller import Role
from tests.pep.consent.shop import Hook
from tests.pep.rig import Clock, on_both_engines

YEAR = int(Clock.today()() // (365.25 * 86400)) + 1972  # after the first publication, which goes by the real time


class Clinic:
    def __init__(self, site, http, hook):
        self.site, self.http, self.hook = site, http, hook
        self.staff = {"admin": site.admin, "desk": site.token(Role.REGISTRAR, "j.moss")}
        for user, group in [
            ("dr-ames", "doctor"),
            ("mo", "reception"),
            ("uni", "researcher"),
            ("health-office", "public-health"),
        ]:
            self.staff[user] = site.service(user, group)

    def on(self, day):
        self.site.clock.set(f"{YEAR}-{day}T10:00:00+00:00")
        self.site.sweep()

    def call(self, who, route, status=200, acting_for=None, **body):
        headers = {"Authorization": f"Bearer {self.staff.get(who) or self.site.person(who)}"}
        headers |= {"Sayso-Acting-For": acting_for} if acting_for else {}
        answer = self.http.request(*route.split(), headers=headers, json=body or None)
        assert answer.status_code == status, answer.text
        return answer.json()

    def read(self, who, subject, purpose, *attributes):
        return self.call(who, "POST /v1/read", subject=subject, purpose=purpose, attributes=attributes)["values"]

    def history(self, who, event):
        return [entry for entry in self.call(who, "GET /v1/me/history")["entries"] if entry["event"] == event]


@pytest.fixture
def clinic(make_site):
    site = make_site("practice", clock=Clock(f"{YEAR}-01-05T10:00:00+00:00"))
    server = make_server("127.0.0.1", 0, site.app, threaded=True)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    with (
        Hook() as hook,
        httpx.Client(base_url=f"http://127.0.0.1:{server.server_port}", trust_env=False, timeout=120) as http,
    ):
        yield Clinic(site, http, hook)
        hook.shutdown()
    server.shutdown()
    server.server_close()


@on_both_engines
def test_a_year(clinic):
    site, call, read = clinic.site, clinic.call, clinic.read
    ann = {"name": "Ann Lowe", "birth_date": "1980-02-20", "blood_group": "A+"}
    for number, values in ("ann", ann), ("tom", {"name": "Tom Lowe", "blood_group": "O+"}):
        call("admin", "POST /v1/subjects", 201, subject=number, attributes=values)
    call("admin", "POST /v1/services", user="uni", name="The university", webhook=clinic.hook.url)

    # Care needs nobody's opt-in. Research does, and Ann signs a form.
    assert read("dr-ames", "ann", "care", "blood_group") == {"blood_group": "A+"}
    assert read("uni", "ann", "research", "birth_date") == {}
    form = {"purpose": "research", "allow": True, "method": "paper", "signed_by": "Ann Lowe", "reference": "R-1"}
    assert call("desk", "POST /v1/preferences", 201, subject="ann", given_at=f"{YEAR}-01-03", **form)["in_force"]
    assert read("uni", "ann", "research", "birth_date") == {"birth_date": "1980-02-20"}
    assert {entry["basis"] for entry in clinic.history("ann", "release")} == {"public-task", "consent"}

    # She acts for her son until the eve of his eighteenth birthday, and cannot erase him.
    clinic.on("02-02")
    call(
        "desk", "POST /v1/delegations", 201, subject="tom", delegate="ann", may=["see", "decide"], until=f"{YEAR}-11-30"
    )
    call("ann", "POST /v1/me/preferences", 201, "tom", purpose="research", allow=True)
    call("ann", "DELETE /v1/me", 403, "tom")
    assert read("uni", "tom", "research", "blood_group") == {"blood_group": "O+"}
    assert [entry["by"]["delegate"] for entry in clinic.history("tom", "preference")] == ["ann"]

    # A new notice. Both yeses stop counting, and she gives his again.
    clinic.on("04-06")
    site.edit("catalog.xml", 'notice="3" reconsent="2"', 'notice="4" reconsent="4"')
    site.edit("catalog.xml", "five years", "ten years")
    assert (
        "consents stop counting: 2, of 2 people" in site.run("publish", "--policies", site.policies, "--dry-run").stdout
    )
    site.publish()
    assert read("uni", "ann", "research", "birth_date") == read("uni", "tom", "research", "blood_group") == {}
    assert call("ann", "POST /v1/me/preferences", 201, "tom", purpose="research", allow=True)["notice"] == 4

    # She was registered a second time, and objected to reminders under that number.
    clinic.on("06-01")
    call(
        "admin", "POST /v1/subjects", 201, subject="lowe-a", attributes={"name": "A. Lowe", "email": "ann@example.org"}
    )
    call("desk", "POST /v1/preferences", 201, subject="lowe-a", purpose="reminders", allow=False, method="phone")
    assert read("mo", "ann", "reminders", "name") == {"name": "Ann Lowe"}
    call("admin", "POST /v1/subjects/merge", subject="lowe-a", into="ann")
    assert read("mo", "ann", "reminders", "name") == {}
    assert read("dr-ames", "lowe-a", "care", "name", "email") == {"name": "Ann Lowe", "email": "ann@example.org"}
    assert [one["value"] for one in call("ann", "GET /v1/me/export")["earlier_values"]] == ["A. Lowe"]

    # Another patient's name is on hold when he erases himself. The erasure finishes by itself.
    clinic.on("07-06")
    call("admin", "POST /v1/subjects", 201, subject="raj", attributes={"name": "Raj Patel", "birth_date": "1975-03-14"})
    call("desk", "POST /v1/preferences", 201, subject="raj", **form | {"signed_by": "Raj Patel"})
    assert read("uni", "raj", "research", "birth_date")
    call("admin", "POST /v1/holds", 201, subject="raj", reason="Inquest 12", attributes=["name"], until=f"{YEAR}-09-30")
    call("raj", "DELETE /v1/me/attributes/name", 409)
    assert "Inquest" not in str(call("raj", "GET /v1/me/export"))
    assert call("raj", "DELETE /v1/me", 202)["kept"] == {"name": f"{YEAR}-09-30T23:00:00+00:00"}
    assert [(event["event"], event["subject"]) for event in clinic.hook.events(site)] == [("erasure", "raj")]
    clinic.on("09-30")
    assert read("dr-ames", "raj", "care", "name") == {}
    assert read("health-office", "raj", "reporting", "name", "birth_date") == {"name": "Raj Patel"}
    clinic.on("10-01")
    assert read("health-office", "raj", "reporting", "name") == {}
    call("admin", "POST /v1/holds/list", 404, subject="raj")

    # Tom comes of age, and takes back what was said for him.
    clinic.on("11-30")
    assert call("ann", "GET /v1/me/attributes", 200, "tom")["name"] == "Tom Lowe"
    clinic.on("12-01")
    call("ann", "GET /v1/me/attributes", 403, "tom")
    assert read("uni", "tom", "research", "blood_group")
    call("tom", "POST /v1/me/preferences", 201, purpose="research", allow=False)
    assert read("uni", "tom", "research", "blood_group") == {}
    assert [(event["event"], event["subject"]) for event in clinic.hook.events(site)] == [("withdrawal", "tom")]
    site.assert_sound()
