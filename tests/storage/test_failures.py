"""A change that is cut off leaves all of itself or nothing."""

import os
from itertools import count
from pathlib import Path

import pytest

from mortdb.errors import DatabaseError
from mortdb.services.admin.verify import verify
from mortdb.storage import engines, versions
from tests.support import workers
from tests.support.sites import decide
from tests.support.workers import approve, build, die_during, import_data, in_processes, interrupted

# Each change, and the least number of points before its commit.
CHANGES = pytest.mark.parametrize(("change", "points"), [(import_data, 3), (build, 7), (approve, 2)])
USER = "chief-actuary"


def ready(site):
    with site.db().read() as connection:
        (version,) = versions.find(connection, basis="approved", version=2)
    decide(site, "actuary", version, "proposed")
    site.close()
    return site


def assert_whole(site, untouched, change):
    """The site holds exactly what the change gives when nothing stops it."""
    change(untouched.session(USER))
    assert site.counts() == untouched.counts()
    assert verify(site.session()).ok


@CHANGES
def test_a_killed_process_leaves_all_of_its_change_or_none(new_site, dialect, change, points):
    site, untouched = (ready(new_site(dialect)) for _ in range(2))
    before = site.counts()
    for point in count(1):
        assert in_processes((die_during, change, site.address(USER), point)) == ["killed"]
        if site.counts() != before:
            break
    assert point > points
    assert_whole(site, untouched, change)


@CHANGES
def test_a_lost_connection_leaves_all_of_its_change_or_none(new_site, change, points):
    site, untouched = (ready(new_site("postgresql")) for _ in range(2))
    before, session = site.counts(), site.session(USER)

    def cut(connection):
        with site.client(USER) as client:
            client.execute(
                "SELECT pg_terminate_backend(%s, 5000)", [engines.driver(connection).info.backend_pid]
            )

    said = []
    while site.counts() == before:
        with interrupted(len(said) + 1, cut):
            try:
                change(session)
            except DatabaseError as error:
                said.append(str(error))
    assert len(said) >= points
    assert all("was lost. Nothing was changed" in message for message in said[:-1])
    # A build reads once more after its last event, so it learns of the loss before it commits.
    assert ("Nothing was changed" if change is build else "made in full or not at all") in said[-1]
    assert_whole(site, untouched, change)


@pytest.mark.skipif(os.name != "posix", reason="limits the size of a process's files")
@pytest.mark.parametrize("change", [import_data, build])
def test_a_disk_that_takes_no_more_leaves_the_file_as_it_was(new_site, change):
    site, untouched = (ready(new_site("sqlite")) for _ in range(2))
    before = site.counts()
    for size in (1000, 40_000, 70_000):
        (said,) = in_processes((workers.with_room_for, size, change, site.address(USER)))
        assert "Check that its disk is there and not full" in said
        assert site.counts() == before
    change(site.session(USER))
    assert_whole(site, untouched, change)


@pytest.mark.parametrize("change", [import_data, build])
def test_a_full_database_says_so_and_is_left_as_it_was(site, change):
    before = site.counts()
    if site.server:
        # Filling a server's disk takes a mount of its own, so this raises the server's error for it.
        with site.client() as client:
            client.execute(
                "CREATE FUNCTION no_room() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END';"
                "CREATE TRIGGER no_room BEFORE INSERT ON rates EXECUTE FUNCTION no_room();"
                "CREATE TRIGGER no_room BEFORE INSERT ON observations EXECUTE FUNCTION no_room()"
            )

    def fill_up(connection):
        if not site.server:
            connection.exec_driver_sql("PRAGMA max_page_count = 1")

    with interrupted(1, fill_up), pytest.raises(DatabaseError, match=r"no room left\. Nothing was changed"):
        change(site.session(USER))
    assert site.counts() == before


def test_a_damaged_file_says_to_restore_a_backup(file_site):
    path = Path(file_site.name)
    path.write_bytes(path.read_bytes()[:20_000])
    with pytest.raises(DatabaseError, match=r"is damaged\. Restore a backup"):
        verify(file_site.session())
