"""Small files of the kinds that organizations have, imported into the practice."""

from pathlib import Path

import pytest

from pep.database import tables

FILES = Path(__file__).parent / "files"
ADA, BEN, CY = {"name": "Ada Quill"}, {"name": "Ben Reed"}, {"name": "Cy Stone"}
FIRST, SECOND = {"mobile": "+447400123456"}, {"mobile": "+447400123457"}
HERS, HIS = {"email": "ada@example.org"}, {"email": "ben@example.org"}


@pytest.fixture
def practice(make_site):
    return make_site("practice")


def run(site, file, *options):
    return site.run("import", FILES / file, *(() if "--id-column" in options else ("--id-column", "id")), *options)


@pytest.mark.parametrize(
    ("file", "options", "people", "complaints"),
    [
        ("filtered.xlsx", [], {}, ["xlsx:3: this row is hidden", "--hidden-rows"]),
        ("filtered.xlsx", ["--hidden-rows", "skip"], {"a1": ADA, "a3": CY}, []),
        ("filtered.xlsx", ["--hidden-rows", "include"], {"a1": ADA, "a2": BEN, "a3": CY}, []),
        ("shown.xlsx", [], {"a1": ADA | FIRST, "a2": BEN | SECOND}, []),
        ("apostrophes.csv", [], {"07001": ADA | FIRST, "07002": {"name": "Ben O'Reed"} | SECOND}, []),
        ("totals.csv", [], {"a1": ADA, "sum": {"name": "Su Ma"}}, []),
        (
            "dates.csv",
            [],
            {
                "a1": ADA | {"birth_date": "1990-12-31"},
                "a2": BEN | {"birth_date": "1985-02-01"},
                "a3": CY,
                "a4": {"name": "Di Tarn", "birth_date": "1971-03-03"},
            },
            [],
        ),
        ("dates-in-doubt.csv", [], {}, ["'birth_date'", "--date-order"]),
        (
            "dates-in-doubt.csv",
            ["--date-order", "mdy"],
            {"a1": ADA | {"birth_date": "1990-03-04"}, "a2": BEN | {"birth_date": "1985-01-02"}},
            [],
        ),
        (
            "spoilt.csv",
            [],
            {"a4": {"name": "Di Tarn", "mobile": "+447400123459"}},
            [
                "csv:2: the identifier was spoilt by a spreadsheet",
                "csv:3: column 'name' holds a spreadsheet's error in place of a value: it was spoilt by a spreadsheet",
                "csv:4: column 'mobile' was spoilt by a spreadsheet",
            ],
        ),
        (
            "twins.csv",
            ["--id-column", "email"],
            {"ada@example.org": ADA | HERS, "ben@example.org": BEN | HIS},
            ["csv:3: the identifier is a twin of that on line 2"],
        ),
        ("two-names.csv", ["--map", "First name+Last name=name"], {"a1": ADA}, []),
        (
            "no-header.csv",
            ["--no-header", "--id-column", "#1", "--map", "#2=name", "--map", "#3=email"],
            {"a1": ADA | HERS, "a2": BEN | HIS},
            [],
        ),
        ("no-header.csv", ["--id-column", "#1", "--map", "#2=name"], {}, ["--no-header"]),
        ("array.json", ["--map", "contact.email=email"], {"a1": ADA | HERS}, []),
    ],
)
def test_a_file_gives_its_right_answer(practice, file, options, people, complaints):
    result = run(practice, file, *options)

    assert result.exit_code == bool(complaints), result.stderr
    assert [complaint for complaint in complaints if complaint not in result.stderr] == []
    assert len(practice.rows(tables.subjects)) == len(people)
    assert {who: practice.get(practice.person(who), "/v1/me/attributes").json for who in people} == people


def test_each_row_has_its_own_word(practice):
    result = run(practice, "consents.csv", "--consent", "Newsletter=news", "--consent-date", "Signed")

    assert result.stdout == "3 imported, 0 already registered, 1 bad rows\n1 yes and 1 no recorded\n"
    assert "consents.csv:5: column 'Newsletter' holds neither a yes nor a no" in result.stderr
    said = {
        who: [
            (one["allow"], one["given_at"], one["reference"], one["in_force"])
            for one in practice.get(practice.person(who), "/v1/me/preferences").json["preferences"]
        ]
        for who in ("a1", "a2", "a3")
    }
    assert said == {
        "a1": [(True, "2025-03-01T00:00:00+00:00", "consents.csv", True)],
        "a2": [(False, "2025-04-01T23:00:00+00:00", "consents.csv", True)],
        "a3": [],
    }
    desk = practice.service("rita", "reception")
    read = {who: practice.read(desk, ["email"], who, "news").json["values"] for who in ("a1", "a2", "a3", "a4")}
    assert read == {"a1": HERS, "a2": {}, "a3": {}, "a4": {}}
    practice.assert_sound()
