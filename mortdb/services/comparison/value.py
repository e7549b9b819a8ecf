"""What a portfolio's pensions are worth, when they fall due, and how that moves with the assumptions."""

import datetime
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Generic

import numpy as np

from mortdb._rows import Rows, TableT
from mortdb.actuarial.annuities import liability
from mortdb.actuarial.annuities.comparison import relative
from mortdb.actuarial.annuities.divisor_tables import DivisorSettings
from mortdb.actuarial.annuities.liability import Group, Portfolio
from mortdb.actuarial.annuities.sensitivities import sensitivities as changed_liabilities
from mortdb.errors import at
from mortdb.formats.options import ReadOptions
from mortdb.services.arguments import day, split_ref
from mortdb.services.calculations.divisors import CurveGiven, Rate, tell_of_capital_value, told_settings
from mortdb.services.calculations.portfolios import curve_options, portfolio_groups
from mortdb.services.catalogue import Catalogue
from mortdb.services.comparison.valuation import (
    interest_text,
    require_date_and_rate,
)
from mortdb.services.results import Ref
from mortdb.services.selection import tell_if_ended, tell_nearest_decade
from mortdb.services.session import Session


@dataclass(frozen=True)
class PortfolioValue(Generic[TableT]):
    """`amount` is the yearly pensions in all, and `refs` are the versions that valued them.

    `rate` is the flat rate after deductions, and None for a curve. `cash_flows` and `sensitivities` are None
    unless they were asked for.
    """

    liability: float
    amount: float
    date: datetime.date
    refs: tuple[str, ...]
    terms: str
    formula: str
    rate: float | None
    simulated: bool
    by_basis: TableT
    by_sex: TableT
    by_sex_and_birth_decade: TableT
    cash_flows: TableT | None
    sensitivities: TableT | None


def value(
    session: Session,
    ref: Ref | None = None,
    *,
    portfolio: str | Path,
    date: datetime.date | str,
    rate: Rate | None = None,
    curve: CurveGiven | None = None,
    formula: str = "general",
    costs: Rate | None = None,
    yield_tax: Rate | None = None,
    force_margin: Rate | None = None,
    loading: Rate | None = None,
    cash_flows: bool = False,
    sensitivities: bool = False,
    date_format: str | None = None,
    options: ReadOptions | None = None,
) -> PortfolioValue[Rows]:
    """The liability for a portfolio's pensions at the end of `date`, at a flat `rate` or on a `curve`.

    With no `ref`, the file's column `basis` names each row's. `cash_flows` adds the expected payments by
    calendar year. `sensitivities` adds the liability with one more year of life at 65, with mortality 10 %
    lower and higher, and with the rate half a point lower and higher.
    """
    require_date_and_rate(date, rate, curve)
    on = day(date, "--date")
    settings = told_settings(
        session,
        curve_options(curve, options),
        formula=formula,
        rate=rate,
        curve=curve,
        costs=costs,
        yield_tax=yield_tax,
        force_margin=force_margin,
        loading=loading,
    )
    catalogue = Catalogue(session)
    named = None if ref is None else catalogue.version(ref).ref
    groups = portfolio_groups(session, portfolio, options, on, date_format, with_bases=named is None)
    segments = _segments(catalogue, groups, named)
    for given in sorted({str(group.basis) for group in groups}) if ref is None else [ref]:
        _tell_if_another_was_in_force(catalogue, given, on)
    valued: list[tuple[Group, float]] = []
    for name, members in segments.items():
        surface = catalogue.surface(name)
        with at(name):
            values = liability.liabilities(surface, members, on, settings.annuity)
        valued += zip(members, values.tolist(), strict=True)
        tell_if_ended(catalogue, name)
        tell_of_capital_value(session, name, settings)
        tell_nearest_decade(catalogue, name, sorted({group.birth_year for group in members}))
    total = float(np.sum([worth for _, worth in valued]))
    return PortfolioValue(
        total,
        sum(group.amount for group in groups),
        on,
        tuple(segments),
        f"{settings.formula} formula {interest_text(settings, curve)}",
        settings.formula,
        settings.net_rate,
        any(catalogue.version(name).simulated for name in segments),
        _split(valued, "basis"),
        _split(valued, "sex"),
        _split(valued, "sex", "birth_decade"),
        _cash_flows(catalogue, segments, on, settings) if cash_flows else None,
        _sensitivities(catalogue, segments, on, settings, total) if sensitivities else None,
    )


def _segments(catalogue: Catalogue, groups: Portfolio, named: str | None) -> dict[str, list[Group]]:
    """The groups of each version, whichever way the rows name it."""
    segments = defaultdict(list)
    for group in groups:
        with at(group.place):
            ref = named or catalogue.version(group.basis).ref
        segments[ref].append(group._replace(basis=ref))
    return dict(sorted(segments.items()))


def _tell_if_another_was_in_force(catalogue: Catalogue, ref: Ref, on: datetime.date) -> None:
    """A bare name means today's version, which need not be the one of the closing."""
    name, which = split_ref(ref)
    ruling, version = catalogue.ruling(name, on), catalogue.version(ref)
    if which is None and ruling and ruling.version != version.version:
        catalogue.session.tell(
            f"{name} means {version.ref}, which is in force today. On {on} that is {name}@{ruling.version}; "
            f"to value on it, write {name}@{on}."
        )


def _split(valued: Sequence[tuple[Group, float]], *keys: str) -> Rows:
    amounts, values = (
        defaultdict[tuple[object, ...], float](float),
        defaultdict[tuple[object, ...], float](float),
    )
    for group, worth in valued:
        labels = {"basis": group.basis, "sex": group.sex, "birth_decade": group.birth_year // 10 * 10}
        key = tuple(labels[name] for name in keys)
        amounts[key] += group.amount
        values[key] += worth
    return Rows.of(
        (*keys, "amount", "liability"), ((*key, amounts[key], values[key]) for key in sorted(values))
    )


def _cash_flows(
    catalogue: Catalogue, segments: dict[str, list[Group]], on: datetime.date, settings: DivisorSettings
) -> Rows:
    by_segment = [
        liability.cash_flows(catalogue.surface(name), members, on, settings.annuity)
        for name, members in segments.items()
    ]
    payments, values = np.sum(by_segment, axis=0)
    # The table starts on the day after the valuation, so that a year with no payment shows as such.
    first = (on + datetime.timedelta(days=1)).year - on.year
    years = np.arange(first, np.flatnonzero(payments).max(initial=first) + 1)
    columns = {"year": on.year + years, "payment": payments[years]}
    if settings.loading:
        columns["loading"] = payments[years] * settings.loading
    return Rows.from_columns({**columns, "present_value": values[years]})


def _sensitivities(
    catalogue: Catalogue,
    segments: dict[str, list[Group]],
    on: datetime.date,
    settings: DivisorSettings,
    total: float,
) -> Rows:
    changed = defaultdict[str, float](float)
    for name, members in segments.items():
        for change, worth in changed_liabilities(catalogue.surface(name), members, on, settings).items():
            changed[change] += worth
    rows = ((change, worth, worth - total, relative(total, worth)) for change, worth in changed.items())
    return Rows.of(("sensitivity", "liability", "change", "relative"), rows)
