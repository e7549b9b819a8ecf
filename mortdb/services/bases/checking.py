"""Everything that should be said of a version before anybody relies on it."""

from datetime import date

from mortdb.actuarial.findings import Finding
from mortdb.services.catalogue import Catalogue
from mortdb.storage.findings import load_findings


def findings_of(catalogue: Catalogue, ref: object, on: date | None = None) -> list[Finding]:
    """The findings on a version that is to apply from `on`: by default, from today."""
    version = catalogue.version(ref)
    with catalogue.reading() as connection:
        return load_findings(connection, version.event_id)
