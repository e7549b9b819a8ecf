"""Gathering what the review page shows of each version."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace

from mortdb.actuarial.annuities.comparison import shared_sexes
from mortdb.actuarial.models.kalman.judgement import has_long_term_rate
from mortdb.actuarial.recipes.given import nearest_notes
from mortdb.actuarial.recipes.recipe import FileSource, ModelSource
from mortdb.actuarial.tables.rates import grid_of
from mortdb.errors import InputError, at
from mortdb.reports.review_content import Doubts, Review, ShownVersion, Subject, ValuedAt
from mortdb.services.approval.history import version_record
from mortdb.services.catalogue import Catalogue
from mortdb.services.comparison.diff import compare_versions
from mortdb.services.comparison.valuation import Valuation
from mortdb.services.data.findings import flow_findings
from mortdb.services.experience.monitoring import watch
from mortdb.services.review.report_evidence import deaths, projection
from mortdb.services.review.report_steps import rate_judgement, shown_steps
from mortdb.services.selection import unfolded
from mortdb.storage import decisions
from mortdb.storage.versions import Version


@dataclass(frozen=True)
class PageTerms:
    """How a page values its versions. `usual_year` is None where the user gave a date."""

    valuation: Valuation
    capital: float
    portfolio: str | None
    data: str | None
    usual_year: int | None
    has_age: bool

    def covering(self, catalogue: Catalogue, refs: Iterable[str]) -> "PageTerms":
        """An age or year that was not given becomes one that all these versions cover."""
        age, year = self.valuation.age, self.usual_year
        for rates in (grid_of(catalogue.surface(ref)) for ref in refs):
            if not self.has_age:
                age = max(age, rates.ages.start)
            if year is not None and not rates.timeless:
                year = max(year, rates.years.start)
        valuation = replace(self.valuation, age=age, year=year or self.valuation.year)
        return replace(self, valuation=valuation, usual_year=year)

    @property
    def valued_at(self) -> ValuedAt:
        terms = self.valuation
        liability = terms.terms if self.portfolio else None
        return ValuedAt(
            terms.age, terms.year, terms.annuity, terms.interest, self.capital, self.portfolio, liability
        )

    def column(self, catalogue: Catalogue, ref: str) -> ShownVersion:
        terms, surface = self.valuation, catalogue.surface(ref)
        born = {terms.year - terms.age, *(group.birth_year for group in terms.portfolio or ())}
        origin, recipe = unfolded(catalogue, ref)
        content = recipe.source.content if isinstance(recipe.source, FileSource) else None
        notes = nearest_notes(content, sorted(born)) if content else ()
        with at(ref):
            # Refuses, in this version's name, an age or a date that it does not cover.
            grid_of(surface).period(terms.year, terms.age)
            liability = None if terms.portfolio is None else terms.value(surface)
        return ShownVersion(ref, surface, liability, [f"{origin}: {note}" for note in notes])


def rated_refs(catalogue: Catalogue, shown: Sequence[Version], baseline: str | None) -> list[str]:
    """The baseline and the versions that have rates. A retirement alone takes its basis's last."""
    refs = [*filter(None, [baseline]), *(version.ref for version in shown if not version.retires)]
    if not refs:
        earlier = catalogue.versions(shown[0].basis)[: shown[0].version]
        refs = [version.ref for version in earlier if not version.retires][-1:]
    if not refs:
        raise InputError(f"{shown[0].basis} has no version with rates. Name another basis.")
    return list(dict.fromkeys(refs))


def gather(
    catalogue: Catalogue,
    seen: Catalogue,
    shown: Sequence[Version],
    baseline: str | None,
    terms: PageTerms,
    doubts: Doubts | None = None,
    source_under: str | None = None,
) -> Review:
    """`seen` is the record as the approver had it, which decides what a bare name and today mean.

    `source_under` is the member of a set whose chapter already has the evidence on the same source.
    """
    refs = rated_refs(catalogue, shown, baseline)
    terms = terms.covering(catalogue, refs)
    columns = [terms.column(catalogue, ref) for ref in refs]
    subjects = [_subject(catalogue, seen, version, baseline, terms, source_under) for version in shown]
    compared = deaths(catalogue if terms.data else seen, subjects, columns, terms.data)
    simulated = [catalogue.version(ref).simulated for ref in refs]
    if compared.data:
        simulated.append(catalogue.dataset(compared.data).simulated)
    return Review(
        subjects,
        baseline,
        columns,
        terms.valued_at,
        projection(catalogue, subjects, columns, terms.valuation, with_fan=source_under is None),
        compared,
        any(simulated),
        catalogue.session.now(),
        doubts,
        None if seen is catalogue else seen.session.now(),
        source_under,
    )


def _subject(
    catalogue: Catalogue,
    seen: Catalogue,
    version: Version,
    baseline: str | None,
    terms: PageTerms,
    source_under: str | None,
) -> Subject:
    ref, history = version.ref, catalogue.history(version.basis)
    subject = Subject(ref, version_record(catalogue, ref))
    if proposal := decisions.last_proposal(history, version):
        since = decisions.approved_since(history, proposal)
        overtaken_by = since.ref if since and subject.record["status"] == "proposed" else None
        replaces = decisions.replaced_by(history, proposal)
        subject = replace(subject, replaces=replaces, overtaken_by=overtaken_by, in_set=proposal.set_ref)
    if version.retires:
        return subject
    sexes = shared_sexes(catalogue.surface(baseline), catalogue.surface(ref)) if baseline else []
    if baseline and baseline != ref and sexes:
        valuation = replace(terms.valuation, sexes=sexes)
        diff = compare_versions(catalogue, baseline, ref, valuation, terms.capital)
        subject = replace(subject, diff=vars(diff))
    origin, recipe = unfolded(catalogue, ref)
    fitted = catalogue.fitted(origin)
    if fitted and has_long_term_rate(fitted) and not source_under:
        valuation = replace(terms.valuation, sexes=sexes or sorted(catalogue.surface(ref)))
        subject = replace(subject, judgement=rate_judgement(catalogue, ref, fitted, valuation))
    return replace(
        subject,
        origin=origin,
        fitted=fitted,
        window=recipe.source.window if isinstance(recipe.source, ModelSource) else None,
        steps=[step.name for step in recipe.steps],
        shown=shown_steps(catalogue, ref, source_under),
        flows=[] if source_under else flow_findings(catalogue, recipe),
        watches=[asdict(limit) for limit in watch(seen, ref)],
    )
