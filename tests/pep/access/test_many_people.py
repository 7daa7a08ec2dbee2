import pytest

from pep.access import selection
from pep.database import tables
from tests.pep.rig import on_both_engines, subject_policy

pytestmark = on_both_engines

YES = subject_policy('<Permit group="marketer" read="tel address"/>')
POLICIES = {
    "ann": YES,
    "bob": subject_policy('<Permit read="tel"/>'),
    "cy": subject_policy('<Ask read="*"/>'),
    "di": YES,
}
ASKED = {"attributes": ["tel", "address"], "purpose": "marketing"}


@pytest.fixture
def site(make_site):
    site = make_site(people={"listed_to": ["staff"]})
    for name, policy in POLICIES.items():
        site.register(name, {"tel": "010-7" if name != "di" else 42, "address": f"{name}'s Straße"}, policy)
    return site


@pytest.fixture
def searchable(site):
    for name in ("tel", "address"):
        site.edit("catalog.xml", f'name="{name}"', f'name="{name}" searchable="true"')
    site.publish()
    site.sweep()
    return site


def events(site, name):
    return [entry for entry in site.get(site.person(name), "/v1/me/history").json["entries"] if "listed" in entry]


def search(site, token, attribute, value):
    return site.post(token, "/v1/search", {"attribute": attribute, "value": value, "purpose": "marketing"})


def test_a_filter_lists_those_who_permit_all_of_it_and_audits_each(site, marketer):
    answer = site.post(marketer, "/v1/filter", ASKED | {"subjects": ["di", "nobody", "cy", "bob", "ann", "di"]})

    assert answer.json == {"subjects": ["di", "ann"]}
    assert [(e["event"], e["listed"], e["denied"]) for e in events(site, "bob")] == [
        ("filter", False, {"address": "subject"})
    ]
    assert [e["listed"] for e in events(site, "di")] == [True]
    site.assert_sound()


def test_a_filter_checks_its_request_and_its_size(site, marketer):
    assert site.post(marketer, "/v1/filter", ASKED | {"subjects": []}).json == {"subjects": []}
    assert site.post(marketer, "/v1/filter", ASKED | {"subjects": [], "purpose": "fun"}).status_code == 422
    assert site.post(marketer, "/v1/filter", ASKED | {"subjects": ["x"] * 10_001}).status_code == 422
    assert site.post(marketer, "/v1/filter", ASKED | {"subjects": [], "recipient": ["ours"] * 17}).status_code == 422
    site.post(marketer, "/v1/filter", ASKED | {"subjects": ["ann"], "attributes": ["tel"] * 9000})
    assert max(len(entry.sealed) for entry in site.rows(tables.audit_entries)) < 3000


def test_no_override_applies_to_many(site):
    doctor = site.service("dr", "doctor")
    emergency = {"subjects": ["ann"], "attributes": ["name"], "purpose": "emergency", "justification": "a fire"}

    assert site.post(doctor, "/v1/filter", emergency).json == {"subjects": []}
    assert site.post(doctor, "/v1/read/batch", emergency).json["results"]["ann"]["denied"] == {"name": "organization"}


@pytest.mark.parametrize(("limit", "scanned"), [(1, 10_000), (100, 10_000), (1, 1)])
def test_an_allowed_group_pages_through_everyone(site, marketer, monkeypatch, limit, scanned):
    monkeypatch.setattr(selection, "MAX_SUBJECTS", scanned)
    found, after = [], None
    for _ in range(len(POLICIES) + 1):
        page = site.post(marketer, "/v1/filter", ASKED | {"limit": limit, "after": after}).json
        found += page["subjects"]
        if (after := page["next"]) is None:
            break

    assert (sorted(found), after) == (["ann", "di"], None)
    assert [len(events(site, name)) for name in POLICIES] == [1, 1, 1, 1]


def test_other_groups_do_not(site, marketer):
    assert site.post(site.service("ian", "insurer"), "/v1/filter", ASKED).status_code == 403
    assert site.post(marketer, "/v1/filter", ASKED | {"after": "AAAA"}).status_code == 422


def test_a_batch_answers_for_each_person_as_a_single_call_would(site, marketer):
    names = ["ann", "bob", "nobody"]

    read = site.post(marketer, "/v1/read/batch", ASKED | {"subjects": names}).json["results"]
    granted = site.post(marketer, "/v1/tickets/batch", ASKED | {"subjects": names, "holder_key": site.holder.public})

    assert read == {name: site.read(marketer, ASKED["attributes"], name).json for name in names}
    assert site.fetch(granted.json["results"]["bob"]) == {"tel": "010-7"}


def test_search_finds_only_those_whose_value_could_be_read(searchable, marketer):
    assert search(searchable, marketer, "tel", "010-7").json == {"subjects": ["ann", "bob"]}
    assert search(searchable, marketer, "tel", "42").json == {"subjects": ["di"]}
    assert search(searchable, marketer, "address", " ANN'S STRASSE ").json == {"subjects": ["ann"]}
    said_no, absent = (search(searchable, marketer, "address", f"{name}'s Straße") for name in ("bob", "nobody"))
    assert said_no.data == absent.data
    assert [entry["listed"] for entry in events(searchable, "cy")] == [False]
    assert search(searchable, marketer, "job", "cook").status_code == 422


def test_the_index_follows_changes_and_erasures(searchable, marketer):
    searchable.call(searchable.person("ann"), "PATCH", "/v1/me/attributes", {"tel": "010-8"})
    searchable.call(searchable.person("bob"), "DELETE", "/v1/me")
    searchable.grant(marketer, ["tel"], "ann")
    searchable.sweep(after=600)

    assert search(searchable, marketer, "tel", "010-7").json == {"subjects": []}
    assert search(searchable, marketer, "tel", "010-8").json == {"subjects": ["ann"]}
