"""A large file is split by column, and must read as it does row by row. The counts are simulated."""

import random

import pytest

from mortdb.errors import InputError
from mortdb.formats.table import read_table
from mortdb.formats.tables import large
from mortdb.formats.tables.packed import Packed
from mortdb.storage.datasets import fingerprint
from tests.support.count_files import delimited, read, source

CHANCE = random.Random(1)
HEADER = ["region", "kön", "ålder", "år", "döda", "risktid"]
ROWS = [
    [region, sex, age, year, CHANCE.randint(0, 40), round(CHANCE.uniform(900, 2000), 2)]
    for region in ("Norr", "Söder", "Väst")
    for sex in "KM"
    for age in range(60, 90)
    for year in range(2015, 2020)
]


def changed(row, column, cell):
    rows = [HEADER, *map(list, ROWS)]
    rows[row][column] = cell
    return rows


PLAIN = {
    "commas": [HEADER, *ROWS],
    "Windows": delimited([["Titel"], [], HEADER, *ROWS], ";", "\r\n").replace(".", ",").encode("cp1252"),
    "numbered": [["", *HEADER], *([number, f'"{row[0]}"', *row[1:]] for number, row in enumerate(ROWS))],
    "missing": changed(700, 4, ".."),
    "empty": changed(700, 4, ""),
    "padded": changed(700, 0, " Väst "),
    "thousands": changed(700, 5, "1 234.5"),
    "text": changed(700, 4, "many"),
    "negative": changed(700, 5, -1),
    "twice": [HEADER, *ROWS, ROWS[500]],
}
IRREGULAR = {
    "no label": changed(700, 0, ""),
    "header again": [HEADER, *ROWS[:600], HEADER, *ROWS[600:]],
    "blank line": [HEADER, *ROWS[:600], [], *changed(700, 4, "many")[601:]],
    "short row": [HEADER, *ROWS[:600], ROWS[600][:5], *ROWS[601:]],
    "footnote": [HEADER, *ROWS, ["Källa: ingen"]],
    "comment": changed(700, 0, "# Väst"),
}


def outcome(content):
    told = []
    try:
        return fingerprint(read(content, told=told)), told
    except InputError as error:
        return str(error)


@pytest.mark.parametrize("kind", PLAIN | IRREGULAR)
def test_both_ways_give_the_same_figures_remarks_and_errors(kind, monkeypatch):
    content = (PLAIN | IRREGULAR)[kind]
    by_row = outcome(content)
    monkeypatch.setattr(large, "FEWEST_BYTES", 20_000)
    assert outcome(content) == by_row
    if kind in PLAIN:
        assert isinstance(read_table(source(content)).cells, Packed)
