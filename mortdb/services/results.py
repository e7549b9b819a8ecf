"""The small values that services return when they have stored something."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, Generic

from mortdb._rows import Rows, TableT
from mortdb.actuarial.findings import Finding


def finding_table(findings: Iterable[Finding] = ()) -> Rows:
    return Rows(("kind", "sex", "place", "message"), [(f.kind, f.sex, f.place, f.message) for f in findings])


def merged_findings(by_version: Mapping[str, Iterable[Finding]]) -> list[Finding]:
    """Several versions' findings, each said once, with the versions that have it in front of its place."""
    refs_of: dict[Finding, list[str]] = {}
    for ref, findings in by_version.items():
        for finding in dict.fromkeys(findings):
            refs_of.setdefault(finding, []).append(ref)
    return [
        replace(finding, place=", ".join(filter(None, dict.fromkeys([*refs, finding.place]))))
        for finding, refs in refs_of.items()
    ]


def _no_rows(columns: tuple[str, ...]) -> Any:
    """A table that is empty by default. Frames cannot be compared, so it has no part in equality."""
    return field(default=Rows(columns, ()), compare=False, repr=False)


@dataclass(frozen=True, eq=False)
class Referable:
    """A result that can be passed wherever a reference is asked for. As text it is its `ref`."""

    ref: str

    def __str__(self) -> str:
        return self.ref


@dataclass(frozen=True)
class Stored(Referable):
    """A dataset version, a basis version or a run. `new` is false where it was there already."""

    new: bool
    run_id: int | None = None


@dataclass(frozen=True)
class Decision(Referable, Generic[TableT]):
    """A version's status after a decision. `replaces` and `impact` are those of its proposal.

    `findings` are what `propose` or `approve` warned of. After `approve`, `contributors` are those who
    imported or drafted what the version rests on.
    """

    status: str
    effective: date | None = None
    replaces: str | None = None
    impact: str | None = None
    findings: TableT = _no_rows(finding_table().columns)
    contributors: TableT = _no_rows(("input", "action", "actor", "recorded_at"))


# A reference as typed, or a value that stands for one.
Ref = str | Referable


def several(given: Iterable[Ref | Sequence[Ref]]) -> list[Ref]:
    """References that were passed one by one, or in lists."""
    refs: list[Ref] = []
    for item in given:
        refs += [item] if isinstance(item, str) or not isinstance(item, Sequence) else item
    return refs
