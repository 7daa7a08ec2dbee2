"""Files over the plain routes, and in the portal."""

import base64
import hashlib
import io

import pytest

from pep.base.errors import Corrupt, TicketRefused
from pep.protocol.download import Download
from pep.protocol.files import CHUNK_BYTES
from pep.store.tables import chunks
from tests.pep.consent.shop import Service
from tests.pep.files.practice import NEWER, SCAN, Practice
from tests.pep.portal.visitor import Visitor
from tests.pep.rig import on_both_engines


def unmeasured(stream, length=""):
    """As granian hands a body over: a broken connection is its end."""
    return {"environ_overrides": {"wsgi.input": stream, "wsgi.input_terminated": True, "CONTENT_LENGTH": str(length)}}


class Interrupted(io.BytesIO):
    """Something happens each time that a piece is read."""

    def __init__(self, content, meanwhile):
        super().__init__(content)
        self.meanwhile = meanwhile

    def read(self, size):
        self.meanwhile()
        return super().read(size)


def slowly(practice, meanwhile):
    return practice.put(options=unmeasured(Interrupted(SCAN[::-1], meanwhile), len(SCAN)))


def download(practice):
    site = practice.site

    def ask():
        grant = site.grant(practice.doctor, ["scan"], "ann", "care")
        return grant["ticket"], grant["sealed_keys"], site.vault.store

    return iter(Download(site.holder, ask, site.clock))


def test_a_file_of_any_size_comes_out_as_it_went_in(practice):
    for size in 0, 1, CHUNK_BYTES - 1, CHUNK_BYTES, CHUNK_BYTES + 1, len(SCAN):
        assert practice.put(SCAN[:size]).json["written"]
        assert practice.get().data == SCAN[:size]
        assert base64.b64decode(practice.export()["files"]["scan"], validate=True) == SCAN[:size]
    practice.assert_no_orphan()


def test_neither_database_holds_the_name_the_type_or_the_content(practice):
    practice.put(b"a shadow on the lung" * 99, name="oncology.png")
    stored = b"".join(path.read_bytes() for path in practice.site.home.folder.glob("*.db*"))
    assert [word for word in (b"oncology", b"image/png", b"shadow") if word in stored] == []


def test_a_browser_is_never_asked_to_render_one(practice):
    practice.put(b"<script>1</script>", name='흉부 "<b>";.html', headers={"Content-Type": "text/html"})
    visitor = Visitor(practice.site).sign_in("ann").open("/portal/data")
    assert '흉부 "<b>";.html' in visitor.text
    for answer in practice.get(), practice.get(practice.ann, subject=None), visitor.follow("Download").response:
        assert (answer.data, answer.content_type) == (b"<script>1</script>", "application/octet-stream")
        assert (answer.headers["X-Content-Type-Options"], answer.headers["Sayso-Media-Type"]) == (
            "nosniff",
            "text/html",
        )
        assert answer.headers["Content-Disposition"] == (
            "attachment; filename=\"__ __b___.html\"; filename*=UTF-8''%ED%9D%89%EB%B6%80%20%22%3Cb%3E%22%3B.html"
        )
    exported = visitor.open("/portal/data").press("Download my data").response.json
    assert base64.b64decode(exported["files"]["scan"]) == b"<script>1</script>"


def test_a_person_can_remove_a_file_that_is_theirs_to_change(practice):
    practice.site.edit("catalog.xml", 'type="file" category="health" owner="read"', 'type="file"')
    practice.site.publish()
    assert practice.put(token=practice.ann, subject=None, purpose=None).json["written"]
    visitor = Visitor(practice.site).sign_in("ann").open("/portal/data").follow("Remove").press("Remove")
    assert "chest.png" not in visitor.text
    assert practice.get().status_code == 404
    practice.assert_no_orphan()


def test_a_refusal_is_recorded_and_is_the_same_for_a_stranger(scanned):
    clerk, before = scanned.site.service("rita", "reception"), scanned.chunks()
    for subject in "ann", "nobody":
        refused = scanned.put(NEWER, clerk, subject=subject).json
        assert (refused["written"], refused["denied"]) == (False, {"scan": "organization"})
    assert scanned.put(NEWER, scanned.ann, subject=None).json["written"] is False
    assert scanned.get(clerk).json == scanned.get(clerk, subject="nobody").json
    assert scanned.get(clerk).json["denied"] == {"scan": "organization"}
    assert scanned.chunks() == before
    events = [entry["event"] for entry in scanned.site.get(scanned.ann, "/v1/me/history").json["entries"]]
    assert (events.count("write"), events.count("release")) == (3, 2)


