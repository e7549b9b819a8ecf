"""The part of a version that is exported, and its two layouts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mortdb._rows import Rows
from mortdb.actuarial.tables.lifetable import LifeTable
from mortdb.actuarial.terms import overlap

LAYOUTS = ("long", "grid")
# The columns that let a file without a heading say which version it is, and which way its tables run.
_TRACE = ("table", "ref", "fingerprint")
TABLES = {"year": "period table", "birth-year": "cohort table"}


@dataclass(frozen=True)
class Extract:
    """`tables` has, for each sex, a life table for each year or birth year.

    With `by` "age" there is one, whose key is None. `last_year` cuts the youngest birth years short.
    """

    basis: str
    version: int
    status: str
    fingerprint: str
    description: str
    by: str
    ages: range
    tables: Mapping[str, Mapping[int | None, LifeTable]]
    last_year: int | None = None
    layout: str = "long"
    measure: str = "q"
    decimal: str = "."

    @property
    def ref(self) -> str:
        return f"{self.basis}@{self.version}"

    @property
    def table(self) -> str:
        return TABLES.get(self.by, TABLES["year"])

    def about(self) -> dict[str, Any]:
        names = ("ref", "basis", "version", "status", "fingerprint", "description", "table", "layout")
        return {name: getattr(self, name) for name in names}

    def figures(self, table: LifeTable, measure: str) -> dict[int, float]:
        """One of a table's measures, at the exported ages that it covers."""
        values = getattr(table, measure).tolist()
        rows = {age: age - table.ages.start for age in overlap(self.ages, table.ages)}
        last_year = self.last_year or table.years[-1]
        return {age: values[row] for age, row in rows.items() if table.years[row] <= last_year}

    def rows(self) -> Rows:
        return self._grid() if self.layout == "grid" else self._long()

    def traced_rows(self) -> Rows:
        """The rows, each naming its version. In a grid the years stay last."""
        plain, trace = self.rows(), tuple(getattr(self, name) for name in _TRACE)
        if self.layout == "grid":
            return Rows((*_TRACE, *plain.columns), [(*trace, *row) for row in plain.rows])
        return Rows((*plain.columns, *_TRACE), [(*row, *trace) for row in plain.rows])

    def _long(self) -> Rows:
        rows = []
        for sex, tables in self.tables.items():
            for table in tables.values():
                mu, q, e = (self.figures(table, measure) for measure in ("mu", "q", "e"))
                for age in q:
                    year = table.years[age - table.ages.start]
                    when = () if self.by == "age" else (year, year - age)
                    rows.append((sex, age, *when, mu[age], q[age], e[age]))
        time = () if self.by == "age" else ("year", "birth_year")
        return Rows(("sex", "age", *time, "mu", "q", "e"), rows)

    def _grid(self) -> Rows:
        columns = {
            sex: [self.figures(table, self.measure) for table in tables.values()]
            for sex, tables in self.tables.items()
        }
        if self.by == "age":
            rows = [(self.measure, age, *(only[0][age] for only in columns.values())) for age in self.ages]
            return Rows(("measure", "age", *columns), rows)
        years = map(str, next(iter(self.tables.values())))
        rows = [
            (sex, self.measure, age, *(column.get(age) for column in own))
            for sex, own in columns.items()
            for age in self.ages
            if any(age in column for column in own)
        ]
        return Rows(("sex", "measure", "age", *years), rows)
