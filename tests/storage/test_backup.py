import gzip
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

import pytest

from mortdb.errors import DatabaseError, InputError, RefusedError
from mortdb.services.admin import admin
from mortdb.services.admin.verify import verify
from mortdb.storage import hashes, tables, versions
from mortdb.storage.database import revision_of
from mortdb.storage.entries import Entries
from tests.support.sites import DRIVER_ERRORS, draft

OTHER = {"sqlite": "postgresql", "postgresql": "sqlite"}


def entries(site):
    with site.db().read() as connection:
        return list(Entries(connection, tables.recorded_tables()))


def is_blank(site):
    if not site.server:
        return not any(Path(site.name).parent.iterdir())
    with site.db().transaction(write=False) as connection:
        return revision_of(connection) is None


@pytest.mark.parametrize("target_dialect", OTHER)
def test_a_restore_keeps_every_value_actor_and_time_and_appends_one_event(
    site, new_site, target_dialect, tmp_path
):
    backed_up = admin.backup(site.session("scheduler"), tmp_path / "backup")
    target = new_site(target_dialect, "blank")
    assert admin.restore(target.session(), tmp_path / "backup").head == backed_up.head
    *restored, last = entries(target)
    assert restored == entries(site)
    assert (last.event["action"], last.event["actor"]) == ("restore", "owner")
    assert verify(target.session(), head=backed_up.head).ok
    with target.client() as client, pytest.raises(DRIVER_ERRORS, match="cannot be changed"):
        client.execute("DELETE FROM rates")
    assert draft(target, "approved", "owner").version == 3


def test_a_copy_there_and_back_keeps_the_chain_and_logs_no_password(site, new_site):
    there, back = new_site(OTHER[site.dialect], "blank"), new_site(site.dialect, "blank")
    head = admin.copy(site.session(), there.address()[0]).head
    admin.copy(there.session(), back.address()[0])
    assert entries(back)[:-2] == entries(site)
    assert verify(back.session(), head=head).ok
    password = (site.server or there.server).url(login="owner").split(":")[2].partition("@")[0]
    assert password not in str([entry.event for entry in entries(back)])


def test_a_record_is_never_loaded_over_another(site, tmp_path):
    admin.backup(site.session(), tmp_path / "backup")
    before = site.counts()
    with pytest.raises(RefusedError, match="already holds a mortdb record"):
        admin.restore(site.session(), tmp_path / "backup")
    with pytest.raises(RefusedError, match="already holds a mortdb record"):
        admin.copy(site.session(), site.address()[0])
    assert site.counts() == before


def test_only_the_owner_restores_or_copies(server_site, new_site, tmp_path):
    admin.backup(server_site.session(), tmp_path / "backup")
    with pytest.raises(RefusedError, match="Connect as the database's owner"):
        admin.restore(new_site("postgresql", "blank").session("actuary"), tmp_path / "backup")
    with pytest.raises(RefusedError, match=r"Only the owner of .* may copy it"):
        admin.copy(server_site.session("chief-actuary"), tmp_path / "copy.db")


@pytest.mark.parametrize(
    "change", ["UPDATE rates SET q = q / 2", "INSERT INTO source_files VALUES (999, 1, 'a', 'b', 'c')"]
)
def test_an_altered_record_is_backed_up_with_a_warning_and_never_copied(site, new_site, tmp_path, change):
    site.tamper(change)
    assert not admin.backup(site.session(), tmp_path / "backup").ok
    target = new_site(OTHER[site.dialect], "blank")
    with pytest.raises(RefusedError, match="does not verify, so nothing was loaded"):
        admin.copy(site.session(), target.address()[0])
    assert is_blank(target)


def test_findings_can_be_accepted_so_that_nothing_is_lost(site, new_site, tmp_path):
    with site.db("actuary").write() as journal, patch.object(hashes, "digest", lambda rows: ""):
        versions.add_note(journal, versions.find(journal.connection)[0], "limitation", "By hand")
    (finding,) = admin.backup(site.session(), tmp_path / "backup").findings.rows
    restored, copied = new_site(OTHER[site.dialect], "blank"), new_site(site.dialect, "blank")
    with pytest.raises(RefusedError, match="or pass --accept-findings"):
        admin.restore(restored.session(), tmp_path / "backup")
    admin.restore(restored.session(), tmp_path / "backup", accept_findings=True)
    admin.copy(site.session(), copied.address()[0], accept_findings=True)
    for target in (restored, copied):
        *loaded, last = entries(target)
        assert loaded == entries(site)
        assert last.event["detail"].endswith(f"\nAccepted: published@1 (event {finding[0]}): {finding[2]}")
        assert verify(target.session()).findings.rows == [finding]


