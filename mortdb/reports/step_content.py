"""What a review page shows of a recipe's judgements and steps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from mortdb._rows import Rows
from mortdb.actuarial.models.kalman.judgement import LongTermRate
from mortdb.actuarial.tables.makeham import Makeham
from mortdb.actuarial.terms import Array


@dataclass(frozen=True)
class RateEffect:
    """The page's headline figure, and by sex the cohort lifetime, under one long-term rate."""

    rate: float
    value: float
    lifetimes: Mapping[str, float]


@dataclass(frozen=True)
class RateJudgement:
    """`effects` run from half a point less to half a point more, unless there is a `problem`."""

    stated: LongTermRate
    figure: str
    effects: Sequence[RateEffect]
    problem: str | None = None


@dataclass(frozen=True)
class ShownRatio:
    """A step of the version `ref` that scales by a portfolio's ratio.

    `curves` are its results by sex, name and age. For a segment, named by `where`, nothing observed is there.
    """

    ref: str
    step: str
    data: str
    where: Sequence[str]
    curves: Mapping[str, Mapping[str, Mapping[int, float]]]
    ages: range
    notes: Sequence[str]


@dataclass(frozen=True)
class ShownTest:
    """A step `company-test`, with the table that the command prints."""

    ref: str
    data: str
    significance: float
    tests: Rows
    notes: Sequence[str]


@dataclass(frozen=True, eq=False)
class ShownLaw:
    """A fitted law has the mean cohort's q that it replaces, at `ages`, and its `errors` by name."""

    sex: str
    birth_decade: int | None
    law: Makeham
    ages: range = range(0)
    forecast_q: Array | None = None
    errors: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class ShownLaws:
    """The laws that `step` fitted, or with no step that `ref` states. `later_steps` change them."""

    ref: str
    step: str | None
    laws: Sequence[ShownLaw]
    later_steps: Sequence[str]


@dataclass(frozen=True)
class ShownSteps:
    """`tabled` are the numbers of the version's own steps whose every result is among these.

    `notes` are the stored notes that stand beside them, and need not be shown again.
    """

    ratios: list[ShownRatio] = field(default_factory=list)
    tests: list[ShownTest] = field(default_factory=list)
    laws: list[ShownLaws] = field(default_factory=list)
    tabled: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
