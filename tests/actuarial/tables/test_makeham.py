import numpy as np
import pytest
from scipy.integrate import quad

from mortdb.actuarial.tables.makeham import Makeham
from mortdb.actuarial.tables.makeham_basis import describe, law_surface, nearest_decade_notes
from mortdb.errors import InputError

MAN = {"sex": "male", "a": 0.001, "b": 1e-6, "c": 0.13}


def content(*laws, **more):
    return {"kind": "makeham", "laws": list(laws), **more}


DECADES = content(
    {**MAN, "birth_decade": 1950}, {**MAN, "birth_decade": 1960, "a": 0.002}, first_age=30, first_year=2007
)


@pytest.mark.parametrize("omega", [None, 97, 96.4])
@pytest.mark.parametrize("c", [0.13, 0.0])
def test_the_hazard_is_the_exact_integral_on_both_sides_of_the_tail(omega, c):
    law = Makeham(0.001, 1e-6, c, omega, 0.03)

    def mu(x):
        top = min(x, omega or x)
        return 0.001 + 1e-6 * np.exp(c * top) + 0.03 * (x - top)

    ages = range(90, 105)
    integrals = [quad(mu, age, age + 1, points=[96.4] if age == 96 else None)[0] for age in ages]
    assert law.hazard(ages) == pytest.approx(integrals, rel=1e-12)
    assert law.mu(ages) == pytest.approx([mu(age) for age in ages], rel=1e-14)


@pytest.mark.parametrize(("born", "a"), [(1930, 0.001), (1959, 0.001), (1960, 0.002), (2050, 0.002)])
def test_a_birth_year_follows_its_own_decade_or_the_nearest_for_life(born, a):
    table = law_surface(DECADES)["male"].cohort(born, 80)
    assert table.mu == pytest.approx(a + 1e-6 * np.exp(0.13 * np.arange(80, 121)))


def test_a_decade_that_outlives_2130_keeps_its_own_law():
    late = content({**MAN, "birth_decade": 2020}, {**MAN, "birth_decade": 2030, "b": 1e-7})
    assert law_surface(late)["male"].cohort(2030, 119).mu[0] == pytest.approx(
        0.001 + 1e-7 * np.exp(0.13 * 119)
    )


def test_only_birth_years_outside_the_decades_get_a_note():
    assert nearest_decade_notes(DECADES, range(1950, 1970)) == []
    assert nearest_decade_notes(DECADES, [1948, 1949, 1955, 1970]) == [
        "People born in 1948-1949 take the parameters of the nearest decade, 1950-1959.",
        "People born in 1970 take the parameters of the nearest decade, 1960-1969.",
    ]


def test_the_formula_is_described_as_it_was_given():
    law = {"sex": "female", "a": 0.001, "b": 0.000012, "c": 0.044, "base": 10, "shift": 6}
    assert describe(content(law, omega=100, k=0.03)) == [
        "female: μ(x) = 0.001 + 0.000012·10^(0.044·(x − 6))",
        "above age 100: μ(x) = μ(100) + 0.03·(x − 100)",
        "holds at ages 0-120, in every year",
    ]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (content(), "laws is empty"),
        (content({"sex": "male", "c": 0.1}), "law 1: b is missing"),
        (content(MAN, {**MAN, "sex": "female", "b": 1.62}), "law 2: b is 1.62, but must be a number from 0"),
        (content(MAN, MAN), "more than one law for the same birth years"),
        (content(MAN, {**MAN, "birth_decade": 1950}), "more than one law for the same birth years"),
        (content({**MAN, "birth_decade": 1955}), "a decade's first year, such as 1950"),
        (
            content({**MAN, "birth_decade": 1950}, {**MAN, "birth_decade": 1970}),
            "no law for the birth decade 1960",
        ),
        (content(MAN, omega=97), "needs both omega and k"),
        (content({**MAN, "a": -0.005}), "male: μ would be -0.004999 at age 0"),
    ],
)
def test_impossible_parameters_are_refused_by_name(given, message):
    with pytest.raises(InputError, match=message):
        law_surface(given)
