"""A basis's divisors, and the pension that a capital buys."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from mortdb._formatting import percent
from mortdb._rows import Rows
from mortdb.actuarial.annuities.divisor_tables import DivisorSettings, divisor_grid
from mortdb.actuarial.annuities.divisors import monthly_pension
from mortdb.actuarial.settings import number, read_settings
from mortdb.actuarial.terms import Span
from mortdb.errors import InputError, at
from mortdb.formats.options import ReadOptions
from mortdb.formats.source import Warn, unheard
from mortdb.services import selection
from mortdb.services.catalogue import Catalogue
from mortdb.services.results import Ref
from mortdb.services.session import Session

Rate = float | str
# A file, or terms with their rates.
CurveGiven = str | Path | Mapping[int, Rate] | Mapping[float, Rate] | Iterable[tuple[float, Rate]]


def divisor_settings(
    options: ReadOptions | None = None, *, warn: Warn = unheard, **given: Any
) -> DivisorSettings:
    """Check what the user gave, naming each value by its flag. `options` are for a curve in a file."""
    if isinstance(given.get("curve"), str | Path):
        from mortdb.formats.pairs import read_curve

        given["curve"] = read_curve(given["curve"], options, warn=warn)
    return read_settings(DivisorSettings, {key.replace("_", "-"): value for key, value in given.items()})


def told_settings(session: Session, options: ReadOptions | None, **given: Any) -> DivisorSettings:
    """The same, and tell the user how a curve's file was read."""
    settings = divisor_settings(options, warn=session.warn, **given)
    if isinstance(file := given.get("curve"), str | Path) and settings.curve:
        rates = [rate for _, rate in settings.curve]
        session.tell(
            f"{Path(file).name}: the rates run from {percent(min(rates), 2)} to {percent(max(rates), 2)}."
        )
    return settings


def tell_of_capital_value(session: Session, ref: str, settings: DivisorSettings) -> None:
    """The regulation's figure is more than its mortality, which a user of that basis may not expect."""
    if ref.startswith("tryggande-2020@") and settings.force_margin is None and settings.loading is None:
        session.tell(
            f"{ref}: for the regulation's capital value, add --formula continuous --force-margin 0.002 "
            "--loading 5%."
        )


def chosen_capital(capital: float | str | None) -> float | None:
    return None if capital is None else float(number(above=0).read("--capital", capital))


def divisor(
    session: Session,
    ref: Ref,
    *,
    age: float | str | None = None,
    ages: Span | None = None,
    sex: str | None = None,
    year: Span | None = None,
    born: Span | None = None,
    formula: str = "payout",
    rate: Rate | None = None,
    curve: CurveGiven | None = None,
    costs: Rate | None = None,
    yield_tax: Rate | None = None,
    force_margin: Rate | None = None,
    loading: Rate | None = None,
    term: int | None = None,
    deferral: float | None = None,
    start_age: int | None = None,
    male_share: float | str | None = None,
    decimals: int | None = None,
    capital: float | str | None = None,
    options: ReadOptions | None = None,
) -> Rows:
    """Divisors at one `age` (65, or "65y3m") or at several `ages`, for periods or for birth years.

    The `rate` column is after deductions and any `force_margin`, and empty for a `curve`: a file,
    or terms with their rates. `loading` is a share added to each divisor. `capital` adds the monthly
    pension that it buys.
    """
    settings = told_settings(
        session,
        options,
        formula=formula,
        rate=rate,
        curve=curve,
        costs=costs,
        yield_tax=yield_tax,
        force_margin=force_margin,
        loading=loading,
        term=term,
        deferral=deferral,
        start_age=start_age,
        male_share=male_share,
        decimals=decimals,
    )
    if (chosen := selection.chosen_ages(age, ages)) is None:
        raise InputError("No age is given. Give --age 65, or --ages 61-70 for a table.")
    (whole_ages, months), (years, cohort) = chosen, selection.chosen_years(session, year, born)
    catalogue, amount = Catalogue(session), chosen_capital(capital)
    surface, rows = catalogue.surface(ref), []
    for shown_sex in selection.chosen_sexes(surface, sex, settings.male_share):
        with at(catalogue.version(ref).ref):
            periods: Iterable[range | int] = [years] if cohort else years
            grids = [divisor_grid(surface, shown_sex, whole_ages, when, settings, months) for when in periods]
        by_year = (column for grid in grids for column in grid.T)
        for when, values in zip(years, by_year, strict=True):
            pensions = [monthly_pension(amount, values).tolist()] if amount else []
            for whole, *figures in zip(whole_ages, values.tolist(), *pensions, strict=True):
                dates = (when + whole, when) if cohort else (when, when - whole)
                rows.append((shown_sex, whole, months, *dates, settings.formula, settings.net_rate, *figures))
    selection.tell_if_ended(catalogue, ref)
    tell_of_capital_value(session, catalogue.version(ref).ref, settings)
    selection.tell_nearest_decade(catalogue, ref, selection.born_in(years, whole_ages, cohort))
    columns = ["sex", "age", "months", "year", "birth_year", "formula", "rate", "divisor"]
    if amount:
        columns.append("monthly_pension")
    return Rows.of(columns, rows)


def side_by_side(divisors: Rows, by: str) -> Rows:
    """A row for each sex and age, and a column of divisors for each value of `by`."""
    grid: dict[tuple[Any, ...], dict[int, float]] = {}
    for row in divisors.records():
        grid.setdefault((row["sex"], row["age"], row["months"]), {})[row[by]] = row["divisor"]
    years = sorted(set(divisors.column(by)))
    rows = ((*key, *(values[year] for year in years)) for key, values in grid.items())
    return Rows.of(["sex", "age", "months", *map(str, years)], rows)
