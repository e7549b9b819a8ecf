"""Occupational divisors: the agency's linear approximation, and the exact divisor beside it."""

from typing import Any, NamedTuple

from mortdb._formatting import percent
from mortdb._rows import Rows
from mortdb.actuarial.annuities.divisor_tables import DivisorSettings
from mortdb.actuarial.pensions.occupational import (
    PRINTED_WITH_CHOSEN_E65,
    Elasticities,
    exact_divisor,
    fit_elasticities,
)
from mortdb.actuarial.settings import RATE, number
from mortdb.actuarial.tables.lifetable import LifeTable
from mortdb.errors import InputError, at
from mortdb.formats.cells.labels import fold
from mortdb.formats.seeds import read_figures
from mortdb.services import selection
from mortdb.services.calculations.divisors import Rate, chosen_capital, divisor_settings
from mortdb.services.catalogue import Catalogue
from mortdb.services.results import Ref
from mortdb.services.session import Session

# The age at which providers state their life expectancy.
_AGE = 65


class _Assumptions(NamedTuple):
    name: str
    rate: float
    e: float


def occupational(
    session: Session,
    ref: Ref | None = None,
    *,
    agreement: str | None = None,
    provider: str | None = None,
    rate: Rate | None = None,
    e: float | str | None = None,
    sex: str | None = None,
    male_share: float | str | None = None,
    year: int | None = None,
    born: int | None = None,
    formula: str | None = None,
    base_rate: Rate | None = None,
    costs: Rate | None = None,
    yield_tax: Rate | None = None,
    term: int | None = None,
    printed: bool = False,
    capital: float | str | None = None,
) -> Rows:
    """Divisors at 65 for a `rate` and remaining lifetime `e`, or for the agency's agreements or providers.

    The elasticities are fitted to the basis `ref`. With `printed`, or with no basis, they are the agency's.
    """
    cases, amount = _cases(agreement, provider, rate, e), chosen_capital(capital)
    given = {
        "formula": formula,
        "costs": costs,
        "yield_tax": yield_tax,
        "term": term,
        "male_share": male_share,
    }
    if ref is None and any(value is not None for value in (*given.values(), sex, year, born, base_rate)):
        raise InputError("These options need a basis to work on. Name one: mortdb occupational REF ...")
    if printed and (term, base_rate) != (None, None):
        raise InputError("The printed figures are for life, at 1.75%. Leave out --term and --base-rate.")
    terms: dict[str, Any] = {**given, "formula": formula or "continuous"}
    settings = divisor_settings(None, **terms)
    tables = {"unisex": None} if ref is None else _tables(session, ref, sex, year, born, settings)
    rows = []
    for shown_sex, table in tables.items():
        fitted = (
            PRINTED_WITH_CHOSEN_E65
            if printed or table is None
            else fit_elasticities(table, settings, _base(base_rate))
        )
        for case in cases:
            with at(case.name):
                exact = None if table is None else exact_divisor(table, settings, case.rate, case.e)
            rows.append(_row(shown_sex, case, fitted, exact, amount))
    if any(not 0.01 <= case.rate <= 0.03 for case in cases):
        session.tell("The approximation is fitted to rates of 1-3%, and is poor outside them.")
    return Rows.from_records(rows)


def _base(base_rate: Rate | None) -> float:
    rate = PRINTED_WITH_CHOSEN_E65.rate if base_rate is None else float(RATE.read("--base-rate", base_rate))
    if not 0.01 <= rate <= 0.03:
        raise InputError(
            f'--base-rate is "{base_rate}", but the fit covers 1% to 3%. Choose a rate in between.'
        )
    return rate


def _tables(
    session: Session, ref: Ref, sex: str | None, year: int | None, born: int | None, settings: DivisorSettings
) -> dict[str, LifeTable]:
    catalogue, share = Catalogue(session), settings.male_share
    years, cohort = selection.chosen_years(session, year, born)
    if len(years) > 1:
        raise InputError("The elasticities are fitted to one table. Give a single year to --year or --born.")
    surface = catalogue.surface(ref)
    with at(catalogue.version(ref).ref):
        tables = {
            shown_sex: selection.life_table(surface, shown_sex, share, years.start, cohort, _AGE)
            for shown_sex in selection.chosen_sexes(surface, sex, share)
        }
    selection.tell_nearest_decade(catalogue, ref, selection.born_in(years, range(_AGE, _AGE + 1), cohort))
    return tables


def _row(
    sex: str, case: _Assumptions, fitted: Elasticities, exact: float | None, capital: float | None
) -> dict[str, Any]:
    approximate = fitted.approximate(case.rate, case.e)
    if approximate <= 0:
        raise InputError(
            f"The approximation gives no divisor at {percent(case.rate, 2)} and {case.e:g} years. "
            "Check the two figures, or use `mortdb divisor` on a calibrated basis."
        )
    row = {
        "name": case.name,
        "sex": sex,
        "rate": case.rate,
        "e": case.e,
        "approximate": approximate,
        "exact": exact,
        "error": None if exact is None else approximate / exact - 1,
        "base_divisor": fitted.divisor,
        "base_e": fitted.e,
        "rate_elasticity": fitted.rate_elasticity,
        "e_elasticity": fitted.e_elasticity,
    }
    return row | ({"monthly_pension": capital / 12 / (exact or approximate)} if capital else {})


def _cases(
    agreement: str | None, provider: str | None, rate: Rate | None, e: float | str | None
) -> list[_Assumptions]:
    if rate is None and e is None:
        return _printed_cases(agreement, provider)
    if rate is None or e is None or (agreement, provider) != (None, None):
        raise InputError("Give both --rate and --e for a provider of your own, or --agreement or --provider.")
    return [_Assumptions("given", RATE.read("--rate", rate), number(high=55, above=0).read("--e", e))]


def _printed_cases(agreement: str | None, provider: str | None) -> list[_Assumptions]:
    """Each agreement's default choice (the paper's Table 1), or its providers (Table 3)."""
    values: dict[str, dict[str, float]] = {}
    for figure in read_figures()["pensionsmyndigheten-occupational", "1" if provider is None else "3"]:
        values.setdefault(figure["label"], {})[figure["measure"]] = figure["value"]
    values.pop("premium pension", None)
    cases = [
        _Assumptions(name, RATE.convert(f"{printed['rate']}%"), printed["e"])
        for name, printed in values.items()
    ]
    if agreement is not None:
        names = list(dict.fromkeys(case.name.partition(":")[0] for case in cases))
        cases = [case for case in cases if fold(case.name.partition(":")[0]) == fold(agreement)]
        if not cases:
            raise InputError(f'There is no agreement "{agreement}". Choose from: {", ".join(names)}.')
    if provider is not None and fold(provider) != "all":
        cases = [case for case in cases if fold(provider) in fold(case.name.partition(":")[2])]
        if not cases:
            raise InputError(f'No provider\'s name holds "{provider}". List them with --provider all.')
    return cases
