import os
import sqlite3
import threading
from contextlib import closing

import pytest
import sqlalchemy as sa

from pep.base.errors import Unavailable
from pep.database import tables
from pep.database.backend import Limits
from pep.database.engine import Database
from pep.database.prepared import Prepared
from pep.database.retries import Contended, retrying
from pep.database.sqlite import has_wal_reset_bug
from tests.pep.cluster import until
from tests.pep.rig import MARKETABLE, on_both_engines

on_postgresql = pytest.mark.parametrize("engine", [pytest.param("postgresql", marks=pytest.mark.drill)])


def run(database, statement):
    with closing(Database(str(database), database.file and database.file.parent)) as other, other.write() as connection:
        connection.exec_driver_sql(statement)


@on_both_engines
def test_a_process_stops_serving_once_a_later_version_has_migrated(site, marketer, hong):
    grant = site.grant(marketer)

    run(site.vault.store.database, "UPDATE store_version SET version_num = 'future'")
    assert site.post(None, "/store/v1/fetch", {"ticket": grant["ticket"], "proof": ""}).status_code == 503
    assert site.get(None, "/readyz").json["status"] == "degraded"

    run(site.vault.database, "UPDATE keys_version SET version_num = 'future'")
    for answer in (site.read(marketer), site.put_policy(hong, ""), site.get(None, "/readyz")):
        assert answer.status_code == 503
        assert "a later version of Sayso; upgrade this process" in answer.json["detail"]
    assert site.get(None, "/healthz").status_code == 200


@on_both_engines
def test_what_the_first_release_reads_for_every_request_is_an_outage_to_it(site):
    """It answers 503 to an OperationalError, and 500 to any other."""
    reads = {
        site.vault.database: "state.id FROM state",
        site.vault.store.database: "trusted_keys.store FROM trusted_keys",
    }
    for database, read in reads.items():
        with database.read() as connection, pytest.raises(sa.exc.OperationalError):
            connection.exec_driver_sql(f"SELECT {read}")


@pytest.mark.parametrize(
    ("version", "affected"),
    [
        ("3.40.1", 1),
        ("3.44.5", 1),
        ("3.44.6", 0),
        ("3.45.1", 1),
        ("3.50.7", 0),
        ("3.51.2", 1),
        ("3.51.3", 0),
        ("3.53.0", 0),
    ],
)
def test_which_sqlite_has_the_wal_reset_bug(version, affected):
    assert has_wal_reset_bug(tuple(map(int, version.split(".")))) == affected


def test_on_sqlite_no_other_process_commits_until_the_checkpoint_after_a_commit_is_over(tmp_path, monkeypatch):
    with closing(Database("a.db", tmp_path)) as one, closing(Database("a.db", tmp_path)) as other:
        other.serve(Limits(statement_seconds=0.05))
        commit, tried = one.engine.dialect.do_commit, []

        def checkpointing(connection):
            commit(connection)  # SQLite's own lock is free from here on
            with pytest.raises(Unavailable, match="lock") as refused, other.write():
                pass
            with pytest.raises(Unavailable, match="lock"):
                other.scrub()
            tried.append(refused)

        monkeypatch.setattr(one.engine.dialect, "do_commit", checkpointing)
        with one.write() as connection:
            connection.exec_driver_sql("CREATE TABLE t (a)")

        assert tried
        assert other.condition().fault is None


def test_on_sqlite_a_writer_that_never_ends_gives_503(make_site):
    site = make_site(database={"statement_seconds": 1})
    with closing(sqlite3.connect(site.vault.database.file)) as stuck:
        stuck.execute("BEGIN IMMEDIATE")
        assert "lock" in site.get(None, "/readyz").json["failing"]["keys"]

    assert site.get(None, "/readyz").json == {"status": "ready"}


def test_an_act_that_has_committed_is_not_repeated(site):
    attempts = []

    def act():
        with site.vault.write():
            attempts.append(1)
        raise Contended

    with pytest.raises(Contended):
        retrying(act)
    assert len(attempts) == 1


