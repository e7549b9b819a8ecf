"""Totals, other dimensions, symbols, open ages and populations."""

import re

import numpy as np
import pytest

from mortdb.errors import InputError
from mortdb.formats.counts.observations import read_counts, to_observations
from mortdb.storage.datasets import fingerprint
from tests.support.count_files import CELLS, CLEAN, TIDY, deaths, read, source

HEADER = TIDY[0]


def by_region(header="region", **shares):
    """The clean deaths, where each region has a number of its own or, for None, the rest."""
    rows = [
        [region.replace("_", " ").strip(), *cell, share(deaths(*cell))]
        for cell in CELLS
        for region, share in shares.items()
    ]
    return [[header, "sex", "age", "year", "deaths"], *rows]


def whole(count):
    return count


def some(count):
    return 100


def rest(count):
    return count - 100


def tenth(count):
    return count // 10


def most(count):
    return count - count // 10


def most_but_some(count):
    return most(count) - 100


@pytest.mark.parametrize(
    ("regions", "remark"),
    [
        ({"North": some, "South": rest}, 'summed over region: "North", "South"'),
        ({"_00_Riket": whole, "_01_Stockholms_län": some}, 'took region "00 Riket", the total'),
        ({"Hele_landet": whole, "Region_Sjælland": some, "Køge": some}, 'took region "Hele landet"'),
        ({"Sweden": whole, "North": some}, 'took region "Sweden"'),
        ({"North": some, "South": rest, "Everywhere": whole}, 'took region "Everywhere"'),
        ({"North": some, "All_other_regions": rest}, "summed over region"),
        ({"_01_A": rest, "_0114_B": some, "_03_C": some}, 'left out region "0114 B" as parts of others'),
        ({"Hela_beståndet": whole, "ITP": some}, 'took region "Hela beståndet"'),
        ({"ITP": most, "varav_ITP_2": some, "SAF": tenth}, '"varav ITP 2" as counted in others'),
        ({"A": most_but_some, "Delsumma": most, "B": some, "C": tenth}, '"Delsumma" as counted in others'),
        ({"A": most_but_some, "B": some, "Summa_AB": most, "C": tenth}, '"Summa AB" as subtotals'),
        ({"Götaland": most, "Skåne": most_but_some, "Halland": some, "C": tenth}, '"Götaland" as subtotals'),
        (
            {
                "Region_Hovedstaden": most,
                "Landsdel_Nordsjælland": most_but_some,
                "Landsdel_Bornholm": some,
                "Region_Nordjylland": tenth,
                "Landsdel_Nordjylland": tenth,
            },
            '"Region Hovedstaden", "Region Nordjylland" as subtotals',
        ),
        ({"A": lambda count: count / 2, "B": lambda count: count / 2}, 'summed over region: "A", "B"'),
    ],
)
def test_parts_are_summed_a_total_is_never_added_and_the_user_is_told(regions, remark):
    told = []
    assert fingerprint(read(deaths=by_region(**regions), told=told)) == fingerprint(CLEAN)
    assert remark in told[0]


def test_a_group_s_total_does_not_pass_for_the_whole():
    rows = by_region("plan", A=most_but_some, B=some, AB_totalt=most, C=tenth)
    assert fingerprint(read(deaths=rows)) == fingerprint(CLEAN)
    with pytest.raises(InputError, match='--map "Summa AB=subtotal"'):
        read(deaths=by_region("plan", Summa_AB=some, C=most, D=tenth))
    rows = by_region("plan", Summa_AB=some, C=most, D=tenth)
    assert fingerprint(read(deaths=rows, map={"Summa AB": "subtotal"})) == fingerprint(CLEAN)


def test_fixed_shares_that_happen_to_add_up_are_not_taken_for_a_total():
    rows = by_region(A=lambda count: count / 2, B=lambda count: count / 8, C=lambda count: count * 3 / 8)
    with pytest.raises(InputError, match='"A" could be the sum of "B", "C", or a share of its own'):
        read(deaths=rows)
    assert fingerprint(read(deaths=rows, select={"region": ["A", "B", "C"]})) == fingerprint(CLEAN)


def test_counties_are_known_by_their_names_under_any_header():
    rows = by_region("Geografi", _01_Stockholms_län=rest, _0114_Solna=tenth, _03_Uppsala_län=some)
    assert fingerprint(read(deaths=rows)) == fingerprint(CLEAN)


