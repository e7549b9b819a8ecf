"""The personal numbers here are made up."""

import pytest

from mortdb.errors import InputError
from mortdb.formats.cells.privacy import masked
from mortdb.formats.pairs import read_curve
from mortdb.formats.portfolio import read_portfolio
from mortdb.formats.source import Source

NUMBERS = ["110136-7319", "110136 7319", "11 01 36 7319", "110136.7319", "19360111-7319", "361311 – 7319"]


@pytest.mark.parametrize("number", [*NUMBERS, "1101367319", "101367319", "193601117319"])
def test_a_personal_number_is_hidden_however_it_is_written(number):
    assert not any(map(str.isdigit, masked(f"status={number}.")))


@pytest.mark.parametrize(
    "text", ["2025-12-31", "20251231", "31.12.2025", "1 250 000,50", "2015-2024", "0.013845"]
)
def test_dates_and_figures_are_shown(text):
    assert masked(text) == text


@pytest.mark.parametrize("number", NUMBERS[:3] + NUMBERS[4:])
@pytest.mark.parametrize(
    ("reader", "text"),
    [
        (read_portfolio, "sex,birth_year,amount\nf,1950,{}\n"),
        (read_portfolio, "sex,birth_year,amount,start_age\nf,1950,1,{}\n"),
        (read_portfolio, "sex,birth_year,amount,currency\nf,1950,1,{}\nf,1951,1,SEK\n"),
        (read_curve, "{},100\n"),
    ],
)
def test_no_reader_shows_one_whichever_column_holds_it(reader, text, number):
    with pytest.raises(InputError) as refusal:
        reader(Source("members.csv", text.format(number).encode()))
    assert "7319" not in str(refusal.value)
