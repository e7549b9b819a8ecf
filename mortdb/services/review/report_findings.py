"""The findings that lead a review page: what `approve` says, or said when it decided."""

from collections.abc import Mapping, Sequence
from datetime import date

from mortdb.actuarial.findings import Finding
from mortdb.reports.review_content import Doubts
from mortdb.services.approval import proposals
from mortdb.services.approval.basis_sets import findings_on_whole
from mortdb.services.approval.contributors import contributor_table, contributors_to, own_input_findings
from mortdb.services.bases.dependencies import left_stale
from mortdb.services.catalogue import Catalogue
from mortdb.services.results import merged_findings
from mortdb.storage import decisions
from mortdb.storage.sets import BasisSet
from mortdb.storage.versions import Version

ByRef = Mapping[str, Sequence[Finding]]


def of_versions(catalogue: Catalogue, shown: Sequence[Version], in_files: Sequence[Finding]) -> Doubts:
    """Each version's as of its own decision. `in_files` are those of the portfolio and the curve."""
    said: dict[str, list[Finding]] = {}
    unstored: dict[str, list[Finding]] = {}
    of_change: list[Finding] = []
    for version in shown:
        seen = proposals.as_decided(catalogue, version)
        history = seen.history(version.basis)
        proposal = decisions.last_proposal(history, version)
        effective = proposals.effective_of(proposal) if proposal else seen.session.today()
        together: Sequence[Version] = [version]
        if basis_set := proposals.waiting_set(seen, version):
            together = basis_set.proposed
        elif decisions.status(history, version) == "published":
            together = []
        said[version.ref], unstored[version.ref] = _of_version(seen, version, together, effective)
        of_change += left_stale(seen, together, effective)
        of_change += _own_inputs(catalogue, [version])
    return _doubts(catalogue, shown, said, unstored, [*of_change, *in_files])


def of_set(catalogue: Catalogue, seen: Catalogue, basis_set: BasisSet, in_files: Sequence[Finding]) -> Doubts:
    proposed, effective = basis_set.proposed, basis_set.effective
    said: dict[str, list[Finding]] = {}
    unstored: dict[str, list[Finding]] = {}
    for member in basis_set.members:
        if member in proposed:
            said[member.ref], unstored[member.ref] = _of_version(seen, member, proposed, effective)
        else:
            said[member.ref] = proposals.findings_with(seen, member, proposed, effective)
    of_change = [
        *findings_on_whole(seen, basis_set.members, proposed, effective),
        *(_own_inputs(catalogue, proposed) if basis_set.status == "approved" else ()),
    ]
    return _doubts(catalogue, proposed, said, unstored, [*of_change, *in_files])


def _of_version(
    seen: Catalogue, version: Version, together: Sequence[Version], effective: date
) -> tuple[list[Finding], list[Finding]]:
    """Its findings, and apart from them those that the checks give but its proposal does not hold."""
    checks = proposals.checks_of(seen, version, effective)
    on_inputs = proposals.findings_with(seen, version, together, effective)
    proposal = seen.last_proposal(version)
    if proposal is None:
        return [*checks, *on_inputs], []
    stored = proposals.standing_checks(seen, proposal, ())
    standing = proposals.standing_checks(seen, proposal, checks)
    return [*stored, *on_inputs], [finding for finding in standing if finding not in stored]


def _own_inputs(catalogue: Catalogue, approved: Sequence[Version]) -> list[Finding]:
    """For versions that one person approved together. There are none while the approver is unknown."""
    for version in approved:
        last = decisions.latest(catalogue.history(version.basis)).get(version.event_id)
        if last and last.decision == "approved":
            return own_input_findings(contributors_to(catalogue, approved), last.actor)
    return []


def _doubts(
    catalogue: Catalogue, shown: Sequence[Version], said: ByRef, unstored: ByRef, others: Sequence[Finding]
) -> Doubts:
    def once(by_ref: ByRef) -> list[Finding]:
        if len(said) > 1:
            return merged_findings(by_ref)
        return [finding for findings in by_ref.values() for finding in findings]

    findings = list(dict.fromkeys([*once(said), *others]))
    return Doubts(findings, once(unstored), contributor_table(contributors_to(catalogue, shown)))
