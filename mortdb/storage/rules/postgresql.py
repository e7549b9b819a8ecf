"""The rules as PostgreSQL triggers, with the actor, the time, the chain and the roles."""

from collections.abc import Iterator

from sqlalchemy import Connection

from mortdb.storage import privileges, roles
from mortdb.storage.engines import WRITE_LOCK, driver
from mortdb.storage.failures import REFUSED
from mortdb.storage.hashes import CHAINED, GENESIS
from mortdb.storage.rules.conditions import Rule, acted, decides, has, listed
from mortdb.storage.rules.record import FINISHED, RULES, UNCHANGEABLE, UNFINISHED, quoted
from mortdb.storage.rules.sets import decides_set
from mortdb.storage.tables import metadata, recorded_tables
from mortdb.storage.view_plans import view_faults
from mortdb.storage.views import VIEWS, describe_column

_NEXT = "(SELECT coalesce(max(id), 0) + 1 FROM audit_events)"
_ASK = "The owner gives a role with `mortdb db grant ROLE LOGIN`."
_PERSON = f"({roles.holds('actuary')} OR {roles.holds('approver')})"
_APPROVER = f"({roles.holds('approver')} AND NOT {roles.holds('scheduler')})"
_OWNERS_ACTIONS = (
    "publish", "figures", "upgrade", "grant", "revoke", "restore", "copy", "repair", "acknowledge"
)  # fmt: skip

_ROLE_RULES = [
    Rule(f"NOT ({_PERSON} OR {roles.holds('scheduler')})", f"Your login has no role that may write. {_ASK}"),
    Rule(
        f"NEW.action IN {listed(*_OWNERS_ACTIONS)} "
        f"OR {has('published_figures')} OR {has('acknowledgements')}",
        "Only the owner of the database may do this.",
    ),
    Rule(
        f"({decides('approved rejected')} OR {decides_set('approved rejected')}) AND NOT {_APPROVER}",
        f"Only an approver may approve or reject, and never a scheduler. {_ASK}",
    ),
    Rule(
        has("notes", "r.kind = 'keep'") + f" AND NOT {_APPROVER}",
        f"Only an approver may keep a stale basis, and never a scheduler. {_ASK}",
    ),
    Rule(
        f"{has('jobs')} AND NOT {_PERSON}", "A scheduler runs jobs, and cannot change them. Ask an actuary."
    ),
    Rule(
        f"{decides('withdrawn', 'v.job_id IS NULL AND NOT ' + acted('v.event_id'))} AND NOT {_PERSON}",
        "A scheduler may only withdraw its own or a job's versions. Ask an actuary.",
    ),
    # Where a set withdraws versions, the rule above covers it.
    Rule(
        f"{decides_set('withdrawn', 'NOT ' + acted('s.event_id'))} AND NOT {has('decisions')} "
        f"AND NOT {_PERSON}",
        "A scheduler may only withdraw its own sets. Ask an actuary.",
    ),
]


def _refusing(*rules: Rule) -> str:
    return "".join(
        f"  IF {rule.broken} THEN\n"
        f"    RAISE USING ERRCODE = '{REFUSED}', MESSAGE = {quoted(rule.message)};\n  END IF;\n"
        for rule in rules
    )


def _hashed(field: str) -> str:
    return f"octet_length(convert_to({field}, 'UTF8')) || ':' || {field}"


_AS_TEXT = {
    "id": "NEW.id::text",
    "recorded_at": "to_char(NEW.recorded_at AT TIME ZONE 'UTC', 'YYYY-MM-DD HH24:MI:SS.US')",
}
_LINK = " || ".join(
    map(_hashed, [f"coalesce(previous.hash, '{GENESIS}')", *(_AS_TEXT.get(f, f"NEW.{f}") for f in CHAINED)])
)
_OLD_SNAPSHOT = Rule(
    "current_setting('transaction_isolation') <> 'read committed'",
    "Writing needs the isolation level READ COMMITTED, so that the rules see the whole record.",
)
_OTHER_EVENT = Rule(f"EXISTS (SELECT 1 FROM added WHERE event_id <> {_NEXT})", FINISHED)

_FUNCTIONS = {
    "mortdb_refuse": f"BEGIN\n{_refusing(Rule('true', UNCHANGEABLE))}END",
    "mortdb_lock": f"""BEGIN
{_refusing(_OLD_SNAPSHOT)}  PERFORM pg_advisory_xact_lock({WRITE_LOCK});
  RETURN NULL;
END""",
    "mortdb_open": f"""BEGIN
{_refusing(_OTHER_EVENT)}  INSERT INTO open_event SELECT event_id FROM added LIMIT 1 ON CONFLICT DO NOTHING;
  RETURN NULL;
END""",
    # The foreign key says the same, but replica mode skips foreign keys.
    "mortdb_require_event": f"""BEGIN
{_refusing(Rule("NOT EXISTS (SELECT 1 FROM audit_events WHERE id = NEW.id)", UNFINISHED))}  RETURN NULL;
END""",
    # session_user, because SET ROLE changes current_user.
    "mortdb_finish": f"""DECLARE previous record;
BEGIN
  SELECT recorded_at, hash INTO previous FROM audit_events ORDER BY id DESC LIMIT 1;
  NEW.actor := session_user;
  NEW.recorded_at := greatest(clock_timestamp(), previous.recorded_at + interval '1 microsecond');
{_refusing(Rule(f"NEW.id IS DISTINCT FROM {_NEXT}", FINISHED), *RULES)}  IF NOT {roles.IS_OWNER} THEN
{_refusing(*_ROLE_RULES)}  END IF;
  NEW.hash := encode(sha256(convert_to({_LINK}, 'UTF8')), 'hex');
  DELETE FROM open_event WHERE id = NEW.id;
  RETURN NEW;
END""",
}


