"""What rests on what, and whether it still should.

A version is stale when a basis that it rests on, through any number of steps, has been replaced by a later
approval. An earlier version of the same basis does not count, since a version is meant to replace that.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date

from mortdb._formatting import percent, signed
from mortdb.actuarial.annuities.comparison import shared_grid, shared_sexes
from mortdb.actuarial.annuities.divisors import DEFAULT_RATE, Annuity, divisor
from mortdb.actuarial.annuities.liability import serving
from mortdb.actuarial.findings import Finding
from mortdb.actuarial.tables.lifetable import LifeTable
from mortdb.actuarial.terms import PENSION_AGE
from mortdb.errors import InputError, MortdbError
from mortdb.services.catalogue import Catalogue
from mortdb.storage import decisions, versions
from mortdb.storage.decisions import DecisionRow
from mortdb.storage.versions import Version

# These follow from the record, and so come and go, while a version's other findings follow from its rates.
INPUT_KINDS = ("input-not-approved", "stale", "leaves-stale")


@dataclass(frozen=True)
class Reliance:
    """`path` runs from a version, through those between, to an input that is not the one to rest on.

    `successor` is the approval that replaced the input. It is None where the input is not approved.
    """

    path: tuple[Version, ...]
    status: str
    successor: DecisionRow | None = None
    kept: bool = False

    @property
    def input(self) -> Version:
        return self.path[-1]

    @property
    def stale(self) -> bool:
        return self.successor is not None and not self.kept


class Dependencies:
    """The versions, their inputs and the decisions on them, as a catalogue sees them."""

    def __init__(self, catalogue: Catalogue) -> None:
        # First, so that every version that a decision names is among those read.
        self.history = catalogue.history()
        with catalogue.reading() as connection:
            self.versions = {v.event_id: v for v in versions.find(connection) if catalogue.sees(v.event_id)}
            self._inputs = versions.input_ids(connection)
            self._kept_at = {
                v: event for v, event in versions.keep_events(connection) if catalogue.sees(event)
            }
        self._latest = decisions.latest(self.history)
        self._approvals = decisions.approvals(self.history)

    def status(self, version: Version) -> str:
        last = self._latest.get(version.event_id)
        return last.decision if last else "draft"

    def input_ids(self, version: Version) -> list[int]:
        """The datasets and versions that its recipe names. Each is older, so no search can circle."""
        return [i for i in self._inputs.get(version.event_id, ()) if i < version.event_id]

    def inputs(self, version: Version) -> list[Version]:
        return [self.versions[i] for i in self.input_ids(version) if i in self.versions]

    def ancestor_ids(self, version: Version) -> list[int]:
        """Every dataset and version that it rests on, nearest first."""
        ancestors = self.input_ids(version)
        for event_id in ancestors:  # grows as it is read
            if event_id in self.versions:
                ancestors += [i for i in self.input_ids(self.versions[event_id]) if i not in ancestors]
        return ancestors

    def outside_inputs(self, version: Version, passed: tuple[str, ...] = ()) -> Iterator[Version]:
        """The versions that it rests on, but for those that a later version on the way replaces."""
        passed = (*passed, version.basis)
        for source in self.inputs(version):
            if source.basis not in passed:
                yield source
            yield from self.outside_inputs(source, passed)

    def leading_to(self, version: Version, wanted: Version) -> list[Version]:
        """The version and those between that rest on another version than `wanted`, each after its inputs."""
        if not any(s.basis == wanted.basis and s != wanted for s in self.outside_inputs(version)):
            return []
        between = [behind for source in self.inputs(version) for behind in self.leading_to(source, wanted)]
        return [*between, version]

    def successor(self, version: Version, on: date) -> DecisionRow | None:
        """The approval that has replaced an approved version by a date, or will before it ever applies."""
        approval = self._latest.get(version.event_id)
        if approval is None or approval.effective is None or approval.decision == "proposed":
            return None
        on = max(on, approval.effective)
        ruling = [row for start, row in self._approvals if row.basis == version.basis and start <= on]
        return ruling[-1] if ruling and ruling[-1].version_id != version.event_id else None

    def reliances(self, version: Version, on: date) -> list[Reliance]:
        """Each input that is not approved or has been replaced, kept ones too."""
        by_input: dict[int, Reliance] = {}
        for reliance in self._walk((version,), on, below_stale=False):
            earlier = by_input.get(reliance.input.event_id)
            if earlier is None or (earlier.kept and not reliance.kept):
                by_input[reliance.input.event_id] = reliance
        return list(by_input.values())

    def _walk(self, path: tuple[Version, ...], on: date, below_stale: bool) -> Iterator[Reliance]:
        for source in self.inputs(path[-1]):
            status, stale = self.status(source), False
            replaced_on_the_way = any(version.basis == source.basis for version in path)
            if status in ("rejected", "withdrawn"):
                yield Reliance((*path, source), status)
            elif replaced_on_the_way:
                pass
            elif status in ("draft", "proposed"):
                yield Reliance((*path, source), status)
            elif not below_stale and (successor := self.successor(source, on)):
                stale = not self._is_kept(path, successor)
                yield Reliance((*path, source), status, successor, kept=not stale)
            yield from self._walk((*path, source), on, below_stale or stale)

    def _is_kept(self, path: Iterable[Version], successor: DecisionRow) -> bool:
        """A keep covers the successors that had been proposed when it was made, and no later one."""
        proposed_at = min(row.event_id for row in self.history if row.version_id == successor.version_id)
        return any(self._kept_at.get(version.event_id, 0) > proposed_at for version in path)

    def to_rebuild(self, reliance: Reliance, today: date) -> list[Version]:
        """The versions whose recipes to draft again, in order, to be rid of a reliance."""
        first, *between = reliance.path[:-1]
        by_basis = {first.basis: first}
        for version in between:
            if version.basis not in by_basis and self.successor(version, today):
                break  # `rebuild` moves on to the successor, and leaves what is behind this one
            by_basis.setdefault(version.basis, version)
        return list(reversed(by_basis.values()))

    def standing(self, start: date) -> Iterator[tuple[Version, date]]:
        """Each version in force on a date, and again on each later date on which anything changes."""
        for on in sorted({start, *(effective for effective, _ in self._approvals if effective > start)}):
            for row in decisions.in_force(self.history, on).values():
                yield self.versions[row.version_id], on

    def day_to_judge(self, version: Version, today: date) -> date:
        """Today, or a version's later effective date, or the last coming change while it is in force.

        A year-end is approved ahead of its date, and what it leaves behind should be known from then on.
        """
        last = self._latest.get(version.event_id)
        effective = last.effective if last and last.effective else today
        return max([today, effective, *(on for ruling, on in self.standing(today) if ruling == version)])

    def standing_reliances(self, start: date) -> list[tuple[Reliance, date]]:
        """What is wrong with the inputs of the versions in force from a date on, each with its first date."""
        first: dict[tuple[int, int], tuple[Reliance, date]] = {}
        for version, on in self.standing(start):
            for reliance in self.reliances(version, on):
                if not reliance.kept:
                    first.setdefault((version.event_id, reliance.input.event_id), (reliance, on))
        return list(first.values())


def input_findings(catalogue: Catalogue, version: Version, on: date | None = None) -> list[Finding]:
    """`input-not-approved` and `stale`, for a version that is to apply from `on`: by default, from today.

    The other members of its waiting set count as approved, since it is never approved without them.
    """
    on = on or catalogue.session.today()
    for basis_set in catalogue.sets():
        if basis_set.status == "proposed" and version in basis_set.proposed and not catalogue.hypothetical:
            catalogue, on = (
                catalogue.assuming(basis_set.proposed, basis_set.effective),
                max(on, basis_set.effective),
            )
    dependencies = Dependencies(catalogue)
    reliances = dependencies.reliances(version, on)
    return [finding_on(catalogue, dependencies, reliance, on) for reliance in reliances if not reliance.kept]


def left_stale(catalogue: Catalogue, changed: Iterable[Version], effective: date) -> list[Finding]:
    """`leaves-stale`, for each basis in force that these versions, once approved, would leave behind."""
    changed = list(changed)
    changed_ids = {version.event_id for version in changed}
    after = catalogue.assuming(changed, effective)
    start = max(effective, catalogue.session.today())
    findings = []
    for reliance, on in Dependencies(after).standing_reliances(start):
        version, successor = reliance.path[0], reliance.successor
        if successor and successor.version_id in changed_ids and version.event_id not in changed_ids:
            remedy = f"If it is meant to stay, an approver says so: {_keep_command(version)}"
            if not successor.retires:
                rebuild = f"mortdb rebuild --stale --on {successor.ref}"
                remedy = f"Run `{rebuild}`, and propose them together with `mortdb set propose`. {remedy}"
            message = f"{_replaced(after, reliance, successor, on)} {remedy}"
            findings.append(Finding("leaves-stale", message, place=version.ref))
    return findings


def finding_on(catalogue: Catalogue, dependencies: Dependencies, reliance: Reliance, on: date) -> Finding:
    version, source, successor = reliance.path[0], reliance.input, reliance.successor
    # A bare name would take the last approved recipe, which need not be this version's.
    originals = dependencies.to_rebuild(reliance, catalogue.session.today())
    rebuild = f"mortdb rebuild {' '.join(original.ref for original in originals)}"
    if successor:
        if successor.retires:
            remedy = "Build it on another basis, or retire it too."
        elif successor.actor and successor.effective and successor.effective <= catalogue.session.today():
            remedy = f"Draft it again with `{rebuild}`."
        else:
            remedy = f"Draft it again with `{rebuild} --on {successor.ref}`."
        message = f"{_replaced(catalogue, reliance, successor, on)} {remedy} "
        message += f"If it is meant to stay, an approver says so: {_keep_command(version)}"
        return Finding("stale", message, place=version.ref)
    ruling = catalogue.ruling(source.basis)
    state = {"draft": "is a draft", "proposed": "is only proposed"}.get(
        reliance.status, f"was {reliance.status}"
    )
    sentences = [f"{_rests_on(reliance)}, which {state}."]
    if ruling and ruling.version_id != version.event_id:
        sentences.append(_lifetime_gap(catalogue, source.ref, ruling.ref, on))
    if reliance.status in ("draft", "proposed"):
        sentences.append(
            f"Have {source.ref} approved first, or propose them together with `mortdb set propose`."
        )
    elif ruling and all(user.basis != source.basis for user in reliance.path[:-1]):
        sentences.append(f"Draft it again on {ruling.ref}, which is in force, with `{rebuild}`.")
    else:
        sentences.append(f"Build it again on a version of {source.basis} that is or can be approved.")
    return Finding("input-not-approved", " ".join(filter(None, sentences)), place=version.ref)


def _keep_command(version: Version) -> str:
    return f"`mortdb basis keep {version.ref} --reason TEXT`."


def _rests_on(reliance: Reliance) -> str:
    between = " and ".join(version.ref for version in reliance.path[1:-1])
    route = f", through {between}," if between else ""
    return f"It rests{route} on {reliance.input.ref}"


def _replaced(catalogue: Catalogue, reliance: Reliance, successor: DecisionRow, on: date) -> str:
    if successor.retires:
        return f"{_rests_on(reliance)}, and {successor.ref} retires that basis from {successor.effective}."
    sentence = f"{_rests_on(reliance)}, and {successor.ref} replaces that from {successor.effective}."
    size = _margins(catalogue, reliance.path[0].ref, reliance.input.ref, successor.ref, on)
    return f"{sentence} {size}".strip()


def _cohorts(catalogue: Catalogue, refs: list[str], on: date) -> tuple[int, list[list[LifeTable]]] | None:
    """The pension age, and each version's cohort table from it for each sex. None if they share none."""
    try:
        surfaces = [catalogue.surface(ref) for ref in refs]
    except MortdbError:  # rows written by hand may not load, and the finding stands without its size
        return None
    sexes = shared_sexes(surfaces[0], surfaces[-1])
    grids = [shared_grid(surfaces[0], surface) for surface in surfaces]
    age = max(PENSION_AGE, *(ages.start for ages, _ in grids))
    born = max(on.year, *(years.start for _, years in grids)) - age
    try:
        tables = [[serving(surface, sex).cohort(born, age) for sex in sexes] for surface in surfaces]
    except InputError:
        return None
    return (age, tables) if sexes else None


