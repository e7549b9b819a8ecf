"""Damaged files are read or refused with a mortdb error, and never end in a traceback or a warning."""

import random
import re

import pytest

from mortdb.actuarial.data.checks import check
from mortdb.errors import InputError
from mortdb.formats.by_age import read_by_age
from mortdb.formats.pairs import read_curve, read_liability
from mortdb.formats.portfolio import read_portfolio
from mortdb.storage.datasets import fingerprint
from tests.formats import test_home_made
from tests.formats.test_counts import by_region, most, most_but_some, some, tenth, whole
from tests.formats.test_layouts import BOTH, DEATHS
from tests.support.count_files import CLEAN, PC_AXIS, json_stat, read, source, xlsx

PIECES = [
    *'",;\t\n\r -+.=()[]{}\0', "", "..", "0", "1", "100+", "2020", "2020Q1", "1925+", "1e308", "9" * 400,
    "Total", "age", "sex", "year", "deaths", "null", "unknown", "birth_year", "0-4", "\u2028", "²",
]  # fmt: skip
SAMPLES = {
    "csv": [
        content
        for content in (*BOTH.values(), *DEATHS.values())
        if not source(content).data.startswith((b"PK", b"\xd0"))
    ],
    "home-made": [
        *test_home_made.DEATHS.values(),
        by_region(Total=whole, A_län=most, B=most_but_some, C=some, varav_D=tenth),
        by_region("plan", A=most_but_some, B=some, Summa_AB=most, C=tenth),
    ],
    "pc-axis": [PC_AXIS],
    "json-stat": [json_stat(status={"1": "-"}, role={"time": ["Tid"]}, note=["A note"])],
    "xlsx": [BOTH["xlsx"]],
}
SMALL_FILES = {
    read_portfolio: [
        "plan,sex,born,amount,start age\nA,f,1950,10.5,\nB,f,1950,2,65\nTotal,f,1950,12.5,\nTotal,,,12.5,\n",
        "Födelseår;Män;Kvinnor\n1950;1,5;2\nSumma;1,5;2\n",
    ],
    read_curve: ["term,rate (%)\n6M,1.2\n10,2.5\n"],
    read_liability: ["born,amount\n1950,1.5\nTotal,1.5\n"],
    read_by_age: ["age,men (%),women (%)\n0-59,80,90\n60+,85,95.5\n"],
}


def damaged(data, chance):
    pieces = re.split(rb'([,;"\s:\[\]])', data)
    for _ in range(chance.randint(1, 4)):
        start = chance.randrange(min(len(pieces), chance.choice([30, 10_000])) or 1)
        stop = start + chance.choice([0, 1, 1, 1, 1, 8, 10_000])
        pieces[start:stop] = [chance.choice([chance.choice(PIECES).encode()] * 5 + [chance.randbytes(2)])]
    return b"".join(pieces)


def outcome(data, chance):
    roles = chance.choice(
        [{"both": data}, {"deaths": data}, {"deaths": data}, {"deaths": data, "population": data}]
    )
    try:
        check(read(**roles, date="31-december", basis=chance.choice(["last-birthday", "year-end"])))
    except InputError as error:
        return str(error)
    return "read."


@pytest.mark.parametrize("kind", SAMPLES)
def test_a_damaged_file_is_read_or_refused_in_one_clear_line(kind):
    chance, messages = random.Random(kind), []
    for _ in range(600 if kind == "csv" else 200):
        data = damaged(source(chance.choice(SAMPLES[kind])).data, chance)
        message = outcome(data, chance)
        assert message.isprintable(), data
        assert message.endswith("."), data
        assert len(message) < 1000, data
        messages.append(message)
    # A reader that refused everything, or nothing, would pass the rest. No workbook survives damage.
    assert messages.count("read.") < 0.8 * len(messages)
    assert "read." in messages or kind == "xlsx"


@pytest.mark.parametrize("kind", SAMPLES)
def test_each_sample_is_read_before_it_is_damaged(kind):
    for content in SAMPLES[kind]:
        # A remark beside a row is allowed in a workbook only.
        whole_file = xlsx(content) if kind == "home-made" else content
        data = read(content) if content in BOTH.values() else read(deaths=whole_file)
        assert fingerprint(data) == fingerprint(CLEAN)


@pytest.mark.parametrize("reader", SMALL_FILES)
def test_a_damaged_portfolio_curve_or_factor_file_is_read_or_refused(reader):
    chance, messages = random.Random(reader.__name__), []
    for _ in range(400):
        try:
            reader(source(damaged(chance.choice(SMALL_FILES[reader]).encode(), chance)))
        except InputError as error:
            messages.append(str(error))
    assert 0 < len(messages) < 400
    assert all(message.isprintable() and message.endswith(".") for message in messages)
