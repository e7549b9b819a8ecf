"""The review page: which versions it compares, on what terms, and as of when."""

import datetime
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from mortdb.actuarial.findings import Finding
from mortdb.actuarial.settings import number
from mortdb.errors import InputError
from mortdb.formats.options import ReadOptions
from mortdb.formats.output import write_file
from mortdb.reports.review_content import Review, SetReview
from mortdb.services.approval.basis_sets import SetRecord, set_record
from mortdb.services.approval.proposals import as_decided
from mortdb.services.arguments import split_ref
from mortdb.services.calculations.divisors import CurveGiven
from mortdb.services.catalogue import Catalogue
from mortdb.services.comparison.diff import DEFAULT_CAPITAL
from mortdb.services.comparison.valuation import Valuation, valuation
from mortdb.services.results import Ref
from mortdb.services.review import report_findings
from mortdb.services.review.report_subjects import PageTerms, gather, rated_refs
from mortdb.services.selection import unfolded
from mortdb.services.session import Session
from mortdb.storage import decisions
from mortdb.storage.sets import BasisSet
from mortdb.storage.versions import Version

# More than this cannot be told apart in a chart, nor fit across a printed page.
MOST_VERSIONS = 6


@dataclass(frozen=True)
class Reported:
    """The versions or the set on a page, the version that they are compared with, and where the page is."""

    refs: tuple[str, ...]
    against: str | None
    path: str


@dataclass(frozen=True)
class ReviewPage:
    """A page, and the findings that lead it."""

    html: bytes
    findings: tuple[Finding, ...]


