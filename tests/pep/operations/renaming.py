"""Ways to change a site's policy folder, and to publish it as an admin would."""

import re


def identities(site, content):
    (site.policies / "identities.xml").write_text(f'<Identities xmlns="urn:sayso:xpacml:1">{content}</Identities>')


def declare(site, content):
    site.edit("catalog.xml", "</Catalog>", f"{content}</Catalog>")


def rename(site, old, new, was=None):
    """Wherever the folder's own files have the name."""
    for file in (*site.policies.glob("*.xml"), *site.policies.glob("presets/*.xml")):
        text = re.sub(rf'(name="{old}")( was="[^"]*")?', r"\1", file.read_text())
        text = re.sub(rf'(?<=[" ]){old}(?=[" ])', new, text)
        declared = rf'(<(?:Attribute|Group|Purpose|Place|Fact) name="{new}")'
        file.write_text(
            re.sub(declared, rf'\1 was="{was}"', text, count=1) if was and file.name == "catalog.xml" else text
        )


def publish(site, *flags):
    return site.run("publish", "--policies", site.policies, *flags)


def refused(site, *flags):
    """What the admin is told."""
    result = publish(site, *flags)
    assert result.exit_code == 1, result.stderr
    return result.stderr


def save(site, token, rules):
    response = site.put_policy(token, rules)
    assert response.status_code == 200, response.json
    return response.json
