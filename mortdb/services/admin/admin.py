"""Roles, backups and moving a record between databases."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from sqlalchemy import Connection

from mortdb._rows import Rows
from mortdb.errors import InputError, NotFoundError, RefusedError, unknown
from mortdb.formats.source import user_path
from mortdb.services.admin.verify import Verification
from mortdb.services.session import Session
from mortdb.storage import dump, loading, privileges, roles, schema
from mortdb.storage.database import Database
from mortdb.storage.entries import Entries, Entry, tables_at
from mortdb.storage.integrity import Audit, strays
from mortdb.storage.location import is_meant_as_url, locate

_EXCLUSIVE = {"approver": "scheduler", "scheduler": "approver"}
_EVERYONE = "Every login has a role, through PUBLIC. The owner puts that right with `mortdb init`."


@dataclass(frozen=True)
class RoleChange:
    """`changed` is false where there was nothing to give or take."""

    login: str
    role: str
    changed: bool


@dataclass(frozen=True)
class Loaded:
    """A record that was restored or copied into `database`. `head` is the one that it had before."""

    database: str
    head: str
    accepted_findings: int


def grant(session: Session, role: str, login: str) -> RoleChange:
    """Give a PostgreSQL login or group a role in this database."""
    _require_roles(session, role)
    with session.db.write() as journal:
        connection = journal.connection
        _require_login(session, connection, login, "give a role")
        if roles.is_owner(connection, login):
            raise RefusedError(
                f"{login} owns the database or is a superuser, so no role can limit it. "
                "Give roles to other logins, and keep this one for set-up, upgrades and restores."
            )
        if (other := _EXCLUSIVE.get(role)) and roles.has_role(connection, other, login):
            raise RefusedError(
                f"{login} has the role {other}, and a scheduler never approves. "
                "Use another login, or `mortdb db revoke` that role first."
            )
        if (login, role) in roles.on_record(connection).intersection(roles.granted(connection)):
            return RoleChange(login, role, changed=False)
        privileges.grant(connection, role, login)
        journal.record("grant", login, role)
    return RoleChange(login, role, changed=True)


def revoke(session: Session, role: str, login: str) -> RoleChange:
    """Take a role back."""
    _require_roles(session, role)
    with session.db.write() as journal:
        connection = journal.connection
        _require_login(session, connection, login, "take a role back")
        given = (login, role) in roles.on_record(connection).union(roles.granted(connection))
        if given:
            privileges.revoke(connection, role, login)
            journal.record("revoke", login, role)
        if roles.has_role(connection, role, login):
            session.tell(
                f"{login} still has the role {role}, through a group or as an owner. See `mortdb db roles`."
            )
    return RoleChange(login, role, changed=given)


def list_roles(session: Session) -> Rows:
    """The owner, and each login or group that has been given a role."""
    _require_roles(session)
    with session.db.read() as connection:
        everyone = [("PUBLIC", role) for role in roles.held_by_everyone(connection)]
        if everyone:
            session.tell(f"Warning: {_EVERYONE}")
        holders = [(roles.owner(connection), "owner"), *everyone, *roles.granted(connection)]
    return Rows.of(("login", "role"), holders)


def _require_roles(session: Session, role: str | None = None) -> None:
    if role is not None and role not in roles.ROLES:
        raise InputError(unknown("role", role, roles.ROLES))
    if session.db.dialect != "postgresql":
        raise RefusedError(
            f"{session.db.label} is a SQLite file, which has no logins or roles. "
            "Move it to PostgreSQL with `mortdb db copy URL`."
        )


def _require_login(session: Session, connection: Connection, login: str, to: str) -> None:
    schema.require_owner(session.db, connection, to)
    if roles.held_by_everyone(connection):
        raise RefusedError(_EVERYONE)
    if login not in (known := roles.logins(connection)):
        raise NotFoundError(
            f"{unknown('login', login, known)} The server's administrator adds one with createuser."
        )


def backup(session: Session, file: str | Path) -> Verification[Rows]:
    """Write the whole record, as of one moment, to a new file that either database can restore.

    Its hashes are checked on the way. A record that fails is still written, as evidence.
    """
    audit = Audit()

    def followed(entries: Entries) -> Iterator[Entry]:
        for done, entry in enumerate(entries, 1):
            audit.follow(entry)
            yield entry
            session.progress("Backing up", done, len(entries))
        audit.faults += strays(entries)

    with session.db.transaction(write=False) as connection:
        revision, entries = _record(session.db, connection)
        dump.write(_file(file), dump.Backup(session.db.label, revision, len(entries), followed(entries)))
    return Verification.of(audit)


def restore(session: Session, file: str | Path, *, accept_findings: bool = False) -> Loaded:
    """Load a backup into this database, which must be empty.

    With `accept_findings`, a record that does not verify is loaded as it is, and the event lists them.
    """
    with dump.opened(_file(file)) as source:
        return _load(session, session.db, source, "restore", accept_findings)


def copy(session: Session, url: str | Path, *, accept_findings: bool = False) -> Loaded:
    """Copy this database into an empty one, SQLite or PostgreSQL.

    `accept_findings` is as for a restore.
    """
    db = session.db
    user = db.user if locate(url).dialect == "sqlite" else None
    with closing(Database(url, user, session.tell)) as target, db.transaction(write=False) as connection:
        revision, entries = _record(db, connection)
        schema.require_owner(db, connection, "copy it")

        def read() -> Iterator[Entry]:
            with db.translating():  # or a fault here would be laid at the target's door
                yield from entries

        source = dump.Backup(db.label, revision, len(entries), read(), strays(entries))
        return _load(session, target, source, "copy", accept_findings)


def _file(file: str | Path) -> Path:
    if is_meant_as_url(str(file)):  # and so may hold a password, which no message should repeat
        raise InputError("A backup is a file, not a URL. To load another database, use `mortdb db copy URL`.")
    return user_path(file)


def _record(db: Database, connection: Connection) -> tuple[str, Entries]:
    """An older schema is read too, so that it can be backed up before it is upgraded."""
    revision = schema.readable_revision(db, connection)
    return revision, Entries(connection, tables_at(connection, revision))


def _load(
    session: Session, target: Database, source: dump.Backup, action: str, accept_findings: bool
) -> Loaded:
    audit = loading.load(target, source, action, session.progress, accept_findings=accept_findings)
    for finding in audit.findings:
        session.tell(f"Accepted: {finding}")
    if target.dialect == "postgresql":
        session.tell("Roles do not come along. Give them with `mortdb db grant ROLE LOGIN`.")
    return Loaded(target.label, str(audit.head), len(audit.findings))
