"""Read a table of rates, in any known form, into the content that a version keeps.

`figures` reads one file, `content` joins and completes them, and
`makeham` does both for a law's parameters.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mortdb.actuarial.findings import Finding
from mortdb.actuarial.recipes.given import describe
from mortdb.actuarial.settings import plain_settings
from mortdb.actuarial.tables.makeham import remarks
from mortdb.errors import InputError, at
from mortdb.formats import layout
from mortdb.formats.cells import text
from mortdb.formats.grid import Grid, cell_text, read_grid
from mortdb.formats.options import ReadOptions
from mortdb.formats.rates import exported, makeham, xtbml
from mortdb.formats.rates.content import join, table_content
from mortdb.formats.rates.fractions import Figures, read_improvements, read_rates
from mortdb.formats.rates.settings import FileSettings
from mortdb.formats.seeds import read_basis
from mortdb.formats.source import Source, SourceFile, load, user_path
from mortdb.formats.table import FORMATS, read_table
from mortdb.formats.tables.labelled import Table

__all__ = ["FileSettings", "RateFile", "read_rate_file"]

# Columns of the exports and the views that can look like figures and are not.
_TRACE = {"version": "ignore", "fingerprint": "ignore"}
_SHORT_TABLE = 90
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
    grids = [_grid(source, options) for source in sources]
    laws = [grid for grid in grids if grid and makeham.holds_laws(grid, options)]
    if laws:
        if len(laws) < len(grids):
            raise InputError(f"Only {laws[0].source.name} has Makeham parameters. Import it on its own.")
        content, notes = _read_laws(laws, settings)
        return RateFile(content, tuple(files), (*notes, *describe(content)))
    settings.refuse(("omega", "k"), "a table of rates")
    rates = join([_read_rates(source, grid, settings) for source, grid in zip(sources, grids, strict=True)])
    notes, improvements = list(rates.notes), None
    if settings.improvement:
        source, options = load(folder / user_path(settings.improvement)), replace(options, select={})
        improvements = read_improvements(_table(source, _grid(source, options), options), settings)
        files.append(source.used_as("improvement"))
        notes += improvements.notes
    content = table_content(rates, improvements, settings)
    return RateFile(content, tuple(files), (*notes, *describe(content), *_warnings(content, sources[0])))


def _read_seed(path: Path, settings: FileSettings) -> RateFile:
    """A published basis as mortdb ships it, for a database in which its name was taken."""
    settings.refuse(tuple(plain_settings(settings)), "a published basis")
    seed = read_basis(path)
    with at(seed.file.name):
        return RateFile(seed.content, (seed.file.used_as("rates"),), tuple(remarks(seed.content)))


def _grid(source: Source, options: ReadOptions) -> Grid | None:
    """The file's cells, unless it is XML, JSON-stat or PC-Axis, which have none."""
    start = text.start(source.data, options.encoding)
    if exported.holds_rows(start):
        return exported.read_rows(source, options)
    if start.startswith(("<", "{", "[")) or re.match(FORMATS["pc-axis"][0], start):
        return None
    return read_grid(source, options)


def _table(source: Source, grid: Grid | None, options: ReadOptions) -> Table:
    options = replace(options, map={**_TRACE, **options.map})
    is_xml = grid is None and text.start(source.data, options.encoding).startswith("<")
    if not is_xml and (grid is None or grid.format != "json"):
        return read_table(source, options)
    if options.select:
        raise InputError(f"{source.name} has nothing for --select. Choose with --sex, --ages or --years.")
    return layout.to_table(grid, options) if grid else xtbml.read(source, options)


def _read_rates(source: Source, grid: Grid | None, settings: FileSettings) -> Figures:
    table = _table(source, grid, settings.read_options())
    # The table keeps neither a corner such as "Age \ Birth year" nor a row above the years.
    above = [cell_text(cell) for row in (grid.rows[:3] if grid else ()) for cell in row[:4]]
    return read_rates(table, settings, " ".join([source.name, table.title, *above]))


def _read_laws(grids: Sequence[Grid], settings: FileSettings) -> tuple[dict[str, Any], list[str]]:
    read = [makeham.read_laws(grid, settings) for grid in grids]
    content = makeham.law_content([entry for entries, _ in read for entry in entries], settings)
    notes = [note for _, own in read for note in own]
    if "omega" not in content and not any("omega" in law for law in content["laws"]):
        notes.append("The law has no linear tail. If its source has one, add --set omega=AGE --set k=SLOPE.")
    return content, notes


def _warnings(content: dict[str, Any], source: Source) -> list[str]:
    warnings = []
    last_age = content["first_age"] + len(next(iter(content["rates"].values()))[0]) - 1
    if last_age < _SHORT_TABLE:
        warnings.append(
            f"Check that the table is complete: it stops at age {last_age}, so remaining lifetimes and "
            "divisors rest largely on the closing rule."
        )
    named = re.findall(r"(?<![0-9])(?:19|20)[0-9]{2}(?![0-9])", source.name)
    if "improvement" in content and named and str(year := content["improvement"]["year"]) not in named:
        warnings.append(
            f"Check the level's year: it is taken as {year}, and the file's name has {named[-1]}."
        )
    return warnings
