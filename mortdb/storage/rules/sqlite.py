"""The rules as SQLite triggers."""

from collections.abc import Iterator

from sqlalchemy import Connection, Table

from mortdb.storage.bulk import kind_of
from mortdb.storage.rules.conditions import Rule, has
from mortdb.storage.rules.record import FINISHED, RULES, UNCHANGEABLE, UNFINISHED, quoted
from mortdb.storage.tables import audit_events, metadata, recorded_tables
from mortdb.storage.views import VIEWS

_NOT_NEXT = Rule("NEW.id IS NOT (SELECT coalesce(max(id), 0) + 1 FROM audit_events)", FINISHED)
_KEYS_OFF = Rule(
    "NOT (SELECT foreign_keys FROM pragma_foreign_keys)",
    "Writing needs foreign keys. Use mortdb, or run PRAGMA foreign_keys = ON first.",
)
_MOMENT = "9999-99-99 99:99:99.999999".replace("9", "[0-9]")

# SQLite has no types for dates and times, and compares them as text.
_FORMS = [
    Rule(
        f"NEW.recorded_at NOT GLOB '{_MOMENT}' OR NEW.recorded_at <= "
        "(SELECT recorded_at FROM audit_events ORDER BY id DESC LIMIT 1)",
        "An event is recorded after the one before it, as YYYY-MM-DD HH:MM:SS.ffffff in UTC.",
    ),
    Rule("trim(NEW.actor) = '' OR NEW.actor <> trim(NEW.actor)", "An event needs the name of its actor."),
    *(
        Rule(
            has(table.name, f"r.{column.name} IS NOT date(r.{column.name}, '+0 days')"),
            f"{table.name}.{column.name} must be a date, as YYYY-MM-DD.",
        )
        for table in recorded_tables()
        for column in table.c
        if kind_of(column) == "date"
    ),
]


def install(connection: Connection) -> None:
    for statement in _declared().values():
        connection.exec_driver_sql(statement)


def remove(connection: Connection) -> None:
    # Views go too: SQLite cannot rebuild a table that a view reads.
    for kind, name in _installed(connection):
        connection.exec_driver_sql(f'DROP {kind} "{name}"')


def faults(connection: Connection) -> list[tuple[str, str]]:
    declared, installed = _declared(), _installed(connection)
    problems = {}
    for key in declared.keys() | installed.keys():
        if key not in installed:
            problems[key] = "is missing"
        elif key not in declared:
            problems[key] = "was added"
        elif declared[key] != installed[key]:
            problems[key] = "was altered"
    return [(f"{kind} {name}", problem) for (kind, name), problem in sorted(problems.items())]


def _installed(connection: Connection) -> dict[tuple[str, str], str]:
    rows = connection.exec_driver_sql(
        "SELECT type, name, lower(tbl_name), sql FROM sqlite_master WHERE type IN ('trigger', 'view')"
    )
    return {(kind, name): sql for kind, name, on, sql in rows if on in metadata.tables or on in VIEWS}


def _declared() -> dict[tuple[str, str], str]:
    triggers = {("trigger", name): f"CREATE TRIGGER {name} {body}" for name, body in _triggers()}
    views = {("view", name): f"CREATE VIEW {name} AS {view.sql('sqlite')}" for name, view in VIEWS.items()}
    return triggers | views


def _triggers() -> Iterator[tuple[str, str]]:
    never = _refusing(Rule("1", UNCHANGEABLE))
    for table in (audit_events, *recorded_tables()):
        yield f"{table.name}_no_update", f"BEFORE UPDATE ON {table.name} {never}"
        yield f"{table.name}_no_delete", f"BEFORE DELETE ON {table.name} {never}"
    for table in recorded_tables():
        yield from _insert_triggers(table)
    yield "open_event_insert", f"BEFORE INSERT ON open_event {_refusing(_NOT_NEXT, _KEYS_OFF)}"
    yield "open_event_no_update", f"BEFORE UPDATE ON open_event {never}"
    unfinished = Rule("NOT EXISTS (SELECT 1 FROM audit_events WHERE id = OLD.id)", UNFINISHED)
    yield "open_event_delete", f"BEFORE DELETE ON open_event {_refusing(unfinished)}"
    checks = _refusing(_NOT_NEXT, _KEYS_OFF, *_FORMS, *RULES)
    yield "audit_events_insert", f"BEFORE INSERT ON audit_events {checks}"
    yield (
        "audit_events_finish",
        "AFTER INSERT ON audit_events BEGIN DELETE FROM open_event WHERE id = NEW.id; END",
    )


def _insert_triggers(table: Table) -> Iterator[tuple[str, str]]:
    yield (
        f"{table.name}_insert",
        f"BEFORE INSERT ON {table.name} WHEN NOT EXISTS (SELECT 1 FROM open_event WHERE id = NEW.event_id) "
        "BEGIN INSERT INTO open_event VALUES (NEW.event_id); END",
    )
    # INSERT OR REPLACE deletes the row it collides with, and fires no delete trigger.
    for index in table.indexes:
        if index.unique:
            same = " AND ".join(f"{column.name} = NEW.{column.name}" for column in index.columns)
            taken = Rule(f"EXISTS (SELECT 1 FROM {table.name} WHERE {same})", UNCHANGEABLE)
            yield f"{index.name}_no_replace", f"BEFORE INSERT ON {table.name} {_refusing(taken)}"


def _refusing(*rules: Rule) -> str:
    checks = "".join(
        f"  SELECT RAISE(ABORT, {quoted(rule.message)}) WHERE {rule.broken};\n" for rule in rules
    )
    return f"BEGIN\n{checks}END"
