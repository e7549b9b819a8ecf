"""Join the figures of several files or sheets, and keep the years that were asked for."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import combinations, pairwise

from mortdb.actuarial.terms import overlap, span_text, spans_text
from mortdb.errors import InputError
from mortdb.formats.rates.fractions import Figures
from mortdb.formats.rates.gathering import Key, wanted_years
from mortdb.formats.rates.settings import FileSettings


def join(parts: Sequence[Figures], settings: FileSettings, name: str) -> Figures:
    """One set of figures from parts that differ in sex, in year, or in both."""
    parts = _dated(parts, settings)
    first, values = parts[0], dict[Key, float]()
    for part in parts:
        if (part.measure, part.age_basis, part.by) != (first.measure, first.age_basis, first.by):
            raise InputError(
                f"{first.name} has {first.measure} ({first.age_basis}) by {first.by}, and {part.name} has "
                f"{part.measure} ({part.age_basis}) by {part.by}. Import them as two bases."
            )
        _add(values, part)
    joined = replace(
        first,
        name=name,
        values=values,
        notes=_joined_notes(parts, name),
        findings=tuple(finding for part in parts for finding in part.findings),
        offered=frozenset().union(*(part.offered for part in parts)),
        is_export=all(part.is_export for part in parts),
    )
    return _chosen_years(joined, settings)


def _joined_notes(parts: Sequence[Figures], name: str) -> list[str]:
    """What holds for every part is said once, of the whole."""
    if len(parts) == 1:
        return list(parts[0].notes)
    said = [[note.removeprefix(f"{part.name}: ") for note in part.notes] for part in parts]
    shared = [text for text in said[0] if all(text in texts for texts in said)]
    notes = [f"{name}: {text}" for text in shared]
    for part, texts in zip(parts, said, strict=True):
        notes += [note for note, text in zip(part.notes, texts, strict=True) if text not in shared]
    return notes


def _add(values: dict[Key, float], part: Figures) -> None:
    """A year may be given twice, as the benchmark's last is, if the figures agree but for rounding."""
    for key, value in part.values.items():
        earlier = values.setdefault(key, value)
        if math.isnan(earlier):
            values[key] = value
        elif not math.isnan(value) and not math.isclose(earlier, value, rel_tol=1e-6, abs_tol=1e-6):
            sex, column, age = key
            when = f" in {span_text(column)}" if column else ""
            raise InputError(
                f"{part.name} has {value:g} for {sex} at age {age}{when}, and an earlier file or sheet has "
                f"{earlier:g}. Leave out one of them."
            )


def _sexes(part: Figures) -> set[str]:
    return {sex for sex, _, _ in part.values}


def _dated(parts: Sequence[Figures], settings: FileSettings) -> Sequence[Figures]:
    """Where parts with no years of their own share a sex, each is for the year that it is named for."""
    undated = [part for part in parts if part.by == "age"]
    clashes = [(one, other) for one, other in combinations(undated, 2) if _sexes(one) & _sexes(other)]
    for one, other in clashes:
        if not (one.named_years and other.named_years) or one.named_years == other.named_years:
            raise InputError(
                f"{other.name} is not the only file with rates for {min(_sexes(one) & _sexes(other))}. Give "
                "one for each sex or year, with that in a column or in its name, as in level-2024.xlsx."
            )
    if not clashes and (len(undated) == len(parts) or not all(part.named_years for part in undated)):
        return parts
    by = settings.by or ("birth-year" if settings.born else "year")
    return [_in_named_years(part, by, settings) if part.by == "age" else part for part in parts]


def _in_named_years(part: Figures, by: str, settings: FileSettings) -> Figures:
    years = part.named_years
    if years is None:
        raise InputError(f"{part.name} does not say its year, as the others do. Put the year in its name.")
    if part.mentions_cohorts and by == "year" and settings.by is None:
        raise InputError(
            f"{part.name}: {span_text(years)} could be a calendar year or a birth year. "
            "Pass --by year or --by birth-year."
        )
    return replace(
        part,
        by=by,
        values={(sex, years, age): value for (sex, _, age), value in part.values.items()},
        notes=[*part.notes, f"{part.name}: taken as the table of {span_text(years)}, by its name or title."],
        offered=frozenset([years]),
    )


def _chosen_years(figures: Figures, settings: FileSettings) -> Figures:
    wanted = wanted_years(figures.name, figures.by, settings)
    if figures.by == "age":
        return figures
    standing = {column: column for column in figures.offered}
    notes = list(figures.notes)
    if _are_rolling([column for column in figures.offered if overlap(column, wanted or column)]):
        if wanted in figures.offered:
            standing = {column: column for column in figures.offered if column == wanted}
        else:
            standing = {column: _middle(column) for column in figures.offered}
            last = max(figures.offered, key=lambda column: column.start)
            notes.append(
                f"The periods overlap, so each stands for its middle year: {span_text(last)} for "
                f"{_middle(last)[0]}. To keep one period alone, pass --years {span_text(last)}."
            )
    covered = {year for column in standing.values() for year in column}
    if wanted and not {wanted[0], wanted[-1]} <= covered:
        raise InputError(
            f"{figures.name} does not cover {span_text(wanted)}. Choose among the years "
            f"{spans_text(covered)}."
        )
    values: dict[Key, float] = {}
    for (sex, column, age), value in figures.values.items():
        if column in standing and (kept := overlap(standing[column], wanted or standing[column])):
            if (sex, kept, age) in values:
                raise InputError(
                    f"{figures.name} has several periods that hold {span_text(kept)}. Choose one of them "
                    "with --select."
                )
            values[sex, kept, age] = value
    return replace(figures, values=values, notes=notes)


def _are_rolling(columns: Collection[range]) -> bool:
    """Whether these are periods of one length that overlap, as 2022:2023 and 2023:2024 do."""
    ordered = sorted(columns, key=lambda column: column.start)
    overlaps = any(later.start < earlier.stop for earlier, later in pairwise(ordered))
    return overlaps and len({len(column) for column in columns}) == 1


def _middle(period: range) -> range:
    """The middle year, or the later of the two."""
    year = period[len(period) // 2]
    return range(year, year + 1)
