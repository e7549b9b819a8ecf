"""The charts that set versions beside each other."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from mortdb.actuarial.annuities.comparison import q_change, shared_grid, shared_sexes
from mortdb.actuarial.experience.experience import Ratio
from mortdb.actuarial.tables.rates import grid_of
from mortdb.actuarial.terms import Array, overlap, span_text, within
from mortdb.reports import typeset as numbers
from mortdb.reports.drawing import (
    BLUE,
    COLOURS,
    DASHES,
    GREY,
    INK,
    MUTED,
    NAVY,
    ORANGE,
    SEX_STYLES,
    Entries,
    chart,
    legend,
    panels,
    ticks,
)
from mortdb.reports.review_content import SEX_NAMES, Review, Subject
from mortdb.reports.scales import heat_maps, log_rates, percent_ticks, usual_size

_OLDEST_DRAWN = 110
_YEARS_OF_PAST, _YEARS_AVERAGED = 45, 5
_FAN = {"95 % of paths": "#dcebf5", "80 %": "#b5d5ea", "50 %": "#86badc"}
_MARKERS = "osD^vPX"


def _styles(review: Review) -> dict[str, dict[str, Any]]:
    """A version looks the same in every chart, and the baseline is grey."""
    others = [column.ref for column in review.columns if column.ref != review.baseline]
    styles: dict[str, dict[str, Any]] = {}
    if review.baseline:
        styles[review.baseline] = {"color": MUTED, "linestyle": DASHES[1], "linewidth": 1.2}
    dashes = [dash for dash in DASHES if dash != DASHES[1]]
    for place, ref in enumerate(others):
        styles[ref] = {"color": COLOURS[place], "linestyle": dashes[place % len(dashes)]}
    return styles


def _named(review: Review) -> str:
    return " and ".join(subject.ref for subject in review.subjects)


def _entries(styles: Mapping[str, Mapping[str, Any]]) -> Entries:
    return [(Line2D([], [], **style), ref) for ref, style in styles.items()]


def rates(review: Review) -> Markup:
    styles, year = _styles(review), review.terms.year

    def draw(figure: Figure) -> None:
        for axes, sex in zip(panels(figure, len(review.sexes)), review.sexes, strict=True):
            for column in review.columns:
                if of_sex := column.rates(sex):
                    table = of_sex.period(year)
                    ages = overlap(table.ages, range(_OLDEST_DRAWN + 1)) or table.ages
                    q = table.q[: len(ages)]
                    axes.plot(ages, np.where(q > 0, q, np.nan), **styles[column.ref])
            axes.set(title=SEX_NAMES[sex], xlabel="Age")
        log_rates(figure.axes, "Deaths in a year per 1,000 alive")
        legend(figure, _entries(styles))

    return chart(draw, f"The probability of dying by age in {year}, {_named(review)}", 2.8)


def lifetimes(review: Review) -> Markup:
    """The period remaining lifetime by year, inside its fan where there is one."""
    styles, age, years, fan = (
        _styles(review),
        review.terms.age,
        review.projection.years,
        review.projection.fan,
    )

    def draw(figure: Figure) -> None:
        for axes, sex in zip(panels(figure, len(review.sexes)), review.sexes, strict=True):
            if bands := fan.get(sex) or fan.get("unisex"):
                for place, colour in enumerate(_FAN.values()):
                    low, high = bands.quantiles[[place, -1 - place]]
                    axes.fill_between(years[-len(low) :], low, high, color=colour, linewidth=0)
            for column in review.columns:
                if of_sex := column.rates(sex):
                    drawn = (
                        years if of_sex.timeless else range(max(years.start, of_sex.years.start), years.stop)
                    )
                    axes.plot(
                        drawn, of_sex.e[age - of_sex.ages.start, of_sex.columns(drawn)], **styles[column.ref]
                    )
            axes.axvline(review.terms.year, color=GREY, linewidth=0.6, linestyle=DASHES[2])
            axes.set(title=SEX_NAMES[sex], xlabel="Year", xlim=(years[0], years[-1]))
        figure.axes[0].set_ylabel(f"Remaining years at {age}")
        figure.axes[0].locator_params(axis="y", nbins=8)
        shades = [(Patch(color=colour), name) for name, colour in _FAN.items() if fan]
        legend(figure, [*_entries(styles), *shades])

    return chart(draw, f"The remaining lifetime at {age} by calendar year, {_named(review)}", 3.1)


def improvement(review: Review, subject: Subject) -> Markup:
    """The yearly fall in μ. A single year of the past is mostly its winter, so five are averaged there."""
    surface = review.column(subject.ref).surface
    rates = grid_of(surface)
    last_fitted = next(iter(subject.fitted.fits.values())).years[-1] if subject.fitted else None
    first = max(rates.years.start + 1, (last_fitted or review.terms.year) - _YEARS_OF_PAST)
    years = range(first, max(review.projection.years.stop, first + 1))
    ages = overlap(rates.ages, range(_OLDEST_DRAWN + 1)) or rates.ages
    reach = _YEARS_AVERAGED // 2
    ends = np.array(years)
    starts = ends - 1
    if last_fitted:
        past = ends <= last_fitted
        starts = np.where(past, np.maximum(starts - reach, rates.years.start), starts)
        ends = np.where(past, np.minimum(ends + reach, last_fitted), ends)

    def yearly_fall(mu: Array) -> Array:
        before, after = (mu[: len(ages), rates.columns(when)] for when in (starts, ends))
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(1 - (after / before) ** (1 / (ends - starts)))

    maps = {SEX_NAMES[sex]: yearly_fall(surface[sex].mu) for sex in surface}

    def draw(figure: Figure) -> None:
        limit, write = usual_size(maps.values(), 0.02), percent_ticks(sign=True)
        heat_maps(figure, maps, ages, years, limit, "Yearly improvement", write, high_is_blue=True)
        if last_fitted and last_fitted in years:
            for axes in figure.axes[: len(maps)]:
                axes.axvline(last_fitted + 0.5, color=INK, linewidth=0.8)

    return chart(draw, f"Heat map of the yearly improvement by age and year, {subject.ref}", 2.9)


def change_map(review: Review, ref: str) -> Markup:
    before, after = review.column(review.baseline).surface, review.column(ref).surface
    ages, years = shared_grid(before, after)
    drawn = overlap(ages, range(_OLDEST_DRAWN + 1)) or ages, overlap(years, review.projection.years) or years
    window = within(drawn[0], ages), within(drawn[1], years)
    maps = {SEX_NAMES[sex]: q_change(before, after, sex)[window] for sex in shared_sexes(before, after)}
    limit = usual_size(maps.values(), 0.01)

    def draw(figure: Figure) -> None:
        write = percent_ticks(sign=True)
        heat_maps(figure, maps, *drawn, limit, "Change in q", write)

    return chart(draw, f"Heat map of the change in q by age and year, {review.baseline} to {ref}", 2.8)


def waterfall(diff: Mapping[str, Any]) -> Markup:
    """Each cause starts where the last one ended. The axis is the change, so no bar is cut short."""
    summary, parts = diff["summary"], diff["attribution"].records()
    start = summary["from"]
    bars = [
        (f"{part['order']}. {part['cause'].capitalize()}", part, ORANGE if part["change"] > 0 else BLUE)
        for part in parts
    ] + [("Whole change", summary, NAVY)]
    unit = 1e6 if max(abs(part["change"]) for _, part, _ in bars) >= 1e6 else 1

    def draw(figure: Figure) -> None:
        (axes,) = panels(figure, 1, left=1.55, right=1.65, top=0.08)
        for row, (_, part, colour) in enumerate(bars):
            left, right = (part["from"] - start) / unit, (part["to"] - start) / unit
            axes.barh(row, right - left, 0.6, left, color=colour)
            if row < len(parts):
                axes.plot([right, right], [row - 0.3, row + 1.3], color=MUTED, linewidth=0.6)
            weight = "normal" if row < len(parts) else "bold"
            for x, text in ((1.25, _effect(part["change"])), (1.41, numbers.change(part["relative"]))):
                axes.text(
                    x, row, text, transform=axes.get_yaxis_transform(), ha="right", va="center", weight=weight
                )
        names = [textwrap.fill(name, 26, max_lines=2, placeholder=" …") for name, _, _ in bars]
        axes.set_yticks(range(len(bars)), names, color=INK)
        axes.use_sticky_edges = False
        axes.set_ylim(len(bars) - 0.5, -0.5)
        axes.set_xlabel(f"Change in {summary['figure']}{', millions' if unit > 1 else ''}")
        axes.locator_params(axis="x", integer=False)
        axes.xaxis.set_major_formatter(ticks(numbers.plain))
        axes.grid(False, axis="y")
        axes.grid(True, axis="x")
        axes.axvline(0, color=INK, linewidth=0.8)

    label = f"Waterfall of the causes of the change, {summary['from_ref']} to {summary['to_ref']}"
    return chart(draw, label, 0.55 + 0.4 * len(bars))


def _effect(change: float) -> str:
    return numbers.short(change, sign=True) if abs(change) >= 10 else numbers.signed(change, 3)


def liability(diff: Mapping[str, Any]) -> Markup:
    groups = diff["liability"]["by_sex_and_birth_decade"].records()
    sexes = sorted({group["sex"] for group in groups})
    decades = sorted({group["birth_decade"] for group in groups})
    unit = 1e6 if max(abs(group["change"]) for group in groups) >= 1e6 else 1
    width = 0.76 / len(sexes)

    def draw(figure: Figure) -> None:
        money, share = panels(figure, 2, share=False, left=0.6)
        entries: Entries = []
        for place, sex in enumerate(sexes):
            of_sex = [group for group in groups if group["sex"] == sex]
            x = [decades.index(group["birth_decade"]) + (place + 0.5) * width - 0.38 for group in of_sex]
            colour = SEX_STYLES[sex]["color"]
            money.bar(x, [group["change"] / unit for group in of_sex], width * 0.92, color=colour)
            share.bar(x, [group["relative"] or 0 for group in of_sex], width * 0.92, color=colour)
            entries.append((Patch(color=colour), SEX_NAMES[sex]))
        every = math.ceil(len(decades) / 7)
        for axes, title in ((money, "In millions" if unit > 1 else "In money"), (share, "In per cent")):
            axes.set_xticks(range(0, len(decades), every), [f"{decade}s" for decade in decades[::every]])
            axes.set(title=title, xlabel="Decade of birth")
            axes.axhline(0, color=INK, linewidth=0.6)
        money.yaxis.set_major_formatter(ticks(numbers.plain))
        share.yaxis.set_major_formatter(percent_ticks(sign=True))
        legend(figure, entries)

    return chart(
        draw, f"The change in the liability by sex and decade of birth, {diff['summary']['to_ref']}", 2.3
    )


def actual_and_expected(review: Review) -> Markup:
    compared, looks = review.deaths.compared, _styles(review)
    styles = {
        ref: {"color": looks[ref]["color"], "marker": marker, "markersize": 3.2, "linestyle": ""}
        | ({"markerfacecolor": "white"} if ref == review.baseline else {})
        for ref, marker in zip(compared, _MARKERS, strict=False)
    }
    sexes = sorted({sex for experience in compared.values() for sex in experience.cells})

    def draw(figure: Figure) -> None:
        made = panels(figure, 2 * len(sexes), columns=2, share=False, left=0.65)
        for column, by in enumerate(("age", "year")):
            groups = {
                ref: [row for row in experience.ratios(by=("sex", by)) if row.ratio is not None]
                for ref, experience in compared.items()
            }
            # The points set the scale: a thin group's interval would flatten all the others.
            seen = [1.0, *(row.ratio or 0 for rows in groups.values() for row in rows)]
            reach = [row.upper - (row.ratio or 0) for rows in groups.values() for row in rows if row.upper]
            margin = max(0.04, (max(seen) - min(seen)) * 0.2, float(np.median(reach or [0])))
            for axes, sex in zip(made[column::2], sexes, strict=True):
                of_sex = {ref: [row for row in rows if row.sex == sex] for ref, rows in groups.items()}
                _ratios(axes, of_sex, by, styles)
                axes.set_title(f"{SEX_NAMES[sex]}, by {by}")
                axes.set_ylim(max(min(seen) - margin, 0), max(seen) + margin)
                axes.yaxis.set_major_formatter(percent_ticks(sign=False))
        for axes in made[::2]:
            axes.set_ylabel("Actual over expected")
        legend(figure, _entries(styles))

    return chart(
        draw, f"Actual over expected deaths by age and by year, {_named(review)}", 0.2 + 2.0 * len(sexes)
    )


def _ratios(
    axes: Axes, ratios: Mapping[str, Sequence[Ratio]], by: str, styles: Mapping[str, Mapping[str, Any]]
) -> None:
    """Each version's points with their intervals, a little apart from the others'."""
    spans = {ref: [getattr(ratio, f"{by}s") for ratio in rows] for ref, rows in ratios.items()}
    groups = sorted(
        {span for of_version in spans.values() for span in of_version}, key=lambda span: span.start
    )
    for place, (ref, rows) in enumerate(ratios.items()):
        x = np.array([groups.index(span) for span in spans[ref]]) + ((place + 0.5) / len(ratios) - 0.5) * 0.55
        middle, low, high = (
            np.array([getattr(ratio, name) for ratio in rows], dtype=float)
            for name in ("ratio", "lower", "upper")
        )
        axes.vlines(x, low, high, color=styles[ref]["color"], linewidth=0.8)
        axes.plot(x, middle, **styles[ref])
    every = 1 if len(groups) <= 7 else 2
    axes.set_xticks(range(0, len(groups), every), [span_text(span) for span in groups[::every]])
    axes.set(xlim=(-0.6, max(len(groups), 1) - 0.4), xlabel=by.capitalize())
    axes.axhline(1, color=INK, linewidth=0.7)
