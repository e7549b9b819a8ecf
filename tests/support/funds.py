"""Simulated pension funds, split by rating factors, for the tests of graduation and of factors."""

import numpy as np

from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.data.split import Split

YEARS = range(2015, 2020)


def from_split(split, weight="lives", age_basis="last-birthday"):
    """The dataset whose observations are the split's totals."""
    ages, years = (range(values.min(), values.max() + 1) for values in (split.age, split.year))
    deaths, exposure = {}, {}
    for sex in np.unique(split.sex).tolist():
        rows = split.sex == sex
        for totals, values in zip((deaths, exposure), split.counts(weight), strict=True):
            totals[sex] = np.zeros((len(ages), len(years)))
            np.add.at(
                totals[sex], (split.age[rows] - ages.start, split.year[rows] - years.start), values[rows]
            )
    return Observations(ages, years, deaths, exposure, age_basis, weight, split=split)


def members_by_age(rates, members, ages=range(25, 105)):
    """Active members and pensioners, who thin out as the basis's survivors do and are fewer the older."""
    alive = np.cumprod(1 - rates.q[rates.rows(ages), 0]) * np.exp(-0.01 * np.array(ages))
    return members * alive / alive.sum()


def fund(surface, members, ratio, *, seed=None, weight="lives", squares=True, spread=0.8):
    """Five years of a fund with the factors `product` (a, b) and `size` (small, large), member by member.

    `ratio(age, is_b, is_large)` is its mortality over the basis's. Amounts are log-normal, and half of the
    members have a large one. Without a seed the deaths are exactly as expected.
    """
    random, ages, parts = np.random.default_rng(seed or 0), range(25, 105), []
    for sex, rates in surface.items():
        shares = members_by_age(rates, 1.0, ages)
        count = members // len(surface)
        age = random.choice(ages, count, p=shares)
        amount = np.exp(spread * random.standard_normal(count)) * 1e5
        is_large = amount > 1e5
        is_b = random.random(count) < np.where(is_large, 0.7, 0.3)
        cell = ((age - ages.start) * 2 + is_b) * 2 + is_large
        cells, group = np.unique(cell, return_inverse=True)
        for year in YEARS:
            hazard = rates.expected_hazard(ages, range(year, year + 1), "last-birthday")[age - ages.start, 0]
            mean = hazard * ratio(age, is_b, is_large)
            died = mean if seed is None else random.poisson(mean)
            figures = (died, np.ones(count), died * amount, amount, amount**2)
            keys = ([sex] * len(cells), [year] * len(cells), cells // 4 + ages.start)
            codes = np.column_stack([cells // 2 % 2, cells % 2])
            parts.append((*keys, codes, *(np.bincount(group, values) for values in figures)))
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    factors = {"product": ("a", "b"), "size": ("small", "large")}
    return from_split(Split(factors, *(columns if squares else columns[:-1])), weight)


def level(ratio):
    """The same ratio for everybody up to age 90, going to 1 at 100 as `graduate` has it."""
    return lambda age, is_b, is_large: ratio ** np.clip((100 - age - 0.5) / 10, 0, 1)


def by_segment(age, is_b, is_large):
    """80 % of the basis, times 1.25 for product b and 0.7 for large pensions."""
    ratio = 0.8 * np.where(is_b, 1.25, 1) * np.where(is_large, 0.7, 1)
    return level(ratio)(age, is_b, is_large)
