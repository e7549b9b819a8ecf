import math

import pytest

from mortdb.errors import InputError
from mortdb.formats.pairs import read_curve, read_liability
from mortdb.formats.source import Source


@pytest.mark.parametrize(
    "data",
    [
        b"term,rate\n0.5,0.012\n10,0.025\n",
        b"10,2.5%\n0.5,1.2%\n",
        "Kurva 2025-12-31\n\nLöptid (år);Ränta (%)\r\n0,5;1,2\r\n10;2,5\r\n".encode("cp1252"),
        "Maturity\tSpot rate, %\n6M\t1.2\n10Y\t2.5\n".encode("utf-16"),
        b"currency,rate,term (months)\nSEK,1.2 %,6\nSEK,2.5 %,120\n",
        b"term,rate (bp)\n0.5,120\n10,250\n",
        b"Spot rates in per cent, with an ultimate forward rate\nterm,rate\n0.5,1.2\n10,2.5\n",
        b"term,rate,forward\n0.5,1.2%,1.2%\n10,2.5%,3%\n",
    ],
)
def test_a_curve_reads_the_same_however_it_was_saved(data):
    assert read_curve(Source("curve.csv", data)) == [(0.5, 0.012), (10, 0.025)]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"term,rate\n1,2.5\n", 'line 2: "2.5" would be 250 %. Write 2.5% or 0.025'),
        (b"term,rate\n1,1%\n1,2%\n", "line 3: the term 1 comes twice"),
        (b"term,rate\n1,1%\n2,\n", "line 3: the rate is missing"),
        (b"term,rate\n2030,1%\n", "line 2: the term is 2030 years"),
        (b"term,rate\n1,0,01\n", "line 2: the row has more cells than the header"),
        (b"term,rate (%)\n1,0.019\n10,0.026\n", "says per cent, but the rates look like fractions"),
        (b"term (days),rate\n30,1%\n", "Give them in years or months"),
        (b"term,rate (forward)\n1,1%\n", "are forward rates. Give zero-coupon"),
        (b"Terminsrantor\nterm,rate\n1,1%\n", "are forward rates"),
        (b"type,term,rate\nforward,1,1%\nforward,2,1%\n", "are forward rates"),
        (b"type,term,rate\nspot,1,1%\nforward,2,1%\n", "marks only some rows"),
        (b"term,rate (par)\n1,1%\n", "are par rates"),
        (b"term,rate (per month)\n1,0.1%\n", "are monthly"),
        (b"scenario,term,rate\nbase,1,1%\nup,2,2%\n", "several scenarios"),
        (b"term,rate\n", "a header and no figures"),
        (b"term,SEK,EUR\n1,1%,2%\n", "--map HEADER=rate"),
        (b"term,spot,yield\n1,1%,2%\n", "two columns have the same meaning"),
    ],
)
def test_a_doubtful_curve_is_refused_at_its_line(data, message):
    with pytest.raises(InputError, match=message):
        read_curve(Source("curve.csv", data))


@pytest.mark.parametrize(
    "data", [b"term,rate (continuous)\n10,3%\n", b"Continuously compounded\nterm,rate\n10,3%\n"]
)
def test_continuous_rates_give_the_same_discount(data):
    ((term, rate),) = read_curve(Source("curve.csv", data))
    assert (1 + rate) ** -term == pytest.approx(math.exp(-0.3), rel=1e-14)


def test_a_liability_is_read_by_birth_year_without_its_total():
    text = "födelseår;skuld\n1951,0;1 200,5\n1950;300\nTotalt;1 500,5\n"
    assert read_liability(Source("debt.csv", text.encode())) == {1950: 300, 1951: 1200.5}


@pytest.mark.parametrize(
    ("line", "message"),
    [("65,100", 'line 2: "65" is not a birth year'), ("1950,0", "no birth year with a liability above 0")],
)
def test_a_liability_needs_birth_years_and_amounts(line, message):
    with pytest.raises(InputError, match=message):
        read_liability(Source("debt.csv", f"birth_year,amount\n{line}\n".encode()))


@pytest.mark.parametrize(
    ("title", "kinds"),
    [("Swapräntor", ["par-rates"]), ("Swap rates", ["par-rates"]), ("Spot rates from swap rates", [])],
)
def test_swap_rates_may_be_par_rates(title, kinds):
    findings = []
    read_curve(Source("curve.csv", f"{title}\nterm,rate\n1,0.02\n".encode()), warn=findings.extend)
    assert [finding.kind for finding in findings] == kinds


def test_a_column_that_gives_the_terms_another_unit_is_refused():
    with pytest.raises(InputError, match='"unit" gives units of time'):
        read_curve(Source("curve.csv", b"term,unit,rate\n6,months,0.02\n2,years,0.03\n"))
