"""PostgreSQL's privileges: those that each role brings, and how the actual ones differ from them.

Privileges say which tables a login may read and add to. The triggers say what it may add.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from sqlalchemy import Connection

from mortdb.storage import roles
from mortdb.storage.engines import driver
from mortdb.storage.tables import metadata, recorded_tables
from mortdb.storage.views import VIEWS


class _Privilege(NamedTuple):
    login: str  # empty for PUBLIC
    right: str
    target: str  # a table or view, or a function with its brackets


_PASSES_ON = " WITH GRANT OPTION"
_REVISION_IS_PUBLIC = _Privilege("", "SELECT", "mortdb_schema")
_ROLE_OF = {f"{roles.function_of(role)}()": role for role in roles.ROLES}
_ACTUAL = """WITH targets (name, owner, acl) AS (
    SELECT relname::text, relowner, relacl FROM pg_class
    WHERE relname = ANY(%(names)s) AND pg_table_is_visible(oid)
    UNION ALL
    SELECT relname::text, relowner, attacl FROM pg_class c JOIN pg_attribute ON attrelid = c.oid
    WHERE relname = ANY(%(names)s) AND pg_table_is_visible(c.oid) AND NOT attisdropped
    UNION ALL
    SELECT proname || '()', proowner, coalesce(proacl, acldefault('f', proowner)) FROM pg_proc
    WHERE starts_with(proname, 'mortdb_') AND pronargs = 0 AND pg_function_is_visible(oid)
    AND (prorettype = 'trigger'::regtype OR starts_with(proname, 'mortdb_role_'))
)
SELECT CASE WHEN grantee = 0 THEN '' ELSE pg_get_userbyid(grantee) END, privilege_type, name, is_grantable
FROM targets, aclexplode(acl) WHERE grantee <> owner"""


def install(connection: Connection) -> None:
    """Make the roles, or extend their privileges to what a migration has added."""
    if len(_missing_roles(connection)) == len(roles.ROLES):
        # A new database has no holders, whatever the server's defaults or a loaded record say.
        _set(connection, set())
    else:
        repair(connection)


def repair(connection: Connection) -> None:
    """Take away what is not on record, and give back what was lost."""
    _set(connection, _rightful_holders(connection))


def grant(connection: Connection, role: str, login: str) -> None:
    _set(connection, {*roles.granted(connection), (login, role)}, only=login)


def revoke(connection: Connection, role: str, login: str) -> None:
    _set(connection, set(roles.granted(connection)) - {(login, role)}, only=login)


def faults(connection: Connection) -> list[tuple[str, str]]:
    """Each login whose privileges are not those of the roles on record, and how."""
    actual, expected = _actual(connection), _expected(_rightful_holders(connection))
    return [
        *(
            (f"privileges of the role {role}", "its function is missing")
            for role in _missing_roles(connection)
        ),
        *_described(_unwanted(actual, expected), "has {}, which no grant on record gives"),
        *_described(_lacking(connection, expected), "lacks {}"),
    ]


def given(connection: Connection) -> set[_Privilege]:
    """What is held now, to set beside what is held after a change. SQLite has no privileges."""
    return _actual(connection) if connection.dialect.name == "postgresql" else set()


def changes_since(connection: Connection, before: set[_Privilege]) -> list[str]:
    """A sentence for each role that was given back, and for each login that lost anything."""
    after = given(connection)
    regained = sorted((p.login, _ROLE_OF[p.target]) for p in after - before if p.target in _ROLE_OF)
    return [
        *(f"Gave {login} the role {role} again." for login, role in regained),
        *(f"Took from {login} what is not on record: {lost}." for login, lost in _by_login(before - after)),
    ]


def readers_of_all_tables(connection: Connection) -> set[str]:
    """Such as a login that runs pg_dump. No role reads them all, so this was given by hand."""
    reading = {(p.login, p.target) for p in given(connection) if p.login and p.right == "SELECT"}
    present = set(metadata.tables) - _absent(connection) if reading else set()
    return {login for login, _ in reading if all((login, table) in reading for table in present)}


def let_read_all_tables(connection: Connection, login: str) -> None:
    driver(connection).execute(f"GRANT SELECT ON {', '.join(metadata.tables)} TO {_grantee(login)}")


def _missing_roles(connection: Connection) -> list[str]:
    run = driver(connection).execute
    return [
        role
        for function, role in _ROLE_OF.items()
        if run("SELECT to_regprocedure(%s)", [function]).fetchone() == (None,)
    ]


def _rightful_holders(connection: Connection) -> set[tuple[str, str]]:
    """A role that was taken away by hand stays away. It is given again only if all privileges were lost."""
    recorded, granted = roles.on_record(connection), set(roles.granted(connection))
    if _REVISION_IS_PUBLIC in _actual(connection) and not roles.held_by_everyone(connection):
        return recorded & granted
    logins = set(roles.logins(connection)) - {roles.owner(connection)}
    return {(login, role) for login, role in recorded if login in logins}


def _actual(connection: Connection) -> set[_Privilege]:
    rows = driver(connection).execute(_ACTUAL, {"names": [*metadata.tables, *VIEWS, "mortdb_schema"]})
    actual = set()
    for login, right, target, passes_on in rows:
        actual.add(_Privilege(login, right, target))
        if passes_on:
            actual.add(_Privilege(login, right + _PASSES_ON, target))
    return actual


def _expected(holders: Iterable[tuple[str, str]]) -> set[_Privilege]:
    tables = ["audit_events", *(table.name for table in recorded_tables())]
    expected = {_REVISION_IS_PUBLIC}
    for login, role in holders:
        expected.add(_Privilege(login, "EXECUTE", f"{roles.function_of(role)}()"))
        expected |= {_Privilege(login, "SELECT", view) for view in VIEWS}
        if role != "reader":
            expected |= {
                _Privilege(login, right, table) for right in ("SELECT", "INSERT") for table in tables
            }
    return expected


def _absent(connection: Connection) -> set[str]:
    query = "SELECT name FROM unnest(%s::text[]) AS name WHERE to_regclass(name) IS NULL"
    return {name for (name,) in driver(connection).execute(query, [[*metadata.tables, *VIEWS]])}


def _lacking(connection: Connection, expected: set[_Privilege]) -> set[_Privilege]:
    """A table or view that is gone is a fault of its own."""
    absent = _absent(connection)
    return {privilege for privilege in expected - _actual(connection) if privilege.target not in absent}


def _unwanted(actual: set[_Privilege], expected: set[_Privilege]) -> set[_Privilege]:
    """Reading alters nothing, so the administrator may give it to any login, and on the views to PUBLIC."""
    private = {"audit_events", *(table.name for table in recorded_tables())}

    def is_harmless(privilege: _Privilege) -> bool:
        opens_a_table_to_all = not privilege.login and privilege.target in private
        return privilege.right.startswith("SELECT") and not opens_a_table_to_all

    return {privilege for privilege in actual - expected if not is_harmless(privilege)}


def _set(connection: Connection, holders: set[tuple[str, str]], only: str | None = None) -> None:
    """Give the holders their roles' privileges and no others. With `only`, set all of that login's anew."""
    run = driver(connection).execute
    for role in _missing_roles(connection):
        run(f"CREATE FUNCTION {roles.function_of(role)}() RETURNS void LANGUAGE sql AS ''")
    actual, expected = _actual(connection), _expected(holders)
    if only is None:
        unwanted = _unwanted(actual, expected)
        # A login that loses its last role loses what came with it.
        former = {login for login, _ in roles.granted(connection)} - {login for login, _ in holders}
        unwanted |= {privilege for privilege in actual if privilege.login in former}
    else:
        expected = {privilege for privilege in expected if privilege.login == only}
        unwanted = {privilege for privilege in actual - expected if privilege.login == only}
    statements = [
        f"REVOKE {p.right.removesuffix(_PASSES_ON)} ON {_target(p)} FROM {_grantee(p.login)} CASCADE"
        for p in unwanted
    ]
    if statements:
        run("; ".join(statements))
    (schema,) = run("SELECT quote_ident(current_schema())").fetchone()
    lacking = _lacking(connection, expected)
    statements = [f"GRANT {p.right} ON {_target(p)} TO {_grantee(p.login)}" for p in lacking]
    statements += [
        f"GRANT USAGE ON SCHEMA {schema} TO {_grantee(login)}"
        for login in {p.login for p in expected}
        if login
    ]
    if statements:
        run("; ".join(statements))


def _described(privileges: set[_Privilege], wording: str) -> list[tuple[str, str]]:
    return [(f"privileges of {login}", wording.format(listed)) for login, listed in _by_login(privileges)]


def _by_login(privileges: set[_Privilege]) -> list[tuple[str, str]]:
    """Each login and its privileges in words, with its roles first."""
    by_login = defaultdict(list)
    for privilege in sorted(privileges, key=lambda p: (p.target not in _ROLE_OF, p)):
        if privilege.right == "EXECUTE" and privilege.target in _ROLE_OF:
            by_login[privilege.login].append(f"the role {_ROLE_OF[privilege.target]}")
        else:
            by_login[privilege.login].append(f"{privilege.right} on {privilege.target}")
    return [(login or "PUBLIC", _first_few(items)) for login, items in sorted(by_login.items())]


def _first_few(items: list[str]) -> str:
    shown = len(roles.ROLES)
    return ", ".join(items[:shown]) + (f" and {len(items) - shown} more" if len(items) > shown else "")


def _target(privilege: _Privilege) -> str:
    if privilege.target.endswith("()"):
        return f"FUNCTION {_identifier(privilege.target.removesuffix('()'))}()"
    return privilege.target


def _grantee(login: str) -> str:
    return _identifier(login) if login else "PUBLIC"


def _identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
