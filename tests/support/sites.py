"""One database as its different users reach it, and a small simulated record to put in it."""

import sqlite3
from contextlib import closing
from dataclasses import dataclass
from datetime import UTC, date, datetime
from types import SimpleNamespace

import numpy as np
import psycopg

from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.data.split import Split
from mortdb.actuarial.findings import Finding
from mortdb.actuarial.recipes.build import Built
from mortdb.actuarial.tables.rates import Rates
from mortdb.services.admin import admin
from mortdb.services.data.datasets import store_dataset
from mortdb.services.session import Session
from mortdb.storage import decisions, tables, versions
from mortdb.storage.database import Database
from mortdb.storage.rules import rules_for

ROLES = {
    "actuary": "actuary",
    "chief-actuary": "approver",
    "deputy-actuary": "approver",
    "scheduler": "scheduler",
    "reader": "reader",
}
DRIVER_ERRORS = (sqlite3.Error, psycopg.Error)
PROTECTED = [tables.audit_events, *tables.recorded_tables()]
NOON = datetime(2026, 1, 1, 12, tzinfo=UTC)


@dataclass
class Site:
    """A SQLite file's path, or a database's name on a server."""

    name: str
    server: object = None

    def __post_init__(self):
        self.dialect = "postgresql" if self.server else "sqlite"
        self._open = {}
        self.told = []

    def address(self, user="owner"):
        """The arguments of Database."""
        return (self.server.url(self.name, user), None) if self.server else (self.name, user)

    def db(self, user="owner"):
        if user not in self._open:
            self._open[user] = Database(*self.address(user))
        return self._open[user]

    def session(self, user="owner"):
        return Session(self.db(user), self.told.append)

    def client(self, user="owner"):
        """Any other program's connection, with its defaults. It commits each statement unless it begins."""
        if self.server:
            return closing(self.server.connect(self.name, user))
        return closing(sqlite3.connect(self.name, isolation_level=None))

    def query(self, sql, user="owner"):
        with self.db(user).transaction(write=False) as connection:
            return [tuple(row) for row in connection.exec_driver_sql(sql)]

    def counts(self):
        return self.query("SELECT " + ", ".join(f"(SELECT count(*) FROM {t.name})" for t in PROTECTED))[0]

    def tamper(self, *statements):
        """Do what the owner can: take the triggers off, change the rows, and put the triggers back."""
        with self.db().transaction(write=True) as connection:
            rules_for(connection).remove(connection)
            for statement in statements:
                connection.exec_driver_sql(statement)
        with self.db().transaction(write=True) as connection:
            rules_for(connection).install(connection)

    def grant_roles(self):
        for login, role in ROLES.items() if self.server else ():
            admin.grant(self.session(), role, login)

    def close(self):
        for db in self._open.values():
            db.close()


def observations(deaths=50.0, ages=range(60, 63), years=range(2000, 2002)):
    shape = (len(ages), len(years))
    counts = {sex: np.full(shape, deaths) for sex in ("female", "male")}
    counts["male"][0, 0], counts["male"][1, 0] = np.nan, 0
    exposure = {sex: np.full(shape, 1000.5) for sex in counts}
    return Observations(ages, years, counts, exposure, "last-birthday")


def built(level=0.5, ages=range(119, 121), years=range(2128, 2131), sexes=("female", "male")):
    hazard = level * np.outer(np.geomspace(0.7, 1, len(ages)), np.geomspace(1, 0.9, len(years)))
    surface = {sex: Rates.from_hazards(ages, years, hazard, "last-birthday") for sex in sexes}
    divisor = {"sex": "female", "birth_year": 2009, "age": 119, "formula": "general", "rate": 0.016}
    # These two sort one way by code point and the other way in most locales.
    divisors = [{"name": name, **divisor, "divisor": 1 / level} for name in ("a", "B")]
    return Built(surface, None, divisors, [(1, ("female", "factor", None, level))], [])


def add_version(journal, basis, level=0.5, **options):
    recipe = {"description": "Simulated, för test", "source": {"file": "simulated.csv"}}
    return versions.add(journal, basis, recipe, built(level), input_key=str(level), simulated=True, **options)


def draft(site, basis="basis", user="actuary", **options):
    with site.db(user).write() as journal:
        return add_version(journal, basis, **options)


