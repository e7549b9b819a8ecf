"""Read a table of rates, in any known form, into the content that a version keeps.

`parts` finds the tables, `fractions` reads each, `joining` and `content` join and complete them, and
`last_look` doubts the result. `makeham` does it all for a law's parameters.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mortdb.actuarial.findings import Finding
from mortdb.actuarial.recipes.given import describe
from mortdb.actuarial.settings import plain_settings
from mortdb.actuarial.tables.makeham_basis import remarks
from mortdb.actuarial.terms import span_text
from mortdb.errors import InputError, at
from mortdb.formats.exports.profile import read_profile
from mortdb.formats.grid import Grid, read_grid
from mortdb.formats.options import ReadOptions
from mortdb.formats.rates import makeham, words
from mortdb.formats.rates.content import table_content
from mortdb.formats.rates.fractions import Figures, read_improvements, read_rates
from mortdb.formats.rates.joining import join
from mortdb.formats.rates.last_look import last_look
from mortdb.formats.rates.parts import (
    Part,
    ages_first,
    is_for_other_sex,
    named_years,
    parts_of,
    table_of,
    with_sex_of_label,
)
from mortdb.formats.rates.read_back import plain_grid
from mortdb.formats.rates.settings import FileSettings
from mortdb.formats.seeds import read_basis
from mortdb.formats.source import Source, SourceFile, load, user_path

__all__ = ["FileSettings", "RateFile", "read_rate_file"]

# Infants die at many times the rate of one-year-olds, and in a law they do not.
_INFANT_PEAK = 3
_SEED = re.compile(rb'\n\[content\]\s+kind = "makeham"')


@dataclass(frozen=True)
class RateFile:
    """`content` is for `actuarial.given`, and `notes` say how the files were understood."""

    content: dict[str, Any]
    files: tuple[SourceFile, ...]
    notes: tuple[str, ...]
    findings: tuple[Finding, ...] = ()


def read_rate_file(path: str | Path, settings: FileSettings, folder: Path = Path()) -> RateFile:
    """Read the file and those that the settings name. Relative paths start from `folder`."""
    sources = [load(folder / user_path(name)) for name in (path, *(settings.more_files or ()))]
    files = [source.used_as("rates") for source in sources]
    if _SEED.search(sources[0].data):
        return _read_seed(folder / user_path(path), settings)
    options = settings.read_options()
    if settings.profile:
        profile_path = folder / user_path(settings.profile)
        profile = read_profile(profile_path)
        files.append(load(profile_path).used_as("profile"))
        parts = [Part(source, "", plain_grid(source, profile)) for source in sources]
    else:
        parts = []
        for source in sources:
            parts += parts_of(source, options, without=_sheet_of_improvements(source, settings, folder))
    name = sources[0].name if len(sources) == 1 else f"{sources[0].name} and {_others(sources)}"
    laws = [part.grid for part in parts if part.grid and makeham.holds_laws(part.grid, options)]
    if laws:
        if len(laws) < len(parts):
            raise InputError(f"Only {laws[0].source.name} has Makeham parameters. Import it on its own.")
        content, notes = _read_laws(laws, settings)
        findings = [finding for grid in laws for finding in grid.findings]
        return RateFile(content, tuple(files), (*notes, *describe(content)), tuple(findings))
    settings.refuse(("omega", "k"), "a table of rates")
    rates = join(_read_rates(parts, settings), settings, name)
    notes, findings, improvements = list(rates.notes), list(rates.findings), None
    if settings.improvement:
        source = load(folder / user_path(settings.improvement))
        improvements = _read_improvements(source, settings, is_own_file=source.data != sources[0].data)
        files.append(source.used_as("improvement"))
        notes += improvements.notes
        findings += improvements.findings
    content = table_content(rates, improvements, settings)
    findings += last_look(content, name, is_export=rates.is_export)
    findings += [*_halved_first_year(content, rates, settings), *_other_year(content, rates, sources[0])]
    return RateFile(content, tuple(files), (*notes, *describe(content)), tuple(findings))


def _sheet_of_improvements(source: Source, settings: FileSettings, folder: Path) -> str | None:
    """The sheet of this workbook that holds the improvements, and so no level."""
    if not (settings.improvement and settings.improvement_sheet):
        return None
    if load(folder / user_path(settings.improvement)).data != source.data:
        return None
    return read_grid(source, replace(settings.read_options(), sheet=settings.improvement_sheet)).sheet_name


def _others(sources: Sequence[Source]) -> str:
    return sources[1].name if len(sources) == 2 else f"{len(sources) - 1} more files"


def _read_seed(path: Path, settings: FileSettings) -> RateFile:
    """A published basis as mortdb ships it, for a database in which its name was taken."""
    settings.refuse(tuple(plain_settings(settings)), "a published basis")
    seed = read_basis(path)
    with at(seed.file.name):
        return RateFile(seed.content, (seed.file.used_as("rates"),), tuple(remarks(seed.content)))


def _read_rates(parts: Sequence[Part], settings: FileSettings) -> list[Figures]:
    options, figures = settings.read_options(), []
    for part in [part for part in parts if not is_for_other_sex(part, settings.sex)] or parts:
        with ages_first(part, options):
            table = table_of(part, options)
            if part.source.sheet or (len(parts) > 1 and not settings.sex):
                table = with_sex_of_label(table, part)
            heading = f"{part.heading} {table.title}"
            rates = read_rates(table, settings, heading)
        by_birth = words.mentions_cohorts(heading) or words.heads_cohorts(part.label)
        figures.append(replace(rates, named_years=named_years(table, part), mentions_cohorts=by_birth))
    return figures


def _read_improvements(source: Source, settings: FileSettings, *, is_own_file: bool) -> Figures:
    sheet = settings.improvement_sheet or (_shared_sheet(source, settings.sheet) if is_own_file else None)
    options = replace(settings.read_options(), select={}, sheet=sheet)
    figures = []
    for part in parts_of(source, options, "--improvement-sheet"):
        with ages_first(part, options):
            table = table_of(part, options)
            if part.source.sheet:
                table = with_sex_of_label(table, part)
            figures.append(read_improvements(table, settings))
    if len({key for part in figures for key in part.values}) < sum(len(part.values) for part in figures):
        raise InputError(
            f"{source.name} has several sheets for one sex. Choose one with --improvement-sheet."
        )
    return join(figures, FileSettings(), source.name)


def _shared_sheet(source: Source, sheet: str | None) -> str | None:
    """The level's sheet is also that of the improvements, where their workbook has one of that name."""
    if sheet is None:
        return None
    try:
        read_grid(source, ReadOptions(sheet=sheet))
    except InputError:
        return None
    return sheet


