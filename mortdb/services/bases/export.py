"""Writing a version's rates to a file."""

import os
from dataclasses import dataclass
from pathlib import Path

from mortdb.actuarial.settings import SEX, YEAR, one_of
from mortdb.actuarial.tables.lifetable import LifeTable
from mortdb.actuarial.tables.rates import Rates, rates_for
from mortdb.actuarial.terms import overlap, parse_span, span_text
from mortdb.errors import InputError, at
from mortdb.formats.exports import WRITERS
from mortdb.formats.exports.extract import LAYOUTS, Extract
from mortdb.formats.output import write_file
from mortdb.services.catalogue import Catalogue
from mortdb.services.results import Ref
from mortdb.services.selection import tell_nearest_decade
from mortdb.services.session import Session
from mortdb.storage import decisions


@dataclass(frozen=True)
class Exported:
    """`content` says in words which rates the file has."""

    ref: str
    path: str
    fingerprint: str
    content: str


def export(
    session: Session,
    ref: Ref,
    output: str | os.PathLike[str],
    *,
    sex: str | None = None,
    ages: str | None = None,
    year: int | None = None,
    years: str | None = None,
    born: str | int | None = None,
    by: str | None = None,
    layout: str = "long",
    measure: str | None = None,
    decimal: str = ".",
) -> Exported:
    """Write a version's rates in the format that the file's name ends in; by default all of them."""
    suffix = Path(output).suffix.lower()
    layout, decimal = one_of(*LAYOUTS).read("layout", layout), one_of(".", ",").read("decimal", decimal)
    measure = None if measure is None else one_of("q", "mu").read("measure", measure)
    _check_format(output, suffix, layout, measure, decimal)
    by, span = _time(year, years, born, by)
    catalogue = Catalogue(session)
    version, surface = catalogue.version(ref), catalogue.surface(ref)
    with catalogue.reading() as connection:
        status = decisions.read_status(connection, version)
    with at(version.ref):
        chosen = {own: rates_for(surface, own) for own in ([SEX.read("sex", sex)] if sex else surface)}
        first = next(iter(chosen.values()))
        kept = first.ages if ages is None else parse_span(ages, "ages")
        first.rows(kept)
        by = "age" if first.timeless and span is None else by
        tables = {own: _tables(rates, by, span, kept, ages is not None) for own, rates in chosen.items()}
    description = (
        f"{version.description} (Rests on simulated data.)" if version.simulated else version.description
    )
    about = (version.basis, version.version, status, version.fingerprint, description.strip())
    last_year = first.years[-1] if span is None else None
    extract = Extract(*about, by, kept, tables, last_year, layout, measure or "q", decimal)
    write_file(output, WRITERS[suffix](extract))
    if span and by == "birth-year":
        tell_nearest_decade(catalogue, ref, span)
    if status not in ("approved", "published"):
        session.tell(f"{version.ref} is not approved: its status is {status}.")
    return Exported(version.ref, os.fspath(output), version.fingerprint, _in_words(extract))


def _check_format(output: object, suffix: str, layout: str, measure: str | None, decimal: str) -> None:
    if suffix not in WRITERS:
        raise InputError(f"{output}: the name gives no format. End it in one of {', '.join(WRITERS)}.")
    if decimal != "." and suffix != ".csv":
        raise InputError(f"{output}: only CSV has a decimal mark to choose. Leave out --decimal.")
    if measure == "mu" and suffix == ".xml":
        raise InputError(f"{output}: XTbML holds q only. Leave out --measure, or choose another format.")
    if measure == "mu" and layout == "long":
        raise InputError("The long layout has both mu and q. Leave out --measure, or add --layout grid.")


def _time(year: int | None, years: str | None, born: object, by: str | None) -> tuple[str, range | None]:
    """Whether the tables follow calendar years or birth years, and which ones."""
    given = {
        name: value for name, value in (("year", year), ("years", years), ("born", born)) if value is not None
    }
    by = None if by is None else one_of("year", "birth-year").read("by", by)
    if len(given) > 1:
        raise InputError(f"{' and '.join(f'--{name}' for name in given)} each choose the tables. Keep one.")
    if not given:
        return by or "year", None
    name, value = given.popitem()
    own, span = "birth-year" if name == "born" else "year", parse_span(value, name)
    if by not in (None, own):
        raise InputError(f"--{name} does not go with --by {by}. Use --born for birth years, else --years.")
    for end in (span[0], span[-1]):
        YEAR.read(name, end)
    return own, span


def _tables(
    rates: Rates, by: str, span: range | None, ages: range, ages_given: bool
) -> dict[int | None, LifeTable]:
    if by == "age":
        return {None: rates.period(rates.years.start)}
    if by == "year":
        return {year: rates.period(year) for year in span or rates.years}
    if span is None:
        every = range(rates.years.start - ages[-1], rates.years.stop - ages.start)
        return {born: rates.cohort(born) for born in every}
    # These raise for a birth year that the basis does not reach, or does not reach at the ages asked for.
    rates.cohort(span[0], ages.start if ages_given and len(span) == 1 else ages[-1])
    return {born: rates.cohort(born) for born in span}


def _in_words(extract: Extract) -> str:
    tables = next(iter(extract.tables.values()))
    first_age = min(overlap(extract.ages, table.ages).start for table in tables.values())
    keys = [key for key in tables if key is not None]
    when = "with no time trend"
    if keys:
        kind = "period tables for" if extract.by == "year" else "cohort tables for those born in"
        when = f"{kind} {span_text(range(keys[0], keys[-1] + 1))}"
    return f"{' and '.join(extract.tables)}, ages {span_text(range(first_age, extract.ages.stop))}, {when}"


def rates_file(catalogue: Catalogue, ref: object) -> bytes:
    """All of a version's period tables as CSV. An approved version gives the same bytes at any time."""
    version, surface = catalogue.version(ref), catalogue.surface(ref)
    status = decisions.status(catalogue.history(version.basis), version)
    by = "age" if version.timeless else "year"
    tables = {sex: _tables(rates, by, None, version.ages, False) for sex, rates in surface.items()}
    about = (version.basis, version.version, status, version.fingerprint, version.description)
    return WRITERS[".csv"](Extract(*about, by, version.ages, tables))
