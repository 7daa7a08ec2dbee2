import pytest

from tests.pep.rig import Clock, subject_policy

_ATTRIBUTES = """
  <Attribute name="wishes" many="true"/>
  <Attribute name="numbers" many="true" type="phone"/>
  <Attribute name="readings" many="true" expire="P10D" owner="read"/>
  <Attribute name="allergies" owner="read"/>
"""


class Practice:
    """Ann has a name, and lists that are empty. `visits` is kept, and `wishes` and `numbers` are hers to change."""

    def __init__(self, site):
        self.site = site
        site.edit("catalog.xml", '<Attribute name="scan"', _ATTRIBUTES + '<Attribute name="scan"')
        site.edit("organization.xml", 'write="blood_group visits scan"', 'write="*"')
        site.publish()
        self.doctor, self.ann = site.service("dora", "doctor"), site.person("ann")
        self.register("ann", name="Ann")

    def register(self, subject, **attributes):
        self.site.register(subject, attributes, subject_policy('<Permit read="*" write="*"/>'))

    def write(self, subject="ann", headers=None, **body):
        return self.site.post(
            self.doctor, "/v1/write", {"subject": subject, "purpose": "care", **body}, headers=headers
        )

    def add(self, name, *items, subject="ann"):
        return [self.write(subject, add={name: item}).json["added"][name] for item in items]

    def read(self, *names, subject="ann", **more):
        response = self.site.read(self.doctor, list(names), subject, "care", **more)
        assert response.status_code == 200, response.json
        return response.json

    def values(self, name, **more):
        return self.read(name, **more)["values"].get(name, [])

    def items(self, name, **more):
        return self.read(name, items={}, **more)["items"].get(name, [])

    def own(self, method, path, body=None):
        return self.site.call(self.ann, method, f"/v1/me{path}", body)

    def admin(self, path, subject="ann", **body):
        return self.site.post(self.site.admin, f"/v1/{path}", {"subject": subject, **body})

    def card(self):
        return self.own("POST", "/cards", {"label": "Work"}).json["id"]

    def change(self, old, new):
        self.site.edit("catalog.xml", old, new)
        self.site.publish()


@pytest.fixture
def practice(make_site):
    return Practice(make_site("practice", clock=Clock.today()))
