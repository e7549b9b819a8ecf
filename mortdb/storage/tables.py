"""The tables. Nothing in them is ever updated or deleted.

A change is one audit event and the rows that carry its id in `event_id`. The event is written last, with
a digest of those rows, and finishes them. So a dataset, run or version has its event's id as its own, and
who did what, and when, is stored once: on the event.
"""

from datetime import UTC, datetime
from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    CheckConstraint,
    Column,
    Date,
    DateTime,
    Dialect,
    Double,
    ForeignKey,
    Index,
    Integer,
    MetaData,
    Table,
    Text,
    TypeDecorator,
)

from mortdb.actuarial.data.split import FIGURE_COLUMNS

metadata = MetaData()


class Moment(TypeDecorator[datetime]):
    """An instant, which always comes back in UTC. SQLite stores no time zone."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and in_utc(value)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and in_utc(value)


def in_utc(moment: datetime) -> datetime:
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


def _table(name: str, *parts: Any, **checks: str) -> Table:
    event = Column("event_id", Integer, primary_key=True, autoincrement=False)
    columns = [part for part in parts if isinstance(part, Column)]
    # PostgreSQL sorts NaN above every number, and SQLite sorts text there, so a range shuts out both.
    if ranges := [f"{c.name} BETWEEN -1e308 AND 1e308" for c in columns if isinstance(c.type, Double)]:
        checks["numbers_are_finite"] = " AND ".join(ranges)
    if any(column.name == "sex" for column in columns):
        checks["sex_is_known"] = "sex = 'female' OR sex = 'male' OR sex = 'unisex'"
    constraints = [CheckConstraint(sql, name=f"{name}_{rule}") for rule, sql in checks.items()]
    # With a rowid, INSERT OR REPLACE could name an old row's and so delete it.
    return Table(name, metadata, event, *parts, *constraints, sqlite_with_rowid=False)


def _key(name: str, kind: Any = Integer) -> Column[Any]:
    return Column(name, kind, primary_key=True)


def _column(name: str, kind: Any = Text) -> Column[Any]:
    return Column(name, kind, nullable=False)


def _optional(name: str, kind: Any = Text) -> Column[Any]:
    return Column(name, kind)


def _reference(name: str, table: str, *, optional: bool = False, key: bool = False) -> Column[Any]:
    return Column(name, Integer, ForeignKey(f"{table}.event_id"), nullable=optional, primary_key=key)


audit_events = Table(
    "audit_events",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    _column("recorded_at", Moment),
    _column("actor"),
    _column("action"),
    _column("subject"),
    _column("detail"),
    _column("digest"),
    _column("hash"),
    sqlite_with_rowid=False,
)

# Empty between transactions. The rules put the next event's id here when its first row is written, and
# take it out with the event. So one deferred key, rather than one for each row, holds back the commit.
open_event = Table(
    "open_event",
    metadata,
    Column(
        "id",
        Integer,
        ForeignKey("audit_events.id", name="open_event_is_finished", deferrable=True, initially="DEFERRED"),
        primary_key=True,
        autoincrement=False,
    ),
    sqlite_with_rowid=False,
)

datasets = _table(
    "datasets",
    _column("name"),
    _column("version", Integer),
    _column("age_basis"),
    _column("weight"),
    _column("first_age", Integer),
    _column("last_age", Integer),
    _optional("open_age", Integer),
    _column("first_year", Integer),
    _column("last_year", Integer),
    _column("description"),
    _column("simulated", Boolean),
    _column("fingerprint"),
    Index("datasets_name_version", "name", "version", unique=True),
    age_basis_is_known="age_basis IN ('last-birthday', 'year-end')",
    weight_is_known="weight IN ('lives', 'amounts')",
)

# The files that a dataset or a version was read from.
source_files = _table("source_files", _key("line"), _column("role"), _column("name"), _column("sha256"))

# Every cell of the grid has a row; NULL is a missing figure.
observations = _table(
    "observations",
    _key("sex", Text),
    _key("year"),
    _key("age"),
    _optional("deaths", Double),
    _optional("exposure", Double),
    counts_are_not_negative="deaths >= 0 AND exposure >= 0",
)

# A dataset's rating factors. `levels` is a JSON list.
factors = _table("factors", _key("line"), _column("name"), _column("levels"))

# `levels` is each factor's level, by its place from 0, with spaces between.
factor_cells = _table(
    "factor_cells",
    _key("line"),
    _column("sex"),
    _column("year", Integer),
    _column("age", Integer),
    _column("levels"),
    *(_optional(name, Double) for name in FIGURE_COLUMNS),
    figures_are_not_negative=" AND ".join(f"{name} >= 0" for name in FIGURE_COLUMNS),
)

runs = _table(
    "runs",
    _column("number", Integer),
    _column("model"),
    _reference("dataset_id", "datasets"),
    _column("source"),  # JSON: the recipe's pinned source, every default filled in
    _optional("seed", BigInteger),
    _column("software"),
    _column("status"),
    _column("message"),
    _column("input_key"),
    _column("fingerprint"),
    Index("runs_number", "number", unique=True),
    status_is_known="status IN ('converged', 'not-converged', 'failed')",
)

# A failed run has no fits.
fits = _table(
    "fits",
    _key("sex", Text),
    _column("first_age", Integer),
    _column("last_age", Integer),
    _column("first_year", Integer),
    _column("last_year", Integer),
    _column("age_basis"),
    _column("n_cells", Integer),
    _column("n_parameters", Integer),
    _optional("deviance", Double),
    _optional("log_likelihood", Double),
    _optional("aic", Double),
    _optional("bic", Double),
    _column("converged", Boolean),
    _column("cells_key"),  # a hash of the cells fitted: only fits that share it can be ranked
    _column("notes"),  # one a line
)

parameters = _table(
    "parameters",
    _key("line"),
    _column("sex"),
    _column("name"),
    _optional("position", Integer),
    _column("value", Double),
    _optional("std_error", Double),
)

# A version that retires its basis has no rates, and no first age or years.
versions = _table(
    "versions",
    _column("basis"),
    _column("version", Integer),
    _column("description"),
    _column("recipe"),  # JSON, pinned
    _reference("run_id", "runs", optional=True),
    _reference("job_id", "jobs", optional=True),  # the definition that drafted it
    _column("retires", Boolean),
    _optional("first_age", Integer),
    _optional("first_year", Integer),
    _optional("last_year", Integer),
    _column("timeless", Boolean),
    _column("simulated", Boolean),
    _column("software"),
    _column("input_key"),
    _column("fingerprint"),
    Index("versions_basis_version", "basis", "version", unique=True),
)

rates = _table(
    "rates",
    _key("sex", Text),
    _key("year"),
    _key("age"),
    *(_column(name, Double) for name in ("mu", "q", "e", "cohort_q", "cohort_e")),
    values_are_in_range="mu >= 0 AND q BETWEEN 0 AND 1 AND cohort_q BETWEEN 0 AND 1 "
    "AND e >= 0 AND cohort_e >= 0",
)

divisors = _table(
    "divisors",
    _key("name", Text),
    _key("sex", Text),
    _key("birth_year"),
    _key("age"),
    _column("formula"),
    _optional("rate", Double),  # NULL for a yield curve
    _column("divisor", Double),
)

step_results = _table(
    "step_results",
    _key("line"),
    _column("step", Integer),
    _column("sex"),
    _column("name"),
    _optional("position", Integer),
    _column("value", Double),
)

# `build` notes come with the version; justification, judgement and limitation may be added at any time.
notes = _table(
    "notes",
    _key("line"),
    _reference("version_id", "versions"),
    _column("kind"),
    _column("text"),
    Index("notes_version", "version_id"),
)

# `input_id` is a dataset or a version that the version's recipe reads.
version_inputs = _table(
    "version_inputs", _key("line"), _reference("version_id", "versions"), _column("input_id", Integer)
)

# The parameters of a version whose source is a given law. `position` is the birth decade.
law_parameters = _table(
    "law_parameters",
    _key("line"),
    _reference("version_id", "versions"),
    _column("sex"),
    _column("name"),
    _optional("position", Integer),
    _column("value", Double),
)

# `subject_id` is the dataset, version or set that the event stored or proposed.
findings = _table(
    "findings",
    _key("line"),
    _column("subject_id", Integer),
    _column("kind"),
    _optional("sex"),
    _column("place"),
    _column("message"),
    Index("findings_subject", "subject_id", "event_id"),
)

# One event holds one decision, or one on each member of a set. So a set has one time in the record.
decisions = _table(
    "decisions",
    _reference("version_id", "versions", key=True),
    _column("basis"),  # the version's, repeated so that one index finds what is in force
    _column("decision"),
    _optional("effective", Date),
    _column("reason"),
    _reference("replaces_id", "versions", optional=True),  # a proposal's: in force on its effective date
    _optional("impact"),  # a proposal's: one headline against that version
    Index("decisions_version", "version_id", "event_id"),
    Index("decisions_in_force", "basis", "effective", "event_id"),
    decision_is_known="decision IN ('published', 'proposed', 'approved', 'rejected', 'withdrawn')",
    effective_date_is_given="effective IS NOT NULL OR decision IN ('rejected', 'withdrawn')",
)

# A set is stored by the event that proposes it. Its members may be in force already.
sets = _table(
    "sets",
    _column("name"),
    _column("version", Integer),
    _column("effective", Date),
    Index("sets_name_version", "name", "version", unique=True),
)

set_members = _table("set_members", _reference("version_id", "versions", key=True))

set_decisions = _table(
    "set_decisions",
    _reference("set_id", "sets"),
    _column("decision"),
    _column("reason"),
    decision_is_known="decision IN ('proposed', 'approved', 'rejected', 'withdrawn')",
)

# One event holds one printed table. A later event for the same source and table supersedes it.
published_figures = _table(
    "published_figures",
    _key("line"),
    _column("source"),
    _column("table_name"),
    _column("measure"),
    _optional("label"),  # the printed row or column, where sex, age and year do not tell it
    _optional("sex"),
    _optional("age", Integer),
    _optional("year", Integer),
    _optional("birth_year", Integer),
    _optional("birth_decade", Integer),
    _column("value", Double),
    _optional("unit"),
    _optional("note"),
)

# A job's newest row is its definition.
jobs = _table(
    "jobs",
    _column("name"),
    _column("basis"),
    _column("recipe"),  # JSON, not pinned
    _column("schedule"),
    _column("time_zone"),
    _column("options"),  # JSON
    _column("state"),
    _column("next_due_at", Moment),
    Index("jobs_name", "name", "event_id"),
    state_is_known="state IN ('active', 'paused', 'removed')",
)

job_runs = _table(
    "job_runs",
    _reference("job_id", "jobs"),
    _optional("due_at", Moment),  # NULL when run by name
    _column("started_at", Moment),
    _column("seconds", Double),
    _column("attempt", Integer),
    _column("outcome"),
    _column("message"),
    _optional("input_key"),
    _reference("version_id", "versions", optional=True),
    _optional("review_page"),
    _column("next_due_at", Moment),
    Index("job_runs_job", "job_id", "event_id"),
)

# What the webhook is owed comes with the run, as JSON in `message`. A later row says that it was delivered.
job_posts = _table(
    "job_posts", _reference("run_id", "job_runs"), _column("delivered", Boolean), _column("message")
)

# Findings of `verify` that the owner has accepted. `evidence` is a hash of the faulty event as it then was.
acknowledgements = _table(
    "acknowledgements",
    _key("line"),
    _optional("faulty_event", Integer),
    _column("subject"),
    _column("problem"),
    _column("evidence"),
)


def recorded_tables(declared: MetaData = metadata) -> list[Table]:
    """The tables whose rows belong to an event, each after those it refers to."""
    return [table for table in declared.sorted_tables if "event_id" in table.c]
