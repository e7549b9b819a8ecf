"""The tables. Nothing in them is ever updated or deleted.

A change is one audit event and the rows that carry its id in `event_id`. The event is written last, with
a digest of those rows, and finishes them. So a dataset, run or version has its event's id as its own, and
who did what, and when, is stored once: on the event.
"""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    CheckConstraint,
    Column,
    Date,
    Double,
    ForeignKey,
    Index,
    Integer,
    MetaData,
    Table,
    Text,
)

from mortdb.actuarial.data.split import FIGURE_COLUMNS
from mortdb.storage.column_kinds import Moment, key_column, optional, reference, required

metadata = MetaData()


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


audit_events = Table(
    "audit_events",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    required("recorded_at", Moment),
    required("actor"),
    required("action"),
    required("subject"),
    required("detail"),
    required("digest"),
    required("hash"),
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
    required("name"),
    required("version", Integer),
    required("age_basis"),
    required("weight"),
    required("first_age", Integer),
    required("last_age", Integer),
    optional("open_age", Integer),
    required("first_year", Integer),
    required("last_year", Integer),
    required("description"),
    required("simulated", Boolean),
    required("fingerprint"),
    Index("datasets_name_version", "name", "version", unique=True),
    age_basis_is_known="age_basis IN ('last-birthday', 'year-end')",
    weight_is_known="weight IN ('lives', 'amounts')",
)

# The files that a dataset or a version was read from.
source_files = _table(
    "source_files", key_column("line"), required("role"), required("name"), required("sha256")
)

# Every cell of the grid has a row; NULL is a missing figure.
observations = _table(
    "observations",
    key_column("sex", Text),
    key_column("year"),
    key_column("age"),
    optional("deaths", Double),
    optional("exposure", Double),
    counts_are_not_negative="deaths >= 0 AND exposure >= 0",
)

# A dataset's rating factors. `levels` is a JSON list.
factors = _table("factors", key_column("line"), required("name"), required("levels"))

# `levels` is each factor's level, by its place from 0, with spaces between.
factor_cells = _table(
    "factor_cells",
    key_column("line"),
    required("sex"),
    required("year", Integer),
    required("age", Integer),
    required("levels"),
    *(optional(name, Double) for name in FIGURE_COLUMNS),
    figures_are_not_negative=" AND ".join(f"{name} >= 0" for name in FIGURE_COLUMNS),
)

runs = _table(
    "runs",
    required("number", Integer),
    required("model"),
    reference("dataset_id", "datasets"),
    required("source"),  # JSON: the recipe's pinned source, every default filled in
    optional("seed", BigInteger),
    required("software"),
    required("status"),
    required("message"),
    required("input_key"),
    required("fingerprint"),
    Index("runs_number", "number", unique=True),
    status_is_known="status IN ('converged', 'not-converged', 'failed')",
)

# A failed run has no fits.
fits = _table(
    "fits",
    key_column("sex", Text),
    required("first_age", Integer),
    required("last_age", Integer),
    required("first_year", Integer),
    required("last_year", Integer),
    required("age_basis"),
    required("n_cells", Integer),
    required("n_parameters", Integer),
    optional("deviance", Double),
    optional("log_likelihood", Double),
    optional("aic", Double),
    optional("bic", Double),
    required("converged", Boolean),
    required("cells_key"),  # a hash of the cells fitted: only fits that share it can be ranked
    required("notes"),  # one a line
)

parameters = _table(
    "parameters",
    key_column("line"),
    required("sex"),
    required("name"),
    optional("position", Integer),
    required("value", Double),
    optional("std_error", Double),
)

# A version that retires its basis has no rates, and no first age or years.
versions = _table(
    "versions",
    required("basis"),
    required("version", Integer),
    required("description"),
    required("recipe"),  # JSON, pinned
    reference("run_id", "runs", nullable=True),
    reference("job_id", "jobs", nullable=True),  # the definition that drafted it
    required("retires", Boolean),
    optional("first_age", Integer),
    optional("first_year", Integer),
    optional("last_year", Integer),
    required("timeless", Boolean),
    required("simulated", Boolean),
    required("software"),
    required("input_key"),
    required("fingerprint"),
    Index("versions_basis_version", "basis", "version", unique=True),
)

rates = _table(
    "rates",
    key_column("sex", Text),
    key_column("year"),
    key_column("age"),
    *(required(name, Double) for name in ("mu", "q", "e", "cohort_q", "cohort_e")),
    values_are_in_range="mu >= 0 AND q BETWEEN 0 AND 1 AND cohort_q BETWEEN 0 AND 1 "
    "AND e >= 0 AND cohort_e >= 0",
)

