"""The headline that a proposal keeps: what the version changes, against the one that it would replace."""

from dataclasses import replace
from datetime import date

from mortdb._formatting import percent
from mortdb.actuarial.annuities.comparison import largest_change, shared_grid, shared_sexes
from mortdb.actuarial.annuities.liability import serving
from mortdb.services.catalogue import Catalogue
from mortdb.services.comparison.valuation import movement, valuation
from mortdb.storage.versions import Version

_UNSEEN = 1e-4


def impact_of(catalogue: Catalogue, version: Version, replaces: str | None, effective: date) -> str:
    if version.retires:
        return f"Ends {version.basis}: {replaces or 'its last version'} is followed by no version."
    if replaces is None:
        return f"Replaces nothing: no version of {version.basis} is in force on {effective}."
    first, second = catalogue.surface(replaces), catalogue.surface(version.ref)
    if not shared_sexes(first, second):
        return (
            f"Replaces {replaces}, which is for {' and '.join(first)}, with rates for {' and '.join(second)}."
        )
    terms = valuation(catalogue.session, first, second)
    # Valued when the change is felt: on its effective date, but never in the past.
    terms = replace(terms, year=max(terms.year, effective.year, shared_grid(first, second)[1].start))
    lifetimes = []
    for sex in terms.sexes:
        before, after = (
            serving(own, sex).cohort(terms.year - terms.age, terms.age).e[0] for own in (first, second)
        )
        lifetimes.append(f"{sex} {after - before:+.2f}")
    start, end = terms.value(first), terms.value(second)
    headline = (
        f"{movement(terms, start, end)}, against {replaces} ({terms.terms}). "
        f"Remaining lifetime at {terms.age}, in years: {', '.join(lifetimes)}."
    )
    # The divisor does not see a change at younger ages, which would otherwise read as no change at all.
    if abs(end - start) < _UNSEEN * start and (cell := largest_change(first, second, terms.year)):
        size = percent(cell["relative"], sign=True)
        headline += f" But q changes by {size}: {cell['sex']}, age {cell['age']}, {cell['year']}."
    return headline
