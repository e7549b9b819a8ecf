"""Where a database is, from what the user typed, and how to name it without its password."""

import os
import re
from dataclasses import dataclass, field
from itertools import dropwhile
from pathlib import Path
from urllib.parse import quote

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from mortdb.errors import InputError

_FORMS = "Give a file's path, or a URL like postgresql://LOGIN@HOST/DATABASE."
_POSTGRESQL = ("postgresql", "postgres", "postgresql+psycopg", "postgresql+psycopg2")
_SHOWN_OPTIONS = ("host", "port", "user", "dbname", "service", "schema")
_SECRET_OPTION = re.compile("password|pwd|secret", re.IGNORECASE)
_ESCAPES = "In a password, write @ as %40, / as %2F and & as %26, or keep it in PGPASSWORD."


@dataclass(frozen=True)
class Location:
    """`schema` is the one that a PostgreSQL URL names, if any."""

    dialect: str
    label: str
    path: Path | None = None
    url: URL | None = field(default=None, repr=False)
    schema: str | None = None

    def without_secrets(self, message: str) -> str:
        """A driver's message, with any password that it repeats masked."""
        if self.url is None:
            return message
        secrets = [self.url.password or ""]
        for option, values in self.url.normalized_query.items():
            if _SECRET_OPTION.search(option):
                secrets += values
        for secret in filter(None, secrets):
            for form in (secret, quote(secret, safe="")):
                message = re.sub(rf"(?<!\w){re.escape(form)}(?!\w)", "***", message)
        return message


def locate(url_or_path: str | os.PathLike[str]) -> Location:
    """No error raised here repeats the text, since it may hold a password."""
    text = os.fspath(url_or_path)
    if not isinstance(url_or_path, str) or not is_meant_as_url(text):
        return _file(text)
    try:
        url = make_url(text.strip())
    except (ArgumentError, ValueError):
        raise InputError(f"The database's URL cannot be read. {_FORMS}") from None
    if url.drivername.lower() in _POSTGRESQL:
        _require_whole_password(url, text.strip())
        return _server(url)
    if url.get_backend_name() != "sqlite":
        raise InputError(f"mortdb works with SQLite and PostgreSQL, not {url.drivername}. {_FORMS}")
    if url.host or url.query:
        raise InputError(f"A SQLite URL is sqlite:///PATH, with three slashes and no options. {_FORMS}")
    return _file(url.database or "")


def is_meant_as_url(text: str) -> bool:
    """Mistyped URLs count, or one would become a file with a password in its name."""
    return bool(
        re.search(r"\w\w://|^\s*(postgres|sqlite)[\w+]*:|\b(password|dbname)\s*=", text, re.IGNORECASE)
    )


def _file(text: str) -> Location:
    if text.strip() in ("", ":memory:") or "\0" in text:
        raise InputError(f"The database needs a place where it lasts. {_FORMS}")
    return Location("sqlite", text, path=Path(os.path.abspath(os.path.expanduser(text))))


def _require_whole_password(url: URL, text: str) -> None:
    """The rest of a password that was cut at @ or & would be shown as a host or an option."""
    named_after_login = text.partition("@")[2].partition("?")[2].partition("=")[0]
    cut_in_login = any("@" in part for part in (url.host or "", url.database or ""))
    cut_in_option = re.search(r"[?&]\w*password=", url.password or "")
    if cut_in_login or cut_in_option or (url.password and "@" in named_after_login):
        raise InputError(f"The database's URL has an @ too many. {_ESCAPES}")
    options = [part.partition("=")[0] for part in re.split("[?&]", text.partition("?")[2])]
    if url.password:  # any ? or & before the host is part of it
        options = list(url.query)
    after_secret = list(dropwhile(lambda option: not _SECRET_OPTION.search(option), options))[1:]
    if after_secret and not {"", "schema", *_driver_options()}.issuperset(after_secret):
        raise InputError(f"In the database's URL, what follows the password is not an option. {_ESCAPES}")


def _driver_options() -> list[str]:
    from psycopg.pq import Conninfo

    return [option.keyword.decode() for option in Conninfo.get_defaults()]


def _server(url: URL) -> Location:
    schemas = url.normalized_query.get("schema", ())
    if len(schemas) > 1:
        raise InputError("The database's URL names more than one schema. Keep one.")
    shown = "&".join(f"{key}={url.query[key]}" for key in _SHOWN_OPTIONS if key in url.query)
    label = URL.create("postgresql", url.username, None, url.host, url.port, url.database)
    return Location(
        "postgresql",
        f"{label}?{shown}" if shown else str(label),
        url=url.set(drivername="postgresql+psycopg").difference_update_query(["schema"]),
        schema=schemas[0] if schemas else None,
    )
