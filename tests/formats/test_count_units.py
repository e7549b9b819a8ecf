"""A unit in a header, a title or a column is applied or refused. All the figures are made up."""

import re

import pytest

from mortdb.errors import InputError
from mortdb.formats.counts.statements import stated_age_basis
from mortdb.storage.datasets import fingerprint
from tests.support.count_files import CLEAN, TIDY, delimited, read


def headed(deaths="deaths", exposure="exposure", times=1, title=None, **columns):
    rows = [[*row[:3], *columns.values(), row[3], round(row[4] * times, 9)] for row in TIDY[1:]]
    above = [[title]] if title else []
    return [*above, [*TIDY[0][:3], *columns, deaths, exposure], *rows]


MONTHS = headed(times=12)


@pytest.mark.parametrize(
    ("rows", "meanings"),
    [
        (headed(exposure="exposure (months)", times=12), {}),
        (headed(exposure="Risktid [månader]", times=12), {}),
        (headed(exposure="exposure (thousands)", times=0.001), {}),
        (headed(exposure="exposure (years)"), {}),
        (headed(exposure="risk_months", times=12), {"risk_months": "exposure"}),
        (headed(title="Deaths and exposure in months", times=12), {}),
        (headed(title="Deaths by month of members with pensions over 100 000 kr"), {}),
        (headed(unit="months", times=12), {}),
        (headed(basis="months", times=12), {}),
        (headed(drawn="month"), {}),
        (headed(title="Mortality of Euro Pensions"), {}),
        (headed(times=12, **{"Exposure unit": "months"}), {}),
        ([MONTHS[0], ["åååå", "text", "heltal", "antal", "months"], *MONTHS[1:]], {}),
        (MONTHS, {"exposure": "exposure (months)"}),
        (headed(title="Figures in thousands"), {"deaths": "deaths (ones)", "exposure": "exposure (ones)"}),
    ],
)
def test_a_unit_is_applied(rows, meanings):
    assert fingerprint(read(rows, map=meanings)) == fingerprint(CLEAN)


def test_money_makes_the_weight_amounts():
    data = read(headed("deaths (SEK)", "exposure (tkr)", times=0.001))
    assert data.weight == "amounts"
    assert (data.exposure["male"] == CLEAN.exposure["male"]).all()
    assert (read(headed("deaths (tkr)", "exposure (tkr)")).deaths["male"] == CLEAN.deaths["male"]).all()


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (headed("deaths (per 1000)"), "are given per 1,000"),
        (headed("deaths (cumulative)"), "are cumulative figures"),
        (headed("deaths (expected)"), "are expected figures"),
        (headed(exposure="exposure (initial)"), "initial exposure, not central"),
        (headed(exposure="exposure (SEK)"), "Pass --weight amounts"),
        (headed(title="Amounts in SEK"), "or --weight lives if they count people"),
        (headed("deaths (SEK)", "exposure (EUR)"), 'several currencies: "EUR", "SEK"'),
        (headed(title="Figures in thousands"), "but not which"),
        (headed(basis="years")[:9] + headed(basis="months", times=12)[9:], 'several units in "basis"'),
        (headed(indicator="per 1000"), "are given per 1,000"),
        (headed(unit="thousands"), "but not for which figures"),
        (headed(currency="SEK") + headed(currency="EUR", times=0.1)[1:], 'several units in "currency"'),
    ],
)
def test_a_qualifier_that_cannot_be_applied_is_refused(rows, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(rows)


@pytest.mark.parametrize(
    ("brackets", "meanings", "warnings"),
    [
        ("dozens", {}, 1),
        ("dozens", {"exposure (dozens)": "exposure (plain)"}, 0),
        ("person-years", {}, 0),
        ("antal personår", {}, 0),
        ("central, Ecx", {}, 0),
    ],
)
def test_what_is_not_understood_in_a_headers_brackets_is_warned_of(brackets, meanings, warnings):
    told = []
    read(delimited(headed(exposure=f"exposure ({brackets})"), ";"), told=told, map=meanings)
    assert sum(line.startswith("Warning (unit)") for line in told) == warnings


@pytest.mark.parametrize(("header", "label"), [("type", "Expected"), ("cause", "Lapse")])
def test_a_label_on_every_row_that_speaks_against_observed_deaths_is_warned_of(header, label):
    for meanings, warnings in (({}, 1), ({header: "ignore"}, 0)):
        told = []
        read(headed(**{header: label}), told=told, map=meanings)
        assert sum(line.startswith("Warning (unread-column)") for line in told) == warnings


def test_a_unit_in_a_note_is_warned_of():
    told = []
    read([*TIDY, ["Note: figures in thousands."]], told=told)
    assert sum(line.startswith("Warning (unit)") for line in told) == 1


@pytest.mark.parametrize(
    ("title", "basis"),
    [
        ("Döda efter region, ålder (uppnådd under året) och kön", "last-birthday"),
        ("Deaths by region, age (the year of birth) and sex", "year-end"),
        ("Deaths by age nearest birthday", "year-end"),
        ("Deaths by region, age, sex and year", None),
    ],
)
def test_titles_state_the_age_basis(title, basis):
    assert stated_age_basis(title) == basis