@pytest.mark.parametrize("choice", ["01", "stockholms län", "01 Stockholms län"])
def test_a_region_is_selected_by_code_or_name(choice):
    told = []
    data = read(
        deaths=by_region(_00_Riket=whole, _01_Stockholms_län=some), select={"Område": choice}, told=told
    )
    assert (data.deaths["male"] == 100).all()
    assert 'selected region "01 Stockholms län"' in told[0]
    assert "has no Område to select from, so all of it is taken" in told[1]


def test_deaths_and_exposure_of_different_regions_are_warned_of():
    told, at_risk = [], [["region", *row] if row is HEADER else ["00 Sweden", *row] for row in TIDY]
    read(deaths=by_region(_01_Stockholm=some), exposure=at_risk, told=told)
    assert "Warning (coverage): deaths.csv and exposure.csv do not have the same region." in told[2]


def test_hmd_files_of_different_countries_are_warned_of():
    told, titles = [], ("Sweden, Deaths (period 1x1)", "Denmark, Exposure to risk (period 1x1)")
    dead, at_risk = (f"{title}\n\n Year Age Female Male\n 2020 0 1.00 2.00\n" for title in titles)
    read(deaths=dead, exposure=at_risk, told=told)
    assert "Warning (coverage): deaths.csv and exposure.csv do not have the same country." in told[2]


def test_figures_in_thousands_are_multiplied():
    data = read(deaths=DEAD, exposure=table("Mean population, thousands", POPULATION))
    assert data.exposure["male"][0, 0] == 110_000


def test_columns_are_summed_only_if_each_is_named():
    rows = [
        ["sex", "age", "year", "single", "married"],
        *([*cell, 100, deaths(*cell) - 100] for cell in CELLS),
    ]
    with pytest.raises(InputError, match='several kinds of figures: "single", "married"'):
        read(deaths=rows)
    assert fingerprint(read(deaths=rows, map={"single": "deaths", "married": "deaths"})) == fingerprint(CLEAN)


def test_a_column_that_is_not_used_is_named():
    told = []
    data = read(deaths=[["age", "sex", 2019, "2020 (prel.)", "2O21"], ["064 64 år", "m", 5, 6, 7]], told=told)
    assert data.deaths["male"].tolist() == [[5, 6]]
    assert 'did not use "2O21"' in told[0]


def test_a_missing_part_makes_the_sum_missing_and_an_absent_one_is_told():
    rows, told = by_region(North=some, South=rest), []
    rows[1][-1] = ".."
    del rows[3]
    data = read(deaths=rows, told=told)
    np.testing.assert_array_equal(data.deaths["female"][:2, 0], [np.nan, deaths("female", 65, 2019) - 100])
    assert "1 cells lack a row for some of the parts" in told[0]


def test_nil_missing_and_zero_exposure_stay_distinct():
    cells = [("-", 10), ("..", 10), ("", 10), (0, 0), (3, "NA")]
    data = read([HEADER, *([2020, "male", age, *cell] for age, cell in enumerate(cells))])
    np.testing.assert_array_equal(data.deaths["male"][:, 0], [0, np.nan, np.nan, 0, 3])
    np.testing.assert_array_equal(data.exposure["male"][:, 0], [10, 10, 10, 0, np.nan])


def test_people_of_unknown_age_are_left_out_with_their_count():
    told = []
    assert fingerprint(read([*TIDY, [2020, "male", "okänd", 7, 9]], told=told)) == fingerprint(CLEAN)
    assert 'left out age "okänd" with a count of 7' in told[0]


def test_a_file_with_no_sex_needs_one_and_unisex_pools():
    rows = [[year, *rest] for year, sex, *rest in TIDY if sex != "female"]
    with pytest.raises(InputError, match=r"does not give the sex. Pass --sex"):
        read(rows)
    assert (read(rows, sex="male").deaths["male"] == CLEAN.deaths["male"]).all()
    assert (read(TIDY, sex="unisex").deaths["unisex"] == CLEAN.counts("unisex")[0]).all()


def table(name, rows, years=(2019, 2020)):
    return [[name], ["age", "sex", *years], *([age, "male", *counts] for age, counts in rows.items())]


POPULATION = {0: (100, 110), 1: (90, 96), 2: (80, 84), 3: (30, 34), "4+": (10, 14)}
DEAD = table("Deaths", {0: [1], 1: [2], 2: [3], "3+": [4]}, [2020])