def _read_laws(grids: Sequence[Grid], settings: FileSettings) -> tuple[dict[str, Any], list[str]]:
    read = [makeham.read_laws(grid, settings) for grid in grids]
    content = makeham.law_content([entry for entries, _ in read for entry in entries], settings)
    notes = [note for _, file_notes in read for note in file_notes]
    if "omega" not in content and not any("omega" in law for law in content["laws"]):
        notes.append("The law has no linear tail. If its source has one, add --set omega=AGE --set k=SLOPE.")
    return content, notes


def _halved_first_year(content: dict[str, Any], rates: Figures, settings: FileSettings) -> Iterator[Finding]:
    if (
        not rates.is_exact_age_assumed
        or settings.age_zero
        or content["first_age"] > 0
        or "first_year" in content
    ):
        return
    firsts = [column[:2] for columns in content["rates"].values() for column in columns]
    if any(len(pair) == 2 and None not in pair and pair[0] > _INFANT_PEAK * pair[1] for pair in firsts):
        yield Finding(
            "age-zero",
            "μ at age 0 is averaged with μ at age 1, as at any other age, which about halves the first "
            "year's q. If it is the hazard of the whole first year, as in Finanstilsynet's benchmark, pass "
            "--age-zero whole-year, which --improvement implies. Otherwise pass --age-zero centred.",
            place=rates.name,
        )


def _other_year(content: dict[str, Any], rates: Figures, source: Source) -> Iterator[Finding]:
    if "improvement" not in content or rates.by != "age":
        return
    year, named = content["improvement"]["year"], words.years_in(source.name)
    if named and not any(year in span for span in named):
        yield Finding(
            "level-year",
            f"The level is taken as that of {year}, and the file's name has {span_text(named[-1])}. Check "
            "--year.",
            place=source.name,
        )
