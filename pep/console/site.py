"""The console as one blueprint, and who sees which of its sections."""

from flask import Blueprint, g
from werkzeug import Response

from pep.console import guards
from pep.console.guards import ADMINS, AUDITORS, EVERYBODY, REGISTRARS, Staff, allow
from pep.console.pages import activity, holds, merges, overrides, people, proofs, queries, services, sign_in
from pep.portal.fronts import Front
from pep.portal.rendering import go, url

_SECTIONS = (
    ("people", "People", REGISTRARS),
    ("holds", "Holds", ADMINS),
    ("erasures", "Erasures", ADMINS),
    ("merges", "Merges", ADMINS),
    ("services", "Services", ADMINS),
    ("log", "Audit log", AUDITORS),
    ("proof", "Proof", AUDITORS),
    ("overrides", "Overrides", AUDITORS),
    ("activity", "Activity", AUDITORS),
)
_NOTICES = {
    "recorded": "The preference is recorded, and is in force.",
    "not-in-force": "The preference is recorded, but it is not in force. The list below says why.",
    "guardian-added": "The guardian may act for this person from now on.",
    "guardian-removed": "They can no longer act for this person.",
    "invited": "The invitation is on its way, to the address in this person's record.",
    "reviewed": "The override is marked as reviewed, under your name.",
    "placed": "The hold is placed.",
    "released": "The hold is released.",
    "merged": "The two records are now one.",
    "sent-again": "The event will be sent again.",
    "pending": "That is done. The store is not answering, so access that was already under way stops once it does.",
}


def _navigation() -> list[tuple[str, str, str]]:
    return [(path, url(path), label) for path, label, roles in _SECTIONS if g.signed_in.in_role(roles)]


routes = Front(
    name="console",
    package=__package__,
    tagline="Staff console",
    navigation=_navigation,
    session=guards.session,
    notices=_NOTICES,
    english=True,
).blueprint()
routes.register_blueprint(Blueprint("assets", __name__, static_folder="static", static_url_path="/assets"))
for _section in sign_in, people, holds, merges, services, queries, proofs, overrides, activity:
    routes.register_blueprint(_section.routes)


@routes.get("/")
@allow(EVERYBODY)
def first_page(_: Staff) -> Response:
    return go(_navigation()[0][0])
