import json

import pytest

from pep.base.caller import Role
from pep.database import consent_tables
from pep.lifecycle import sweeper
from tests.pep.consent.shop import CARD_FOR_A_YEAR, NAME, TEL, Service, ok, policy_of
from tests.pep.rig import on_both_engines


def statuses(talk):
    return [claim["status"] for claim in talk["claims"]]


def without_ids(talk):
    return json.dumps(talk).replace(talk["id"], "")


@pytest.mark.parametrize("name", ["books", "grocer", "profiler"])
def test_a_whole_policy_has_the_scenario_s_outcome(site, grocer, name):
    expected = json.loads((site.policies / "negotiations.json").read_text())[name]

    talk = grocer.begin(policy=policy_of(name).read_text())

    assert talk["outcome"] == talk["status"] == expected["outcome"]
    for got, wanted in zip(talk["claims"], expected["claims"], strict=True):
        assert wanted.items() <= got.items()


def test_the_real_p3p_files_negotiate_and_nothing_unmapped_is_granted(grocer, shared):
    files = sorted((shared / "standards/p3p").glob("*.xml"))
    talks = [grocer.begin(policy=file.read_text()) for file in files]

    assert len(talks) == 5
    assert all(talk["outcome"] in ("agreed", "ask", "failed") for talk in talks)
    unmapped = [claim for talk in talks for claim in talk["claims"] if claim["claim"].startswith("#")]
    assert {claim["reason"] for claim in unmapped} == {"unmapped"}


@on_both_engines
def test_only_what_was_offered_can_be_taken_and_only_once(grocer):
    talk = grocer.begin(NAME, CARD_FOR_A_YEAR)
    (offer,) = talk["answers"][1]["offers"]
    assert (talk["status"], talk["link"], offer["retention"]) == ("offered", None, "P30D")

    assert grocer.take(talk, None, offer | {"retention": "P60D"}).status_code == 422
    assert grocer.take(talk, offer).status_code == 422
    agreed = ok(grocer.take(talk, None, offer))

    assert statuses(agreed) == ["accepted", "countered"]
    assert ok(grocer.take(talk, None, offer)) == agreed
    assert grocer.take(talk, None, None).status_code == 409


def test_an_offer_that_the_person_has_since_taken_back_is_not_agreed(site, grocer, claire):
    talk = grocer.begin(CARD_FOR_A_YEAR)
    site.put_policy(claire.token, '<Deny read="card_number"/>')

    assert ok(grocer.take(talk, talk["answers"][0]["offers"][0]))["status"] == "failed"


def test_either_side_can_stop(site, grocer, claire):
    first, second = grocer.begin(TEL), grocer.begin(CARD_FOR_A_YEAR)

    assert ok(site.call(grocer.token, "DELETE", f"/v1/negotiations/{first['id']}"))["status"] == "stopped"
    ok(claire.decline(second))

    assert claire.accept(first).status_code == 409
    assert ok(grocer.take(second, None))["status"] == "declined"
    assert {entry["status"] for entry in claire.get("/transactions")["transactions"]} == {"stopped", "declined"}


def test_a_service_is_what_its_registration_says_whatever_its_file_or_token_do(site):
    stranger = site.service("stranger", "e-commerce")
    untyped = Service(site, "untyped", groups=())
    untyped.token = site.service("untyped", "e-commerce")

    assert site.post(stranger, "/v1/negotiations", {"subject": "claire", "claims": [NAME]}).status_code == 403
    talk = untyped.begin(policy=policy_of("books").read_text())
    assert {claim["reason"] for claim in talk["claims"]} == {"service-type-not-covered"}


def test_one_service_cannot_see_another_s_negotiation_or_transaction(site, grocer):
    talk, books = grocer.begin(NAME), Service(site, "books")

    assert ok(site.get(grocer.token, f"/v1/transactions/{talk['transaction']}"))["subject"] == "claire"
    assert site.get(books.token, f"/v1/negotiations/{talk['id']}").status_code == 404
    assert site.get(books.token, f"/v1/transactions/{talk['transaction']}").status_code == 404
    assert books.post(f"/v1/transactions/{talk['transaction']}/envelope").status_code == 404


@on_both_engines
def test_nobody_looks_like_one_who_has_no_rules_and_says_no_or_is_erased(site, grocer):
    for name in ("silent", "declines", "erased"):
        site.register(name, {"tel": "1"}, None)
    talks = {name: grocer.begin(TEL, subject=name) for name in ("nobody", "silent", "declines", "erased")}
    ok(site.post(site.admin, "/v1/erasures", {"subject": "erased"}))
    assert {without_ids(grocer.look(talk)) for talk in talks.values()} == {without_ids(talks["nobody"])}
    assert talks["nobody"]["link"] == f"http://localhost/portal/consent/{talks['nobody']['id']}"

    ok(site.post(site.person("declines"), f"/v1/me/requests/{talks['declines']['id']}/decline"))
    site.clock.advance(86400)
    before_the_sweep = {without_ids(grocer.look(talk)) for talk in talks.values()}
    sweeper.notify(site.vault)

    assert {without_ids(grocer.look(talk)) for talk in talks.values()} == before_the_sweep
    assert [json.loads(body)["status"] for body in before_the_sweep] == ["declined"]
    site.clock.advance(7 * 86400)
    sweeper.notify(site.vault)
    assert site.rows(consent_tables.negotiations) == []


