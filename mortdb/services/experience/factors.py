"""Rating factors fitted together against a basis."""

import math
from collections.abc import Sequence
from dataclasses import astuple, fields
from statistics import NormalDist

from mortdb._rows import Rows
from mortdb.actuarial.data.subset import FACTORS, LEVELS, Exclusions, Levels
from mortdb.actuarial.experience.factors import FactorFit, FactorTest, LevelEffect, fit_factors
from mortdb.actuarial.settings import LEVEL
from mortdb.actuarial.terms import Span
from mortdb.errors import InputError, at, unknown
from mortdb.services.experience.against_data import KEEP_SQUARES, AgainstData, against_data, p_text
from mortdb.services.results import Ref
from mortdb.services.session import Session

_COLUMNS = (*(field.name for field in fields(LevelEffect)), "lower", "upper", "ratio", "p_value")


def factors(
    session: Session,
    ref: Ref,
    *,
    data: Ref,
    by: str | Sequence[str],
    sex: str | None = None,
    ages: Span | None = None,
    years: Span | None = None,
    exclude: Exclusions = (),
    where: Levels | None = None,
    weight: str | None = None,
    reference: Levels | None = None,
    level: float | str = 0.95,
) -> Rows:
    """The effect of each level of the rating factors `by`, which may include sex, fitted together.

    `effect`, with its `std_error`, `lower` and `upper`, is the log of the ratio to the factor's `reference`
    level: by default the one that expects most deaths. `ratio` is exp(effect), and `p_value` tests the whole
    factor. The first row, `(base)`, sets those at all the reference levels against the basis.
    """
    score = NormalDist().inv_cdf((1 + LEVEL.read("--level", level)) / 2)
    comparison = against_data(
        session, ref, data, sex=sex, ages=ages, years=years, exclude=exclude, where=where, weight=weight
    )
    fit = _fit(session, comparison, by, reference)
    if fit.tests:
        results = ", ".join(f"{test.factor} {p_text(test.p_value)}" for test in fit.tests)
        session.tell(f"The {fit.tests[0].test} test of each factor, given the others: {results}.")
    p_values = {test.factor: test.p_value for test in fit.tests}
    effects = (fit.base, *fit.effects)
    return Rows.of(_COLUMNS, ((*_row(effect, score), p_values.get(effect.factor)) for effect in effects))


def factor_tests(
    session: Session,
    ref: Ref,
    *,
    data: Ref,
    by: str | Sequence[str],
    sex: str | None = None,
    ages: Span | None = None,
    years: Span | None = None,
    exclude: Exclusions = (),
    where: Levels | None = None,
    weight: str | None = None,
) -> Rows:
    """For each of the rating factors `by`, the test that it has no effect once the others are allowed for.

    By lives it is the likelihood ratio, and by amounts the score test.
    """
    comparison = against_data(
        session, ref, data, sex=sex, ages=ages, years=years, exclude=exclude, where=where, weight=weight
    )
    tests = _fit(session, comparison, by, None).tests
    return Rows.of((field.name for field in fields(FactorTest)), map(astuple, tests))


def _factor_named(name: str, comparison: AgainstData) -> str:
    if name.lower() == "sex":
        return "sex"
    if name.lower() in ("age", "year", "total"):
        raise InputError(f"{name} is no rating factor. Use `mortdb experience --by {name}`.")
    return comparison.observations.rated().factor_named(name)


def _references(reference: Levels | None, names: Sequence[str], comparison: AgainstData) -> dict[str, str]:
    references = {}
    for text in LEVELS.read("the level", reference or ()):
        name, _, level = text.partition("=")
        factor = _factor_named(name, comparison)
        if factor not in names or factor in references:
            raise InputError(
                f'"{text}" cannot be a reference. Give at most one level of each of {", ".join(names)}.'
            )
        if factor != "sex":
            level = comparison.observations.rated().level_named(factor, level)
        elif level not in comparison.experience.cells:
            raise InputError(unknown("sex", level, comparison.experience.cells))
        references[factor] = level
    return references


def _fit(
    session: Session, comparison: AgainstData, by: str | Sequence[str], reference: Levels | None
) -> FactorFit:
    given, compared = FACTORS.read("--by", by), comparison.experience
    with at("--by"):
        names = list(dict.fromkeys(_factor_named(name, comparison) for name in given))
        if not names:
            raise InputError("No factor is named. Give one or more, such as sex,product.")
    with at("--reference"):
        references = _references(reference, names, comparison)
    fit = fit_factors(compared.rated, names, compared.weight, references)
    if compared.rated.variance is None:
        session.tell(
            "The dataset has no squared amounts, so the standard errors and tests come from the scatter "
            f"between its cells. {KEEP_SQUARES}"
        )
    for name in names:
        if name not in (test.factor for test in fit.tests):
            session.tell(f"These cells have only one level of {name}, so it is not tested.")
    session.warn(fit.findings)
    return fit


def _row(estimate: LevelEffect, score: float) -> tuple[object, ...]:
    if estimate.effect is None:
        return *astuple(estimate), None, None, None
    if estimate.std_error is None:
        return *astuple(estimate), None, None, math.exp(estimate.effect)
    reach = score * estimate.std_error
    return *astuple(estimate), estimate.effect - reach, estimate.effect + reach, math.exp(estimate.effect)
