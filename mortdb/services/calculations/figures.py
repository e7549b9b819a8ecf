"""Browsing the figures that the papers print."""

from collections.abc import Callable
from typing import Any

from mortdb._rows import Rows
from mortdb.actuarial.settings import SEX
from mortdb.actuarial.terms import Span, parse_span
from mortdb.errors import NotFoundError, unknown
from mortdb.services.session import Session
from mortdb.storage.figures import COLUMNS, editions

_Figure = dict[str, Any]


def _current(session: Session) -> dict[tuple[str, str], list[_Figure]]:
    with session.db.read() as connection:
        return {name: printings[-1] for name, printings in sorted(editions(connection).items())}


def figure_tables(session: Session) -> Rows:
    """Each printed table, with what it measures and how many of its figures carry a note."""

    def distinct(printed: list[_Figure], column: str) -> str:
        values = list(dict.fromkeys(figure[column] for figure in printed if figure[column]))
        return ", ".join(values) if len(values) <= 3 else "several"

    return Rows.of(
        ("source", "table_name", "measures", "labels", "sexes", "figures", "with_note"),
        (
            (
                *name,
                *(distinct(printed, column) for column in ("measure", "label", "sex")),
                len(printed),
                sum(figure["note"] is not None for figure in printed),
            )
            for name, printed in _current(session).items()
        ),
    )


def figures(
    session: Session,
    source: str | None = None,
    table: str | None = None,
    *,
    measure: str | None = None,
    sex: str | None = None,
    ages: Span | None = None,
    years: Span | None = None,
    born: Span | None = None,
    notes: bool = False,
) -> Rows:
    """The figures as printed. `born` matches a birth year or its decade; `notes` keeps those with a note."""
    matching = [figure for printed in _current(session).values() for figure in printed]
    for kind, column, wanted in (
        ("source", "source", source),
        ("table", "table_name", table),
        ("measure", "measure", measure),
    ):
        if wanted is not None:
            choices = dict.fromkeys(figure[column] for figure in matching)
            matching = [
                figure for figure in matching if figure[column].lower() == str(wanted).strip().lower()
            ]
            if not matching:
                raise NotFoundError(unknown(kind, wanted, choices))
    tests: list[Callable[[_Figure], bool]] = []
    if sex is not None:
        named = SEX.read("--sex", sex)
        tests.append(lambda figure: figure["sex"] == named)
    if ages is not None:
        tests.append(_among("age", parse_span(ages, "--ages")))
    if years is not None:
        tests.append(_among("year", parse_span(years, "--years")))
    if born is not None:
        span = parse_span(born, "--born")
        by_year, by_decade = (
            _among("birth_year", span),
            _among("birth_decade", range(span.start - 9, span.stop)),
        )
        tests.append(lambda figure: by_year(figure) or by_decade(figure))
    if notes:
        tests.append(lambda figure: figure["note"] is not None)
    return Rows.of(COLUMNS, (figure.values() for figure in matching if all(test(figure) for test in tests)))


def _among(column: str, span: range) -> Callable[[_Figure], bool]:
    return lambda figure: figure[column] in span