def report(
    session: Session,
    *refs: Ref | SetRecord,
    against: Ref | None = None,
    output: str | Path,
    as_set: bool = False,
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
    """Write the review page of one version, of several side by side, or of a set, as one HTML file.

    By default a version is compared with the one that its proposal replaces, in the year in which it takes
    effect, and a draft with the one in force. What has been decided is shown as its approver saw it.
    `as_set` picks the set where a basis has the same name. `data` is the dataset for actual against expected
    deaths. The other terms are those of `diff`.
    """
    if Path(output).suffix.lower() not in (".html", ".htm"):
        raise InputError(f'The page is HTML, and "{output}" is not named so. Give -o review.html, say.')
    catalogue = Catalogue(session)
    value = partial(
        valuation,
        portfolio=portfolio,
        date=date,
        rate=rate,
        curve=curve,
        formula=formula,
        age=age,
        date_format=date_format,
        options=options,
    )
    asked = _Asked(
        value,
        against=None if against is None else catalogue.version(against).ref,
        data=None if data is None else catalogue.dataset(data).ref,
        portfolio=None if portfolio is None else Path(portfolio).name,
        capital=number(above=0).read("--capital", capital),
        has_date=date is not None,
        has_age=age is not None,
    )
    review: Review | SetReview
    if basis_set := _set_named(catalogue, refs, as_set):
        review = _set_review(catalogue, basis_set, asked)
        reported = Reported((basis_set.ref,), asked.against, str(output))
    else:
        shown = list(dict.fromkeys(catalogue.version(ref) for ref in refs))
        if not 1 <= len(shown) <= MOST_VERSIONS:
            raise InputError(
                f"A page has room for 1 to {MOST_VERSIONS} versions, not {len(shown)}. "
                "Name that many, or a set."
            )
        review = _versions_review(catalogue, shown, asked)
        reported = Reported(tuple(version.ref for version in shown), review.baseline, str(output))
    write_file(output, _drawn(review))
    return reported


def page_of(catalogue: Catalogue, subject: Version | BasisSet) -> ReviewPage:
    """The page that `report` writes with no options, from the record as a catalogue sees it."""
    review: Review | SetReview
    if isinstance(subject, BasisSet):
        review = _set_review(catalogue, catalogue.basis_set(subject.ref), _Asked())
    else:
        review = _versions_review(catalogue, [subject], _Asked())
    doubts = review.doubts
    return ReviewPage(_drawn(review), (*doubts.findings, *doubts.unstored) if doubts else ())


def _drawn(review: Review | SetReview) -> bytes:
    from mortdb.reports.review import review_page, set_page

    return set_page(review) if isinstance(review, SetReview) else review_page(review)


@dataclass(frozen=True)
class _Asked:
    """The user's options. `value` reads their files, given a session and two surfaces."""

    value: Callable[..., Valuation] = valuation
    against: str | None = None
    data: str | None = None
    portfolio: str | None = None
    capital: float = DEFAULT_CAPITAL
    has_date: bool = False
    has_age: bool = False


@dataclass(frozen=True)
class _Listener(Session):
    """A session that also keeps the findings that it tells."""

    heard: list[Finding] = field(default_factory=list)

    def warn(self, findings: Iterable[Finding]) -> None:
        findings = list(findings)
        self.heard.extend(findings)
        super().warn(findings)


def _terms(
    catalogue: Catalogue, refs: Sequence[str], year: int, asked: _Asked
) -> tuple[PageTerms, list[Finding]]:
    """The terms of all of a page's figures, and the findings in the portfolio and the curve."""
    listener = _Listener(catalogue.session.db, catalogue.session.tell, now=catalogue.session.now)
    first = catalogue.surface(refs[0])
    terms = PageTerms(
        asked.value(listener, first, first),
        asked.capital,
        asked.portfolio,
        asked.data,
        usual_year=None if asked.has_date else year,
        has_age=asked.has_age,
    )
    return terms, listener.heard


def _set_named(catalogue: Catalogue, refs: Sequence[object], as_set: bool) -> BasisSet | None:
    def is_set(ref: object) -> bool:
        name, _ = split_ref(ref)
        return isinstance(ref, SetRecord) or (bool(catalogue.sets(name)) and not catalogue.is_basis(name))

    if not as_set and not any(map(is_set, refs)):
        return None
    if len(refs) != 1:
        raise InputError("A set has a page of its own. Name one set and nothing else.")
    return catalogue.basis_set(refs[0])


def _predecessor(catalogue: Catalogue, version: Version) -> str | None:
    """What the version's proposal replaces. For a draft it is the version in force."""
    if proposal := catalogue.last_proposal(version):
        return decisions.replaced_by(catalogue.history(version.basis), proposal)
    ruling = catalogue.ruling(version.basis)
    return ruling.ref if ruling and catalogue.status(version) != "published" else None


def _shared_baseline(catalogue: Catalogue, shown: Sequence[Version]) -> str | None:
    """The predecessor that all the versions share. Several that share none are compared with the first."""
    before = [_predecessor(catalogue, version) for version in shown]
    if len(shown) == 1 or (len(set(before)) == 1 and before[0]):
        return before[0]
    return next((version.ref for version in shown if not version.retires), before[0])


def _versions_review(catalogue: Catalogue, shown: Sequence[Version], asked: _Asked) -> Review:
    # Versions side by side were never before an approver together, so they are shown as of now.
    seen = as_decided(catalogue, shown[0]) if len(shown) == 1 else catalogue
    baseline = asked.against or _shared_baseline(seen, shown)
    if [version.ref for version in shown] == [baseline]:
        catalogue.session.tell(f"{baseline} is not compared with itself.")
        baseline = None
    proposals = [seen.last_proposal(version) for version in shown]
    dates = {proposal.effective if proposal else None for proposal in proposals}
    start = (dates.pop() if len(dates) == 1 else None) or seen.session.today()
    terms, in_files = _terms(catalogue, rated_refs(catalogue, shown, baseline), start.year, asked)
    doubts = report_findings.of_versions(catalogue, shown, in_files)
    return gather(catalogue, seen, shown, baseline, terms, doubts)


def _set_review(catalogue: Catalogue, basis_set: BasisSet, asked: _Asked) -> SetReview:
    """Each member that is proposed has a chapter, in which it is compared with what it replaces."""
    seen = _as_last_seen(catalogue, basis_set)
    baselines = {
        member: asked.against or _predecessor(seen, member) if member in basis_set.proposed else None
        for member in basis_set.members
    }
    refs = [ref for member, before in baselines.items() for ref in rated_refs(catalogue, [member], before)]
    terms, in_files = _terms(catalogue, refs, basis_set.effective.year, asked)
    terms = terms.covering(catalogue, refs)
    chapters: list[Review] = []
    first_with_source: dict[str, str] = {}
    for member in basis_set.proposed:
        origin = member.ref if member.retires else unfolded(catalogue, member.ref)[0]
        baseline = None if baselines[member] == member.ref else baselines[member]
        shown_under = first_with_source.get(origin)
        chapters.append(gather(catalogue, seen, [member], baseline, terms, source_under=shown_under))
        first_with_source.setdefault(origin, member.ref)
    rated = [member for member in basis_set.members if not member.retires]
    return SetReview(
        vars(set_record(catalogue, basis_set)),
        chapters,
        [terms.column(catalogue, member.ref) for member in rated],
        terms.valued_at,
        report_findings.of_set(catalogue, seen, basis_set, in_files),
        any(member.simulated for member in rated) or any(chapter.simulated for chapter in chapters),
        catalogue.session.now(),
        None if seen is catalogue else seen.session.now(),
    )


def _as_last_seen(catalogue: Catalogue, basis_set: BasisSet) -> Catalogue:
    """The record just before a set was decided or superseded."""
    if basis_set.status == "proposed":
        return catalogue
    if basis_set.status == "superseded":
        successor = catalogue.basis_set(f"{basis_set.name}@{basis_set.version + 1}")
        return catalogue.before(successor.event_id)
    return catalogue.before(basis_set.events[-1].event_id)
