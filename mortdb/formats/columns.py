"""Rows under a header of named columns, as in a portfolio or a yield curve."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from mortdb.errors import InputError
from mortdb.formats.cells import labels
from mortdb.formats.cells.numbers import Cell, is_number
from mortdb.formats.cells.text import header_row
from mortdb.formats.grid import Grid, cell_at, cell_text
from mortdb.formats.options import ReadOptions


@dataclass(frozen=True)
class Columns:
    """`positions` has the place of each known column, and `body` the numbers of the grid's rows of data."""

    grid: Grid
    header: Sequence[str]
    positions: dict[str, int]
    body: Sequence[int]

    def cells(self, position: int) -> list[Cell]:
        rows = map(self.grid.rows.__getitem__, self.body)
        return [row[position] if position < len(row) else "" for row in rows]

    def named(self, name: str) -> list[Cell]:
        """A known column's cells, or none if the file lacks it."""
        return self.cells(self.positions[name]) if name in self.positions else []

    def texts(self, name: str) -> list[str]:
        return [cell if isinstance(cell, str) else cell_text(cell) for cell in self.named(name)]

    def without(self, rows: Iterable[int]) -> "Columns":
        if not (dropped := set(rows)):
            return self
        return replace(self, body=[number for row, number in enumerate(self.body) if row not in dropped])

    @property
    def captions(self) -> list[str]:
        """The titles above the header, the footnotes below the rows, and the words of the sheet's name."""
        if not self.body:
            return []
        outside = [*self.grid.rows[: max(self.body[0] - 1, 0)], *self.grid.rows[self.body[-1] + 1 :]]
        texts = [[cell_text(cell) for cell in row] for row in outside]
        captions = [" ".join(filter(None, row)) for row in texts if row != self.header]
        # A sheet called 1000 is more likely a fund's than in thousands.
        sheet_words = re.sub("[0-9]", "", self.grid.sheet_name).strip()
        return [*captions, sheet_words] if sheet_words else captions

    def place(self, row: int, position: int | None = None) -> str:
        line = self.grid.place(self.body[row])
        return line if position is None else f"{line}, column {labels.quoted(self.header[position])}"


def find_header(grid: Grid, words: labels.Vocabulary, options: ReadOptions) -> tuple[int, dict[str, int]]:
    """The header's row, and the position of each column that it names."""
    words = {**words, labels.IGNORE: labels.IGNORE}

    def meaning(header: str) -> str | None:
        return labels.parse_header(header, words, options)

    number, positions = header_row(grid.rows, meaning), dict[str, int]()
    for position, cell in enumerate(grid.rows[number] if grid.rows else ()):
        name = meaning(cell_text(cell))
        if name and name != labels.IGNORE and positions.setdefault(name, position) != position:
            both = labels.listed(cell_text(grid.rows[number][at]) for at in (positions[name], position))
            raise InputError(
                f"{grid.place(number)}: two columns have the same meaning, {name}: {both}. "
                'Drop one with --map "HEADER=ignore".'
            )
    return number, positions


def under_header(grid: Grid, number: int | None, positions: dict[str, int]) -> Columns:
    """The rows below the header, less footnotes and the header's repeats. `number` is None if it has none."""
    header = ("",) * len(grid.rows[0]) if number is None else grid.rows[number]
    start, end = 0 if number is None else number + 1, len(grid.rows)
    while end > start and is_footnote(grid.rows[end - 1]):
        end -= 1
    body = [row for row in range(start, end) if grid.rows[row] != header]
    for row in body:
        if len(cells := grid.rows[row]) > len(header) and any(cell != "" for cell in cells[len(header) :]):
            raise InputError(
                f"{grid.place(row)}: the row has more cells than the header. "
                "Correct it, or pass --separator. Decimal commas need semicolons between the cells."
            )
    return Columns(grid, [cell_text(cell) for cell in header], positions, body)


def is_footnote(row: Sequence[Cell]) -> bool:
    """Whether a row is a few words, or a remark such as "Updated:" with its date."""
    texts = [cell_text(cell) for cell in row if cell != ""]
    if len(texts) > 2 or any(map(labels.parse_sex, texts)) or texts[0][:1].isdigit():
        return False
    return cell_text(cell_at(row, 0)).endswith(":") or not any(map(is_number, texts))


def fill_down(texts: list[str]) -> list[str]:
    """Repeat a label that is given once for its group. In a column that repeats its labels a gap is a gap."""
    if all(texts) or any(text and text == following for text, following in pairwise(texts)):
        return texts
    filled = texts[:1]
    for text in texts[1:]:
        filled.append(text or filled[-1])
    return filled
