import pytest

from pdp.errors import PolicyError
from pdp.xpacml.publication import Publication
from pep.database import tables
from tests.pep.operations.renaming import declare, identities, publish, refused, rename, save
from tests.pep.portal.visitor import Visitor
from tests.pep.rig import on_both_engines, subject_policy

STAFF = '<Permit group="staff" read="*"/>'
NOT_NIGHTS = f'{STAFF}<Deny user="night-desk" read="*"/>'
NIGHT_DESK = '<Identity name="night-desk" user="ola" group="marketer"/>'
NIGHTS = NIGHT_DESK.replace("night-desk", "nights")


def tel(site, token, subject="hong", name="tel"):
    answer = site.read(token, [name], subject).json
    return "permit" if answer["permitted"] else "ask" if answer["ask"] else answer["denied"][name]


def told(site, token):
    return [entry for entry in site.get(token, "/v1/me/history").json["entries"] if entry["event"] == "publish-wider"]


@pytest.fixture
def ola(site):
    identities(site, NIGHT_DESK)
    site.publish()
    return site.service("ola")


@on_both_engines
def test_an_identity_is_renamed_only_with_was(site, hong, ola):
    save(site, hong, NOT_NIGHTS)
    identities(site, NIGHTS)

    for said in refused(site, "--dry-run"), refused(site):
        assert "a no of 1 person would stop holding" in said
        assert 'give was="night-desk" to the identity "nights"' in said
        assert "hong" not in said
    assert tel(site, ola) == "subject"

    identities(site, NIGHTS.replace("/>", ' was="night-desk"/>'))
    assert publish(site).exit_code == 0
    assert (tel(site, ola), told(site, hong)) == ("subject", [])


def test_a_first_identity_does_not_step_around_an_ask(site, hong):
    kim = site.service("kim", "marketer")
    save(site, hong, f'{STAFF}<Ask user="kim" read="tel"/>')
    identities(site, '<Identity name="day-desk" user="kim" group="marketer"/>')

    assert "an Ask would no longer hold for a user who gets a first identity" in refused(site)
    assert tel(site, kim) == "ask"


def test_a_new_attribute_that_takes_the_place_of_a_denied_one_is_refused(site, hong, marketer):
    save(site, hong, '<Permit read="*"/><Deny read="tel"/>')
    declare(site, '<Attribute name="mobile"/>')
    site.edit("catalog.xml", 'needs="name address tel sex job"', 'needs="name address tel mobile sex job"')
    site.edit("organization.xml", "address tel sex job", "address mobile sex job")

    assert 'give was="tel" to the attribute "mobile", and remove "tel"' in refused(site)


def test_an_attribute_that_is_renamed_with_was_stays_denied(site, hong, marketer):
    save(site, hong, '<Permit read="*"/><Deny read="tel"/>')
    rename(site, "tel", "mobile", was="tel")

    assert publish(site).exit_code == 0
    assert [tel(site, marketer, name=name) for name in ("tel", "mobile", "job")] == ["subject", "subject", "permit"]


def test_a_subgroup_is_renamed_only_with_was(site, hong, marketer):
    save(site, hong, f'{STAFF}<Deny group="marketer" read="tel"/>')
    before = {file: file.read_text() for file in site.policies.glob("*.xml")}
    declare(site, '<Group name="promoter" within="staff"/>')
    site.edit("organization.xml", "marketer", "promoter")

    rehearsal = publish(site, "--dry-run")
    assert (rehearsal.exit_code, "equivalent" in rehearsal.output) == (1, False)
    assert 'give was="marketer" to the group "promoter"' in refused(site)

    for file, text in before.items():
        file.write_text(text)
    rename(site, "marketer", "promoter", was="marketer")
    assert publish(site).exit_code == 0
    assert [tel(site, token) for token in (marketer, site.service("pia", "promoter"))] == ["subject", "subject"]


