"""Scale μ until a table has a given remaining lifetime."""

from dataclasses import dataclass

from mortdb.actuarial.settings import AGE, REQUIRED, YEAR, number, setting
from mortdb.actuarial.steps.step import Step, StepContext, StepResult, same_origins
from mortdb.actuarial.steps.varying import BySex, by_sex, for_sex
from mortdb.actuarial.tables.adjusting import factor_for
from mortdb.actuarial.tables.lifetable import LifeTable
from mortdb.actuarial.tables.rates import Rates, Surface
from mortdb.errors import InputError, at


@dataclass(frozen=True)
class CalibrateSettings:
    e: BySex = setting(REQUIRED, by_sex(number(high=120, above=0)), "The remaining lifetime to reach.")
    age: int = setting(65, AGE, "The age at which it holds.")
    year: int | None = setting(None, YEAR, "The year of the period table in which it holds.")
    born: int | None = setting(None, YEAR, "The birth year for which it holds, in place of year.")

    def __post_init__(self) -> None:
        if self.year is not None and self.born is not None:
            raise InputError("year and born are both given. Keep one.")


def _table(rates: Rates, settings: CalibrateSettings) -> LifeTable:
    if settings.born is not None:
        return rates.cohort(settings.born, settings.age)
    if settings.year is None and not rates.timeless:
        raise InputError("The basis changes over time. Give year or born, to say which table must have e.")
    return rates.period(settings.year or rates.years.start, settings.age)


def _calibrate(surface: Surface, settings: CalibrateSettings, context: StepContext) -> Surface:
    calibrated = {}
    for sex, rates in surface.items():
        target, table = for_sex("e", settings.e, sex), _table(rates, settings)
        with at(sex):
            factor = factor_for(table, target)
        context.results.append(StepResult(sex, "factor", None, factor))
        context.notes.append(
            f"{sex}: μ × {factor:.4f} moves e at age {settings.age} from {table.e[0]:.2f} to {target:g}."
        )
        calibrated[sex] = rates.scaled(factor)
    return calibrated


CALIBRATE = Step(
    "Scale μ so that a table has a given remaining lifetime.", CalibrateSettings, _calibrate, same_origins
)
