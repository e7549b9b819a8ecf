"""Fixtures for all the tests. Each test gets its own copy of a database that `init` has prepared."""

import json
import os
import shlex
import shutil
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

# The work is small matrices on several workers, where BLAS threads only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from click.testing import CliRunner

from mortdb.cli.main import cli as root_command
from mortdb.services.admin import admin
from mortdb.services.admin.setup import init
from mortdb.services.session import Session
from mortdb.storage.database import Database
from tests import postgres

SHARED = Path(__file__).resolve().parents[2] / "shared"
# The chief actuary holds both roles, so that only the rule on own work can stop an approval.
ROLES = {
    "actuary": ["actuary"],
    "chief-actuary": ["actuary", "approver"],
    "scheduler": ["scheduler"],
    "reader": ["reader"],
}


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference results, beside the checkout."""
    if not (SHARED / "data").is_dir():
        if os.environ.get("MORTDB_TEST_NEEDS_SHARED"):
            pytest.fail("../shared is absent, and MORTDB_TEST_NEEDS_SHARED forbids skipping")
        pytest.skip("needs the real data and reference results in ../shared, which is absent")
    return SHARED


@pytest.fixture(autouse=True)
def _no_user_settings(monkeypatch):
    for name in ("MORTDB_URL", "MORTDB_USER"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(scope="session")
def postgres_server():
    with postgres.running() as server:
        server.create_logins("owner", *ROLES)
        yield server


@pytest.fixture(scope="session")
def sqlite_template(tmp_path_factory):
    path = tmp_path_factory.mktemp("template") / "mortdb.db"
    db = Database(path, "owner")
    init(Session(db, tell=lambda message: None))
    db.close()
    return path


@pytest.fixture(scope="session")
def postgres_template(postgres_server):
    name = postgres_server.create_database(owner="owner")
    session = Session(Database(postgres_server.url(name, "owner")), tell=lambda message: None)
    init(session)
    for login, roles in ROLES.items():
        for role in roles:
            admin.grant(session, role, login)
    session.db.close()
    return name


class Site:
    """One test's database. `told` gathers the messages of all its sessions."""

    def __init__(self, dialect, address, stack):
        self.dialect, self.address, self._stack = dialect, address, stack
        self.told = []

    def login(self, user="actuary"):
        """What `Database` and `mortdb.connect` need to act as this user: the URL or path, and the user."""
        return self.address(user), user if self.dialect == "sqlite" else None

    def flags(self, user="actuary"):
        url, declared = self.login(user)
        return ["--db", url, *(["--user", declared] if declared else [])]

    def session(self, user="actuary", **fields):
        db = Database(*self.login(user))
        self._stack.callback(db.close)
        return Session(db, **{"tell": self.told.append, **fields})

    def cli(self, line, user="actuary", exits=0):
        """Run a command, given as text or as a list, and check its exit status."""
        words = shlex.split(line) if isinstance(line, str) else [str(word) for word in line]
        result = CliRunner().invoke(root_command, [*self.flags(user), *words], catch_exceptions=False)
        assert result.exit_code == exits, result.output
        return Printed(result.stdout, result.stderr)


@dataclass
class Printed:
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def _site(dialect, request, tmp_path):
    with ExitStack() as stack:
        if dialect == "sqlite":
            path = shutil.copy(request.getfixturevalue("sqlite_template"), tmp_path / "mortdb.db")
            stack.callback(Path(path).unlink, missing_ok=True)
            yield Site(dialect, lambda user: str(path), stack)
        else:
            server = request.getfixturevalue("postgres_server")
            name = server.create_database("owner", request.getfixturevalue("postgres_template"))
            stack.callback(server.drop_database, name)
            yield Site(dialect, lambda user: server.url(name, user), stack)


@pytest.fixture(params=["sqlite", "postgresql"])
def site(request, tmp_path):
    """Runs the test on both databases. Its users are owner, actuary, chief-actuary, scheduler and reader."""
    yield from _site(request.param, request, tmp_path)


@pytest.fixture
def sqlite_site(request, tmp_path):
    yield from _site("sqlite", request, tmp_path)


@pytest.fixture
def session(site):
    return site.session()


@pytest.fixture
def sqlite_session(sqlite_site):
    return sqlite_site.session()


@pytest.fixture
def cli(sqlite_site, tmp_path, monkeypatch):
    """`cli("table m90 --format json").json`, on SQLite and in the test's own folder."""
    monkeypatch.chdir(tmp_path)
    return sqlite_site.cli
