"""Which of a dataset's cells a model is fitted to."""

from dataclasses import dataclass, replace

from mortdb.actuarial.data.observations import Cells, Observations
from mortdb.actuarial.data.subset import BLOCK, YEARS, Subset, last_count, resolve_years
from mortdb.actuarial.models.model import Model
from mortdb.actuarial.settings import DATASET, REQUIRED, SEX, SPAN, list_of, setting
from mortdb.actuarial.terms import LAST_AGE, overlap, parse_span, span_text
from mortdb.errors import InputError


@dataclass(frozen=True)
class Window(Subset):
    data: str = setting(REQUIRED, DATASET, "The dataset to fit.")
    ages: str | None = setting(None, SPAN, "The ages to fit; by default the model's own.")
    years: str | None = setting(None, YEARS, "The years to fit; by default the model's own, or all.")
    sex: str | None = setting(None, SEX, "One sex, or unisex to pool them; by default each on its own.")
    exclude: tuple[str, ...] = setting((), list_of(BLOCK), "Years or cells to leave out.")

    def __post_init__(self) -> None:
        if self.exclude and not self.exclude_reason:
            raise InputError(
                f"Leaving out {', '.join(self.exclude)} needs a reason. "
                "Give --reason, or exclude_reason in a recipe."
            )
        super().__post_init__()

    def filled(self, model: Model, observations: Observations) -> "Window":
        """The same window with the model's defaults written out. `last N` stays, so that it can roll on."""
        reached_ages, reached_years = _reach(model, observations)
        ages, years = self.ages, self.years
        if ages is None:
            usual = overlap(parse_span(model.ages, "ages"), reached_ages)
            ages = span_text(usual) if usual else model.ages
        usual_count = last_count(model.years) if model.years else None
        if years is None and usual_count is not None:
            years = f"last {min(usual_count, len(reached_years))}"
        elif years is None:
            usual = overlap(parse_span(model.years or observations.years, "years"), reached_years)
            years = span_text(usual or observations.years)
        return replace(self, ages=ages, years=years)

    def cells(self, model: Model, observations: Observations) -> dict[str, Cells]:
        """The cells of each sex to be fitted."""
        observations = self.segment(observations)
        window = self.filled(model, observations)
        ages = parse_span(window.ages, "ages")
        _, reached_years = _reach(model, observations)
        years = resolve_years(str(window.years), reached_years)
        if ages[-1] > LAST_AGE:
            raise InputError(f"ages is {window.ages}, but a basis ends at {LAST_AGE}. End the ages there.")
        data_ages, data_years = ages, years
        if model.beyond_data:
            data_ages = overlap(ages, observations.single_ages) or ages
            data_years = range(max(years.start, observations.years.start), years.stop) or years
        return {
            sex: observations.cells(sex, data_ages, data_years).padded(ages, years).without(*self.blocks)
            for sex in ((self.sex,) if self.sex else observations.sexes)
        }


def _reach(model: Model, observations: Observations) -> tuple[range, range]:
    """The ages and years that the model's window may take in."""
    if model.beyond_data:
        return range(LAST_AGE + 1), range(observations.years.stop)
    return observations.single_ages, observations.years
