"""The headline that a proposal keeps: what the version changes, against the one that it would replace.

`approve` works a stored headline out again and compares the two, so its wording and its terms are fixed.
"""

import re
from datetime import date

from mortdb._formatting import amount, percent, size_of
from mortdb.actuarial.annuities.comparison import largest_change, shared_grid, shared_sexes
from mortdb.actuarial.annuities.divisors import Annuity, divisor
from mortdb.actuarial.annuities.liability import serving
from mortdb.actuarial.terms import PENSION_AGE
from mortdb.services.catalogue import Catalogue
from mortdb.storage.versions import Version

_ANNUITY = Annuity("payout", 0.016)
_TERMS = "payout formula at 1.6 %"
_UNSEEN = 1e-4
_YEAR_NAMED = re.compile(r" \(in ([0-9]{4}), ")
_DECIMAL = re.compile(r"([+-]?[0-9][0-9,]*\.[0-9]+)")


def impact_of(
    catalogue: Catalogue, version: Version, replaces: str | None, effective: date, year: int | None = None
) -> str:
    """It is for `year`: by default that of the effective date, or the first that both versions cover."""
    if version.retires:
        return f"Ends {version.basis}: {replaces or 'its last version'} is followed by no version."
    if replaces is None:
        return f"Replaces nothing: no version of {version.basis} is in force on {effective}."
    first, second = catalogue.surface(replaces), catalogue.surface(version.ref)
    if not (sexes := shared_sexes(first, second)):
        return (
            f"Replaces {replaces}, which is for {' and '.join(first)}, with rates for {' and '.join(second)}."
        )
    ages, years = shared_grid(first, second)
    age, year = max(PENSION_AGE, ages.start), max(year or effective.year, years.start)
    before, after = (
        [serving(side, sex).cohort(year - age, age) for sex in sexes] for side in (first, second)
    )
    start, end = (sum(float(divisor(t.q, _ANNUITY)) / len(sexes) for t in side) for side in (before, after))
    lifetimes = [
        f"{sex} {new.e[0] - old.e[0]:+.2f}" for sex, old, new in zip(sexes, before, after, strict=True)
    ]
    whose = "mean of the sexes" if len(sexes) > 1 else sexes[0]
    headline = (
        f"The cohort divisor at {age} {_movement(start, end)}, "
        f"against {replaces} (in {year}, {_TERMS}, {whose}). "
        f"Remaining lifetime at {age}, in years: {', '.join(lifetimes)}."
    )
    # The divisor does not see a change at younger ages, which would otherwise read as no change at all.
    if abs(end - start) < _UNSEEN * start and (cell := largest_change(first, second, year)):
        size = percent(cell["relative"], sign=True)
        headline += f" But q changes by {size}: {cell['sex']}, age {cell['age']}, {cell['year']}."
    return headline


def _movement(start: float, end: float) -> str:
    if start == end:
        return f"is unchanged at {amount(start)}"
    size = f" {size_of(end / start - 1)}" if start else ""
    return f"{'rises' if end > start else 'falls'}{size}, from {amount(start)} to {amount(end)}"


def year_named(impact: str | None) -> int | None:
    """The year that a headline is for. Release 1.0.0 never named one before the year of the proposal."""
    named = _YEAR_NAMED.search(impact or "")
    return int(named[1]) if named else None


def same_impact(stored: str, worked_out: str) -> bool:
    """Whether two headlines have the same words and figures, however their numbers are spaced and signed."""
    return _parts(stored) == _parts(worked_out)


def _parts(headline: str) -> list[str | float]:
    # A change in the last bit, which another processor may not repeat, is no change.
    headline = re.sub(r"(?:rises|falls) less than 0\.01 %, from (\S+) to \1", r"is unchanged at \1", headline)
    return [
        float(part.replace(",", "")) if _DECIMAL.fullmatch(part) else part.strip()
        for part in _DECIMAL.split(headline)
    ]
