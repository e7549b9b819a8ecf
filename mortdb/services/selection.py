"""Which sexes, ages and years of a basis a user asks for."""

import re
from collections.abc import Iterable

from mortdb.actuarial.annuities.divisor_tables import rates_behind
from mortdb.actuarial.annuities.measures import mixed_table
from mortdb.actuarial.recipes.given import nearest_notes
from mortdb.actuarial.recipes.recipe import BasisSource, FileSource, Recipe
from mortdb.actuarial.settings import SEX, SHARE, YEAR
from mortdb.actuarial.tables.lifetable import LifeTable
from mortdb.actuarial.tables.rates import Surface
from mortdb.actuarial.terms import LAST_AGE, Span, parse_span
from mortdb.errors import InputError
from mortdb.services.catalogue import Catalogue
from mortdb.services.session import Session

_AGE = re.compile(r"([0-9]{1,3})(?:\s*[y:]\s*(?:([0-9]{1,2})\s*m?)?|[.,]([0-9]{1,17}))?")


def chosen_share(male_share: float | str | None) -> float | None:
    return None if male_share is None else float(SHARE.read("--male-share", male_share))


def chosen_sexes(surface: Surface, sex: str | None, male_share: float | None) -> list[str]:
    """The sex named; or else unisex where there is a share to mix by, and otherwise all of the basis's."""
    named = None if sex is None else SEX.read("--sex", sex)
    if male_share is not None and named not in (None, "unisex"):
        raise InputError(
            f"--male-share makes a unisex table, so it does not go with --sex {named}. Drop one."
        )
    if male_share is not None:
        return ["unisex"]
    return [named] if named else sorted(surface)


def year_span(value: Span, flag: str) -> range:
    years = parse_span(value, flag)
    for end in (years[0], years[-1]):
        YEAR.read(flag, end)
    return years


def chosen_years(session: Session, year: Span | None, born: Span | None) -> tuple[range, bool]:
    """The years asked for, and whether they are birth years. The default is this calendar year."""
    if year is not None and born is not None:
        raise InputError("--year gives a period table and --born a cohort's. Give one of them.")
    if born is not None:
        return year_span(born, "--born"), True
    return year_span(session.today().year if year is None else year, "--year"), False


def chosen_ages(age: float | str | None, ages: Span | None) -> tuple[range, int] | None:
    """Whole ages, and the months to add to each; None where neither argument is given."""
    if age is not None and ages is not None:
        raise InputError("Both --age and --ages are given. Keep one.")
    if age is None:
        return None if ages is None else (parse_span(ages, "--ages"), 0)
    if match := _AGE.fullmatch(str(age).strip().lower()):
        months = float(f"0.{match[3]}") * 12 if match[3] else int(match[2] or 0)
        # 65.10 could mean ten months, so a decimal must be a twelfth, to the three decimals of 65.083.
        if abs(months - round(months)) < 0.007 and round(months) < 12 and int(match[1]) <= LAST_AGE:
            return range(int(match[1]), int(match[1]) + 1), round(months)
    raise InputError(
        f'--age is "{age}", but must be an age up to {LAST_AGE} in whole months, such as 65, 65y3m or 65.25. '
        "For several ages, use --ages."
    )


def life_table(
    surface: Surface, sex: str, male_share: float | None, when: int, cohort: bool, from_age: int | None
) -> LifeTable:
    """The table of one birth year if `cohort`, and otherwise of one calendar year."""
    tables = [
        rates.cohort(when, from_age) if cohort else rates.period(when, from_age)
        for rates in rates_behind(surface, sex, male_share)
    ]
    return tables[0] if len(tables) == 1 else mixed_table(tables[0], tables[1], male_share or 0.0)


def unfolded(catalogue: Catalogue, ref: object) -> tuple[str, Recipe]:
    """The version at the root of any bases that this one starts from, and its source with all steps since."""
    recipe = catalogue.recipe(ref)
    if not isinstance(recipe.source, BasisSource):
        return catalogue.version(ref).ref, Recipe(recipe.source, recipe.steps)
    root, earlier = unfolded(catalogue, recipe.source.basis)
    return root, Recipe(earlier.source, (*earlier.steps, *recipe.steps))


def tell_nearest_decade(catalogue: Catalogue, ref: object, birth_years: Iterable[int]) -> None:
    """Say so where a birth year has no law of its own, in this basis or the one that it starts from."""
    root, recipe = unfolded(catalogue, ref)
    if isinstance(recipe.source, FileSource) and recipe.source.content:
        for note in nearest_notes(recipe.source.content, birth_years):
            catalogue.session.tell(f"{root}: {note}")


def tell_if_ended(catalogue: Catalogue, ref: object) -> None:
    """Say so where figures come from a version that can never be in force."""
    version = catalogue.version(ref)
    status = catalogue.status(version)
    if status in ("rejected", "withdrawn"):
        catalogue.session.tell(f"{version.ref} was {status}.")


def born_in(years: range, ages: range, cohort: bool) -> range:
    """The birth years of the rows for these ages, in these birth years or calendar years."""
    return years if cohort else range(years[0] - ages[-1], years[-1] - ages[0] + 1)
