"""Check a dataset version, and compare two."""

from dataclasses import replace

from mortdb._rows import Rows
from mortdb.actuarial.data import checks
from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.data.revisions import CellChange, revisions
from mortdb.actuarial.findings import Finding
from mortdb.actuarial.terms import Span, overlap, parse_span, span_text
from mortdb.errors import InputError
from mortdb.services.catalogue import Catalogue
from mortdb.services.results import Ref
from mortdb.services.session import Session
from mortdb.storage.findings import load_findings

_SHOWN_AT_IMPORT = 12
# Famines, wars and rounded ages mark a long series, in years that no basis is fitted to.
_RECENT_YEARS = 100
_MARKS_OF_HISTORY = ("outlier", "flow-ratio")


def tell_findings(session: Session, observations: Observations, *, flows: bool = True) -> list[Finding]:
    """Warn of what the checks find. `flows` is false where joining and leaving are on record.

    Outliers and flow ratios count in the last hundred years only. `check_dataset` lists the earlier ones.
    """
    findings = everything = checks.check(observations)
    recent = observations.years[-_RECENT_YEARS:]
    if recent != observations.years:
        findings = [finding for finding in everything if finding.kind not in _MARKS_OF_HISTORY]
        findings += [f for f in checks.check(observations, years=recent) if f.kind in _MARKS_OF_HISTORY]
        if set(everything) - set(findings):
            session.tell(f"`mortdb data check` lists some odd cells before {recent[0]}.")
    findings = [finding for finding in findings if flows or finding.kind != "flow-ratio"]
    session.warn(findings[:_SHOWN_AT_IMPORT])
    if len(findings) > _SHOWN_AT_IMPORT:
        session.tell(f"There are {len(findings) - _SHOWN_AT_IMPORT} more warnings: see `mortdb data check`.")
    return findings


def in_files(catalogue: Catalogue, ref: str) -> list[Finding]:
    """What the readers found in a dataset's files, as against what the checks find in its figures."""
    with catalogue.reading() as connection:
        stored = load_findings(connection, catalogue.dataset(ref).event_id)
    return [finding for finding in stored if finding.kind not in checks.KINDS]


def check_dataset(
    session: Session, ref: Ref, *, ages: Span | None = None, years: Span | None = None, cells: bool = False
) -> Rows:
    """What the import warned of in the files, and then what the checks find in the figures.

    They look for gaps, an incomplete last year, rates that no population has, signs of the wrong age basis,
    outliers and flow ratios far from 1. With `cells`, a row for each cell concerned instead of one for each
    finding.
    """
    catalogue = Catalogue(session)
    data = catalogue.totals(ref)
    of_files = in_files(catalogue, catalogue.dataset(ref).ref)
    findings = checks.check(data, _span("ages", ages, data.ages, ref), _span("years", years, data.years, ref))
    if cells:
        session.warn(of_files)
        rows = (
            (finding.kind, finding.sex, age, year, *_figures(data, str(finding.sex), age, year))
            for finding in findings
            for age, year in finding.cells
        )
        return Rows.of(("kind", "sex", "age", "year", "deaths", "exposure"), rows)
    listed = [
        (finding.kind, finding.sex, len(finding.cells), replace(finding, sex=None).text)
        for finding in (*of_files, *findings)
    ]
    return Rows.of(("kind", "sex", "cells", "message"), listed)


def _figures(data: Observations, sex: str, age: int, year: int) -> list[float]:
    return [counts[data.ages.index(age), data.years.index(year)] for counts in data.counts(sex)]


def _span(what: str, asked: Span | None, covered: range, ref: Ref) -> range:
    span = covered if asked is None else parse_span(asked, what)
    if overlap(span, covered) != span:
        raise InputError(f"--{what} {asked} is outside {ref}. Choose {what} within {span_text(covered)}.")
    return span


def diff_datasets(session: Session, first: Ref, second: Ref, *, everything: bool = False) -> Rows:
    """The cells that differ. Those of years that only one version has are listed with `everything`."""
    catalogue = Catalogue(session)
    differences = revisions(catalogue.observations(first), catalogue.observations(second))
    for sentence in differences.sentences() or ["The two versions hold the same figures."]:
        session.tell(sentence)
    passed_over = set() if everything else {*differences.new_years, *differences.removed_years}
    changes = (*differences.revised, *differences.added, *differences.removed)
    return Rows.of(CellChange._fields, (change for change in changes if change.year not in passed_over))
