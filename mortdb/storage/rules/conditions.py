"""The parts that rules are made of, in SQL that both databases run. NEW is the event being inserted."""

from typing import NamedTuple


class Rule(NamedTuple):
    broken: str  # a condition
    message: str


ACTION_OF_DECISION = {
    "published": "publish",
    "proposed": "propose",
    "approved": "approve",
    "rejected": "reject",
    "withdrawn": "withdraw",
}


def listed(*words: str) -> str:
    return "(" + ", ".join(f"'{word}'" for word in words) + ")"


def has(table: str, condition: str = "") -> str:
    """The event has a row `r` in the table, for which the condition holds."""
    return f"EXISTS (SELECT 1 FROM {table} r WHERE r.event_id = NEW.id{condition and f' AND ({condition})'})"


def decides(decisions: str, condition: str = "") -> str:
    """The event is one of these decisions, `d`, on the version `v`, and the condition holds."""
    return (
        "EXISTS (SELECT 1 FROM decisions d JOIN versions v ON v.event_id = d.version_id "
        f"WHERE d.event_id = NEW.id AND d.decision IN {listed(*decisions.split())}"
        f"{condition and f' AND ({condition})'})"
    )


def acted(event_id: str) -> str:
    """The new event's actor also made that earlier one. Case does not tell two people apart."""
    return (
        f"EXISTS (SELECT 1 FROM audit_events a WHERE a.id = {event_id} AND lower(a.actor) = lower(NEW.actor))"
    )


def last_decision(column: str) -> str:
    """A column of the decision before `d` on the same version."""
    return (
        f"(SELECT p.{column} FROM decisions p WHERE p.version_id = d.version_id AND p.event_id < NEW.id "
        "ORDER BY p.event_id DESC LIMIT 1)"
    )


def only_with(owner: str, *tables: str) -> Rule:
    rows = " OR ".join(map(has, tables))
    return Rule(f"({rows}) AND NOT {has(owner)}", f"Rows of {', '.join(tables)} need their row in {owner}.")


def consecutive(table: str, number: str, series: str = "") -> Rule:
    same = series and f" AND o.{series} = r.{series}"
    last = f"(SELECT max(o.{number}) FROM {table} o WHERE o.event_id <> r.event_id{same})"
    return Rule(
        has(table, f"r.{number} <> coalesce({last}, 0) + 1"), f"Numbers in {table} must be consecutive."
    )


def in_force(basis: str, on: str) -> str:
    """The id of the basis's version in force on a date, or NULL."""
    return f"""(SELECT CASE WHEN NOT w.retires THEN w.event_id END
    FROM decisions o JOIN versions w ON w.event_id = o.version_id
    WHERE o.basis = {basis} AND o.decision IN ('approved', 'published') AND o.effective <= {on}
    ORDER BY o.effective DESC, o.event_id DESC LIMIT 1)"""