@pytest.mark.parametrize("subject", ["claire", "nobody"])
def test_a_service_cannot_pile_up_requests(site, grocer, subject):
    def ask(days):
        return grocer.post("/v1/negotiations", {"subject": subject, "claims": [TEL | {"retention": f"P{days}D"}]})

    first, *_ = [ok(ask(days)) for days in range(1, 6)]

    assert ask(6).status_code == 429
    assert ok(ask(1))["id"] == first["id"]
    assert Service(site, "books").begin(TEL, subject=subject)["status"] == "ask"
    site.clock.advance(86400)
    assert ask(6).status_code == 200


def test_links_are_made_from_the_public_url(make_site):
    grocer = Service(make_site("shop", public_url="https://sayso.example.org/"), "grocer")

    assert grocer.begin(TEL)["link"].startswith("https://sayso.example.org/portal/consent/")


@on_both_engines
def test_a_repeat_visit_starts_from_the_agreement_until_a_policy_changes(site, grocer, claire):
    claims = (CARD_FOR_A_YEAR, TEL, TEL | {"optional": True, "recipient": ["delivery"]})
    talk = grocer.begin(*claims)
    ok(grocer.take(talk, talk["answers"][0]["offers"][0], None, None))
    first = ok(claire.accept(talk, always=True, left_out=[2]))["transaction"]

    again = grocer.begin(*claims)

    assert (again["repeats"], statuses(again)) == (first, ["countered", "accepted", "dropped"])
    entries = claire.get("/transactions")["transactions"]
    assert {entry["id"] for entry in entries} == {first, again["transaction"]}
    assert entries[0]["policies"] == entries[1]["policies"]
    assert [claim["claim"] for claim in entries[0]["granted"] + entries[0]["refused"]] == ["card_number", "tel", "tel"]
    assert grocer.begin(*claims, afresh=True)["status"] == "offered"

    site.edit("regulation.xml", "P5Y", "P4Y")
    site.publish()
    assert grocer.begin(*claims)["repeats"] is None


@on_both_engines
def test_the_person_finds_each_transaction_s_terms_in_their_history_and_in_pages(site, grocer, claire):
    made = {grocer.begin(NAME)["transaction"] for _ in range(3)}

    page = claire.get("/transactions?limit=2")
    rest = claire.get(f"/transactions?before={page['next']}")

    assert sorted(entry["id"] for entry in page["transactions"] + rest["transactions"]) == sorted(made)
    told = [entry for entry in claire.get("/history")["entries"] if entry["event"] == "transaction"]
    assert {(entry["transaction"], entry["granted"][0]["retention"]) for entry in told} == {(t, "P30D") for t in made}


@pytest.mark.parametrize(
    "body",
    [
        {},
        {"claims": []},
        {"claims": [NAME], "policy": "<a/>"},
        {"policy": "<a"},
        {"claims": [NAME | {"attribute": "nmae"}]},
        {"claims": [NAME | {"retention": "soon"}]},
        {"claims": [NAME | {"recipient": []}]},
        {"claims": [NAME | {"unmapped": ["x"]}]},
        {"claims": [NAME], "subject": "a\0b"},
        {"claims": [NAME], "groups": ["e-commerce"]},
    ],
)
def test_a_bad_opening_is_refused_and_leaves_nothing(site, grocer, body):
    assert grocer.post("/v1/negotiations", {"subject": "claire"} | body).status_code == 422
    assert site.rows(consent_tables.negotiations) == []


def test_registrations_are_checked_listed_and_removed(site):
    def register(**fields):
        return site.post(site.admin, "/v1/services", {"user": "books", "name": "Books"} | fields).status_code

    for url in ("http://books.example/hook", "ftp://books.example", "https://a:b@books.example", "https://", "x y"):
        assert register(webhook=url) == 422
    assert {register(groups=["shops"]), register(key="abc"), register(user="a b"), register(name="a\u202eb")} == {422}

    site.clock.catch_up()
    assert site.run("service", "add", "books", "--name", "Books", "--group", "e-commerce").exit_code == 0
    (listed,) = ok(site.get(site.token(Role.ADMIN), "/v1/services"))["services"]
    assert (listed["groups"], json.loads(site.run("service", "list").stdout)) == (["e-commerce"], listed)
    assert [site.run("service", "remove", "books").exit_code for _ in range(2)] == [0, 1]
