"""A person at the portal without a browser: it follows links and submits forms as one would."""

from urllib.parse import urljoin

import lxml.html
from werkzeug.datastructures import MultiDict

from pep.auth import links
from pep.base.caller import operator


def link_for(site, name="hong", kind="link"):
    return links.issue(site.vault, operator(), kind, name).path


def words(element):
    return " ".join(element.text_content().split())


class Visitor:
    def __init__(self, site, origin="http://localhost"):
        self.site, self.origin, self.client = site, origin, site.app.test_client()

    def sign_in(self, name="hong", button="Continue"):
        return self.open(link_for(self.site, name)).press(button)

    def open(self, path, method="GET", **more):
        self.response = self.client.open(path, method=method, base_url=self.origin, follow_redirects=True, **more)
        self.status, self.path = self.response.status_code, self.response.request.full_path.rstrip("?")
        self.page = lxml.html.fromstring(self.response.text) if self.response.mimetype == "text/html" else None
        return self

    @property
    def text(self):
        return words(self.page.find(".//main"))

    def follow(self, label, number=0):
        return self.open([a for a in self.page.iter("a") if words(a).startswith(label)][number].get("href"))

    def press(self, label, number=0, /, **changes):
        return self.send(self.form(label, number, **changes))

    def send(self, form):
        target, data = form
        return self.open(target, "POST", data=data)

    def form(self, label, number=0, /, **changes):
        """What that button would send, and where: the fields as the page has them, but for `changes`."""
        button = [one for one in self.page.iter("button") if words(one).startswith(label)][number]
        form = next(button.iterancestors("form"))
        data = MultiDict(form.form_values())
        for area in form.iter("textarea"):  # a browser drops the first line break, and sends the others as CRLF
            data[area.name] = area.value.removeprefix("\n").replace("\n", "\r\n")
        if button.get("name"):
            data[button.get("name")] = button.get("value")
        for name, value in changes.items():
            data.setlist(name, value if isinstance(value, list) else [value])
        target = button.get("formaction") or form.get("action") or self.path
        return urljoin(self.path, target), data

    def twin(self):
        """The same browser, with its cookies as they are now."""
        other = Visitor(self.site, self.origin)
        other.client._cookies = dict(self.client._cookies)
        return other

    def grid(self, query=""):
        """The text of each cell, by its column and row."""
        table = self.open("/portal/access" + query).page.find_class("grid")[0]
        columns = [words(heading) for heading in table.findall("thead/tr/th")[1:]]
        return {
            (column, words(row[0])): [words(part) for part in cell.iter("span") if part.get("class") != "unseen"]
            for row in table.findall("tbody/tr")
            for column, cell in zip(columns, row[1:], strict=True)
        }


def policy_of(site, name="hong"):
    return site.get(site.person(name), "/v1/me/policy").text


CLAIRE = {
    "name": "Claire Martin",
    "email": "claire@example.org",
    "address": "8 rue des Lilas, Lyon",
    "tel": "06 55 50 01 42",
    "card_number": "4111111111111234",
    "birth_date": "1990-12-31",
}
ASK_ME = '<Ask group="e-commerce" read="*" recipient="*"/>'
CLAIMS = [
    {"attribute": "name", "purpose": "order", "recipient": ["ours", "delivery"], "retention": "P90D"},
    {"attribute": "tel", "purpose": "order", "optional": True},
    {"attribute": "email", "purpose": "offers", "recipient": ["ours", "same"], "retention": "P2Y", "optional": True},
    {"attribute": "religion", "purpose": "offers", "optional": True},
]


def add_service(site, user="books", name="Example Books", group="e-commerce", assurance=2, **more):
    described = {"user": user, "name": name, "groups": [group], "assurance": assurance, **more}
    addresses = {"return_url": "https://books.example/back", "privacy_notice": "https://books.example/privacy"}
    assert site.post(site.admin, "/v1/services", described | addresses).status_code == 200
    return site.service(user, group)


def negotiate(site, service, subject="claire", claims=CLAIMS):
    """The address of the request's page."""
    begun = site.post(service, "/v1/negotiations", {"subject": subject, "claims": claims})
    assert begun.status_code == 200, begun.json
    return f"/portal/consent/{begun.json['id']}"


def standing(site, service, path):
    return site.get(service, f"/v1/negotiations/{path.rpartition('/')[2]}").json
