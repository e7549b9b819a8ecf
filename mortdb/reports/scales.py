"""Scales that several charts use: rates on a log axis, and colours around zero."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from mortdb.actuarial.terms import Array
from mortdb.reports.drawing import DIVERGING, WIDTH, panels, ticks

Z_95 = 1.959964


def log_rates(made: Sequence[Axes], label: str) -> None:
    """Put the rates of these panels on one log scale, per thousand. Call it once they are drawn."""
    low, high = min(axes.dataLim.y0 for axes in made), max(axes.dataLim.y1 for axes in made)
    low, high = (low, high) if 0 < low <= high else (1e-4, 1)
    for axes in made:
        axes.set_ylim(low / 1.3, high * 1.3)
    for axes in made:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1,) if high > 300 * low else (1, 2, 5), numticks=12))
        axes.yaxis.set_minor_locator(NullLocator())
        axes.yaxis.set_major_formatter(ticks(lambda rate: f"{rate * 1000:,g}"))
    made[0].set_ylabel(label)


def percent_ticks(sign: bool) -> FuncFormatter:
    """Fractions as percentages, with no more decimals than each needs."""

    def write(value: float) -> str:
        rounded = round(value * 100, 6)
        return f"{rounded:{'+' if sign else ''}g} %".replace("-", "−") if rounded else "0 %"

    return ticks(write)


def round_up(size: float) -> float:
    """The nearest of 1, 2, 4, 6, 10, 20, ... from above, at any power of ten. Each has a round half."""
    unit = 10.0 ** math.floor(math.log10(size))
    return next(step * unit for step in (1, 2, 4, 6, 10) if step * unit >= size * (1 - 1e-9))


def usual_size(maps: Iterable[Array], least: float) -> float:
    """A round limit for a heat map, such that a few extreme cells do not wash out the rest."""
    sizes = np.abs(np.concatenate([values[np.isfinite(values)] for values in maps]))
    return min(round_up(max(float(np.quantile(sizes, 0.95)) if sizes.size else 0, least)), 1.0)


def heat_maps(
    figure: Figure,
    maps: Mapping[str, Array],
    ages: range,
    years: range,
    limit: float,
    label: str,
    write: Callable[[float], str],
    *,
    high_is_blue: bool = False,
) -> None:
    """A panel of ages by years for each title, and one key from −limit to limit. NaN is grey."""
    colours = DIVERGING.reversed() if high_is_blue else DIVERGING
    look = {"cmap": colours, "vmin": -limit, "vmax": limit, "origin": "lower", "aspect": "auto"}
    extent = (years.start - 0.5, years.stop - 0.5, ages.start - 0.5, ages.stop - 0.5)
    made = panels(figure, len(maps), right=0.95, top=0.25)
    for axes, (title, values) in zip(made, maps.items(), strict=True):
        axes.imshow(values, extent=extent, interpolation="none", **look)  # type: ignore[arg-type]
        axes.set(title=title, xlabel="Year")
        axes.grid(False)
    made[0].set_ylabel("Age")
    made[0].locator_params(axis="y", integer=True, nbins=7)
    box = made[-1].get_position()
    key = figure.add_axes((box.x1 + 0.15 / WIDTH, box.y0, 0.1 / WIDTH, box.height))
    shades = np.linspace(-limit, limit, 101)[:, None]
    key.imshow(shades, extent=(0, 1, -limit, limit), interpolation="none", **look)  # type: ignore[arg-type]
    steps = np.linspace(-limit, limit, 5)
    key.set_yticks(steps, [write(step) for step in steps])
    key.set(xticks=[], ylabel=label, frame_on=False)
    key.yaxis.tick_right()
    key.yaxis.set_label_position("right")
    key.grid(False)