def test_the_server_need_not_decrypt_for_services(make_site):
    practice = Practice(make_site("practice", server_side_read=False))
    practice.put(NEWER)
    assert (practice.get().status_code, practice.get(practice.ann).data) == (403, NEWER)


def test_bad_input_is_named_and_changes_nothing(scanned):
    before = scanned.chunks()
    for changes, word in [
        ({"attribute": "blood_group"}, "not a file attribute"),
        ({"attribute": "scna"}, "did you mean `scan`"),
        *(({"name": name}, "`name`") for name in ("../x", "a\\b", "a\r\nb", "..", "x" * 256)),
        ({"name": "\ud800"}, "`Sayso-Access`"),
        ({"colour": 1}, "colour"),
        ({"subject": None}, "`subject`"),
        ({"headers": {"Content-Type": "a picture"}}, "`Content-Type`"),
        ({"headers": {"Sayso-Trailer": "md5"}}, "`Sayso-Trailer`"),
        *(({"headers": {"Sayso-Access": text}}, "`Sayso-Access`") for text in ("", "{", "[]", '{"subject": "é"}')),
    ]:
        answer = scanned.put(NEWER, **changes)
        assert (answer.status_code, word in answer.json["detail"]) == (422, True), (changes, answer.json)
    assert scanned.get(attribute="name").json["detail"] == "the value of `name` is not a file; read it as a value"
    assert scanned.chunks() == before


def test_as_a_value_a_file_is_its_description_and_cannot_be_written(scanned):
    site = scanned.site
    about = site.read(scanned.doctor, ["scan"], "ann", "care").json["values"]["scan"]
    assert about == {
        "file": 1,
        "name": "chest.png",
        "media_type": "image/png",
        "size": len(SCAN),
        "sha256": hashlib.sha256(SCAN).hexdigest(),
        "chunk_size": CHUNK_BYTES,
    }
    for answer in (
        site.post(scanned.doctor, "/v1/write", {"subject": "ann", "purpose": "care", "values": {"scan": about}}),
        site.post(site.admin, "/v1/subjects", {"subject": "bob", "attributes": {"scan": "scan.png"}}),
    ):
        assert (answer.status_code, "`scan` is a file" in answer.json["detail"]) == (422, True)
    (table := site.policies / "people.csv").write_text("id,name,scan\nbob,Bob,scan.png\n")
    imported = site.run("import", table, "--id-column", "id")
    assert (imported.exit_code > 0, "`scan` is a file" in imported.output) == (True, True), imported.output


def test_a_value_from_before_the_attribute_was_a_file_stays_readable(scanned):
    site = scanned.site
    site.edit("catalog.xml", 'label="Name" type="text"', 'label="Name" type="file"')
    site.edit("catalog.xml", 'label="Latest scan" type="file"', 'label="Latest scan"')
    site.publish()
    assert site.read(scanned.doctor, ["name"], "ann", "care").json["values"] == {"name": "Ann"}
    assert scanned.get().data == SCAN


def test_a_lost_update_is_refused(scanned):
    etag = scanned.get().headers["ETag"]
    assert scanned.put(NEWER, headers={"If-Match": etag}).json["written"]
    assert scanned.put(headers={"If-Match": etag}).status_code == 412
    assert scanned.get().data == NEWER


def test_a_file_over_the_limit_is_not_read(make_site):
    practice = Practice(make_site("practice", max_file_bytes=CHUNK_BYTES))
    assert practice.put(SCAN[:CHUNK_BYTES]).json["written"]
    stated, unstated = io.BytesIO(SCAN[: CHUNK_BYTES + 1]), io.BytesIO(SCAN)
    assert practice.put(options=unmeasured(stated, CHUNK_BYTES + 1)).status_code == 413
    assert practice.put(options=unmeasured(unstated), headers={"Sayso-Trailer": "sha-256"}).status_code == 413
    assert (stated.tell(), unstated.tell()) == (0, 2 * CHUNK_BYTES)
    practice.assert_no_orphan()


