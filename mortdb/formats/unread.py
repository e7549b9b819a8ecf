"""Columns that a reader does not read. One that could change the answer is never passed over in silence.

`role_of` says what such a column is about. A reader uses the roles that it can, and gives the remaining
columns to `judge_unread`, which refuses, warns or only names each.
"""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from mortdb.actuarial.findings import Finding
from mortdb.errors import InputError
from mortdb.formats.cells.column_roles import (
    MOST_LABELS,
    Role,
    Status,
    is_for_life,
    is_other_benefit,
    is_vague,
    parse_flag,
    parse_status,
    role_of,
)
from mortdb.formats.cells.labels import argument, fold, parse_year, quoted
from mortdb.formats.cells.numbers import is_symbol, parse_number
from mortdb.formats.cells.qualifiers import find_qualifiers, parse_currency, parse_frequency


@dataclass(frozen=True)
class Unread:
    """`names` has the headers of the columns that raised no doubt."""

    findings: tuple[Finding, ...]
    names: tuple[str, ...]


_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}|[0-9]{1,2}[./-][0-9]{1,2}[./-][0-9]{4}")
_CLOSING_DATE = re.compile(
    r"20[0-9]{2}[-MQK]?[0-9]{1,2}(?:-?(?:2[89]|3[01]))?|(?:2[89]|3[01])[./-][0-9]{1,2}[./-][0-9]{4}"
)
_MOST_YEARLY_EXTRACTS = 5
_MOST_SHOWN = 4


def judge_unread(
    file_name: str,
    columns: Mapping[str, Collection[str]],
    matters: Collection[Role] = tuple(Role),
    *,
    can_select: bool = True,
) -> Unread:
    """Judge the columns that were neither read nor ignored by the user, given each one's different texts.

    Of the roles that matter to the reader, a column is refused if its values show that the reading is wrong,
    and gives a finding if they leave doubt. `can_select` says whether the reader takes `--select`.
    """
    findings, names = [], []
    for header, texts in columns.items():
        values = sorted({text for text in texts if not is_symbol(text)})
        role = role_of(header, values)
        if role is None or role not in matters or _is_harmless(role, header, values):
            if header:
                names.append(header)
            continue
        column = f"the column {_shown([header])}" if header else "a column with no header"
        ignore = f"pass --map {argument(f'{header}=ignore')}" if header else "remove the column"
        if fault := _fault(role, header, values):
            remedy = _remedy(role, header, values, can_select)
            raise InputError(
                f"{file_name}: {column} {fault}. {remedy}. If it means something else, {ignore}."
            )
        message = (
            f"{column} was not used, but may give {role.value} ({_shown(values)}). "
            f"If it changes nothing, {ignore}."
        )
        findings.append(Finding("unread-column", message, place=file_name))
    return Unread(tuple(findings), tuple(names))


def _is_harmless(role: Role, header: str, values: list[str]) -> bool:
    if not values:
        return True
    match role:
        case Role.SCENARIO | Role.VALUATION_DATE:
            return len({fold(text) for text in values}) == 1
        case Role.CURRENCY:
            return len(currencies(values)) <= 1 and not any(map(_changes_unit, values))
        case Role.STATUS | Role.EXIT_CAUSE if all(parse_flag(text) for text in values):
            return parse_status(header) in (Status.ALIVE, Status.PAYING)
        case Role.STATUS | Role.EXIT_CAUSE:
            return all(parse_status(text) in (Status.ALIVE, Status.PAYING) for text in values)
        case Role.END:
            return all(map(is_for_life, values))
        case Role.DEATH_FLAG:
            return all(parse_flag(text) is False for text in values)
        case Role.FREQUENCY:
            return all(parse_frequency(text) == 1 for text in values)
        case Role.UNIT:
            is_number = any(_number(text) not in (None, 1) for text in values)
            is_mixed_money = role_of("", values) is Role.CURRENCY and len(currencies(values)) > 1
            return not (is_number or is_mixed_money or any(map(_changes_unit, values)))
        case Role.SHARE | Role.COUNT:
            whole = {1.0, 100.0} if role is Role.SHARE else {1.0}
            return len(values) == 1 and _number(values[0]) in whole
        case Role.INDEXATION:
            return all(_number(text) == 0 or parse_flag(text) is False for text in values)
        case Role.BENEFIT:
            return not any(is_other_benefit(text) or _number(text) or parse_flag(text) for text in values)
    return False


