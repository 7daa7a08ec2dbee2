"""An earlier name means the new one in all that a vault holds and is sent."""

import time

import pytest

from pdp.xacml import Document
from pep import Client
from pep.base.caller import Role, operator
from pep.consent import services
from pep.database import tables
from pep.demo.hospital import HONG
from pep.operations import master_rotation
from pep.people import handles, subjects
from pep.server.apps import create_app
from pep.xacml.sources import Sources
from tests.pdp.xacml.writing import policy, rule
from tests.pep.auth.parts import AUDIENCE, Issuer, configure
from tests.pep.client.test_client import serving
from tests.pep.operations.renaming import declare, identities, publish, refused, rename, save
from tests.pep.portal.visitor import Visitor
from tests.pep.rig import on_both_engines, subject_policy
from tests.pep.xacml.asking import ONE
from tests.pep.xacml.test_privacy_decisions import access

TEL = HONG["tel"]
OPEN = '<Permit modify="*"/>'


@pytest.fixture
def site(make_site):
    """Marketers may search by `tel`, and write it. It has a derived form."""
    site = make_site(people={"listed_to": ["marketer"]})
    site.edit("catalog.xml", 'name="tel"', 'name="tel" searchable="true"')
    site.edit("catalog.xml", 'needs="name address tel sex job"', 'needs="name address tel ending sex job"')
    site.edit("organization.xml", 'read="address tel sex job"', 'read="*" write="tel"')
    declare(site, '<Attribute name="ending" coarsens="tel" by="last:4"/><Place name="ward" label="Ward"/>')
    site.publish()
    site.register(policy=subject_policy(OPEN))
    return site


def renamed(site, old="tel", new="mobile", was=None):
    rename(site, old, new, was=was or old)
    site.publish()


def values(site, token, *names, **terms):
    return site.read(token, list(names), **terms).json["values"]


def write(site, token, changes, etag=None):
    body = {"subject": "hong", "purpose": "marketing", "values": changes}
    return site.post(token, "/v1/write", body, headers={"If-Match": etag} if etag else {})


def stored(site):
    return {row.attribute for row in site.rows(tables.pointers)} - (HONG.keys() - {"tel"})


@on_both_engines
def test_a_rename_moves_no_data_and_an_answer_uses_the_name_asked_for(site, marketer, hong):
    before = site.rows(tables.pointers), site.stored_cells()

    renamed(site)

    assert (site.rows(tables.pointers), site.stored_cells()) == before
    for names in ["tel"], ["mobile"], ["mobile", "tel"]:
        expected = dict.fromkeys(names, TEL)
        assert values(site, marketer, *names) == site.fetch(site.grant(marketer, names)) == expected
    for own in site.get(hong, "/v1/me/attributes").json, site.get(hong, "/v1/me/export").json["attributes"]:
        assert (own["mobile"], "tel" in own) == (TEL, False)
    assert TEL in Visitor(site).sign_in().open("/portal/data").text


def test_the_client_is_answered_in_the_name_that_it_asks_for(site):
    renamed(site)
    site.close()
    site.clock = time.time
    site.open()

    with serving(site.app) as url, Client(url, site.service("mina", "marketer")) as client:
        assert client.read("hong", ["mobile"], purpose="marketing").values == {"mobile": TEL}
        assert client.write("hong", {"tel": "0101"}, purpose="marketing").permitted == ["tel"]
        assert client.read_many(["hong"], ["tel"], purpose="marketing")["hong"].values == {"tel": "0101"}


@on_both_engines
@pytest.mark.parametrize("name", ["tel", "mobile"])
def test_a_write_replaces_the_value_and_its_derived_form(site, marketer, name):
    rename(site, "ending", "last4", was="ending")
    renamed(site)

    assert write(site, marketer, {name: "010-9999"}).json["permitted"] == [name]

    assert values(site, marketer, "tel", "ending") == {"tel": "010-9999", "ending": "9999"}
    assert stored(site) == {"mobile", "last4"}
    assert "given twice" in write(site, marketer, {"tel": "1111", "mobile": "2222"}).json["detail"]
    site.assert_sound()


def test_etags_outlive_a_rename_and_a_removal_takes_the_earlier_name(site, marketer, hong):
    own, theirs = site.get(hong, "/v1/me/attributes").headers["ETag"], site.read(marketer, ["tel"]).headers["ETag"]
    renamed(site, new="cell")

    assert site.get(hong, "/v1/me/attributes").headers["ETag"] == own
    assert write(site, marketer, {"cell": "1111"}, theirs).json["written"]
    assert write(site, marketer, {"tel": "2222"}, theirs).status_code == 412
    assert site.call(hong, "DELETE", "/v1/me/attributes/tel").json["permitted"] == ["tel"]
    assert stored(site) == set()

    absent = site.read(marketer, ["cell"]).headers["ETag"]
    renamed(site, "cell", "mobile", was="tel cell")
    assert write(site, marketer, {"mobile": "3333"}, absent).json["written"]
    assert write(site, marketer, {"cell": "4444"}, absent).status_code == 412


