"""`verify --file`: which version an exported file is, and whether its figures are still that version's."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Generic

from mortdb._rows import Rows, TableT
from mortdb.actuarial.terms import spans_text
from mortdb.errors import InputError, NotFoundError
from mortdb.formats.exports.profile import LAW_COLUMNS, Profile, read_profile
from mortdb.formats.folders import MANIFEST, Manifest, read_manifest
from mortdb.formats.rates.read_back import read_back
from mortdb.formats.rates.read_back_rows import ReadBack
from mortdb.formats.source import load, user_path
from mortdb.services.bases.export import PROFILE_FILE
from mortdb.services.bases.file_comparison import Block, Difference, FileComparison, blocks_of
from mortdb.services.bases.laws import VersionLaws, laws_of
from mortdb.services.catalogue import Catalogue
from mortdb.services.session import Session
from mortdb.storage import versions
from mortdb.storage.versions import Version

_MOST_SHOWN = 20
_FILE_FAULTS = {
    "missing": "The manifest lists it, and it is missing.",
    "changed": "Its SHA-256 is not the manifest's.",
    "not listed": "The manifest does not list it.",
}


@dataclass(frozen=True)
class FileVerification(Generic[TableT]):
    """`ref` is the version or set, and None where the file is no version's or could be several.

    `in_force` is whether it is in force today; of a folder, whether every file's version is. `versions` has
    a row for each version that a file is or may be. `differences` has each file's 20 largest.
    """

    file: str
    ok: bool
    ref: str | None
    status: str | None
    in_force: bool | None
    figures: int
    difference_count: int
    summary: str
    versions: TableT
    differences: TableT


@dataclass
class _Outcome:
    """Of one file. `versions` are those that it names or equals."""

    name: str
    versions: list[Version] = field(default_factory=list)
    figures: int = 0
    count: int = 0
    differences: list[Difference] = field(default_factory=list)
    sentences: list[str] = field(default_factory=list)

    def fault(self, place: str, message: str) -> None:
        self.count += 1
        self.differences.append(Difference.at(place, message))


def verify_file(
    session: Session, file: str | os.PathLike[str], *, profile: str | os.PathLike[str] | None = None
) -> FileVerification[Rows]:
    """Compare an exported file with the record, or each file of a folder, given itself or its manifest.

    A file that names no version is compared with every one. Pass the `profile` that it was exported with.
    """
    # Only what is said of the file's own version belongs in the answer.
    catalogue = Catalogue(session.silent())
    layout = None if profile is None else read_profile(profile)
    path = user_path(file)
    if path.is_dir() or path.name == MANIFEST:
        return _verify_folder(catalogue, os.fspath(file), read_manifest(path), layout)
    outcome = _check(catalogue, read_back(load(path), layout))
    result = _result(catalogue, os.fspath(file), [outcome], " ".join(outcome.sentences))
    if len(outcome.versions) != 1:
        states = set(result.versions.column("in_force"))
        return replace(result, in_force=states.pop() if len(states) == 1 else None)
    only = result.versions.records()[0]
    return replace(result, ref=only["ref"], status=only["status"], in_force=only["in_force"])


def _verify_folder(
    catalogue: Catalogue, name: str, manifest: Manifest, profile: Profile | None
) -> FileVerification[Rows]:
    faults = dict(manifest.faults())
    if profile is None and PROFILE_FILE in manifest.files and faults.get(PROFILE_FILE) != "missing":
        profile = read_profile(manifest.folder / PROFILE_FILE)
    tables = {file: entry for file, entry in manifest.files.items() if "fingerprint" in entry}
    outcomes = {file: _Outcome(file) for file in [*tables, *faults, MANIFEST]}
    for file, entry in tables.items():
        if faults.get(file) != "missing":
            outcomes[file] = _check_member(catalogue, manifest.folder, file, entry, profile)
    for file, fault in faults.items():
        outcomes[file].fault("the file", _FILE_FAULTS[fault])
    ref, status, heading = manifest.about.get("set"), None, []
    if ref is not None:
        status = _check_set(catalogue, str(ref), tables, outcomes[MANIFEST])
        heading = [f"{name} is an export of the set {ref} ({status or 'not in this database'})."]
    lines = [*heading, *(" ".join(outcome.sentences) for outcome in outcomes.values())]
    if not faults:
        lines.append("Every file has the SHA-256 that the manifest lists.")
    result = _result(catalogue, name, list(outcomes.values()), "\n".join(filter(None, lines)))
    states = result.versions.column("in_force")
    return replace(result, ref=ref, status=status, in_force=all(states) if states else None)


def _check_member(
    catalogue: Catalogue, folder: Path, name: str, entry: Mapping[str, object], profile: Profile | None
) -> _Outcome:
    try:
        file = read_back(replace(load(folder / name), name=name), profile)
    except InputError as error:
        outcome = _Outcome(name)
        outcome.fault("the file", str(error))
        return outcome
    file.refs.add(str(entry.get("ref")))
    file.fingerprints.add(str(entry["fingerprint"]))
    file.note_heading(str(entry.get("content", "")))
    return _check(catalogue, file)


def _check_set(
    catalogue: Catalogue, ref: str, tables: Mapping[str, Mapping[str, object]], outcome: _Outcome
) -> str | None:
    """The manifest must list just the set's members, each under its own name. Returns the set's status."""
    try:
        basis_set = catalogue.basis_set(ref)
    except (NotFoundError, InputError):
        outcome.fault("set", f"This database has no set {ref}.")
        return None
    members = {member.basis: member.ref for member in basis_set.members if not member.retires}
    listed = {Path(file).stem: entry.get("ref") for file, entry in tables.items()}
    for basis in sorted(members.keys() | listed.keys()):
        if members.get(basis) != listed.get(basis):
            in_set, in_manifest = (refs.get(basis, "nothing") for refs in (members, listed))
            outcome.fault("files", f"For {basis}, {ref} has {in_set} and the manifest has {in_manifest}.")
    return basis_set.status


def _check(catalogue: Catalogue, file: ReadBack) -> _Outcome:
    blocks = blocks_of(file)
    outcome = _Outcome(file.name, figures=sum(len(block.keys) for block in blocks))
    for place, message in file.faults:
        outcome.fault(place, message)
    with catalogue.reading() as connection:
        every = [version for version in versions.find(connection) if not version.retires]
    named = _named(file, every, outcome)
    counts = {version: _comparison(catalogue, file, blocks, version).count() for version in named}
    equal = [version for version in named if not counts[version]]
    if not equal and blocks:
        for version in every:
            if version not in counts:
                counts[version] = _comparison(catalogue, file, blocks, version).count()
        equal = [version for version in every if not counts[version]]
    if not counts:
        return outcome
    # Of versions that are as near, the newest is the likeliest.
    nearest = min(named or counts, key=lambda version: (counts[version], -version.event_id))
    comparison = _comparison(catalogue, file, blocks, nearest)
    missing = list(comparison.missing())
    outcome.count += counts[nearest] + len(missing)
    outcome.differences += [*comparison.differences(_MOST_SHOWN), *missing[:_MOST_SHOWN]]
    is_near = 2 * counts[nearest] < outcome.figures
    outcome.versions = named or equal or ([nearest] if is_near else [])
    if not outcome.count:
        outcome.sentences += _agreeing(catalogue, file, blocks, outcome)
        return outcome
    if named:
        how = "names"
    elif is_near or equal:
        how = "is nearest to"
    else:
        how = "is no version here. It is compared with"
    outcome.sentences.append(f"{file.name} {how} {nearest.ref}, {_standing(catalogue, nearest)}.")
    if counts[nearest]:
        outcome.sentences.append(f"Figures that differ: {counts[nearest]:,} of {outcome.figures:,}.")
        if equal:
            outcome.sentences.append(f"They are those of {' or '.join(v.ref for v in equal)}.")
        else:
            outcome.sentences += _slips(catalogue, file, blocks, named or every)
    if missing:
        outcome.sentences.append(f"Figures that are missing: {len(missing):,}.")
    return outcome


def _named(file: ReadBack, every: Sequence[Version], outcome: _Outcome) -> list[Version]:
    """The versions that the file says it is. A .fac file has letters beyond ASCII as escapes."""
    refs = {_in_ascii(ref) for ref in file.refs}
    if len(refs) > 1 or len(file.fingerprints) > 1:
        claims = sorted(file.refs) if len(refs) > 1 else sorted(file.fingerprints)
        outcome.fault("the file", f"It names more than one version: {', '.join(claims[:3])}.")
    by_ref = [version for version in every if _in_ascii(version.ref) in refs]
    by_fingerprint = [version for version in every if version.fingerprint in file.fingerprints]
    if both := [version for version in by_ref if version in by_fingerprint]:
        return both
    if by_ref and file.fingerprints:
        outcome.fault("the file", f"Its fingerprint is not that of {by_ref[0].ref} in this database.")
    elif refs and not by_ref:
        outcome.fault("the file", f"It names {min(file.refs)}, which this database does not have.")
    elif file.fingerprints and not by_fingerprint:
        outcome.fault("the file", "No version in this database has its fingerprint.")
    return by_ref or by_fingerprint


def _in_ascii(text: str) -> str:
    return text.strip('"').encode("ascii", "backslashreplace").decode()


def _comparison(
    catalogue: Catalogue, file: ReadBack, blocks: Sequence[Block], version: Version
) -> FileComparison:
    # A catalogue of its own, so that a search through every version does not keep them all in memory.
    passing = Catalogue(catalogue.session)
    has_laws = any(block.measure in LAW_COLUMNS for block in blocks)
    laws = laws_of(passing, version.ref) if has_laws else VersionLaws({}, ())
    return FileComparison(file, blocks, passing.surface(version.ref), laws)


def _slips(
    catalogue: Catalogue, file: ReadBack, blocks: Sequence[Block], among: Sequence[Version]
) -> list[str]:
    for version in reversed(among):
        if slip := _comparison(catalogue, file, blocks, version).explanation():
            return [f"Beside {version.ref}: {slip[0].lower()}{slip[1:]}"]
    return []


def _agreeing(catalogue: Catalogue, file: ReadBack, blocks: Sequence[Block], outcome: _Outcome) -> list[str]:
    described = [f"{version.ref}, {_standing(catalogue, version)}" for version in outcome.versions]
    if len(described) == 1:
        opening = f"{file.name} is {described[0]}."
    else:
        opening = f"{file.name} cannot tell these versions apart: {'; '.join(described)}."
    rates = [block for block in blocks if block.measure not in LAW_COLUMNS]
    parts = [" and ".join(dict.fromkeys(block.sex for block in blocks))]
    if rates:
        parts.append(f"ages {spans_text(age for block in rates for age in set(block.ages.tolist()))}")
    if whens := {key.when for block in rates for key in block.keys if key.when}:
        parts.append(f"{'born' if file.is_cohort else 'in'} {spans_text(whens)}")
    if len(rates) < len(blocks):
        parts.append("Makeham's parameters")
    margin = max((block.margins.max() for block in rates if block.measure in ("q", "mu")), default=0)
    rounding = f", with rates rounded by up to {margin:.1g}" if margin > 1e-11 else ""
    return [opening, f"All {outcome.figures:,} figures agree ({', '.join(parts)}){rounding}."]


def _state(catalogue: Catalogue, version: Version) -> tuple[str, str | None]:
    """A version's status, and its basis's version in force today."""
    ruling = catalogue.ruling(version.basis)
    return catalogue.status(version), ruling.ref if ruling else None


def _standing(catalogue: Catalogue, version: Version) -> str:
    status, ruling = _state(catalogue, version)
    words = f"which is {'a draft' if status == 'draft' else status} and "
    words += "in force" if ruling == version.ref else "not in force"
    if ruling not in (None, version.ref):
        words += f" ({ruling} is)"
    return f"{words}, and rests on simulated data" if version.simulated else words


def _result(
    catalogue: Catalogue, name: str, outcomes: Sequence[_Outcome], summary: str
) -> FileVerification[Rows]:
    listed = []
    for outcome in outcomes:
        for version in outcome.versions:
            status, ruling = _state(catalogue, version)
            about = (version.ref, status, ruling == version.ref, version.simulated, version.fingerprint)
            listed.append((outcome.name, *about, not outcome.count))
    differences = [(o.name, *difference) for o in outcomes for difference in o.differences[:_MOST_SHOWN]]
    count = sum(outcome.count for outcome in outcomes)
    return FileVerification(
        file=name,
        ok=not count,
        ref=None,
        status=None,
        in_force=None,
        figures=sum(outcome.figures for outcome in outcomes),
        difference_count=count,
        summary=summary,
        versions=Rows(("file", "ref", "status", "in_force", "simulated", "fingerprint", "agrees"), listed),
        differences=Rows(("file", *Difference._fields), differences),
    )
