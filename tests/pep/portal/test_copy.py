import lxml.html

from tests.pep.portal.visitor import Visitor, negotiate, words


def test_the_copy_tells_every_card_rule_and_answer_in_words(shop):
    claire = Visitor(shop).sign_in("claire")
    claire.open(negotiate(shop, shop.books)).press("Accept", lasting="always")
    shop.post(shop.person("claire"), "/v1/me/preferences", {"purpose": "offers", "allow": False})
    card = shop.post(shop.person("claire"), "/v1/me/cards", {"label": "Work"}).json["id"]
    claire.open(f"/portal/data/edit?attribute=name&card={card}").press("Save", value="<b>C. Martin</b>")

    shown = claire.open("/portal/data/copy").text
    saved = claire.follow("Save this page").response
    assert saved.headers["Content-Disposition"] == 'attachment; filename="my-data.html"'
    document = lxml.html.fromstring(saved.text)
    for said in ("8 rue des Lilas", "Work", "<b>C. Martin</b>", "must ask you", "Example Books", "You signed in."):
        assert said in shown
        assert said in words(document.body)
    assert "sessions:" in words(document.body), "what has no words of its own is there all the same"
    assert document.xpath("//@src | //@href | //form") == [], "the file needs no server"


def test_a_record_too_large_for_a_page_is_saved_whole(site, hong, visitor):
    for name in ("job", "address", "name", "sex"):
        assert site.call(hong, "PATCH", "/v1/me/attributes", {name: "x" * 40_000 + f"end of {name}"}).status_code == 200
    assert len(visitor.open("/portal/data/copy").response.data) < 150_000
    assert "end of job" in visitor.follow("Save this page").response.text


def test_a_consent_that_a_no_interrupts_is_not_said_to_be_in_force(shop):
    claire, window = Visitor(shop).sign_in("claire"), negotiate(shop, shop.books)
    claire.open(window).press("Accept", lasting="always")
    shop.post(shop.person("claire"), "/v1/me/preferences", {"purpose": "order", "allow": False, "until": "2027-01-01"})
    (told,) = claire.open("/portal/data/copy").page.xpath("//li[strong='Example Books']")
    assert words(told).endswith("Does not count at present")
