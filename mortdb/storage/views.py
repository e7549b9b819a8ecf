"""The report views. One text serves both databases, but for today's date and the form of dates and times.

A view only ever gains columns, at its end.
"""

import re
from dataclasses import dataclass
from functools import cached_property

from sqlalchemy import TableClause, column, table

from mortdb.storage.view_columns import COLUMNS

_WORDS = {
    "sqlite": {"today": "date('now')", "utc": "", "last_day": "'9999-12-31'", "last_moment": "'9999-12-31'"},
    # Times have no zone and are in UTC, so that a query means the same in every session.
    "postgresql": {
        "today": "CAST(now() AT TIME ZONE 'UTC' AS date)",
        "utc": " AT TIME ZONE 'UTC'",
        "last_day": "DATE '9999-12-31'",
        "last_moment": "TIMESTAMP '9999-12-31'",
    },
}


@dataclass(frozen=True)
class View:
    name: str
    comment: str
    selected: str  # the columns, with semicolons between them
    source: str
    prelude: str = ""

    @cached_property
    def columns(self) -> list[str]:
        return [re.split(r"[.\s]", part.strip())[-1] for part in self.selected.split(";")]

    @cached_property
    def table(self) -> TableClause:
        """The view, to select from with SQLAlchemy."""
        kinds = {name: kind for name, (kind, _) in COLUMNS.items()}
        return table(self.name, *(column(name, kinds[name]) for name in self.columns))

    def sql(self, dialect: str) -> str:
        parts = [part.strip() for part in self.selected.split(";")]
        # SQLite only promises a column's name if it is given with AS.
        named = [
            p if p.endswith(f" AS {n}") else f"{p} AS {n}" for p, n in zip(parts, self.columns, strict=True)
        ]
        return f"{self.prelude}SELECT {', '.join(named)}\nFROM {self.source}".format(**_WORDS[dialect])


def describe_column(name: str) -> str:
    _, meaning = COLUMNS[name]
    return meaning


# Each step of a stored recipe has the key "do", and a quotation mark within any text is escaped.
_STEP_COUNT = """(length(v.recipe) - length(replace(v.recipe, '"do":', ''))) / 5"""


def _flag(source: str) -> str:
    return f"CAST({source} AS integer) AS {source.partition('.')[2]}"


def _last_decision(alias: str, *decisions: str) -> str:
    among = ", ".join(f"'{decision}'" for decision in decisions)
    return f"""LEFT JOIN decisions {alias} ON {alias}.version_id = v.event_id AND {alias}.event_id =
        (SELECT max(o.event_id) FROM decisions o WHERE o.version_id = v.event_id AND o.decision IN ({among}))
    LEFT JOIN audit_events {alias}e ON {alias}e.id = {alias}.event_id"""


_RATES = "r.sex; r.age; r.year; r.year - r.age AS birth_year; r.mu; r.q; r.e; r.cohort_q; r.cohort_e"
# Naming the sexes lets a query for one year use the key, in which sex comes first.
_EACH_SEX = "r.sex IN ('female', 'male', 'unisex')"
_APPROVED = (
    "versions v JOIN decisions d ON d.version_id = v.event_id AND d.decision IN ('approved', 'published')"
)

# The status of the version `v`.
_STATUS = """coalesce((SELECT o.decision FROM decisions o WHERE o.version_id = v.event_id
    ORDER BY o.event_id DESC LIMIT 1), 'draft')"""

# Each approval opens its own period, and cuts short the one period that covered its effective date.
# Only a back-dated one can have an end from the start, so only then is one searched for.
_PERIODS = """WITH approvals AS (
    SELECT d.event_id, d.version_id, d.basis, d.effective, e.recorded_at{utc} AS recorded_at,
        max(d.effective) OVER (PARTITION BY d.basis ORDER BY d.event_id) AS furthest
    FROM decisions d JOIN audit_events e ON e.id = d.event_id WHERE d.decision IN ('approved', 'published')
), changes AS (
    SELECT a.basis, a.event_id AS approval, a.recorded_at, CASE WHEN a.effective < a.furthest THEN (
        SELECT o.effective FROM decisions o
        WHERE o.basis = a.basis AND o.decision IN ('approved', 'published')
        AND o.effective > a.effective AND o.event_id < a.event_id ORDER BY o.effective LIMIT 1
    ) ELSE {last_day} END AS valid_to FROM approvals a
    UNION ALL
    SELECT a.basis, (
        SELECT o.event_id FROM decisions o
        WHERE o.basis = a.basis AND o.decision IN ('approved', 'published')
        AND o.effective <= a.effective AND o.event_id < a.event_id
        ORDER BY o.effective DESC, o.event_id DESC LIMIT 1
    ), a.recorded_at, a.effective FROM approvals a
), periods AS (
    SELECT basis, approval, valid_to, recorded_at AS known_from,
        lead(recorded_at) OVER (PARTITION BY basis, approval ORDER BY recorded_at) AS known_to
    FROM changes
)
"""

