"""A country's deaths and population over a run of years, joined from an office's tables."""

from collections.abc import Callable, Mapping

from mortdb.actuarial.fitting.inputs import Progress
from mortdb.actuarial.terms import spans_text
from mortdb.errors import FetchError, InputError
from mortdb.formats.counts.observations import Reading, read_counts
from mortdb.formats.options import ReadOptions
from mortdb.formats.source import Source
from mortdb.formats.web.client import printable
from mortdb.formats.web.office import Description, Office, fetch_table


def fetch_counts(
    office: Office,
    age_basis: str,
    choose_years: Callable[[range], range],
    tell: Callable[[str], None],
    progress: Progress,
) -> tuple[Reading, range]:
    """Fetch the years that `choose_years` picks among those with deaths and a count at both ends."""
    tables = {measure: _by_year(office, measure, age_basis) for measure in ("deaths", "population")}
    # The count that ends a year is labelled with that year on 31 December, and with the next on 1 January.
    shift = 1 if office.population_date == "1-january" else 0
    counted = {year - shift for year in tables["population"]}
    complete = sorted(year for year in tables["deaths"] if {year - 1, year} <= counted)
    if not complete:
        raise FetchError("The tables of deaths and of population have no year in common. Check --base-url.")
    years = choose_years(range(complete[0], complete[-1] + 1))
    if absent := set(years) - set(complete):
        raise InputError(
            f"The service lacks deaths or population for {spans_text(absent)}. "
            f"Choose --years within {spans_text(complete)}."
        )
    ends = {max(tables["deaths"]), max(counted)}
    if years[-1] == complete[-1] and len(ends) > 1:
        tell(
            f"The deaths end in {max(tables['deaths'])} and the population at the end of {max(counted)}, "
            f"so the dataset ends in {min(ends)}."
        )

    wanted = {"deaths": years, "population": range(years.start - 1 + shift, years.stop + shift)}
    parts: dict[tuple[str, str], list[int]] = {}
    for measure, span in wanted.items():
        for year in span:
            parts.setdefault((measure, tables[measure][year].table), []).append(year)
    sources: dict[str, list[Source]] = {"deaths": [], "population": []}
    for done, ((measure, table), its_years) in enumerate(parts.items()):
        progress("Fetching", done, len(parts))
        description = tables[measure][its_years[0]]
        sources[measure].append(fetch_table(office, description, measure, its_years))
        tell(f"{measure.capitalize()} {spans_text(its_years)}: {table}, {printable(description.title)}")
    progress("Fetching", len(parts), len(parts))
    reading = read_counts(
        deaths=sources["deaths"],
        population=sources["population"],
        population_date=office.population_date,
        options=ReadOptions(decimal=".", separator=","),
    )
    return reading, years


def _by_year(office: Office, measure: str, age_basis: str) -> Mapping[int, Description]:
    """The table to take each year from. Where two have a year, the older one's figures have no noise."""
    tables: dict[int, Description] = {}
    for description in office.tables(measure, age_basis):
        tables = dict.fromkeys(description.years, description) | tables
    return tables
