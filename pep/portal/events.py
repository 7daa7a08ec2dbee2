"""An entry of a person's history in plain words. One of an unknown kind or shape still gets a line."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from pep.portal.language import N_, _, all_of
from pep.portal.phrases import Phrases

Entry = Mapping[str, Any]
Details = tuple[tuple[str, str], ...]

_log = logging.getLogger("sayso.portal")

_WIDER = "publish-wider"
_PLAIN = {
    "register": N_("Your record was created."),
    "policy": N_("Your rules were changed."),
    "signed-in": N_("You signed in."),
    "signed-out": N_("You signed out."),
    "password-changed": N_("You changed your password."),
    "link-issued": N_("The organization made a sign-in link for your account."),
    "token-issued": N_("The organization issued an access key for your account."),
    "token-revoked": N_("The organization cancelled an access key for your account."),
    "account-disabled": N_("The organization switched off signing in to your account."),
    "account-enabled": N_("The organization switched signing in to your account back on."),
    "account-removed": N_("The organization removed your sign-in. Your record stayed."),
    "master-key-rotated": N_("Your data was encrypted again under a new key."),
    _WIDER: N_(
        "The organization made a change under which your rules may now allow more than you meant. Please check them."
    ),
    "carried-over": N_("The organization restored a backup. Your latest choices were kept."),
    "preferences-listed": N_("The organization looked at your answers on each purpose."),
    "emergencies-seen": N_("You confirmed that you had seen an emergency access."),
    "proof": N_("An auditor got a signed statement of what you had agreed to, and refused, at an earlier time."),
    "audit-queried": N_("An auditor looked at who has asked for your data."),
    "message-given-up": N_("We could not deliver a message to you."),
    "renamed": N_("The organization changed your identifier from %(from)s to %(to)s."),
    "linked": N_("The organization added %(alias)s as another identifier of yours."),
    "unlinked": N_("The organization took the identifier %(alias)s off your record."),
    "merged": N_("The organization joined your record %(from)s with %(into)s."),
    "hold-released": N_("The organization ended a hold on your record."),
    "fact-asserted": N_("The organization noted: “%(fact)s”."),
    "fact-retracted": N_("The organization no longer notes: “%(fact)s”."),
    "card-made": N_("You made the card “%(label)s”."),
    "card-renamed": N_("You renamed a card to “%(label)s”."),
    "card-removed": N_("You deleted the card “%(label)s”."),
    "envelope-refused": N_("%(who)s tried to collect data under an agreement that no longer holds, and got nothing."),
}
# What would otherwise be told as the person's own doing.
_BY_DELEGATE = {
    "release": N_("%(delegate)s looked at your data."),
    "decision": N_("%(delegate)s asked for data that is not open to you."),
    "write": N_("%(delegate)s changed your data."),
    "policy": N_("%(delegate)s changed your rules."),
    "card-made": N_("%(delegate)s made the card “%(label)s”."),
    "card-renamed": N_("%(delegate)s renamed a card to “%(label)s”."),
    "consent-given": N_("%(delegate)s gave %(who)s consent for you."),
    "consent-withdrawn": N_("%(delegate)s withdrew your consent from %(who)s."),
    "preference": N_("%(delegate)s answered for you."),
    "emergencies-seen": N_("%(delegate)s confirmed that they had seen an emergency access."),
}
_PARTS = {
    N_("Your data"): {"attributes", "data"},
    N_("Your rules"): {"policy", "circles", "bits", "rules", "access", "check"},
    N_("Your consents"): {"consent", "consents", "preferences", "purposes", "stop", "undo", "requests", "transactions"},
    N_("Your cards"): {"cards", "choices"},
    N_("Your history"): {"history", "history.csv", "notices"},
    N_("Your delegates"): {"delegations"},
    N_("A copy of everything"): {"export", "copy"},
}
_POWERS = {"see": N_("see your record"), "decide": N_("decide for you")}
_ENDINGS = {
    "agreed": N_("A request from %(who)s was agreed."),
    "declined": N_("A request from %(who)s was declined, or went unanswered."),
    "stopped": N_("%(who)s took back a request."),
}


@dataclass(frozen=True, slots=True)
class Event:
    """`details` are pairs of a heading and its text."""

    title: str
    details: Details = ()
    time: str = ""
    emergency: bool = False
    card: str | None = None


def describe(entry: Entry, say: Phrases) -> Event:
    kind = entry["event"]
    event = Event(_("Something else happened to your record."), ((_("Kind"), kind),))
    try:
        if kind in _PLAIN:
            fact = say.label("facts", entry.get("fact", ""))
            event = Event(_(_PLAIN[kind], **{"label": "", **entry, "who": _who(entry, say), "fact": fact}))
        elif kind in _DETAILED:
            event = _DETAILED[kind](entry, say)
        elif is_by_others(entry):
            event = replace(event, details=(*event.details, (_("Who"), _who(entry, say))))
        if "delegate" in entry.get("by", ()):
            event = _by_delegate(event, entry, say)
    except (AttributeError, LookupError, TypeError, ValueError) as error:  # another version may have written it
        _log.warning("an entry of a history has an unknown shape", exc_info=error)
    details = tuple((heading, text) for heading, text in event.details if text)
    return Event(event.title, details, entry["time"], entry["override"], entry.get("card"))


def is_by_others(entry: Entry) -> bool:
    """Whether it is about somebody else's wish for the data, rather than the person's own housekeeping."""
    requester = entry.get("requester")
    return entry["event"] in (_WIDER, "preference") or (isinstance(requester, Mapping) and not requester.get("owner"))


def requester(entry: Entry) -> str | None:
    """The user who asked, unless it was the person."""
    asked = entry.get("requester")
    return asked.get("id") if isinstance(asked, Mapping) and not asked.get("owner") else None


def is_delegated(entry: Entry) -> bool:
    """Whether a delegate did it, or it is about who may."""
    return "delegate" in entry["by"] or "delegation" in entry


def _by_delegate(event: Event, entry: Entry, say: Phrases) -> Event:
    delegate, title = entry["by"]["delegate"], event.title
    if entry.get("written") == []:
        title = _("A change that %(delegate)s tried was refused.", delegate=delegate)
    elif told := _BY_DELEGATE.get(entry["event"]):
        title = _(told, delegate=delegate, who=_who(entry, say), label=entry.get("label", ""))
    both = _("%(delegate)s, acting for %(person)s", delegate=delegate, person=entry["by"]["user"])
    return Event(title, ((_("Done by"), both), *event.details))


def _delegate_access(entry: Entry, say: Phrases) -> Event:
    sees = entry["to"] == "see"
    title = N_("%(delegate)s looked at your record.") if sees else N_("%(delegate)s opened your record to change it.")
    steps = set(entry["route"].split("/"))
    parts = [part for part, names in _PARTS.items() if names & steps]
    return Event(_(title, delegate=entry["by"]["delegate"]), ((_("Part"), _(parts[-1]) if parts else ""),))


def _delegation(entry: Entry, say: Phrases) -> Event:
    delegation, by = entry["delegation"], entry["by"]
    details: Details = ((_("Recorded by"), "" if by["role"] == "subject" else by.get("user", "")),)
    if entry["event"] == "delegation-ended":
        replaced = entry["why"] == "replaced"
        title = (
            N_("%(delegate)s’s delegation was replaced.") if replaced else N_("%(delegate)s no longer acts for you.")
        )
    else:
        title = N_("The organization let %(delegate)s act for you.")
        details += (
            (_("May"), all_of([_(_POWERS[power]) for power in delegation["may"]])),
            (_("Until"), say.moment(delegation["until"]) if delegation["until"] else ""),
            (_("Reference"), delegation["reference"] or ""),
        )
    return Event(_(title, delegate=delegation["delegate"]), details)


def _who(entry: Entry, say: Phrases) -> str:
    requester = entry.get("requester", {})
    name = say.user(requester.get("id", ""))
    role = (
        requester.get("act_as")
        or requester.get("identity")
        or all_of(say.labels("groups", requester.get("groups", ())))
    )
    return _("%(name)s (%(role)s)", name=name, role=role) if role else name


def _attributes(names: Any, say: Phrases) -> str:
    return all_of(say.labels("attributes", names or ()))


def _access(title: str, got: Details, entry: Entry, say: Phrases) -> Event:
    by_layer: dict[str, list[str]] = {}
    for name, layer in entry["denied"].items():
        by_layer.setdefault(layer, []).append(name)
    refused = [
        (_("Refused"), _("%(what)s. %(reason)s", what=_attributes(names, say), reason=say.refusal(layer)))
        for layer, names in by_layer.items()
    ]
    purpose = say.catalog.purposes.get(entry["purpose"])
    usual = purpose.retention.text if purpose and purpose.retention else "indefinitely"
    terms = _terms(entry.get("retention") or usual, entry["recipient"], say)
    details = (
        (_("Why"), say.label("purposes", entry["purpose"])),
        (_("Lawful basis"), say.basis(entry.get("basis", "consent"))),
        (_("Reason given"), entry.get("justification", "")),
        *got,
        (_("Without your consent"), _attributes(entry.get("overridden"), say)),
        (_("Had to ask you for"), _attributes(entry["ask"], say)),
        *refused,
        (_("Where"), say.label("places", entry.get("place", ""))),
        (_("Terms"), terms if entry["permitted"] and entry["action"] == "read" else ""),
    )
    return Event(_(title, who=_who(entry, say)), details)


def _terms(retention: str, recipients: Any, say: Phrases) -> str:
    return _("%(kept)s; %(passed)s", kept=say.retention(retention), passed=say.recipients(recipients))


def _release(entry: Entry, say: Phrases) -> Event:
    if not is_by_others(entry):
        return Event(_("You looked at your data."))
    released = entry.get("released", [])
    empty = [name for name in entry["permitted"] if name not in released]
    title = (
        N_("%(who)s was given some of your data.") if released else N_("%(who)s asked for your data, and got nothing.")
    )
    got = ((_("Got"), _attributes(released, say)), (_("Allowed, but empty"), _attributes(empty, say)))
    return _access(title, got, entry, say)


def _decision(entry: Entry, say: Phrases) -> Event:
    if not is_by_others(entry):
        return Event(_("You asked for data that is not open to you."))
    reads = entry["action"] == "read"
    title = N_("%(who)s checked what they may see.") if reads else N_("%(who)s checked what they may change.")
    return _access(title, ((_("Allowed"), _attributes(entry["permitted"], say)),), entry, say)


def _write(entry: Entry, say: Phrases) -> Event:
    written = entry["written"]
    added, removed = list(entry.get("items_added", ())), list(entry.get("items_removed", ()))
    others = [name for name in written if name not in (*added, *removed)]
    kinds = (_("Changed"), others), (_("Added to"), added), (_("Removed from"), removed)
    changed = tuple((heading, _attributes(names, say)) for heading, names in kinds)
    if entry["by"]["role"] == "operator":
        return Event(_("The organization updated your data from its own records."), changed)
    if not is_by_others(entry):
        return Event(_("You changed your data.") if written else _("A change that you tried was refused."), changed)
    title = N_("%(who)s changed your data.") if written else N_("%(who)s tried to change your data, and was refused.")
    return _access(title, changed, entry, say)


def _selection(entry: Entry, say: Phrases) -> Event:
    found = N_("%(who)s looked through many people, and found you.")
    title = found if entry["listed"] else N_("%(who)s looked through many people, and was not told about you.")
    return _access(title, ((_("Allowed"), _attributes(entry["permitted"], say)),), entry, say)


def _claims(heading: str, claims: Any, say: Phrases) -> Details:
    """A line for all that have the same purpose and terms."""
    alike: dict[tuple[str, str], list[str]] = {}
    for one in claims:
        key = (say.label("purposes", one["purpose"]), _terms(one["retention"], one["recipient"], say))
        alike.setdefault(key, []).append(one["attribute"])
    return tuple(
        (
            heading,
            _("%(what)s, for “%(purpose)s”: %(terms)s", what=_attributes(names, say), purpose=purpose, terms=terms),
        )
        for (purpose, terms), names in alike.items()
    )


def _negotiation(entry: Entry, say: Phrases) -> Event:
    asked = _claims(_("Asked for"), (answer["asked"] for answer in entry["answers"]), say)
    return Event(_("%(who)s sent you a request.", who=_who(entry, say)), asked)


def _transaction(entry: Entry, say: Phrases) -> Event:
    title = _ENDINGS.get(entry["status"], N_("A request from %(who)s could not be met."))
    refused = (_("Not shared"), _attributes({claim["claim"] for claim in entry["refused"]}, say))
    return Event(_(title, who=_who(entry, say)), (*_claims(_("Agreed"), entry["granted"], say), refused))


def _consent(entry: Entry, say: Phrases) -> Event:
    given = (
        N_("You gave %(who)s your consent, for one time.") if entry["once"] else N_("You gave %(who)s your consent.")
    )
    title = given if entry["event"] == "consent-given" else N_("You withdrew your consent from %(who)s.")
    return Event(_(title, who=_who(entry, say)), _claims(_("Covers"), entry["terms"], say))


def _preference(entry: Entry, say: Phrases) -> Event:
    title = N_("You said yes %(why)s.") if entry["allow"] else N_("You said no %(why)s.")
    if "state" in entry:
        title = N_("Your yes %(why)s has ended.") if entry["allow"] else N_("Your no %(why)s has ended.")
    whom = say.user(entry["user"]) if entry["user"] else say.label("groups", entry["group"] or "")
    details = (
        (_("Lawful basis"), say.basis(entry["basis"])),
        (_("Covers"), _attributes(entry["attributes"], say)),
        (_("Who"), whom),
        (_("Given on"), say.moment(entry["given_at"])),
        (_("Until"), say.moment(entry["until"]) if entry["until"] else ""),
        (_("How"), say.method(entry["method"])),
        (_("Signed by"), entry["signed_by"] or ""),
        (_("Reference"), entry["reference"] or ""),
        (_("Recorded by"), "" if entry["by"]["role"] == "subject" else entry["by"].get("user", "")),
    )
    return Event(_(title, why=say.purposes([entry["purpose"]])), details)


def _hold(entry: Entry, say: Phrases) -> Event:
    hold = entry["hold"]
    details = (
        (_("Covers"), _attributes(hold["attributes"], say) or _("Your whole record")),
        (_("Until"), say.moment(hold["until"]) if hold["until"] else _("Further notice")),
    )
    return Event(_("The organization placed a hold: it must keep some of your data."), details)


_DETAILED: dict[str, Callable[[Entry, Phrases], Event]] = {
    "release": _release,
    "decision": _decision,
    "write": _write,
    "filter": _selection,
    "search": _selection,
    "negotiation": _negotiation,
    "transaction": _transaction,
    "consent-given": _consent,
    "consent-withdrawn": _consent,
    "hold-placed": _hold,
    "expire": lambda entry, say: Event(
        _("This reached the end of its time, and was destroyed: %(what)s.", what=_attributes(entry["attributes"], say))
    ),
    "message-sent": lambda entry, say: Event(
        _("We sent a message to somebody who acts for you.")
        if entry.get("to_delegate")
        else _("We sent you a message.")
    ),
    "preference": _preference,
    "preference-ended": _preference,
    "delegate-access": _delegate_access,
    "delegation-given": _delegation,
    "delegation-ended": _delegation,
}
