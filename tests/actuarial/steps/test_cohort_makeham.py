import numpy as np
import pytest

from mortdb.actuarial.tables.makeham import Makeham, law_rates
from mortdb.errors import InputError
from tests.support.simulated_steps import basis, portfolio, results, run_step

# DUS06, Table 7.3: men born in the 1930s to the 1960s.
PRINTED = {
    1930: (2.5e-3, 5.385e-6, 0.115),
    1940: (1.7e-3, 3.094e-6, 0.120),
    1950: (1.5e-3, 1.159e-6, 0.130),
    1960: (1.3e-3, 0.457e-6, 0.140),
}
TAIL = {"omega": 97, "k": 0.003}
BY_DECADE = {
    "male": law_rates(
        {decade: Makeham(*law, **TAIL) for decade, law in PRINTED.items()}, 30, range(1985, 2131)
    )
}


def parameters(context, position):
    return [results(context, "male", name)[position] for name in "abc"]


def test_the_fit_by_decade_recovers_the_laws_that_made_the_rates():
    after, context = run_step("makeham-by-decade", BY_DECADE, born="1930-1969", **TAIL)
    for decade, printed in PRINTED.items():
        assert parameters(context, decade) == pytest.approx(printed, rel=1e-6)
    assert after["male"].cohort_q == pytest.approx(BY_DECADE["male"].cohort_q, rel=1e-6)
    assert results(context, "male", "first_age") == {1930: 46, 1940: 36, 1950: 30, 1960: 30}


def test_the_reported_parameters_give_the_rates_and_the_reported_errors():
    before = basis(0.015)
    after, context = run_step("makeham-by-decade", before, born="1965", first_year=1990)
    law = Makeham(*parameters(context, 1960), omega=100, k=0.03)
    fitted, true = after["male"].cohort(1965, 30), before["male"].cohort(1965, 30)
    assert fitted.mu == pytest.approx(law.mu(range(30, 121)))
    assert results(context, "male", "e65_error")[1960] == pytest.approx(fitted.e[35] - true.e[35])
    largest = np.abs(fitted.q / true.q - 1)[:68].max()
    assert abs(results(context, "male", "largest_q_error")[1960]) == pytest.approx(largest)
    assert after["male"].years.start == 1990


def test_the_neutral_law_is_weighted_by_the_number_insured():
    ages, year = range(30, 100), range(2005, 2006)
    insured = 3.0 * (np.array(ages) == 2005 - 1955) + (np.array(ages) == 2005 - 1965)
    datasets = {"insured": portfolio(BY_DECADE, size=insured, years=year)}
    after, _ = run_step("makeham-neutral", BY_DECADE, datasets, data="insured", **TAIL)
    lifetimes = [BY_DECADE["male"].cohort(born, 65).e[0] for born in (1955, 1965)]
    assert after["male"].timeless
    assert after["male"].period(2020, 65).e[0] == pytest.approx(
        np.average(lifetimes, weights=[3, 1]), abs=0.03
    )


def test_the_neutral_law_starts_where_the_insured_cohorts_are_known():
    datasets = {"insured": portfolio(BY_DECADE, ages=range(70, 76), years=range(2005, 2006))}
    after, context = run_step("makeham-neutral", BY_DECADE, datasets, data="insured", **TAIL)
    assert after["male"].ages.start == 50
    assert parameters(context, None) == pytest.approx(PRINTED[1930], rel=1e-6)


def test_a_decade_seen_at_too_few_ages_is_refused():
    with pytest.raises(
        InputError, match=r"born 1880-1889: .* at 2 of the ages 30-97.*Choose later birth years"
    ):
        run_step("makeham-by-decade", BY_DECADE, born="1880-1969")