divisors = _table(
    "divisors",
    key_column("name", Text),
    key_column("sex", Text),
    key_column("birth_year"),
    key_column("age"),
    required("formula"),
    optional("rate", Double),  # NULL for a yield curve
    required("divisor", Double),
)

step_results = _table(
    "step_results",
    key_column("line"),
    required("step", Integer),
    required("sex"),
    required("name"),
    optional("position", Integer),
    required("value", Double),
)

# `build` notes come with the version; justification, judgement and limitation may be added at any time.
notes = _table(
    "notes",
    key_column("line"),
    reference("version_id", "versions"),
    required("kind"),
    required("text"),
    Index("notes_version", "version_id"),
)

# `input_id` is a dataset or a version that the version's recipe reads.
version_inputs = _table(
    "version_inputs", key_column("line"), reference("version_id", "versions"), required("input_id", Integer)
)

# The parameters of a version whose source is a given law. `position` is the birth decade.
law_parameters = _table(
    "law_parameters",
    key_column("line"),
    reference("version_id", "versions"),
    required("sex"),
    required("name"),
    optional("position", Integer),
    required("value", Double),
)

# `subject_id` is the dataset, version or set that the event stored or proposed.
findings = _table(
    "findings",
    key_column("line"),
    required("subject_id", Integer),
    required("kind"),
    optional("sex"),
    required("place"),
    required("message"),
    Index("findings_subject", "subject_id", "event_id"),
)

# One event holds one decision, or one on each member of a set. So a set has one time in the record.
decisions = _table(
    "decisions",
    reference("version_id", "versions", key=True),
    required("basis"),  # the version's, repeated so that one index finds what is in force
    required("decision"),
    optional("effective", Date),
    required("reason"),
    reference("replaces_id", "versions", nullable=True),  # a proposal's: in force on its effective date
    optional("impact"),  # a proposal's: one headline against that version
    Index("decisions_version", "version_id", "event_id"),
    Index("decisions_in_force", "basis", "effective", "event_id"),
    decision_is_known="decision IN ('published', 'proposed', 'approved', 'rejected', 'withdrawn')",
    effective_date_is_given="effective IS NOT NULL OR decision IN ('rejected', 'withdrawn')",
)

# A set is stored by the event that proposes it. Its members may be in force already.
sets = _table(
    "sets",
    required("name"),
    required("version", Integer),
    required("effective", Date),
    Index("sets_name_version", "name", "version", unique=True),
)

set_members = _table("set_members", reference("version_id", "versions", key=True))

set_decisions = _table(
    "set_decisions",
    reference("set_id", "sets"),
    required("decision"),
    required("reason"),
    decision_is_known="decision IN ('proposed', 'approved', 'rejected', 'withdrawn')",
)

# One event holds one printed table. A later event for the same source and table supersedes it.
published_figures = _table(
    "published_figures",
    key_column("line"),
    required("source"),
    required("table_name"),
    required("measure"),
    optional("label"),  # the printed row or column, where sex, age and year do not tell it
    optional("sex"),
    optional("age", Integer),
    optional("year", Integer),
    optional("birth_year", Integer),
    optional("birth_decade", Integer),
    required("value", Double),
    optional("unit"),
    optional("note"),
)

# A job's newest row is its definition.
jobs = _table(
    "jobs",
    required("name"),
    required("basis"),
    required("recipe"),  # JSON, not pinned
    required("schedule"),
    required("time_zone"),
    required("options"),  # JSON
    required("state"),
    required("next_due_at", Moment),
    Index("jobs_name", "name", "event_id"),
    state_is_known="state IN ('active', 'paused', 'removed')",
)

job_runs = _table(
    "job_runs",
    reference("job_id", "jobs"),
    optional("due_at", Moment),  # NULL when run by name
    required("started_at", Moment),
    required("seconds", Double),
    required("attempt", Integer),
    required("outcome"),
    required("message"),
    optional("input_key"),
    reference("version_id", "versions", nullable=True),
    optional("review_page"),
    required("next_due_at", Moment),
    Index("job_runs_job", "job_id", "event_id"),
)

# What the webhook is owed comes with the run, as JSON in `message`. A later row says that it was delivered.
job_posts = _table(
    "job_posts", reference("run_id", "job_runs"), required("delivered", Boolean), required("message")
)

# Findings of `verify` that the owner has accepted. `evidence` is a hash of the faulty event as it then was.
acknowledgements = _table(
    "acknowledgements",
    key_column("line"),
    optional("faulty_event", Integer),
    required("subject"),
    required("problem"),
    required("evidence"),
)


def recorded_tables(declared: MetaData = metadata) -> list[Table]:
    """The tables whose rows belong to an event, each after those it refers to."""
    return [table for table in declared.sorted_tables if "event_id" in table.c]
