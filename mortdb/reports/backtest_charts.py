"""The charts of a back-test. A model keeps its colour and dash through all of them."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator

from mortdb.actuarial.backtest.scores import Comparison, Record
from mortdb.reports.drawing import COLOURS, DASHES, GREY, INK, chart, legend, panels, ticks
from mortdb.reports.typeset import change, number, percent, signed, significant

Styles = Mapping[str, Mapping[str, Any]]

PEOPLE = {"female": "Women", "male": "Men", "unisex": "Both sexes together"}
_OUTCOME: Mapping[str, Any] = {"color": INK, "linewidth": 1.1, "marker": "o", "markersize": 2.2}
_FORECAST: Mapping[str, Any] = {
    "linewidth": 0.8,
    "alpha": 0.8,
    "marker": ".",
    "markersize": 3.5,
    "markevery": [0],
}
_AHEAD = "Years ahead"


def styles(names: Iterable[str]) -> Styles:
    # Black is kept for the outcome.
    colours = COLOURS[:-1]
    return {
        name: {
            "color": colours[place % len(colours)],
            "linestyle": DASHES[(place + place // 12) % len(DASHES)],
        }
        for place, name in enumerate(names)
    }


def _short(name: str, longest: int = 44) -> str:
    """Cut from the middle, since names that are alike differ at their ends."""
    half = longest // 2
    return name if len(name) <= longest else f"{name[: half - 1]}…{name[-half:]}"


def _keyed(
    label: str, key: Styles, count: int, draw: Callable[[list[Axes]], None], columns: int | None = None
) -> Markup:
    """Panels with axes of their own, under a key that may take several lines."""
    names = [_short(name) for name in key]
    across = max(1, 118 // (max(map(len, names)) + 7))
    top = 0.36 + 0.17 * math.ceil(len(names) / across)

    def fill(figure: Figure) -> None:
        draw(panels(figure, count, columns=columns, share=False, top=top))
        legend(
            figure, [(Line2D([], [], **style), name) for name, style in zip(names, key.values(), strict=True)]
        )

    return chart(fill, label, top + 2.3 * math.ceil(count / (columns or count)) - 0.25)


def _values(rows: Sequence[Record], key: str) -> list[float]:
    return [np.nan if row[key] is None or np.isinf(row[key]) else row[key] for row in rows]


def _lines(axes: Axes, rows: Sequence[Record], x: str, y: str, key: Styles) -> None:
    for name, style in key.items():
        if of_model := [row for row in rows if row["model"] == name]:
            axes.plot(
                _values(of_model, x),
                _values(of_model, y),
                **style,
                marker="o" if len(of_model) == 1 else "",
                markersize=4,
            )


def _label(
    axes: Axes, title: str, x_label: str, write: Callable[[float, int], str], scale: float = 1
) -> None:
    """Title a finished panel, and give its ticks as many decimals as tell them apart."""
    axes.set(title=title, xlabel=x_label)
    step = float(np.diff(axes.get_yticks()[:2])[0]) * scale
    digits = max(0, -int(np.floor(np.log10(step) + 1e-9)))
    axes.yaxis.set_major_formatter(ticks(lambda value: write(value, digits)))


def _rule(axes: Axes, level: float) -> None:
    axes.axhline(level, color=GREY, linewidth=0.8, zorder=1.5)


def errors(scores: Sequence[Record], key: Styles, age: int) -> Markup:
    def draw(grid: list[Axes]) -> None:
        titles = {"e": f"Remaining lifetime at {age}, years", "divisor": f"Divisor at {age}"}
        for (name, title), error, bias in zip(titles.items(), grid[::2], grid[1::2], strict=True):
            _lines(error, scores, "horizon", f"{name}_error", key)
            error.set_ylim(0, error.get_ylim()[1] * 1.03)
            _label(error, f"{title}: error", _AHEAD, number)
            _lines(bias, scores, "horizon", f"{name}_bias", key)
            _rule(bias, 0)
            _label(bias, f"{title}: bias", _AHEAD, signed)

    return _keyed("Error and bias of each model by horizon", key, 4, draw, columns=2)


def deaths(scores: Sequence[Record], key: Styles) -> Markup:
    counted = any(np.isfinite(_values(scores, "deviance_per_cell")))

    def draw(grid: list[Axes]) -> None:
        if counted:
            _lines(grid[0], scores, "horizon", "deviance_per_cell", key)
            _rule(grid[0], 1)
            grid[0].set(title="Deviance per cell, log scale", xlabel=_AHEAD, yscale="log")
            low, high = grid[0].get_ylim()
            grid[0].set_ylim(low, max(high, 2.1))
            grid[0].yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,)))
            grid[0].yaxis.set_major_formatter(ticks(significant))
            grid[0].minorticks_off()
        _lines(grid[-1], scores, "horizon", "actual_over_expected", key)
        _rule(grid[-1], 1)
        _label(grid[-1], "Actual over expected deaths", _AHEAD, percent, 100)

    return _keyed("Deviance and actual over expected deaths by horizon", key, 2 if counted else 1, draw)


def coverage(scores: Sequence[Record], key: Styles, level: float) -> Markup:
    titles = {"e": "Remaining lifetime", "divisor": "Divisor", "cell": "Deaths in a cell"}
    titles = {name: title for name, title in titles.items() if scores[0][f"{name}_coverage"] is not None}
    key = {name: style for name, style in key.items() if any(row["model"] == name for row in scores)}
    lowest = min(0.8, level, *(row[f"{name}_coverage"] for row in scores for name in titles))

    def draw(grid: list[Axes]) -> None:
        for axes, (name, title) in zip(grid, titles.items(), strict=True):
            _lines(axes, scores, "horizon", f"{name}_coverage", key)
            _rule(axes, level)
            axes.set_ylim(max(lowest - 0.1, 0), 1.02)
            _label(axes, title, _AHEAD, percent, 100)

    return _keyed("The share of outcomes inside the intervals, by horizon", key, len(titles), draw)


def survivors(rows: Sequence[Record], key: Styles) -> Markup:
    sexes = list(dict.fromkeys(row["sex"] for row in rows))

    def draw(grid: list[Axes]) -> None:
        for sex, alive, ratio in zip(sexes, grid[::2], grid[1::2], strict=True):
            of_sex = [
                {**row, "excess": row["ratio"] and row["ratio"] - 1} for row in rows if row["sex"] == sex
            ]
            _lines(alive, of_sex, "age", "survivors", key)
            outcome = {row["age"]: row["survivors_observed"] for row in of_sex}
            alive.plot(list(outcome), list(outcome.values()), **_OUTCOME)
            _label(alive, f"{PEOPLE[sex]}: share alive", "Age", percent, 100)
            _lines(ratio, of_sex, "age", "excess", key)
            _rule(ratio, 0)
            _label(ratio, f"{PEOPLE[sex]}: forecast against outcome", "Age", change, 100)

    label = "One birth year's survivors, forecast and observed"
    return _keyed(label, {"Outcome ": _OUTCOME, **key}, 2 * len(sexes), draw, columns=2)


def forecasts(records: Sequence[Record], comparison: Comparison, key: Styles) -> Markup:
    """A panel for each model, with every forecast as a line beside the outcome."""
    columns = 2 if len(key) == 4 else min(len(key), 3)
    lines: dict[str, dict[tuple[str, int], list[Record]]] = {name: {} for name in key}
    for record in records:
        lines[record["model"]].setdefault((record["sex"], record["origin"]), []).append(record)

    def outcome(axes: Axes, sex: str) -> None:
        known = {year: float(both[0]) for (whose, year), both in comparison.outcomes.items() if whose == sex}
        if known:
            years = range(min(known), max(known) + 1)
            axes.plot(years, [known.get(year, np.nan) for year in years], color=INK, linewidth=1.1)
            start = years[0], known[years[0]]
            axes.annotate(PEOPLE[sex], start, xytext=(8, -3), textcoords="offset points", va="top")

    def draw(figure: Figure) -> None:
        grid = panels(figure, len(key), columns=columns, top=0.25, bottom=0.25)
        for axes, (name, of_model) in zip(grid, lines.items(), strict=True):
            for line in of_model.values():
                years, lifetimes = _values(line, "year"), _values(line, "e")
                axes.plot(years, lifetimes, color=key[name]["color"], **_FORECAST)
            for sex in comparison.sexes:
                outcome(axes, sex)
            axes.set_title(_short(name, 90 // columns))
            axes.margins(y=0.12)

    return chart(
        draw, "Each forecast of remaining lifetime, and the outcome", 2.9 * math.ceil(len(key) / columns)
    )
