import pytest

from pep.auth import credentials, links, passwords
from pep.base.caller import operator
from pep.base.errors import Unauthenticated
from pep.operations import master_rotation
from tests.pep.consent.shop import CLAIRE, Person, Service, ok
from tests.pep.operations.recovery import OPEN, seen
from tests.pep.rig import on_both_engines, subject_policy

pytestmark = on_both_engines

PHRASE = "lantern quince meadow"
EMAIL = {"attribute": "email", "purpose": "order"}


def choose_password(shop, name):
    return passwords.redeem(shop.vault, links.issue(shop.vault, operator(), "invitation", name).secret, PHRASE).token


def name_of(shop, token):
    response = shop.get(token, "/v1/me/attributes")
    return response.json["name"] if response.status_code == 200 else response.status_code


def imported(shop, tmp_path, *names):
    (file := tmp_path / "people.csv").write_text("id,name\n" + "".join(f"{name},Somebody\n" for name in names))
    result = shop.run("import", file, "--id-column", "id")
    assert result.exit_code == 0, result.output
    return result.stdout


def test_credentials_go_with_a_renamed_person(shop, admin, claire, grocer):
    session, link = choose_password(shop, "claire"), links.issue(shop.vault, operator(), "link", "claire")
    own = {"attributes": ["name"], "holder_key": shop.holder.public}
    ok(shop.post(claire.token, "/v1/tickets", own))

    admin("rename", "claire", to="C-1")
    assert (seen(grocer, "C-1"), seen(grocer, "claire")) == ({"name", "tel"}, set())
    shop.register("claire", {"name": "Another"}, subject_policy(OPEN))

    entered, signed_in = links.enter(shop.vault, link.secret), passwords.sign_in(shop.vault, "C-1", PHRASE)
    assert {name_of(shop, one) for one in (claire.token, session, entered.token, signed_in.token)} == {CLAIRE["name"]}
    assert shop.fetch(ok(shop.post(claire.token, "/v1/tickets", own))) == {"name": CLAIRE["name"]}
    with pytest.raises(Unauthenticated):
        passwords.sign_in(shop.vault, "claire", PHRASE)
    assert "renamed" not in [entry["event"] for entry in Person(shop, "claire").get("/export")["history"]]
    assert claire.get("/export")["former_identifiers"] == ["claire"]


def test_an_import_makes_no_second_record_under_any_of_their_numbers(shop, admin, tmp_path):
    admin("rename", "claire", to="C-1")
    admin("link", "C-1", alias="city:123")
    assert "0 imported, 3 already registered" in imported(shop, tmp_path, "claire", "C-1", "city:123")
    assert shop.post(shop.admin, "/v1/subjects", {"subject": "city:123"}).status_code == 409

    ok(shop.post(shop.admin, "/v1/erasures", {"subject": "city:123"}))
    assert "3 erased earlier" in imported(shop, tmp_path, "claire", "C-1", "city:123")


def test_an_alias_works_wherever_an_identifier_does(shop, admin, grocer):
    admin("link", "claire", alias="city:123")
    master_rotation.rotate(shop.vault, operator(), "city:123")
    terms = {"attributes": ["name"], "purpose": "order", "subjects": ["city:123", "city:9", "claire"]}

    assert seen(grocer, "city:123") == {"name", "tel"}
    assert ok(grocer.post("/v1/filter", terms))["subjects"] == ["city:123", "claire"]
    assert ok(grocer.post("/v1/filter", terms | {"subjects": ["city:123"]}))["subjects"] == ["city:123"]
    assert name_of(shop, shop.person("city:123")) == CLAIRE["name"]
    assert "linked" in shop.run("audit", "export", "--subject", "city:123").stdout


def test_disabling_shuts_every_way_in(shop, admin, claire):
    admin("link", "claire", alias="cf")
    choose_password(shop, "claire")
    session, token = passwords.sign_in(shop.vault, "cf", PHRASE).token, shop.person("cf")
    early = shop.person("later")

    credentials.disable(shop.vault, operator(), "cf")
    admin("link", "claire", alias="later")

    assert {name_of(shop, one) for one in (claire.token, session, token, early)} == {401}
    for name in "claire", "cf", "later":
        assert shop.run("token", "--subject", name).exit_code == 1
        with pytest.raises(Unauthenticated):
            passwords.sign_in(shop.vault, name, PHRASE)
    credentials.enable(shop.vault, operator(), "claire")
    assert name_of(shop, passwords.sign_in(shop.vault, "later", PHRASE).token) == CLAIRE["name"]


def test_unlinking_shuts_out_whoever_came_in_by_mistake(shop, admin, claire, grocer):
    admin("link", "claire", alias="stranger")
    session, ticket = choose_password(shop, "stranger"), shop.grant(grocer.token, ["name"], "stranger", "order")

    admin("unlink", "claire", alias="stranger")

    assert (name_of(shop, session), name_of(shop, claire.token)) == (401, CLAIRE["name"])
    assert (seen(grocer, "stranger"), shop.refusal(ticket)) == (set(), "revoked")
    with pytest.raises(Unauthenticated):
        passwords.sign_in(shop.vault, "claire", PHRASE)
    shop.register("stranger", {}, None)


def test_each_service_is_told_under_the_name_that_it_knows(shop, admin, claire, grocer, hook):
    books, late = (Service(shop, name, webhook=hook.url) for name in ("books", "late"))
    ok(claire.accept(grocer.begin(EMAIL), always=True))
    admin("link", "claire", alias="city:123")
    ok(claire.accept(books.begin(EMAIL, subject="city:123"), always=True))
    admin("rename", "claire", to="C-1")
    seen(late, "C-1")
    hook.events(shop)

    for consent in claire.get("/consents")["consents"]:
        ok(claire.call("DELETE", f"/consents/{consent['id']}"))
    known = {("grocer", "claire"), ("books", "city:123")}
    assert {(event["aud"], event["subject"]) for event in hook.events(shop)} == known
    ok(claire.call("DELETE", ""))
    assert {(event["aud"], event["subject"]) for event in hook.events(shop, 86400)} == known | {("late", "C-1")}


def test_a_service_that_has_only_a_handle_learns_no_identifier(shop, admin, claire, grocer, hook):
    admin("link", "claire", alias="city:123")
    handle = grocer.handle(Person(shop, "city:123"), "default")
    ok(claire.call("DELETE", ""))
    assert [event["subject"] for event in hook.events(shop, 86400) if event["event"] == "erasure"] == [handle]


@pytest.mark.usefixtures("twin")
@pytest.mark.parametrize(("verb", "field"), [("rename", "to"), ("link", "alias"), ("merge", "into")])
def test_bad_input_names_the_field_and_changes_nothing(admin, claire, verb, field):
    before = claire.get("/history")["entries"]
    for bad in "", " x", "a\n", "x" * 300, "card_" + "0" * 32, "claire", 7, None:
        assert field in admin(verb, "claire", 422, **{field: bad})["detail"]
    admin(verb, "nobody", 404, **{field: "twin"})
    admin(verb, "claire", *((404,) if verb == "merge" else (409,)), **{field: "nobody" if verb == "merge" else "twin"})
    assert claire.get("/history")["entries"] == before
