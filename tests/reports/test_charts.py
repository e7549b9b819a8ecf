"""What the charts draw, read back from their figures."""

import subprocess
import sys
from datetime import datetime, timedelta, timezone

import matplotlib
import numpy as np
import pytest

from mortdb._rows import Rows
from mortdb.reports import charts, drawing, fit_charts
from mortdb.reports import review as review_module
from mortdb.reports import typeset as numbers
from mortdb.reports.fit_view import FitView
from mortdb.services.bases.building import build
from mortdb.services.calculations.intervals import interval
from mortdb.services.calculations.life_tables import table
from mortdb.services.catalogue import Catalogue
from mortdb.services.review.report import report
from tests import simulated


@pytest.fixture
def drawn(monkeypatch):
    """`drawn(charts.rates, review)` gives the chart's matplotlib figure."""

    def figure_of(function, *arguments):
        figures = []

        def keep(draw, label, height):
            return drawing.chart(lambda figure: (draw(figure), figures.append(figure)), label, height)

        monkeypatch.setattr(sys.modules[function.__module__], "chart", keep)
        function(*arguments)
        return figures[0]

    return figure_of


@pytest.fixture
def review_of(sqlite_session, tmp_path, monkeypatch):
    """What a page would be made from."""
    simulated.store(sqlite_session)

    def gather(*refs, **options):
        seen = []
        monkeypatch.setattr(review_module, "review_page", lambda review: seen.append(review) or b"")
        report(sqlite_session, *refs, output=tmp_path / "review.html", date="2026-12-31", **options)
        return seen[0]

    return gather


def view_of(session, **source):
    simulated.store(session)
    return FitView.of(Catalogue(session).fitted(build(session, simulated.recipe(0.5, **source), basis="own")))


def test_the_squared_residuals_add_up_to_the_deviance_whatever_the_steps(sqlite_session):
    view = view_of(sqlite_session)
    for sex, fit in view.fitted.fits.items():
        assert (view.residuals(sex) ** 2).sum() == pytest.approx(fit.deviance)
        own = view.cells[sex]
        assert ((view.residuals(sex) > 0) == (own.deaths > own.expected)).all()


def test_a_year_left_out_is_blank_in_the_heat_map_and_is_not_the_year_plotted(sqlite_session, drawn):
    view = view_of(sqlite_session, exclude=["2020"], exclude_reason="Pandemic")
    image = drawn(fit_charts.residuals, view, "own@1").axes[0].images[0]
    assert image.get_array().mask.all(axis=0).tolist() == [False] * 14 + [True]
    assert (image.origin, list(image.get_extent())) == ("lower", [2005.5, 2020.5, 59.5, 94.5])
    points = drawn(fit_charts.observed_and_fitted, view, "own@1").axes[0].lines[0]
    data = simulated.observations()
    assert points.get_ydata() == pytest.approx((data.deaths["female"] / data.exposure["female"])[:, -2])


def test_no_rate_of_either_sex_lies_outside_the_shared_log_scale(sqlite_session, drawn):
    for axes in drawn(fit_charts.observed_and_fitted, view_of(sqlite_session), "own@1").axes:
        rates, (low, high) = np.array([line.get_ydata() for line in axes.lines]), axes.get_ylim()
        assert low < rates.min() < rates.max() < high


def test_the_fan_is_the_interval_command_s_around_the_version_s_own_lifetime(
    sqlite_session, review_of, drawn
):
    build(sqlite_session, simulated.recipe(), basis="own")
    shifted = {"source": {"basis": "own@1"}, "step": [{"do": "shift-ages", "by": -3}]}
    ref = build(sqlite_session, shifted, basis="shifted")
    axes = drawn(charts.lifetimes, review_of(ref)).axes[0]
    (expected,) = interval(sqlite_session, ref, sex="female", year=2076, paths=1000).records()
    outline = axes.collections[0].get_paths()[0].vertices
    edge = outline[outline[:, 0] == 2076, 1]
    assert [edge.min(), edge.max()] == pytest.approx([expected["lower"], expected["upper"]])
    (own,) = table(sqlite_session, ref, sex="female", year=2076, ages="65").column("e")
    assert axes.lines[0].get_xydata()[-1] == pytest.approx([2076, own])


def test_lower_mortality_is_negative_and_blue_in_the_change_map(sqlite_session, review_of, drawn):
    lower = {"source": {"basis": "m90"}, "step": [{"do": "scale", "factor": 0.8, "on": "q"}]}
    ref = build(sqlite_session, lower, basis="lower").ref
    image = drawn(charts.change_map, review_of(ref, against="m90"), ref).axes[0].images[0]
    assert np.asarray(image.get_array()) == pytest.approx(-0.2)
    red, _, blue, _ = image.to_rgba(-0.2)
    assert blue > red


def test_each_bar_of_the_waterfall_starts_where_the_last_one_ended(drawn):
    parts = [(1, "new years", 100.0, 103.0, 3.0, 0.03), (2, "step scale", 103.0, 98.0, -5.0, -0.05)]
    summary = {"from": 100.0, "to": 98.0, "change": -2.0, "relative": -0.02, "figure": "the liability"}
    diff = {
        "summary": summary | {"from_ref": "a@1", "to_ref": "a@2"},
        "attribution": Rows(("order", "cause", "from", "to", "change", "relative"), parts),
    }
    bars = drawn(charts.waterfall, diff).axes[0].patches
    assert [(bar.get_x(), bar.get_width()) for bar in bars] == [(0, 3), (3, -5), (0, -2)]


def test_a_key_of_long_names_stays_clear_of_the_panels(sqlite_session, review_of, drawn):
    refs = [build(sqlite_session, simulated.scaled("m90", 0.9), basis=letter * 45) for letter in "abcde"]
    figure = drawn(charts.rates, review_of(*refs))
    assert figure.legends[0].get_window_extent().y0 > figure.axes[0].title.get_window_extent().y1


def test_a_chart_keeps_text_as_text_and_neither_reads_nor_changes_matplotlib_s_settings():
    def draw(figure):
        drawing.panels(figure, 1)[0].set_title("$a^$ <b> 年金")

    plain = drawing.chart(draw, '"label"')
    assert "$a^$ &lt;b&gt; 年金" in plain
    assert 'aria-label="&#34;label&#34;"' in plain
    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "black", "font.size": 30}):
        before = matplotlib.rcParams.copy()
        assert drawing.chart(draw, '"label"') == plain
        assert dict.items(matplotlib.rcParams) == dict.items(before)


def test_matplotlib_loads_only_to_draw_and_pyplot_never():
    script = """
import sys, mortdb.services.review.report
assert "matplotlib" not in sys.modules
from mortdb.reports import drawing, review
drawing.chart(lambda figure: drawing.panels(figure, 1), "")
assert "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (numbers.number(-1234.567), "−1,234.57"),
        (numbers.signed(-0.001), "0.00"),
        (numbers.change(0.021), "+2.10 %"),
        (numbers.percent(None), "–"),
        (numbers.number(float("nan")), "–"),
        (numbers.short(-72_414_608, sign=True), "−72.4 million"),
        (numbers.short(12_345.6), "12,346"),
        (
            numbers.moment(datetime(2026, 1, 1, 0, 30, tzinfo=timezone(timedelta(hours=1)))),
            "2025-12-31 23:30 UTC",
        ),
    ],
)
def test_numbers_are_written_for_reading(text, expected):
    assert text.replace("\N{NO-BREAK SPACE}", " ") == expected
