"""Dataset versions as rows."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from sqlalchemy import Connection, Table, select

from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.findings import Finding
from mortdb.actuarial.terms import span_text
from mortdb.storage import bulk, tables
from mortdb.storage.arrays import KEYS, grid_columns, read_grids
from mortdb.storage.findings import finding_rows
from mortdb.storage.hashes import columns_key, key
from mortdb.storage.journal import Journal
from mortdb.storage.splits import load_split, split_key, split_rows

_COUNTS = ("deaths", "exposure")


class RecordedFile(Protocol):
    """A file that figures were read from. `role` says what it held, such as deaths."""

    @property
    def role(self) -> str: ...
    @property
    def name(self) -> str: ...
    @property
    def sha256(self) -> str: ...


@dataclass(frozen=True)
class Dataset:
    event_id: int
    name: str
    version: int
    age_basis: str
    weight: str
    first_age: int
    last_age: int
    open_age: int | None
    first_year: int
    last_year: int
    description: str
    simulated: bool
    fingerprint: str

    @property
    def ref(self) -> str:
        return f"{self.name}@{self.version}"

    @property
    def ages(self) -> range:
        return range(self.first_age, self.last_age + 1)

    @property
    def years(self) -> range:
        return range(self.first_year, self.last_year + 1)

    @property
    def ages_text(self) -> str:
        return span_text(self.ages) + ("" if self.open_age is None else "+")


def find(connection: Connection, **equal: object) -> list[Dataset]:
    """The dataset versions whose columns have these values, oldest first."""
    query = select(tables.datasets).filter_by(**equal).order_by(tables.datasets.c.event_id)
    return [Dataset(**row) for row in connection.execute(query).mappings()]


def load(connection: Connection, dataset: Dataset, *, with_split: bool = True) -> Observations:
    grids = read_grids(
        connection, tables.observations, dataset.event_id, dataset.ages, dataset.years, _COUNTS
    )
    deaths, exposure = ({sex: grid[name] for sex, grid in grids.items()} for name in _COUNTS)
    return Observations(
        dataset.ages,
        dataset.years,
        deaths,
        exposure,
        dataset.age_basis,
        dataset.weight,
        dataset.open_age,
        load_split(connection, dataset.event_id) if with_split else None,
    )


def _columns(data: Observations) -> dict[str, Any]:
    by_sex = {sex: {"deaths": data.deaths[sex], "exposure": data.exposure[sex]} for sex in data.sexes}
    return grid_columns(data.ages, data.years, by_sex)


def _fingerprint(about: Mapping[str, Any], rows: Mapping[str, bulk.Columns]) -> str:
    figures = columns_key({name: rows["observations"][name] for name in KEYS + _COUNTS})
    parts = [about["age_basis"], about["weight"], about["open_age"], figures]
    # Only a split with factors counts, so that an import without them keeps its fingerprint.
    if bulk.count(rows.get("factors", {})):
        parts.append(split_key(rows["factors"], rows["factor_cells"]))
    return key(parts)


def fingerprint(data: Observations) -> str:
    """Covers the figures and what they mean, and not the files that they came in."""
    about = {"age_basis": data.age_basis, "weight": data.weight, "open_age": data.open_age}
    split = {table.name: columns for table, columns in split_rows(data.split).items()}
    return _fingerprint(about, {"observations": _columns(data), **split})


def stored_fingerprint(rows: Mapping[str, bulk.Columns]) -> str:
    """The fingerprint that an event's rows give."""
    return _fingerprint(bulk.records(rows["datasets"])[0], rows)


def file_rows(files: Iterable[RecordedFile]) -> list[dict[str, Any]]:
    return [{"role": file.role, "name": file.name, "sha256": file.sha256} for file in files]


def source_files(connection: Connection, event_id: int) -> list[tuple[str, str, str]]:
    """The role, name and SHA-256 of each file behind a dataset or a version."""
    files = bulk.read(connection, tables.source_files, event_id)
    return list(zip(files["role"], files["name"], files["sha256"], strict=True))


def add(
    journal: Journal,
    name: str,
    version: int,
    data: Observations,
    files: Iterable[RecordedFile],
    description: str,
    simulated: bool,
    findings: Iterable[Finding] = (),
    known_fingerprint: str | None = None,
) -> Dataset:
    columns = _columns(data)
    header: dict[str, Any] = {
        "name": name,
        "version": version,
        "age_basis": data.age_basis,
        "weight": data.weight,
        "first_age": data.ages[0],
        "last_age": data.ages[-1],
        "open_age": data.open_age,
        "first_year": data.years[0],
        "last_year": data.years[-1],
        "description": description,
        "simulated": simulated,
        "fingerprint": known_fingerprint or fingerprint(data),
    }
    dataset = Dataset(journal.next_id, **header)
    for count in _COUNTS:
        columns[count] = [None if value != value else value for value in columns[count].tolist()]
    detail = (
        f"{'Simulated: ages' if simulated else 'Ages'} {dataset.ages_text}, years {span_text(data.years)}"
    )
    rows: dict[Table, bulk.Given] = {
        tables.datasets: [header],
        tables.observations: columns,
        tables.source_files: file_rows(files),
        tables.findings: finding_rows(dataset.event_id, findings),
    }
    rows.update(split_rows(data.split))
    journal.record("import", dataset.ref, detail, rows)
    return dataset
