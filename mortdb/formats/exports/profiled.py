"""An extract's rows as a profile lays them out."""

from decimal import Decimal
from typing import Any

import numpy as np

from mortdb._formatting import change, signed
from mortdb._rows import Rows
from mortdb.actuarial.tables import improvement
from mortdb.actuarial.tables.rates import Surface
from mortdb.actuarial.terms import PENSION_AGE, Array, span_text
from mortdb.formats.exports.extract import Extract
from mortdb.formats.exports.profile import LAW_COLUMNS, POWERS, Profile

Record = dict[str, Any]


def rows_of(extract: Extract) -> Rows:
    """The header and rows of the file: the profile's, or else the usual ones, each naming its version."""
    return extract.traced_rows() if extract.profile is None else profiled_rows(extract, extract.profile)


def profiled_rows(extract: Extract, profile: Profile) -> Rows:
    trace = {name: getattr(extract, name) for name in ("basis", "ref", "fingerprint")}
    trace["status"] = f"{extract.status} simulated" if extract.simulated else extract.status
    records, values = _records(extract, profile)
    sexes, keys = list(extract.tables), profile.key_names

    def position(record: Record, key: str) -> int:
        return sexes.index(record[key]) if key == "sex" else record.get(key) or 0

    def label(record: Record, key: str) -> Any:
        return profile.code(record[key]) if key == "sex" else trace.get(key, record.get(key))

    records.sort(key=lambda record: [position(record, key) for key in keys])
    if profile.across is None or profile.table == "improvement":
        rows = [(*(label(r, key) for key in keys), *(r.get(name) for name in values)) for r in records]
        return Rows(tuple(map(profile.header, (*keys, *values))), rows)
    *down, across = keys
    columns = {position(record, across): label(record, across) for record in records}
    lines: dict[tuple[Any, ...], dict[int, float]] = {}
    for record in records:
        line = lines.setdefault(tuple(label(record, key) for key in down), {})
        line[position(record, across)] = record[profile.measure]
    order = sorted(columns)
    rows = [(*start, *(line.get(column, profile.empty) for column in order)) for start, line in lines.items()]
    return Rows((*map(profile.header, down), *(str(columns[column]) for column in order)), rows)


def _records(extract: Extract, profile: Profile) -> tuple[list[Record], list[str]]:
    """A record for each row of the long form, and the names of its figures."""
    if profile.table == "makeham":
        laws = extract.laws.records()
        return laws, [name for name in LAW_COLUMNS if name in extract.laws.columns]
    measure, records = profile.measure, []
    if profile.table == "improvement":
        names = [str(year) for year in (profile.span or ())][1:] if profile.across else ["improvement"]
        for sex in extract.tables:
            base, improvements = _base_and_improvements(extract, profile, sex)
            for age, rate, falls in zip(extract.ages, base.tolist(), improvements.tolist(), strict=True):
                records.append(
                    {"sex": sex, "age": age, measure: rate, **dict(zip(names, falls, strict=True))}
                )
        return records, [measure, *names]
    for sex, tables in extract.tables.items():
        for table in tables.values():
            for age, rate in extract.figures(table, measure).items():
                year = table.years[age - table.ages.start]
                keys = {"sex": sex, "age": age, "year": year, "birth_year": year - age}
                records.append({**keys, measure: _written(rate, profile, POWERS[profile.unit])})
    return records, [measure]


def _written(value: float, profile: Profile, power: int = 0) -> float:
    if power:
        value = float(Decimal(repr(value)).scaleb(power))
    return value if profile.decimals is None else round(value, profile.decimals) + 0.0


def _base_and_improvements(extract: Extract, profile: Profile, sex: str) -> tuple[Array, Array]:
    """As they are written: rounded, and the base table in the profile's unit."""
    columns = [
        list(extract.figures(table, profile.measure).values()) for table in extract.tables[sex].values()
    ]
    values = np.array(columns).T
    if profile.across:
        falls = improvement.yearly_improvement(values)
    else:
        falls = improvement.steady_improvement(values)[:, None]
    base = [_written(rate, profile, POWERS[profile.unit]) for rate in columns[0]]
    return np.array(base), np.array([[_written(fall, profile) for fall in row] for row in falls.tolist()])


def approximation(extract: Extract, surface: Surface) -> str:
    """How far a base table with improvements, as written, lies from the basis. Empty for other tables."""
    profile = extract.profile
    if profile is None or profile.table != "improvement" or profile.span is None:
        return ""
    parts = []
    for sex in extract.tables:
        base, falls = _base_and_improvements(extract, profile, sex)
        base = base / 10 ** POWERS[profile.unit]
        misfit = improvement.misfit(surface[sex], profile.measure, extract.ages, profile.span, base, falls)
        errors = misfit.lifetime_errors
        worst = max(errors, key=lambda age: abs(errors[age]))
        shown = [age for age in dict.fromkeys([PENSION_AGE, worst]) if age in errors]
        lifetimes = " and at most ".join(f"{signed(errors[age], 3)} years at age {age}" for age in shown)
        parts.append(
            f"For {sex}, {profile.measure} is off by at most {change(misfit.rate_error)} "
            f"(age {misfit.age} in {misfit.year}), and the cohort's lifetime by {lifetimes}."
        )
    return " ".join([f"The improvements approximate the basis in {span_text(profile.span)}.", *parts])
