"""The step `add`, and the ready stresses."""

import numpy as np
import pytest

from mortdb.errors import InputError
from mortdb.services.bases.building import build
from mortdb.services.calculations.life_tables import table


def difference(session, ref, base, **choice):
    changed, before = (table(session, name, sex="male", **choice).column("q") for name in (ref, base))
    return np.subtract(changed, before)


def added(session, **settings):
    return build(
        session, {"source": {"basis": "m90"}, "step": [{"do": "add", **settings}]}, basis="added"
    ).ref


@pytest.mark.parametrize(("recipe", "factor"), [("iorp-longevity", 0.85), ("iorp-mortality", 1.15)])
def test_the_occupational_pension_stresses_move_q_by_15_per_cent(sqlite_session, recipe, factor):
    ref = build(sqlite_session, recipe, basis="stressed", arguments={"of": "tryggande-2020"}).ref
    stressed, before = (
        table(sqlite_session, name, born=1960, ages="30-100").column("q") for name in (ref, "tryggande-2020")
    )
    assert stressed == pytest.approx(np.multiply(before, factor), rel=1e-14)


@pytest.mark.parametrize("base", ["m90", "tryggande-2020"])
def test_the_catastrophe_adds_to_one_year_and_to_each_cohort_once(sqlite_session, base):
    ref = build(
        sqlite_session, "solvency-catastrophe", basis="shock", arguments={"of": base, "year": 2026}
    ).ref
    assert difference(sqlite_session, ref, base, year=2026, ages="0-100") == pytest.approx([0.0015] * 101)
    for year in (2025, 2027):
        assert not difference(sqlite_session, ref, base, year=year).any()
    assert difference(sqlite_session, ref, base, born=1960, ages="64-68") == pytest.approx(
        [0, 0, 0.0015, 0, 0]
    )


def test_an_addition_by_sex_and_age_holds_in_every_year_and_stops_at_zero(sqlite_site):
    session = sqlite_site.session()
    ref = added(session, amount={"male": {"60": 0.001, "70": 0.003}, "female": -0.002})
    assert difference(session, ref, "m90", year=2050, ages="65") == pytest.approx([0.002])
    assert table(session, ref, sex="female", ages="20").column("q") == [0]
    assert any("female: q is held at 0 at age 0-" in message for message in sqlite_site.told)


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"amount": 0.15}, "from -0.1 to 0.1"), ({"amount": 0.001, "years": 1980}, "within 1990-2130")],
)
def test_percentage_points_and_years_outside_the_basis_are_refused(sqlite_session, settings, message):
    with pytest.raises(InputError, match=message):
        added(sqlite_session, **settings)