@on_both_engines
def test_what_an_admin_accepts_is_in_the_log_and_in_the_history_of_those_it_touches(site, hong, ola):
    save(site, hong, STAFF)
    for label in "Work", "Club":
        made = site.post(hong, "/v1/me/cards", {"label": label, "policy": subject_policy(NOT_NIGHTS)})
        assert made.status_code == 201
    site.register("ann", policy=subject_policy(NOT_NIGHTS))
    site.register("bob", policy=subject_policy(STAFF))
    identities(site, NIGHTS)
    assert "a no of 2 people" in refused(site)
    assert publish(site, "--dry-run", "--accept-wider").exit_code == 0
    assert (tel(site, ola, "ann"), told(site, hong)) == ("subject", [])

    assert "2 people" in publish(site, "--accept-wider").stderr

    assert tel(site, ola, "ann") == "permit"
    assert [len(told(site, site.person(name))) for name in ("hong", "ann", "bob")] == [1, 1, 0]
    (entry,) = told(site, hong)
    assert (entry["by"]["role"], entry["policies"]) == ("operator", {"organization": 3})
    assert entry in site.get(hong, "/v1/me/export").json["history"]
    assert '"accepted_wider":{"people":2' in site.run("audit", "export").stdout
    assert "may now allow more than you meant" in Visitor(site).sign_in().open("/portal/history").text
    site.assert_sound()


def test_accepting_does_not_publish_what_would_break_a_policy(site, hong):
    save(site, hong, '<Deny group="insurer" read="*"/>')
    rename(site, "insurer", "broker")

    assert 'was="insurer"' in refused(site, "--accept-wider")


def test_a_permit_that_would_reach_further_can_be_accepted_too(site, hong):
    site.edit("catalog.xml", 'name="insurer"', 'name="insurer" within="marketer"')

    assert "--accept-wider" in refused(site)
    assert publish(site, "--accept-wider").exit_code == 0
    assert len(told(site, hong)) == 1


def test_a_record_that_cannot_be_opened_is_not_taken_to_hold_no_no(site, ola):
    with site.vault.database.write() as connection:
        connection.execute(tables.policies.update().values(sealed=b"\x01damaged"))
    identities(site, NIGHTS)

    assert "cannot be read" in refused(site)
    assert publish(site, "--accept-wider").exit_code == 0


@on_both_engines
@pytest.mark.parametrize("late", ["save", "register", "card"])
def test_a_policy_that_comes_during_the_comparison_is_compared_whatever_its_clock(site, hong, ola, monkeypatch, late):
    identities(site, NIGHTS)
    write = site.vault.write

    def just_before_the_lock(state_lock=None):
        if state_lock == "exclusive":
            site.clock.advance(-86400)
            {
                "save": lambda: save(site, hong, NOT_NIGHTS),
                "register": lambda: site.register("ann", policy=subject_policy(NOT_NIGHTS)),
                "card": lambda: site.post(hong, "/v1/me/cards", {"label": "A", "policy": subject_policy(NOT_NIGHTS)}),
            }[late]()
        return write(state_lock)

    monkeypatch.setattr(site.vault, "write", just_before_the_lock)

    with pytest.raises(PolicyError, match="a no of 1 person"):
        site.publish()


def test_each_distinct_policy_is_compared_once(site, ola, monkeypatch):
    for name in "ann", "bob", "cy":
        site.register(name, policy=subject_policy(STAFF))
    compared, lapse = [], Publication.lapse
    monkeypatch.setattr(Publication, "lapse", lambda self, text: compared.append(text) or lapse(self, text))
    identities(site, NIGHTS)

    site.publish()

    assert len(compared) == len(set(compared)) == 2


def test_the_dry_run_says_how_many_people_reach_each_new_name(site, hong):
    save(site, hong, STAFF)
    site.post(hong, "/v1/me/cards", {"label": "Work", "policy": subject_policy('<Permit read="*"/>')})
    site.register("ann", policy=subject_policy('<Permit group="doctor" read="*"/>'))
    declare(site, '<Attribute name="fax" label="Phone number"/><Group name="cook" within="staff"/><Group name="vet"/>')

    result = publish(site, "--dry-run")

    assert result.exit_code == 0
    assert 'The new attribute "fax" is reached by the * of 2 people' in result.stdout
    assert 'It has the label of "tel"' in result.stdout
    assert 'The new group "cook" is reached through a wider group by the rules of 1 person' in result.stdout
    assert 'The new group "vet" is reached through a wider group by the rules of 0 people' in result.stdout


def test_an_attribute_that_somebodys_bits_name_is_not_removed(site, hong):
    declare(site, fax := '<Attribute name="fax"/>')
    site.publish()
    save(site, hong, '<Bits attribute="fax" value="r-----"/>')
    site.edit("catalog.xml", fax, "")

    assert "attribute `fax` is removed" in refused(site, "--accept-wider")
    assert site.put_policy(hong, '<Bits attribute="pager" value="r-----"/>').status_code == 422