def add_decision(journal, version, decision, effective=date(2020, 1, 1), reason="Because", **changes):
    """Straight to the database, past the checks that the services make first."""
    history = decisions.history(journal.connection, version.basis)
    replaced = decisions.in_force(history, effective).get(version.basis)
    row = {
        "version_id": version.event_id,
        "basis": version.basis,
        "decision": decision,
        "effective": None if decision in ("rejected", "withdrawn") else effective,
        "reason": reason,
        "replaces_id": replaced.version_id if replaced and decision == "proposed" else None,
    }
    actions = {"published": "publish", "proposed": "propose", "approved": "approve", "rejected": "reject"}
    action = changes.pop("action", actions.get(decision, "withdraw"))
    journal.record(action, version.ref, reason, {tables.decisions: [row | changes]})


def decide(site, user, version, decision, **options):
    with site.db(user).write() as journal:
        add_decision(journal, version, decision, **options)


def define_job(site, user, recipe="{}", state="active"):
    row = {"name": "refit", "basis": "basis", "recipe": recipe, "schedule": "0 3 * * *", "time_zone": "UTC"}
    row |= {"options": "{}", "state": state, "next_due_at": NOON}
    with site.db(user).write() as journal:
        return journal.record("job-change", "refit", "", {tables.jobs: [row]})


def fill(site):
    """Put rows in every table."""
    from mortdb.services.bases.building import fit

    source = SimpleNamespace(role="deaths", name="döda.csv", sha256="0" * 64)
    store_dataset(site.session("actuary"), "simulated", observations(), [source], simulated=True)
    ages = range(60, 91)
    deaths = {"female": np.round(np.geomspace(50, 1500, len(ages)))[:, None]}
    exposure = {"female": np.full((len(ages), 1), 1e4)}
    cells = np.full(len(ages), "female"), np.full(len(ages), 2000), np.array(ages)
    levels = np.zeros((len(ages), 1), np.int64)
    split = Split({"product": ("annuity",)}, *cells, levels, deaths["female"][:, 0], exposure["female"][:, 0])
    old = Observations(ages, range(2000, 2001), deaths, exposure, "year-end", split=split)
    doubt = Finding("simulated", "These figures are simulated.", "female", "2000")
    store_dataset(site.session("actuary"), "old-ages", old, [], simulated=True, findings=[doubt])
    fit(site.session("actuary"), "life-table", data="old-ages")
    published = draft(site, "published", "owner", published_from=date(2001, 1, 1))
    job_id = define_job(site, "actuary")
    version = draft(site, "approved", "scheduler", job_id=job_id, notes=["Built by a job"])
    decide(site, "scheduler", version, "proposed")
    decide(site, "chief-actuary", version, "approved", reason="Granskad: 100 % \\ 'rätt'\n\t\N{CHECK MARK}")
    draft(site, "approved", level=0.4)
    job_run = {"job_id": job_id, "due_at": NOON, "started_at": NOON, "seconds": 0.1, "attempt": 1}
    job_run |= {"outcome": "proposed", "message": "", "version_id": version.event_id, "next_due_at": NOON}
    with site.db("scheduler").write() as journal:
        post = {"run_id": journal.next_id, "delivered": True, "message": ""}
        journal.record("job-run", "refit", "", {tables.job_runs: [job_run], tables.job_posts: [post]})
    add_set(site, published)
    with site.db().write() as journal:
        add_facts(journal, version, published)
        mended = {"subject": "simulated", "problem": "is long gone", "evidence": "0" * 64}
        journal.record("acknowledge", "database", "Simulated", {tables.acknowledgements: [mended]})
        add_figure(journal, 1.5)


def add_set(site, member):
    """A set of one version that is in force already, so that no version's status changes."""
    with site.db("actuary").write() as journal:
        rows = {
            tables.sets: [{"name": "yearly", "version": 1, "effective": date(2020, 1, 1)}],
            tables.set_members: [{"version_id": member.event_id}],
            tables.set_decisions: [{"set_id": journal.next_id, "decision": "proposed", "reason": "Because"}],
        }
        journal.record("set-propose", "yearly@1", "Because", rows)


def add_facts(journal, version, built_on):
    """As an upgrade gives them to older versions, since the recipes here name no input."""
    rows = {
        tables.version_inputs: [{"version_id": version.event_id, "input_id": built_on.event_id}],
        tables.law_parameters: [
            {"version_id": built_on.event_id, "sex": "male", "name": "a", "value": 0.001}
        ],
    }
    journal.record("upgrade", "schema", "Simulated", rows)


def add_figure(journal, value, table_name="1"):
    row = {"source": "simulated", "table_name": table_name, "measure": "e", "age": 65, "value": value}
    journal.record("figures", "simulated", "", {tables.published_figures: [row]})
