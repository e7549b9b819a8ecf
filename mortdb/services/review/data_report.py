"""The page on a dataset, and the figures behind its charts."""

import csv
import io
from dataclasses import replace
from pathlib import Path

import numpy as np

from mortdb._rows import Rows
from mortdb.actuarial.data.checks import check
from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.experience.overview import overview, ratios_to
from mortdb.actuarial.terms import Span, overlap, parse_span, span_text
from mortdb.errors import InputError, at
from mortdb.formats.output import write_file
from mortdb.services.catalogue import Catalogue
from mortdb.services.data.data_review import in_files
from mortdb.services.results import Ref
from mortdb.services.session import Session
from mortdb.storage import audit, datasets

_COLUMNS = ("figure", "sex", "age", "last_age", "year", "last_year", "value", "lower", "upper")
# Older ages and earlier years would set the scale of every chart.
_USUAL_AGES, _USUAL_YEARS = range(100), 100


def data_report(
    session: Session,
    ref: Ref,
    *,
    against: Ref | None = None,
    output: str | Path | None = None,
    ages: Span | None = None,
    years: Span | None = None,
) -> Rows:
    """The figures that describe a dataset, and with `against` its ratio to another.

    An `output` named .html gets them as a page of charts, and one named .csv as they are. By default they
    cover the ages below 100 in the last hundred years.
    """
    suffix = None if output is None else Path(output).suffix.lower()
    if suffix not in (None, ".html", ".htm", ".csv"):
        raise InputError(f'"{output}" is named neither as a page nor as CSV. Give -o data.html, say.')
    catalogue = Catalogue(session)
    dataset, data = catalogue.dataset(ref), catalogue.observations(ref)
    other = None if against is None else catalogue.dataset(against)
    with at(dataset.ref):
        figures = overview(data, *_window(data, ages, years))
    if other:
        with at(f"--against {other.ref}"):
            ratios = ratios_to(data, catalogue.observations(other.ref), figures.ages, figures.years)
        figures = replace(figures, points=[*figures.points, *ratios])
    rows = [
        (p.figure, p.sex, p.ages[0], p.ages[-1], p.years[0], p.years[-1], p.value, p.lower, p.upper)
        for p in figures.points
    ]
    if output is not None and suffix == ".csv":
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([_COLUMNS, *rows])
        write_file(output, text.getvalue().encode())
    elif output is not None:
        from mortdb.reports.data_page import data_page

        with catalogue.reading() as connection:
            imported = audit.author(connection, dataset.event_id)
            files = datasets.source_files(connection, dataset.event_id)
        page = data_page(
            figures,
            dataset=dataset,
            other=other,
            cells=[data.cells(sex, figures.ages, figures.years) for sex in data.sexes],
            findings=[*in_files(catalogue, dataset.ref), *check(data, figures.ages, figures.years)],
            imported=imported,
            files=files,
            simulated=dataset.simulated or (other is not None and other.simulated),
            written=session.now(),
        )
        write_file(output, page)
    return Rows(_COLUMNS, rows)


def _window(data: Observations, ages: Span | None, years: Span | None) -> tuple[range, range]:
    """What was asked for, or else the usual ages at which anybody is exposed, in the usual years."""
    period = data.years[-_USUAL_YEARS:] if years is None else parse_span(years, "--years")
    if ages is not None:
        return parse_span(ages, "--ages"), period
    usual = overlap(data.single_ages, _USUAL_AGES) or data.single_ages
    exposed = np.flatnonzero(np.any([data.cells(sex, usual, period).used for sex in data.sexes], axis=(0, 2)))
    if not exposed.size:
        raise InputError(f"There is no exposure in {span_text(period)}. Choose other --years.")
    return usual[exposed[0] : exposed[-1] + 1], period
