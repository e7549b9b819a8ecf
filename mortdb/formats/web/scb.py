"""Statistics Sweden's PxWeb service, in its versions 2 and 1.

Each series has a table that ends in 2024 and a newer one, whose cells carry a little deliberate noise.
"""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

from mortdb.actuarial.findings import Finding
from mortdb.errors import FetchError
from mortdb.formats.counts.statements import stated_age_basis
from mortdb.formats.options import ReadOptions
from mortdb.formats.source import Source
from mortdb.formats.tables import jsonstat
from mortdb.formats.web.client import LONGEST_WAIT, Client, StatusError, printable
from mortdb.formats.web.office import Answer, Description, Selection, Variable, as_json, plain_id, understood

BASE_URL = "https://statistikdatabasen.scb.se/api/v2"
AGE_BASES = ("year-end", "last-birthday")

_ENGLISH = {"lang": "en"}
_MOST_PAGES = 20


def connect(client: Client) -> "_PxWeb":
    return _Version1(client) if re.search(r"/v1(/|$)", client.address) else _Version2(client)


class _PxWeb(ABC):
    credit = "Source: SCB"
    population_date = "31-december"
    states_age_basis = True
    # By series: the older table, and the newer where its id is known.
    series: dict[str, tuple[str, ...]]

    def __init__(self, client: Client, path: str, keys: tuple[str, str]) -> None:
        self.client = client
        with understood(client, path):
            config = as_json(client.call(path))
            self.cell_limit, calls = (int(config[key]) for key in keys)
            seconds = float(config["timeWindow"])
            if self.cell_limit < 1 or calls < 0 or not 0 <= seconds <= LONGEST_WAIT:
                raise ValueError
        if calls:
            client.limit_rate(calls, seconds)

    def tables(self, measure: str, age_basis: str) -> Iterator[Description]:
        older, *newer = self.series[age_basis if measure == "deaths" else measure]
        first = self.describe(older)
        if measure == "deaths":
            _refuse_other_basis(first, age_basis)
        yield first
        try:
            for table in newer or self.continuations(first):
                description = self.describe(table)
                if measure != "deaths" or self._continues(description, age_basis):
                    yield description
        except StatusError as error:
            # With no newer table the series ends where the older does. Version 1 answers 400 for that.
            if error.status not in (400, 404):
                raise

    def _continues(self, description: Description, age_basis: str) -> bool:
        """Yearly totals cannot show a table's age basis, so only a title that states it will do."""
        _refuse_other_basis(description, age_basis)
        if stated_age_basis(description.title) is None:
            message = (
                f'its title, "{printable(description.title)}", states no age basis, so its years are not '
                "joined to the series. Check it at SCB, download it and use data import."
            )
            self.client.tell(str(Finding("age-basis", message, place=description.table)))
            return False
        return True

    @abstractmethod
    def describe(self, table: str) -> Description: ...

    def continuations(self, first: Description) -> list[str]:
        return []

    def ask(self, table: str, selection: Selection) -> Answer:
        path, query, body = self.question(table, selection)
        content = self.client.call(path, query, body)
        with understood(self.client, path):
            dataset = as_json(content)
            # JSON-stat lets a dictionary of values leave cells out, which cannot be told from a lost part.
            if len(dataset["value"]) != math.prod(dataset["size"]):
                raise ValueError
            read = jsonstat.read(Source(table, content), ReadOptions())
            codes = [[axis.codes[axis.labels[at]] for at in axis.index] for axis in read.dimensions.values()]
            rows = list(zip(zip(*codes, strict=True), read.numbers().tolist(), strict=True))
            variables = [str(code) for code, _ in zip(dataset["id"], codes, strict=True)]
            return Answer(variables, rows, str(dataset.get("updated")))

    @abstractmethod
    def question(self, table: str, selection: Selection) -> tuple[str, dict[str, str] | None, object]:
        """The path, the query and the body that ask for a selection."""

    def cells(self, selection: Selection) -> int:
        return math.prod(map(len, selection.values()))

    def is_too_large(self, error: StatusError) -> bool:
        # Version 2 answers 400, as it does to any wrong question, and gives the cause in the body.
        return error.status == 403 or (error.status == 400 and b"too many" in error.body.lower())