@pytest.mark.parametrize(
    ("basis", "expected"), [("last-birthday", [105, 93, 82, 44]), ("year-end", [55, 98, 87, 84])]
)
@pytest.mark.parametrize(
    ("title", "years"),
    [
        ("Population 31 December", (2019, 2020)),
        ("Befolkningen 1. januar", (2020, 2021)),
        ("Folketal den 1. i kvartalet", ("2020K1", "2021K1")),
        ("Population", ("2020-01-01", "2021-01-01")),
        ("Folkmängd 1 januari 2020-2021", (2020, 2021)),
        ("Ingående folkmängd", (2020, 2021)),
        ("Folketal ultimo", (2019, 2020)),
        ("Folkmängden per månad", ("2019M12", "2020M12")),
    ],
)
def test_exposure_is_the_mean_of_the_counts_at_both_ends_of_the_year(basis, expected, title, years):
    data = read(deaths=DEAD, population=table(title, POPULATION, years), basis=basis)
    assert (data.years, data.open_age) == (range(2020, 2021), 3)
    assert data.exposure["male"][:, 0].tolist() == expected


def test_the_day_of_a_count_is_never_guessed():
    population = table("Population", POPULATION)
    with pytest.raises(InputError, match="Pass --population-date 31-december or 1-january"):
        read(deaths=DEAD, population=population)
    assert read(deaths=DEAD, population=population, date="31-december").exposure["male"][0, 0] == 105


def test_each_year_has_its_own_borders():
    population = table("Population 1 January", {0: (100, 110, 210, 220)}, (1924, "1925-", "1925+", 1926))
    data = read(deaths=table("Deaths", {0: (1, 2)}, (1924, 1925)), population=population)
    assert data.exposure["male"].tolist() == [[105, 215]]


def test_the_first_age_has_no_year_end_exposure_unless_it_is_0():
    told, population = [], table("Population 31 December", {1: (90, 96), 2: (80, 84), "3+": (40, 48)})
    assert read(deaths=DEAD, population=population, basis="year-end", told=told).ages == range(2, 4)
    assert "The deaths of the ages 0-1 have no exposure to match, and are left out." in told


def test_years_with_different_open_groups_are_joined_at_the_lower():
    rows = [
        (2019, 98, 1),
        (2019, "99+", 9),
        (2020, 98, 2),
        (2020, 99, 3),
        (2020, "99+", 7),
        (2020, "100+", 4),
    ]
    data = read([HEADER, *([year, "male", age, count, 10 * count] for year, age, count in rows)])
    assert (data.open_age, data.deaths["male"].tolist()) == (99, [[1, 2], [9, 7]])


def test_single_ages_to_the_end_of_life_can_match_an_open_group():
    at_risk = table("Exposure to risk", {age: [2] for age in range(98, 126)}, [2020])
    data = read(deaths=table("Deaths", {98: [1], "99+": [9]}, [2020]), exposure=at_risk)
    assert (data.open_age, data.exposure["male"].tolist()) == (99, [[2], [54]])
    data = read(deaths=table("Deaths", {age: [1] for age in range(98, 126)}, [2020]), exposure=at_risk)
    assert (data.open_age, data.deaths["male"][-1].tolist()) == (120, [6])


def test_the_oldest_ages_can_be_gathered():
    data = read(TIDY, open_age=66)
    assert (data.ages, data.open_age) == (range(64, 67), 66)
    assert (data.deaths["male"][-1] == CLEAN.deaths["male"][-2:].sum(axis=0)).all()


def test_deaths_by_year_of_birth_are_year_end():
    rows = [
        ["sex", "födelseår", "år", "döda"],
        *([sex, year - age, year, deaths(sex, age, year)] for sex, age, year in CELLS),
    ]
    assert (read(deaths=rows, basis="year-end").deaths["male"] == CLEAN.deaths["male"]).all()
    with pytest.raises(InputError, match="says that its age basis is year-end, not last-birthday"):
        read(deaths=rows)


def test_deaths_by_quarter_are_summed_over_whole_years_only():
    told, quarters = [], ["2019K1", "2019K2", "2019K3", "2019K4", "2020K1"]
    data = read(deaths=table("Døde", {64: (1, 2, 3, 4, 5)}, quarters), told=told)
    assert (data.years, data.deaths["male"].tolist()) == (range(2019, 2020), [[10]])
    assert "left out 2020, which the file has only in part" in told[0]


