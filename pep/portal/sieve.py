"""Which part of a history an address asks for: a time, a requester and a purpose."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import islice

from flask import g, request

from pep.audit import reading
from pep.base.errors import InvalidInput
from pep.people import subjects
from pep.portal import events
from pep.portal.language import _
from pep.portal.visits import Visit

_FIELDS = ("first", "last", "who", "purpose")
_SEARCHED = 5000  # entries, for the requesters to choose from
_OFFERED = 300


@dataclass(frozen=True, slots=True)
class Sieve:
    """`asked` is what the address says, and `requesters` has those who have asked, by what stands for them there."""

    visit: Visit
    asked: dict[str, str]
    requesters: dict[str, str]

    @classmethod
    def of(cls, visit: Visit) -> "Sieve":
        asked = {name: value for name in _FIELDS if (value := request.args.get(name, "").strip())}
        found = dict(islice(_requesters(visit, _SEARCHED).items(), _OFFERED))
        if (who := asked.get("who")) and who not in found and (name := _requesters(visit, None).get(who)):
            found[who] = name
        return cls(visit, asked, dict(sorted(found.items(), key=lambda pair: visit.say.user(pair[1]))))

    def wanted(self) -> reading.Wanted:
        first, last, who = self._day("first"), self._day("last"), self.asked.get("who")
        if first and last and last < first:
            raise InvalidInput(_("The last day is before the first."))
        if who and who not in self.requesters:
            raise InvalidInput(_("One of your choices is no longer on offer. Check them and try again."))
        return reading.Wanted(
            since=first,
            until=last + timedelta(days=1) if last else None,
            requester=self.requesters[who] if who else None,
            purpose=self.asked.get("purpose"),
        )

    def periods(self) -> list[tuple[str, dict[str, str | None]]]:
        """Those that are one tap away, each with its days."""
        today = self.visit.now.astimezone(self.visit.say.zone).date()
        month_before = today.replace(day=1) - timedelta(days=1)
        days = {
            _("Any time"): (None, None),
            _("Last 7 days"): (today - timedelta(days=6), None),
            _("This month"): (today.replace(day=1), None),
            _("Last month"): (month_before.replace(day=1), month_before),
        }
        return [
            (label, {"first": first.isoformat() if first else None, "last": last.isoformat() if last else None})
            for label, (first, last) in days.items()
        ]

    def _day(self, name: str) -> datetime | None:
        """Its start, where the reader is."""
        if name not in self.asked:
            return None
        try:
            day = date.fromisoformat(self.asked[name])
        except ValueError:
            day = date.min
        if not 1970 < day.year < 9999:
            raise InvalidInput(_("Enter a real date, such as 2026-03-27."))
        return datetime.combine(day, time.min, self.visit.say.zone)


def key(visit: Visit, requester: str) -> str:
    """Stands for a requester in an address, where nobody's name belongs."""
    name = visit.catalog.current("user", requester)
    return visit.vault.organization_key.mac("portal requester", g.caller.lookup.hex(), name).hex()[:16]


def _requesters(visit: Visit, entries: int | None) -> dict[str, str]:
    """Those in that many of the newest entries, the latest first."""
    with visit.vault.read() as tx:
        newest = reading.history(tx, subjects.own(tx, g.caller).person, entries)
    names = dict.fromkeys(filter(None, map(events.requester, newest)))
    return {key(visit, name): visit.catalog.current("user", name) for name in names}
