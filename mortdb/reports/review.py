"""The review page: the decision and its impact first, then the evidence."""

from collections.abc import Mapping
from typing import Any

from mortdb.actuarial.annuities.comparison import compare_measures
from mortdb.actuarial.terms import span_text
from mortdb.reports import charts, fit_charts
from mortdb.reports.fit_view import FitView
from mortdb.reports.page import render
from mortdb.reports.review_content import SEX_NAMES, Review


def review_page(review: Review) -> bytes:
    return render(
        "review.html",
        review=review,
        simulated=review.simulated,
        written=review.written,
        measures=_measures(review),
        fits={own.ref: FitView.of(own.fitted) for own in review.subjects if own.fitted},
        charts=charts,
        fit_charts=fit_charts,
        causes=_causes,
        sex_names=SEX_NAMES,
        span=span_text,
    )


def _measures(review: Review) -> dict[tuple[str, str, str], list[float | None]]:
    """By sex, measure and table, each column's figure; None where it has no rates for that sex."""
    terms = review.terms
    found: dict[tuple[str, str, str], list[float | None]] = {}
    for place, column in enumerate(review.columns):
        own = {sex: rates for sex in review.sexes if (rates := column.rates(sex))}
        for row in compare_measures(
            own, own, [terms.age], terms.year, terms.annuity, terms.capital
        ).records():
            key = row["sex"], row["measure"], row["table"]
            found.setdefault(key, [None] * len(review.columns))[place] = row["to"]
    return found


def _causes(diff: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The attribution's rows, each with the inputs that it stands for and its place in a small waterfall."""
    inputs, parts = diff["inputs"].records(), diff["attribution"].records()
    stops = [part[end] for part in parts for end in ("from", "to")]
    for part in parts:
        whole = max(stops) - min(stops) or 1
        part["left"] = (min(part["from"], part["to"]) - min(stops)) / whole
        part["width"], part["inputs"] = abs(part["change"]) / whole, []
        for cause in part["cause"].split(" and "):
            if own := next((row for row in inputs if row["input"] == cause), None):
                inputs.remove(own)
                part["inputs"].append(" → ".join(filter(None, (own["from"], own["to"]))))
    return list(parts)
