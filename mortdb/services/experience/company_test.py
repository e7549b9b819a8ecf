"""A company's deaths tested against a benchmark."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Generic

from mortdb._rows import Rows, TableT
from mortdb.actuarial.data.subset import Exclusions, Levels
from mortdb.actuarial.experience.company_test import BETAS, Effects, Outcome
from mortdb.actuarial.recipes.build import evaluate
from mortdb.actuarial.recipes.recipe import BasisSource, Recipe
from mortdb.actuarial.settings import read_settings
from mortdb.actuarial.steps.company_test import CompanyTestSettings, run_tests
from mortdb.actuarial.steps.step import StepCall
from mortdb.actuarial.terms import Span
from mortdb.services.bases.building import draft, prepare
from mortdb.services.catalogue import Catalogue
from mortdb.services.results import Ref, Stored
from mortdb.services.session import Session

_TEST = ("against", "statistic", "degrees_of_freedom", "p_value", "rejected")
COLUMNS = ("sex", "hypothesis", *_TEST, "chosen", *BETAS, *(f"{name}_std_error" for name in BETAS))


@dataclass(frozen=True)
class CompanyTest(Generic[TableT]):
    """`tests` has a row for each hypothesis, with the βs under it. `stored` is the draft, if one was made."""

    tests: TableT
    stored: Stored | None


def _rows(sex: str, outcome: Outcome) -> Iterator[tuple[Any, ...]]:
    rows: list[tuple[Effects, tuple[Any, ...]]] = [(outcome.unrestricted, (None,) * len(_TEST))]
    for test in outcome.hypotheses:
        figures = test.against.name, test.statistic, test.degrees_of_freedom, test.p_value, test.rejected
        rows.append((test.null, figures))
    # The benchmark can be tested twice; the later test is the one that leaves it standing.
    chosen = max(
        place for place, (effects, _) in enumerate(rows) if effects.estimated == outcome.chosen.estimated
    )
    for place, (effects, figures) in enumerate(rows):
        yield sex, effects.name, *figures, place == chosen, *effects.betas, *effects.std_errors


def _table(outcomes: Mapping[str, Outcome]) -> Rows:
    return Rows.of(COLUMNS, (row for sex, outcome in outcomes.items() for row in _rows(sex, outcome)))


def company_tests_of(catalogue: Catalogue, ref: object) -> dict[int, Rows]:
    """The table that `company-test` prints, for each such step of a version's recipe, by the step's number.

    Each is made again from the pinned inputs and the rates that the step was given.
    """
    recipe, tables = catalogue.recipe(ref), {}
    for number, step in enumerate(recipe.steps, 1):
        if step.name == "company-test":
            before = Recipe(recipe.source, recipe.steps[: number - 1])
            benchmark = evaluate(before, catalogue.inputs, catalogue.fitted(ref)).surface
            company = catalogue.observations(step.settings.data)
            tables[number] = _table(run_tests(benchmark, company, step.settings, []))
    return tables


def company_test(
    session: Session,
    ref: Ref,
    *,
    data: Ref,
    sex: str | None = None,
    ages: Span | None = None,
    years: Span | None = None,
    exclude: Exclusions = (),
    reason: str | None = None,
    where: Levels | None = None,
    weight: str | None = None,
    significance: float | str | None = None,
    basis: str | None = None,
) -> CompanyTest[Rows]:
    """Test a company's deaths against the benchmark `ref`; with `basis`, also draft the result."""
    given: dict[str, Any] = {"data": str(data), "sex": sex, "ages": ages, "years": years}
    given |= {"exclude": exclude or None, "exclude_reason": reason, "where": where or None, "weight": weight}
    given["significance"] = significance
    step = StepCall("company-test", read_settings(CompanyTestSettings, given))
    prepared = prepare(session, Recipe(BasisSource(basis=str(ref)), (step,)))
    catalogue, settings = prepared.catalogue, prepared.recipe.steps[0].settings
    notes: list[str] = []
    outcomes = run_tests(catalogue.surface(ref), catalogue.observations(data), settings, notes)
    tests = _table(outcomes)
    if basis is not None:
        # The step tells the same notes as it runs.
        return CompanyTest(tests, draft(session, basis, prepared))
    for note in notes:
        session.tell(note)
    return CompanyTest(tests, None)
