"""Whether the amounts in a file of records are in one unit, so that they can be added up."""

import re
from collections.abc import Collection, Mapping

from mortdb.actuarial.findings import Finding
from mortdb.formats.cells.column_roles import Role
from mortdb.formats.cells.labels import fold
from mortdb.formats.cells.numbers import is_symbol
from mortdb.formats.cells.qualifiers import Qualifies, find_qualifiers, parse_frequency
from mortdb.formats.records.fields import Fields
from mortdb.formats.unread import judge_unread

UNIT_ROLES = (Role.CURRENCY, Role.FREQUENCY, Role.UNIT, Role.SHARE)


def _states_period(header: str) -> bool:
    """Whether the amount's header says what period it is for, however often it is paid."""
    is_yearly = any(parse_frequency(word) == 1 for word in re.findall(r"[^\W\d_]{2,}", header))
    is_yearly |= fold(header).startswith("ars")
    return is_yearly or any(word.kind is Qualifies.FREQUENCY for word in find_qualifiers(header))


def unit_remarks(header: str) -> list[str]:
    """A header's "monthly" or "thousands" changes no rate, but totals and the edges of bands follow it."""
    units = [str(word) for word in find_qualifiers(header) if word.factor]
    return [f"The amounts {' and '.join(units)}, and are kept in that unit."] if units else []


def judge_units(name: str, fields: Fields, texts: Mapping[int, Collection[str]]) -> tuple[Finding, ...]:
    """Refuse amounts in several units. One unit throughout cancels in every rate, whatever it is."""
    columns = {}
    for at, labels in texts.items():
        role, units = fields.roles[at], {fold(label) for label in labels if not is_symbol(label)}
        if role is Role.FREQUENCY:
            is_one_unit = len({parse_frequency(unit) or unit for unit in units}) <= 1
            is_one_unit |= _states_period(fields.header[fields.read["amount"]])
        else:
            is_one_unit = len(units) <= 1
        if role in UNIT_ROLES and not is_one_unit:
            columns[fields.header[at]] = labels
    return judge_unread(name, columns, UNIT_ROLES).findings
