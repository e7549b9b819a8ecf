"""One run of a job: refresh the data, draft, compare, propose and write the review page.

Each stage is a transaction that finds its work done if it is repeated, so a run that was killed is simply
run again.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import chain, product
from pathlib import Path

from sqlalchemy import Connection

from mortdb._formatting import size_of, stated_percent
from mortdb.actuarial.annuities.comparison import shared_sexes
from mortdb.actuarial.findings import Finding
from mortdb.actuarial.recipes.recipe import parse_recipe
from mortdb.actuarial.settings import read_settings
from mortdb.errors import InputError, RefusedError, at
from mortdb.services.approval.basis_sets import Checks, record_set_proposal, set_findings
from mortdb.services.approval.decisions import record_proposal, record_withdrawal
from mortdb.services.approval.proposals import checks_of, proposal_findings, waiting_set
from mortdb.services.bases.building import Prepared, compute, prepare, store_version
from mortdb.services.bases.rebuilding import left_behind, rebuild_versions
from mortdb.services.catalogue import Catalogue
from mortdb.services.comparison.valuation import valuation
from mortdb.services.data.findings import blocking_faults
from mortdb.services.jobs.fresh_data import refresh
from mortdb.services.jobs.job_options import JobOptions
from mortdb.services.jobs.schedule import effective_date
from mortdb.services.session import Session
from mortdb.storage import decisions, jobs, sets, versions
from mortdb.storage.hashes import key
from mortdb.storage.jobs import Job
from mortdb.storage.journal import Journal
from mortdb.storage.sets import BasisSet
from mortdb.storage.versions import Version


@dataclass(frozen=True)
class Refit:
    """`outcome` is proposed, drafted (not worth proposing), blocked, unchanged or failed."""

    outcome: str
    message: str
    input_key: str | None = None
    version: Version | None = None
    review_page: str | None = None


def refit(session: Session, job: Job) -> Refit:
    definition = job.definition
    recipe, options = parse_recipe(definition.recipe), read_settings(JobOptions, definition.options)
    refresh(session, recipe, options)
    prepared = prepare(session, recipe, Path(options.recipe_folder))
    inputs = key([prepared.input_key, definition.basis, options.threshold])
    with session.db.read() as connection:
        success = jobs.last_run(connection, definition.name, skipping=("failed",))
    if success and success.input_key == inputs:
        return Refit("unchanged", "The inputs are those of the last success.", inputs)
    effective = effective_date(options.effective, session.today())
    return replace(_Run(session, job, options, prepared, effective).finish(), input_key=inputs)


@dataclass(frozen=True)
class _Run:
    """What is left to do once the inputs are pinned, and differ from last time's."""

    session: Session
    job: Job
    options: JobOptions
    prepared: Prepared
    effective: date

    def finish(self) -> Refit:
        from mortdb.services.review.report import report

        pages, version = _folder(self.options.pages), self._draft()
        with self.session.db.read() as connection:
            if settled := self._settled(connection, version):
                return settled
            history = decisions.history(connection, version.basis)
            waiting = [older.ref for older in self._older_proposals(connection, version)]
        begun = [row for start, row in decisions.approvals(history) if start <= self.effective]
        against = begun[-1].ref if begun and not begun[-1].retires else None
        size = None if against is None else self._size_of_change(against, version.ref)

        if decisions.status(history, version) == "proposed":
            result = self._propose(version)  # by a run that was cut short
        elif blocks := self._blocks(against):
            result = _held_back("blocked", version, " ".join(blocks), waiting)
        elif begun and not against:
            result = _held_back("drafted", version, f"{version.basis} is retired.", waiting)
        elif size is not None and size < self.options.threshold:
            limit = stated_percent(self.options.threshold)
            why = f"The change is {size_of(size)}, below the threshold of {limit}."
            result = _held_back("drafted", version, why, waiting)
        else:
            result = self._propose(version)
        page = pages / f"{version.basis}-{version.version}.html"
        with at(f"{result.message} Its review page was not written"):
            if basis_set := waiting_set(Catalogue(self.session), version):
                page = pages / f"set-{basis_set.name}-{basis_set.version}.html"
                report(self.session, basis_set.ref, as_set=True, output=page)
            else:
                report(self.session, version.ref, against=None if size is None else against, output=page)
        return replace(result, review_page=str(page))

    def _draft(self) -> Version:
        with self.session.db.read() as connection:
            if earlier := self._earlier(connection):
                return earlier
        built = compute(self.session, self.prepared)
        with self.session.db.write() as journal:
            return self._earlier(journal.connection) or store_version(
                journal, self.job.definition.basis, self.prepared, built, job_id=self.job.event_id
            )

    def _own_versions(self, connection: Connection) -> list[Version]:
        ids = jobs.definition_ids(connection, self.job.definition.name)
        return [v for v in versions.find(connection, basis=self.job.definition.basis) if v.job_id in ids]

    def _older_proposals(self, connection: Connection, version: Version) -> list[Version]:
        history = decisions.history(connection, version.basis)
        drafted = self._own_versions(connection)
        return [v for v in drafted if v != version and decisions.status(history, v) == "proposed"]

    def _earlier(self, connection: Connection) -> Version | None:
        """A version with these inputs that makes another needless.

        It is proposed, rejected, in force or to come, or else the job's newest. Somebody's own draft is not
        the job's to propose.
        """
        basis = self.job.definition.basis
        history = decisions.history(connection, basis)
        ruling = decisions.in_force(history, self.effective).values()
        coming = [row for start, row in decisions.approvals(history) if start > self.effective]
        judged = [
            row for row in decisions.latest(history).values() if row.decision in ("proposed", "rejected")
        ]
        series = versions.find(connection, basis=basis)
        candidates = [series[row.version - 1] for row in (*ruling, *coming, *judged)]
        candidates += self._own_versions(connection)[-1:]
        return next((version for version in candidates if self.prepared.matches(connection, version)), None)

    def _settled(self, connection: Connection, version: Version) -> Refit | None:
        """The outcome where there is nothing to do for a version, not even to report the job's proposal."""
        status = decisions.read_status(connection, version)
        last = jobs.last_run(connection, self.job.definition.name, skipping=("unchanged", "failed"))
        reported = last is not None and (last.outcome, last.version_id) == ("proposed", version.event_id)
        if status == "draft" or (
            status == "proposed" and not reported and version in self._own_versions(connection)
        ):
            return None
        waiting = _still_waiting([older.ref for older in self._older_proposals(connection, version)])
        return Refit(
            "unchanged", f"{version.ref} has these inputs, and is {status}.{waiting}", version=version
        )

    def _blocks(self, against: str | None) -> list[str]:
        catalogue, recipe = self.prepared.catalogue, self.prepared.recipe
        blocks = blocking_faults(catalogue, recipe)
        # An old file put back in the folder would otherwise be proposed as news.
        before = catalogue.recipe(against).references()[0] if against else []
        for old, new in product(
            map(catalogue.dataset, before), map(catalogue.dataset, recipe.references()[0])
        ):
            if old.name == new.name and old.version < new.version and new.last_year < old.last_year:
                blocks.append(
                    f"{new.ref} ends in {new.last_year}, but {against} has data to {old.last_year}."
                )
        return blocks

    def _size_of_change(self, first: str, second: str) -> float | None:
        """The measure of `diff --fail-above`. None where the two share no sex, and so cannot be compared."""
        a, b = map(self.prepared.catalogue.surface, (first, second))
        if not shared_sexes(a, b):
            return None
        terms = valuation(self.session, a, b)
        return terms.largest_change(terms.parts(a), terms.parts(b))

    def _propose(self, version: Version) -> Refit:
        """Propose the version and withdraw the job's older proposals, in one transaction."""
        catalogue = Catalogue(self.session)
        members, checks = [version], {}
        if catalogue.status(version) == "draft":
            members += self._dependants(catalogue, version)
            checks = {member: checks_of(catalogue, member, self.effective) for member in members}
        with self.session.db.write() as journal:
            connection = journal.connection
            # A person, or another job with the same recipe, may have been first.
            if settled := self._settled(connection, self._earlier(connection) or version):
                return settled
            if decisions.read_status(connection, version) == "draft":
                self._withdraw_older(journal, version)
                self._record(journal, members, checks)
            waiting = _still_waiting([older.ref for older in self._older_proposals(connection, version)])
            message = _proposal_message(catalogue.within(connection), version, waiting)
        return Refit("proposed", message, version=version)

    def _dependants(self, catalogue: Catalogue, version: Version) -> list[Version]:
        """Drafts of the bases in force that the version would leave stale, where the job is to make them."""
        if not self.options.with_dependants:
            return []
        originals = left_behind(catalogue, version, self.effective)
        rebuilt = rebuild_versions(catalogue, originals, [version], self.job.event_id)
        return [result.version for result in rebuilt if result.version != result.original]

    def _withdraw_older(self, journal: Journal, version: Version) -> None:
        """A proposal that a person has taken into a set with their own drafts is left to them."""
        name, catalogue = self.job.definition.name, Catalogue(self.session, journal.connection)
        reason = f"Job {name} replaced it with {version.ref}."
        for older in self._older_proposals(journal.connection, version):
            basis_set = waiting_set(catalogue, older)
            if basis_set is None:
                record_withdrawal(self.session, journal, older.ref, reason)
            elif self._is_the_jobs(journal.connection, basis_set):
                sets.decide(journal, basis_set, "withdrawn", reason)

    def _is_the_jobs(self, connection: Connection, basis_set: BasisSet) -> bool:
        name = self.job.definition.name
        ids = jobs.definition_ids(connection, name)
        return basis_set.name == name and all(member.job_id in ids for member in basis_set.proposed)

    def _record(self, journal: Journal, members: list[Version], checks: Checks) -> None:
        name = self.job.definition.name
        inputs = ", ".join(chain(*self.prepared.recipe.references())) or "its file"
        terms = self.effective, f"Refit by job {name} on {inputs}."
        if len(members) == 1:
            record_proposal(
                self.session, journal, members[0].ref, *terms, checks[members[0]], _for_the_message
            )
            return
        for earlier in sets.find(journal.connection, name):
            if earlier.status == "proposed":
                raise RefusedError(
                    f"The set {earlier.ref}, which {earlier.events[0].actor} proposed, still waits, and the "
                    "job's set would supersede it. Have it approved, rejected or withdrawn."
                )
        record_set_proposal(self.session, journal, name, members, *terms, checks, _for_the_message)


