"""A command that waits, and one that is told to stop."""

import os
import signal
import subprocess
import sys
import threading

import pytest

from mortdb.services.admin.verify import verify
from mortdb.storage import database
from tests.support.sites import draft

# Stops with its file half written.
SLOW_DISK = """
import os, sys, time
from mortdb.cli.main import main

def fsync(file):
    print("writing", file=sys.stderr, flush=True)
    time.sleep(120)

os.fsync = fsync
main()
"""
posix_only = pytest.mark.skipif(os.name != "posix", reason="sends signals")
SIGNALS = pytest.mark.parametrize(("stop", "status"), [(signal.SIGINT, 1), (signal.SIGTERM, -signal.SIGTERM)])


def stopped(site, words, stop, when):
    """The exit status and last words of a command that is sent a signal, twice as `timeout` does."""
    command = [sys.executable, "-c", SLOW_DISK, "--db", site.address()[0], *map(str, words)]

    def hear_ctrl_c():  # a shell turns it off for tests that run in the background
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=hear_ctrl_c) as process:
        try:
            assert any(line.startswith(when) for line in process.stderr)
            process.send_signal(stop), process.send_signal(stop)
            return process.wait(60), process.stderr.read().strip()
        finally:
            process.kill()


def test_a_writer_says_that_it_waits_and_then_goes_on(site, monkeypatch):
    waiting, told = threading.Event(), []
    site.db("actuary").tell = lambda message: (told.append(message), waiting.set())
    monkeypatch.setattr(database, "_SILENT_WAIT_SECONDS", 60)
    draft(site)
    assert told == []
    second = threading.Thread(target=draft, args=[site])
    with site.db().write():
        monkeypatch.setattr(database, "_SILENT_WAIT_SECONDS", 0.05)
        second.start()
        assert waiting.wait(30)
    second.join()
    (message,) = told
    assert message.startswith("Waiting for another writer")
    assert site.query("SELECT max(version) FROM versions WHERE basis = 'basis'") == [(2,)]


@posix_only
@SIGNALS
def test_a_waiting_writer_stops_quietly(site, stop, status):
    before = verify(site.session())
    with site.db().write():
        ended = stopped(site, ["db", "acknowledge", "--reason", "Why"], stop, "Waiting for another writer")
    assert ended == (status, "Aborted!")
    assert verify(site.session()) == before


@posix_only
@SIGNALS
@pytest.mark.parametrize("words", [["db", "backup"], ["export", "published", "-o"]], ids=["backup", "export"])
def test_a_stopped_command_leaves_no_part_of_its_file(file_site, tmp_path, words, stop, status):
    assert stopped(file_site, [*words, tmp_path / "out.csv"], stop, "writing") == (status, "Aborted!")
    assert list(tmp_path.iterdir()) == []
