"""PostgreSQL roles. A login has a role if it may execute the role's empty function, `mortdb_role_NAME`.

The server's own roles would reach every database on it, and only an administrator can create them. A
privilege stays in this database, is the owner's to give, and passes from a group to its members.
"""

from sqlalchemy import Connection

from mortdb.storage.engines import driver

ROLES = ("reader", "actuary", "approver", "scheduler")

_OWNER = "(SELECT relowner FROM pg_class WHERE oid = 'audit_events'::regclass)"
IS_OWNER = f"pg_has_role(session_user, {_OWNER}, 'MEMBER')"


def holds(role: str, login: str = "session_user") -> str:
    """A condition, in SQL."""
    return f"has_function_privilege({login}, '{function_of(role)}()', 'EXECUTE')"


def function_of(role: str) -> str:
    return f"mortdb_role_{role}"


def _holders(connection: Connection) -> list[tuple[str | None, str]]:
    rows = driver(connection).execute(
        "SELECT CASE WHEN a.grantee <> 0 THEN pg_get_userbyid(a.grantee) END, p.proname "
        "FROM pg_proc p, aclexplode(coalesce(p.proacl, acldefault('f', p.proowner))) a "
        "WHERE p.proname = ANY(%s) AND pg_function_is_visible(p.oid) AND a.grantee <> p.proowner",
        [list(map(function_of, ROLES))],
    )
    return [(login, function.removeprefix(function_of(""))) for login, function in rows]


def granted(connection: Connection) -> list[tuple[str, str]]:
    """Each login or group, with each role that it was given."""
    return sorted({(login, role) for login, role in _holders(connection) if login is not None})


def held_by_everyone(connection: Connection) -> list[str]:
    """The roles of PUBLIC, which has them all after a dump is restored without its privileges."""
    return sorted(role for login, role in _holders(connection) if login is None)


def on_record(connection: Connection) -> set[tuple[str, str]]:
    """The roles that the audit log gives. They do not come along in a restore or a copy."""
    rows = driver(connection).execute(
        "SELECT action, subject, detail FROM audit_events WHERE action IN ('grant', 'revoke') AND id > "
        "(SELECT coalesce(max(id), 0) FROM audit_events WHERE action IN ('restore', 'copy')) ORDER BY id"
    )
    last_action = {(login, role): action for action, login, role in rows if role in ROLES}
    return {holder for holder, action in last_action.items() if action == "grant"}


def logins(connection: Connection) -> list[str]:
    rows = driver(connection).execute("SELECT rolname FROM pg_roles WHERE rolname !~ '^pg_' ORDER BY 1")
    return [name for (name,) in rows]


def owner(connection: Connection) -> str:
    return str(driver(connection).execute(f"SELECT pg_get_userbyid({_OWNER})").fetchone()[0])


def is_owner(connection: Connection, login: str | None = None) -> bool:
    """Whether the login, by default the one connected, has the owner's powers. A superuser has."""
    query = f"SELECT pg_has_role(coalesce(%s::name, session_user), {_OWNER}, 'MEMBER')"
    return bool(driver(connection).execute(query, [login]).fetchone()[0])


def has_role(connection: Connection, role: str, login: str) -> bool:
    return bool(driver(connection).execute(f"SELECT {holds(role, '%s::name')}", [login]).fetchone()[0])