def _for_the_message(findings: Sequence[Finding]) -> None:
    """A job does not tell its findings, since they go into the message that is printed, stored and posted."""


def _proposal_message(catalogue: Catalogue, version: Version, waiting: str) -> str:
    proposal = decisions.latest(catalogue.history(version.basis))[version.event_id]
    company, findings = "", proposal_findings(catalogue, proposal)
    if basis_set := waiting_set(catalogue, version):
        others = ", ".join(member.ref for member in basis_set.members if member != version)
        company, findings = f" with {others} as the set {basis_set.ref}", set_findings(catalogue, basis_set)
        waiting += _left_out(catalogue, basis_set)
    headline = (
        f"{version.ref} is proposed{company}, effective {proposal.effective}. {proposal.impact}{waiting}"
    )
    return " ".join([headline, *map(str, findings)])


def _left_out(catalogue: Catalogue, basis_set: BasisSet) -> str:
    """A set is exported by its name, so a basis that its next version lacks is no longer handed over."""
    approved = [earlier for earlier in catalogue.sets(basis_set.name) if earlier.status == "approved"]
    if not approved:
        return ""
    bases = {member.basis for member in basis_set.members}
    lacking = ", ".join(member.basis for member in approved[-1].members if member.basis not in bases)
    return f" Unlike {approved[-1].ref}, the set does not hold {lacking}." if lacking else ""


def _held_back(outcome: str, version: Version, why: str, waiting: list[str]) -> Refit:
    return Refit(outcome, f"{version.ref} is not proposed. {why}{_still_waiting(waiting)}", version=version)


def _still_waiting(refs: list[str]) -> str:
    return "".join(f" {ref}, from earlier inputs, still awaits approval." for ref in refs)


def _folder(path: str) -> Path:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"The folder {path} cannot be made: {error.strerror}. Change the job's --pages."
        ) from None
    return Path(path)