_ALL = [
    View(
        "report_rates",
        "The rates of every approved or published version.",
        f"v.basis; v.version; {_RATES}",
        f"{_APPROVED} JOIN rates r ON r.event_id = v.event_id AND {_EACH_SEX}",
    ),
    View(
        "report_current_rates",
        "The rates of the versions in force today, by the date in UTC.",
        # Version 1 stands for its basis, and the number is looked up rather than joined, so that no plan
        # does more work as versions are added.
        f"b.basis; (SELECT v.version FROM versions v WHERE v.event_id = r.event_id) AS version; {_RATES}",
        f"""versions b JOIN rates r ON {_EACH_SEX} AND r.event_id = (
            SELECT d.version_id FROM decisions d
            WHERE d.basis = b.basis AND d.decision IN ('approved', 'published') AND d.effective <= {{today}}
            ORDER BY d.effective DESC, d.event_id DESC LIMIT 1
        ) WHERE b.version = 1""",
    ),
    View(
        "report_in_force",
        "Which version was in force on which dates, as known when. An open end is 9999-12-31.",
        "p.basis; v.version; d.effective AS valid_from; p.valid_to; p.known_from;"
        "coalesce(p.known_to, {last_moment}) AS known_to",
        """periods p JOIN decisions d ON d.event_id = p.approval AND d.basis = p.basis
        JOIN versions v ON v.event_id = d.version_id
        WHERE d.effective < p.valid_to AND NOT v.retires""",
        _PERIODS,
    ),
    View(
        "report_versions",
        "Every version, drafts too, with its status and who did what, when and why.",
        f"""v.basis; v.version; coalesce(d.decision, p.decision, 'draft') AS status; r.number AS run_id;
        v.fingerprint; v.description; coalesce(d.effective, p.effective) AS effective;
        e.actor AS drafted_by; e.recorded_at{{utc}} AS drafted_at;
        pe.actor AS proposed_by; pe.recorded_at{{utc}} AS proposed_at; p.reason AS proposal_reason;
        de.actor AS decided_by; de.recorded_at{{utc}} AS decided_at; d.reason AS decision_reason;
        w.version AS replaces_version; p.impact; j.name AS job;
        {_flag("v.retires")}; {_flag("v.simulated")}""",
        f"""versions v JOIN audit_events e ON e.id = v.event_id
        {_last_decision("p", "proposed")}
        {_last_decision("d", "published", "approved", "rejected", "withdrawn")}
        LEFT JOIN versions w ON w.event_id = p.replaces_id
        LEFT JOIN runs r ON r.event_id = v.run_id LEFT JOIN jobs j ON j.event_id = v.job_id""",
    ),
    View(
        "report_divisors",
        "The annuity divisors of every approved or published version.",
        "v.basis; v.version; r.name; r.formula; r.rate; r.sex; r.birth_year; r.age; r.divisor",
        f"{_APPROVED} JOIN divisors r ON r.event_id = v.event_id",
    ),
    View(
        "report_observations",
        "The deaths and exposure of every dataset version.",
        "d.name AS dataset; d.version; o.sex; o.age; o.year; o.deaths; o.exposure; d.open_age; d.age_basis;"
        f"d.weight; {_flag('d.simulated')}",
        "datasets d JOIN observations o ON o.event_id = d.event_id",
    ),
    View(
        "report_runs",
        "Every run, with a row for each sex. A failed run has one row, with no sex and no statistics.",
        """r.number AS run_id; r.model; d.name AS dataset; d.version AS dataset_version; f.sex; f.deviance;
        f.log_likelihood; f.n_parameters; f.aic; f.bic;
        coalesce(CAST(f.converged AS integer), 0) AS converged; r.status; r.message; f.n_cells;
        f.first_age; f.last_age; f.first_year; f.last_year; r.seed; r.software;
        e.actor AS fitted_by; e.recorded_at{utc} AS fitted_at; """
        + _flag("d.simulated"),
        """runs r JOIN datasets d ON d.event_id = r.dataset_id JOIN audit_events e ON e.id = r.event_id
        LEFT JOIN fits f ON f.event_id = r.event_id""",
    ),
    View(
        "report_parameters",
        "The fitted parameters of every run.",
        "r.number AS run_id; p.sex; p.name; p.position; p.value; p.std_error",
        "runs r JOIN parameters p ON p.event_id = r.event_id",
    ),
    View(
        "report_published_figures",
        "Figures as the reports print them. A corrected table takes the place of the earlier one.",
        "f.source; f.table_name; f.measure; f.sex; f.age; f.year; f.birth_decade; f.value; f.note; f.label;"
        "f.birth_year; f.unit; f.line",
        """published_figures f JOIN (
            SELECT source, table_name, max(event_id) AS event_id FROM published_figures
            GROUP BY source, table_name
        ) n ON n.event_id = f.event_id AND n.source = f.source AND n.table_name = f.table_name""",
    ),
    View(
        "report_notes",
        "The notes on every version.",
        "v.basis; v.version; n.kind; n.text AS note; e.actor; e.recorded_at{utc} AS recorded_at",
        "notes n JOIN versions v ON v.event_id = n.version_id JOIN audit_events e ON e.id = n.event_id",
    ),
    View(
        "report_audit_log",
        "One event for each change, in order, each chained to the one before.",
        "e.id AS event_id; e.recorded_at{utc} AS recorded_at; e.actor; e.action; e.subject; e.detail; e.hash",
        "audit_events e",
    ),
    View(
        "report_job_runs",
        "Each time a job ran, and what came of it.",
        """j.name AS job; j.basis; v.version; r.due_at{utc} AS due_at; r.started_at{utc} AS started_at;
        r.seconds; r.attempt; r.outcome; r.message; r.review_page; r.next_due_at{utc} AS next_due_at;
        e.actor; r.event_id""",
        """job_runs r JOIN jobs j ON j.event_id = r.job_id JOIN audit_events e ON e.id = r.event_id
        LEFT JOIN versions v ON v.event_id = r.version_id""",
    ),
    View(
        "report_sets",
        "Every version of every set, with a row for each member.",
        """s.name; s.version; CASE WHEN d.decision IS NOT NULL THEN d.decision
            WHEN EXISTS (SELECT 1 FROM sets n WHERE n.name = s.name AND n.version > s.version)
            THEN 'superseded' ELSE 'proposed' END AS status;
        s.effective; v.basis; v.version AS basis_version;
        pe.actor AS proposed_by; pe.recorded_at{utc} AS proposed_at; p.reason AS proposal_reason;
        de.actor AS decided_by; de.recorded_at{utc} AS decided_at; d.reason AS decision_reason""",
        """sets s JOIN set_members m ON m.event_id = s.event_id JOIN versions v ON v.event_id = m.version_id
        JOIN set_decisions p ON p.event_id = s.event_id JOIN audit_events pe ON pe.id = s.event_id
        LEFT JOIN set_decisions d ON d.set_id = s.event_id AND d.decision <> 'proposed'
        LEFT JOIN audit_events de ON de.id = d.event_id""",
    ),
    View(
        "report_dependencies",
        "What every version rests on, through any number of steps.",
        """v.basis; v.version; CASE WHEN d.event_id IS NULL THEN 'basis' ELSE 'dataset' END AS input_kind;
        coalesce(d.name, w.basis) AS input_name; coalesce(d.version, w.version) AS input_version; r.depth""",
        """(SELECT version_id, input_id, min(depth) AS depth FROM rests_on GROUP BY version_id, input_id) r
        JOIN versions v ON v.event_id = r.version_id
        LEFT JOIN datasets d ON d.event_id = r.input_id LEFT JOIN versions w ON w.event_id = r.input_id""",
        # An input is older than what rests on it, so the search ends.
        """WITH RECURSIVE rests_on (version_id, input_id, depth) AS (
            SELECT version_id, input_id, 1 FROM version_inputs
            UNION
            SELECT r.version_id, i.input_id, r.depth + 1 FROM rests_on r
            JOIN version_inputs i ON i.version_id = r.input_id AND i.input_id < i.version_id
        )
        """,
    ),
    View(
        "report_findings",
        "The findings on every dataset, version and set. A version has those of its last proposal, if any.",
        """coalesce(d.name, v.basis, s.name) || '@' || CAST(coalesce(d.version, v.version, s.version) AS text)
            AS subject; f.kind; f.sex; f.message; f.place;
        CASE WHEN d.event_id IS NOT NULL THEN 'dataset' WHEN v.event_id IS NOT NULL THEN 'basis'
            ELSE 'set' END AS subject_kind; e.recorded_at{utc} AS recorded_at""",
        """findings f JOIN audit_events e ON e.id = f.event_id
        LEFT JOIN datasets d ON d.event_id = f.subject_id LEFT JOIN versions v ON v.event_id = f.subject_id
        LEFT JOIN sets s ON s.event_id = f.subject_id
        WHERE f.event_id = coalesce((SELECT max(p.event_id) FROM decisions p
            WHERE p.version_id = f.subject_id AND p.decision = 'proposed'), f.subject_id)""",
    ),
    View(
        "report_basis_parameters",
        "Makeham's parameters, ratios and other figures of every version's source and steps, drafts too.",
        f"v.basis; v.version; p.step; p.sex; p.name; p.position; p.value; {_STATUS} AS status; "
        f"{_STEP_COUNT} - p.step AS later_steps",
        """versions v JOIN (
            SELECT event_id AS version_id, step, sex, name, position, value FROM step_results
            UNION ALL
            SELECT version_id, 0, sex, name, position, value FROM law_parameters
            UNION ALL
            SELECT w.event_id, 0, f.sex, f.name, f.position, f.value FROM versions w
            JOIN runs r ON r.event_id = w.run_id AND r.model = 'makeham'
            JOIN parameters f ON f.event_id = r.event_id
        ) p ON p.version_id = v.event_id""",
    ),
]

VIEWS = {view.name: view for view in _ALL}