@on_both_engines
def test_a_search_and_a_filter_find_people_stored_under_any_name_of_a_chain(site, marketer):
    renamed(site)
    site.register("ann", {"tel": TEL}, subject_policy(OPEN))
    renamed(site, "mobile", "phone", was="tel mobile")
    site.register("bob", {"mobile": TEL}, subject_policy(OPEN))

    assert stored(site) == {"tel", "mobile", "phone", "ending"}
    for name in "tel", "mobile", "phone":
        found = site.post(marketer, "/v1/search", {"attribute": name, "value": TEL, "purpose": "marketing"}).json
        listed = site.post(marketer, "/v1/filter", {"attributes": [name], "purpose": "marketing"}).json
        assert found["subjects"] == sorted(listed["subjects"]) == ["ann", "bob", "hong"]


def test_a_form_or_a_search_that_comes_with_a_rename_is_filled_in(site, marketer):
    site.edit("catalog.xml", 'name="job"', 'name="job" searchable="true"')
    site.edit("catalog.xml", ' searchable="true" label="Phone', ' label="Phone')
    site.edit("catalog.xml", "tel ending", "tel ending area")
    declare(site, '<Attribute name="area" coarsens="tel" by="first:3"/>')
    rename(site, "job", "work", was="job")
    renamed(site)
    assert [row.attribute for row in site.rows(tables.pointers) if row.term] == []

    master_rotation.rotate(site.vault, operator(), "hong")
    site.sweep()

    assert values(site, marketer, "area") == {"area": TEL[:3]}
    asked = {"attribute": "job", "value": HONG["job"], "purpose": "marketing"}
    assert site.post(marketer, "/v1/search", asked).json["subjects"] == ["hong"]


@on_both_engines
@pytest.mark.parametrize("how", ["sweep", "rotate", "restore"])
def test_a_new_key_comes_with_the_new_name_and_then_was_can_go(site, marketer, tmp_path, how):
    site.grant(marketer, ["tel"])
    renamed(site)
    site.edit("catalog.xml", ' was="tel"', "")
    assert "strand its 1 stored values" in refused(site, "--accept-wider")

    if how == "sweep":
        site.sweep(after=3600)
    elif how == "rotate":
        master_rotation.rotate(site.vault, operator(), "hong")
    else:
        site.clock.catch_up()
        assert site.run("backup", tmp_path / "backup").exit_code == 0
        assert site.run("restore", tmp_path / "backup", "--replace").exit_code == 0

    assert stored(site) == {"mobile", "ending"}
    assert publish(site).exit_code == 0
    assert values(site, site.service("pia", "marketer"), "mobile", "ending") == {"mobile": TEL, "ending": TEL[-4:]}


def test_a_new_card_gets_what_the_organization_set_under_an_earlier_name(site, hong):
    renamed(site, "prescription", "drugs")

    card = site.post(hong, "/v1/me/cards", {"label": "Work"}).json["id"]

    assert site.get(hong, f"/v1/me/attributes?card={card}").json["drugs"] == HONG["prescription"]


def test_a_rename_can_be_taken_back(site, marketer):
    renamed(site)
    write(site, marketer, {"mobile": "0101"})
    renamed(site, "mobile", "tel")

    assert values(site, marketer, "tel", "mobile") == {"tel": "0101", "mobile": "0101"}


def test_an_earlier_name_with_values_is_not_given_to_something_else(site):
    renamed(site)
    site.edit("catalog.xml", ' was="tel"', "")
    declare(site, '<Attribute name="tel"/>')

    assert "strand its 1 stored values" in refused(site, "--accept-wider")


@on_both_engines
def test_two_attributes_become_one_only_if_nobody_has_both(site, hong, marketer):
    site.edit("catalog.xml", '<Attribute name="sex" label="Sex"/>', "")
    site.edit("catalog.xml", 'name="job"', 'name="job" was="sex"')
    assert "1 records have a value of each" in refused(site, "--accept-wider")

    site.call(hong, "DELETE", "/v1/me/attributes/job")
    site.publish()

    assert values(site, marketer, "job") == {"job": HONG["sex"]}


def test_a_stored_fact_follows_a_rename_and_keeps_its_was(site, hong, marketer):
    def fact(name, path="/v1/facts"):
        assert site.post(site.admin, path, {"subject": "hong", "fact": name}).status_code == 200

    fact("under-treatment")
    renamed(site, "under-treatment", "in-care")
    save(site, hong, f'{OPEN}<Deny read="tel"><While fact="in-care"/></Deny>')

    assert values(site, marketer, "tel") == {}
    assert [one["fact"] for one in site.get(hong, "/v1/me/export").json["facts"]] == ["in-care"]
    assert "You are being treated here" in Visitor(site).sign_in().open("/portal/data").text
    site.edit("catalog.xml", ' was="under-treatment"', "")
    assert "1 people's facts" in refused(site, "--accept-wider")

    fact("in-care", "/v1/facts/retract")
    assert values(site, marketer, "tel") == {"tel": TEL}
    fact("under-treatment")
    assert publish(site, "--accept-wider").exit_code == 0
    assert values(site, marketer, "tel") == {}


