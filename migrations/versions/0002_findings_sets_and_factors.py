"""Findings, inputs, sets, rating factors, acknowledgements and posts."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

# The tables, views and indexes that this revision adds. An upgrade first checks that the names are free.
new_names = (
    "acknowledgements",
    "factor_cells",
    "factors",
    "findings",
    "findings_subject",
    "job_posts",
    "law_parameters",
    "report_basis_parameters",
    "report_dependencies",
    "report_findings",
    "report_sets",
    "set_decisions",
    "set_members",
    "sets",
    "sets_name_version",
    "version_inputs",
)

_SEXES = "sex = 'female' OR sex = 'male' OR sex = 'unisex'"


def _table(name: str, *parts: Any, **checks: str) -> None:
    event = sa.Column("event_id", sa.Integer, primary_key=True, autoincrement=False)
    constraints = [sa.CheckConstraint(sql, name=f"{name}_{rule}") for rule, sql in checks.items()]
    op.create_table(name, event, *parts, *constraints, sqlite_with_rowid=False)


def _line() -> sa.Column[int]:
    return sa.Column("line", sa.Integer, primary_key=True)


def _column(name: str, kind: Any = sa.Text) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False)


def _reference(name: str, table: str, *, key: bool = False) -> sa.Column[int]:
    return sa.Column(name, sa.Integer, sa.ForeignKey(f"{table}.event_id"), nullable=False, primary_key=key)


def _finite(*names: str) -> str:
    return " AND ".join(f"{name} BETWEEN -1e308 AND 1e308" for name in names)


def upgrade() -> None:
    _let_one_event_decide_many_versions()
    _findings_and_facts()
    _sets()
    _factors()
    _table(
        "acknowledgements",
        _line(),
        sa.Column("faulty_event", sa.Integer),
        _column("subject"),
        _column("problem"),
        _column("evidence"),
    )
    _table(
        "job_posts",
        _reference("run_id", "job_runs"),
        _column("delivered", sa.Boolean),
        _column("message"),
    )


def _let_one_event_decide_many_versions() -> None:
    if op.get_bind().dialect.name == "postgresql":
        op.drop_constraint("decisions_pkey", "decisions")
        op.create_primary_key("decisions_pkey", "decisions", ["event_id", "version_id"])
        return
    # SQLite cannot change a key, so the table is made anew.
    indexes = "SELECT sql FROM sqlite_master WHERE type = 'index' AND lower(tbl_name) = 'decisions'"
    statements = op.get_bind().exec_driver_sql(indexes).scalars().all()  # a user's own among them
    op.execute("CREATE TEMPORARY TABLE old_decisions AS SELECT * FROM decisions")
    op.drop_table("decisions")
    _table(
        "decisions",
        _reference("version_id", "versions", key=True),
        _column("basis"),
        _column("decision"),
        sa.Column("effective", sa.Date),
        _column("reason"),
        sa.Column("replaces_id", sa.Integer, sa.ForeignKey("versions.event_id")),
        sa.Column("impact", sa.Text),
        decision_is_known="decision IN ('published', 'proposed', 'approved', 'rejected', 'withdrawn')",
        effective_date_is_given="effective IS NOT NULL OR decision IN ('rejected', 'withdrawn')",
    )
    columns = "event_id, version_id, basis, decision, effective, reason, replaces_id, impact"
    op.execute(f"INSERT INTO decisions SELECT {columns} FROM old_decisions")
    op.execute("DROP TABLE old_decisions")
    for statement in statements:
        op.get_bind().exec_driver_sql(statement)


def _findings_and_facts() -> None:
    _table(
        "findings",
        _line(),
        _column("subject_id", sa.Integer),
        _column("kind"),
        sa.Column("sex", sa.Text),
        _column("place"),
        _column("message"),
        sex_is_known=_SEXES,
    )
    op.create_index("findings_subject", "findings", ["subject_id", "event_id"])
    _table("version_inputs", _line(), _reference("version_id", "versions"), _column("input_id", sa.Integer))
    _table(
        "law_parameters",
        _line(),
        _reference("version_id", "versions"),
        _column("sex"),
        _column("name"),
        sa.Column("position", sa.Integer),
        _column("value", sa.Double),
        numbers_are_finite=_finite("value"),
        sex_is_known=_SEXES,
    )


def _sets() -> None:
    _table("sets", _column("name"), _column("version", sa.Integer), _column("effective", sa.Date))
    op.create_index("sets_name_version", "sets", ["name", "version"], unique=True)
    _table("set_members", _reference("version_id", "versions", key=True))
    _table(
        "set_decisions",
        _reference("set_id", "sets"),
        _column("decision"),
        _column("reason"),
        decision_is_known="decision IN ('proposed', 'approved', 'rejected', 'withdrawn')",
    )


def _factors() -> None:
    _table("factors", _line(), _column("name"), _column("levels"))
    figures = ("deaths", "exposure", "amount_deaths", "amount_exposure", "squared_exposure")
    _table(
        "factor_cells",
        _line(),
        _column("sex"),
        _column("year", sa.Integer),
        _column("age", sa.Integer),
        _column("levels"),
        *(sa.Column(name, sa.Double) for name in figures),
        figures_are_not_negative=" AND ".join(f"{name} >= 0" for name in figures),
        numbers_are_finite=_finite(*figures),
        sex_is_known=_SEXES,
    )
