"""What an event and its rows must satisfy, in SQL that both databases run.

Each rule is checked as the event is inserted, when all its rows are there. NEW is the event.
"""

from mortdb.storage.rules.conditions import (
    ACTION_OF_DECISION,
    Rule,
    acted,
    consecutive,
    decides,
    has,
    in_force,
    last_decision,
    listed,
    only_with,
)
from mortdb.storage.rules.sets import SET_RULES

UNCHANGEABLE = "The record cannot be changed or deleted. Add a new version or a note instead."
FINISHED = "A row can only belong to the next audit event. Nothing can be added to a finished record."
UNFINISHED = "Rows cannot be committed without their audit event."

_STATUS = f"coalesce({last_decision('decision')}, 'draft')"
_IN_FORCE = in_force("d.basis", "d.effective")

# The newest definition, up to the one that drafted the version, that did not merely repeat the recipe.
_RECIPE_CHANGE = """(SELECT max(j.event_id) FROM jobs used JOIN jobs j ON j.name = used.name
    WHERE used.event_id = v.job_id AND j.event_id <= used.event_id AND NOT EXISTS (
        SELECT 1 FROM jobs p WHERE p.recipe = j.recipe AND p.state <> 'removed' AND p.event_id =
            (SELECT max(o.event_id) FROM jobs o WHERE o.name = j.name AND o.event_id < j.event_id)))"""

_CONTENT = [
    only_with("datasets", "observations", "factors", "factor_cells"),
    only_with("runs", "fits", "parameters"),
    only_with("versions", "rates", "divisors", "step_results"),
    Rule(
        f"{has('source_files')} AND NOT {has('datasets')} AND NOT {has('versions')}",
        "Rows of source_files need their row in datasets or versions.",
    ),
    consecutive("datasets", "version", "name"),
    consecutive("runs", "number"),
    consecutive("versions", "version", "basis"),
    Rule(f"{has('datasets')} AND NOT {has('observations')}", "A dataset needs observations."),
    Rule(
        has("versions", f"r.retires = {has('rates')}"),
        "A version has rates, unless it retires its basis: then it has none.",
    ),
    Rule(
        has("runs", "r.status = 'converged'")
        + f" AND (NOT {has('fits')} OR {has('fits', 'NOT r.converged')})",
        "A run has converged only if it has fits and each of them has.",
    ),
    Rule(
        has("versions", "(SELECT o.status FROM runs o WHERE o.event_id = r.run_id) <> 'converged'"),
        "A run that failed or did not converge cannot become a version. Change the settings and fit again.",
    ),
    Rule(
        has("notes", "r.kind = 'build' AND r.version_id <> NEW.id"),
        "A build note comes with its version and cannot be added later.",
    ),
    Rule(
        f"NEW.action NOT IN {listed('upgrade', 'restore', 'copy')} AND "
        f"({has('version_inputs', 'r.version_id <> NEW.id')} "
        f"OR {has('law_parameters', 'r.version_id <> NEW.id')})",
        "A version's inputs and parameters come with it and cannot be added later.",
    ),
    Rule(
        has(
            "findings", f"r.subject_id <> NEW.id AND NOT {decides('proposed', 'd.version_id = r.subject_id')}"
        ),
        "A finding comes with the dataset, version or proposal that it is about.",
    ),
    Rule(
        f"{has('acknowledgements')} AND NEW.action <> 'acknowledge'",
        "Findings of verify are acknowledged by an event of their own. Run `mortdb db acknowledge`.",
    ),
]

_DECISIONS = [
    Rule(
        has(
            "decisions",
            "NOT EXISTS (SELECT 1 FROM versions v WHERE v.event_id = r.version_id AND v.basis = r.basis)",
        ),
        "A decision must name a version and its basis.",
    ),
    Rule(
        " OR ".join(
            f"(NEW.action = '{action}') <> ({decides(decision)} AND NOT {has('set_decisions')})"
            for decision, action in ACTION_OF_DECISION.items()
        ),
        "A decision and the action of its audit event must agree.",
    ),
    Rule(
        decides("published", "v.version <> 1 OR v.event_id <> NEW.id OR v.retires"),
        "Only the first version of a basis can be published, as it is stored. Propose a later one.",
    ),
    Rule(
        decides("proposed approved rejected withdrawn", f"{_STATUS} NOT IN ('draft', 'proposed')"),
        "The version is already approved, published, rejected or withdrawn, which is final. Draft a new one.",
    ),
    Rule(
        decides("approved rejected", f"{_STATUS} <> 'proposed'"),
        "Only a proposal can be approved or rejected. Run `mortdb propose` first.",
    ),
    Rule(
        decides("proposed approved rejected", "trim(d.reason) = ''"),
        "The decision needs a reason. Pass --reason TEXT.",
    ),
    Rule(
        decides("published proposed", "d.effective >= '9999-12-31'"),
        "The effective date must be before 9999-12-31, which stands for an open end.",
    ),
    Rule(
        decides("proposed", f"coalesce(d.replaces_id, 0) <> coalesce({_IN_FORCE}, 0)"),
        "A proposal must record the version that is in force on its effective date.",
    ),
    Rule(
        decides(
            "approved",
            "EXISTS (SELECT 1 FROM decisions p WHERE p.version_id = d.version_id "
            f"AND p.decision = 'proposed' AND {acted('p.event_id')})",
        ),
        "You cannot approve your own proposal. Ask another approver.",
    ),
    Rule(
        decides("approved", acted("v.event_id")),
        "You cannot approve a version that you drafted. Ask another approver.",
    ),
    Rule(
        decides("approved", acted(_RECIPE_CHANGE)),
        "You cannot approve a version from a job whose recipe you last changed. Ask another approver.",
    ),
    Rule(
        decides("approved", "EXISTS (SELECT 1 FROM acknowledgements k WHERE k.faulty_event = v.event_id)"),
        "A version with an acknowledged fault is never approved. Withdraw it, and build a new one.",
    ),
    Rule(
        decides("approved", f"d.effective <> {last_decision('effective')}"),
        "An approval carries the effective date of its proposal. To change the date, propose it again.",
    ),
    Rule(
        decides(
            "approved",
            "EXISTS (SELECT 1 FROM decisions o WHERE o.basis = d.basis AND o.decision = 'approved' "
            f"AND o.event_id < NEW.id AND o.event_id > {last_decision('event_id')})",
        ),
        "Another version of the basis has been approved since this one was proposed. "
        "Compare the two with `mortdb diff`, then propose it again.",
    ),
]

RULES = [*_CONTENT, *_DECISIONS, *SET_RULES]


def quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
