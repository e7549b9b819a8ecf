"""A hint is pasted into a shell, so a header or a label in it must arrive there as text."""

import shlex

import pytest

from mortdb.errors import InputError
from mortdb.formats.cells.labels import argument
from mortdb.formats.counts.reading import read_counts
from mortdb.formats.options import ReadOptions
from mortdb.formats.portfolio import read_portfolio
from mortdb.formats.records.wording import mapped, selecting
from mortdb.formats.source import Source

HEADERS = ["scenario $HOME", "scenario `x`", "scenario " + "with a very long name " * 3 + "indeed"]


def selection_in(message):
    """The first --select, which a shell would not expand."""
    words = shlex.shlex(message.partition("--select ")[2], posix=False)
    typed = words.get_token()
    assert typed.startswith("'") or not set(typed) & set("$`")
    name, _, label = typed[1:-1].partition("=")
    return ReadOptions(select={name: label})


@pytest.mark.parametrize("header", HEADERS)
def test_the_hint_for_counts_can_be_pasted(header):
    rows = [
        f"2020,male,{age},{case},{age},{100 * age}" for case in ("base", "stress") for age in range(60, 70)
    ]
    file = Source("counts.csv", "\n".join([f"year,sex,age,{header},deaths,exposure", *rows]).encode())
    with pytest.raises(InputError) as refusal:
        read_counts([file])
    assert read_counts([file], options=selection_in(str(refusal.value))).deaths.ages == range(60, 70)


@pytest.mark.parametrize("header", HEADERS)
def test_the_hint_for_a_portfolio_can_be_pasted(header):
    text = f"sex,birth_year,amount,{header}\nmale,1950,100,base\nmale,1950,120,stress\n"
    file = Source("members.csv", text.encode())
    with pytest.raises(InputError) as refusal:
        read_portfolio(file)
    [group] = read_portfolio(file, selection_in(str(refusal.value))).groups
    assert group.amount == 100


def test_the_hints_for_records_can_be_pasted():
    assert mapped("cause $HOME", "ignore") == "--map 'cause $HOME=ignore'"
    assert selecting("run `x`") == "--select 'run `x`=LABEL'"


def test_a_hint_shows_no_personal_number():
    assert argument("19500101-1234=female") == '"########-####=female"'
