"""The papers' models and the company's test, through a database."""

import numpy as np
import pytest

from mortdb.actuarial.experience.company_test import regressors
from mortdb.errors import InputError
from mortdb.services.bases.building import fit
from mortdb.services.catalogue import Catalogue
from mortdb.services.data.datasets import store_dataset
from mortdb.services.experience.company_test import company_test
from tests.support.populations import simulated

AGES, YEARS, BETAS = range(110), range(2005, 2025), np.array([0.4, -0.3, 0])


def national(age, year):
    return 1 / (1 + np.exp(11 - 0.1 * age + 0.02 * (year - 2024)))


def set_up(session):
    """A benchmark, and a simulated company whose deaths differ from it by exactly BETAS."""
    store_dataset(session, "nation", simulated(national, AGES, YEARS), [], simulated=True)
    benchmark = fit(session, "finanstilsynet", data="nation", basis="benchmark")
    rates, ages, years = Catalogue(session).surface(benchmark)["female"], range(25, 100), YEARS[-5:]

    def mu(age, year):
        return (
            rates.expected_hazard(ages, years, "last-birthday")
            * np.exp(regressors(age[:, 0]) @ BETAS)[:, None]
        )

    store_dataset(session, "company", simulated(mu, ages, years), [], simulated=True)
    return rates


def test_the_test_reports_each_hypothesis_and_drafts_the_adjusted_basis(session):
    benchmark = set_up(session)
    result = company_test(session, "benchmark@1", data="company", basis="own")
    rows = result.tests.records()
    assert [(row["hypothesis"], row["against"], row["rejected"], row["chosen"]) for row in rows] == [
        ("unrestricted", None, None, False),
        ("beta1=beta2=beta3=0", "unrestricted", True, False),
        ("beta3=0", "unrestricted", False, True),
        ("beta2=beta3=0", "beta3=0", True, False),
    ]
    assert [rows[2][f"beta{m}"] for m in (1, 2, 3)] == pytest.approx(BETAS, abs=1e-8)
    own = Catalogue(session).surface(result.stored)["female"]
    np.testing.assert_allclose(own.mu, benchmark.mu * np.exp(regressors(own.ages) @ BETAS)[:, None])
    assert not company_test(session, "benchmark@1", data="company", basis="own").stored.new


def test_the_command_prints_the_tests_and_stores_nothing_unless_asked(sqlite_site):
    set_up(sqlite_site.session())
    printed = sqlite_site.cli("company-test benchmark@1 --data company --format json")
    assert [row["p_value"] < 0.05 for row in printed.json[1:]] == [True, False, True]
    assert "differs from the benchmark below age 80: beta1 = 0.4000, beta2 = -0.3000." in printed.err
    assert "Drafted own@1." in sqlite_site.cli("company-test benchmark@1 --data company --basis own").out


def test_the_significance_may_be_a_percentage(sqlite_site):
    set_up(sqlite_site.session())
    line = "company-test benchmark@1 --data company --format json --significance"
    assert sqlite_site.cli(f"{line} 1%").json == sqlite_site.cli(f"{line} 0.01").json
    assert "must be a level such as 5% or 0.05" in sqlite_site.cli(f"{line} 5", exits=1).err


def test_a_percentage_without_its_sign_is_refused(sqlite_session):
    with pytest.raises(InputError, match=r"significance is 5, but must be a level such as 5% or 0\.05"):
        company_test(sqlite_session, "m90", data="company", significance=5)


@pytest.mark.parametrize(
    ("model", "settings"),
    [
        ("life-table", {}),
        ("dus06", {"trend_until": 2050}),
        ("logit-simple", {}),
        ("logit-detailed", {}),
        ("logit-smoothed", {"span": 0.3}),
        ("finanstilsynet", {"level_years": 4}),
        ("makeham", {"omega": 85}),
        ("kannisto", {}),
    ],
)
def test_stored_parameters_reproduce_the_stored_rates(session, model, settings):
    store_dataset(session, "nation", simulated(national, AGES, YEARS, seed=3), [], simulated=True)
    draft = fit(session, model, data="nation", settings=settings, basis="fitted")
    catalogue = Catalogue(session)
    fitted, stored = catalogue.fitted(draft), catalogue.surface(draft)["female"]
    projected = fitted.model.project(fitted.fits["female"], fitted.settings)
    for name in ("mu", "q", "cohort_q"):
        np.testing.assert_array_equal(getattr(projected, name), getattr(stored, name))
