"""Only parts are summed, as the labels and the figures show. All the figures are made up."""

import random
import re
import string

import numpy as np
import pytest

from mortdb.errors import InputError
from mortdb.storage.datasets import fingerprint
from tests.support.count_files import CELLS, CLEAN, TIDY, deaths, exposure, read


def by(header, groups):
    """Each label has a function from a cell's clean deaths and exposure to its own."""
    rows = [
        [*cell, *label.split("|"), *counts(deaths(*cell), exposure(*cell))]
        for cell in CELLS
        for label, counts in groups.items()
    ]
    return [["sex", "age", "year", *header.split("|"), "deaths", "exposure"], *rows]


def whole(dead, lived):
    return dead, lived


def share(part, more=0):
    return lambda dead, lived: (int(dead * part) + more, int(lived * part) + 40 * more)


def added(*parts):
    return lambda dead, lived: tuple(np.sum([part(dead, lived) for part in parts], axis=0))


def rest(*parts):
    return lambda dead, lived: tuple(np.subtract((dead, lived), added(*parts)(dead, lived)))


def warnings_of(rows, **options):
    told = []
    data = read(rows, told=told, **options)
    return data, [line for line in told if line.startswith("Warning")]


A, B, C = share(0.17, 20), share(0.11, -9), share(0.31, 3)
TINY = share(0.01, 1)
CAUSES = {"cancer": lambda dead, lived: (300, lived), "other": lambda dead, lived: (dead - 300, lived)}
MANY = {f"P{number}": share(0.01 + number**0.5 / 300, number % 5) for number in range(18)}


@pytest.mark.parametrize(
    ("header", "groups"),
    [
        ("product", {"ITP": rest(A), "SAF-LO": A}),
        ("company", {"p": C, "q": rest(A, B, C), "r": A, "s": B}),
        ("company", {"Large": rest(B, TINY), "Small": B, "Tiny": TINY}),
        ("civilstånd", {"gifta": rest(A, B), "ogifta": A, "skilda": B}),
        ("status", {"Pensioner": rest(A, B), "Active": A, "Deferred": B}),
        ("region", {"Stockholm": rest(A, B), "Uppsala": A, "Gotland": B}),
        ("kommune", {"101 København": rest(A, B), "147 Frederiksberg": A, "825 Læsø": B}),
        ("födelseregion", {"inrikes födda": rest(A), "utrikes födda": A}),
        ("cause", CAUSES),
        ("Dödsorsak", CAUSES | {"anything": whole}),
        ("plan", {"ITP1": A, "ITP2": B, "Private": rest(A, B), "Occupational": added(A, B)}),
        ("plan", {"Pair": added(MANY["P3"], MANY["P16"]), "Rest": rest(*MANY.values()), **MANY}),
        ("code|name", {"x|One": A, "y|Both": whole, "z|Two": rest(A)}),
        ("OMRÅDE", {"000": whole, "084": C, "101": B, "082": A}),
        ("Region", {"01": A, "00": whole}),
        ("kommunekode", {"000": whole, "101": B}),
        ("region", {"SSS": whole, "MK01": C}),
        ("geo", {"SE": whole, "SE1": C, "SE11": B}),
        ("geo", {"SE1": rest(B), "SE11": A, "SE2": B}),
        ("region", {"00": B, "01": rest(B)}),
        ("xyz", {"p": rest(A, B), "q": A, "Other": B}),
    ],
)
def test_what_the_labels_and_figures_settle_is_read_without_a_warning(header, groups):
    data, warnings = warnings_of(by(header, groups))
    assert (fingerprint(data), warnings) == (fingerprint(CLEAN), [])


@pytest.mark.parametrize(
    ("header", "other", "fault"),
    [
        ("xyz", whole, "the same exposure, or nearly"),
        ("type", lambda dead, lived: (dead * 0.8, lived + 65), "the same exposure, or nearly"),
        ("Scenario", lambda dead, lived: (dead * 0.8, lived * 1.06), "alternative figures"),
        ("xyz", lambda dead, lived: (dead * 90_000, lived * 100_000), "different scales"),
    ],
)
def test_what_is_clearly_not_parts_is_refused_and_the_hint_gives_the_right_reading(header, other, fault):
    rows = by(header, {"p": whole, "q": other})
    with pytest.raises(InputError, match=fault) as refusal:
        read(rows)
    name, label = re.search(r'--select "(\w+)=(\w+)"', str(refusal.value)).groups()
    assert fingerprint(read(rows, select={name: label})) == fingerprint(CLEAN)
    assert warnings_of(rows, map={header: "group"})[1] == []


def test_causes_under_an_unknown_header_are_named_by_the_user():
    with pytest.raises(InputError, match='--map "xyz=cause"'):
        read(by("xyz", CAUSES))
    assert fingerprint(read(by("xyz", CAUSES), map={"xyz": "cause"})) == fingerprint(CLEAN)


