"""Decisions remember the rows that they have decrypted, and that never outlasts a change."""

import pytest

from pep.base.cache import Recent
from pep.database import tables
from pep.people import subjects
from tests.pep.cluster import until
from tests.pep.rig import on_both_engines


def test_what_is_not_used_goes_by_itself_and_no_more_than_its_capacity_is_kept():
    recent = Recent(2, 0.01)
    recent.put([("a", 1)])
    until(lambda: not (recent._used or recent._earlier or recent._timed))

    recent = Recent(2, 3600)
    recent.put([("a", 1), ("b", 2), ("c", 3)])
    recent._age()
    assert recent.get("ac") == [1, None]
    recent._age()
    assert recent.get("ab") == [1, None]


def test_nothing_is_kept_while_no_timer_can_be_set(monkeypatch):
    def exhausted(_):
        raise RuntimeError("can't start new thread")

    recent = Recent(2, 3600)
    with monkeypatch.context() as patched:
        patched.setattr("threading.Timer.start", exhausted)
        recent.put([("a", 1)])
    assert recent.get("a") == [None]
    recent.put([("a", 1)])
    assert recent.get("a") == [1]
    assert recent._timed


@on_both_engines
@pytest.mark.parametrize("change", ["policy", "erasure", "damage"])
def test_a_row_is_decrypted_once_until_it_changes(site, marketer, hong, monkeypatch, change):
    asked, opened, open_people = {"attributes": ["tel"], "purpose": "marketing"}, [], subjects._open_people
    monkeypatch.setattr(subjects, "_open_people", lambda *given: opened.append(1) or open_people(*given))

    def permitted():
        decided = site.post(marketer, "/v1/decide", asked | {"subject": "hong"}).json.get("permitted")
        return bool(decided), bool(site.post(marketer, "/v1/filter", asked | {"subjects": ["hong"]}).json["subjects"])

    assert permitted() == permitted() == (True, True)
    assert len(opened) == 1

    if change == "policy":
        site.call(hong, "PUT", "/v1/me/policy", data='<SubjectPolicy xmlns="urn:sayso:xpacml:1"/>')
    elif change == "erasure":
        site.post(site.admin, "/v1/erasures", {"subject": "hong"})
    else:
        with site.vault.write() as tx:
            tx.connection.execute(tables.master_keys.update().values(wrapped=bytes(90)))
    assert permitted() == (False, False)
