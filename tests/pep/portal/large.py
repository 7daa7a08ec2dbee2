"""A catalog of 120 attributes, 30 groups and 15 purposes, in which the organization allows everybody everything."""

from tests.pep.rig import subject_policy

ATTRIBUTES = [f"attribute_{number}" for number in range(120)]


def _file(root, lines):
    return f'<{root} xmlns="urn:sayso:xpacml:1">\n' + "\n".join(lines) + f"\n</{root}>"


def make_large(make_site):
    """Pat has a value for everything, and a rule of its own shape for each group."""
    site = make_site("practice")
    catalog = [f'<Category name="c{n}" label="Category {n}"/>' for n in range(8)]
    catalog += [
        f'<Attribute name="{name}" label="Résumé of clinical finding {n}" category="c{n % 8}"/>'
        for n, name in enumerate(ATTRIBUTES)
    ]
    catalog += [f'<Group name="g{n}" label="Staff of department {n}"/>' for n in range(30)]
    notice = "<Notice>" + "We use this to look after you. " * 10 + "</Notice>"
    catalog += [
        f'<Purpose name="p{n}" label="The work of programme {n}" needs="*">{notice}</Purpose>' for n in range(15)
    ]
    users = [f'<User name="user-{n}" label="Dr Number {n}"/>' for n in range(3000)]
    (site.policies / "catalog.xml").write_text(_file("Catalog", catalog))
    (site.policies / "identities.xml").write_text(_file("Identities", users))
    (site.policies / "organization.xml").write_text(
        _file("OrganizationPolicy", (f'<Permit group="g{n}" modify="*"/>' for n in range(30)))
    )
    (site.policies / "presets").mkdir(exist_ok=True)
    rules = "".join(
        f'<Permit group="g{n}" read="{" ".join(ATTRIBUTES[n : n + 80])}" write="{" ".join(ATTRIBUTES[n::2])}"/>'
        for n in range(30)
    )
    (site.policies / "presets/open.xml").write_text(subject_policy(rules.replace("write=", "purpose='p1' write=")))
    site.publish()
    site.register("pat", dict.fromkeys(ATTRIBUTES, "A long finding. " * 200), subject_policy(rules))
    return site
