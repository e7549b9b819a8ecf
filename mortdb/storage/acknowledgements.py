"""Faults in the record that the owner has put on record as known."""

from typing import NamedTuple

from sqlalchemy import Connection, or_, select, union

from mortdb.storage import tables

ACTION = "acknowledge"


class Fault(NamedTuple):
    """`evidence` is a hash of the faulty rows as they are. A fault of the schema has none."""

    event_id: int | None
    subject: str
    problem: str
    evidence: str = ""

    def __str__(self) -> str:
        event = f" (event {self.event_id})" if self.event_id else ""
        return f"{self.subject}{event}: {self.problem}"


# A fault's fields, as they are stored.
FAULT_COLUMNS = ("faulty_event", "subject", "problem", "evidence")


def acknowledged_faults(connection: Connection, version_id: int) -> list[Fault]:
    """Those in a version, its decisions and notes, and any version, run or dataset that it rests on."""
    inputs, versions, runs = tables.version_inputs.c, tables.versions.c, tables.runs.c
    lineage, newest = {version_id}, {version_id}
    while newest:
        below = union(
            select(inputs.input_id).where(inputs.version_id.in_(newest)),
            select(versions.run_id).where(versions.event_id.in_(newest), versions.run_id.is_not(None)),
            select(runs.dataset_id).where(runs.event_id.in_(newest)),
        )
        newest = set(connection.scalars(below)) - lineage
        lineage |= newest
    table = tables.acknowledgements
    faulty = table.c.faulty_event
    about_it = [
        faulty.in_(select(source.c.event_id).filter_by(version_id=version_id))
        for source in (tables.decisions, tables.notes)
    ]
    query = select(*table.c[FAULT_COLUMNS]).where(or_(faulty.in_(lineage), *about_it))
    return [Fault(*row) for row in connection.execute(query.order_by(table.c.event_id, table.c.line))]
