"""PxWeb's JSON, Eurostat's TSV, SDMX-CSV and the headers of life tables. All the figures are made up."""

import json

import numpy as np
import pytest

from mortdb.errors import InputError
from mortdb.formats.cells.labels import Age, parse_span
from mortdb.formats.counts.tally import tally
from mortdb.formats.options import ReadOptions
from mortdb.formats.table import read_table
from mortdb.storage.datasets import fingerprint
from tests.support.count_files import (
    AGES,
    CELLS,
    CLEAN,
    PC_AXIS,
    SEXES,
    YEARS,
    deaths,
    exposure,
    read,
    source,
    xlsx,
)

PXWEB = {
    "columns": [
        {"code": "Region", "text": "region", "type": "d"},
        {"code": "Kon", "text": "kön", "type": "d"},
        {"code": "Alder", "text": "ålder", "type": "d"},
        {"code": "Tid", "text": "tidpunkt", "type": "t"},
        {"code": "B1", "text": "Döda", "type": "c"},
        {"code": "B2", "text": "Medelfolkmängd", "type": "c"},
    ],
    "data": [
        {
            "key": ["00", "1" if sex == "male" else "2", str(age), str(year)],
            "values": [str(count(sex, age, year)) for count in (deaths, exposure)],
        }
        for sex, age, year in CELLS
    ],
    "metadata": [{"label": "Simulerade tal", "source": "SCB"}],
}
TSV = "freq,unit,sex,age,geo\\TIME_PERIOD\t2019 \t2020 \t2021 \n" + "".join(
    f"A,NR,{sex[0].upper()},Y{age},SE\t" + "\t".join(f"{deaths(sex, age, year)} ep" for year in YEARS) + "\n"
    for sex in SEXES
    for age in AGES
)


def sdmx(header, row):
    lines = (row.format(sex[0].upper(), age, year, deaths(sex, age, year)) for sex, age, year in CELLS)
    return "\n".join([header, *lines])


SDMX_HEADER = "DATAFLOW,LAST UPDATE,freq,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG"
DEATHS = {
    "tsv": TSV,
    "tsv with semicolons": TSV.replace("\t", ";"),
    "tsv as a workbook": xlsx([line.split("\t") for line in TSV.splitlines()]),
    "codes": sdmx(SDMX_HEADER, "ESTAT:X(1.0),01/03/24 23:00:00,A,{},Y{},SE,{},{},p"),
    "codes and names": sdmx(
        SDMX_HEADER, "ESTAT:X(1.0),01/03/24,A:Annual,{0}:Some,Y{1}:{1} years,SE:S,{2},{3},"
    ),
    "version 2": sdmx(
        "STRUCTURE,STRUCTURE_ID,STRUCTURE_NAME,sex,Sex,age,Age class,TIME_PERIOD,Time,OBS_VALUE,Value",
        "dataflow,ESTAT:DEMO_MAGEC(1.0),Deaths,{0},Some,Y{1},{1} years,{2},,{3},",
    ),
    "note in paragraphs": PC_AXIS.replace("STUB=", 'NOTE="One";\n"Two";\nSTUB=', 1),
}


@pytest.mark.parametrize("content", DEATHS.values(), ids=DEATHS)
def test_each_form_gives_the_clean_deaths(content):
    assert fingerprint(read(deaths=content)) == fingerprint(CLEAN)


def test_pxwebs_json_gives_each_of_its_contents():
    assert fingerprint(read(json.dumps(PXWEB))) == fingerprint(CLEAN)
    with pytest.raises(InputError, match="not valid PxWeb JSON"):
        read(json.dumps(PXWEB | {"columns": PXWEB["columns"][1:]}))


def test_eurostats_name_for_a_table_states_its_age_basis_and_a_multiplier_is_refused():
    with pytest.raises(InputError, match="age basis is last-birthday, not year-end"):
        read(deaths=DEATHS["version 2"], basis="year-end")
    with pytest.raises(InputError, match='UNIT_MULT is "3"'):
        read(deaths=sdmx("DATAFLOW,sex,age,TIME_PERIOD,OBS_VALUE,UNIT_MULT", "X,{},{},{},{},3"))


def eurostat(figures):
    rows = "".join(f"M,{age}\t{cells}\n" for age, cells in figures.items())
    return source("sex,age\\TIME_PERIOD\t2019 \t2020 \n" + rows)


def test_the_open_group_starts_above_each_years_last_age():
    file = eurostat({"Y97": "1\t2", "Y98": ": \t3", "Y99": ": z\t4", "Y_OPEN": "20\t5", "TOTAL": "21\t14"})
    result = tally(read_table(file), "deaths")
    assert (result.counts.ages, result.counts.is_open, result.findings) == (range(97, 99), True, ())
    assert result.counts.layers["male"][0].tolist() == [[1, 2], [20, 12]]


def test_an_open_group_after_a_choice_of_ages_is_in_doubt():
    file = eurostat({"Y_LT1": "1\t2", "Y1": "2\t3", "Y_OPEN": "20\t5"})
    assert [finding.kind for finding in read_table(file).findings] == ["open-age"]
    table = read_table(file, ReadOptions(map={"Y_OPEN": "100+"}))
    assert (table.findings, table.ages()[::2]) == ((), [Age(0, 0), Age(1, 1), Age(100, None)])


def test_a_total_over_the_years_is_not_a_sex():
    rows = [[age, sex, *(exposure(sex, age, year) for year in YEARS)] for age in AGES for sex in SEXES]
    header = ["Age", "Sex", *(f"Total {year}" for year in YEARS)]
    assert fingerprint(read(deaths=TSV, exposure=[header, *rows])) == fingerprint(CLEAN)


@pytest.mark.parametrize("above", ["Age,Males,,,Females,", "Males,,,Females,,", ",,Males,,,Females"])
def test_a_sex_above_the_header_holds_for_its_block(above):
    table = read_table(source(f"{above}\nx,mx,qx,,mx,qx\n0,1,2,,3,4\n1,5,6,,7,8\n"))
    women = table.where(np.array(table.sexes()) == "female")
    assert women.where(women.dimension("measure").has(["qx"])).numbers().tolist() == [4, 8]


def test_one_of_several_header_rows_can_be_selected():
    content = ",qx(1999),qx(1999)\n,1. order,2. order\nAlter,Männer,Männer\n0,1,2\n1,3,4\n"
    options = ReadOptions(map={"Alter": "age", "Männer": "male"}, select={"measure": "2. order"})
    table = read_table(source(content), options)
    assert (table.numbers().tolist(), table.sexes()) == ([2, 4], ["male"] * 2)


def test_intervals_are_single_ages_only_if_they_meet():
    def ages(*labels):
        return read_table(source([["age", "qx"], *([label, 0.1] for label in labels)])).ages()

    assert ages("64–65", "65–66", "66 and over") == [Age(64, 64), Age(65, 65), Age(66, None)]
    assert ages("64-65", "66-67") == [Age(64, 65), Age(66, 67)]


def test_a_span_of_years_is_kept_whole():
    spans = ["2010/12", "2023:2024", "1999/01"]
    assert read_table(source([["x", *spans], [0, 0.1, 0.2, 0.3]])).dimension("measure").labels == spans
    assert list(map(parse_span, spans)) == [range(2010, 2013), range(2023, 2025), range(1999, 2002)]
