"""Short ways to write a service, and to negotiate with it."""

from datetime import UTC, datetime

from pdp import Context, Requester
from pdp.xpacml.negotiation import answer, negotiate, read_service_policy, wants
from tests.pdp.xpacml.samples import document

BOOKS = Requester("books", ("e-commerce",))
NOON = Context(datetime(2026, 3, 2, 11, tzinfo=UTC))


def service(claims):
    return read_service_policy(f'<ServicePolicy xmlns="urn:sayso:xpacml:1" user="books">{claims}</ServicePolicy>', "s")


def person(policies, rules):
    return policies.compile_subject(document(rules), "p.xml")


def answers(policies, rules, claims, requester=BOOKS):
    return answer(policies, person(policies, rules), wants(service(claims)), requester, NOON, subject_id="claire")


def outcome(policies, rules, claims, requester=BOOKS):
    return negotiate(policies, person(policies, rules), service(claims), requester, NOON, subject_id="claire")
