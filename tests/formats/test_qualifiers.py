import pytest

from mortdb.errors import InputError
from mortdb.formats.cells.numbers import is_error, parse_number
from mortdb.formats.cells.qualifiers import (
    Qualifies,
    applied_factor,
    find_qualifiers,
    parse_currency,
    parse_frequency,
)

HEADERS = {
    "exposure (months)": "months",
    "Personmånader": "months",
    "risikotid, dage": "days",
    "population ('000)": "thousands",
    "Folkmängd (tusental)": "thousands",
    "Beløb (1.000 kr.)": "thousands kr",
    "Folkmängd i tusental": "thousands",
    "belopp (kr och öre)": "kr",
    "amount (öre)": "hundredths",
    "amount (100 kr)": "hundreds kr",
    "pension (p.m.)": "monthly",
    "belopp (tkr)": "thousands kr",
    "amount (kSEK)": "thousands SEK",
    "Skuld, MSEK": "millions SEK",
    "beløb (mio. kr.)": "millions kr",
    "deaths (€)": "EUR",
    "deaths per 1 000": "per 1,000",
    "deaths per 100 000": "per 100,000",
    "rate (bp)": "in basis points",
    "MonthlyAmount": "monthly",
    "Månadsbelopp": "monthly",
    "pension (kr/mån)": "monthly kr",
    "Ydelse pr. md.": "monthly",
    "amount per quarter": "quarterly",
    "halvårlig ydelse": "half-yearly",
    "rate (forward)": "forward",
    "terminsränta": "forward",
    "rate (continuously compounded)": "continuous",
    "pension (spouse)": "spouse",
    "Ægtefællepension": "spouse",
    "deaths (cumulative)": "cumulative",
    "exposure (person-years)": "",
    "Årsbelopp": "",
    "zero-coupon spot rate": "",
    "Döda män 2000": "",
    "amount (per year)": "",
}
TITLES = {
    "Monthly pensions at 31 December 2025": "monthly",
    "Pensioner, belopp i kr per månad": "monthly kr",
    "Amounts in thousands": "thousands",
    "Alle beløb i 1.000 kr.": "thousands kr",
    "Belopp i tusental kronor": "thousands kr",
    "Pensions, SEK million": "millions SEK",
    "Figures per month": "monthly",
    "Monthly pension report": "",
    "Liability 540 MSEK": "SEK",
    "Reserve (MSEK): 540": "SEK",
    "Minimum pension SEK 1,000": "SEK",
    "Total assets 5 million SEK": "SEK",
    "Population (thousands)": "thousands",
    "Exposure in months": "months",
    "Forward rates, continuous compounding": "forward continuous",
    "Deaths by month, age and sex": "",
    "Monthly report of the fund": "",
    "A sample of 1000 members": "",
    "Pensions at the end of the month": "",
}


@pytest.mark.parametrize(("texts", "title"), [(HEADERS, False), (TITLES, True)])
def test_qualifiers_are_found_and_ordinary_words_are_not(texts, title):
    values = {text: " ".join(q.value for q in find_qualifiers(text, title=title)) for text in texts}
    assert values == texts


def test_a_qualifier_is_applied_allowed_or_refused():
    kinds = [Qualifies.SCALE, Qualifies.FREQUENCY]
    assert applied_factor("tkr/månad", "f", apply=kinds, allow=[Qualifies.CURRENCY], remedy="") == 12_000
    with pytest.raises(InputError, match=r'f: "tkr/månad" says that the figures are money \(kr\). Do this'):
        applied_factor("tkr/månad", "f", apply=kinds, remedy="Do this.")
    with pytest.raises(InputError, match="monthly, and that they are quarterly"):
        applied_factor("monthly or quarterly", "f", apply=kinds, remedy="")


def test_cells_give_frequencies_and_currencies():
    cells = ["Monthly", "månad", "M", "12", "kvartalsvis", "Årlig", "p.a.", "other"]
    assert list(map(parse_frequency, cells)) == [12, 12, 12, 12, 4, 1, 1, None]
    assert list(map(parse_currency, ["sek", "Euro", "kr.", "ITP"])) == ["SEK", "EUR", "kr", None]


def test_crowns_are_read_in_any_case_and_other_currencies_are_not():
    cells = ["100 KR", "100kr.", "Kr100", "kr. 100", "100 EUR", "kr"]
    assert [parse_number(cell, ".") for cell in cells] == [100, 100, 100, 100, None, None]


def test_error_cells_are_known_in_any_language():
    assert all(map(is_error, ["#N/A", "#DIV/0!", "#VÄRDEFEL!", "#NAVN?", "#I/T", "#####", "Err:502"]))
    assert not any(map(is_error, ["", "#", "# a remark", "n/a", 1.0]))
