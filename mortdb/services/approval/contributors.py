"""Who is behind a version's inputs. The two-person rule covers the version itself, and not these."""

from collections.abc import Iterable
from dataclasses import astuple, dataclass, fields
from datetime import datetime

from mortdb._rows import Rows
from mortdb.actuarial.findings import Finding
from mortdb.services.bases.dependencies import Dependencies
from mortdb.services.catalogue import Catalogue
from mortdb.storage import audit, datasets
from mortdb.storage.versions import Version


@dataclass(frozen=True)
class Contributor:
    """`action` is imported for a dataset, and drafted or published for a version."""

    input: str
    action: str
    actor: str
    recorded_at: datetime


def contributors_to(catalogue: Catalogue, versions: Iterable[Version]) -> list[Contributor]:
    """Who imported each dataset and drafted each basis that these versions rest on, nearest first."""
    dependencies = Dependencies(catalogue)
    ancestors = dict.fromkeys(i for version in versions for i in dependencies.ancestor_ids(version))
    contributors = []
    with catalogue.reading() as connection:
        for event_id in ancestors:
            if source := dependencies.versions.get(event_id):
                action = "published" if dependencies.status(source) == "published" else "drafted"
                contributors.append(Contributor(source.ref, action, *audit.author(connection, event_id)))
            for dataset in datasets.find(connection, event_id=event_id):
                contributors.append(Contributor(dataset.ref, "imported", *audit.author(connection, event_id)))
    return contributors


def own_input_findings(contributors: Iterable[Contributor], approver: str) -> list[Finding]:
    """`own-input`, where the approver is among them. A published basis is nobody's own work."""
    return [
        Finding(
            "own-input",
            f"{approver}, who approves, also {contributor.action} it. "
            "Have a colleague check it, or ask another approver.",
            place=contributor.input,
        )
        for contributor in contributors
        if contributor.actor.lower() == approver.lower() and contributor.action != "published"
    ]


def contributor_table(contributors: Iterable[Contributor]) -> Rows:
    return Rows.of((field.name for field in fields(Contributor)), map(astuple, contributors))
