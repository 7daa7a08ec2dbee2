"""Files about people who may be there already: their answers, their new values, and their twins."""

import csv
import gc
import json
from datetime import UTC, datetime

import pytest

from pep.access import updating
from pep.base.caller import operator
from pep.consent import imported
from pep.database import consent_tables, tables
from pep.importing import Answer
from pep.operations import importing, twins
from pep.people import subjects
from pep.records import pointers
from tests.pep.consent.shop import Person, Service, ok
from tests.pep.rig import Clock, on_both_engines, subject_policy

pytestmark = on_both_engines

CONSENT = ("--consent", "ok=news", "--consent-date", "on")
ANN = {"name": "Ann", "email": "ann@example.org"}


@pytest.fixture
def site(make_site):
    practice = make_site("practice", clock=Clock.today())
    practice.register("ann", ANN, subject_policy())
    return practice


@pytest.fixture
def load(site, tmp_path):
    def run(text, *options):
        (tmp_path / "people.csv").write_text(text, "utf-8")
        result = site.run("import", tmp_path / "people.csv", "--id-column", "id", *options)
        site.clock.catch_up()
        return result

    return run


def state(site, allow, **more):
    form = {"subject": "ann", "purpose": "news", "allow": allow, "method": "paper", **more}
    assert site.post(site.admin, "/v1/preferences", form).status_code == 201


def gets_news(site, who="ann"):
    return bool(site.read(site.service("rita", "reception"), ["name"], who, "news").json["values"])


def held(site, who="ann"):
    return site.get(site.person(who), "/v1/me/attributes").json


def correct(site, **values):
    assert site.call(site.person("ann"), "PATCH", "/v1/me/attributes", values).status_code == 200


def test_the_later_word_holds_and_a_yes_without_a_date_undoes_no_no(site, load):
    state(site, False, given_at="2025-06-01")
    for row in ("yes,2025-05-31", "yes,2025-06-01", "yes,"):
        assert (load(f"id,ok,on\nann,{row}\n", *CONSENT).exit_code, gets_news(site)) == (0, False)
    load("id,ok,on\nann,yes,2025-06-02\n", *CONSENT)
    assert gets_news(site)
    load("id,ok,on\nann,no,2025-06-01\n", *CONSENT)
    assert gets_news(site)
    grant = site.grant(site.service("rita", "reception"), ["name"], "ann", "news")
    load("id,ok,on\nann,no,\n", *CONSENT)
    assert (gets_news(site), site.refusal(grant)) == (False, "revoked")
    site.assert_sound()


def test_a_yes_without_a_date_gives_way_to_an_old_no_that_is_typed_in_later(site, load):
    load("id,ok,on\nann,yes,\n", *CONSENT)
    assert gets_news(site)
    state(site, False, given_at="2020-01-01")
    assert not gets_news(site)


@pytest.mark.parametrize("date", ["", "2025-01-01"])
def test_a_yes_that_the_person_took_out_of_their_policy_does_not_come_back(site, load, date):
    load("id,ok,on\nann,yes,2024-01-01\n", *CONSENT)
    site.put_policy(site.person("ann"), "")
    load(f"id,ok,on\nann,yes,{date}\n", *CONSENT)
    assert not gets_news(site)


def test_the_same_file_again_adds_nothing(site, load):
    text = "id,name,ok,on\nann,,no,\nbo,Bo,yes,2025-01-01\ncy,Cy,yes,\n"
    assert load(text, *CONSENT, "--dry-run").stdout.endswith("2 yes and 1 no would be recorded\n")
    assert load(text, *CONSENT).stdout.endswith("2 yes and 1 no recorded\n")
    state(site, True)
    assert load(text, *CONSENT).stdout.endswith("0 yes and 0 no recorded\n")
    assert all(gets_news(site, who) for who in ("ann", "bo", "cy"))