@pytest.mark.parametrize(
    ("header", "groups", "doubt"),
    [
        ("xyz", {"p": rest(A), "q": A}, '"p" is large enough in every cell to hold "q"'),
        ("region", {"Svealand": rest(A, B), "Uppsala": A, "Gotland": B}, "large enough in every cell"),
        ("region", {"Svealand": rest(A), "Uppsala": A}, "large enough in every cell"),
        ("xyz", {"p": C, "q": rest(A, B, C), "r": A, "s": B}, "nothing shows that"),
        ("company", {"Koncernen": rest(A), "Liv": A}, "by its name and its size"),
        ("plan", {"ITP": rest(A), "ITP 1": A}, "by its name and its size"),
        ("plan", {"ITP och SAF": rest(A, B), "SAF": A, "Other": B}, "by its name and its size"),
        ("product", {"p": rest(A, B), "q": A, "r": B}, "large enough in every cell"),
        ("cause", {"A00-Y89": CAUSES["other"], "C": CAUSES["cancer"]}, '"A00-Y89" is large enough'),
        ("municipality", {"0000": rest(B), "1000": B}, "large enough in every cell"),
        ("region", {"084": C, "101": rest(C)}, "levels that may overlap"),
        ("product", dict.fromkeys("pq", lambda dead, lived: (dead / 2, lived / 2)), "the same exposure"),
        ("xyz", {"p": share(0.46), "q": rest(share(0.46))}, "large enough|nothing shows"),
    ],
)
def test_what_may_be_parts_is_summed_with_a_warning_that_the_user_can_silence(header, groups, doubt):
    data, [warning] = warnings_of(by(header, groups))
    assert fingerprint(data) == fingerprint(CLEAN)
    assert warning.startswith("Warning (doubtful-sum): data.csv: summed over")
    assert re.search(doubt, warning)
    data, warnings = warnings_of(by(header, groups), map={header: "group"})
    assert (fingerprint(data), warnings) == (fingerprint(CLEAN), [])


def simulated(chance, lives):
    """Poisson deaths and their exposure at 40 ages, for both sexes and three years."""
    ages = np.tile(np.arange(55, 95), 6)
    lived = np.round(lives * np.exp(-0.04 * (ages - 55)) * chance.uniform(0.9, 1.1, len(ages)))
    return np.column_stack([chance.poisson(lived * 2e-5 * np.exp(0.1 * ages)), lived])


def by_product(**groups):
    cells = [(sex, age, year) for sex in "FM" for year in (2019, 2020, 2021) for age in range(55, 95)]
    rows = [[*cell, label, *counts[at]] for label, counts in groups.items() for at, cell in enumerate(cells)]
    return [["sex", "age", "year", "product", "deaths", "exposure"], *rows]


@pytest.mark.parametrize("seed", range(5))
def test_the_deaths_tell_a_label_that_holds_another_from_one_that_is_merely_larger(seed):
    chance = np.random.default_rng(seed)
    part, remainder, larger, third = (simulated(chance, lives) for lives in (4000, 4000, 8000, 9000))
    assert warnings_of(by_product(p=larger, q=part))[1] == []
    assert warnings_of(by_product(p=larger, q=part, r=third))[1] == []
    for rows in (by_product(p=part + remainder, q=part), by_product(p=part + remainder, q=part, r=third)):
        [warning] = warnings_of(rows)[1]
        assert 'the deaths of "p" vary as if they included "q"' in warning


def test_a_subtotal_is_seen_though_every_figure_is_rounded():
    chance = np.random.default_rng(1)
    first, second, third = (simulated(chance, lives) for lives in (300, 200, 400))
    groups = {"p": first, "q": second, "r": third, "s": first + second}
    rounded = {label: np.round(counts / [1, 10]) * [1, 10] for label, counts in groups.items()}
    [warning] = warnings_of(by_product(**rounded))[1]
    assert '"s" has the exposure of "p", "q" together' in warning


def test_a_total_is_seen_though_it_has_a_name_of_its_own_in_two_columns():
    groups = {"X|a": A, "X|b": B, "Y|a": rest(A, B), "Z|c": whole}
    assert '"Z" has about the exposure of "X", "Y"' in warnings_of(by("company|product", groups))[1][0]


def test_deaths_that_differ_only_by_a_factor_may_be_variants():
    rows = by("product", {"p": whole, "q": lambda dead, lived: (round(0.8 * dead), lived)})
    [warning] = warnings_of(None, deaths=[row[:-1] for row in rows])[1]
    assert "the same deaths but for a factor" in warning


