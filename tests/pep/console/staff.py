"""A member of staff at the console, without a browser."""

import csv
import io

from pep.auth import staff
from pep.base.caller import operator
from tests.pep.portal.visitor import Visitor, words


def link_for(site, role, user):
    return staff.issue_link(site.vault, operator(), role, user).path


def at_the_console(site, role, user):
    return Visitor(site).open(link_for(site, role, user)).press("Continue")


def find(visitor, identifier="hong"):
    return visitor.open("/console/people").press("Find", subject=identifier)


def table(visitor, label):
    return [[words(cell) for cell in row] for row in visitor.page.xpath(f'//*[@aria-label="{label}"]//tbody/tr')]


def problem(visitor):
    """The status, what the page says is wrong, and the fields that it marks."""
    said = " ".join(words(one) for one in visitor.page.xpath('//main//*[@role="alert"]'))
    return visitor.status, said, visitor.page.xpath('//*[@aria-invalid="true"]/@name')


def spreadsheet(visitor):
    assert visitor.response.mimetype == "text/csv"
    return list(csv.DictReader(io.StringIO(visitor.response.data.decode("utf-8-sig"), newline="")))


def break_glass(site, justification="Unconscious on arrival", subject="hong"):
    read = site.read(site.service("dr.lee", "doctor"), ["name"], subject, "emergency", justification=justification)
    assert read.json["values"], read.json
