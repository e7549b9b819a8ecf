"""A basis against a dataset: actual and expected deaths, and the graduation tests."""

from collections.abc import Sequence
from dataclasses import astuple, fields

from mortdb._rows import Rows
from mortdb.actuarial.experience.experience import DIMENSIONS, FEWEST_CELLS, Experience, Ratio, compare_deaths
from mortdb.actuarial.experience.goodness_of_fit import LEAST_EXPECTED, GraduationTest, graduation_tests
from mortdb.actuarial.models.window import YEARS, resolve_years
from mortdb.actuarial.settings import LEVEL, SEX, SPAN, Kind, integer, list_of, one_of
from mortdb.actuarial.terms import parse_span, span_text
from mortdb.errors import InputError, at
from mortdb.services.catalogue import Catalogue
from mortdb.services.results import Ref
from mortdb.services.session import Session

_BY = Kind(
    "total, or any of sex, age and year with commas between, such as sex,age",
    lambda value: list_of(one_of(*DIMENSIONS, "total")).convert(
        value.split(",") if isinstance(value, str) else value
    ),
)
_OVERVIEW = (("sex", "age"), ("sex", "year"), ("sex",))
_COLUMNS = ("by", "sex", "ages", "years", "exposure", "actual", "expected", "ratio", "lower", "upper")


def experience(
    session: Session,
    ref: Ref,
    *,
    data: Ref,
    sex: str | None = None,
    ages: str | None = None,
    years: str | None = None,
    by: str | Sequence[str] | None = None,
    band: int = 10,
    level: float | str = 0.95,
) -> Rows:
    """Actual against expected deaths, in the dataset's weight, with an interval for each ratio.

    `by` holds any of sex, age and year, or is `total`. Without it there are three sets of rows for each
    sex, told apart by the column `by`: by age band, by year, and in all.
    """
    groupings = _OVERVIEW if by is None else (_BY.read("--by", by),)
    band, confidence = integer(1, 121).read("--band", band), LEVEL.read("--level", level)
    compared = _compared(session, ref, data, sex, ages, years)
    rows = [
        _row(grouping, ratio)
        for grouping in groupings
        for ratio in compared.ratios(grouping, band, confidence)
    ]
    if compared.weight == "amounts":
        session.tell(
            "Amounts are not Poisson counts. Each interval comes from the scatter between the group's cells, "
            f"and needs {FEWEST_CELLS} with deaths. The graduation tests need a dataset in lives."
        )
    elif tests := graduation_tests(compared):
        for name in dict.fromkeys(test.sex for test in tests):
            found = ", ".join(f"{test.test} {_p_text(test.p_value)}" for test in tests if test.sex == name)
            session.tell(f"{name}: {found}.")
    return Rows.of(_COLUMNS, rows)


def experience_tests(
    session: Session,
    ref: Ref,
    *,
    data: Ref,
    sex: str | None = None,
    ages: str | None = None,
    years: str | None = None,
    parameters: int = 0,
) -> Rows:
    """The chi-square, signs and runs tests of a basis, on deaths by age summed over the years.

    `parameters` is how many of the basis's parameters were fitted to these same deaths, for each sex.
    """
    parameters = integer(0).read("--parameters", parameters)
    compared = _compared(session, ref, data, sex, ages, years)
    if compared.weight != "lives":
        raise InputError(
            f"{data} is in amounts, and the tests need counts of deaths. Name a dataset in lives."
        )
    tests = graduation_tests(compared, parameters)
    for name in compared.cells:
        if missed := {"chi-square", "signs", "runs"} - {test.test for test in tests if test.sex == name}:
            session.tell(
                f"{name}: too few age groups that expect {LEAST_EXPECTED:g} deaths, or too few deviations, "
                f"for the test of {' and '.join(sorted(missed))}. Take more ages or years."
            )
    return Rows.of((field.name for field in fields(GraduationTest)), map(astuple, tests))


def _compared(
    session: Session, ref: Ref, data: Ref, sex: str | None, ages: str | None, years: str | None
) -> Experience:
    catalogue = Catalogue(session)
    surface, observations = catalogue.surface(ref), catalogue.observations(data)
    pair = f"{catalogue.version(ref).ref} against {catalogue.dataset(data).ref}"
    with at(pair):
        compared = compare_deaths(
            surface,
            observations,
            sex=None if sex is None else SEX.read("--sex", sex),
            ages=None if ages is None else parse_span(SPAN.read("--ages", ages), "ages"),
            years=None if years is None else resolve_years(YEARS.read("--years", years), observations.years),
        )
    session.tell(
        f"{pair}, in {compared.weight}: ages {span_text(compared.ages)}, years {span_text(compared.years)}."
    )
    if years is None and len(compared.years) > 50:
        session.tell('That is every year that both cover. For recent deaths, give --years "last 10".')
    for note in compared.notes:
        session.tell(note)
    return compared


def _row(grouping: Sequence[str], ratio: Ratio) -> tuple[object, ...]:
    by = ",".join(name for name in DIMENSIONS if name in grouping) or "total"
    return by, ratio.sex, span_text(ratio.ages), span_text(ratio.years), *astuple(ratio)[3:]


def _p_text(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"