def test_a_new_person_is_never_there_without_their_no(site, load, tmp_path, monkeypatch):
    (tmp_path / "open.xml").write_text(subject_policy('<Permit read="*"/>'))
    arguments = ("id,name,ok,on\nbo,Bo,no,\ncy,Cy,,\n", *CONSENT, "--policy", tmp_path / "open.xml")

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(imported.Answers, "store", interrupt)
        assert (load(*arguments).exit_code, len(site.rows(tables.subjects))) == (1, 1)
    load(*arguments)

    assert (gets_news(site, "bo"), gets_news(site, "cy")) == (False, True)
    assert "<Deny" in site.get(site.person("bo"), "/v1/me/policy/versions/1").text
    load("id,ok,on\nbo,yes,\n", *CONSENT)
    assert not gets_news(site, "bo")


@pytest.mark.parametrize(
    "rows",
    ["ann,#N/A,no,", "ann,nonsense,no,", "ann,,no,2999-01-01", "ann,,yes,\nann,,no,\nann,,no,2025-02-01", "ANN,,no,"],
)
def test_the_no_of_a_bad_row_counts(site, load, rows):
    state(site, True, given_at="2025-01-01")
    assert (load(f"id,email,ok,on\n{rows}\n", *CONSENT).exit_code, gets_news(site)) == (1, False)


def test_a_purpose_that_takes_no_answer_stops_the_import(site, load):
    assert "did you mean" in load("id,ok\nbo,no\n", "--consent", "ok=new").stderr
    assert "the law requires" in load("id,ok\nbo,no\n", "--consent", "ok=reporting").stderr
    assert len(site.rows(tables.subjects)) == 1


def test_an_update_changes_values_and_nothing_else(site, load, tmp_path):
    (tmp_path / "open.xml").write_text(subject_policy('<Permit read="*"/>'))
    load("id,name,mobile\nbo,Bo,07400 123456\ncy,Cy,\n")
    site.post(site.admin, "/v1/erasures", {"subject": "cy"})
    text = "id,name,email,mobile\nann,Anne,,\nbo,Bo,,+447400123456\ncy,Cy,,\ndi,Di,,\nev,,nonsense,\n"
    options = ("--update", "--policy", tmp_path / "open.xml")

    counts = json.loads(load(text, *options, "--dry-run", "--json").stdout)
    assert [counts[name] for name in ("new", "changed", "unchanged", "erased", "bad")] == [1, 1, 1, 1, 1]
    assert (held(site), counts["bad_rows"][0]["line"]) == (ANN, 6)

    assert load(text, *options).stdout == "1 new, 1 changed, 1 unchanged, 1 erased, 1 bad rows\n"
    assert (held(site), gets_news(site), gets_news(site, "di")) == (ANN | {"name": "Anne"}, False, True)
    history = site.get(site.person("ann"), "/v1/me/history").json["entries"]
    assert [(one["by"]["role"], one["written"]) for one in history if one["event"] == "write"] == [
        ("operator", ["name"])
    ]
    site.assert_sound()


def test_what_the_person_corrected_or_removed_stays_unless_told(site, load):
    correct(site, name="Annie")
    site.call(site.person("ann"), "DELETE", "/v1/me/attributes/email")
    text = "id,name,email,birth_date\nann,Ann,ann@example.org,1990-12-31\n"

    assert "people.csv:2: left as the person corrected it: name, email" in load(text, "--update").stderr
    assert held(site) == {"name": "Annie", "birth_date": "1990-12-31"}

    load(text, "--update", "--overwrite-corrections")
    load("id,name\nann,Anne\n", "--update")
    assert held(site) == ANN | {"name": "Anne", "birth_date": "1990-12-31"}


