from dataclasses import replace

import numpy as np
import pytest

from mortdb.actuarial.experience.experience import compare_deaths
from mortdb.actuarial.fitting.inputs import Inputs
from mortdb.actuarial.recipes.recipe import parse_recipe
from mortdb.actuarial.recipes.simulating import uncertainty_of
from mortdb.actuarial.tables.lifetable import survivors
from mortdb.errors import FitError, InputError
from tests.support.funds import by_segment, fund, level, members_by_age
from tests.support.simulated_steps import basis, portfolio, results, run_step

BOTH = basis()
MEN = {"male": BOTH["male"]}
AGES = range(25, 105)


def graduate(data, surface=MEN, **settings):
    return run_step("graduate", surface, {"fund": data}, data="fund", **settings)


def ratio_at(age, graduated, sex="male"):
    return graduated[sex].mu[age, 0] / BOTH[sex].mu[age, 0]


def liability(rates, members):
    """Of 1 a year from 65, at 2 %."""
    alive, ages = survivors(rates.q[:, 0])[:121], np.arange(121)
    paid = alive * 1.02**-ages * (ages >= 65)
    return members @ (np.cumsum(paid[::-1])[::-1] / (alive * 1.02**-ages))[AGES.start : AGES.stop]


@pytest.mark.parametrize("size", [2_000, 6_000, 60_000])
def test_with_no_noise_the_liability_of_a_fund_at_70_percent_is_within_three_per_mille(size):
    """The fund of METHODS.md: 0.069 deaths a member in five years, at 70 % up to age 90."""
    ratio = np.interp(range(121), [90, 100], [0.7, 1])[:, None]
    truth = {sex: rates.scaled(ratio) for sex, rates in BOTH.items()}
    members = members_by_age(truth["male"], 1.0)
    deaths = sum(counts.sum() for counts in portfolio(truth, size=members, ages=AGES).deaths.values())
    data = portfolio(truth, size=members * 0.069 * size / deaths, ages=AGES, age_basis="last-birthday")

    def error(step):
        surface, _ = run_step(step, BOTH, {"fund": data}, data="fund")
        found, true = (sum(liability(rates, members) for rates in of.values()) for of in (surface, truth))
        return found / true - 1

    assert abs(error("graduate")) < 0.003
    assert error("insured-ratio") < -0.003


@pytest.mark.parametrize("weight", ["lives", "amounts"])
def test_the_interval_covers_the_ratio_and_the_liability(weight):
    members, covered = members_by_age(MEN["male"], 1.0), []
    true = liability(MEN["male"].scaled(level(0.7)(np.arange(121) - 0.5, 0, 0)[:, None]), members)
    for seed in range(1, 121):
        surface, context = graduate(fund(MEN, 3000, level(0.7), seed=seed, weight=weight))
        ratio, error = (results(context, "male", name)[75] for name in ("ratio", "ratio_std_error"))
        # The liability's standard error follows from its derivatives in ln μ, age by age.
        central, rates = liability(surface["male"], members), surface["male"]
        moves = [
            liability(replace(rates, q=1 - (1 - rates.q[:, :1]) ** np.exp(1e-3 * draw[:, None])), members)
            - central
            for draw in context.doubts[0].loadings["male"].T
        ]
        covered.append(
            [
                abs(np.log(ratio / 0.7)) < 1.96 * error / ratio,
                abs(central - true) < 1960 * np.linalg.norm(moves),
            ]
        )
    assert all(0.90 <= share <= 0.99 for share in np.mean(covered, axis=0)), np.mean(covered, axis=0)


@pytest.mark.parametrize("age_basis", ["last-birthday", "year-end"])
def test_a_bent_ratio_is_recovered_at_exact_ages_and_goes_to_one_when_old(age_basis):
    exact = np.arange(121)
    ratio = np.exp((0.3 * np.sin(exact / 12) - 0.2) * np.clip((100 - exact) / 10, 0, 1))
    truth = {"male": MEN["male"].scaled(ratio[:, None])}
    surface, context = graduate(portfolio(truth, size=1e7, age_basis=age_basis))
    assert [ratio_at(age, surface) for age in range(35, 88)] == pytest.approx(ratio[35:88], rel=0.002)
    assert ratio_at(100, surface) == ratio_at(115, surface) == 1
    assert results(context, "male", "ratio_std_error")[100] == 0
    assert not context.findings


def test_thin_data_keeps_its_own_slope_and_is_level_beyond_its_ages():
    ages = range(50, 86)
    data = portfolio(MEN, ratio=0.5 * np.exp(0.01 * (np.array(ages) - 50)), size=300, ages=ages)
    surface, context = graduate(data)
    assert ratio_at(20, surface) == ratio_at(50, surface) == pytest.approx(0.5, rel=0.01)
    assert ratio_at(75, surface) / ratio_at(65, surface) == pytest.approx(np.exp(0.1), rel=0.002)
    assert ratio_at(85, surface) == pytest.approx(ratio_at(90, surface))
    assert results(context, "male", "observed_ratio")[50] == pytest.approx(0.5)


def test_under_ten_expected_deaths_give_one_level():
    surface, context = graduate(portfolio(MEN, ratio=0.6, size=2, ages=range(60, 80)))
    assert ratio_at(30, surface) == pytest.approx(0.6) == ratio_at(85, surface)
    assert "the same at all ages" in context.notes[0]
    assert [finding.kind for finding in context.findings] == ["few-deaths"]


