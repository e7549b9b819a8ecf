"""What a review page is made from. The service gathers it, and the templates and charts only read it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from mortdb.actuarial.annuities.divisors import Annuity
from mortdb.actuarial.experience.experience import Experience
from mortdb.actuarial.models.model import Fitted
from mortdb.actuarial.models.window import Window
from mortdb.actuarial.tables.rates import Rates, Surface
from mortdb.actuarial.uncertainty.simulation import Bands, Simulation

SEX_NAMES = {"female": "Women", "male": "Men", "unisex": "Unisex", "all": "All"}
# The ends of the fan's central intervals of 95 %, 80 % and 50 %.
FAN_PROBABILITIES = (0.025, 0.1, 0.25, 0.75, 0.9, 0.975)


@dataclass(frozen=True, eq=False)
class ShownVersion:
    """A version with rates. `liability` is the portfolio's, if any, and `cautions` qualify its figures."""

    ref: str
    surface: Surface
    liability: float | None = None
    cautions: list[str] = field(default_factory=list)

    def rates(self, sex: str) -> Rates | None:
        """Unisex rates serve a sex that has none of its own."""
        return self.surface.get(sex) or self.surface.get("unisex")


@dataclass(frozen=True, eq=False)
class Subject:
    """A version under review. `record` is what `basis show` gives, and `diff` what `diff` does.

    `origin` is the version at the root of its sources; `fitted` and `window` are that one's model and cells.
    """

    ref: str
    record: Mapping[str, Any]
    replaces: str | None = None
    overtaken_by: str | None = None
    diff: Mapping[str, Any] | None = None
    origin: str | None = None
    fitted: Fitted | None = None
    window: Window | None = None
    steps: Sequence[str] = ()
    datasets: Sequence[str] = ()
    findings: Sequence[Mapping[str, Any]] = ()
    watches: Sequence[Mapping[str, Any]] = ()


@dataclass(frozen=True, eq=False)
class ValuedAt:
    """How the versions are valued. `liability` words the terms of the portfolio's value."""

    age: int
    year: int
    annuity: Annuity
    capital: float
    portfolio: str | None = None
    liability: str | None = None


@dataclass(frozen=True, eq=False)
class Outlook:
    """The years drawn, and by sex the simulated lifetimes in them. `problem` says why a simulation failed."""

    years: range
    simulation: Simulation
    fan: Mapping[str, Bands] = field(default_factory=dict)
    problem: str | None = None


@dataclass(frozen=True, eq=False)
class Deaths:
    """One dataset against each version, by reference. `problems` say why any is missing."""

    data: str | None = None
    compared: Mapping[str, Experience] = field(default_factory=dict)
    problems: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Review:
    """`columns` are the versions that have rates. Where there is a `baseline`, it is the first of them."""

    subjects: Sequence[Subject]
    baseline: str | None
    columns: Sequence[ShownVersion]
    terms: ValuedAt
    projection: Outlook
    deaths: Deaths
    simulated: bool
    written: datetime

    @property
    def sexes(self) -> list[str]:
        """A version with unisex rates alone is set beside each sex of the others."""
        by_sex = [column.surface for column in self.columns if set(column.surface) != {"unisex"}]
        return sorted({sex for surface in by_sex for sex in surface}) or ["unisex"]

    def column(self, ref: str | None) -> ShownVersion:
        return next(column for column in self.columns if column.ref == ref)
