"""What a review page is made from. The service gathers it, and the templates and charts only read it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from mortdb._rows import Rows
from mortdb.actuarial.annuities.divisors import Annuity
from mortdb.actuarial.experience.experience import Experience
from mortdb.actuarial.findings import Finding
from mortdb.actuarial.models.model import Fitted
from mortdb.actuarial.models.window import Window
from mortdb.actuarial.tables.rates import Rates, Surface
from mortdb.actuarial.uncertainty.simulation import Bands, Simulation
from mortdb.reports.step_content import RateJudgement, ShownSteps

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
    in_set: str | None = None
    diff: Mapping[str, Any] | None = None
    origin: str | None = None
    fitted: Fitted | None = None
    window: Window | None = None
    steps: Sequence[str] = ()
    judgement: RateJudgement | None = None
    shown: ShownSteps = field(default_factory=ShownSteps)
    flows: Sequence[Finding] = ()
    watches: Sequence[Mapping[str, Any]] = ()


@dataclass(frozen=True, eq=False)
class ValuedAt:
    """How versions are valued. `interest` words the rate or curve, and `liability` a portfolio's terms."""

    age: int
    year: int
    annuity: Annuity
    interest: str
    capital: float
    portfolio: str | None = None
    liability: str | None = None


@dataclass(frozen=True, eq=False)
class Outlook:
    """The years drawn, and by sex the simulated lifetimes in them. `problem` says why a simulation failed.

    `doubts` name what the fan covers.
    """

    years: range
    simulation: Simulation
    fan: Mapping[str, Bands] = field(default_factory=dict)
    problem: str | None = None
    doubts: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Deaths:
    """One dataset against each version, by reference. `problems` say why any is missing.

    `where` names the segment, where the version is for a part of the dataset.
    """

    data: str | None = None
    compared: Mapping[str, Experience] = field(default_factory=dict)
    problems: Sequence[str] = ()
    where: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Doubts:
    """A page's findings, and who is behind its inputs. The `unstored` ones are not in the proposal."""

    findings: Sequence[Finding]
    unstored: Sequence[Finding]
    contributors: Rows


@dataclass(frozen=True, eq=False)
class Review:
    """`columns` are the versions that have rates. Where there is a `baseline`, it is the first of them.

    `seen_at` is the time of the decision, where the page shows the record as it stood then. A chapter of a
    set has no `doubts` of its own, and `source_under` may name another that has the evidence on its source.
    """

    subjects: Sequence[Subject]
    baseline: str | None
    columns: Sequence[ShownVersion]
    terms: ValuedAt
    projection: Outlook
    deaths: Deaths
    simulated: bool
    written: datetime
    doubts: Doubts | None = None
    seen_at: datetime | None = None
    source_under: str | None = None

    @property
    def sexes(self) -> list[str]:
        return sexes_of(self.columns)

    def column(self, ref: str | None) -> ShownVersion:
        return next(column for column in self.columns if column.ref == ref)


@dataclass(frozen=True, eq=False)
class SetReview:
    """`record` is what `set show` gives. Each proposed member has a chapter, and each with rates a column."""

    record: Mapping[str, Any]
    chapters: Sequence[Review]
    columns: Sequence[ShownVersion]
    terms: ValuedAt
    doubts: Doubts
    simulated: bool
    written: datetime
    seen_at: datetime | None


def sexes_of(columns: Sequence[ShownVersion]) -> list[str]:
    """A version with unisex rates alone is set beside each sex of the others."""
    by_sex = [column.surface for column in columns if set(column.surface) != {"unisex"}]
    return sorted({sex for surface in by_sex for sex in surface}) or ["unisex"]
