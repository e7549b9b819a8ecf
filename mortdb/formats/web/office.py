"""What the statistics offices have in common: tables of coded variables, asked for a selection at a time."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, Protocol

from mortdb.actuarial.terms import spans_text
from mortdb.errors import FetchError, InputError
from mortdb.formats.cells import labels
from mortdb.formats.source import Source
from mortdb.formats.tables.jsonstat import load_json
from mortdb.formats.web.client import Client, StatusError, printable

Selection = Mapping[str, Sequence[str]]

_TOTAL_CODES = {"00", "000", "tot", "totsa", "ialt"}


@dataclass(frozen=True)
class Variable:
    """`values` maps each code to its label. Leaving out an `eliminable` variable gives its total."""

    code: str
    values: Mapping[str, str]
    eliminable: bool


@dataclass(frozen=True)
class Description:
    """One table's variables, and which of their codes give the whole country by sex, single age and year."""

    table: str
    title: str
    variables: Sequence[Variable]

    def variable(self, meaning: str) -> Variable:
        for variable in self.variables:
            if labels.parse_header(variable.code, labels.DIMENSIONS) == meaning:
                return variable
        raise self._changed(f"has no variable for {meaning}")

    @cached_property
    def years(self) -> dict[int, str]:
        years = {labels.parse_year(code): code for code in self.variable("year").values}
        if not years or None in years:
            raise self._changed("is not by calendar year")
        return {year: years[year] for year in sorted(filter(None, years))}

    @cached_property
    def sexes(self) -> dict[str, str]:
        codes = {labels.parse_sex(label): code for code, label in self.variable("sex").values.items()}
        if not {"female", "male"} <= codes.keys():
            raise self._changed("does not have both women and men")
        return {sex: codes[sex] for sex in ("female", "male")}

    @cached_property
    def ages(self) -> dict[str, str]:
        """Single ages and the open group above them, without the totals and bands that overlap those."""
        codes: dict[labels.Age | None, str] = {}
        # SCB has "100+" once for each width of band. The shortest code, 100+ or 100+1, goes with single ages.
        for code, label in sorted(self.variable("age").values.items(), key=lambda pair: (len(pair[0]), pair)):
            codes.setdefault(labels.parse_age(label), code)
        single = sorted(age.first for age in codes if age and age.first == age.last)
        if not single or single != list(range(len(single))):
            raise self._changed("does not have every single age from 0")
        ages = {str(age): codes[labels.Age(age, age)] for age in single}
        if top := codes.get(labels.Age(len(single), None)):
            ages[f"{len(single)}+"] = top
        return ages

    def selection(self, measure: str, years: Sequence[int]) -> dict[str, list[str]]:
        chosen = {
            self.variable("year").code: [self.years[year] for year in years],
            self.variable("sex").code: list(self.sexes.values()),
            self.variable("age").code: list(self.ages.values()),
        }
        others = (variable for variable in self.variables if variable.code not in chosen)
        return chosen | {other.code: codes for other in others if (codes := self._whole(other, measure))}

    def _whole(self, variable: Variable, measure: str) -> list[str]:
        """The codes that add up to everybody, or none where the service is left to add them."""
        values = variable.values
        if labels.parse_header(variable.code, labels.DIMENSIONS) == "measure":
            named = [code for code in values if labels.parse_header(values[code], labels.MEASURES) == measure]
            if len(codes := named or list(values)) != 1:
                raise self._changed(f"does not say which of its contents is the {measure}")
            return codes
        totals = [code for code in values if code.lower() in _TOTAL_CODES or labels.is_total(values[code])]
        if totals or variable.eliminable:
            return totals[:1]
        if values and labels.parse_header(variable.code, labels.OTHER_DIMENSIONS) == "marital_status":
            return list(values)
        raise self._changed(f"has no total for {labels.quoted(variable.code)}")

    def _changed(self, fault: str) -> FetchError:
        return FetchError(
            f"The table {printable(self.table)} {fault}. The office may have changed it: "
            "download the figures and use data import."
        )


@dataclass(frozen=True)
class Answer:
    """Each row is the codes of `variables` and a value. `updated` says which edition of the table it is."""

    variables: Sequence[str]
    rows: Sequence[tuple[tuple[str, ...], float]]
    updated: str = ""


