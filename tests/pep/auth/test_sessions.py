import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from pep.audit import reading
from pep.auth import admission, credentials, sessions, tokens, upkeep
from pep.base.caller import Role, operator
from pep.base.errors import Conflict, TicketRefused
from pep.database import sign_in_tables
from pep.database.schema import metadata
from tests.pep.auth.parts import DAY, PASSWORD, link, own_ticket, redeem, session, sign_in, whoami
from tests.pep.rig import HONG, on_both_engines

TABLES = (sign_in_tables.accounts, sign_in_tables.sessions, sign_in_tables.links, sign_in_tables.failures)


def rows(site):
    with site.vault.database.read() as connection:
        return [connection.scalar(sa.select(sa.func.count()).select_from(table)) for table in TABLES]


def test_a_link_signs_in_once_for_a_short_time(site):
    said = {"secret": link(site, "link")}
    token = site.post(None, "/v1/sign-in/link", said).json["token"]
    assert site.post(None, "/v1/sign-in/link", said).status_code == 401
    assert sessions.is_recent(site.vault, admission.admit(site.vault, token))
    site.clock.advance(1799)
    assert not sessions.is_recent(site.vault, admission.admit(site.vault, token))
    site.clock.advance(1)
    assert whoami(site, token).status_code == 401


def test_every_credential_of_a_subject_carries_their_identifier_but_not_into_the_log(site):
    for token in (session(site, "newcomer"), site.person("newcomer")):
        caller = admission.admit(site.vault, token)
        assert caller.identifier == "newcomer"
        assert "newcomer" not in f"{caller} {caller.for_audit()} {list(reading.export(site.vault))}"


@pytest.mark.parametrize("credential", [session, lambda site: site.person()], ids=["session", "token"])
def test_signing_out_ends_one_credential_and_its_tickets(site, credential):
    phone, laptop = credential(site), credential(site)
    phones, laptops = own_ticket(site, phone), own_ticket(site, laptop)
    assert site.post(phone, "/v1/sign-out").json == {"revocation": "done"}
    assert [whoami(site, token).status_code for token in (phone, laptop)] == [401, 200]
    with pytest.raises(TicketRefused):
        site.fetch(phones)
    assert site.fetch(laptops) == {"tel": HONG["tel"]}


@on_both_engines
def test_disabling_ends_everything_and_enabling_brings_back_only_the_password(site, account, hong):
    grants, reset = [own_ticket(site, token) for token in (account, hong)], link(site, "reset")
    credentials.disable(site.vault, operator(), "hong")
    assert sign_in(site).status_code == 401
    for grant in grants:
        with pytest.raises(TicketRefused):
            site.fetch(grant)
    for issue in (site.person, lambda: link(site, "link")):
        with pytest.raises(Conflict, match="disabled"):
            issue()

    credentials.enable(site.vault, operator(), "hong")
    assert [answer.status_code for answer in (whoami(site, account), whoami(site, hong), redeem(site, reset))] == [
        401
    ] * 3
    assert site.fetch(own_ticket(site, sign_in(site).json["token"])) == {"tel": HONG["tel"]}


def test_export_lists_credentials_without_secrets_and_erasure_removes_them(site, account):
    secret = link(site, "reset")
    sign_in(site, password="wrong")
    exported = site.get(account, "/v1/me/export")
    assert exported.json["account"] == {"subject": "hong", "has_password": True, "disabled": False}
    assert [one["method"] for one in exported.json["sessions"]] == ["invitation"]
    assert [one["kind"] for one in exported.json["links"]] == ["reset"]
    assert not any(text in exported.text for text in (secret, account, "argon2"))
    assert site.call(account, "DELETE", "/v1/me").status_code == 200
    assert rows(site) == [0, 0, 0, 1], "only the address's count is left"
    assert sign_in(site).status_code == 401


def test_no_name_or_secret_is_readable_in_any_file(site):
    name = "patient-4711"
    site.register(name)
    secrets = [redeem(site, link(site, "invitation", name)).json["token"], link(site, "reset", name), site.person(name)]
    sign_in(site, name, "a wrong guess")
    sign_in(site, "mistyped-name")
    stored = b"".join(file.read_bytes() for file in site.home.folder.iterdir() if file.is_file())
    assert b"sign_in_links" in stored
    for text in (name, "mistyped-name", PASSWORD, "argon2", "192.0.2.1", *secrets):
        assert text.encode() not in stored


@on_both_engines
def test_expired_rows_do_not_pile_up(site):
    for name in "abc":
        session(site, name), link(site, "link", name), sign_in(site, name, address=f"192.0.2.{ord(name)}")
        site.token(Role.SERVICE, name, seconds=60)
        site.clock.advance(DAY)
    assert rows(site) == [0, 1, 1, 2]
    site.clock.advance(30 * DAY)
    upkeep.sweep(site.vault)
    assert rows(site) == [0, 0, 0, 0]
    assert [token.powers.role for token in tokens.issued(site.vault)] == [Role.ADMIN]


@on_both_engines
def test_the_migration_makes_the_declared_tables(site):
    names = {table.name for table in TABLES}
    only_these = {"include_object": lambda _, name, kind, *__: kind != "table" or name in names}
    with site.vault.database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection, opts=only_these), metadata) == []
