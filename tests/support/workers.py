"""Changes made through the services, for the tests that interrupt them or race them in other processes."""

import multiprocessing
import os
import signal
from contextlib import ExitStack, closing, contextmanager
from itertools import count
from unittest.mock import patch

from mortdb.errors import MortdbError, RefusedError
from mortdb.services.approval import basis_sets, decisions
from mortdb.services.bases import building
from mortdb.services.data import datasets
from mortdb.services.session import Session
from mortdb.storage import bulk, engines
from mortdb.storage.database import Database
from mortdb.storage.journal import Journal
from tests.support.sites import observations

if "forkserver" in multiprocessing.get_all_start_methods():
    PROCESSES = multiprocessing.get_context("forkserver")
    # Imported once, so that each process starts in milliseconds.
    PROCESSES.set_forkserver_preload(
        [
            __name__,
            "mortdb.services.bases.building",
            "mortdb.services.approval.decisions",
            "mortdb.services.approval.basis_sets",
            "sqlalchemy.dialects.postgresql",
            "psycopg",
        ]
    )
else:
    PROCESSES = multiprocessing.get_context("spawn")


def import_data(session):
    datasets.store_dataset(session, "new", observations(ages=range(100), years=range(2000, 2010)), [])


def build(session):
    recipe = {"source": {"model": "life-table", "data": "old-ages", "ages": "61-90"}}
    building.build(session, recipe, basis="new")


def approve(session):
    decisions.approve(session, "alone@1", reason="Reviewed")


def propose_set(session):
    basis_sets.propose_set(session, "next", "upper@2", "lower@2", effective="2130-06-01", reason="Together")


def approve_set(session):
    basis_sets.approve_set(session, "pair", reason="Reviewed")


def scaled(session, basis, factor):
    step = {"do": "scale", "factor": factor}
    return building.build(session, {"source": {"basis": "published"}, "step": [step]}, basis=basis)


@contextmanager
def connected(address):
    with closing(Database(*address)) as db:
        yield Session(db, tell=lambda message: None)


@contextmanager
def interrupted(point, interrupt):
    """Call `interrupt` at the nth point: after each table's rows, after each event, and after the commit."""
    points = count(1)

    def followed(function):
        def call(first, *arguments):
            result = function(first, *arguments)
            if next(points) == point:
                interrupt(first.connection if isinstance(first, Journal) else first)
            return result

        return call

    with ExitStack() as stack:
        for owner, name in ((bulk, "insert"), (Journal, "record"), (engines, "commit")):
            stack.enter_context(patch.object(owner, name, followed(getattr(owner, name))))
        yield


def die_during(change, address, point):
    def die(connection):
        if connection.dialect.name == "sqlite":
            # Put what is written so far on the disk, as a large change would.
            engines.driver(connection).execute("PRAGMA shrink_memory")
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))

    with connected(address) as session, interrupted(point, die):
        change(session)


def with_room_for(size, change, address):
    """The error, if any, of a change in a process whose files cannot grow past a size."""
    import resource

    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
    try:
        with connected(address) as session:
            change(session)
    except MortdbError as error:
        return str(error)


def race(number, author, approver, barrier, rounds):
    """Each round, all draft and propose at once, and then all approve at once. Returns what each won."""
    won = []
    try:
        with connected(author) as drafting, connected(approver) as approving:
            for turn in range(rounds):
                barrier.wait()
                stored = scaled(drafting, "raced", 0.5 + number / 100 + turn / 10)
                decisions.propose(drafting, stored, effective="2130-01-01", reason="Mine")
                barrier.wait()
                # In even rounds all go for one version, and in odd rounds each for their own.
                ref = stored.ref if turn % 2 else f"raced@{turn * barrier.parties + 1}"
                try:
                    won.append((turn, decisions.approve(approving, ref, reason="First").ref))
                except RefusedError as refusal:
                    won.append((turn, str(refusal)))
    except BaseException:
        barrier.abort()
        raise
    return won


def race_sets(number, author, approver, barrier):
    """Each proposes a set of the same two bases, and then all approve at once. Returns the outcome."""
    try:
        with connected(author) as drafting, connected(approver) as approving:
            members = [scaled(drafting, basis, 0.5 + number / 100) for basis in ("left", "right")]
            basis_sets.propose_set(drafting, f"set-{number}", members, effective="2130-01-01", reason="Mine")
            barrier.wait()
            return basis_sets.approve_set(approving, f"set-{number}", reason="First").ref
    except RefusedError as refusal:
        return str(refusal)
    except BaseException:
        barrier.abort()
        raise


def in_processes(*calls):
    """Run each function with its arguments in a process of its own, and return their results or errors."""
    running = []
    for function, *arguments in calls:
        receiver, sender = PROCESSES.Pipe(duplex=False)
        process = PROCESSES.Process(target=_send_result, args=(sender, function, arguments))
        process.start()
        sender.close()
        running.append((process, receiver))
    results = []
    for process, receiver in running:
        with receiver:
            try:
                results.append(receiver.recv())
            except EOFError:
                results.append("killed")
        process.join()
    return results


def _send_result(sender, function, arguments):
    try:
        sender.send(function(*arguments))
    except Exception as error:
        sender.send(error)
