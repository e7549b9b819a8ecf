"""The auditor's dossier: a folder of what was in force on a date, which needs no server and no mortdb."""

import csv
import hashlib
import io
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from typing import Generic

from mortdb import __version__, _formatting
from mortdb._rows import Rows, TableT
from mortdb.actuarial.findings import Finding
from mortdb.errors import FitError, InputError, NotFoundError
from mortdb.formats.folders import require_room, write_folder
from mortdb.formats.output import as_text
from mortdb.formats.recipe_file import write_recipe
from mortdb.formats.source import user_path
from mortdb.reports.dossier_content import BasisEntry, DossierContent, SetEntry, Shortfall
from mortdb.services.admin.verify import verify
from mortdb.services.approval.proposals import proposal_findings
from mortdb.services.arguments import day, moment
from mortdb.services.bases.checking import findings_of
from mortdb.services.bases.export import rates_file
from mortdb.services.catalogue import Catalogue
from mortdb.services.review import dossier_entries as entries
from mortdb.services.review.dossier_shortfalls import basis_shortfalls, dataset_shortfalls, set_shortfalls
from mortdb.services.review.report import page_of
from mortdb.services.session import Session
from mortdb.storage import audit, decisions, versions
from mortdb.storage.decisions import DecisionRow
from mortdb.storage.sets import BasisSet
from mortdb.storage.versions import Version

_KIND = "dossier"


@dataclass(frozen=True)
class Dossier(Generic[TableT]):
    """A dossier that has been written. `ok` and `head` are those of `verify`, and the index has its findings.

    `bases` has the company's own first. `missing` is what an auditor would ask for and not find.
    """

    path: str
    on: date
    known_at: datetime
    ok: bool
    head: str
    manifest_sha256: str
    bases: TableT
    sets: TableT
    missing: TableT


def dossier(
    session: Session,
    *,
    output: str | os.PathLike[str],
    on: date | str | None = None,
    known_at: datetime | date | str | None = None,
) -> Dossier[Rows]:
    """Write the auditor's folder of the bases and sets in force on a date, as known at a moment.

    The defaults are today and now. The folder must be new or empty. It is written even if `verify` fails.
    """
    on = session.today() if on is None else day(on, "--on")
    asked = None if known_at is None else moment(known_at, "--known-at")
    _require_empty(output)
    known, known_at = _record_for(session, on, asked)
    # After the record was pinned, so that the head covers every event that is read.
    verification = verify(session)
    with known.reading() as connection:
        folder = _Folder(known.within(connection))
        folder.gather(session)
    datasets = entries.dataset_entries(known, folder.bases)
    content = DossierContent(
        on=on,
        year_start=entries.year_start(on),
        known_at=known_at,
        last_event=known.last_event or 0,
        written=session.now(),
        bases=folder.bases,
        sets=folder.sets,
        changes=entries.year_changes(known),
        datasets=datasets,
        missing=[*folder.missing, *(gap for dataset in datasets for gap in dataset_shortfalls(dataset))],
        verification=vars(verification),
        on_postgresql=session.db.dialect == "postgresql",
    )
    if content.simulated:
        session.tell_once("simulated", "The dossier rests on simulated data.")
    bases = _basis_table(content.bases)
    checksum = _write(output, content, {**folder.files, "in-force.csv": _csv(bases)})
    missing = Rows(("subject", "kind", "message"), [(s.subject, s.kind, s.message) for s in content.missing])
    checked = verification.ok, verification.head
    return Dossier(
        os.fspath(output), on, known_at, *checked, checksum, bases, _set_table(folder.sets), missing
    )


def _require_empty(output: str | os.PathLike[str]) -> None:
    """An older dossier may be the one that the auditor has, so not even that is replaced."""
    if os.path.isdir(user_path(output)) and _holds_anything(output):
        raise InputError(f"{output} is not empty, and a dossier replaces nothing. Name a new folder.")
    require_room(output, _KIND)


def _holds_anything(folder: str | os.PathLike[str]) -> bool:
    try:
        return any(user_path(folder).iterdir())
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}. Name a new folder.") from None


def _record_for(session: Session, on: date, asked: datetime | None) -> tuple[Catalogue, datetime]:
    """The record as known, with its clock at the end of the dossier's date; and when it was known."""
    with session.db.read() as connection:
        if not audit.last_event(connection):
            raise InputError(
                "The record is empty, so there is nothing to put in a dossier. Run `mortdb init`."
            )
        last_event = audit.last_event(connection, asked)
        if not last_event:
            _, began = audit.author(connection, 1)
            raise InputError(
                f"Nothing was known at {_formatting.moment(asked or began)}: the record begins at "
                f"{_formatting.moment(began)}. Give a later --known-at, or leave it out."
            )
    known = Catalogue(session).as_of(last_event)
    known_at = max(session.now(), known.session.now())
    # What the pages' own steps would say is on the pages.
    known.session = replace(session.afresh().silent(), now=lambda: entries.end_of(on))
    return known, min(known_at, asked or known_at)