@pytest.mark.parametrize(
    ("rules", "was"),
    [('<Permit purpose="billing" read="*"/>', "billing"), ('<Permit user="mina" read="*"/>', "mina")],
)
def test_a_was_stays_while_a_policy_uses_it(site, hong, rules, was):
    save(site, hong, rules)
    identities(site, '<User name="corp:mina" was="mina"/>')
    renamed(site, "billing", "invoicing")
    site.edit("identities.xml" if was == "mina" else "catalog.xml", f' was="{was}"', "")

    assert f'keep was="{was}"' in refused(site, "--accept-wider")

    save(site, hong, rules.replace("billing", "invoicing").replace("mina", "corp:mina"))
    assert publish(site).exit_code == 0


def test_a_was_stays_while_a_token_a_service_or_a_setting_uses_it(site, marketer):
    services.register(site.vault, operator(), services.Service(user="ads", name="Ads", groups=("marketer",)))
    renamed(site, "marketer", "promoter")
    site.edit("catalog.xml", ' was="marketer"', "")

    said = refused(site, "--accept-wider")

    assert [user for user in ("1 live tokens", "1 registered services", "1 settings") if user not in said] == []


def test_a_token_keeps_its_identity_under_earlier_names(site, hong):
    ward = '<Place name="ward"></Place>'
    identities(site, f'<Identity name="desk" user="ola" group="marketer">{ward}</Identity>')
    site.publish()
    there, elsewhere = site.service("ola", place="ward"), site.service("ola", "marketer")
    rename(site, "ward", "wing", was="ward")
    rename(site, "marketer", "promoter", was="marketer")
    front = f'<Identity name="front" was="desk" user="ola" group="promoter">{ward}</Identity>'
    identities(
        site,
        f'<User name="o.berg" was="ola"/><Identity name="home" user="ola" group="insurer">'
        f'<Hours from="22:00" to="23:00"/></Identity>{front}',
    )
    site.publish()

    assert values(site, there, "tel") == values(site, there, "tel", identity="desk") == {"tel": TEL}
    assert site.read(elsewhere, ["tel"]).json["denied"] == {"tel": "identity"}
    everyone = {"attributes": ["tel"], "purpose": "marketing", "identity": "desk"}
    assert site.post(there, "/v1/filter", everyone).json["subjects"] == ["hong"]


def test_the_settings_may_go_on_naming_a_group_and_a_place_as_they_were(site, hong):
    save(site, hong, '<Permit group="marketer" read="tel"><Place name="ward"/></Permit>')
    rename(site, "ward", "wing", was="ward")
    renamed(site, "marketer", "promoter")
    issuer = Issuer(site.clock)
    mapped = issuer.settings(more=f'audience = "{AUDIENCE}"\ngroups = {{ Sales = "marketer" }}')
    configure(site, f'{mapped}[sign_in.places]\nward = ["127.0.0.0/8"]')
    token = issuer.token(groups=["Sales"])

    try:
        assert values(site, token, "tel") == {"tel": TEL}
        everyone = site.post(token, "/v1/filter", {"attributes": ["tel"], "purpose": "marketing"})
        assert everyone.json["subjects"] == ["hong"]
    finally:
        issuer.close()
    issued = site.run("token", "--user", "pia", "--group", "marketer", "--place", "ward")
    assert (issued.exit_code, "warning" in issued.stderr) == (0, False)


def test_a_handle_outlives_the_rename_of_its_service(site):
    with site.vault.write() as tx:
        handles.give(tx, "ads", card := subjects.require(tx, "hong"))
    handle = handles.name(site.vault, "ads", card, by_handle=True)
    identities(site, '<User name="promo" was="ads"/>')
    site.publish()

    answers = [values(site, site.service(user, "marketer"), "tel", subject=handle) for user in ("ads", "promo", "pia")]

    assert answers == [{"tel": TEL}, {"tel": TEL}, {}]


def test_a_gateway_may_ask_in_earlier_names(site, hong):
    save(site, hong, f'{OPEN}<Deny user="mina" purpose="marketing" read="tel"/>')
    identities(site, '<User name="m.park" was="mina"/>')
    for old, new in ("tel", "mobile"), ("marketer", "promoter"), ("marketing", "offers"):
        renamed(site, old, new)
    site.app = create_app(site.vault, Sources((Document("root.xml", policy(rule())),)))
    gateway = site.token(Role.GATEWAY, "front-door")

    decisions = [site.post(gateway, ONE, access(user=user)).json["decision"] for user in ("mina", "m.park", "pia")]

    assert decisions == [False, False, True]
