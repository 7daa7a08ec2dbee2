"""Adding, reading and removing items."""

import json
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest
import sqlalchemy as sa

from pep import Client, SaysoError
from pep.access import listing, own
from pep.base import wire
from tests.pep.portal.visitor import Visitor
from tests.pep.rig import Server, on_both_engines


@on_both_engines
def test_an_add_leaves_the_other_items_alone_and_a_read_gives_them_oldest_first(practice):
    site, notes = practice.site, ["first", {"pulse": 60}, ["a", "pair"], "first"]
    ids = practice.add("visits", *notes[:-1])
    before = site.stored_cells()
    ids += practice.add("visits", notes[-1])
    assert before.items() < site.stored_cells().items()

    assert practice.read("visits", "name", "wishes")["values"] == {"visits": notes, "name": "Ann"}
    assert site.fetch(site.grant(practice.doctor, ["visits"], "ann", "care")) == {"visits": notes}
    assert practice.own("GET", "/attributes").json["visits"] == notes
    exported = practice.own("GET", "/export").json
    assert exported["attributes"]["visits"] == notes
    assert exported["items"] == {"visits": [{"id": one, "added_at": wire.timestamp(site.clock())} for one in ids]}
    site.assert_sound()
    assert (practice.values("visits"), practice.items("visits")) == (notes, exported["items"]["visits"])


@on_both_engines
def test_writers_at_once_lose_nothing(practice):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda writer: practice.add("visits", *([writer, n] for n in range(5))), range(4)))
    assert sorted(practice.values("visits"), key=lambda note: note[0]) == [[w, n] for w in range(4) for n in range(5)]


@on_both_engines
def test_a_page_has_a_ticket_for_its_items_alone(practice):
    site = practice.site
    ids = practice.add("visits", 0, 1, 2)
    site.clock.advance(60)
    ids += practice.add("visits", 3, 4)
    grant = site.grant(practice.doctor, ["visits"], "ann", "care", items={"after": ids[0], "limit": 2})
    assert (site.fetch(grant), grant["next"]) == ({"visits": [1, 2]}, ids[2])
    assert len(site.holder.unseal(grant["sealed_keys"])) == 2
    assert len(json.loads(wire.decode(grant["ticket"].split(".")[1]))["cells"]) == 2

    last = practice.read("visits", items={"after": grant["next"], "limit": 2})
    assert (last["values"], last["next"]) == ({"visits": [3, 4]}, None)
    assert practice.values("visits", items={"since": wire.timestamp(site.clock())}) == [3, 4]
    assert practice.values("visits", items={"since": "9999-01-01T00:00:00Z"}) == []
    assert practice.own("GET", f"/lists?attribute=visits&limit=1&after={ids[3]}").json["values"] == {"visits": [4]}


def test_a_long_list_is_no_more_work_for_the_database(practice):
    practice.register("bob", name="Bob", visits=list(range(1000)))
    practice.add("visits", *range(3))
    steps = Counter()

    def count(driver, *_):
        driver.set_progress_handler(lambda: steps.update([who]), 1)

    sa.event.listen(practice.site.vault.database.engine, "checkout", count)
    for who in "nobody", "ann", "bob":
        practice.write(who, add={"visits": "a"})
        practice.read("name", "wishes", subject=who)
        practice.read("visits", subject=who, items={"limit": 2})
    assert 0 < steps["bob"] < 1.5 * steps["ann"]


def test_a_refusal_shows_no_items_and_adds_none(practice):
    practice.add("visits", "note")
    practice.site.put_policy(practice.ann, '<Deny read="visits" write="visits"/>')
    desk = practice.site.service("rita", "reception")
    ann, nobody = (practice.site.read(desk, ["visits"], who, "care", items={}).json for who in ("ann", "nobody"))
    assert ann == nobody
    assert (ann["values"], ann["items"], ann["next"]) == ({}, {}, None)
    refused = practice.own("PATCH", "/lists", {"add": {"wishes": "a", "visits": "b"}}).json
    assert (refused["written"], "added" in refused) == (False, False)
    assert practice.own("GET", "/lists").json["values"] == {"visits": ["note"]}


@on_both_engines
def test_items_are_removed_one_by_one_or_all_at_once(practice):
    ids = practice.add("wishes", "a", "b", "c", "d")
    assert practice.write(remove={"wishes": [ids[1]]}, add={"wishes": "e"}, values={"name": "Anne"}).json["written"]
    assert practice.own("PATCH", "/lists", {"remove": {"wishes": [ids[0]]}}).json["written"]
    assert practice.write(remove={"wishes": ids[1:3]}, add={"wishes": "f"}).status_code == 404
    assert practice.write(remove={"numbers": [ids[2]]}).status_code == 404
    assert practice.read("wishes", "name")["values"] == {"wishes": ["c", "d", "e"], "name": "Anne"}
    assert practice.write(values={"wishes": None}, add={"wishes": "g"}).json["written"]
    assert practice.values("wishes") == ["g"]
    assert practice.own("DELETE", "/attributes/wishes").json["written"]
    assert practice.read("wishes")["values"] == {}
    practice.site.assert_sound()