@pytest.mark.parametrize("seed", range(12))
def test_any_small_fund_gets_finite_rates_that_expect_its_deaths(seed):
    data = fund(MEN, 60 * (1 + seed) ** 2, level(0.9), seed=seed + 1)
    surface, _ = graduate(data, blend_ages="110-120")
    assert compare_deaths(surface, data).ratios()[0].ratio == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("weight", ["lives", "amounts"])
def test_a_segment_gets_the_effects_of_its_levels(weight):
    data = fund(BOTH, 40_000, by_segment)
    where = {"product": "b", "Size": "LARGE"}
    surface, context = graduate(data, BOTH, factors="product,size", where=where, weight=weight)
    assert [ratio_at(70, surface, sex) for sex in BOTH] == pytest.approx([0.7, 0.7], rel=1e-6)
    assert results(context, "male", "observed_ratio")[70] == pytest.approx(0.7)
    assert not context.findings
    _, alone = graduate(data, BOTH, where=where, weight=weight)
    assert results(alone, "male", "ratio")[70] == pytest.approx(0.7, rel=1e-6)
    assert results(alone, "male", "ratio_std_error")[70] > results(context, "male", "ratio_std_error")[70]


@pytest.mark.parametrize(("ratio", "message"), [(0.03, "few deaths"), (0, "no deaths")])
def test_a_level_with_few_deaths_is_warned_of(ratio, message):
    data = fund(MEN, 5000, lambda age, is_b, is_large: np.where(is_b, ratio, 1), seed=1)
    surface, context = graduate(data, factors=["product"], where="product=b")
    (finding,) = context.findings
    assert (finding.kind, finding.sex, finding.place) == ("few-deaths", "male", "product=b")
    assert message in finding.message
    assert 0 < ratio_at(70, surface) < 0.1
    assert not graduate(data, factors=["product"], where="product=a")[1].findings


def test_the_currency_of_amounts_changes_nothing():
    data = fund(MEN, 5000, level(0.7), seed=3, weight="amounts", squares=False)
    totals = replace(data, split=None)
    in_thousands = replace(
        totals, deaths={"male": data.deaths["male"] / 1e3}, exposure={"male": data.exposure["male"] / 1e3}
    )
    first, second = graduate(totals)[1], graduate(in_thousands)[1]
    for name in ("ratio", "ratio_std_error"):
        assert results(first, "male", name) == pytest.approx(results(second, "male", name), rel=1e-6)
    assert "has no squared amounts" in first.notes[-1]


@pytest.mark.parametrize("insured", [MEN, {**MEN, "female": BOTH["female"].scaled(0)}])
def test_a_sex_with_no_deaths_keeps_its_rates_with_a_finding(insured):
    surface, context = graduate(portfolio(insured, ratio=0.8), BOTH)
    assert surface["female"] is BOTH["female"]
    assert [(finding.kind, finding.sex) for finding in context.findings] == [("not-graduated", "female")]


def test_a_unisex_basis_is_graduated_on_both_sexes():
    data = fund({"female": BOTH["male"], "male": BOTH["male"]}, 5000, by_segment)
    surface, _ = graduate(data, {"unisex": BOTH["male"]}, where=["product=a", "size=small"])
    assert surface["unisex"].mu[70, 0] / BOTH["male"].mu[70, 0] == pytest.approx(0.8)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"factors": ["product"]}, r'Name one of product in where, such as where = \["product=a"\]'),
        ({"factors": ["product"], "where": {"product": ["a", "b"]}}, "one level of each of factors"),
        ({"factors": ["sex"]}, "Each sex is graduated on its own"),
        ({"where": "produkt=a"}, 'no rating factor "produkt". Did you mean "product"'),
        ({"where": "product=c"}, 'no product level "c". Choose from: a, b'),
        ({"where": "product"}, "must be a rating factor and a level"),
        ({"exclude": "2015-2019"}, "no exposure at ages 25-.* in 2015-2019 that is not excluded"),
    ],
)
def test_an_impossible_setting_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        graduate(fund(MEN, 500, level(1)), **settings)


def test_data_that_cannot_give_a_ratio_is_refused():
    with pytest.raises(FitError, match="There are no deaths below age 100"):
        graduate(portfolio(MEN, ratio=0))
    with pytest.raises(FitError, match="where blend_ages end, and none of the data is younger"):
        graduate(portfolio(MEN), ages="65-90", blend_ages="50-60")
    with pytest.raises(InputError, match="not split by any rating factor"):
        graduate(portfolio(MEN), where="product=a")
    with pytest.raises(InputError, match="is in lives, and has no amounts"):
        graduate(portfolio(MEN), weight="amounts")
    with pytest.raises(FitError, match="too few to tell how much amounts vary"):
        graduate(portfolio(MEN, size=1, seed=1, weight="amounts"))


def test_a_sex_that_a_second_graduation_passes_over_keeps_the_doubt_of_the_first():
    funds = {sex: fund({sex: rates}, 3000, level(0.7), seed=1) for sex, rates in BOTH.items()}
    inputs = Inputs(funds.__getitem__, lambda ref: BOTH)

    def variance(sex, *datasets):
        steps = [{"do": "graduate", "data": data} for data in datasets]
        recipe = parse_recipe({"source": {"basis": "population"}, "step": steps})
        loadings = uncertainty_of(recipe, inputs, None).level_loadings(sex, np.arange(60, 90), False)
        return (loadings**2).sum(axis=1)

    for sex in BOTH:
        assert variance(sex, sex).min() > 1e-3
        assert variance(sex, "female", "male") == pytest.approx(variance(sex, sex), rel=1e-4)
