"""A basis against a dataset: actual and expected deaths, and the graduation tests."""

from collections.abc import Sequence
from dataclasses import astuple, fields

from mortdb._rows import Rows
from mortdb.actuarial.data.subset import FACTORS, Exclusions, Levels
from mortdb.actuarial.experience.experience import DIMENSIONS, Ratio
from mortdb.actuarial.experience.goodness_of_fit import LEAST_EXPECTED, GraduationTest, graduation_tests
from mortdb.actuarial.experience.rated_cells import FEWEST_CELLS
from mortdb.actuarial.settings import LEVEL, Kind, integer
from mortdb.actuarial.terms import Span, span_text
from mortdb.errors import InputError, at
from mortdb.services.experience.against_data import KEEP_SQUARES, AgainstData, against_data, p_text
from mortdb.services.results import Ref
from mortdb.services.session import Session

_BY = Kind("total, or any of sex, age, year and the rating factors, such as sex,age", FACTORS.convert)
_OVERVIEW = (("sex", "age"), ("sex", "year"), ("sex",))
_FIGURES = ("exposure", "actual", "expected", "ratio", "lower", "upper")
_COLUMNS = ("sex", "ages", "years", *_FIGURES)


def experience(
    session: Session,
    ref: Ref,
    *,
    data: Ref,
    sex: str | None = None,
    ages: Span | None = None,
    years: Span | None = None,
    exclude: Exclusions = (),
    where: Levels | None = None,
    weight: str | None = None,
    by: str | Sequence[str] | None = None,
    band: int = 10,
    level: float | str = 0.95,
) -> Rows:
    """Actual against expected deaths, with an interval for each ratio.

    `by` holds any of sex, age, year and the dataset's rating factors, or is `total`. Each factor gets a
    column. Without `by` there are three sets of rows for each sex, told apart by the column `by`: by age
    band, by year, and in all. `exclude` leaves out years (`2020-2021`) or cells (`2020:85-90`), `where` takes
    only some levels (`product=annuity`), and `weight` is lives or amounts, by default the dataset's own.
    """
    groupings = _OVERVIEW if by is None else (_BY.read("--by", by),)
    band, confidence = integer(1, 121).read("--band", band), LEVEL.read("--level", level)
    comparison = against_data(
        session, ref, data, sex=sex, ages=ages, years=years, exclude=exclude, where=where, weight=weight
    )
    compared, rows = comparison.experience, []
    for grouping in groupings:
        dimensions, factors = _grouping(grouping, comparison)
        ratios = compared.ratios(dimensions, band, confidence, factors)
        rows += [_row([*factors, *dimensions], ratio) for ratio in ratios]
    if compared.rated.variance is None:
        session.tell(
            "Amounts are not Poisson counts, and the dataset lacks their squares. So each interval comes "
            f"from the scatter between the group's cells, and needs {FEWEST_CELLS} with deaths. There are "
            f"no graduation tests. {KEEP_SQUARES}"
        )
    tests = graduation_tests(compared)
    for name in dict.fromkeys(test.sex for test in tests):
        results = ", ".join(f"{test.test} {p_text(test.p_value)}" for test in tests if test.sex == name)
        session.tell(f"{name}: {results}.")
    headings = [f"factor_{name}" if name in ("by", *_COLUMNS) else name for name in factors]
    return Rows.of(("by", *headings, *_COLUMNS), rows)


def experience_tests(
    session: Session,
    ref: Ref,
    *,
    data: Ref,
    sex: str | None = None,
    ages: Span | None = None,
    years: Span | None = None,
    exclude: Exclusions = (),
    where: Levels | None = None,
    weight: str | None = None,
    parameters: int = 0,
) -> Rows:
    """The chi-square, signs and runs tests of a basis, on deaths by age summed over the years.

    `parameters` is how many of the basis's parameters were fitted to these same deaths, for each sex.
    """
    parameters = integer(0).read("--parameters", parameters)
    compared = against_data(
        session, ref, data, sex=sex, ages=ages, years=years, exclude=exclude, where=where, weight=weight
    ).experience
    if compared.rated.variance is None:
        raise InputError(
            f"{data} is in amounts, and the tests need counts of deaths or the squared amounts. "
            f"Name a dataset in lives. {KEEP_SQUARES}"
        )
    tests = graduation_tests(compared, parameters)
    for name in compared.cells:
        if missed := {"chi-square", "signs", "runs"} - {test.test for test in tests if test.sex == name}:
            session.tell(
                f"{name}: too few age groups that expect {LEAST_EXPECTED:g} deaths, or too few deviations, "
                f"for the test of {' and '.join(sorted(missed))}. Take more ages or years."
            )
    return Rows.of((field.name for field in fields(GraduationTest)), map(astuple, tests))


def _grouping(by: Sequence[str], comparison: AgainstData) -> tuple[list[str], list[str]]:
    """The dimensions and the rating factors that --by names."""
    fixed = (*DIMENSIONS, "total")
    dimensions = [name for name in DIMENSIONS if name in map(str.lower, by)]
    others = [name for name in by if name.lower() not in fixed]
    split = comparison.observations.split
    if not others:
        return dimensions, []
    if split is None:
        raise InputError(
            f'--by is "{others[0]}", but must be total, or any of sex, age and year with commas between. To '
            f"group by a rating factor, import the data again with --factor {others[0]}."
        )
    with at("--by"):
        return dimensions, list(dict.fromkeys(map(split.factor_named, others)))


def _row(by: Sequence[str], ratio: Ratio) -> tuple[object, ...]:
    group = ",".join(by) or "total", *ratio.levels, ratio.sex, span_text(ratio.ages), span_text(ratio.years)
    return *group, *(getattr(ratio, name) for name in _FIGURES)
