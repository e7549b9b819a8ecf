"""The page on a dataset, and its charts."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mortdb.actuarial.experience.overview import Overview, Point
from mortdb.actuarial.terms import span_text
from mortdb.reports import typeset as numbers
from mortdb.reports.drawing import INK, MUTED, SEX_STYLES, Entries, chart, in_order, legend, panels, ticks
from mortdb.reports.page import render
from mortdb.reports.review_content import SEX_NAMES
from mortdb.reports.scales import heat_maps, log_rates, percent_ticks, usual_size


def data_page(overview: Overview, **facts: Any) -> bytes:
    charts = {draw.__name__: draw for draw in (trends, rates, exposure, ratios, flow_map, flows_by_age)}
    return render("data.html", overview=overview, charts=charts, sex_names=SEX_NAMES, span=span_text, **facts)


def _sexes(points: Sequence[Point]) -> list[str]:
    return sorted({point.sex for point in points})


def _middle(span: range) -> float:
    return (span[0] + span[-1]) / 2


def _by_year(points: Sequence[Point], years: range) -> list[float]:
    """A year with no value breaks the line."""
    values = {point.years[0]: point.value for point in points}
    return [values.get(year, np.nan) for year in years]


def trends(overview: Overview) -> Markup:
    shown = {"standardised_rate": ("Standardised death rate, per 1,000", 1000)}
    if overview.of("e65"):
        shown["e65"] = ("Remaining years at 65", 1)
    sexes, years = _sexes(overview.of("standardised_rate")), overview.years

    def draw(figure: Figure) -> None:
        for axes, (name, (title, unit)) in zip(
            panels(figure, len(shown), share=False), shown.items(), strict=True
        ):
            for sex in sexes:
                values, line = (
                    np.array(_by_year(overview.of(n, sex), years)) for n in (name, f"{name}_trend")
                )
                colour = SEX_STYLES[sex]["color"]
                axes.plot(years, values * unit, "o-", color=colour, linewidth=0.8, markersize=2)
                axes.plot(years, line * unit, color=colour, linewidth=3, alpha=0.35)
            axes.set(title=title, xlabel="Year", xlim=(years[0] - 0.8, years[-1] + 0.8))
        entries: Entries = [(Line2D([], [], color=SEX_STYLES[sex]["color"]), SEX_NAMES[sex]) for sex in sexes]
        legend(figure, [*entries, (Line2D([], [], color=MUTED, linewidth=3, alpha=0.35), "Trend")])

    return chart(draw, "The standardised death rate and the remaining lifetime at 65 by year", 3.0)


def _lines(figure: Figure, points: Sequence[Point], along: str, plot: Callable[..., None]) -> list[Axes]:
    """A panel for each sex, with `along` (ages or years) across and a line for each span of the other."""
    apart = "years" if along == "ages" else "ages"
    spans = sorted({getattr(point, apart) for point in points}, key=lambda span: span.start)
    colours = dict(zip(spans, in_order(len(spans)), strict=True))
    made = panels(figure, len(_sexes(points)), left=0.75)
    for axes, sex in zip(made, _sexes(points), strict=True):
        for span, colour in colours.items():
            line = [point for point in points if point.sex == sex and getattr(point, apart) == span]
            plot(axes, [_middle(getattr(point, along)) for point in line], line, colour)
        axes.set(title=SEX_NAMES[sex], xlabel=along[:-1].capitalize())
    legend(figure, [(Line2D([], [], color=colour), span_text(span)) for span, colour in colours.items()])
    return made


def _plain(axes: Axes, x: Sequence[float], line: Sequence[Point], colour: str) -> None:
    marker = "o" if len(x) <= 30 else ""
    axes.plot(x, [point.value for point in line], color=colour, linewidth=1.1, marker=marker, markersize=2.2)


def _positive(axes: Axes, x: Sequence[float], line: Sequence[Point], colour: str) -> None:
    _plain(axes, x, [point._replace(value=point.value or np.nan) for point in line], colour)


def _with_limits(axes: Axes, x: Sequence[float], line: Sequence[Point], colour: str) -> None:
    _plain(axes, x, line, colour)
    low, high = (np.array([getattr(point, end) for point in line], dtype=float) for end in ("lower", "upper"))
    axes.vlines(x, low, high, color=colour, linewidth=0.7)


def rates(overview: Overview, along: str) -> Markup:
    def draw(figure: Figure) -> None:
        made = _lines(figure, overview.of(f"rate_by_{along[:-1]}"), along, _positive)
        log_rates(made, "Deaths per 1,000 exposed")

    return chart(draw, f"Death rates by {along[:-1]}", 3.0)


def exposure(overview: Overview, unit: str) -> Markup:
    points = overview.of("exposure")
    years = sorted({point.years[0] for point in points if point.value})
    chosen = {years[0], years[len(years) // 2], years[-1]}

    def draw(figure: Figure) -> None:
        made = _lines(figure, [point for point in points if point.years[0] in chosen], "ages", _plain)
        in_millions = max(point.value for point in points) >= 1e6
        scale = 1e6 if in_millions else 1
        made[0].set(ylabel=f"{unit}, millions" if in_millions else unit, ylim=(0, None))
        made[0].yaxis.set_major_formatter(ticks(lambda value: numbers.plain(value / scale)))

    return chart(draw, "Exposure by age", 2.7)


def ratios(overview: Overview, name: str, label: str) -> Markup:
    points = overview.of(name)

    def draw(figure: Figure) -> None:
        made = _lines(figure, points, "ages", _with_limits)
        for axes in made:
            axes.axhline(1, color=INK, linewidth=0.7)
        # The bulk of the points sets the scale: one death at a young age would flatten all the others.
        values = [point.value for point in points]
        top = max(1.25, min(max(values) * 1.2, float(np.median(values)) * 3))
        made[0].set(ylabel=label, ylim=(0, top))
        made[0].yaxis.set_major_formatter(percent_ticks(sign=False))
        if name == "male_excess":
            made[0].set_title("")

    return chart(draw, f"{label}, by age", 2.7)


def flow_map(overview: Overview) -> Markup:
    points, ages, years = overview.of("flow_ratio"), overview.ages, overview.years
    maps = {SEX_NAMES[sex]: np.full((len(ages), len(years)), np.nan) for sex in _sexes(points)}
    for point in points:
        maps[SEX_NAMES[point.sex]][ages.index(point.ages[0]), years.index(point.years[0])] = point.value - 1

    def draw(figure: Figure) -> None:
        limit = usual_size(maps.values(), 0.01)
        heat_maps(figure, maps, ages, years, limit, "Flow ratio", lambda size: f"{1 + size:g}")

    return chart(draw, "Heat map of the flow ratio by age and year", 2.8)


def flows_by_age(overview: Overview) -> Markup:
    def draw(figure: Figure) -> None:
        made = _lines(figure, overview.of("flow_ratio_by_age"), "ages", _plain)
        for axes in made:
            axes.axhline(1, color=INK, linewidth=0.7)
        made[0].set_ylabel("Flow ratio")

    return chart(draw, "The flow ratio by age", 2.4)
