"""Rebuilding a version from its pinned recipe, to see that it still gives the stored values."""

from dataclasses import dataclass

import numpy as np

from mortdb.actuarial.recipes.build import evaluate
from mortdb.actuarial.terms import Array
from mortdb.services.catalogue import Catalogue
from mortdb.services.results import Ref
from mortdb.services.session import Session
from mortdb.storage import versions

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
    version = catalogue.version(ref)
    built = evaluate(catalogue.recipe(ref), catalogue.inputs)
    with session.db.read() as connection:
        grids = versions.load_grids(connection, version, versions.RATE_COLUMNS)
        divisors = versions.load_divisors(connection, version.event_id).records()
    found = [(0.0, "")]
    if {sex: (r.ages, r.years) for sex, r in built.surface.items()} != dict.fromkeys(
        grids, (version.ages, version.years)
    ):
        found.append((1.0, "the sexes, ages or years covered"))
    else:
        for sex, columns in grids.items():
            for name, stored in columns.items():
                difference = _relative(stored, getattr(built.surface[sex], name))
                row, column = np.unravel_index(difference.argmax(), difference.shape)
                place = f"{name}, {sex}, age {version.ages[row]}, {version.years[column]}"
                found.append((float(difference.max()), place))
    before, after = (
        {
            f"divisor {r['name']}, {r['sex']}, born {r['birth_year']}, age {r['age']}": r["divisor"]
            for r in rows
        }
        for rows in (divisors, built.divisors)
    )
    if places := sorted(before.keys() | after.keys()):
        difference = _relative(*(np.array([side.get(at, 0.0) for at in places]) for side in (before, after)))
        found.append((float(difference.max()), places[difference.argmax()]))
    largest, where = max(found, key=lambda pair: pair[0])
    return Reproduction(version.ref, largest <= TOLERANCE, largest, where)
