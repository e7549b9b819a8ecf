"""Whether a version is what its hashes and its recipe say. Rows written by hand may not be."""

from collections.abc import Iterable, Iterator, Sequence

from mortdb._formatting import size_of
from mortdb.actuarial.findings import Finding
from mortdb.actuarial.recipes.attribution import ANOTHER_RELEASE
from mortdb.actuarial.recipes.recipe import FileSource
from mortdb.errors import FitError, InputError, NotFoundError, RefusedError
from mortdb.services.bases.dependencies import Dependencies
from mortdb.services.bases.reproduce import compare_with_recipe
from mortdb.services.catalogue import Catalogue
from mortdb.storage import audit
from mortdb.storage.acknowledgements import Fault, acknowledged_faults
from mortdb.storage.datasets import Dataset
from mortdb.storage.integrity import Audit, Head
from mortdb.storage.runs import SOFTWARE
from mortdb.storage.versions import Version


def hash_faults(catalogue: Catalogue, event_id: int) -> list[Fault]:
    """What `verify` would say of one event."""
    with catalogue.reading() as connection:
        entry, previous_hash = audit.entry(connection, event_id)
    if entry is None:
        return [Fault(None, "audit log", f"event {event_id} is missing")]
    check = Audit(Head(event_id - 1, previous_hash))
    check.follow(entry)
    return check.faults


def altered_findings(catalogue: Catalogue, version: Version) -> list[Finding]:
    """`altered`, where a version's own rows do not match its hashes."""
    faults = hash_faults(catalogue, version.event_id)
    if not faults:
        return []
    message = (
        f"It was altered, or written past mortdb: {faults[-1].problem}. It can never be approved. "
        "Run `mortdb verify`, and build it again."
    )
    return [Finding("altered", message, place=version.ref)]


def require_sound(catalogue: Catalogue, versions: Sequence[Version]) -> None:
    """Refuse versions that are not what they claim, or that rest on something that is not.

    An input that is approved had its recipe checked then, so only its hashes are checked again.
    """
    dependencies = Dependencies(catalogue)
    checked: set[int] = set()
    for version in versions:
        lineage = [i for i in (version.event_id, *dependencies.ancestor_ids(version)) if i not in checked]
        checked.update(lineage)
        if problem := next(_problems(catalogue, dependencies, version, lineage), None):
            raise RefusedError(
                f"{version.ref} cannot be approved. {problem}. Run `mortdb verify` and `mortdb log "
                f"{version.ref}` to see what was written, and by whom. Then reject it, and build it again."
            )


def _problems(
    catalogue: Catalogue, dependencies: Dependencies, version: Version, lineage: Sequence[int]
) -> Iterator[str]:
    with catalogue.reading() as connection:
        acknowledged = acknowledged_faults(connection, version.event_id)
    for fault in acknowledged:
        yield f"It has an acknowledged fault: {fault}"
    versions = [dependencies.versions[i] for i in lineage if i in dependencies.versions]
    for event_id in (*lineage, *(source.run_id for source in versions if source.run_id)):
        if faults := hash_faults(catalogue, event_id):
            yield f"The record does not match its hashes: {faults[-1]}"
    for source in versions:
        if dependencies.status(source) not in ("approved", "published") and not source.retires:
            try:
                yield from _recipe_problems(catalogue, source, dependencies.input_ids(source))
            except (InputError, NotFoundError, FitError) as error:
                yield f"The recipe of {source.ref} cannot be run: {str(error).rstrip('.')}"


def _recipe_problems(catalogue: Catalogue, version: Version, input_ids: Iterable[int]) -> Iterator[str]:
    recipe = catalogue.recipe(version.ref)
    if isinstance(recipe.source, FileSource) and recipe.source.content is None:
        yield f"The recipe of {version.ref} does not hold the figures of its file"
        return
    dataset_refs, basis_refs = recipe.references()
    sources: list[Dataset | Version] = [
        *map(catalogue.dataset, dataset_refs),
        *map(catalogue.version, basis_refs),
    ]
    if [source.ref for source in sources] != [*dataset_refs, *basis_refs]:
        yield f"The recipe of {version.ref} does not pin each of its inputs to a version"
    if {source.event_id for source in sources} != set(input_ids):
        yield f"The inputs stored with {version.ref} are not those that its recipe names"
    if any(source.simulated for source in sources) and not version.simulated:
        yield f"{version.ref} rests on simulated data, and is not marked so"
    reproduction = compare_with_recipe(catalogue, version)
    if not reproduction.reproduced:
        size = f"{size_of(reproduction.largest_difference)} ({reproduction.where})"
        yield f"The recipe of {version.ref} does not give its rates: they differ by {size}"


def true_causes(
    catalogue: Catalogue, refs: Sequence[str], stops: Sequence[tuple[str, float]]
) -> list[tuple[str, float]]:
    """An attribution's stops, with no blame on a release or a setting for rates that were written by hand."""
    first, second = map(catalogue.version, refs)
    findings = {version: altered_findings(catalogue, version) for version in (first, second)}
    altered = [version for version in findings if findings[version]]
    for version in altered:
        catalogue.session.warn(findings[version])
    # Between two stored ends with nothing to rebuild on the way, this release plays no part.
    releases = {first.software, second.software, *([SOFTWARE] if len(stops) > 1 else [])}
    if altered:
        cause = f"altered rates in {' and '.join(version.ref for version in altered)}"
    elif len(releases) == 1:
        cause = "rates that the recipe does not give"
    else:
        return list(stops)
    renamed = [(cause if name == ANOTHER_RELEASE else name, value) for name, value in stops]
    unnamed = second in altered or (altered and all(name != cause for name, _ in renamed))
    if renamed and unnamed and renamed[-1][0] != cause:
        name, value = renamed.pop()
        renamed.append((f"{name} and {cause}", value))
    return renamed
