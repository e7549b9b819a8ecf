"""The charts of a model's fit."""

import math
import re
from typing import Any

import numpy as np
from markupsafe import Markup
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from mortdb.actuarial.models.kalman.judgement import birth_year_effects
from mortdb.actuarial.terms import LAST_AGE, span_text
from mortdb.reports import typeset as numbers
from mortdb.reports.drawing import (
    BAND,
    BLUE,
    DASHES,
    GREY,
    INK,
    ORANGE,
    SEX_STYLES,
    Entries,
    chart,
    legend,
    panels,
)
from mortdb.reports.fit_view import FitView
from mortdb.reports.review_content import SEX_NAMES
from mortdb.reports.scales import Z_95, heat_maps, log_rates, percent_ticks

# A parameter's symbol and meaning, by its name less any number.
_PARAMETERS = {
    "alpha": ("α", "level by age"),
    "alpha_old": ("α", "level at the highest ages"),
    "beta": ("β", "response to the trend"),
    "beta_smoothed": ("β", "smoothed"),
    "kappa": ("κ", "period index"),
    "gamma": ("γ", "cohort effect"),
    "delta": ("δ", "yearly change"),
    "improvement": ("R", "yearly improvement"),
    "a": ("a", "log hazard in the last year"),
    "r": ("r", "temporary improvement in the last year"),
    "log_hazard": ("θ", "log hazard"),
}
_LATE_AND_EARLY: list[dict[str, Any]] = [{"color": BLUE, "zorder": 3}, {"color": GREY, "zorder": 2}]
_SUBSCRIPTS = str.maketrans("123", "₁₂₃")


def observed_and_fitted(view: FitView, ref: str) -> Markup:
    def draw(figure: Figure) -> None:
        entries = {}
        for axes, sex in zip(panels(figure, len(view.cells)), view.cells, strict=True):
            for years, look, marker in zip(view.periods, _LATE_AND_EARLY, "os", strict=False):
                observed, fitted = view.pooled(sex, years)
                (entries[f"Observed {span_text(years)}"],) = axes.plot(
                    view.ages, observed, marker, markersize=2.6, mfc="white", mew=0.7, **look
                )
                (entries[f"Fitted {span_text(years)}"],) = axes.plot(view.ages, fitted, lw=1.1, **look)
            axes.set(title=SEX_NAMES[sex], xlabel="Age")
        log_rates(figure.axes, "Deaths per 1,000 years lived" if view.by_lives else "Per 1,000 exposed")
        legend(figure, [(line, name) for name, line in entries.items()])

    return chart(draw, f"Observed and fitted death rates by age, {ref}", 3.0)


def residuals(view: FitView, ref: str) -> Markup:
    def draw(figure: Figure) -> None:
        maps = {SEX_NAMES[sex]: view.residuals(sex) for sex in view.cells}
        if view.by_lives:
            heat_maps(
                figure, maps, view.ages, view.years, 4, "Deviance residual", lambda z: numbers.signed(z, 0)
            )
        else:
            heat_maps(
                figure, maps, view.ages, view.years, 1, "Observed over fitted", lambda z: numbers.change(z, 0)
            )

    return chart(draw, f"Heat map of the residuals by age and year, {ref}", 2.7)


def parameters(view: FitView, ref: str) -> Markup:
    curves = view.curves
    columns = 2 if len(curves) == 4 else min(len(curves), 3)

    def draw(figure: Figure) -> None:
        made = panels(figure, len(curves), columns=columns, share=False)
        for axes, (name, by_sex) in zip(made, curves.items(), strict=True):
            for sex, parameter in by_sex.items():
                positions = np.array(parameter.positions)
                marker = "o" if len(positions) == 1 else ""
                axes.plot(positions, parameter.values, linewidth=1.2, marker=marker, **SEX_STYLES[sex])
                if view.has_bands and parameter.std_errors is not None:
                    reach, colour = Z_95 * parameter.std_errors, SEX_STYLES[sex]["color"]
                    low, high = parameter.values - reach, parameter.values + reach
                    axes.fill_between(positions, low, high, color=colour, alpha=0.15, linewidth=0)
            axes.set(title=_title(name), xlabel=_along(name, positions.max()))
            axes.locator_params(axis="x", nbins=4 if columns == 3 else 6)
        legend(figure, [(Line2D([], [], **SEX_STYLES[sex]), SEX_NAMES[sex]) for sex in view.cells])

    return chart(draw, f"The fitted parameters, {ref}", 0.2 + 2.05 * math.ceil(len(curves) / columns))


def birth_years(view: FitView, ref: str) -> Markup:
    effects = birth_year_effects(view.fitted)

    def draw(figure: Figure) -> None:
        made = panels(figure, len(view.cells), left=0.65)
        for axes, sex in zip(made, view.cells, strict=True):
            of_sex = [effect for effect in effects if effect.sex == sex]
            born, full = [effect.birth_year for effect in of_sex], np.array([e.full for e in of_sex])
            spread = np.exp(Z_95 * np.array([effect.std_error or 0 for effect in of_sex]))
            axes.fill_between(born, (1 + full) / spread - 1, (1 + full) * spread - 1, color=BAND, linewidth=0)
            (in_full,) = axes.plot(born, full, color=BLUE, linewidth=1.2)
            (faded,) = axes.plot(born, [e.at_age for e in of_sex], color=ORANGE, lw=1, linestyle=DASHES[1])
            axes.axhline(0, color=INK, linewidth=0.7)
            axes.set(title=SEX_NAMES[sex], xlabel="Year of birth")
        made[0].set_ylabel("Against the smooth table")
        made[0].yaxis.set_major_formatter(percent_ticks(sign=True))
        entries: Entries = [(in_full, "In full"), (faded, "Faded, as last fitted")]
        legend(figure, [*entries, (Patch(color=BAND), "95 % band")] if view.by_lives else entries)

    return chart(draw, f"The effect of each birth year, {ref}", 2.7)


def _along(name: str, last_position: int) -> str:
    if last_position <= LAST_AGE:
        return "Age"
    return "Year of birth" if "gamma" in name else "Year"


def _title(name: str) -> str:
    stem = re.sub(r"\d+$", "", name)
    if stem not in _PARAMETERS:
        return name.replace("_", " ").capitalize()
    symbol, meaning = _PARAMETERS[stem]
    return f"{symbol}{name.removeprefix(stem).translate(_SUBSCRIPTS)}: {meaning}"