def _refuse_other_basis(description: Description, age_basis: str) -> None:
    if stated_age_basis(description.title) not in (None, age_basis):
        raise FetchError(
            f'The table {description.table} is "{printable(description.title)}", which is not the age basis '
            f"{age_basis}. Pass the other --age-basis, or download the figures and use data import."
        )


class _Version2(_PxWeb):
    def __init__(self, client: Client) -> None:
        super().__init__(client, "config", ("maxDataCells", "maxCallsPerTimeWindow"))
        self.series = {
            "year-end": ("TAB959",),
            "last-birthday": ("TAB960", "TAB6757"),
            "population": ("TAB638", "TAB5557"),
        }

    def describe(self, table: str) -> Description:
        path = f"tables/{table}/metadata"
        with understood(self.client, path):
            about = as_json(self.client.call(path, _ENGLISH))
            variables = [_variable(str(code), about["dimension"][code]) for code in about["id"]]
            return Description(table, str(about.get("label", "")), variables)

    def continuations(self, first: Description) -> list[str]:
        """The tables with the same title, but for its years."""
        listed = []
        with understood(self.client, "tables"):
            for number in range(1, _MOST_PAGES + 1):
                query = {**_ENGLISH, "query": "Deaths", "pageSize": "500", "pageNumber": str(number)}
                page = as_json(self.client.call("tables", query))
                listed += page["tables"]
                if number >= int(page.get("page", {}).get("totalPages", 1)):
                    break
            same = [table["id"] for table in listed if _stem(table["label"]) == _stem(first.title)]
            return [plain_id(table) for table in same if table != first.table]

    def question(self, table: str, selection: Selection) -> tuple[str, dict[str, str] | None, object]:
        chosen = [{"variableCode": code, "valueCodes": values} for code, values in selection.items()]
        return f"tables/{table}/data", {**_ENGLISH, "outputFormat": "json-stat2"}, {"selection": chosen}


def _variable(code: str, dimension: dict[str, Any]) -> Variable:
    category = dimension["category"]
    texts = category.get("label", {})
    values = {str(value): str(texts.get(value, value)) for value in category.get("index", texts)}
    return Variable(code, values, dimension.get("extension", {}).get("elimination") is True)


def _stem(title: str) -> str:
    return " ".join(re.sub(r"\b(?:year|år)\s+\d{4}.*|\W", " ", title.lower()).split())


class _Version1(_PxWeb):
    def __init__(self, client: Client) -> None:
        super().__init__(client, "?config", ("maxCells", "maxCalls"))
        folder = "" if client.address.endswith("/BE/BE0101") else "BE/BE0101/"
        self.series = {
            name: (f"{folder}{older}", f"{folder}{newer}")
            for name, older, newer in (
                ("year-end", "BE0101I/DodaFodelsearK", "BE0101I/DodaFodelsearKCKM"),
                ("last-birthday", "BE0101I/DodaHandelseK", "BE0101I/DodaHandelseKCKM"),
                ("population", "BE0101A/BefolkningNy", "BE0101A/BefolkningCKM"),
            )
        }

    def describe(self, table: str) -> Description:
        with understood(self.client, table):
            about = as_json(self.client.call(table))
            variables = [
                Variable(
                    str(variable["code"]),
                    dict(zip(map(str, variable["values"]), map(str, variable["valueTexts"]), strict=True)),
                    variable.get("elimination") is True,
                )
                for variable in about["variables"]
            ]
            return Description(table, str(about.get("title", "")), variables)

    def question(self, table: str, selection: Selection) -> tuple[str, dict[str, str] | None, object]:
        query = [
            {"code": code, "selection": {"filter": "item", "values": values}}
            for code, values in selection.items()
        ]
        return table, None, {"query": query, "response": {"format": "json-stat2"}}
