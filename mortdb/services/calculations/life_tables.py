"""A basis's life tables, and the measures that follow from them."""

from typing import Any

import numpy as np

from mortdb._rows import Rows
from mortdb.actuarial.annuities import measures as derived
from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.settings import AGE, YEAR
from mortdb.actuarial.tables.lifetable import LifeTable
from mortdb.actuarial.tables.rates import Surface, grid_of
from mortdb.actuarial.terms import Span, parse_span
from mortdb.errors import InputError, at
from mortdb.services import selection
from mortdb.services.catalogue import Catalogue
from mortdb.services.results import Ref
from mortdb.services.session import Session

_RADIX = 100_000


def table(
    session: Session,
    ref: Ref,
    *,
    sex: str | None = None,
    year: Span | None = None,
    born: Span | None = None,
    ages: Span | None = None,
    male_share: float | str | None = None,
    survivors: bool = False,
    excess: bool = False,
) -> Rows:
    """The period table of `year` (by default this year), or the cohort table of `born`.

    `survivors` adds survivors and deaths, of 100,000 at the first age shown. `excess` adds men's μ over
    women's, less 1. `male_share` mixes the sexes' survivors from the first age shown.
    """
    catalogue, share = Catalogue(session), selection.chosen_share(male_share)
    years, cohort = selection.chosen_years(session, year, born)
    asked = None if ages is None else parse_span(ages, "--ages")
    surface, rows = catalogue.surface(ref), []
    columns = ["sex", "age", "year", "birth_year", "mu", "q", "e"]
    if survivors:
        columns += ["survivors", "deaths"]
    if excess:
        columns.append("male_excess")
    with at(catalogue.version(ref).ref):
        if asked:
            grid_of(surface).rows(asked)
        if excess and not {"female", "male"} <= surface.keys():
            raise InputError("Men's excess mortality needs both women and men. Leave out --excess.")
        for shown_sex in selection.chosen_sexes(surface, sex, share):
            for when in years:
                life = selection.life_table(
                    surface, shown_sex, share, when, cohort, asked.start if asked else None
                )
                values = _columns(shown_sex, life)
                if excess:
                    values["male_excess"] = derived.excess_by_age(*_both(surface, when, cohort, life))
                rows += list(zip(*(values[name] for name in columns), strict=True))[: len(asked or life.ages)]
    result = Rows.of(columns, rows)
    selection.tell_if_ended(catalogue, ref)
    selection.tell_nearest_decade(catalogue, ref, result.column("birth_year"))
    return result


def _columns(sex: str, life: LifeTable) -> dict[str, Any]:
    return {
        "sex": [sex] * len(life.ages),
        "age": life.ages,
        "year": life.years,
        "birth_year": np.subtract(life.years, life.ages),
        "mu": life.mu,
        "q": life.q,
        "e": life.e,
        "survivors": _RADIX * life.survivors,
        "deaths": _RADIX * derived.deaths(life),
    }


def _both(surface: Surface, when: int, cohort: bool, like: LifeTable) -> tuple[LifeTable, LifeTable]:
    female, male = (
        selection.life_table(surface, sex, None, when, cohort, like.ages.start) for sex in ("female", "male")
    )
    return female, male


def measures(
    session: Session,
    ref: Ref,
    *,
    sex: str | None = None,
    year: Span | None = None,
    born: Span | None = None,
    age: int | None = None,
    male_share: float | str | None = None,
    data: Ref | None = None,
    standard_year: int | None = None,
) -> Rows:
    """Remaining lifetime, modal and median age at death and men's excess mortality, from `age` on.

    With `data`, also the death rate standardised to its population of `standard_year`, by default its last.
    """
    catalogue, share = Catalogue(session), selection.chosen_share(male_share)
    years, cohort = selection.chosen_years(session, year, born)
    from_age = None if age is None else AGE.read("--age", age)
    if data is None and standard_year is not None:
        raise InputError("--standard-year is a year of a dataset's population. Name the dataset with --data.")
    if data is not None and (cohort or share is not None):
        raise InputError(
            "A standardised rate is a calendar year's, with the sexes weighted as in the data. "
            "Leave out --data, or else --born and --male-share."
        )
    surface, rows, birth_years = catalogue.surface(ref), [], set[int]()
    for shown_sex in selection.chosen_sexes(surface, sex, share):
        for when in years:
            with at(catalogue.version(ref).ref):
                life = selection.life_table(surface, shown_sex, share, when, cohort, from_age)
            compared = shown_sex == "male" and "female" in surface
            row = {
                "sex": shown_sex,
                "birth_year" if cohort else "year": when,
                "age": life.ages.start,
                "e": life.e[0],
                "modal_age": derived.modal_age(life),
                "median_age": derived.median_age(life),
                "male_excess": derived.excess(*_both(surface, when, cohort, life)) if compared else None,
            }
            if data is not None:
                with at(catalogue.dataset(data).ref):
                    row |= _standardised(
                        surface, shown_sex, life, catalogue.observations(data), standard_year
                    )
            rows.append(row)
            birth_years.update(np.subtract(life.years, life.ages).tolist())
    selection.tell_nearest_decade(catalogue, ref, birth_years)
    return Rows.from_records(rows)


def _standardised(
    surface: Surface, sex: str, life: LifeTable, population: Observations, standard_year: int | None
) -> dict[str, Any]:
    standard = population.years[-1] if standard_year is None else YEAR.read("--standard-year", standard_year)

    def rate(*sexes: str) -> float:
        parts = [
            derived.standard_deaths(
                surface[one_sex], life.years[0], life.ages.start, population, one_sex, standard
            )
            for one_sex in sexes
        ]
        return sum(deaths for deaths, _ in parts) / sum(size for _, size in parts)

    both = {"female", "male"} <= surface.keys() & set(population.sexes)
    return {
        "standard_year": standard,
        "standardised_rate": rate(sex),
        "standardised_rate_both_sexes": rate("female", "male") if both else None,
    }
