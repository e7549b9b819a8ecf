"""A file's figures beside one version's."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from mortdb.actuarial.tables import improvement
from mortdb.actuarial.tables.rates import Rates, Surface, grid_of
from mortdb.actuarial.terms import Array
from mortdb.formats.exports.profile import LAW_COLUMNS
from mortdb.formats.rates.read_back_rows import Key, ReadBack
from mortdb.formats.rates.rounding import half_units
from mortdb.services.bases.laws import VersionLaws

# Coarser figures than these are no rounding of a table, unless its profile says so.
_FEWEST_DECIMALS = {"e": 1, "omega": 1}
_FEWEST_RATE_DECIMALS = 4
# A spreadsheet keeps 15 digits, and lifetimes and improvements are worked out anew.
_NOISE = 1e-13
# More cells than any export has: the keys cannot be those of one table.
_MOST_CELLS = 2_000_000
_NO_YEAR = -1


class Difference(NamedTuple):
    """`year` is the birth year in a cohort table, and the birth decade of a law."""

    place: str
    sex: str | None
    age: int | None
    year: int | None
    measure: str | None
    in_file: float | None
    in_version: float | None
    message: str

    @classmethod
    def at(cls, place: str, message: str) -> "Difference":
        return cls(place, None, None, None, None, None, None, message)


@dataclass(frozen=True, eq=False)
class Block:
    """One sex's figures of one measure, with how far each may lie from the version's."""

    sex: str
    measure: str
    keys: Sequence[Key]
    ages: "np.typing.NDArray[np.intp]"
    whens: "np.typing.NDArray[np.intp]"
    values: Array
    margins: Array


def blocks_of(file: ReadBack) -> list[Block]:
    blocks, decimals = [], file.profile.decimals if file.profile else None
    for measure, figures in file.figures.items():
        if not figures:
            continue
        power, texts = file.power(measure), [figure.text for figure in figures.values()]
        fewest = _FEWEST_DECIMALS.get(measure, _FEWEST_RATE_DECIMALS) - power
        margins = half_units(texts, fewest)
        if decimals and measure not in LAW_COLUMNS:
            margins = np.full(len(texts), 0.5 * 10.0**-decimals)
        values, keys = np.array(texts, dtype=float) / 10**power, list(figures)
        margins = margins / 10**power + _NOISE * (1 if measure == "improvement" else np.abs(values))
        for sex in dict.fromkeys(key.sex for key in keys):
            chosen = [place for place, key in enumerate(keys) if key.sex == sex]
            of_sex = [keys[place] for place in chosen]
            blocks.append(Block(sex, measure, of_sex, *_axes(of_sex), values[chosen], margins[chosen]))
    return blocks


def _axes(keys: Sequence[Key]) -> tuple["np.typing.NDArray[np.intp]", "np.typing.NDArray[np.intp]"]:
    ages = np.array([key.age or 0 for key in keys], dtype=np.intp)
    return ages, np.array([_NO_YEAR if key.when is None else key.when for key in keys], dtype=np.intp)


@dataclass(frozen=True, eq=False)
class FileComparison:
    file: ReadBack
    blocks: Sequence[Block]
    surface: Surface
    laws: VersionLaws

    def count(self) -> int:
        """How many of the file's figures differ from the version's."""
        return sum(int(self._differs(block, self._expected(block)).sum()) for block in self.blocks)

    def differences(self, most: int) -> list[Difference]:
        """The figures that differ most, for their size."""
        ranked = []
        for block in self.blocks:
            expected = self._expected(block)
            sizes = np.abs(block.values - expected) / (np.abs(expected) + block.margins)
            sizes = np.where(self._differs(block, expected), np.nan_to_num(sizes, nan=np.inf), -1)
            for place in np.argsort(-sizes, kind="stable")[:most]:
                if sizes[place] >= 0:
                    ranked.append((sizes[place], self._difference(block, int(place), expected[place])))
        return [difference for _, difference in sorted(ranked, key=lambda pair: -pair[0])[:most]]

    def missing(self) -> Iterator[Difference]:
        """The cells that the file lacks, within the sexes, ages and years that it has or claims."""
        file = self.file
        sexes = sorted(file.sexes | {block.sex for block in self.blocks if block.measure not in LAW_COLUMNS})
        measures = dict.fromkeys([*file.figures, *(["improvement"] if file.has_improvements else [])])
        keys_by_measure = {name: self._claimed(name, sexes) for name in measures if name not in LAW_COLUMNS}
        if file.figures.keys() & set(LAW_COLUMNS):
            sexes = sorted({*sexes, *(block.sex for block in self.blocks)})
            laws = [Key(sex, None, decade) for sex in sexes for decade in self.laws.laws.get(sex, ())]
            keys_by_measure |= dict.fromkeys(LAW_COLUMNS, laws)
        for measure, keys in keys_by_measure.items():
            present = file.figures.get(measure, {})
            for sex in sexes:
                absent = [key for key in keys if key.sex == sex and key not in present]
                block = Block(sex, measure, absent, *_axes(absent), np.empty(0), np.empty(0))
                for key, value in zip(absent, self._expected(block).tolist(), strict=True):
                    if not np.isnan(value):
                        yield Difference("missing", *key, measure, None, value, "The file lacks this figure.")
        for sex in sorted(file.sexes - {block.sex for block in self.blocks} - self.surface.keys()):
            yield Difference.at("missing", f"The file has no figures for {sex}.")

    def explanation(self) -> str | None:
        """A slip that would account for every difference."""
        other = {"female": "male", "male": "female"}
        rates = [block for block in self.blocks if block.measure not in LAW_COLUMNS]
        slips = {"The sexes are swapped.": [replace(b, sex=other.get(b.sex, b.sex)) for b in rates]}
        for step, way in ((1, "higher"), (-1, "lower")):
            slips[f"Each figure is that of an age one year {way}."] = [
                _moved(block, ages=step) for block in rates
            ]
            slips[f"Each figure is that of the year {'after' if step > 0 else 'before'}."] = [
                _moved(block, whens=step) for block in rates
            ]
        if replace(self, blocks=rates).count():
            for words, blocks in slips.items():
                expected = [self._expected(block) for block in blocks]
                inside = [~np.isnan(values) for values in expected]
                wrong = [self._differs(b, e) & i for b, e, i in zip(blocks, expected, inside, strict=True)]
                if all(i.mean() > 0.5 for i in inside) and not any(w.any() for w in wrong):
                    return words
        return None

    def _claimed(self, measure: str, sexes: Sequence[str]) -> list[Key]:
        file = self.file
        keys = [key for name, figures in file.figures.items() if name not in LAW_COLUMNS for key in figures]
        ages = _spanned([key.age for key in keys], file.ages)
        whens: Sequence[int | None] = _spanned([key.when for key in keys], file.span) or [None]
        if file.has_improvements and file.span:
            is_by_year = any(key.when for key in file.figures.get("improvement", ()))
            later: Sequence[int | None] = file.span[1:] if is_by_year else [None]
            whens = later if measure == "improvement" else file.span[:1]
        if len(ages) * len(whens) > _MOST_CELLS:
            return []
        claimed = [Key(*key) for key in product(sexes, ages, whens)]
        # An export of every birth year stops at the basis's last year.
        last_year = grid_of(self.surface).years[-1]
        if file.is_cohort and ages and (whens[-1] or 0) + ages[0] == last_year == max(map(_year, keys)):
            return [key for key in claimed if _year(key) <= last_year]
        return claimed

    def _differs(self, block: Block, expected: Array) -> "np.typing.NDArray[np.bool_]":
        differs = ~(np.abs(block.values - expected) <= block.margins)
        profile = self.file.profile
        if profile and profile.empty is not None and block.sex in self.surface:
            filler = profile.empty / 10 ** self.file.power(block.measure)
            differs &= ~(np.isnan(expected) & (block.values == filler))
        return np.asarray(differs)

    def _difference(self, block: Block, place: int, expected: float) -> Difference:
        key, value = block.keys[place], float(block.values[place])
        where = self.file.figures[block.measure][key].place
        if np.isnan(expected):
            return Difference(where, *key, block.measure, value, None, "The version has no such figure.")
        message = (
            f"It differs by {abs(value - expected):.2g}, and rounding allows {block.margins[place]:.1g}."
        )
        return Difference(where, *key, block.measure, value, float(expected), message)

    def _expected(self, block: Block) -> Array:
        """The version's figure for each of the block's; NaN where it has none."""
        if block.measure in LAW_COLUMNS:
            laws = [self.laws.laws.get(block.sex, {}).get(key.when) for key in block.keys]
            lacks = [law is None or (block.measure == "k" and law.omega is None) for law in laws]
            figures = [getattr(law, block.measure, None) for law in laws]
            return np.where(lacks, np.nan, np.array(figures, dtype=float))
        rates = self.surface.get(block.sex)
        if rates is None:
            return np.full(len(block.ages), np.nan)
        is_covered = (block.ages >= rates.ages.start) & (block.ages < rates.ages.stop)
        rows = np.where(is_covered, block.ages - rates.ages.start, 0)
        if block.measure == "improvement":
            return np.where(is_covered, self._improvements(rates, rows, block), np.nan)
        years = block.whens + block.ages if self.file.is_cohort else block.whens
        if not rates.timeless:
            is_covered &= years >= rates.years.start
        name = f"cohort_{block.measure}" if self.file.is_cohort and block.measure != "mu" else block.measure
        values = getattr(rates, name)[rows, rates.columns(np.maximum(years, rates.years.start))]
        return np.where(is_covered, values, np.nan)

    def _improvements(self, rates: Rates, rows: "np.typing.NDArray[np.intp]", block: Block) -> Array:
        years = self.file.span
        if years is None or len(years) < 2 or (years.start < rates.years.start and not rates.timeless):
            return np.full(len(rows), np.nan)
        values = improvement.by_year(rates, self.file.measure, years)
        steady = np.where(block.whens == _NO_YEAR, improvement.steady_improvement(values)[rows], np.nan)
        is_within = (block.whens > years.start) & (block.whens < years.stop)
        columns = np.where(is_within, block.whens - years.start - 1, 0)
        return np.where(is_within, improvement.yearly_improvement(values)[rows, columns], steady)


def _moved(block: Block, ages: int = 0, whens: int = 0) -> Block:
    return replace(block, ages=block.ages + ages, whens=block.whens + whens)


def _year(key: Key) -> int:
    return (key.when or 0) + (key.age or 0)


def _spanned(numbers: Sequence[int | None], claimed: range | None) -> range:
    known = {number for number in numbers if number is not None} | set(claimed or ())
    return range(min(known), max(known) + 1) if known else range(0)