def test_an_etag_notices_an_add(practice):
    etag = practice.write(add={"wishes": "a"}).headers["ETag"]
    assert practice.write(add={"wishes": "b"}, headers={"If-Match": etag}).status_code == 200
    assert practice.write(values={"wishes": None}, headers={"If-Match": etag}).status_code == 412


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ({}, "`add`"),
        ({"values": {"visits": ["a"]}}, "`visits` is a list"),
        ({"add": {"name": "a"}}, "`name` is not a list"),
        ({"add": {"visit": "a"}}, "did you mean `visits`"),
        ({"add": {"visits": None}}, "cannot be null"),
        ({"add": {"visits": "a", "numbers": "banana"}}, "each item of `numbers` must be a phone number"),
        ({"add": {"visits": "a"}, "attributes": ["wishes"]}, "`attributes`"),
        ({"remove": {"visits": [""]}}, "remove"),
    ],
)
def test_a_bad_write_names_its_cause_and_changes_nothing(practice, body, said):
    before, answer = practice.site.stored_cells(), practice.write(**body)
    assert (answer.status_code, practice.site.stored_cells()) == (422, before)
    assert said in answer.json["detail"]
    assert "banana" not in answer.text


def test_a_bad_page_is_refused(practice):
    for name, value in ("limit", 0), ("after", "x"), ("since", "2026-01-01T00:00:00"):
        for answer in (
            practice.site.read(practice.doctor, ["visits"], "ann", "care", items={name: value}),
            practice.own("GET", f"/lists?{name}={value}"),
        ):
            assert (answer.status_code, name in answer.json["detail"]) == (422, True)


def test_registration_and_import_make_items(practice, tmp_path):
    practice.register("bob", visits=["a", ["b"]], numbers="020 7946 0018", wishes=[])
    found = practice.read("visits", "numbers", "wishes", subject="bob")["values"]
    assert found == {"visits": ["a", ["b"]], "numbers": ["+442079460018"]}
    (tmp_path / "a.jsonl").write_text('{"id": "cy", "visits": ["a", "b"]}\n')
    (tmp_path / "a.csv").write_text('id,visits\ndi,"a, b"\n')
    for file, who, expected in ("a.jsonl", "cy", ["a", "b"]), ("a.csv", "di", ["a, b"]):
        assert practice.site.run("import", tmp_path / file, "--id-column", "id").exit_code == 0
        assert practice.site.get(practice.site.person(who), "/v1/me/attributes").json == {"visits": expected}


def test_more_than_a_ticket_takes_is_read_by_page_and_exported_whole(practice, monkeypatch):
    for module in listing, own:
        monkeypatch.setattr(module, "MAX_ITEMS", 2)
    practice.add("visits", 0, 1, 2)
    practice.add("wishes", 3, 4)
    assert practice.site.read(practice.doctor, ["visits"], "ann", "care").status_code == 413
    exported = practice.own("GET", "/export").json
    assert exported["attributes"] == {"name": "Ann", "visits": [0, 1, 2], "wishes": [3, 4]}
    assert [len(some) for some in exported["items"].values()] == [3, 2]


def test_the_client_adds_pages_and_removes(practice, tmp_path):
    practice.register("bob", visits=list(range(6000)))
    serve = Server(tmp_path / "log", "serve", "--home", practice.site.home.folder)
    with serve as server, Client(server.url, practice.doctor, timeout=60) as client:
        ids = [client.add("ann", {"wishes": wish}, purpose="care").added["wishes"] for wish in "abc"]
        assert client.remove_item("ann", "wishes", ids[0], purpose="care").permitted == ["wishes"]
        page = client.read_items("ann", "wishes", limit=1, since=datetime.now(UTC) - timedelta(1), purpose="care")
        assert ([(item.id, item.value) for item in page.items], page.next) == ([(ids[1], "b")], ids[1])
        assert client.read_items("nobody", "wishes", purpose="care").items == []
        with pytest.raises(SaysoError, match="not a list"):
            client.read_items("ann", "name", purpose="care")
        assert client.read("bob", ["visits"], purpose="care").values == {"visits": list(range(6000))}


def test_the_pages_show_add_and_remove(practice):
    practice.add("visits", "<b>a cough</b>")
    visitor = Visitor(practice.site).sign_in("ann")
    visitor.open("/portal/data")
    assert "<b>a cough</b>" in visitor.text
    visitor.follow("See all Notes of your visits")
    assert "Cannot be removed" in visitor.text
    visitor.open("/portal/data/edit?attribute=numbers")
    visitor.press("Add", value="banana")
    assert "must be a phone number" in visitor.text
    for number in "020 7946 0018", "020 7946 0019":
        visitor.press("Add", value=number)
    visitor.press("Remove")
    assert practice.values("numbers") == ["+442079460019"]
    visitor.open("/portal/history?show=all")
    assert ("Added to" in visitor.text, "Removed from" in visitor.text) == (True, True)