def test_parts_are_joined_by_label_and_must_agree():
    early, late = source(TIDY[:17], "early.csv"), source([HEADER, *TIDY[9:]], "late.csv")
    joined = to_observations(read_counts([late, early]), "last-birthday", tell=print)
    assert fingerprint(joined) == fingerprint(CLEAN)
    with pytest.raises(
        InputError, match=r"other.csv, line 2.*female, age 64, 2019 is 5 here and 990 in another"
    ):
        read_counts([early, source([HEADER, [2019, "female", 64, 5, 51000.5]], "other.csv")])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"both": [*TIDY, [2022, "male", 64, -1, 9]]}, 'line 26, column "deaths": the count -1 is negative'),
        ({"both": [*TIDY, [2022, "male", 64, "5 %", 9]]}, '"5 %" is not a number'),
        ({"both": [*TIDY, [2022, "male", 64, 2, 0]]}, "male, age 64, 2022 has 2 deaths and no exposure"),
        ({"both": [*TIDY, [2022, "male", 64, 2, ""]]}, "male, age 64, 2022 has 2 deaths and no exposure"),
        (
            {"both": [*TIDY, [2019, "K", "64 år", 2, 9]]},
            "female, age 64, 2019 is given twice, first on line 2",
        ),
        ({"both": [*TIDY, [2019, "male", "70-74", 2, 9]]}, 'line 26: "70-74" is a band of ages'),
        ({"both": [*TIDY, ["2015-2019", "male", 64, 2, 9]]}, 'the year "2015-2019" is not understood'),
        ({"both": [*TIDY, [2019, "male", 64.5, 2, 9]]}, 'the age "64.5" is not understood'),
        ({"both": [row[:4] for row in TIDY]}, 'no column of exposure; it has "deaths"'),
        ({"both": [[*HEADER[:3], "exposure", "deaths"], *TIDY[1:]]}, "are not swapped"),
        ({"both": TIDY, "open_age": 70}, "cannot give the open group 70+"),
        ({"both": TIDY, "select": {"region": "01"}}, 'has no dimension "region" to select from'),
        ({"deaths": by_region(A=some), "select": {"region": "B"}}, 'no region "B". Choose from: "A"'),
        ({"deaths": by_region(A=some) + by_region(_=whole)[1:]}, "line 26: the region is empty"),
        ({"deaths": [["age", "sex", 2019], [64, "m", 5], [65, "m", 1], ["", "", 6]]}, "the age is empty"),
        ({"deaths": [["age", "sex", 2019, "", 2021], [64, "m", 5, 6, 7]]}, "the year is empty"),
        ({"deaths": by_region(Total=some, A=whole)}, '"Total" looks like a total, but "A" is larger'),
        ({"deaths": by_region(Region_Sjælland=rest, Køge=some)}, "mixes levels of region"),
        ({"deaths": by_region(Stor_Stockholm=some, Stockholms_län=rest)}, "mixes levels of region"),
        ({"deaths": by_region("art", Døde=whole, Udvandrede=some)}, '--select "art=Døde"'),
        (
            {"deaths": by_region("enhet", Styck=whole, Promille=some)},
            "different kinds of figures under enhet",
        ),
        ({"deaths": by_region(Riket=whole, A=some)[:-2] + by_region(A=some)[-1:]}, "only a part of it"),
        ({"both": [HEADER, [2020, "m", 1, 990, 5000.5], [2020, "m", 2, "1.030", 5000.5]]}, "1030 or 1.03"),
        ({"both": [*TIDY, [*HEADER[:3], "exposure", "deaths"], TIDY[1]]}, "line 26: a second table starts"),
        (
            {"deaths": DEAD, "population": table("Folkmängd 1 januari 2020 och 2021", POPULATION)},
            "Pass --population-date",
        ),
        ({"both": [["birth_date", "sex", "amount"], ["1950-03-14", "m", 5]]}, "Pass it as --records"),
        ({"deaths": table("Population by age", POPULATION)}, "holds population, not deaths"),
        ({"deaths": table("Death rates", POPULATION)}, "holds rates, not deaths"),
        ({"deaths": DEAD, "exposure": table("Folkmängd efter ålder", POPULATION)}, "Pass it as --population"),
        ({"deaths": DEAD, "population": table("Medelfolkmängd", POPULATION)}, "Pass it as --exposure"),
        (
            {"deaths": DEAD, "population": table("Folkmängden 1 november", POPULATION)},
            "not counted at the turn",
        ),
        ({"deaths": DEAD, "population": table("Folkmängd", {0: [9]}, [2020])}, "add the year before"),
        (
            {"deaths": table("Deaths", {64: [1]}, [1990])},
            "deaths have the years 1990 and the exposure 2019-2021",
        ),
        ({"deaths": TIDY, "exposure": TIDY[:5]}, 'exposure.csv has no figures for the sex "male"'),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) else "",
)
def test_bad_counts_are_refused_with_the_remedy(given, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(**given)
