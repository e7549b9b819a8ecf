"""What a dossier's pages are made from. The service gathers it, and the templates only read it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from mortdb._rows import Rows
from mortdb.actuarial.experience.experience import Ratio
from mortdb.actuarial.findings import Finding


@dataclass(frozen=True)
class Signature:
    """Who made a decision, when and why."""

    actor: str
    recorded_at: datetime
    reason: str


@dataclass(frozen=True)
class KeyFigures:
    """One sex's remaining lifetimes and cohort divisor, at one age in one year."""

    sex: str
    age: int
    year: int
    cohort_lifetime: float
    period_lifetime: float
    divisor: float


@dataclass(frozen=True)
class RecentDeaths:
    """A version against the newest deaths on record. A segment has only its total, and nothing `by_year`."""

    data: str
    imported_at: datetime
    segment: Sequence[str]
    weight: str
    total: Ratio
    by_year: Sequence[Ratio]


@dataclass(frozen=True, eq=False)
class BasisEntry:
    """A version in force. `record` is what `basis show` gives. A published version has no `proposal`.

    `inputs` has the status of each version that it rests on. `monitoring` has its limits in words.
    """

    ref: str
    folder: str
    review_page: str | None
    record: Mapping[str, Any]
    effective: date
    approval: Signature
    proposal: Signature | None
    set_ref: str | None
    impact: str | None
    figures: Sequence[KeyFigures]
    parameters: Rows
    findings: Sequence[Finding]
    inputs: Mapping[str, str]
    datasets: Sequence[str]
    deaths: RecentDeaths | None
    monitoring: Sequence[str]

    @property
    def published(self) -> bool:
        return self.proposal is None


@dataclass(frozen=True, eq=False)
class SetEntry:
    """A set in force. `members` says of each what is in force in its place: itself, another or none."""

    ref: str
    review_page: str | None
    effective: date
    approval: Signature
    proposal: Signature
    members: Mapping[str, str | None]
    findings: Sequence[Finding]


@dataclass(frozen=True, eq=False)
class DatasetEntry:
    """A dataset in totals only. `files` have a role, a name and a SHA-256; `factors` a count of levels."""

    ref: str
    description: str
    simulated: bool
    ages: str
    years: str
    sexes: Sequence[str]
    age_basis: str
    weight: str
    deaths: float
    exposure: float
    factors: Mapping[str, int]
    fingerprint: str
    imported_by: str
    imported_at: datetime
    files: Sequence[tuple[str, str, str]]
    findings: Sequence[Finding]
    behind: Sequence[str]
    compared_with: Sequence[str]


@dataclass(frozen=True)
class YearChange:
    """An approval that took effect in the year. `overridden` if a later one took its place from day one."""

    ref: str
    effective: date
    replaces: str | None
    retires: bool
    published: bool
    overridden: bool
    approval: Signature
    set_ref: str | None
    impact: str | None


@dataclass(frozen=True)
class Shortfall:
    """Something that an auditor would ask for and not find. `kind` is a fixed name."""

    subject: str
    kind: str
    message: str


@dataclass(frozen=True, eq=False)
class DossierContent:
    """`last_event` is the last that was known. `verification` is what `verify` gives, of the whole record."""

    on: date
    year_start: date
    known_at: datetime
    last_event: int
    written: datetime
    bases: Sequence[BasisEntry]
    sets: Sequence[SetEntry]
    changes: Sequence[YearChange]
    datasets: Sequence[DatasetEntry]
    missing: Sequence[Shortfall]
    verification: Mapping[str, Any]
    on_postgresql: bool

    @property
    def simulated(self) -> bool:
        return any(basis.record["simulated"] for basis in self.bases) or any(
            dataset.simulated for dataset in self.datasets
        )
