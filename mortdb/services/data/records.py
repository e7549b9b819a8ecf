"""Import member records as deaths and exposure. Only the totals are stored."""

from collections.abc import Sequence
from os import PathLike

import numpy as np

from mortdb._rows import Rows
from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.findings import Finding
from mortdb.actuarial.settings import SEX, one_of
from mortdb.actuarial.terms import AGE_BASES, WEIGHTS, Span, parse_span, span_text, spans_text
from mortdb.errors import InputError
from mortdb.formats.factors import parse_factors
from mortdb.formats.options import ReadOptions
from mortdb.formats.source import SourceFile, user_path
from mortdb.services.data.data_import import Preview, preview, tell_changes
from mortdb.services.data.data_review import tell_findings
from mortdb.services.data.datasets import dropped_factors, newest_dataset, store_dataset, tell_factors
from mortdb.services.results import Stored
from mortdb.services.session import Session

_LISTED_ROWS = 50


def import_records(
    session: Session,
    name: str,
    file: str | PathLike[str],
    *,
    years: Span,
    age_basis: str | None = None,
    weight: str | None = None,
    sex: str | None = None,
    factors: Sequence[str] = (),
    skip_invalid: bool = False,
    date_format: str | None = None,
    description: str = "",
    simulated: bool = False,
    dry_run: bool = False,
    options: ReadOptions | None = None,
) -> Stored | Preview[Rows]:
    """Store the next version of a dataset from a file with one row for each person or policy.

    The age basis and the weight default to those of the version before, or to `last-birthday` and `lives`.
    Each of `factors` keeps a split: `product`, `amount=50000,150000`, `duration=1,2` (years since entry).
    An impossible row stops the import unless `skip_invalid` is set. With `dry_run` nothing is stored, and
    the list of impossible rows is not cut short.
    """
    from mortdb.formats.records.members import read_records, totals_for

    window, earlier = parse_span(years, "years"), newest_dataset(session, name)
    if window[-1] >= session.today().year:
        raise InputError(
            f"--years {span_text(window)} takes in {window[-1]}, which has not ended, so members would get "
            f"exposure for days still to come. End the years in {session.today().year - 1} or earlier."
        )
    rating_factors = parse_factors(factors)
    totals = totals_for(
        window,
        one_of(*AGE_BASES).read("--age-basis", age_basis or (earlier.age_basis if earlier else AGE_BASES[0])),
        one_of(*WEIGHTS).read("--weight", weight or (earlier.weight if earlier else WEIGHTS[0])),
        rating_factors,
    )
    counted = read_records(
        user_path(file),
        totals,
        session.today(),
        sex=None if sex is None else SEX.read("--sex", sex),
        date_format=date_format,
        factors=rating_factors,
        options=options,
        progress=session.progress,
    )
    reading = counted.reading
    session.tell(reading.summary)
    if invalid := reading.reasons.total():
        listing = reading.impossible_rows(None if dry_run else _LISTED_ROWS)
        if not skip_invalid:
            raise InputError(f"{listing}\nCorrect the file, or pass --skip-invalid to leave such rows out.")
        session.tell(f"{listing}\nThese are left out.")
        description = f"{description} (impossible rows left out: {invalid:,} of {reading.records:,})".strip()
    if reading.impossible_deaths:
        reading.warn(
            "deaths-left-out",
            f"impossible rows that have a date of death, or say dead: {reading.impossible_deaths:,}. Without "
            "them the rates may be too low. Correct those rows.",
        )
    for remark in reading.remarks:
        session.tell(remark)
    observations = counted.observations()
    if "unisex" in observations.sexes and len(observations.sexes) > 1:
        raise InputError(
            f"{reading.name} has both unisex members and women or men. Pass --sex unisex to pool them all."
        )
    session.tell(
        f"Records: {reading.records:,}. Observed in {span_text(window)}: {totals.observed:,}. "
        f"Deaths: {totals.deaths:,}. Counted by {totals.weight}, with the age basis {totals.age_basis}."
    )
    tell_factors(session, observations)
    findings = [
        *reading.findings,
        *_years_without_deaths(observations, totals.deaths),
        *dropped_factors(session, observations, earlier),
    ]
    session.warn(findings)
    findings += tell_changes(session, observations, earlier)
    findings += tell_findings(session, observations, flows=False)
    if dry_run:
        return preview(name, observations, earlier)
    files = [SourceFile("records", reading.name, reading.sha256)]
    return store_dataset(
        session, name, observations, files, description=description, simulated=simulated, findings=findings
    )


def _years_without_deaths(observations: Observations, count: int) -> list[Finding]:
    """A register that has lost its dead, or was drawn before the window ended, gives rates far too low."""
    deaths, exposure = (
        sum(counts.sum(axis=0) for counts in measure.values())
        for measure in (observations.deaths, observations.exposure)
    )
    expected = count * exposure / np.sum(exposure)
    empty = np.array(observations.years)[(deaths == 0) & ((expected >= 10) | (count == 0))]
    if not len(empty):
        return []
    message = (
        f"nobody died in {spans_text(empty)}. Check that the file keeps the members who have died, for all "
        "of --years."
    )
    return [Finding("no-deaths", message)]