def test_a_correction_in_the_middle_of_an_update_stays(site, load, monkeypatch):
    put = pointers.put

    def meanwhile(*arguments):
        monkeypatch.setattr(updating.pointers, "put", put)
        correct(site, name="Annie")
        put(*arguments)

    monkeypatch.setattr(updating.pointers, "put", meanwhile)

    assert load("id,name\nann,Anne\n", "--update").stdout.startswith("0 new, 0 changed, 1 unchanged")
    assert held(site)["name"] == "Annie"
    site.assert_sound()


def test_a_list_gains_what_it_lacks_and_a_held_value_is_kept(site, load):
    site.post(site.admin, "/v1/holds", {"subject": "ann", "reason": "a claim"})
    load('{"id": "ann", "visits": ["flu", "sprain"]}', "--update")
    load('{"id": "ann", "visits": ["sprain", "cough"], "name": "Anne"}', "--update")

    assert held(site)["visits"] == ["flu", "sprain", "cough"]
    earlier = site.get(site.person("ann"), "/v1/me/export").json["earlier_values"]
    assert [one["value"] for one in earlier] == ["Ann"]
    site.assert_sound()


@pytest.mark.parametrize("opened", [0, twins.MOST_OPENED])
def test_a_twin_of_somebody_registered_or_erased_is_reported(site, load, monkeypatch, opened):
    monkeypatch.setattr(twins, "MOST_OPENED", opened)
    load("id\nbo\nAB 12c\n" if opened else "id\nbo\nAB12C\n")
    site.post(site.admin, "/v1/erasures", {"subject": "bo"})

    result = load("id\nAnn\nBO\nab12c\n")

    assert (result.stdout, result.stderr.count("is a twin")) == ("0 imported, 0 already registered, 3 bad rows\n", 3)
    assert load("id\nAnn\nANN\n", "--keep-twins").stdout.startswith("2 imported")


def test_bad_rows_are_written_out_as_text_and_can_be_imported_once_mended(site, load, tmp_path):
    out = tmp_path / "bad.csv"
    load("id;name;email\n007;=1+1;nonsense\nbo;Bo;\n", "--bad-rows", out)

    header, row = csv.reader(out.read_text("utf-8-sig").splitlines())
    assert (header[:3], row[:3], out.stat().st_mode & 0o077) == (
        ["id", "name", "email"],
        ["'007", "'=1+1", "nonsense"],
        0,
    )
    assert load(out.read_text("utf-8").replace("nonsense", "a@example.org")).exit_code == 0
    assert held(site, "007") == {"name": "=1+1", "email": "a@example.org"}
    assert load("id\n1\n", "--bad-rows", tmp_path / "people.csv").exit_code == 2


def test_a_bad_row_holds_no_formula_for_a_spreadsheet_that_splits_at_semicolons(site, load, tmp_path):
    out, name = tmp_path / "bad.csv", "x;=1+1\n@a\t-2"
    load(f'id,name,email\nbo,"{name}",nonsense\n', "--bad-rows", out)

    assert "x;'=1+1\n'@a\t'-2" in (text := out.read_text("utf-8"))
    assert load(text.replace("nonsense", "")).exit_code == 0
    assert held(site, "bo") == {"name": name}


def test_a_refused_row_does_not_keep_its_batch_in_memory(site, load):
    assert load("id,name,email\nbo,Bo,nonsense\ncy,Cy,\n").exit_code == 1
    assert not [one for one in gc.get_objects() if type(one).__name__ == "_Record"]


@pytest.mark.drill
def test_a_second_process_records_answers_and_updates_too(site, load, monkeypatch):
    monkeypatch.setattr(importing, "_BATCH_ROWS", 2)
    load("id,name\n" + "".join(f"p{n},Old\n" for n in range(0, 40, 2)))
    rows = "".join(f"p{n},New,{n % 3 == 0},\n" for n in range(40))

    result = load(f"id,name,ok,on\n{rows}", *CONSENT, "--update")

    assert result.stdout == "20 new, 20 changed, 0 unchanged, 0 erased, 0 bad rows\n14 yes and 26 no recorded\n"
    assert [n for n in range(40) if gets_news(site, f"p{n}")] == list(range(0, 40, 3))
    site.assert_sound()


