"""Checks of what users type: names, references, reasons, dates and times."""

import re
import unicodedata
from collections.abc import Mapping
from datetime import UTC, date, datetime, time
from typing import Any

from mortdb.actuarial.settings import DATE
from mortdb.errors import InputError


def new_name(name: str, kind: str) -> str:
    """Names end up in commands and file names, so they are plain, and lower case to rule out near twins."""
    name = unicodedata.normalize("NFC", str(name))
    if not re.fullmatch(r"[^\W_][\w.-]{0,62}", name) or name != name.lower():
        example = re.sub(r"[^\w.-]+", "-", name.partition("@")[0].lower()).strip("-._")[:63] or f"my-{kind}"
        raise InputError(
            f'"{name}" cannot name a {kind}. Use up to 63 lower-case letters, digits and hyphens, '
            f'such as "{example}".'
        )
    return name


def split_ref(ref: object) -> tuple[str, int | date | None]:
    """The name, and what follows its @: a version's number, a date, or nothing."""
    match = re.fullmatch(
        r"([^@\0\ud800-\udfff]+)(?:@(?:([0-9]{1,9})|([0-9]{4}-[0-9]{2}-[0-9]{2})))?",
        unicodedata.normalize("NFC", str(ref).strip()),
    )
    if not match:
        raise InputError(
            f'"{ref}" is not a reference. Write a name, or a name and a version: best-estimate@2. '
            "A basis may have a date in place of the version: best-estimate@2024-12-31."
        )
    name, number, when = match.groups()
    if when:
        return name, day(when, f"The date in {name}@{when}")
    return name, None if number is None else int(number)


def free_text(text: str | None, what: str, *, required: bool = True) -> str:
    """Text to be stored. It is kept as written, so only what no database can hold is refused."""
    text = "" if text is None else str(text)
    if required and not text.strip():
        raise InputError(f"The {what} is empty. Write it out: it is kept for good.")
    if re.search(r"[\0\ud800-\udfff]", text):
        raise InputError(f"The {what} holds bytes that are not text. Type it again, in a UTF-8 terminal.")
    return text.strip()


def typed_value(text: str) -> object:
    """A setting's value from the command line: TOML where it can be read so, and else text."""
    import tomllib

    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text


def with_settings(flags: Mapping[str, Any], settings: Mapping[str, Any] | None) -> dict[str, Any]:
    """The flags that were given, and `--set` beside them. The two may not disagree."""
    merged = dict(flags)
    for key, value in (settings or {}).items():
        if merged.setdefault(key, value) != value:
            raise InputError(f'{key} is given twice, as "{merged[key]}" and "{value}". Keep one.')
    return merged


def day(value: date | str, what: str) -> date:
    result = date.fromisoformat(DATE.read(what, value))
    if not 1800 <= result.year <= 2500:
        raise InputError(f"{what} is {result}, but must lie in the years 1800 to 2500.")
    return result


def moment(value: datetime | date | str, what: str) -> datetime:
    """A time in UTC unless it says otherwise. A date alone means the end of that day."""
    text = str(value).strip()
    try:
        try:
            return datetime.combine(date.fromisoformat(text), time.max, UTC)
        except ValueError:
            parsed = datetime.fromisoformat(text)
            return parsed.astimezone(UTC) if parsed.tzinfo else parsed.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise InputError(f'{what} is "{value}", but must be a time such as 2026-03-31T16:00:00Z.') from None