class Office(Protocol):
    """One service. Its population is counted on `population_date`."""

    credit: str
    population_date: str
    states_age_basis: bool
    cell_limit: int
    client: Client

    def tables(self, measure: str, age_basis: str) -> Iterator[Description]:
        """The tables of deaths or of population, oldest first."""

    def ask(self, table: str, selection: Selection) -> Answer: ...

    def cells(self, selection: Selection) -> int:
        """The size of a selection, as the service counts it against its limit."""

    def is_too_large(self, error: StatusError) -> bool: ...


def figures(office: Office, table: str, selection: Selection) -> dict[tuple[str, ...], float]:
    """Every cell of the selection, keyed in its order, from as many calls as the cell limit needs."""
    answers = list(_answers(office, table, selection))
    if len({updated for _, updated in answers}) > 1:
        raise FetchError(f"The table {table} was updated while it was fetched. Fetch it again.")
    return {codes: value for cells, _ in answers for codes, value in cells.items()}


def _answers(
    office: Office, table: str, selection: Selection
) -> Iterator[tuple[dict[tuple[str, ...], float], str]]:
    divisible = next((code for code, values in selection.items() if len(values) > 1), None)
    if divisible is None or office.cells(selection) <= office.cell_limit:
        try:
            answer = office.ask(table, selection)
        except StatusError as error:
            if divisible is None or not office.is_too_large(error):
                raise
            office.cell_limit = office.cells(selection) // 2
        else:
            yield _complete(table, selection, answer), answer.updated
            return
    values = selection[divisible]
    step = max(1, len(values) * office.cell_limit // office.cells(selection))
    for start in range(0, len(values), step):
        yield from _answers(office, table, {**selection, divisible: values[start : start + step]})


def _complete(table: str, selection: Selection, answer: Answer) -> dict[tuple[str, ...], float]:
    """Check that an answer has each cell that was asked for, once, and no other."""
    given, asked = [code.lower() for code in answer.variables], set(product(*selection.values()))
    cells: dict[tuple[str, ...], float] = {}
    if all(code.lower() in given for code in selection):
        order = [given.index(code.lower()) for code in selection]
        cells = {tuple(codes[at] for at in order): value for codes, value in answer.rows}
    if cells.keys() != asked or len(answer.rows) != len(asked):
        raise FetchError(
            f"The answer from the table {table} has {len(asked & cells.keys()):,} of the {len(asked):,} "
            f"cells asked for, in {len(answer.rows):,} values. Fetch it again."
        )
    return cells


def fetch_table(office: Office, description: Description, measure: str, years: Sequence[int]) -> Source:
    """The figures as one tidy file, which is the same however the question had to be split."""
    totals: dict[tuple[str, ...], float] = {}
    for codes, value in figures(office, description.table, description.selection(measure, years)).items():
        totals[codes[:3]] = totals.get(codes[:3], 0.0) + value
    lines, with_figures = [f"year,sex,age,{measure}"], set()
    for year, (sex, sex_code), (age, age_code) in product(
        years, description.sexes.items(), description.ages.items()
    ):
        value = totals[description.years[year], sex_code, age_code]
        lines.append(f"{year},{sex},{age},{'..' if math.isnan(value) else repr(value)}")
        if value > 0:
            with_figures.add((year, sex))
    if empty := {year for year, sex in product(years, description.sexes) if (year, sex) not in with_figures}:
        raise FetchError(
            f"The table {description.table} gave no figures for women or for men in {spans_text(empty)}. "
            "Fetch it again later, or leave that out with --years."
        )
    return Source(f"{description.table} at {office.client.address}", "\n".join(lines).encode())


@contextmanager
def understood(client: Client, path: str) -> Iterator[None]:
    """Turn the faults of an answer that is not as specified into one clear error."""
    try:
        yield
    except (InputError, LookupError, TypeError, ValueError, AttributeError, OverflowError):
        raise FetchError(
            f"{client.address}/{path}: the answer is cut short, or is not what this service should send. "
            "Try again, and check --from and --base-url."
        ) from None


def as_json(content: bytes) -> Any:
    return load_json(Source("the answer", content))


def plain_id(text: str) -> str:
    """A table's id from an answer, which goes into an address and into messages."""
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,40}", text):
        raise ValueError(text)
    return text
