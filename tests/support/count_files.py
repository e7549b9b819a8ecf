"""One small simulated dataset, and the means to write it down in many ways."""

import io
import json

import numpy as np
import openpyxl

from mortdb.actuarial.data.observations import Observations
from mortdb.formats.counts.observations import read_counts, to_observations
from mortdb.formats.options import ReadOptions
from mortdb.formats.source import Source

AGES, YEARS, SEXES = range(64, 68), range(2019, 2022), ("female", "male")


def deaths(sex, age, year):
    return 990 + 40 * (age - 64) + 3 * (year - 2019) + 400 * (sex == "male")


def exposure(sex, age, year):
    return 51000.5 - 700 * (age - 64) + 11 * (year - 2019) - 250.25 * (sex == "male")


CELLS = [(sex, age, year) for year in YEARS for sex in SEXES for age in AGES]
TIDY = [["year", "sex", "age", "deaths", "exposure"]] + [
    [year, sex, age, deaths(sex, age, year), exposure(sex, age, year)] for sex, age, year in CELLS
]
CLEAN = Observations(
    AGES,
    YEARS,
    *(
        {sex: np.array([[count(sex, age, year) for year in YEARS] for age in AGES], float) for sex in SEXES}
        for count in (deaths, exposure)
    ),
    "last-birthday",
)


def delimited(rows, separator=",", end="\n"):
    return "".join(separator.join(map(str, row)) + end for row in rows)


def xlsx(*sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet(f"Blad{number + 1}") if number else book.active
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    book.save(saved)
    return saved.getvalue()


def source(content, name="data.csv"):
    """A file from bytes, text or rows."""
    content = delimited(content) if isinstance(content, list) else content
    return Source(name, content.encode() if isinstance(content, str) else content)


def read(both=None, *, basis="last-birthday", told=None, open_age=None, sex=None, date=None, **given):
    """Import contents by role. Deaths alone are set against the clean exposure. The rest are read options."""
    roles = {
        role: [source(given.pop(role), f"{role}.csv")]
        for role in ("deaths", "exposure", "population")
        if role in given
    }
    if roles.keys() == {"deaths"}:
        roles["exposure"] = [source(TIDY, "exposure.csv")]
    files = [] if both is None else [source(both)]
    reading = read_counts(files, **roles, sex=sex, population_date=date, options=ReadOptions(**given))
    told = [] if told is None else told
    told += [*reading.remarks, *map(str, reading.findings)]
    return to_observations(reading, basis, open_age=open_age, tell=told.append)


def json_stat(**changes):
    """The clean deaths. The labels are in another order than the index, which alone gives the order."""
    dataset = {
        "version": "2.0",
        "class": "dataset",
        "label": "Simulated deaths",
        "id": ["Tid", "Kon", "Alder"],
        "size": [3, 2, 4],
        "dimension": {
            "Alder": {"label": "ålder", "category": {"index": list(map(str, AGES))}},
            "Kon": {"category": {"index": {"1": 1, "2": 0}, "label": {"1": "män", "2": "kvinnor"}}},
            "Tid": {"label": "år", "category": {"index": list(map(str, YEARS))}},
        },
        "value": [deaths(*cell) for cell in CELLS],
    }
    return json.dumps(dataset | changes, ensure_ascii=False)


PC_AXIS = f"""CHARSET="ANSI";
LANGUAGES="sv","en";
TITLE="Döda efter år; kön "
"och ålder";
STUB="år","kön";
STUB[en]="sex","year";
HEADING="ålder";
VALUES("år")="2019","2020",
"2021";
VALUES("kön")="kvin"
"nor","män";
VALUES("ålder")="64 år","65 år","66 år","67 år";
DATASYMBOLNIL="inget";
DATA=
{" ".join(str(deaths(*cell)) for cell in CELLS)};
"""
