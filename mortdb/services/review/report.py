"""The review page: which versions it compares, on what terms, and what the record says of them."""

import datetime
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from mortdb.actuarial.annuities.comparison import grid, shared_sexes
from mortdb.actuarial.recipes.given import nearest_notes
from mortdb.actuarial.recipes.recipe import FileSource, ModelSource
from mortdb.actuarial.settings import number
from mortdb.errors import InputError, at
from mortdb.formats.options import ReadOptions
from mortdb.formats.output import write_file
from mortdb.reports.review_content import Review, ShownVersion, Subject, ValuedAt
from mortdb.services.approval.history import show_basis
from mortdb.services.calculations.divisors import CurveGiven
from mortdb.services.catalogue import Catalogue
from mortdb.services.comparison.diff import DEFAULT_CAPITAL, compare_versions
from mortdb.services.comparison.valuation import Valuation, valuation
from mortdb.services.data.findings import recipe_findings
from mortdb.services.experience.monitoring import watch
from mortdb.services.results import Ref
from mortdb.services.review.report_evidence import deaths, projection
from mortdb.services.selection import unfolded
from mortdb.services.session import Session
from mortdb.storage import decisions
from mortdb.storage.versions import Version

# More than this cannot be told apart in a chart, nor fit across a printed page.
MOST_VERSIONS = 6


@dataclass(frozen=True)
class Reported:
    """The versions on a page, the one that they are compared with, and where the page is."""

    refs: tuple[str, ...]
    against: str | None
    path: str


def report(
    session: Session,
    *refs: Ref,
    against: Ref | None = None,
    output: str | Path,
    data: Ref | None = None,
    portfolio: str | Path | None = None,
    date: datetime.date | str | None = None,
    rate: str | float | None = None,
    curve: CurveGiven | None = None,
    formula: str | None = None,
    age: int | None = None,
    capital: float = DEFAULT_CAPITAL,
    date_format: str | None = None,
    options: ReadOptions | None = None,
) -> Reported:
    """Write the review page of one version, or of several side by side, as one HTML file.

    By default a version is compared with the one that its proposal replaces, or else the one in force.
    `data` is the dataset for actual against expected deaths. The other terms are those of `diff`.
    """
    if Path(output).suffix.lower() not in (".html", ".htm"):
        raise InputError(f'The page is HTML, and "{output}" is not named so. Give -o review.html, say.')
    capital = number(above=0).read("--capital", capital)
    catalogue = Catalogue(session)
    versions = list(dict.fromkeys(catalogue.version(ref) for ref in refs))
    if not 1 <= len(versions) <= MOST_VERSIONS:
        raise InputError(
            f"A page has room for 1 to {MOST_VERSIONS} versions, not {len(versions)}. Name that many."
        )
    baseline = _usual_baseline(catalogue, versions) if against is None else catalogue.version(against).ref
    names = list(dict.fromkeys([*filter(None, [baseline]), *(v.ref for v in versions if not v.retires)]))
    if [version.ref for version in versions] == [baseline]:
        session.tell(f"{baseline} is not compared with itself.")
        baseline = None

    first = catalogue.surface(names[0])
    terms = valuation(
        session,
        first,
        first,
        portfolio=portfolio,
        date=date,
        rate=rate,
        curve=curve,
        formula=formula,
        age=age,
        date_format=date_format,
        options=options,
    )
    # An age or year that was not given is one that every version covers.
    for rates in (grid(catalogue.surface(name)) for name in names):
        if age is None:
            terms = replace(terms, age=max(terms.age, rates.ages.start))
        if date is None and not rates.timeless:
            terms = replace(terms, year=max(terms.year, rates.years.start))

    columns = [_column(catalogue, name, terms) for name in names]
    subjects = [_subject(catalogue, version, baseline, terms, capital) for version in versions]
    compared = deaths(catalogue, subjects, columns, data)
    simulated = [catalogue.version(name).simulated for name in names]
    simulated += [catalogue.dataset(compared.data).simulated] if compared.data else []
    valued = (Path(portfolio).name, terms.terms) if portfolio is not None else ()
    review = Review(
        subjects,
        baseline,
        columns,
        ValuedAt(terms.age, terms.year, terms.annuity, capital, *valued),
        projection(catalogue, subjects, columns, terms),
        compared,
        any(simulated),
        session.now(),
    )

    from mortdb.reports.review import review_page

    write_file(output, review_page(review))
    return Reported(tuple(version.ref for version in versions), baseline, str(output))