@on_both_engines
def test_a_broken_upload_leaves_the_old_file_and_no_orphan(scanned):
    before, trailer = scanned.chunks(), {"Sayso-Trailer": "sha-256"}
    assert scanned.put(options=unmeasured(io.BytesIO(SCAN), len(SCAN) + 1)).status_code == 400
    assert scanned.put(options=unmeasured(io.BytesIO(SCAN)), headers=trailer).status_code == 400
    assert scanned.put(options=unmeasured(io.BytesIO(SCAN))).status_code == 411
    scanned.sweep()
    assert (scanned.chunks(), scanned.get().data) == (before, SCAN)
    scanned.assert_no_orphan()


def test_a_slow_upload_keeps_its_place_and_a_stalled_one_loses_it(scanned):
    assert slowly(scanned, lambda: scanned.sweep(after=100)).json["written"]
    pauses = iter([0, 200])
    assert slowly(scanned, lambda: scanned.sweep(after=next(pauses))).status_code == 503
    assert scanned.get().data == SCAN[::-1]
    scanned.assert_no_orphan()


def test_an_upload_is_decided_again_at_its_end(scanned):
    steps = iter([lambda: None, lambda: scanned.admin("erasures"), lambda: None])
    assert slowly(scanned, lambda: next(steps)()).json["written"] is False
    scanned.sweep()
    assert scanned.chunks() == {}


def test_an_upload_outlives_a_rotation(scanned):
    assert slowly(scanned, lambda: scanned.site.run("rotate", "--subject", "ann")).json["written"]
    assert scanned.get().data == SCAN[::-1]
    scanned.assert_no_orphan()


@pytest.mark.parametrize("fault", ["cut short", "reordered", "swapped"])
def test_a_file_that_the_store_changed_is_refused(scanned, fault):
    (cell, _), ours = next(iter(scanned.chunks())), scanned.chunks()
    scanned.site.register("bob", {}, None)
    scanned.put(subject="bob")
    theirs = {number: text for (other, number), text in scanned.chunks().items() if other != cell}
    served = {"cut short": {0: ours[cell, 0]}, "reordered": {0: ours[cell, 0], 1: ours[cell, 2]}, "swapped": theirs}
    scanned.tamper(chunks.delete().where(chunks.c.cell == cell))
    for number, text in served[fault].items():
        scanned.tamper(chunks.insert().values(cell=cell, number=number, ciphertext=text))

    with pytest.raises(Corrupt):
        list(download(scanned))
    answer = scanned.get()
    assert answer.status_code == 500 or len(answer.data) < answer.content_length
    scanned.sweep(after=3600)  # it cannot be re-encrypted, which stops nothing else
    assert scanned.get(subject="bob").data == SCAN


def test_a_ticket_for_another_cell_fetches_no_chunk(scanned):
    site, (cell, _) = scanned.site, next(iter(scanned.chunks()))
    ticket = site.grant(scanned.doctor, ["name"], "ann", "care")["ticket"]
    asked = {"ticket": ticket, "proof": site.holder.prove(ticket, [cell], site.clock()), "number": 0}
    assert site.post(None, "/store/v1/chunk", asked).json["reason"] == "cell"


def test_a_download_outlasts_its_ticket_and_a_new_key(scanned):
    pieces, before = download(scanned), scanned.chunks()
    first = next(pieces)
    scanned.site.clock.advance(301)
    second = next(pieces)
    scanned.sweep(after=301)
    assert not scanned.chunks().keys() & before.keys()
    assert first + second + b"".join(pieces) == SCAN


@pytest.mark.parametrize("change", ["erased", "replaced"])
def test_a_download_does_not_outlast_its_file(scanned, change):
    pieces = download(scanned)
    next(pieces)
    if change == "erased":
        scanned.admin("erasures")
    else:
        scanned.put(SCAN[::-1])
        scanned.sweep(after=301)
    with pytest.raises(TicketRefused):
        next(pieces)


def test_an_envelope_has_the_description(scanned):
    scanned.site.edit("organization.xml", "<Permit", '<Permit group="e-commerce" purpose="care" read="scan"/><Permit')
    scanned.site.edit("catalog.xml", "</Catalog>", '<Group name="e-commerce"/></Catalog>')
    scanned.site.publish()
    lab = Service(scanned.site, "lab")
    (item,) = lab.open(lab.begin({"attribute": "scan", "purpose": "care"}, subject="ann")).items
    assert (item.value["file"], item.value["name"]) == (1, "chest.png")
    assert scanned.get(lab.token).data == SCAN