def fail(database, table, error, times):
    run(
        database,
        f"""CREATE SEQUENCE tries; CREATE FUNCTION fail() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
            IF nextval('tries') <= {times} THEN RAISE {error}; END IF; RETURN NEW; END $$;
        CREATE TRIGGER fail BEFORE INSERT ON {table} FOR EACH ROW EXECUTE FUNCTION fail()""",
    )


@on_postgresql
@pytest.mark.parametrize(("times", "status", "tel"), [(2, 200, "new"), (5, 503, MARKETABLE["tel"])])
def test_serialization_failures_are_retried_a_few_times(site, hong, marketer, times, status, tel):
    fail(site.vault.database, "audit_entries", "serialization_failure", times)
    fail(site.vault.store.database, "cells", "serialization_failure", 2)

    assert site.call(hong, "PATCH", "/v1/me/attributes", {"tel": "new"}).status_code == status

    assert site.read(marketer).json["values"]["tel"] == tel
    assert sum(row.event == "write" for row in site.rows(tables.audit_entries)) == (status == 200)
    site.assert_sound()


@on_postgresql
def test_a_request_that_loses_a_deadlock_is_served_again(make_site, cluster):
    site = make_site(database={"lock_seconds": 30})
    site.register()
    hong, role, answers = site.person(), site.vault.database.engine.url.username, []
    request = threading.Thread(target=lambda: answers.append(site.put_policy(hong, "")))
    with cluster.connect() as rival:
        rival.execute(f"SET deadlock_timeout = '1min'; SELECT FROM {role}.audit_heads FOR UPDATE")
        cluster.sql(f"ALTER ROLE {role} SET deadlock_timeout = '2s'")
        site.vault.database.engine.dispose()
        request.start()
        until(lambda: cluster.sql("SELECT FROM pg_stat_activity WHERE wait_event = 'transactionid'"))
        rival.execute(f"SELECT FROM {role}.subjects FOR UPDATE")
    request.join()

    assert answers[0].status_code == 200


@on_postgresql
def test_a_roles_defaults_change_neither_isolation_nor_durability_and_the_pool_is_bounded(make_site, cluster):
    database = make_site(database={"pool_size": 1, "lock_seconds": 1}).vault.database
    for setting in ("default_transaction_isolation = serializable", "synchronous_commit = off"):
        cluster.sql(f"ALTER ROLE {database.engine.url.username} SET {setting}")
    database.engine.dispose()

    with database.write() as connection:
        names = ("transaction_isolation", "synchronous_commit", "statement_timeout")
        assert [connection.exec_driver_sql(f"SHOW {name}").scalar() for name in names] == [
            "read committed",
            "on",
            "10s",
        ]
        assert connection.connection.driver_connection.info.get_parameters()["keepalives_idle"] == "10"
        with pytest.raises(Unavailable, match="pool"), database.read():
            pass


@on_postgresql
def test_a_server_inserts_many_rows_in_few_statements_and_counts_them(site):
    database = site.vault.database
    insert = Prepared(database.upsert(tables.revocations).on_conflict_do_nothing())
    with database.write() as connection:
        assert insert.each(connection, [{"basis": str(number % 1100)} for number in range(1200)]) == 1100
        assert connection.scalar(sa.text("SELECT count(DISTINCT cmin::text) FROM revocations")) == 3


def test_on_sqlite_many_rows_go_in_with_no_copy_of_the_pages_in_a_temporary_file(site, tmp_path):
    insert, scratch = Prepared(tables.revocations.insert(), ["basis"]), tmp_path / "scratch"
    scratch.mkdir()
    os.utime(scratch, (0, 0))  # such a file is unlinked at once, which leaves only this trace
    with closing(sqlite3.connect(":memory:")) as any_connection:  # the setting is the whole process's
        any_connection.execute(f"PRAGMA temp_store_directory = '{scratch}'")
        try:
            with site.vault.database.write() as connection:
                assert insert.each(connection, [{"basis": os.urandom(100).hex()} for _ in range(3000)]) == 3000
        finally:
            any_connection.execute("PRAGMA temp_store_directory = ''")
    assert scratch.stat().st_mtime == 0