def _history(catalogue: Catalogue, version: Version) -> list[decisions.DecisionRow]:
    with catalogue.reading() as connection:
        return decisions.history(connection, version.basis)


def _proposal(history: Sequence[decisions.DecisionRow], version: Version) -> tuple[int, str | None]:
    """The event of the version's last proposal, and what that replaces; 0 and None if there is none."""
    own = [row for row in history if row.version_id == version.event_id and row.decision == "proposed"]
    if not own:
        return 0, None
    return own[-1].event_id, next((row.ref for row in history if row.version_id == own[-1].replaces_id), None)


def _predecessor(catalogue: Catalogue, version: Version) -> str | None:
    """What the version's proposal replaces, or else the version in force, which may be itself."""
    history = _history(catalogue, version)
    ruling = decisions.in_force(history, catalogue.session.today()).get(version.basis)
    return _proposal(history, version)[1] or (ruling.ref if ruling else None)


def _usual_baseline(catalogue: Catalogue, versions: Sequence[Version]) -> str | None:
    """The predecessor that all the versions share. Several that share none are compared with the first."""
    before = [_predecessor(catalogue, version) for version in versions]
    if len(versions) == 1:
        return None if before[0] == versions[0].ref else before[0]
    if len(set(before)) == 1 and before[0]:
        return before[0]
    return next((version.ref for version in versions if not version.retires), before[0])


def _column(catalogue: Catalogue, ref: str, terms: Valuation) -> ShownVersion:
    surface = catalogue.surface(ref)
    born = {terms.year - terms.age, *(group.birth_year for group in terms.portfolio or ())}
    origin, recipe = unfolded(catalogue, ref)
    content = recipe.source.content if isinstance(recipe.source, FileSource) else None
    cautions = [f"{origin}: {note}" for note in (nearest_notes(content, sorted(born)) if content else ())]
    with at(ref):
        # Refuses, in this version's name, an age or a date that it does not cover.
        grid(surface).period(terms.year, terms.age)
        return ShownVersion(ref, surface, None if terms.portfolio is None else terms.value(surface), cautions)


def _subject(
    catalogue: Catalogue, version: Version, baseline: str | None, terms: Valuation, capital: float
) -> Subject:
    ref, history = version.ref, _history(catalogue, version)
    record = show_basis(catalogue.session, ref)
    proposed, replaces = _proposal(history, version)
    since = [row.ref for _, row in decisions.approvals(history) if row.event_id > proposed]
    subject = Subject(ref, record, replaces, since[-1] if since and record["status"] == "proposed" else None)
    if version.retires:
        return subject
    sexes = shared_sexes(catalogue.surface(baseline), catalogue.surface(ref)) if baseline else []
    if baseline and baseline != ref and sexes:
        diff = compare_versions(catalogue, baseline, ref, replace(terms, sexes=sexes), capital)
        subject = replace(subject, diff=vars(diff))
    origin, recipe = unfolded(catalogue, ref)
    return replace(
        subject,
        origin=origin,
        fitted=catalogue.fitted(origin),
        window=recipe.source.window if isinstance(recipe.source, ModelSource) else None,
        steps=[step.name for step in recipe.steps],
        datasets=recipe.references()[0],
        findings=[asdict(finding) for finding in recipe_findings(catalogue, recipe)],
        watches=[asdict(own) for own in watch(catalogue, ref)],
    )
