"""Adjust a benchmark by what the company's own deaths show to be significant."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mortdb._formatting import counted
from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.data.subset import YEARS, Subset
from mortdb.actuarial.experience.company_test import BETAS, KNOTS, Effects, Outcome, against_benchmark
from mortdb.actuarial.experience.experience import compare_deaths
from mortdb.actuarial.settings import DATASET, REQUIRED, SEX, SPAN, fraction, setting
from mortdb.actuarial.steps.step import Step, StepContext, StepResult, same_origins
from mortdb.actuarial.tables.rates import Surface, grid_of, rates_for
from mortdb.actuarial.terms import Array, centres, parse_span, span_text
from mortdb.errors import FitError, InputError, at

USUAL_YEARS = 5


@dataclass(frozen=True)
class CompanyTestSettings(Subset):
    data: str = setting(REQUIRED, DATASET, "The company's deaths and exposure, in lives.")
    sex: str | None = setting(None, SEX, "The one sex to test; by default each that the data has.")
    ages: str | None = setting(None, SPAN, "The ages to test; by default all that both cover.")
    years: str | None = setting(None, YEARS, "The years to test; by default the data's last five.")
    significance: float = setting(
        0.05, fraction(0.0001, 0.5, "a level such as 5% or 0.05, up to 50%"), "The level of each test."
    )

    def years_in(self, covered: range) -> range:
        return super().years_in(covered) if self.years else covered[-USUAL_YEARS:]


def _sexes(benchmark: Surface, company: Observations, settings: CompanyTestSettings) -> list[str]:
    if settings.sex:
        rates_for(benchmark, settings.sex)
        return [settings.sex]
    observed = company.readable_sexes
    if not observed & benchmark.keys():
        raise InputError(
            f"The data is for {' and '.join(company.sexes)}, the benchmark for {' and '.join(benchmark)}. "
            "Choose a benchmark and a dataset with a sex in common."
        )
    return [sex for sex in benchmark if sex in observed]


def _years(benchmark: Surface, company: Observations, settings: CompanyTestSettings) -> range:
    years = settings.years_in(company.years)
    rates = grid_of(benchmark)
    first = rates.years.start
    if not rates.timeless and years.start < first:
        later = f", or test the years from {first}" if first in years else ""
        raise InputError(
            f"Each of the years {span_text(years)} is tested against its own benchmark, and this one starts "
            f"in {first}. Import the supervisor's levels of all those years together with `mortdb basis "
            f"import`, or make them with `mortdb fit finanstilsynet`{later}."
        )
    return years


def _verdict(outcome: Outcome) -> str:
    chosen = outcome.chosen
    if not chosen.estimated:
        if outcome.hypotheses[0].rejected:
            return "the benchmark is rejected as a whole, but no single β is significant, so it stands."
        return f"the benchmark stands (p = {outcome.hypotheses[0].p_value:.3g})."
    betas = ", ".join(f"{BETAS[m]} = {chosen.betas[m]:.4f}" for m in chosen.estimated)
    return f"mortality differs from the benchmark below age {KNOTS[chosen.free]}: {betas}."


def _require_finite(chosen: Effects, ages: range, actual: Array) -> None:
    if np.isnan(chosen.betas).any():
        died = np.array(ages)[actual > 0]
        where = f"only at ages {died[0]}-{died[-1]}" if len(died) else "at no age"
        remedy = "test more years or only those ages" if len(died) else "test more years"
        raise FitError(
            f"The benchmark is rejected, but the βs have no finite estimate: there are deaths {where}. "
            f"Check that the data is complete, then {remedy}."
        )


def run_tests(
    benchmark: Surface, company: Observations, settings: CompanyTestSettings, notes: list[str]
) -> dict[str, Outcome]:
    """Test each sex, and add to `notes` what was found and what was left out."""
    with at(settings.data):
        company = settings.of(company)
    if company.weight != "lives":
        has_lives = company.split is not None and company.split.counts("lives") is not None
        remedy = (
            'Give --weight lives, or weight = "lives" in a recipe'
            if has_lives
            else "Use the same portfolio imported in lives"
        )
        raise InputError(
            f"{settings.data} is in amounts, which are not Poisson counts, so the test does not hold. "
            f"{remedy}."
        )
    with at(settings.data):
        sexes, years = _sexes(benchmark, company, settings), _years(benchmark, company, settings)
    ages = parse_span(settings.ages, "ages") if settings.ages else None
    if grid_of(benchmark).timeless and len(years) > 1:
        notes.append(
            f"The benchmark has one level for all years, so each of {span_text(years)} is tested against it. "
            "Any trend in mortality then counts as the company's own difference."
        )
    outcomes = {}
    for sex in sexes:
        with at(f"{settings.data}, {sex}"):
            compared = compare_deaths(benchmark, company, sex=sex, ages=ages, years=years)
            cells = compared.cells[sex]
            actual, expected = cells.actual.sum(axis=1), cells.expected.sum(axis=1)
            exact = centres(compared.ages, company.age_basis)
            outcome = outcomes[sex] = against_benchmark(exact, actual, expected, settings.significance)
            _require_finite(outcome.chosen, compared.ages, actual)
        notes += [note for note in compared.notes if note not in notes]
        died = counted(round(float(actual.sum())), "death")
        notes.append(
            f"{sex}: {died} in {span_text(years)} against {expected.sum():.1f} expected; {_verdict(outcome)}"
        )
        if unknown := [name for m, name in enumerate(BETAS) if m not in outcome.unrestricted.estimated]:
            notes.append(f"{sex}: the ages tested cannot tell {' or '.join(unknown)}, so that is held at 0.")
    notes += [f"{sex}: not tested, so the benchmark stands." for sex in benchmark if sex not in outcomes]
    return outcomes


def _figures(outcome: Outcome) -> Iterator[tuple[str, float]]:
    for name, beta, error in zip(BETAS, outcome.chosen.betas, outcome.chosen.std_errors, strict=True):
        yield name, float(beta)
        if not np.isnan(error):
            yield f"{name}_std_error", float(error)
    for place, hypothesis in enumerate(outcome.hypotheses):
        tested = BETAS[hypothesis.null.free] if place else "all"
        yield f"statistic_{tested}", hypothesis.statistic
        yield f"p_value_{tested}", hypothesis.p_value


def _adjust(benchmark: Surface, settings: CompanyTestSettings, context: StepContext) -> Surface:
    adjusted = dict(benchmark)
    company = context.inputs.dataset(settings.data)
    for sex, outcome in run_tests(benchmark, company, settings, context.notes).items():
        context.results.extend(StepResult(sex, name, None, value) for name, value in _figures(outcome))
        if outcome.chosen.estimated:
            rates = benchmark[sex]
            adjusted[sex] = rates.scaled(outcome.chosen.factor(rates.ages)[:, None])
    return adjusted


COMPANY_TEST = Step(
    "Test a company's deaths against the rates so far, and apply the significant effects of age.",
    CompanyTestSettings,
    _adjust,
    same_origins,
)