def _fault(role: Role, header: str, values: list[str]) -> str | None:
    """What the values show to be wrong with a reading that passes them over."""
    match role:
        case Role.SCENARIO if is_vague(header) and role_of("", values) is not Role.SCENARIO:
            return None
        case Role.VALUATION_DATE if is_vague(header) and not _are_closing_dates(values):
            return None
        case Role.LEAVING if re.search("death|died|dod", fold(header)) and values != ["0"]:
            return "says that some members have died"
        case Role.SCENARIO:
            return f"has several scenarios ({_shown(values)}), which must not be added up"
        case Role.VALUATION_DATE:
            return f"has several dates ({_shown(values)}), so a member may be counted once for each"
        case Role.CURRENCY if len(currencies(values)) > 1:
            return f"has several currencies ({_shown(values)}), which must not be added up"
        case Role.CURRENCY | Role.UNIT if any(map(_changes_unit, values)):
            return f"gives the figures another unit ({_shown(values)})"
        case Role.FREQUENCY if any(parse_frequency(text) not in (None, 1) for text in values):
            return f"says that amounts are not all yearly ({_shown(values)})"
        case Role.DEATH_FLAG if any(parse_flag(text) or _DATE.match(text) for text in values):
            return "says that some members have died"
        case Role.STATUS | Role.EXIT_CAUSE:
            gone = [text for text in values if parse_status(text) in (Status.DEAD, Status.LEFT)]
            return f"says that some members have died or left ({_shown(gone)})" if gone else None
    return None


def _are_closing_dates(values: list[str]) -> bool:
    """Whether sorted texts are a few consecutive years, or months, or the ends of months."""
    years = [parse_year(text) for text in values]
    if years[0] and all(years):
        return len(years) <= _MOST_YEARLY_EXTRACTS and years == list(range(years[0], years[0] + len(years)))
    return len(values) <= MOST_LABELS and all(map(_CLOSING_DATE.fullmatch, values))


def _remedy(role: Role, header: str, values: list[str], can_select: bool) -> str:
    if role in (Role.FREQUENCY, Role.UNIT) or any(map(_changes_unit, values)):
        return "Give whole yearly amounts in one unit, and remove the column"
    if role in (Role.STATUS, Role.EXIT_CAUSE, Role.DEATH_FLAG, Role.LEAVING):
        return "Remove those rows"
    if can_select and header:
        choice = values[-1] if role is Role.VALUATION_DATE else values[0]
        return f"Choose one, as with --select {argument(_masked(f'{header}={choice}'))}"
    return "Keep the rows of one"


def currencies(values: Iterable[str]) -> set[str]:
    """The different currencies among some cells."""
    codes = {parse_currency(text) or fold(text) for text in values}
    # "kr" beside SEK is one currency.
    return codes - {"kr"} if codes & {"SEK", "DKK", "NOK", "ISK"} else codes


def _changes_unit(text: str) -> bool:
    return any(qualifier.factor for qualifier in find_qualifiers(text))


def _number(text: str) -> float | None:
    return parse_number(text.replace(",", "."), ".", percent=True)


def _shown(texts: list[str]) -> str:
    shown = ", ".join(quoted(_masked(text)) for text in texts[:_MOST_SHOWN])
    return f"{shown} and others" if len(texts) > _MOST_SHOWN else shown


def _masked(text: str) -> str:
    """Six digits or more could be a personal number, unless they are a date."""
    digits = sum(map(str.isdigit, _DATE.sub("", text)))
    return re.sub(r"\d", "#", text) if digits >= 6 and not _CLOSING_DATE.fullmatch(text) else text
