"""What an auditor would ask for and not find. A published basis is not the company's to justify."""

from collections.abc import Iterator

from mortdb.reports.dossier_content import BasisEntry, DatasetEntry, SetEntry, Shortfall
from mortdb.services.bases.dependencies import Dependencies
from mortdb.services.catalogue import Catalogue
from mortdb.services.experience.monitoring import watch
from mortdb.services.review.dossier_entries import on_the_day, year_start
from mortdb.storage.decisions import DecisionRow

_WATCH_KINDS = {"breached": "outside-limits", "overdue": "review-overdue", "unchecked": "not-monitored"}


def basis_shortfalls(known: Catalogue, approval: DecisionRow, basis: BasisEntry) -> Iterator[Shortfall]:
    if basis.published:
        return
    on = known.session.today()
    if "justification" not in basis.record["notes"].column("kind"):
        yield Shortfall(
            basis.ref, "no-justification", "No note says why these assumptions suit the business."
        )
    if lacking := _lacking_experience(known, basis):
        yield Shortfall(basis.ref, "no-experience", lacking)
    for limit in watch(on_the_day(known, approval), basis.ref):
        if limit.state != "ok":
            yield Shortfall(basis.ref, _WATCH_KINDS[limit.state], limit.detail)
    for reliance in Dependencies(known).reliances(known.version(basis.ref), on):
        rests_on, successor = f"It rests on {reliance.input.ref}", reliance.successor
        if successor is None:
            yield Shortfall(basis.ref, "input-not-approved", f"{rests_on}, which nobody has approved.")
        elif reliance.stale and successor.effective and successor.effective <= on:
            message = f"{rests_on}, which {successor.ref} followed on {successor.effective}."
            yield Shortfall(basis.ref, "stale", f"{message} No approver has said that it is meant to stay.")
    approved_on = approval.recorded_at.date()
    if approved_on > on:
        message = f"It was approved only on {approved_on}, with effect from {basis.effective}."
        yield Shortfall(basis.ref, "approved-later", message)


def _lacking_experience(known: Catalogue, basis: BasisEntry) -> str | None:
    """A comparison is made when a version is approved, and again whenever the deaths it follows come in."""
    deaths, start = basis.deaths, year_start(known.session.today())
    if deaths is None:
        return "It has no comparison with experience: its recipe names no deaths that its rates cover."
    compared_on = max(deaths.imported_at, basis.approval.recorded_at).date()
    last_year = deaths.total.years[-1]
    if last_year < start.year - 1:
        return f"Its experience is old: the deaths compared with it end in {last_year}, in {deaths.data}."
    if compared_on < start:
        return f"It was last compared with experience on {compared_on}, and no deaths have come in since."
    return None


def set_shortfalls(basis_set: SetEntry) -> Iterator[Shortfall]:
    for member, ruling in basis_set.members.items():
        if ruling != member:
            fate = f"{ruling} is in force in its place" if ruling else "its basis has been retired"
            yield Shortfall(basis_set.ref, "set-broken", f"{member} was approved with it, but {fate}.")


def dataset_shortfalls(dataset: DatasetEntry) -> Iterator[Shortfall]:
    if not dataset.files:
        yield Shortfall(dataset.ref, "no-source-file", "No source file is on record for it.")
