"""A portfolio file: yearly pensions by sex and birth year, one row for each member or for each group."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from mortdb.actuarial.annuities.liability import Group
from mortdb.actuarial.terms import LAST_AGE, SEXES, Array
from mortdb.errors import InputError, at
from mortdb.formats.cells import labels
from mortdb.formats.cells.labels import fold, listed, quoted
from mortdb.formats.cells.numbers import NIL, Cell, infer_decimal, read_number, read_numbers
from mortdb.formats.columns import Columns, fill_down, find_header, under_header
from mortdb.formats.grid import Grid, cell_at, cell_text, read_grid
from mortdb.formats.options import ReadOptions
from mortdb.formats.source import Readable

_COLUMNS = {
    **labels.spellings(labels.DIMENSIONS, "sex", "birth_year"),
    **labels.vocabulary(
        amount="yearly amount, annual amount, pension, annual pension, yearly pension, belopp, årsbelopp, "
        "årligt belopp, pensionsbelopp, årspension, årlig pension, beløb, årligt beløb, beløp, årlig beløp, "
        "ydelse, årlig ydelse",
        start_age="starting age, retirement age, pension age, startålder, pensionsålder, uttagsålder, "
        "utbetalningsålder, startalder, pensionsalder, udbetalingsalder, pensjonsalder",
        currency="valuta",
    ),
}
_LIKE_START_AGE = re.compile(r"(?=.*(?:\bage\b|alder))(?=.*(?:start|fr[oa]|pay|retir|pens|ut[bt]|udb))")
_MONTHLY = re.compile(r"month|\bman(?:ad|ed|\b)|\bm(?:dr?|nd)\b")
# The words of the first group are never a person's name, as Alla can be.
_SUM_WORD = re.compile(r"\b(?:(total\w*|summa|i ?alt|hovedtotal)|sum|all[ae]?|samtliga)\b", re.IGNORECASE)
# A printed total is rounded, and so are its parts.
_ROUNDING = 0.005


@dataclass(frozen=True)
class PortfolioFile:
    name: str
    sha256: str
    groups: Sequence[Group]
    notes: tuple[str, ...]


def read_portfolio(file: Readable, options: ReadOptions | None = None) -> PortfolioFile:
    """Read a portfolio and add up the rows that are valued alike. A row that cannot be valued is refused."""
    options = options or ReadOptions()
    grid = read_grid(file, options)
    if options.select:
        raise InputError(f"{grid.source.name}: a portfolio is valued whole. Leave out --select.")
    columns = _columns(grid, options)
    notes = _check_headers(columns, options)
    decimal = options.decimal or infer_decimal(
        chain.from_iterable(map(columns.named, ("amount", "start_age")))
    )
    totals = _totals(columns, options, decimal)
    members = columns.without(totals)
    groups = _groups(members, options, decimal, notes)
    for row in totals:
        _check_total(columns, row, groups, options, decimal)
    if totals:
        lines = listed(dict.fromkeys(columns.grid.lines[columns.body[row]] for row in totals)).replace(
            '"', ""
        )
        notes.append(f"totals were not added to their parts (lines {lines}).")
    said = tuple(f"{grid.source.name}: {note}" for note in notes)
    return PortfolioFile(grid.source.name, grid.source.sha256, groups, said)


def _columns(grid: Grid, options: ReadOptions) -> Columns:
    number, positions = find_header(grid, _COLUMNS, options)
    if positions.keys() == {"birth_year"}:
        grid = _sexes_down(under_header(grid, number, positions), options) or grid
        number, positions = find_header(grid, _COLUMNS, options)
    for name in ("sex", "birth_year", "amount"):
        if name not in positions:
            raise InputError(
                f'{grid.source.name} has no column "{name}". Add it, or name it with --map "HEADER={name}".'
            )
    return under_header(grid, number, positions)


def _sexes_down(wide: Columns, options: ReadOptions) -> Grid | None:
    """A row for each amount, if the file has only birth years and a column for each sex."""
    born, grid = wide.positions["birth_year"], wide.grid
    sexes = {
        position: labels.meaning(text, labels.parse_sex, options) for position, text in enumerate(wide.header)
    }
    if any(not sex and position != born and wide.header[position] for position, sex in sexes.items()):
        return None
    rows: list[Sequence[Cell]] = [["sex", "birth_year", "amount"]]
    lines = [0]
    for number in wide.body:
        for position, sex in sexes.items():
            if sex in SEXES and (amount := cell_at(grid.rows[number], position)) != "":
                rows.append([sex, cell_at(grid.rows[number], born), amount])
                lines.append(grid.lines[number])
    return replace(grid, rows=rows, lines=lines) if len(rows) > 1 else None


def _unused(columns: Columns, options: ReadOptions) -> list[int]:
    """The columns that are neither known nor mapped to `ignore`."""
    return [
        position
        for position, header in enumerate(columns.header)
        if position not in columns.positions.values() and not labels.is_ignored(header, options)
    ]


def _check_headers(columns: Columns, options: ReadOptions) -> list[str]:
    """Refuse headers that would change the liability if they were understood, and name the unused ones."""
    name, amount = columns.grid.source.name, columns.header[columns.positions["amount"]]
    if _MONTHLY.search(fold(amount)) and fold(amount) not in map(fold, options.map):
        raise InputError(f"{name}: {quoted(amount)} is by month. Give each pension's yearly amount.")
    if len(currencies := {fold(cell_text(cell)) for cell in set(columns.named("currency"))} - {""}) > 1:
        raise InputError(f"{name} has amounts in {listed(sorted(currencies))}. Value one currency at a time.")
    unused = [columns.header[position] for position in _unused(columns, options) if columns.header[position]]
    for header in () if "start_age" in columns.positions else unused:
        if _LIKE_START_AGE.match(fold(header)):
            raise InputError(
                f"{name}: {quoted(header)} may be the age at which payment starts. "
                f"Pass --map {quoted(f'{header}=start_age')} or --map {quoted(f'{header}=ignore')}."
            )
    return [f"the amount is {quoted(amount)}; did not use {listed(unused)}."] if unused else []


def _totals(columns: Columns, options: ReadOptions, decimal: str | None) -> list[int]:
    """The rows that sum up others: by sex or birth year, or by another column, such as the plan."""
    keys, totals = [columns.named("sex"), columns.named("birth_year")], set[int]()
    for cells in keys:
        named = {cell for cell in set(cells) if labels.is_total(cell_text(cell))}
        totals.update(row for row, cell in enumerate(cells if named else ()) if cell in named)
    doubtful: dict[int, tuple[int, str]] = {}
    for position in _unused(columns, options):
        for row, cell in enumerate(columns.cells(position)):
            if isinstance(cell, str) and _SUM_WORD.search(cell) and labels.is_total(cell):
                doubtful[row] = position, cell
    totals.update(row for row in doubtful if "" in (keys[0][row], keys[1][row]))
    if not doubtful.keys() - totals:
        return sorted(totals)
    amounts, parts = _numbers(columns, "amount", decimal), defaultdict[tuple[Cell, Cell], float](float)
    for row, key in enumerate(zip(*keys, strict=True)):
        parts[key] += 0 if row in doubtful else amounts[row]
    for row, (position, label) in doubtful.items():
        if row in totals or math.isclose(amounts[row], parts[keys[0][row], keys[1][row]], rel_tol=_ROUNDING):
            totals.add(row)
        elif any(_SUM_WORD.findall(label)):
            raise InputError(
                f"{columns.place(row, position)}: {quoted(label)} looks like a total, but is not the sum of "
                "the rows of that sex and birth year. Remove the row, or value it with --map "
                f"{quoted(f'{columns.header[position]}=ignore')}."
            )
    return sorted(totals)


def _check_total(
    columns: Columns, row: int, groups: Sequence[Group], options: ReadOptions, decimal: str | None
) -> None:
    """A total is left out, so nothing may be in it that the other rows lack."""
    cells = {
        name: cell_at(columns.grid.rows[columns.body[row]], position)
        for name, position in columns.positions.items()
    }
    sex = labels.meaning(cell_text(cells["sex"]), labels.parse_sex, options)
    born = labels.meaning(cell_text(cells["birth_year"]), labels.parse_year, options)
    with at(columns.place(row, columns.positions["amount"])):
        total = read_number(cells["amount"], decimal)
    own = [
        group.amount
        for group in groups
        if sex not in SEXES or sex == group.sex
        if born in (None, group.birth_year)
    ]
    if total > (1 + _ROUNDING) * sum(own) + 0.5 * len(own):
        raise InputError(
            f"{columns.place(row)}: the total is {total:.10g}, but its parts add up to {sum(own):.10g}. Add "
            "the rows that are missing. An amount for both sexes together has the sex unisex."
        )


def _groups(members: Columns, options: ReadOptions, decimal: str | None, notes: list[str]) -> list[Group]:
    texts = {name: members.texts(name) for name in ("sex", "birth_year")}
    for name in dict.fromkeys(["sex", min(texts, key=members.positions.__getitem__)]):
        given = [text for text in texts[name] if text]
        # In a list of members, an empty cell is a slip and not a label that holds from above.
        if len(given) < len(texts[name]) and texts[name][0] and len(set(given)) == len(given):
            notes.append(f"each {name.replace('_', ' ')} is given once, and holds for the rows below it.")
            texts[name] = fill_down(texts[name])
    if not members.body:
        raise InputError(
            f"{members.grid.source.name}: no members follow the header. Check that the file is complete."
        )
    amounts = _numbers(members, "amount", decimal)
    _require(members, "amount", amounts >= 0, "a yearly amount of 0 or more")
    starts = _start_ages(members, decimal).tolist()
    sexes, years = _sexes(members, texts["sex"], options), _birth_years(members, texts["birth_year"], options)
    rows: dict[tuple[str, int, float], list[int]] = defaultdict(list)
    for row, key in enumerate(zip(sexes, years, starts, strict=True)):
        rows[key].append(row)
    return [
        Group(sex, year, start or None, math.fsum(amounts[own].tolist()), members.place(own[0]))
        for (sex, year, start), own in sorted(rows.items())
    ]


def _place(columns: Columns, name: str) -> Callable[[int], str]:
    return lambda row: columns.place(row, columns.positions[name])


def _numbers(columns: Columns, name: str, decimal: str | None) -> Array:
    return read_numbers(columns.named(name), _place(columns, name), decimal)


def _require(columns: Columns, name: str, good: "np.typing.NDArray[np.bool_]", expected: str) -> None:
    for row in np.flatnonzero(~good)[:1]:
        found = quoted(text) if (text := columns.texts(name)[row]) else "an empty cell"
        raise InputError(
            f"{_place(columns, name)(row)}: {found} is not {expected}. Correct it: no row is left out."
        )


def _start_ages(columns: Columns, decimal: str | None) -> Array:
    """Zero for a pension that is being paid."""
    if "start_age" not in columns.positions:
        return np.zeros(len(columns.body))
    cells = columns.named("start_age")
    distinct, place = list(dict.fromkeys(cells)), _place(columns, "start_age")
    given = [0.0 if cell == "" or cell in NIL else cell for cell in distinct]
    read = read_numbers(given, lambda number: place(cells.index(distinct[number])), decimal).tolist()
    ages = np.fromiter(map(dict(zip(distinct, read, strict=True)).__getitem__, cells), float, len(cells))
    _require(columns, "start_age", (ages >= 0) & (ages <= LAST_AGE), f"an age from 0 to {LAST_AGE}")
    return ages


def _sexes(columns: Columns, texts: list[str], options: ReadOptions) -> list[str]:
    known = labels.parse_sexes(set(texts), options)
    if (codes := {text for text, sex in known.items() if sex is None}) and codes <= {"0", "1"}:
        raise InputError(
            f"{_place(columns, 'sex')(min(map(texts.index, codes)))}: sex is coded "
            f"{' and '.join(sorted(codes))}, which can be read either way. "
            "Pass --map 0=female --map 1=male, or the other way round."
        )
    sexes = [known[text] or "" for text in texts]
    _require(columns, "sex", np.array([sex in SEXES for sex in sexes]), "female, male or unisex")
    return sexes


def _birth_years(columns: Columns, texts: list[str], options: ReadOptions) -> list[int]:
    known = {text: labels.meaning(text, labels.parse_year, options) or 0 for text in set(texts)}
    years = [known[text] for text in texts]
    # The cell is not shown: a birth year that is none may be a personal identity number.
    if 0 in years:
        place = _place(columns, "birth_year")(years.index(0))
        raise InputError(f"{place}: the cell is not a birth year such as 1960. Correct it.")
    return years
