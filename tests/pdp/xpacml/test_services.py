import pytest

from tests.pdp.xpacml.samples import problems


def test_a_fallback_inherits_what_it_leaves_out(shop, policies):
    service = shop.read_service((policies / "shop/services/books.xml").read_bytes(), "books.xml")
    assert (service.name, service.user, service.groups, service.assurance) == (
        "Example Books",
        "books",
        {"e-commerce"},
        2,
    )
    card, birth = service.claims[2:4]
    assert (card.optional, birth.optional) == (False, True)
    assert [(each.attribute, each.recipients, each.retention.days) for each in card.fallbacks + birth.fallbacks] == [
        ("card_number", {"ours"}, 14),
        ("birth_year", {"ours"}, 90),
    ]


@pytest.mark.parametrize(
    ("claim", "said"),
    [
        ('<Claim attribute="name"/>', "has no purpose"),
        ('<Claim attribute="nam" purpose="order"><Fallback/></Claim>', 'did you mean "name"'),
        ('<Claim attribute="name" purpose="order" optional="yes"/>', "true"),
        ('<Claim attribute="city" purpose="order"><Fallback attribute="address"/></Claim>', "not a coarser form"),
    ],
)
def test_a_slip_in_a_claim_is_reported(shop, claim, said):
    text = f'<ServicePolicy xmlns="urn:sayso:xpacml:1" user="books">{claim}</ServicePolicy>'
    assert said in str(*problems(shop.read_service, text, "books.xml"))
