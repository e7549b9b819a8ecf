"""Statistics Denmark's Statistikbanken."""

import math
from collections.abc import Iterator

from mortdb.formats.cells.numbers import read_number
from mortdb.formats.grid import cell_text, read_grid
from mortdb.formats.options import ReadOptions
from mortdb.formats.source import Source
from mortdb.formats.web.client import Client, StatusError
from mortdb.formats.web.office import Answer, Description, Selection, Variable, as_json, understood

BASE_URL = "https://api.statbank.dk/v1"
AGE_BASES = ("last-birthday",)

_TABLES = {"deaths": "DOD", "population": "BEFOLK1"}


def connect(client: Client) -> "_Statbank":
    return _Statbank(client)


class _Statbank:
    credit = "Source: Statistics Denmark, CC BY 4.0"
    population_date = "1-january"
    states_age_basis = False

    def __init__(self, client: Client) -> None:
        self.client, self.cell_limit = client, 1_000_000

    def tables(self, measure: str, age_basis: str) -> Iterator[Description]:
        table = _TABLES[measure]
        path = f"tableinfo/{table}"
        with understood(self.client, path):
            about = as_json(self.client.call(path, {"lang": "en", "format": "JSON"}))
            variables = [
                Variable(
                    str(variable["id"]),
                    {str(value["id"]): str(value["text"]) for value in variable["values"]},
                    variable.get("elimination") is True,
                )
                for variable in about["variables"]
            ]
            description = Description(table, str(about.get("text", "")), variables)
        yield description

    def ask(self, table: str, selection: Selection) -> Answer:
        # Not BULK: it leaves out rows of zeros, so an answer that was cut short would look complete.
        path = f"data/{table}/CSV"
        query = {"lang": "en", "valuePresentation": "Code", "delimiter": "Semicolon"}
        content = self.client.call(path, query | {code: ",".join(codes) for code, codes in selection.items()})
        with understood(self.client, path):
            header, *rows = read_grid(Source(table, content), ReadOptions(separator=";")).rows
            # Without its line end, the last figure may have lost digits.
            if not content.endswith(b"\n") or any(len(row) != len(header) for row in rows):
                raise ValueError
            values = [(tuple(map(cell_text, row[:-1])), read_number(row[-1], None)) for row in rows]
            return Answer([cell_text(name) for name in header[:-1]], values)

    def cells(self, selection: Selection) -> int:
        """Each field of each row counts."""
        return math.prod(map(len, selection.values())) * (len(selection) + 1)

    def is_too_large(self, error: StatusError) -> bool:
        return b"REQUEST-LIMIT" in error.body
