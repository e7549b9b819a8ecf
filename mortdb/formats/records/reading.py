"""What is reported of a file of member records: how it was understood, its impossible rows and its doubts."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import pyarrow as pa

from mortdb.actuarial.data.members import Integers, Mask
from mortdb.actuarial.findings import Finding
from mortdb.formats.records.wording import shown

_MOST_KEPT_FAULTS = 100_000


class RowFault(NamedTuple):
    """The rows of a batch that are impossible for one reason. A cell at fault is shown after its `column`."""

    reason: str
    rows: Mask
    column: str = ""
    texts: pa.Array | None = None


@dataclass
class MemberReading:
    """How a file was understood. `faults` has the first impossible rows, and `reasons` counts them all."""

    name: str
    how: str
    unit: str
    columns: dict[str, str]
    sha256: str = ""
    records: int = 0
    impossible_deaths: int = 0
    faults: list[tuple[int, str]] = field(default_factory=list)
    reasons: Counter[str] = field(default_factory=Counter)
    remarks: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)

    @property
    def summary(self) -> str:
        columns = (
            meaning if header == meaning else f"{meaning} from {shown(header)}"
            for meaning, header in self.columns.items()
        )
        return f"{self.name} ({self.how}): {', '.join(columns)}."

    def warn(self, kind: str, message: str) -> None:
        self.findings.append(Finding(kind, message, place=self.name))

    def note(self, fault: RowFault, rows: Integers, lines: Integers) -> None:
        """Count some rows of a batch under a fault. `lines` is the whole batch's."""
        if not len(rows):
            return
        self.reasons[f"{fault.column} {fault.reason}".strip()] += len(rows)
        rows = rows[: max(0, _MOST_KEPT_FAULTS - len(self.faults))]
        reasons = [fault.reason] * len(rows)
        if fault.texts is not None:
            texts = fault.texts.take(rows).to_pylist()
            reasons = [f"{fault.column} {shown(text)} {fault.reason}" for text in texts]
        self.faults += zip(lines[rows].tolist(), reasons, strict=True)

    def impossible_rows(self, most: int | None) -> str:
        count, listed = self.reasons.total(), self.faults[:most]
        lines = [
            f"{self.name}: {count:,} of {self.records:,} rows {'is' if count == 1 else 'are'} impossible."
        ]
        lines += [f"  {self.unit} {line}: {reason}" for line, reason in listed]
        if count > len(listed):
            lines.append(f"  and {count - len(listed):,} more{' (--dry-run lists them)' if most else ''}.")
            lines += ["In all:", *(f"  {rows:,}: {reason}" for reason, rows in self.reasons.most_common())]
        return "\n".join(lines)
