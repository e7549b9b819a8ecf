"""Whether the labels of one dimension are parts, by what they are called and by their figures."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from mortdb.errors import InputError
from mortdb.formats.cells.column_roles import Status, parse_status
from mortdb.formats.cells.labels import argument, listed
from mortdb.formats.counts import areas
from mortdb.formats.counts.label_figures import NOISE, ROUNDING, LabelFigures, share_deaths, sums_of_others
from mortdb.formats.counts.subjects import LabelSubject, is_named_wider, is_remainder
from mortdb.formats.tables.labelled import Table

_NEARLY_THE_SAME = 0.02
# The largest label over the smallest: below these, labels may be variants of one another.
_LIKE_EXPOSURE, _LIKE_DEATHS, _ALIKE = 1.1, 2.0, 1.3
_VARIANT_DEATHS = 1.5
_OTHER_SCALE = 1000
# One product often dwarfs the others. Where they come to less than this share of it, that says nothing.
_DWARFED = 1 / 3
_MOST_PAIRED = 20


@dataclass(frozen=True, eq=False)
class Judge:
    """`measures` have a column for each of `texts`. The first is exposure, where that has the dimension."""

    table: Table
    name: str
    texts: Sequence[str]
    subject: LabelSubject
    is_declared: bool
    measures: Sequence[LabelFigures]

    @property
    def lead(self) -> LabelFigures:
        return self.measures[0]

    @property
    def what(self) -> str:
        return "deaths" if self.lead.is_deaths else "exposure"

    def check_causes(self) -> None:
        """Refuse to count lapses and transfers as deaths."""
        if self.subject is not LabelSubject.CAUSES or self.is_declared:
            return
        exits = [text for text in self.texts if parse_status(text) is Status.LEFT]
        deaths = [text for text in self.texts if parse_status(text) is Status.DEAD]
        if exits:
            example = f"{self.name}={deaths[0] if deaths else 'LABEL'}"
            raise InputError(
                f"{self.table.name} counts other exits than deaths under {self.name}: {listed(exits)}. "
                f"Choose the deaths, as in --select {argument(example)}."
            )

    def shares_exposure(self) -> bool:
        """Whether each cause of death has the whole exposure beside it. A cause may lack rows."""
        if self.subject is not LabelSubject.CAUSES or self.lead.is_deaths:
            return False
        cells = self.lead.cells
        return bool(((cells == 0) | (cells == cells.max(axis=1, keepdims=True))).all())

    def verdict(self) -> tuple[list[str], str | None]:
        """The labels to leave out, and the doubt about summing the rest. What cannot be summed is refused."""
        subtotals, doubt = self._subtotals()
        order = np.argsort(self.lead.sums, kind="stable").tolist()
        columns = [column for column in order if self.lead.sums[column] and column not in subtotals]
        names = [self.texts[column] for column in subtotals]
        if self.is_declared:
            return names, None
        if len(columns) < 2:
            return names, doubt
        unlike_parts = self._copies(columns) or self._scales(columns)
        # Whoever names each label has seen to it that none holds another.
        if unlike_parts or self.table.is_selected(self.name):
            return names, unlike_parts
        return names, doubt or self._overlap(columns, subtotals)

    def _subtotals(self) -> tuple[list[int], str | None]:
        subtotals, doubt = [], None
        for whole, parts, is_certain in sums_of_others(self.measures):
            if is_certain:
                subtotals.append(whole)
            else:
                doubt = f"{self._named([whole])} has the {self.what} of {self._named(parts)} together"
        return subtotals, doubt

    def _copies(self, columns: Sequence[int]) -> str | None:
        sums = self.lead.sums[columns]
        are_copies = self.lead.agree(columns, _NEARLY_THE_SAME)
        same = f"the same {self.what}, or nearly, for each {self.name}"
        names_parts = self.subject in (LabelSubject.AREAS, LabelSubject.CLASSES, LabelSubject.GROUPS) or (
            self.subject is LabelSubject.CAUSES and self.lead.is_deaths
        )
        if are_copies and self.lead.is_ample() and not names_parts:
            raise self._refusal(same)
        have_drifted = sums[-1] <= NOISE * sums[0] and self.lead.agree(columns, _LIKE_EXPOSURE - 1)
        if are_copies or (have_drifted and self.lead.is_ample()):
            return f"{self._named(columns)} have the same {self.what}, or nearly"
        is_alike = sums[-1] <= (_LIKE_DEATHS if self.lead.is_deaths else _LIKE_EXPOSURE) * sums[0]
        if self.subject is LabelSubject.ALTERNATIVES and is_alike:
            raise self._refusal(f"alternative figures under {self.name}")
        tolerance = ROUNDING if names_parts else _NEARLY_THE_SAME
        for smaller, larger in pairwise(columns):
            is_close = self.lead.sums[larger] <= NOISE * self.lead.sums[smaller]
            if is_close and self.lead.agree([smaller, larger], tolerance) and self.lead.is_ample():
                return f"{self._named([smaller, larger])} have the same {self.what}, or nearly"
        smaller, larger = columns[-2:]
        is_like = self.lead.is_deaths and sums[-1] <= _VARIANT_DEATHS * sums[-2]
        if is_like and self.lead.are_shares(larger, [smaller], self.lead.step):
            return f"{self._named([smaller, larger])} have the same deaths but for a factor"
        return None

    def _scales(self, columns: Sequence[int]) -> str | None:
        """A part that is a thousandth of another has no deaths in many cells. Lives beside amounts do."""
        smallest, largest = columns[0], columns[-1]
        if self.lead.sums[largest] < _OTHER_SCALE * self.lead.sums[smallest]:
            return None
        is_filled = [measure.is_filled(smallest, largest) for measure in self.measures if measure.is_deaths]
        if self.subject is LabelSubject.ALTERNATIVES or (
            self.subject is LabelSubject.UNKNOWN and is_filled and all(is_filled)
        ):
            raise self._refusal(f"figures on different scales under {self.name}")
        if is_filled and all(is_filled):
            return f"{self._named([largest])} is on another scale than {self._named([smallest])}"
        return None

    def _overlap(self, columns: Sequence[int], subtotals: Sequence[int]) -> str | None:
        """Why one of the labels, which are in order of size, may count the people of another."""
        *others, largest = columns
        texts = [self.texts[column] for column in columns]
        if self.subject is LabelSubject.ALTERNATIVES:
            return f"{self._named(columns)} may be alternatives"
        if self.subject is LabelSubject.CAUSES and not self.lead.is_deaths:
            return "the exposure is summed over the causes too"
        if self.subject is LabelSubject.AREAS and areas.has_mixed_codes(texts):
            return f"the codes {self._named(columns)} are of levels that may overlap"
        if self._is_near_total(largest, others):
            return f"{self._named([largest])} has about the {self.what} of {self._named(others)} together"
        nested = [
            (whole, part)
            for part, whole in combinations(columns[-_MOST_PAIRED:], 2)
            if not is_remainder(self.texts[whole]) and self._could_hold(whole, [part])
        ]
        for whole, part in nested:
            if is_named_wider(self.texts[whole], self.texts[part]):
                return f"{self._named([whole])} may hold {self._named([part])}, by its name and its size"
            if self._share_deaths(whole, part):
                return f"the deaths of {self._named([whole])} vary as if they included {self._named([part])}"
        # A subtotal, too, shows that the labels are parts.
        if subtotals or self._are_named_as_parts(texts):
            return None
        if self._may_be_total(largest, others):
            return f"{self._named([largest])} is large enough in every cell to hold {self._named(others)}"
        if self.subject is LabelSubject.UNKNOWN and (nested or self._are_alike(columns)):
            return f"nothing shows that {self._named(columns)} are distinct parts"
        return None

    def _could_hold(self, whole: int, parts: Sequence[int]) -> bool:
        return all(figures.could_hold(whole, parts) for figures in self.measures)

    def _share_deaths(self, whole: int, part: int) -> bool:
        last = self.measures[-1]
        return last.is_deaths and not self.lead.is_deaths and share_deaths(self.lead, last, whole, part)

    def _is_near_total(self, largest: int, others: Sequence[int]) -> bool:
        """Whether it could be a total with noise, or one whose rows differ in another column too."""
        miss = abs(self.lead.sums[others].sum() / self.lead.sums[largest] - 1)
        is_noisy = miss <= NOISE - 1 and self.lead.could_hold(largest, others)
        is_rounded = self.lead.nearly_adds_up(largest, others)
        return len(others) > 1 and bool(is_noisy or is_rounded or miss <= ROUNDING)

    def _are_named_as_parts(self, texts: Sequence[str]) -> bool:
        if self.subject is LabelSubject.CLASSES or (
            self.subject is LabelSubject.AREAS and areas.is_one_level(texts)
        ):
            return True
        # Parts that end in "Other" are all there, so a total would have shown as their sum.
        return any(map(is_remainder, texts))

    def _may_be_total(self, largest: int, others: Sequence[int]) -> bool:
        """Whether the largest label could be a total that is there with only some of its parts."""
        is_dwarfed = self.lead.sums[others].sum() < _DWARFED * self.lead.sums[largest]
        # Of two products one is mostly the larger, so that says nothing either.
        if self.subject is LabelSubject.GROUPS and (is_dwarfed or len(others) == 1):
            return False
        return self._could_hold(largest, others)

    def _are_alike(self, columns: Sequence[int]) -> bool:
        """Deaths alone cannot tell variants of the same people from parts."""
        return self.lead.is_deaths or self.lead.agree(columns, _ALIKE - 1)

    def _named(self, columns: Sequence[int]) -> str:
        return listed(self.texts[column] for column in sorted(columns))

    def _refusal(self, fault: str) -> InputError:
        causes = ""
        if not self.lead.is_deaths and self.lead.agree(range(len(self.texts)), 0):
            causes = f" If they are causes of death, pass --map {argument(f'{self.name}=cause')}."
        return InputError(
            f"{self.table.name} has {fault}, which cannot be summed: {listed(self.texts)}. Choose one, as in "
            f"--select {argument(f'{self.name}={self.texts[0]}')}.{causes} If they are distinct groups of "
            f"people, pass --map {argument(f'{self.name}=group')}."
        )
