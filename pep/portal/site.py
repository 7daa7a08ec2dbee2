"""The portal as one blueprint: its pages, its navigation and its notices."""

from flask import g

from pep.portal import visits
from pep.portal.fronts import Front
from pep.portal.language import N_, _
from pep.portal.pages import (
    account,
    cards,
    consents,
    copy,
    data,
    delegates,
    editor,
    emergencies,
    enrolment,
    history,
    languages,
    lists,
    overview,
    recovery,
    requests,
    saving,
    sign_in,
    wishes,
)
from pep.portal.rendering import url

_NOTICES = {
    "saved": N_("Your rules are saved, and apply from now on."),
    "pending": N_("That is done. Access that was already under way may take a few minutes to stop."),
    "corrected": N_("Your data is updated."),
    "enrolled": N_("Welcome. Your record is ready."),
    "card-made": N_("Your new card is ready. Add the details that it should hold."),
    "card-renamed": N_("The card has its new name."),
    "card-removed": N_("The card is deleted."),
    "forgotten": N_("That card is no longer chosen for you."),
    "withdrawn": N_("Your consent is withdrawn."),
    "outdated": N_("What would be sent has changed, so nothing was agreed. Check it again."),
    "delegation-ended": N_("The delegation has ended."),
    "not-acting": N_("You can no longer act for that person, so nothing was shown or changed."),
    "later": N_("The request is still waiting. Nothing has been sent."),
    "zone": N_("Times are now shown in your time zone."),
    "password": N_("Your password is changed. Sign in with the new one."),
}


def _navigation() -> list[tuple[str, str, str]]:
    if (visit := g.get("visit")) is None:
        return []
    entries = [
        ("wishes", url(card=None), _("My choices")),
        ("overview", url("access"), _("Who sees what")),
        ("rules", url("rules"), _("My rules")),
        ("data", url("data"), _("My data")),
        ("history", url("history", card=None), _("History")),
        ("consents", url("consents", card=None), _("Consents")),
    ]
    if visit.has_delegations:
        entries.append(("delegates", url("delegates", card=None), _("Delegates")))
    if not g.acting:
        entries.append(("settings", url("settings", card=None), _("Settings")))
    return entries


routes = Front(
    name="portal",
    package="pep.portal",
    tagline=N_("Your data, your say"),
    navigation=_navigation,
    session=visits.reader,
    notices=_NOTICES,
    functions={"unseen_emergencies": emergencies.shown},
    uploads={"portal.data.correct": 25 * 1024 * 1024},
).blueprint()
for _area in (
    sign_in,
    recovery,
    enrolment,
    wishes,
    overview,
    editor,
    saving,
    data,
    lists,
    copy,
    cards,
    history,
    emergencies,
    consents,
    requests,
    account,
    languages,
    delegates,
):
    routes.register_blueprint(_area.routes)
