"""A delegate, over the API."""

from urllib.parse import quote

from tests.pep.consent.shop import Person, ok

BOTH = ("see", "decide")


def give(site, subject="claire", delegate="anne", may=BOTH, **more):
    body = {"subject": subject, "delegate": delegate, "may": may, **more}
    return ok(site.post(site.admin, "/v1/delegations", body), 201)["id"]


def listed(site, **query):
    return ok(site.post(site.admin, "/v1/delegations/list", query))["delegations"]


class Delegate(Person):
    def __init__(self, site, name="anne", acting_for="claire"):
        super().__init__(site, name)
        self.header = {"Sayso-Acting-For": quote(acting_for)}

    def call(self, method, path, json=None, **more):
        return super().call(method, path, json, headers=self.header, **more)

    def gets_in(self):
        status = self.call("GET", "/attributes").status_code
        assert status in (200, 403)
        return status == 200
