from datetime import UTC, datetime

from pdp.xpacml import Context, Policies, Request, Requester


def document(root, children):
    return f'<{root} xmlns="urn:sayso:xpacml:1">{"".join(children)}</{root}>'.encode()


def test_a_long_policy_answers_for_any_number_of_purposes_again_and_again():
    numbers = range(200)
    purposes = [f'<Purpose name="p{n}" needs="tel job"/>' for n in numbers]
    rules = ['<Permit read="tel"/>', '<Deny user="eve" read="tel"/>']
    rules += [f'<Permit purpose="p{n}" read="job"/>' for n in numbers if n % 2]
    policies = Policies.from_documents(
        {
            "catalog.xml": document("Catalog", ['<Attribute name="tel"/><Attribute name="job"/>', *purposes]),
            "organization.xml": document("OrganizationPolicy", rules),
        }
    )
    subject = policies.compile_subject(document("SubjectPolicy", ['<Permit read="*"/>']), "s.xml")
    context = Context(datetime(2026, 3, 2, tzinfo=UTC))
    for user in "eve", "bob", "eve":
        for n in numbers:
            request = Request(Requester(user), "s", ["tel", "job"], f"p{n}", context=context)
            assert policies.decide(request, subject).permitted == ["tel"] * (user == "bob") + ["job"] * (n % 2)
