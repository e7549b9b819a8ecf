"""Rebuilding a version from its pinned recipe, to see that it still gives the stored values."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mortdb.actuarial.recipes.build import evaluate
from mortdb.actuarial.tables.rates import Surface
from mortdb.actuarial.terms import Array
from mortdb.services.catalogue import Catalogue
from mortdb.services.results import Ref
from mortdb.services.session import Session
from mortdb.storage import versions
from mortdb.storage.versions import Version

# Relative. Another processor or BLAS changes a fit's last digits, and a century of projection magnifies them.
TOLERANCE = 1e-8


@dataclass(frozen=True)
class Reproduction:
    """`largest_difference` is relative, and 1 where a value is on one side only."""

    ref: str
    reproduced: bool
    largest_difference: float
    where: str
    tolerance: float = TOLERANCE


def _relative(stored: Array, rebuilt: Array) -> Array:
    size = np.maximum(np.abs(stored), np.abs(rebuilt))
    return np.asarray(np.abs(stored - rebuilt) / np.where(size > 0, size, 1))


def reproduce(session: Session, ref: Ref) -> Reproduction:
    """Fit and build a version again, store nothing, and report the largest difference."""
    catalogue = Catalogue(session)
    return compare_with_recipe(catalogue, catalogue.version(ref))


def compare_with_recipe(catalogue: Catalogue, version: Version) -> Reproduction:
    built = evaluate(catalogue.recipe(version.ref), catalogue.inputs)
    with catalogue.reading() as connection:
        grids = versions.load_grids(connection, version, versions.RATE_COLUMNS)
        divisors = versions.load_divisors(connection, version.event_id).records()
    differences = [
        (0.0, ""),
        *_rate_differences(version, grids, built.surface),
        *_divisor_differences(divisors, built.divisors),
    ]
    largest, where = max(differences, key=lambda pair: pair[0])
    return Reproduction(version.ref, largest <= TOLERANCE, largest, where)


def _rate_differences(
    version: Version, grids: Mapping[str, Mapping[str, Array]], surface: Surface
) -> Iterator[tuple[float, str]]:
    covered = {sex: (rates.ages, rates.years) for sex, rates in surface.items()}
    timeless = all(rates.timeless for rates in surface.values())
    if covered != dict.fromkeys(grids, (version.ages, version.years)) or timeless != version.timeless:
        yield 1.0, "the sexes, ages or years covered"
        return
    for sex, columns in grids.items():
        for name, stored in columns.items():
            difference = _relative(stored, getattr(surface[sex], name))
            row, column = np.unravel_index(difference.argmax(), difference.shape)
            yield float(difference.max()), f"{name}, {sex}, age {version.ages[row]}, {version.years[column]}"


def _divisor_differences(
    stored: Iterable[Mapping[str, Any]], rebuilt: Iterable[Mapping[str, Any]]
) -> Iterator[tuple[float, str]]:
    before, after = (
        {
            f"divisor {r['name']}, {r['sex']}, born {r['birth_year']}, age {r['age']}": r["divisor"]
            for r in rows
        }
        for rows in (stored, rebuilt)
    )
    if places := sorted(before.keys() | after.keys()):
        difference = _relative(*(np.array([side.get(at, 0.0) for at in places]) for side in (before, after)))
        yield float(difference.max()), places[difference.argmax()]
