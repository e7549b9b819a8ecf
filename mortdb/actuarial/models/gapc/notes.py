"""What the user should know about a fit."""

import numpy as np

from mortdb._formatting import percent
from mortdb.actuarial.models.gapc.design import Design
from mortdb.actuarial.models.gapc.projection import Projection
from mortdb.actuarial.models.gapc.structure import Terms
from mortdb.actuarial.terms import spans_text

# No real cell's rate is this far below that of its age, on the scale of the link.
_VANISHING = 8.0
# With fewer years than this, one unusual year at either end sets the drift.
_FEW_YEARS = 10


def fit_notes(design: Design, projection: Projection, by_svd: bool) -> list[str]:
    notes = _weighted_years(design)
    if len(design.years) < _FEW_YEARS:
        notes.append(
            f"The trend rests on {len(design.years)} years, and is carried on for a century. An unusual year "
            "at either end decides it. Fit 20 years or more, or see `mortdb interval`."
        )
    if len(design.ages) < len(projection.ages) and design.structure.age_term:
        between = spans_text(set(projection.ages) - set(design.ages.tolist()))
        notes.append(f"Ages {between} have no cell to fit. Their parameters are interpolated.")
    if by_svd:
        notes += _without_log_rate(design)
    if projection.jump_off is not None and not projection.jump_off.all():
        kept = np.flatnonzero(projection.jump_off == 0) + projection.ages.start
        notes.append(
            f"Ages {spans_text(kept)} have no observed rate in {design.years[-1]} to start from, and start "
            "from the fitted one."
        )
    return notes + _offsetting_trends(projection)


def _without_log_rate(design: Design) -> list[str]:
    _, finite = design.observed_predictor()
    empty = (design.weights > 0) & ~finite
    if not empty.any():
        return []
    return [
        f"{empty.sum()} cells have no finite log rate and were left out of the least squares "
        f"({design.place(empty)}). That biases those rates; estimator=likelihood does not."
    ]


def _weighted_years(design: Design) -> list[str]:
    """Each year has a κ of its own, so weighting all its cells alike leaves the trend where it was."""
    highest = design.weights.max(axis=0)
    lowest = np.where(design.weights > 0, design.weights, np.inf).min(axis=0)
    lighter = (highest == lowest) & (highest < highest.max())
    if not lighter.any():
        return []
    return [
        f"A weight on all of {spans_text(design.years[lighter])} hardly moves κ there, and so not the drift "
        "or the start of the forecast. To keep years out of the trend, leave them out with --exclude."
    ]


def _offsetting_trends(projection: Projection) -> list[str]:
    trends = projection.offsetting_trends()
    if trends is None:
        return []
    by_year, by_cohort = trends
    return [
        f"The trends of κ ({percent(by_year, sign=True)} a year) and γ ({percent(by_cohort, sign=True)}) "
        "mostly offset each other. The data barely tells them apart, so the forecast is not to be trusted. "
        "Try constraint=hunt-villegas."
    ]


def failure_note(design: Design, terms: Terms) -> str:
    """Why there is no maximum, and what to do."""
    vanishing = design.vanishing(terms, _VANISHING)
    if vanishing.any():
        return (
            f"The likelihood has no finite maximum: there are no deaths at {design.place(vanishing)}, and "
            "the fitted rates there fall towards zero. Choose ages with more deaths, more years, or sex "
            "unisex."
        )
    if design.structure.trends_can_offset:
        return (
            "No finite maximum of the likelihood was found: the trends of κ and γ offset each other and can "
            "grow without end. Set constraint=hunt-villegas, which denies γ a linear trend."
        )
    return (
        "The cells do not determine every parameter, so the likelihood has no single maximum. Choose more "
        "ages or years, leave out fewer cells, or use a simpler model."
    )
