"""A draft from a table of rates or of Makeham parameters."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from mortdb._rows import Rows
from mortdb.actuarial.recipes.build import evaluate
from mortdb.actuarial.recipes.recipe import FileSource, Recipe
from mortdb.actuarial.tables.rates import Surface
from mortdb.actuarial.terms import Span
from mortdb.errors import InputError
from mortdb.formats.options import ReadOptions
from mortdb.services.arguments import new_name, with_settings
from mortdb.services.bases.building import draft, prepare
from mortdb.services.results import Stored
from mortdb.services.session import Session

File = str | os.PathLike[str]

_PREVIEW_AGES = (50, 65, 80, 100)


def import_basis(
    session: Session,
    name: str,
    file: File | Sequence[File],
    *,
    measure: str | None = None,
    unit: str | None = None,
    age_basis: str | None = None,
    sex: str | None = None,
    ages: Span | None = None,
    year: int | None = None,
    years: Span | None = None,
    born: Span | None = None,
    by: str | None = None,
    between: str | None = None,
    improvement: File | None = None,
    improvement_unit: str | None = None,
    improvement_sheet: str | None = None,
    age_zero: str | None = None,
    profile: str | os.PathLike[str] | None = None,
    description: str = "",
    settings: Mapping[str, Any] | None = None,
    options: ReadOptions | None = None,
    dry_run: bool = False,
) -> Stored | Rows:
    """Make a basis's next draft from a file, or from one file for each sex or year.

    With `dry_run` nothing is stored, and the result is a few of the rates that the draft would have.
    """
    name = new_name(name, "basis")
    files = [os.fspath(path) for path in ([file] if isinstance(file, str | os.PathLike) else file)]
    if not files:
        raise InputError("No file is given. Name the file that has the rates.")
    flags = {
        "more_files": files[1:],
        "measure": measure,
        "unit": unit,
        "age_basis": age_basis,
        "sex": sex,
        "ages": ages,
        "year": year,
        "years": years,
        "born": born,
        "by": by,
        "between": between,
        "improvement": improvement and os.fspath(improvement),
        "improvement_unit": improvement_unit,
        "improvement_sheet": improvement_sheet,
        "age_zero": age_zero,
        "profile": profile and os.fspath(profile),
        **asdict(options or ReadOptions()),
    }
    given = with_settings(
        {key: value for key, value in flags.items() if value not in (None, [], {})}, settings
    )
    prepared = prepare(session, Recipe(FileSource(files[0], given), description=description))
    if not dry_run:
        return draft(session, name, prepared)
    for note in prepared.notes:
        session.tell(note)
    session.warn(prepared.findings)
    return _preview(evaluate(prepared.recipe, prepared.catalogue.inputs).surface, session.today().year)


def _preview(surface: Surface, this_year: int) -> Rows:
    rows = []
    for sex, rates in surface.items():
        year = max(this_year, rates.years.start)
        table = rates.period(year)
        for age in sorted({table.ages.start, *(age for age in _PREVIEW_AGES if age in table.ages)}):
            row = age - table.ages.start
            rows.append((sex, age, year, year - age, table.mu[row], table.q[row], table.e[row]))
    return Rows.of(("sex", "age", "year", "birth_year", "mu", "q", "e"), rows)