@pytest.mark.parametrize("use", [admin.backup, admin.restore])
def test_a_url_given_for_a_file_is_refused_without_its_password(file_site, use):
    with pytest.raises(InputError, match=r"^A backup is a file, not a URL") as refusal:
        use(file_site.session(), Path("postgresql://owner:s3cret@localhost/mortdb"))
    assert "s3cret" not in str(refusal.value)


def test_a_copy_puts_dropped_triggers_back(file_site, new_site):
    with file_site.client() as client:
        client.execute("DROP TRIGGER rates_no_update")
    target = new_site("sqlite", "blank")
    admin.copy(file_site.session(), target.name)
    assert verify(target.session()).ok


def test_a_damaged_backup_loads_nothing(file_site, new_site, dialect, tmp_path):
    path = tmp_path / "backup"
    admin.backup(file_site.session(), path)
    packed, text = path.read_bytes(), gzip.decompress(path.read_bytes())
    lines = text.splitlines(keepends=True)
    target = new_site(dialect, "blank")
    for content, error, message in [
        (b"", InputError, "is not a backup"),
        (Path(file_site.name).read_bytes(), InputError, "is a SQLite database, not a backup"),
        (packed[:-20], InputError, "is cut short"),
        (packed[:-8] + bytes(8), InputError, "is damaged"),
        (b"".join(lines[:-1]), InputError, "is cut short"),
        (b"".join(lines[:-2] + lines[-1:]), InputError, "is damaged"),
        (text.replace(b'"mu":', b'"mu) --":'), InputError, "is damaged"),
        (text.replace(b"1000.5", b"NaN"), InputError, "is damaged"),
        (text.replace(b'"female"', b'"Female"'), InputError, "is damaged"),
        (text.replace(b"backup 1", b"backup 2"), InputError, "newer mortdb"),
        (text.replace(b'"revision":"0', b'"revision":"9'), DatabaseError, "newer mortdb"),
        (text.replace(b"1000.5", b"1000.6"), RefusedError, "simulated@1 .* observations were altered"),
        (text.replace(b'"chief-actuary"', b'"actuary"'), RefusedError, "does not match its hash"),
    ]:
        path.write_bytes(content)
        with pytest.raises(error, match=message):
            admin.restore(target.session(), path)
        assert is_blank(target)
    path.write_bytes(text.replace(b"\n", b"\r\n"))  # unpacked, and through a Windows checkout
    admin.restore(target.session(), path)
    assert entries(target)[:-1] == entries(file_site)


def test_a_backup_replaces_nothing_and_leaves_no_part_behind(file_site, tmp_path):
    with pytest.raises(InputError, match="never replaces anything"):
        admin.backup(file_site.session(), file_site.name)
    with pytest.raises(InputError, match="could not be written: No such file"):
        admin.backup(file_site.session(), tmp_path / "nowhere" / "backup")

    def interrupt(label, done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        admin.backup(admin.Session(file_site.db(), progress=interrupt), tmp_path / "backup")
    assert list(tmp_path.iterdir()) == []


def test_a_backup_is_one_snapshot_and_holds_no_writer_back(site, tmp_path):
    head = verify(site.session()).head

    def write_meanwhile(label, done, total):
        if done == 1:
            draft(site)

    checked = admin.backup(admin.Session(site.db(), progress=write_meanwhile), tmp_path / "backup")
    assert (checked.ok, checked.head) == (True, head)
    assert verify(site.session()).head != head


def test_a_copy_opens_in_a_read_only_folder_until_it_is_changed(site, new_site):
    copy = new_site("sqlite", "blank")
    admin.copy(site.session(), copy.name)
    with pytest.raises(RefusedError, match="already holds"):
        admin.copy(site.session(), copy.name)
    assert verify(copy.session()).ok
    with tempfile.TemporaryDirectory() as shelf:
        os.chmod(shutil.copy(copy.name, shelf), 0o444)
        os.chmod(shelf, 0o555)
        # Permissions do not bind root, so the reporting tool gives that up.
        tool = (
            "import os, sqlite3, sys\n"
            "if os.name == 'posix' and os.geteuid() == 0: os.setuid(65534)\n"
            "print(*sqlite3.connect(sys.argv[1]).execute('SELECT count(*) FROM report_rates').fetchone())"
        )
        printed = subprocess.check_output([sys.executable, "-c", tool, Path(shelf, "mortdb.db")])
    assert [(int(printed),)] == site.query("SELECT count(*) FROM report_rates")
    draft(copy)
    assert copy.query("PRAGMA journal_mode") == [("wal",)]
