"""A change that is cut off leaves all of itself or nothing."""

import os
from itertools import count
from pathlib import Path

import pytest

from mortdb.errors import DatabaseError
from mortdb.services.admin.verify import verify
from mortdb.services.approval import basis_sets
from mortdb.services.approval.decisions import propose
from mortdb.storage import engines
from tests.support import workers
from tests.support.workers import (
    approve,
    approve_set,
    build,
    die_during,
    import_data,
    in_processes,
    interrupted,
    propose_set,
    scaled,
)

# Each change, and the least number of points before its commit.
CHANGES = pytest.mark.parametrize(
    ("change", "points"), [(import_data, 3), (build, 7), (approve, 2), (propose_set, 5), (approve_set, 3)]
)
USER = "chief-actuary"


def ready(site):
    session = site.session("actuary")
    propose(session, scaled(session, "alone", 0.9), effective="2130-01-01", reason="Why")
    pair = [scaled(session, basis, 0.9) for basis in ("upper", "lower")]
    basis_sets.propose_set(session, "pair", pair, effective="2130-01-01", reason="Why")
    for basis in ("upper", "lower"):
        scaled(session, basis, 0.8)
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
    # These read once more after their last event, so they learn of the loss before they commit.
    reads_again = change in (build, propose_set, approve_set)
    assert ("Nothing was changed" if reads_again else "made in full or not at all") in said[-1]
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
