"""Opening a database, and the journal."""

import socket
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path

import numpy as np
import pytest
from sqlalchemy import make_url, select

from mortdb.errors import DatabaseError, InputError, RefusedError
from mortdb.services.admin.verify import verify
from mortdb.storage import bulk, tables
from mortdb.storage import journal as journal_module
from mortdb.storage.database import Database
from mortdb.storage.schema import upgrade
from tests.support.sites import add_figure, draft


@pytest.mark.parametrize("name", ["plain.db", "a b?c#d%41.db", "dödlighet.db"])
def test_a_file_has_exactly_the_name_given(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    upgrade(Database(name))
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_a_sqlite_url_is_a_path(tmp_path):
    assert Database(f"sqlite:///{tmp_path / 'a.db'}").path == tmp_path / "a.db"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mysql://me:s3cret@localhost/a", "not mysql"),
        ("postgresql:/me:s3cret@localhost/a", "cannot be read"),
        ("postgresql://me:s3cret@localhost:port/a", "cannot be read"),
        ("postgresql://me:a@s3cret@localhost/a", "write @ as %40"),
        ("host=localhost password=s3cret", "cannot be read"),
        ("sqlite://a.db", "three slashes"),
        (":memory:", "a place where it lasts"),
    ],
)
def test_a_bad_url_is_refused_without_its_password(text, message):
    with pytest.raises(InputError, match=message) as refusal:
        Database(text)
    assert "s3cret" not in str(refusal.value)


def test_a_label_has_no_password():
    db = Database("postgres://me:s3cret@localhost:5433/a?password=s3cret&sslpassword=s3cret")
    assert (db.label, db.dialect) == ("postgresql://me@localhost:5433/a", "postgresql")
    assert "s3cret" not in repr([db, db.location])


def test_a_user_cannot_be_declared_on_postgresql():
    with pytest.raises(InputError, match="the acting user is the login"):
        Database("postgresql://localhost/a", "chief-actuary")


def test_an_unreachable_server_says_why_without_the_password(site_server):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # ours, and not listening
        wrong = make_url(site_server.url(login="owner")).set(password="s3cret")
        for url, message in [
            (f"postgresql://me:s3cret@127.0.0.1:{closed.getsockname()[1]}/a", "refused"),
            (wrong.set(database="nothing").render_as_string(False), "authentication failed|does not exist"),
            (site_server.url("nothing", "owner"), '"nothing" does not exist'),
            (wrong.update_query_dict({"sslmod": "require"}).render_as_string(False), "sslmod"),
        ]:
            with pytest.raises(DatabaseError, match=f"Cannot connect to .*({message})") as failure:
                upgrade(Database(url))
            assert "s3cret" not in str(failure.value)


def test_a_file_that_is_no_database_is_left_alone(tmp_path):
    (path := tmp_path / "deaths.csv").write_text("age,deaths\n" * 100)
    for place, message in [
        (path, "not a SQLite database"),
        (tmp_path, "cannot be opened"),
        (tmp_path / "a/b.db", "no folder"),
    ]:
        with pytest.raises(DatabaseError, match=message):
            upgrade(Database(place))
    assert path.read_text() == "age,deaths\n" * 100


def test_a_read_is_one_snapshot_and_cannot_write(site):
    count = "SELECT count(*) FROM versions"
    with site.db().read() as connection:
        draft(site)
        assert connection.exec_driver_sql(count).scalar() == site.query(count)[0][0] - 1
    with pytest.raises(DatabaseError, match="read-only"), site.db().read() as connection:
        connection.exec_driver_sql("CREATE TABLE mine (a integer)")


def test_a_write_that_raises_leaves_none_of_its_events(site):
    before = site.counts()
    with pytest.raises(ZeroDivisionError), site.db().write() as journal:  # noqa: PT012
        add_figure(journal, 1.0)
        add_figure(journal, 1 / 0)
    assert site.counts() == before


def test_a_write_that_swallows_a_refusal_commits_nothing(site):
    before = site.counts()
    with pytest.raises(DatabaseError, match="nothing was changed"), site.db().write() as journal:  # noqa: PT012
        add_figure(journal, 1.0)
        with pytest.raises(RefusedError):
            journal.record("approve", "nothing")
    assert site.counts() == before


def test_a_write_inside_a_write_fails_at_once(file_site):
    with file_site.db().write(), pytest.raises(RuntimeError, match="wait for itself"), file_site.db().write():
        pass


@pytest.mark.parametrize("value", [float("nan"), np.inf, np.float32("nan")])
def test_nan_is_refused_where_sqlite_would_store_it_as_missing(file_site, value):
    row = {"sex": "male", "year": 2000, "age": 1, "deaths": value, "exposure": None}
    message = r"observations\.deaths, row 1: .* not a finite number"
    with pytest.raises(InputError, match=message), file_site.db().write() as journal:
        journal.record("import", "a@1", "", {tables.observations: [row]})


@pytest.mark.parametrize("text", ["a\0b", "a\udcffb"])
def test_text_that_a_database_cannot_hold_is_refused(site, text):
    with pytest.raises(InputError, match="cannot be stored"), site.db().write() as journal:
        add_figure(journal, 1.0, text)


def test_doubles_come_back_bit_for_bit(site):
    bits = np.random.default_rng(1).integers(0, 0x7FE0000000000000, 2000)
    values = np.concatenate([bits.view(float), -bits.view(float), [5e-324, 2.0**53 + 2, 3.0, -0.0]])
    given = {"value": values} | {name: ["x"] * len(values) for name in ("source", "table_name", "measure")}
    with site.db().write() as journal:
        event_id = journal.record("figures", "x", "å", {tables.published_figures: given})
    with site.db().read() as connection:
        stored = bulk.read(connection, tables.published_figures, event_id)
    assert np.array(stored["value"]).tobytes() == (values + 0.0).tobytes()
    assert stored["line"] == list(range(1, len(values) + 1))
    assert verify(site.session()).ok


def test_times_are_utc_whatever_the_zone_given_or_the_servers(site):
    if site.server:
        with site.client() as client:
            client.execute(f"ALTER DATABASE {site.name} SET timezone = 'Pacific/Kiritimati'")
            client.execute(f"ALTER DATABASE {site.name} SET datestyle = 'German'")
    stockholm = datetime(2026, 1, 1, 13, tzinfo=timezone(timedelta(hours=1)))
    due = tables.jobs.c.next_due_at
    with site.db().read() as connection:
        found = connection.scalar(select(due).where(due == stockholm))
    assert (found.hour, found.tzinfo) == (12, UTC)
    draft(site)
    assert verify(site.session()).ok


def test_recorded_times_increase_although_the_clock_goes_back(file_site, monkeypatch):
    class Stopped(datetime):
        @classmethod
        def now(cls, tz):
            return datetime(2001, 1, 1, tzinfo=tz)

    monkeypatch.setattr(journal_module, "datetime", Stopped)
    draft(file_site), draft(file_site)
    times = file_site.query("SELECT recorded_at FROM audit_events ORDER BY id")
    assert times == sorted(set(times))


def test_an_archived_file_verifies_and_refuses_a_change(file_site):
    path = Path(file_site.name)
    path.chmod(0o444)
    path.parent.chmod(0o555)
    try:
        assert verify(file_site.session()).ok
        with pytest.raises(DatabaseError, match="is read-only"):
            draft(file_site)
    finally:
        path.parent.chmod(0o755)
    assert list(path.parent.iterdir()) == [path]
