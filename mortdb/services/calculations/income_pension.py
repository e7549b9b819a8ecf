"""The income pension's divisors from observed data, beside those of a forecast."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from mortdb._rows import Rows
from mortdb.actuarial.annuities.divisor_tables import DivisorSettings, divisor_grid
from mortdb.actuarial.annuities.divisors import DEFAULT_RATE
from mortdb.actuarial.pensions import income_pension as rules
from mortdb.actuarial.settings import AGE, YEAR
from mortdb.actuarial.terms import LAST_AGE, Span, span_text, spans_text
from mortdb.errors import InputError, at
from mortdb.formats.options import ReadOptions
from mortdb.formats.pairs import read_liability
from mortdb.formats.seeds import read_fixing_ages
from mortdb.services import selection
from mortdb.services.calculations.divisors import Rate, divisor_settings
from mortdb.services.catalogue import Catalogue
from mortdb.services.results import Ref
from mortdb.services.session import Session

_Row = dict[str, Any]


def income_pension(
    session: Session,
    *,
    data: Ref,
    born: Span | None = None,
    year: int | None = None,
    age: float | str | None = None,
    ages: Span | None = None,
    rate: Rate = DEFAULT_RATE,
    fixing_age: int | None = None,
    basis: Ref | None = None,
    formula: str | None = None,
    male_share: float | str | None = None,
    liability: str | Path | None = None,
    options: ReadOptions | None = None,
) -> Rows:
    """The fixed divisors of the birth years `born`, or the economic divisors of `year`'s accounts.

    `basis` adds the forecast divisor of the same people, by `formula` (by default `general`), and its
    ratio to the observed one. `liability`, a file of birth years and amounts, chooses the rows and weights
    their ratios.
    """
    catalogue, chosen = Catalogue(session), selection.chosen_ages(age, ages)
    settings = divisor_settings(formula=formula or "general", rate=rate, male_share=male_share)
    if basis is None and (formula, male_share, liability) != (None, None, None):
        raise InputError(
            "--formula, --male-share and --liability concern the forecast. Name it with --basis."
        )
    if liability is not None and (chosen or born is not None):
        raise InputError("The liability's birth years choose the rows. Leave out --born, --age and --ages.")
    amounts = None if liability is None else read_liability(liability, options, warn=session.warn)
    if year is None:
        if born is None and amounts is None:
            raise InputError(
                "Give --born for a birth year's fixed divisors, or --year for the economic ones."
            )
        birth_years = list(amounts or selection.year_span(born or 0, "--born"))
        rows = []
        for birth_year in birth_years:
            fixed = _fixing_age(birth_year, fixing_age)
            last = fixed if amounts else max(fixed, 70)
            rows += _fixed(
                catalogue, data, birth_year, fixed, chosen or (range(fixed, last + 1), 0), settings
            )
    elif born is not None or fixing_age is not None:
        raise InputError(
            "--year gives the economic divisors, and --born and --fixing-age the fixed ones. Choose."
        )
    else:
        rows = _economic(catalogue, data, YEAR.read("--year", year), chosen, amounts, settings)
    _tell_weight(catalogue, data, "lives" if year is None else "amounts")
    if basis is not None:
        _add_forecast(catalogue, basis, rows, settings)
    if amounts is not None:
        _add_liability(rows, amounts)
    return Rows.from_records(rows)


def _fixing_age(born: int, given: int | None) -> int:
    if given is not None:
        return int(AGE.read("--fixing-age", given))
    ages = read_fixing_ages()
    if born not in ages:
        raise InputError(
            f"The age from which divisors are fixed is known for the birth years {spans_text(ages)}, and not "
            f"for {born}. Give it with --fixing-age."
        )
    return ages[born]


def _row(born: int, age: int, months: int, formula: str, years: range, divisor: float) -> _Row:
    people = {"birth_year": born, "age": age, "months": months}
    return {**people, "formula": formula, "table_years": span_text(years), "divisor": divisor}


def _fixed(
    catalogue: Catalogue,
    data: Ref,
    born: int,
    fixed: int,
    chosen: tuple[range, int],
    settings: DivisorSettings,
) -> list[_Row]:
    (ages, months), years = chosen, rules.table_years(born, fixed)
    if ages.start < fixed:
        raise InputError(
            f"The divisors of people born in {born} are fixed from age {fixed}; at {ages.start} they are "
            f"provisional, and rest on an earlier table. Choose age {fixed} or older."
        )
    with at(f"Born {born}"):
        values = rules.fixed_divisors(catalogue.inputs, str(data), years, ages, months, settings.rate or 0.0)
    return [_row(born, age, months, "payout", years, value) for age, value in zip(ages, values, strict=True)]


def _economic(
    catalogue: Catalogue,
    data: Ref,
    year: int,
    chosen: tuple[range, int] | None,
    amounts: dict[int, float] | None,
    settings: DivisorSettings,
) -> list[_Row]:
    ages, months = chosen or (range(65, 101), 0)
    if months:
        raise InputError("An economic divisor is a birth year's on 31 December, so give a whole age.")
    if amounts:
        ages = range(year - max(amounts), year - min(amounts) + 1)
        if ages.start < 0 or ages[-1] > LAST_AGE:
            raise InputError(
                f"The liability has the birth years {spans_text(amounts)}, but in {year} people of ages "
                f"0-{LAST_AGE} were born in {year - LAST_AGE}-{year}. Check the file and --year."
            )
    years = rules.account_years(year)
    with at(f"The accounts of {year}, which average {span_text(years)}"):
        values = rules.economic_divisors(catalogue.inputs, str(data), years, ages, settings.rate or 0.0)
    rows = [
        _row(year - age, age, 0, "economic", years, value) for age, value in zip(ages, values, strict=True)
    ]
    return [row for row in rows if not amounts or row["birth_year"] in amounts]


def _tell_weight(catalogue: Catalogue, data: Ref, usual: str) -> None:
    if (weight := catalogue.dataset(data).weight) != usual:
        catalogue.session.tell(
            f"The agency weights these divisors by {usual}; {catalogue.dataset(data).ref} counts {weight}."
        )


def _add_forecast(catalogue: Catalogue, basis: Ref, rows: list[_Row], settings: DivisorSettings) -> None:
    surface = catalogue.surface(basis)
    for row in rows:
        # The forecast is for people of the same exact age, whichever of the formulas adds half a year.
        observed = replace(settings, formula=row["formula"]).annuity
        months = row["months"] + round(12 * (observed.age_offset - settings.annuity.age_offset))
        age, months = row["age"] + months // 12, months % 12
        born = range(row["birth_year"], row["birth_year"] + 1)
        with at(catalogue.version(basis).ref):
            forecast = divisor_grid(surface, "unisex", range(age, age + 1), born, settings, months).item()
        row |= {"forecast_divisor": forecast, "ratio": forecast / row["divisor"]}
    selection.tell_nearest_decade(catalogue, basis, [row["birth_year"] for row in rows])


def _add_liability(rows: list[_Row], amounts: dict[int, float]) -> None:
    total = sum(amounts.values())
    shares = [amounts[row["birth_year"]] / total for row in rows]
    overall = rules.liability_ratio((row["ratio"] for row in rows), shares)
    for row, share in zip(rows, shares, strict=True):
        row |= {"liability_share": share, "liability_ratio": overall}
