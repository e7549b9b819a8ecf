"""The look of every chart, and the way from a matplotlib figure to SVG inside a page."""

import io
import math
import re
import threading
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib.style
from markupsafe import Markup, escape
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.colors import LinearSegmentedColormap, to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

INK, NAVY, MUTED, GREY, RULE = "#1b2733", "#12395b", "#5a6775", "#8793a0", "#e3e7ec"
# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, ORANGE, BAND = "#0072b2", "#d55e00", "#cfe3f1"
COLOURS = (BLUE, ORANGE, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
# Lines differ in dash as well, for a printer without colour.
DASHES = ("-", (0, (5, 2)), (0, (1, 1.4)), (0, (6, 1.5, 1, 1.5)))
SEX_STYLES: dict[str, dict[str, Any]] = {
    "female": {"color": "#e69f00", "linestyle": DASHES[0]},
    "male": {"color": NAVY, "linestyle": DASHES[1]},
    "unisex": {"color": "#009e73", "linestyle": DASHES[0]},
}
DIVERGING = LinearSegmentedColormap.from_list(
    "mortdb", ["#08467a", "#5aa2d0", "#f7f7f5", "#f0a05a", "#9c3d00"]
).with_extremes(bad="#b9c0c8")
_EARLY_TO_LATE = LinearSegmentedColormap.from_list("time", ["#e69f00", "#009e73", BLUE, "#1b1b4b"])

Entries = list[tuple[Artist | tuple[Artist, ...], str]]

# In inches: the width of the text on A4.
WIDTH = 7.2

_STYLE = {
    "font.size": 8,
    "text.color": INK,
    "text.parse_math": False,
    "svg.fonttype": "none",
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.6,
    "axes.labelcolor": MUTED,
    "axes.titlesize": 8.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": RULE,
    "grid.linewidth": 0.6,
    "xtick.color": GREY,
    "xtick.labelcolor": MUTED,
    "xtick.major.size": 2.5,
    "xtick.major.width": 0.6,
    "ytick.labelcolor": MUTED,
    "ytick.major.size": 0,
    "lines.linewidth": 1.5,
    "legend.frameon": False,
}
# Matplotlib's settings belong to the process, so one chart at a time borrows them.
_SETTINGS = threading.Lock()


def chart(draw: Callable[[Figure], None], label: str, height: float = 2.7) -> Markup:
    """Let `draw` fill a figure, and return that as SVG. `label` describes it to a screen reader.

    It should differ from chart to chart on a page, as the SVG's ids derive from it.
    """
    text = io.StringIO()
    style: list[Any] = ["default", {**_STYLE, "svg.hashsalt": label}]
    with _SETTINGS, matplotlib.style.context(style), warnings.catch_warnings():
        # The browser sets the text in its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=(WIDTH, height), facecolor="none")
        draw(figure)
        FigureCanvasSVG(figure).print_svg(text)  # type: ignore[no-untyped-call]
    return _inline(text.getvalue(), label, figure.get_figheight())


def _inline(document: str, label: str, height: float) -> Markup:
    """Drop what would clash in a page or only add weight. Matplotlib has escaped all text."""
    body = document[document.index("</metadata>") + len("</metadata>") :]
    body = re.sub(r"<style.*?</style>", "", body, flags=re.DOTALL)
    body = re.sub(r'<g id="[^"]*"', "<g", body)
    body = re.sub(r"<[^>]*>", lambda tag: _shorter(tag[0]), re.sub(r">\s+<", "><", body))
    box = f"0 0 {WIDTH * 72:g} {height * 72:g}"
    return Markup(f'<svg class="chart" role="img" aria-label="{escape(label)}" viewBox="{box}">{body}')


def _shorter(tag: str) -> str:
    if not tag.startswith("<image"):
        tag = re.sub(r"(\d\.\d\d)\d+", r"\1", tag)
    return re.sub(r"\s+", " ", re.sub(r"font-family:[^;\"]*;?", "", tag))


def panels(
    figure: Figure,
    count: int,
    *,
    columns: int | None = None,
    share: bool = True,
    left: float = 0.55,
    right: float = 0.17,
    top: float = 0.5,
    bottom: float = 0.42,
) -> list[Axes]:
    """Panels in reading order, by default in one row with one y axis. The margins are in inches.

    Fixed margins take half the time of a layout engine. The top one has room for `legend`.
    """
    columns = columns or count
    rows, height = math.ceil(count / columns), figure.get_figheight()
    across, down = 0.25 if share else 0.6, 0.75
    grid = figure.add_gridspec(
        rows,
        columns,
        left=left / WIDTH,
        right=1 - right / WIDTH,
        top=1 - top / height,
        bottom=bottom / height,
        wspace=across * columns / (WIDTH - left - right - across * (columns - 1)),
        hspace=down * rows / (height - top - bottom - down * (rows - 1)),
    )
    made: list[Axes] = []
    for place in range(count):
        axes = figure.add_subplot(grid[divmod(place, columns)], sharey=made[0] if share and made else None)
        if share and place % columns:
            axes.tick_params(labelleft=False)
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
        if not (share and made):
            axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        made.append(axes)
    return made


def legend(figure: Figure, entries: Sequence[tuple[Artist | tuple[Artist, ...], str]]) -> None:
    """A key along the top of the figure, which grows if the key needs more than one line."""
    columns = max(1, min(len(entries), 118 // (max(len(label) for _, label in entries) + 7)))
    # Matplotlib fills a column at a time, and a key is read by rows.
    by_column = [entry for column in range(columns) for entry in entries[column::columns]]
    handles, labels = zip(*by_column, strict=True)
    before = figure.get_figheight()
    figure.set_figheight(before + 0.17 * (math.ceil(len(labels) / columns) - 1))
    for axes in figure.axes:
        left, bottom, width, height = axes.get_position().bounds
        shrink = before / figure.get_figheight()
        axes.set_position((left, bottom * shrink, width, height * shrink))
    figure.legend(handles, labels, loc="upper left", ncols=columns, borderaxespad=0, columnspacing=1.0)


def in_order(count: int) -> list[str]:
    """Colours for things that follow on each other. They darken, so the order shows in grey too."""
    if count == 1:
        return [BLUE]
    return [to_hex(_EARLY_TO_LATE(place / (count - 1))) for place in range(count)]


def ticks(write: Callable[[float], str]) -> FuncFormatter:
    """An axis's labels from a function of the value."""
    return FuncFormatter(lambda value, _: write(value))
