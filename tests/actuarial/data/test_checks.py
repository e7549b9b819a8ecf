"""The data checks find what was planted in a simulated closed population, and nothing else."""

from dataclasses import replace

import numpy as np
import pytest

from mortdb.actuarial.data.checks import check, flow_ratio
from mortdb.actuarial.data.exposure import from_population
from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.data.revisions import revisions
from tests import simulated

AGES, YEARS = range(100), range(2000, 2020)


def population(seed=0, births=50_000):
    """Year-end deaths and exposure, where death is the only way out."""
    chance = np.random.default_rng(seed)
    q = 1 - np.exp(-(0.0005 + 2e-5 * np.exp(0.1 * np.array(AGES))))
    counts, deaths = [np.round(births * np.cumprod(1 - q)).astype(int)], []
    for _ in YEARS:
        start = np.append(births, counts[-1][:-1])
        deaths.append(chance.binomial(start, q))
        counts.append(start - deaths[-1])
    counts = np.array(counts, float).T
    exposure = from_population(counts[:, :-1], counts[:, 1:], "year-end")
    return Observations(AGES, YEARS, {"male": np.array(deaths, float).T}, {"male": exposure}, "year-end")


def found(data, **window):
    return [(finding.kind, finding.cells) for finding in check(data, **window)]


@pytest.mark.parametrize("births", [20, 500, 50_000])
@pytest.mark.parametrize("seed", range(4))
def test_sound_data_has_no_findings(seed, births):
    assert check(population(seed, births)) == []


def test_the_flow_ratio_is_1_in_a_closed_population():
    np.testing.assert_allclose(flow_ratio(population().cells("male"))[2:, 1:], 1, rtol=1e-12)


def test_a_cohort_that_leaves_shows_in_the_flow_ratio():
    data = population()
    for counts in data.counts("male"):
        counts[np.arange(65, 75), np.arange(10, 20)] /= 2
    [finding] = check(data)
    assert (finding.kind, finding.cells) == ("flow-ratio", ((65, 2010),))
    assert finding.message.endswith("age 65 in 2010. The ratio is 2.01.")


def test_a_gap_is_found_only_inside_the_window():
    data = population()
    data.deaths["male"][50, 5] = np.nan
    assert found(data) == [("gap", ((50, 2005),))]
    assert found(data, ages=range(60, 91)) == found(data, years=range(2006, 2030)) == []


@pytest.mark.parametrize("factor", [0, 0.3, 3])
@pytest.mark.parametrize("year", [2000, 2010, 2019])
def test_an_outlier_is_found_and_its_neighbours_are_not_blamed(factor, year):
    data = population()
    data.deaths["male"][60, YEARS.index(year)] *= factor
    assert found(data) == [("outlier", ((60, year),))]


def test_an_epidemic_year_is_no_outlier_but_a_doubled_one_is():
    data = population()
    data.deaths["male"][:80, 10] *= 1.2
    assert check(data) == []
    data.deaths["male"][:, 10] *= 2
    assert any("2010 has 2.1" in finding.message for finding in check(data) if finding.kind == "outlier")


@pytest.mark.parametrize(("exposure", "sign"), [(1, "its deaths are 75 %"), (0.75, "its exposure is 75 %")])
def test_an_incomplete_last_year_is_found(exposure, sign):
    data = population()
    data.deaths["male"][:, -1] *= 0.75
    data.exposure["male"][:, -1] *= exposure
    finding = check(data)[0]
    assert (finding.kind, finding.years) == ("incomplete-year", [2019])
    assert sign in finding.message
    assert check(data, years=range(2000, 2019)) == []


def test_half_a_year_at_age_0_betrays_year_end_data():
    [finding] = check(replace(population(), age_basis="last-birthday"))
    assert finding.kind == "age-basis"
    assert "is 50 % of that at age 1, as under year-end" in finding.message


def test_exposure_that_does_not_follow_cohorts_is_no_sign_of_the_age_basis():
    assert "age-basis" not in [finding.kind for finding in check(simulated.observations())]


def test_large_amounts_are_not_taken_for_many_lives():
    data = population()
    amounts = [{"male": 120_000 * counts} for counts in data.counts("male")]
    assert check(Observations(AGES, YEARS, *amounts, "year-end", "amounts")) == []


def test_revisions_tell_new_years_from_revised_and_removed_cells():
    old, new = population().only(range(2000, 2018)), population().only(range(2001, 2020))
    new.deaths["male"][70, 4] += 2
    new.deaths["male"][80, 4] = new.exposure["male"][80, 4] = np.nan
    changes = revisions(old, new)
    assert [(cell.age, cell.year, cell.to_deaths - cell.from_deaths) for cell in changes.revised] == [
        (70, 2005, 2)
    ]
    assert changes.sentences() == [
        "New years: 2018-2019.",
        "Removed years: 2000.",
        "1 cell revised, at ages 70 in 2005.",
        "1 cell removed, at ages 80 in 2005.",
        "The revisions change deaths by +2 and exposure by +0.",
    ]
    assert not revisions(new, new)
    assert revisions(new, replace(new, open_age=99)).sentences() == ["The open age changed from none to 99."]
