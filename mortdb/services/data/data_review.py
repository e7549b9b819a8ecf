"""Check a dataset version, and compare two."""

from mortdb._rows import Rows
from mortdb.actuarial.data import checks
from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.data.revisions import CellChange, revisions
from mortdb.actuarial.findings import Finding
from mortdb.actuarial.terms import overlap, parse_span, span_text
from mortdb.errors import InputError
from mortdb.services.catalogue import Catalogue
from mortdb.services.results import Ref
from mortdb.services.session import Session

_SHOWN_AT_IMPORT = 12


def tell_findings(session: Session, observations: Observations, *, flows: bool = True) -> list[Finding]:
    """Warn of what `check_dataset` would find. `flows` is false where joining and leaving are on record."""
    findings = [finding for finding in checks.check(observations) if flows or finding.kind != "flow-ratio"]
    session.warn(findings[:_SHOWN_AT_IMPORT])
    if len(findings) > _SHOWN_AT_IMPORT:
        session.tell(f"There are {len(findings) - _SHOWN_AT_IMPORT} more warnings: see `mortdb data check`.")
    return findings


def check_dataset(
    session: Session, ref: Ref, *, ages: str | None = None, years: str | None = None, cells: bool = False
) -> Rows:
    """Gaps, an incomplete last year, signs of the wrong age basis, outliers and flow ratios far from 1.

    With `cells`, a row for each cell concerned instead of one for each finding.
    """
    data = Catalogue(session).observations(ref)
    findings = checks.check(data, _span("ages", ages, data.ages, ref), _span("years", years, data.years, ref))
    if cells:
        rows = (
            (finding.kind, finding.sex, age, year, *_figures(data, str(finding.sex), age, year))
            for finding in findings
            for age, year in finding.cells
        )
        return Rows.of(("kind", "sex", "age", "year", "deaths", "exposure"), rows)
    return Rows.of(
        ("kind", "sex", "cells", "message"),
        ((each.kind, each.sex, len(each.cells), each.message) for each in findings),
    )


def _figures(data: Observations, sex: str, age: int, year: int) -> list[float]:
    return [counts[data.ages.index(age), data.years.index(year)] for counts in data.counts(sex)]


def _span(what: str, asked: str | None, held: range, ref: Ref) -> range:
    span = held if asked is None else parse_span(asked, what)
    if overlap(span, held) != span:
        raise InputError(f"--{what} {asked} is outside {ref}. Choose {what} within {span_text(held)}.")
    return span


def diff_datasets(session: Session, first: Ref, second: Ref, *, everything: bool = False) -> Rows:
    """The cells that differ. Those of years that only one version has are listed with `everything`."""
    catalogue = Catalogue(session)
    found = revisions(catalogue.observations(first), catalogue.observations(second))
    for sentence in found.sentences() or ["The two versions hold the same figures."]:
        session.tell(sentence)
    passed_over = set() if everything else {*found.new_years, *found.removed_years}
    changes = (*found.revised, *found.added, *found.removed)
    return Rows.of(CellChange._fields, (change for change in changes if change.year not in passed_over))
