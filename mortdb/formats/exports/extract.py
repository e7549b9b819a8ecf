"""The part of a version that is exported, and its two layouts."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from mortdb._rows import Rows
from mortdb.actuarial.tables.lifetable import LifeTable
from mortdb.actuarial.terms import overlap, span_text
from mortdb.formats.exports.profile import Profile

LAYOUTS = ("long", "grid")
# The columns that let a file without a heading say which version it is, and which way its tables run.
_TRACE = ("table", "ref", "fingerprint")
TABLES = {"year": "period table", "birth-year": "cohort table"}
NO_LAWS = Rows((), ())


@dataclass(frozen=True)
class Extract:
    """`tables` has, for each sex, a life table for each year or birth year.

    With `by` "age" there is one, whose key is None. `last_year` cuts the youngest birth years short.
    `laws` has Makeham's parameters where they give these rates, and `notes` what else a reader must know.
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
    simulated: bool = False
    laws: Rows = NO_LAWS
    notes: tuple[str, ...] = ()
    profile: Profile | None = None

    @property
    def ref(self) -> str:
        return f"{self.basis}@{self.version}"

    @property
    def table(self) -> str:
        return TABLES.get(self.by, TABLES["year"])

    def about(self) -> dict[str, Any]:
        names = ("ref", "basis", "version", "status", "fingerprint", "description", "table", "layout")
        about = {name: getattr(self, name) for name in (*names, "content", "simulated")}
        remarks = {"caution": self.caution, "notes": " ".join(self.notes)}
        return about | {name: text for name, text in remarks.items() if text}

    @property
    def caution(self) -> str:
        """Why nothing should be valued on these rates, if there is a reason."""
        reasons = [] if self.status in ("approved", "published") else [f"Not approved: {self.status}."]
        if self.simulated:
            reasons.append("Rests on simulated data.")
        return " ".join(reasons)

    @property
    def content(self) -> str:
        """Which rates these are, in words that `verify` reads back."""
        sexes, tables = " and ".join(self.tables), next(iter(self.tables.values()))
        if self.profile and self.profile.table == "makeham":
            return f"{sexes}, Makeham parameters"
        first_age = min(overlap(self.ages, table.ages).start for table in tables.values())
        keys = [key for key in tables if key is not None]
        if not keys:
            when = "with no time trend"
        elif self.profile and self.profile.table == "improvement":
            when = f"a base table for {keys[0]} with improvements to {keys[-1]}"
        else:
            kind = "period tables for" if self.by == "year" else "cohort tables for those born in"
            when = f"{kind} {span_text(range(keys[0], keys[-1] + 1))}"
        return f"{sexes}, ages {span_text(range(first_age, self.ages.stop))}, {when}"

    def number(self, value: float) -> str:
        """A figure as text, with no exponent."""
        if self.profile and self.profile.decimals:
            digits = f"{value:.{self.profile.decimals}f}"
        else:
            digits = repr(value)
        return (format(Decimal(digits), "f") if "e" in digits else digits).replace(".", self.decimal)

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
        names = (*_TRACE, "caution") if self.caution else _TRACE
        trace = tuple(getattr(self, name) for name in names)
        return Rows((*plain.columns, *names), [(*row, *trace) for row in plain.rows])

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
            (sex, self.measure, age, *(column.get(age) for column in of_sex))
            for sex, of_sex in columns.items()
            for age in self.ages
            if any(age in column for column in of_sex)
        ]
        return Rows(("sex", "measure", "age", *years), rows)