def _triggers() -> Iterator[tuple[str, str, str]]:
    """Each trigger's table, name and definition, worded as pg_get_triggerdef words it."""

    def trigger(table: str, name: str, when: str, scope: str, kind: str = "TRIGGER") -> tuple[str, str, str]:
        function = f"mortdb_{name}"
        return (
            table,
            function,
            f"CREATE {kind} {function} {when} ON {table} {scope} EXECUTE FUNCTION {function}()",
        )

    recorded = [table.name for table in recorded_tables()]
    for table in ("audit_events", *recorded):
        yield trigger(table, "refuse", "BEFORE DELETE OR UPDATE OR TRUNCATE", "FOR EACH STATEMENT")
        yield trigger(table, "lock", "BEFORE INSERT", "FOR EACH STATEMENT")
    for table in recorded:
        yield trigger(table, "open", "AFTER INSERT", "REFERENCING NEW TABLE AS added FOR EACH STATEMENT")
    yield trigger("audit_events", "finish", "BEFORE INSERT", "FOR EACH ROW")
    deferred = "DEFERRABLE INITIALLY DEFERRED FOR EACH ROW"
    yield trigger("open_event", "require_event", "AFTER INSERT", deferred, "CONSTRAINT TRIGGER")


def install(connection: Connection) -> None:
    run = driver(connection).execute
    (path,) = run(f"SELECT {_PATH}").fetchone()
    for name, body in _FUNCTIONS.items():
        run(
            f"CREATE OR REPLACE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER "
            f"SET search_path = {path} AS $body${body}$body$"
        )
    for table, name, definition in _triggers():
        run(f"{definition}; ALTER TABLE {table} ENABLE ALWAYS TRIGGER {name}")
    # Replaced, never dropped: report writers' own views may be built on these.
    for name, view in VIEWS.items():
        run(f"CREATE OR REPLACE VIEW {name} AS {view.sql('postgresql')}")
        comments = [f"COMMENT ON VIEW {name} IS {quoted(view.comment)}"]
        comments += [f'COMMENT ON COLUMN {name}."{c}" IS {quoted(describe_column(c))}' for c in view.columns]
        run("; ".join(comments))
    privileges.install(connection)


def remove(connection: Connection) -> None:
    for table, name in _installed_triggers(connection):
        if name.startswith("mortdb_"):
            driver(connection).execute(f'DROP TRIGGER "{name}" ON {table}')


def faults(connection: Connection) -> list[tuple[str, str]]:
    checks = (_trigger_faults, _function_faults, view_faults, privileges.faults)
    return [fault for check in checks for fault in check(connection)]


# With pg_temp last, nobody's temporary table can stand in for a real one while a rule is checked.
_PATH = (
    "(SELECT relnamespace::regnamespace FROM pg_class WHERE oid = 'audit_events'::regclass) || ', pg_temp'"
)


def _installed_triggers(connection: Connection) -> dict[tuple[str, str], tuple[str, str]]:
    rows = driver(connection).execute(
        "SELECT c.relname, t.tgname, pg_get_triggerdef(t.oid, true), t.tgenabled "
        "FROM pg_trigger t JOIN pg_class c ON c.oid = t.tgrelid "
        "WHERE NOT t.tgisinternal AND c.relname = ANY(%s) AND pg_table_is_visible(c.oid)",
        [list(metadata.tables)],
    )
    return {(table, name): (definition, enabled) for table, name, definition, enabled in rows}


def _trigger_faults(connection: Connection) -> Iterator[tuple[str, str]]:
    installed = _installed_triggers(connection)
    for table, name, declared in _triggers():
        definition, enabled = installed.pop((table, name), (None, None))
        if definition != declared:
            yield f"trigger {name} on {table}", "was altered" if definition else "is missing"
        elif enabled != "A":
            yield f"trigger {name} on {table}", "is not enabled ALWAYS"
    for table, name in installed:
        yield f"trigger {name} on {table}", "was added"
    rewritten = driver(connection).execute(
        "SELECT relname FROM pg_class c WHERE relname = ANY(%s) AND pg_table_is_visible(oid) "
        "AND (relrowsecurity OR EXISTS (SELECT 1 FROM pg_rewrite WHERE ev_class = c.oid) "
        "OR EXISTS (SELECT 1 FROM pg_inherits WHERE inhparent = c.oid))",
        [list(metadata.tables)],
    )
    for (table,) in rewritten:
        yield f"table {table}", "was given a rewrite rule, a row policy or a child table"


def _function_faults(connection: Connection) -> Iterator[tuple[str, str]]:
    rows = driver(connection).execute(
        f"SELECT proname, prosrc, prosecdef AND proconfig = ARRAY['search_path=' || {_PATH}] "
        "FROM pg_proc WHERE proname = ANY(%s) AND pronargs = 0 AND pg_function_is_visible(oid)",
        [list(_FUNCTIONS)],
    )
    installed = {name: (body, guarded) for name, body, guarded in rows}
    for name, body in _FUNCTIONS.items():
        if installed.get(name) != (body, True):
            yield f"function {name}", "was altered" if name in installed else "is missing"
