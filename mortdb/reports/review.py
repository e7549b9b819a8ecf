"""The review page: the decision, its findings and its impact first, then the evidence."""

from collections.abc import Mapping, Sequence
from typing import Any

from markupsafe import Markup

from mortdb.actuarial.annuities.comparison import compare_measures
from mortdb.actuarial.recipes.attribution import JOINED
from mortdb.actuarial.terms import span_text, spans_text
from mortdb.reports import charts, fit_charts, step_charts
from mortdb.reports.fit_view import FitView
from mortdb.reports.page import part, render
from mortdb.reports.review_content import SEX_NAMES, Review, SetReview, ShownVersion, ValuedAt, sexes_of


def review_page(review: Review) -> bytes:
    return render(
        "review.html",
        review=review,
        simulated=review.simulated,
        written=review.written,
        chapter=_chapter(review, prefix=""),
    )


def set_page(review: SetReview) -> bytes:
    chapters = {}
    for place, chapter in enumerate(review.chapters, 1):
        prefix = f"member{place}_"
        chapters[chapter.subjects[0].ref] = {
            "review": chapter,
            "prefix": prefix,
            "html": _chapter(chapter, prefix),
        }
    return render(
        "review_set.html",
        review=review,
        simulated=review.simulated,
        written=review.written,
        chapters=chapters,
        sexes=sexes_of(review.columns),
        measures=_measures(review.columns, review.terms),
        sex_names=SEX_NAMES,
    )


def _chapter(review: Review, prefix: str) -> Markup:
    with_fit = [] if review.source_under else review.subjects
    return part(
        "review/chapter.html",
        review=review,
        prefix=prefix,
        measures=_measures(review.columns, review.terms),
        fits={subject.ref: FitView.of(subject.fitted) for subject in with_fit if subject.fitted},
        charts=charts,
        fit_charts=fit_charts,
        step_charts=step_charts,
        causes=_causes,
        sex_names=SEX_NAMES,
        span=span_text,
        spans=spans_text,
    )


def _measures(
    columns: Sequence[ShownVersion], terms: ValuedAt
) -> dict[tuple[str, str, str], list[float | None]]:
    """By sex, measure and table, each column's figure; None where it has no rates for that sex."""
    figures: dict[tuple[str, str, str], list[float | None]] = {}
    for place, column in enumerate(columns):
        surface = {sex: rates for sex in sexes_of(columns) if (rates := column.rates(sex))}
        measures = compare_measures(surface, surface, [terms.age], terms.year, terms.annuity, terms.capital)
        for row in measures.records():
            key = row["sex"], row["measure"], row["table"]
            figures.setdefault(key, [None] * len(columns))[place] = row["to"]
    return figures


def _causes(diff: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The attribution's rows, each with the inputs that it stands for and its place in a small waterfall."""
    inputs, causes = diff["inputs"].records(), diff["attribution"].records()
    stops = [cause[end] for cause in causes for end in ("from", "to")]
    for cause in causes:
        whole = max(stops) - min(stops) or 1
        cause["left"] = (min(cause["from"], cause["to"]) - min(stops)) / whole
        cause["width"], cause["inputs"] = abs(cause["change"]) / whole, []
        for name in cause["cause"].split(JOINED):
            if changed := next((row for row in inputs if row["input"] == name), None):
                inputs.remove(changed)
                cause["inputs"].append(" → ".join(filter(None, (changed["from"], changed["to"]))))
    return list(causes)