@dataclass
class _Folder:
    """The entries and their files, as they are gathered."""

    known: Catalogue
    files: dict[str, bytes] = field(default_factory=dict)
    bases: list[BasisEntry] = field(default_factory=list)
    sets: list[SetEntry] = field(default_factory=list)
    missing: list[Shortfall] = field(default_factory=list)

    def gather(self, session: Session) -> None:
        ruling = decisions.in_force(self.known.history(), self.known.session.today())
        basis_sets = entries.sets_in_force(self.known, ruling)
        set_folders = entries.folder_names("sets", (basis_set.ref for basis_set in basis_sets))
        for basis_set in basis_sets:
            page, _ = self._add_review_page(
                basis_set, basis_set.events[-1].event_id, set_folders[basis_set.ref]
            )
            self.sets.append(entries.set_entry(self.known, basis_set, ruling, page))
            self.missing += set_shortfalls(self.sets[-1])
        approvals = sorted(ruling.values(), key=lambda row: row.decision == "published")
        folders = entries.folder_names("bases", (row.ref for row in approvals))
        for done, approval in enumerate(approvals, 1):
            self._add_basis(approval, folders[approval.ref])
            session.progress("Dossier", done, len(approvals))

    def _add_basis(self, approval: DecisionRow, folder: str) -> None:
        version = self.known.version(approval.ref)
        page, findings = self._as_approved(approval, version, folder)
        basis = entries.basis_entry(self.known, approval, folder, page, findings)
        self.bases.append(basis)
        self.missing += basis_shortfalls(self.known, approval, basis)
        self.files |= {f"{folder}/{name}": data for name, data in _basis_files(self.known, version, basis)}

    def _as_approved(
        self, approval: DecisionRow, version: Version, folder: str
    ) -> tuple[str | None, Sequence[Finding]]:
        """The path of the page that the approver saw, and the version's findings then."""
        proposal = self.known.last_proposal(version)
        if proposal is None:
            return None, findings_of(self.known, version.ref)
        set_page = next((s.review_page for s in self.sets if s.ref == approval.set_ref), None)
        if set_page:
            return set_page, proposal_findings(self.known, proposal)
        page, findings = self._add_review_page(version, approval.event_id, folder)
        return page, findings if page else proposal_findings(self.known, proposal)

    def _add_review_page(
        self, subject: Version | BasisSet, approval_id: int, folder: str
    ) -> tuple[str | None, Sequence[Finding]]:
        try:
            page = page_of(self.known.as_of(approval_id), subject)
        except (InputError, NotFoundError, FitError) as error:
            self.missing.append(Shortfall(subject.ref, "no-review-page", f"It cannot be drawn. {error}"))
            return None, ()
        path = f"{folder}/review.html"
        self.files[path] = page.html
        return path, page.findings


def _basis_files(known: Catalogue, version: Version, basis: BasisEntry) -> Iterator[tuple[str, bytes]]:
    # A published basis is in every dossier, and as a grid it takes a seventh of the room.
    as_grid = basis.published and not version.timeless
    yield "rates.csv", rates_file(known, version.ref, layout="grid" if as_grid else "long")
    yield "recipe.toml", write_recipe(known.recipe(version.ref).plain()).encode()
    if basis.parameters.rows:
        yield "parameters.csv", _csv(basis.parameters)
    with known.reading() as connection:
        divisors = versions.load_divisors(connection, version.event_id)
    if divisors.rows:
        yield "divisors.csv", _csv(divisors)


def _basis_table(bases: Sequence[BasisEntry]) -> Rows:
    columns = ("basis", "version", "status", "effective", "decided_by", "decided_at", "decision_reason")
    rows = [
        (
            *(basis.record[name] for name in ("basis", "version", "status")),
            basis.effective,
            basis.approval.actor,
            basis.approval.recorded_at,
            basis.approval.reason,
            basis.set_ref,
            *(basis.record[name] for name in ("simulated", "fingerprint")),
            basis.folder,
        )
        for basis in bases
    ]
    return Rows((*columns, "set", "simulated", "fingerprint", "folder"), rows)


def _set_table(sets: Sequence[SetEntry]) -> Rows:
    rows = [
        (s.ref, s.effective, s.approval.actor, s.approval.recorded_at, ", ".join(s.members)) for s in sets
    ]
    return Rows(("set", "effective", "decided_by", "decided_at", "members"), rows)


def _csv(table: Rows) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(table.columns)
    writer.writerows([as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in table.rows)
    # Without the byte-order mark, Excel reads the file in the computer's own code page.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")


def _write(output: str | os.PathLike[str], content: DossierContent, files: dict[str, bytes]) -> str:
    """Add the pages and the checksums, and write it all. Returns the manifest's SHA-256."""
    from mortdb.reports.dossier import dossier_pages

    files = files | dict(dossier_pages(content, files))
    sums = (f"{hashlib.sha256(data).hexdigest()}  {name}\n" for name, data in sorted(files.items()))
    files["SHA256SUMS"] = "".join(sums).encode()
    about = {
        "on": content.on,
        "known_at": content.known_at.isoformat(),
        "last_event": content.last_event,
        "written_at": content.written.isoformat(),
        "software": f"mortdb {__version__}",
        "simulated": content.simulated,
        "verified": content.verification["ok"],
        "head": content.verification["head"],
    }
    rates = {
        f"{basis.folder}/rates.csv": {"ref": basis.ref, "fingerprint": basis.record["fingerprint"]}
        for basis in content.bases
    }
    _require_empty(output)
    return write_folder(output, files, _KIND, about, rates)
