"""The charts of what a recipe's steps estimated: a portfolio's ratio, and Makeham's laws."""

from collections.abc import Mapping

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from mortdb.actuarial.tables.rates import to_q
from mortdb.actuarial.terms import Array, overlap
from mortdb.reports.drawing import BAND, BLUE, INK, MUTED, Entries, chart, in_order, legend, panels
from mortdb.reports.review_content import SEX_NAMES
from mortdb.reports.scales import Z_95, log_rates, percent_ticks
from mortdb.reports.step_content import ShownLaws, ShownRatio

_OLDEST_DRAWN, _LARGEST_MISS_DRAWN = 105, 0.5


def _arrays(by_age: Mapping[int, float], ages: range) -> tuple[Array, Array]:
    kept = sorted(age for age in by_age if age in ages)
    return np.array(kept), np.array([by_age[age] for age in kept])


def ratio(shown: ShownRatio, label: str) -> Markup:
    ages = overlap(range(shown.ages.start - 3, shown.ages.stop + 5), range(_OLDEST_DRAWN + 1)) or shown.ages

    def draw(figure: Figure) -> None:
        entries: dict[str, Line2D | Patch] = {}
        made, highest = panels(figure, len(shown.curves), left=0.65), 1.0
        for axes, (sex, curves) in zip(made, sorted(shown.curves.items()), strict=True):
            x, applied = _arrays(curves["ratio"], ages)
            name = "Graduated" if shown.step == "graduate" else "Applied"
            (entries[name],) = axes.plot(x, applied, color=BLUE, zorder=3)
            if "ratio_std_error" in curves:
                # The error is that of the logarithm, so the band stays above zero.
                spread = np.exp(Z_95 * _arrays(curves["ratio_std_error"], ages)[1] / applied)
                axes.fill_between(x, applied / spread, applied * spread, color=BAND, linewidth=0)
                entries["95 % band"] = Patch(color=BAND)
            if "smoothed_ratio" in curves:
                smoothed = _arrays(curves["smoothed_ratio"], ages)
                (entries["Moving average"],) = axes.plot(*smoothed, color=MUTED, linewidth=0.8)
            highest = max(highest, float(applied.max(initial=0)))
            axes.axhline(1, color=INK, linewidth=0.7)
            axes.set(title=SEX_NAMES[sex], xlabel="Age")
        top = highest * 1.8
        for axes, (_, curves) in zip(made, sorted(shown.curves.items()), strict=True):
            if "observed_ratio" in curves:
                _observed(axes, curves, ages, top)
                entries["Observed"] = Line2D([], [], color=MUTED, marker="o", mfc="none", ms=4, linestyle="")
        made[0].set(ylim=(-0.03 * top, 1.03 * top), ylabel="Ratio")
        made[0].yaxis.set_major_formatter(percent_ticks(sign=False))
        legend(figure, [(handle, name) for name, handle in entries.items()])

    return chart(draw, f"The ratio of {shown.data} by age, {label}", 2.9)


def _observed(axes: Axes, curves: Mapping[str, Mapping[int, float]], ages: range, top: float) -> None:
    """A point's area shows its weight. One above the chart is a triangle at the top."""
    x, observed = _arrays(curves["observed_ratio"], ages)
    weights = _arrays(curves.get("expected") or curves["credibility"], ages)[1]
    sizes = 2 + 20 * weights / (weights.max(initial=0) or 1)
    for marker, picked in (("o", observed <= top), ("^", observed > top)):
        heights = np.minimum(observed[picked], top)
        axes.scatter(x[picked], heights, sizes[picked], marker=marker, fc="none", ec=MUTED, lw=0.6)


def laws(shown: ShownLaws, label: str) -> Markup:
    """Above, each law among the points that it was fitted to. Below, by how much it misses them."""
    sexes = sorted({law.sex for law in shown.laws})
    decades = list(dict.fromkeys(law.birth_decade for law in shown.laws))
    colours = dict(zip(decades, in_order(len(decades)), strict=True))

    def draw(figure: Figure) -> None:
        made = panels(figure, 2 * len(sexes), columns=len(sexes), share=False, left=0.65)
        above, below, largest = made[: len(sexes)], made[len(sexes) :], 0.02
        for law in shown.laws:
            if law.forecast_q is None:
                continue
            column, colour = sexes.index(law.sex), colours[law.birth_decade]
            q = to_q(law.law.hazard(law.ages))
            above[column].plot(law.ages, q, color=colour, linewidth=0.9)
            above[column].plot(law.ages[::4], law.forecast_q[::4], "o", color=colour, markersize=1.8)
            below[column].plot(law.ages, q / law.forecast_q - 1, color=colour, linewidth=0.9)
            largest = max(largest, float(np.abs(q / law.forecast_q - 1).max()))
        log_rates(above, "Deaths per 1,000 alive")
        limit = min(largest * 1.1, _LARGEST_MISS_DRAWN)
        for sex, rates, misses in zip(sexes, above, below, strict=True):
            rates.set(title=SEX_NAMES[sex], xlabel="Age")
            misses.set(title=f"{SEX_NAMES[sex]}: the law against the forecast", xlabel="Age")
            misses.set_ylim(-limit, limit)
            misses.yaxis.set_major_formatter(percent_ticks(sign=True))
            misses.axhline(0, color=INK, linewidth=0.7)
        entries: Entries = [(Line2D([], [], color=MUTED, marker="o", ms=2.5, linestyle=""), "Forecast")]
        for decade, colour in colours.items():
            entries.append((Line2D([], [], color=colour), f"{decade}s" if decade else "The law"))
        legend(figure, entries)

    return chart(draw, f"Makeham's laws against the forecast, {label}", 5.0)
