"""Member records to deaths and exposure by sex, age, year and rating factor."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from mortdb.actuarial.data.member_exposure import MemberTotals, TooManyCellsError
from mortdb.actuarial.data.members import Mask, Members
from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.fitting.inputs import Progress, no_progress
from mortdb.actuarial.terms import Array
from mortdb.errors import InputError
from mortdb.formats.cells.column_roles import Role
from mortdb.formats.factors import MAX_SPLIT_CELLS, Factor, check_split_size
from mortdb.formats.options import ReadOptions
from mortdb.formats.records.amount_units import UNIT_ROLES, judge_units, unit_remarks
from mortdb.formats.records.batch import Batch
from mortdb.formats.records.doubts import RecordDoubts
from mortdb.formats.records.factor_levels import FactorLevels, duration_months
from mortdb.formats.records.reading import MemberReading
from mortdb.formats.records.rows import MemberBatch, MemberRows, impossible_amounts
from mortdb.formats.records.wording import shown
from mortdb.formats.unread import judge_unread

_SOON_DAYS = 31


def totals_for(years: range, age_basis: str, weight: str, factors: Sequence[Factor]) -> MemberTotals:
    # Not every slot becomes a cell. This bound only stops a hopeless split before it fills the memory.
    return MemberTotals(years, age_basis, weight, duration_months(factors), 2 * MAX_SPLIT_CELLS)


def read_records(
    path: Path,
    totals: MemberTotals,
    today: date,
    *,
    sex: str | None = None,
    date_format: str | None = None,
    factors: Sequence[Factor] = (),
    options: ReadOptions | None = None,
    progress: Progress = no_progress,
) -> "CountedRecords":
    """Add every possible row of the file to `totals`, and report on the others."""
    options = options or ReadOptions()
    window = range(totals.first_day, totals.last_day + 1)
    needs_amount = totals.weight == "amounts"
    rows = MemberRows(
        path, window, today, options, needs_amount=needs_amount, sex=sex, date_format=date_format
    )
    counted = CountedRecords(rows, totals, window, factors, options)
    try:
        counted.count(progress)
    except TooManyCellsError as error:
        check_split_size(path.name, factors, error.slots)
        raise
    return counted


class CountedRecords:
    """A file's members, added up. `reading` says how the file was understood."""

    def __init__(
        self,
        rows: MemberRows,
        totals: MemberTotals,
        window: range,
        factors: Sequence[Factor],
        options: ReadOptions,
    ) -> None:
        self.reading: MemberReading = rows.reading
        self._rows, self._totals, self._window, self._factors = rows, totals, window, factors
        self._levels = FactorLevels(rows, factors, options)
        # A split by lives keeps the amounts too, but no row is lost or refused for their sake.
        self._extra_amounts = rows.fields.read.get("amount") if factors and totals.weight == "lives" else None
        has_amounts = totals.weight == "amounts" or self._extra_amounts is not None
        self._doubts = RecordDoubts(rows, window, (Role.COUNT, *(UNIT_ROLES if has_amounts else ())))
        self._has_amounts = has_amounts
        self._counts: Counter[str] = Counter()

    def count(self, progress: Progress) -> None:
        also = {*self._levels.positions, *self._doubts.positions}
        if self._extra_amounts is not None:
            also.add(self._extra_amounts)
        for batch in self._rows.batches(also, self._levels.positions, self._totals.impossible, progress):
            is_observed = self._totals.is_observed(batch.members)
            self._count_late_deaths(batch.members)
            self._doubts.add(batch, is_observed)
            if is_observed.any():
                self._totals.add(self._with_factors(batch, is_observed) if self._factors else batch.members)
        self._doubts.finish(counts_lives=self._totals.weight == "lives")
        self._judge_other_columns()
        self._report_late_deaths()

    def observations(self) -> Observations:
        """The totals. They have a split if there are factors, or amounts whose squares must be kept."""
        observations = self._totals.observations()
        if not self._factors and self._totals.weight == "lives":
            return observations
        split = self._levels.named(self._totals.split(observations.ages))
        if not self._has_amounts:
            split = replace(split, amount_deaths=None, amount_exposure=None, squared_exposure=None)
        return replace(observations, split=split)

    def _with_factors(self, batch: MemberBatch, is_observed: Mask) -> Members:
        cells, members = batch.cells.rows(is_observed), batch.members[is_observed]
        if self._has_amounts and self._extra_amounts is not None:
            try:
                members = replace(members, amount=self._amounts(cells, self._extra_amounts))
            except InputError as error:
                self._drop_amounts(error)
        return replace(members, group=self._levels.groups(cells, members))

    def _amounts(self, cells: Batch, position: int) -> Array:
        parsed = self._rows.parse(cells, position, "amount")
        unread = {f"amount {reason}": rows for reason, rows in parsed.faults.items()}
        for reason, rows in (unread | impossible_amounts(parsed.values)).items():
            if rows.any():
                raise InputError(
                    f"{self.reading.name}, {self.reading.unit} {cells.lines[np.argmax(rows)]}: {reason}."
                )
        return parsed.values

    def _drop_amounts(self, error: InputError) -> None:
        self._has_amounts = False
        message = f"the split has lives only, as the amounts cannot be added up. {error}"
        self.reading.warn("amounts-not-kept", message)

    def _judge_other_columns(self) -> None:
        name, fields, texts = self.reading.name, self._rows.fields, self._doubts.texts
        is_banded = fields.read.get("amount") in self._levels.positions
        if self._has_amounts or is_banded:
            try:
                self.reading.findings += judge_units(name, fields, texts)
            except InputError as error:
                if self._totals.weight == "amounts" or is_banded:
                    raise
                self._drop_amounts(error)
        if self._has_amounts:
            self.reading.columns["amount"] = fields.header[fields.read["amount"]]
            self.reading.remarks += unit_remarks(self.reading.columns["amount"])
        # A column headed "number" in which 1 occurs once is the member's number, and not a count.
        counts = {
            fields.header[at]: labels
            for at, labels in texts.items()
            if fields.roles[at] is Role.COUNT and len(labels) < min(self._totals.observed, 200)
        }
        self.reading.findings += judge_unread(name, counts, [Role.COUNT]).findings
        used = {*self._levels.positions, *self._rows.selected}
        if unread := [fields.header[at] for at in fields.others if fields.header[at] and at not in used]:
            more = f" and {len(unread) - 12} more" if len(unread) > 12 else ""
            self.reading.remarks.append(f"Columns not used: {', '.join(map(shown, unread[:12]))}{more}.")

    def _count_late_deaths(self, members: Members) -> None:
        in_window = (members.death >= self._window.start) & (members.death < self._window.stop)
        gap = (members.death - members.exit)[in_window & (members.death > members.exit)]
        self._counts["after exit"] += len(gap)
        self._counts["soon after exit"] += int((gap <= _SOON_DAYS).sum())

    def _report_late_deaths(self) -> None:
        late, soon = self._counts["after exit"], self._counts["soon after exit"]
        if late:
            self.reading.remarks.append(f"Deaths after the exit date, which are not counted: {late:,}.")
        remedy = "if the death ended the cover, clear the exit date"
        of_those = f"Of those, within {_SOON_DAYS} days of it ({remedy}): {soon:,}."
        # Few leave in their last month of life, so more than that is how the system records a death.
        if soon > self._totals.deaths / 20:
            self.reading.warn(
                "deaths-after-exit",
                f"the rates may be too low, as deaths after exit are not counted. {of_those}",
            )
        elif soon:
            self.reading.remarks.append(of_those)