def test_those_in_the_file_are_invited_once_and_an_old_address_is_told_of_its_change(make_site, tmp_path):
    mail = {"smtp_url": "smtp://127.0.0.1:25", "sender": "desk@example.org", "attribute": "email"}
    site = make_site("practice", clock=Clock.today(), mail=mail, public_url="http://127.0.0.1:8470")

    def run(address, *options):
        (tmp_path / "people.csv").write_text(f"id,email\nbo,{address}\ncy,\n")
        result = site.run("import", tmp_path / "people.csv", "--id-column", "id", "--json", *options)
        return json.loads(result.stdout)["invitations"], len(site.rows(consent_tables.webhooks))

    assert run("bo@example.org", "--invite", "--dry-run") == ({}, 0)
    assert run("bo@example.org", "--invite") == ({"queued": 1, "no-address": 1}, 1)
    assert run("bo@example.org", "--invite") == ({"invited": 1, "no-address": 1}, 1)
    assert run("new@example.org", "--update") == ({}, 2)


@pytest.mark.parametrize("date", ["", "2025-01-01"])
def test_an_earlier_yes_does_not_undo_the_withdrawal_of_a_narrower_one(site, load, date):
    state(site, True, user="rita", given_at="2024-01-01")
    site.put_policy(site.person("ann"), "")
    load(f"id,ok,on\nann,yes,{date}\n", *CONSENT)
    assert not gets_news(site)


def test_only_a_later_yes_undoes_the_withdrawal_of_a_consent_to_a_service(site, load):
    site.put_policy(site.person("ann"), '<Ask read="*"/>')
    ann, talk = Person(site, "ann"), Service(site, "rita", ["reception"])
    ok(ann.accept(talk.begin({"attribute": "name", "purpose": "news"}, subject="ann"), always=True))
    assert gets_news(site)
    ok(ann.call("DELETE", f"/consents/{ann.get('/consents')['consents'][0]['id']}"))

    for date in "", "2025-01-01":
        assert (load(f"id,ok,on\nann,yes,{date}\n", *CONSENT).exit_code, gets_news(site)) == (0, False)
    site.clock.advance(2)
    later = datetime.fromtimestamp(site.clock(), UTC).isoformat()
    rows = [(subjects.lookup(site.vault, "ann"), [Answer("news", True, later)])]
    imported.Answers(imported.Origin(operator(), "later.csv", ""), {}, False).record(site.vault, rows)
    assert gets_news(site)


@pytest.mark.parametrize("row", ["Gesamt,2,,0", "id,name,kids,ok", "Printed by Sam", "bo,Reed, Bo,1,", 'bo,"Bo,1,1'])
def test_a_row_that_was_no_person_stays_bad_until_it_is_mended(site, load, tmp_path, row):
    out = tmp_path / "bad.csv"
    assert load(f"id,name,kids,ok\n{row}\n", "--consent", "ok=news", "--bad-rows", out).exit_code == 1
    header, written = csv.reader(out.read_text("utf-8-sig").splitlines())
    as_excel_saves_it = ",".join(header + [""] * (len(written) - len(header))) + "\n"

    for text in out.read_text("utf-8"), as_excel_saves_it + out.read_text("utf-8").partition("\n")[2]:
        assert (load(text, "--consent", "ok=news").exit_code, len(site.rows(tables.subjects))) == (1, 1)
    assert row.partition(",")[0] in written


def test_of_two_registered_twins_the_no_goes_to_the_one_who_said_it(site, load):
    text = "id,name,ok,on\nbo,Bo,yes,2025-01-01\nBO,Bob,{},\n"
    load(text.format("yes"), *CONSENT, "--keep-twins")
    load(text.format("no"), *CONSENT)
    assert (gets_news(site, "bo"), gets_news(site, "BO")) == (True, False)