@pytest.mark.parametrize(
    ("header", "label"),
    [
        ("Valuation date", lambda year: "2024-12-31"),
        ("Uttag", lambda year: "2024-12-31"),
        ("Valuation date", lambda year: f"{year}-12-31"),
        ("Status", lambda year: "provisional" if year == 2021 else "final"),
    ],
)
def test_a_column_that_only_dates_the_figures_is_harmless(header, label):
    data, warnings = warnings_of([[*TIDY[0], header], *([*row, label(row[0])] for row in TIDY[1:])])
    assert (fingerprint(data), warnings) == (fingerprint(CLEAN), [])


def test_the_same_cells_at_two_valuation_dates_are_not_summed():
    with pytest.raises(InputError, match='--select "Valuation date=2023-12-31"'):
        read(by("Valuation date", {"2023-12-31": whole, "2024-12-31": whole}))


def test_copies_are_seen_though_each_spells_the_sexes_in_its_own_way():
    rows = [[row[0][0], *row[1:]] if row[3] == "q" else row for row in by("xyz", {"p": whole, "q": whole})]
    with pytest.raises(InputError, match="the same exposure"):
        read(rows)


def test_selected_causes_still_share_their_exposure():
    assert fingerprint(read(by("cause", CAUSES), select={"cause": list(CAUSES)})) == fingerprint(CLEAN)
    with pytest.raises(InputError, match="the same exposure"):
        read(by("xyz", CAUSES), select={"xyz": list(CAUSES)})


def test_lapses_are_not_summed_with_deaths():
    rows = by("reason", {"died": whole, "lapsed": CAUSES["cancer"]})
    with pytest.raises(InputError, match=r'other exits than deaths.*--select "reason=died"'):
        read(rows)
    assert fingerprint(read(rows, select={"reason": "died"})) == fingerprint(CLEAN)


def test_a_union_of_countries_is_not_summed_with_them():
    with pytest.raises(InputError, match=r'"EU27_2020", which may overlap.*--select "geo=SE"'):
        read(by("geo", {"EU27_2020": whole, "SE": A}))


def made_up(chance):
    """A kind of further dimension, and its groups in any order."""
    sizes = [chance.uniform(0.2, 1) for _ in range(chance.choice([2, 2, 3, 4, 6, 16]))]
    # No two clean cells have the same exposure, so it names the cell.
    shares = [
        {exposure(*cell): size / sum(sizes) * chance.uniform(0.97, 1.03) for cell in CELLS} for size in sizes
    ]
    parts = [lambda dead, lived, of=of: share(of[lived])(dead, lived) for of in shares[1:]]
    parts.append(rest(*parts))

    def copy():
        factor, drift = chance.uniform(0.7, 1.3), chance.choice([0, 0.005, 0.04])
        return lambda dead, lived: (round(dead * factor), lived * (1 + chance.uniform(-drift, drift)))

    kinds = {
        "parts": parts,
        "copies": [whole, *(copy() for _ in range(chance.randint(1, 3)))],
        "total": [*parts, whole],
        "noisy total": [*parts, lambda dead, lived: (dead + chance.randint(-3, 3), lived + 3)],
        "total of more": [*parts[1:], whole],
        "subtotal": [*parts, added(*parts[:2])],
        "both": [*parts, added(*parts[:2]), whole],
    }
    kind = chance.choice(list(kinds))
    return kind, chance.sample(kinds[kind], len(kinds[kind]))


def test_a_made_up_dimension_never_gives_other_totals_without_a_warning():
    chance, outcomes = random.Random(14), []

    def word():
        return "q" + "".join(chance.choices(string.ascii_lowercase, k=6))

    for _ in range(120):
        kind, groups = made_up(chance)
        # Of two products, one that holds the other shows only in deaths that vary by chance.
        headers = [word()] if kind == "total of more" else [word(), "product", "region"]
        rows = by(chance.choice(headers), {word(): group for group in groups})
        dead, lived = [row[:-1] for row in rows], [[*row[:-2], row[-1]] for row in rows]
        files = chance.choice([{"both": rows}, {"deaths": dead, "exposure": lived}, {"deaths": dead}])
        told = []
        try:
            data = read(**files, told=told)
        except InputError:
            outcomes.append((kind, "refused"))
            continue
        is_right = all(np.allclose(data.counts(sex), CLEAN.counts(sex), rtol=1e-9) for sex in CLEAN.sexes)
        assert is_right or any(line.startswith("Warning") for line in told) or kind == "noisy total", rows[:9]
        if kind == "noisy total" and not any(line.startswith("Warning") for line in told):
            np.testing.assert_allclose(data.counts("unisex"), CLEAN.counts("unisex"), atol=6)
        outcomes.append((kind, "right" if is_right else "other"))
    # Refusing everything, or warning of everything, must not pass.
    for kind in ("parts", "total", "subtotal", "both"):
        results = [outcome for made, outcome in outcomes if made == kind]
        assert results.count("right") >= 0.85 * len(results), (kind, results)
    assert ("copies", "refused") in outcomes