def _margins(catalogue: Catalogue, ref: str, old: str, new: str, on: date) -> str:
    cohorts = _cohorts(catalogue, [ref, old, new], on)
    if cohorts is None:
        return ""
    age, tables = cohorts
    annuity = Annuity("payout", DEFAULT_RATE)
    value, old_value, new_value = (sum(float(divisor(t.q, annuity)) for t in by_sex) for by_sex in tables)
    if not (old_value and new_value):
        return ""
    return (
        f"Its divisor at {age} is {_beside(value / old_value - 1)} that of {old}, "
        f"and {_beside(value / new_value - 1)} that of {new}."
    )


def _beside(relative: float) -> str:
    if round(relative, 4) == 0:
        return "level with"
    return f"{percent(abs(relative), 2)} {'above' if relative > 0 else 'below'}"


def _lifetime_gap(catalogue: Catalogue, ref: str, ruling: str, on: date) -> str:
    cohorts = _cohorts(catalogue, [ref, ruling], on)
    if cohorts is None:
        return ""
    age, (tables, ruling_tables) = cohorts
    gap = max((a.e[0] - b.e[0] for a, b in zip(tables, ruling_tables, strict=True)), key=abs)
    return f"The remaining lifetime at {age} of {ref} differs from that of {ruling} by {signed(gap)} years."
