"""A method's help: its docstring, then its arguments, its result and an example."""

import inspect
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeVar

F = TypeVar("F", bound=Callable[..., object])

# What an argument means in every method that does not say otherwise.
USUAL_MEANINGS = {
    "ref": "A version, such as `best-estimate@2`. A bare name means the one in force today.",
    "data": "A dataset version, such as `sweden@2`. A bare name means the newest.",
    "sex": "`female`, `male` or `unisex`. By default each that there is.",
    "age": "One age in years, or in years and months: `65` or `65y3m`.",
    "ages": "Ages, such as `30-90`.",
    "year": "The period table of this year, or of each in a span. By default this year's.",
    "years": "Calendar years, such as `1985-2005`.",
    "born": "The cohort table of this birth year, or of each in a span.",
    "male_share": "Mix the sexes, with this share of men at the start, such as `54%`.",
    "exclude": "Years or cells to leave out: `2020-2021`, `2020:85-90`, or a list of such.",
    "where": 'The levels of rating factors to take, such as `{"product": "annuity"}`.',
    "weight": "`lives` or `amounts`. By default the dataset's own.",
    "level": "The level of the intervals.",
    "formula": "The annuity's formula, such as `payout`, `general` or `continuous`.",
    "rate": "The yearly interest rate, as `1.6%` or `0.016`.",
    "curve": "A yield curve in place of `rate`: a file, or a dict of terms and rates.",
    "costs": "Taken off the rate for costs.",
    "yield_tax": "Taken off the rate for yield tax.",
    "force_margin": "Taken off the force of interest, after yield tax.",
    "loading": "A share added to the result, such as `5%`.",
    "term": "Pay for this many years, not for life.",
    "deferral": "Start paying after this many years.",
    "start_age": "Start paying at this age.",
    "capital": "The capital that buys the monthly pension.",
    "portfolio": "A file of member records, or of yearly pensions by sex and birth year.",
    "date": "The valuation date. A portfolio needs it.",
    "date_format": "Of the file's dates: `day-first`, `month-first`, `excel`, or such as `%d/%m/%Y`.",
    "options": "A `ReadOptions`, for what is not detected in the file.",
    "paths": "How many futures to simulate.",
    "bootstrap": "How many times to draw the deaths and refit.",
    "seed": "The seed of the random numbers.",
    "age_basis": "`last-birthday` or `year-end`.",
    "population_date": "The day of the population count, if the file does not say.",
    "base_url": "Another address for the statistics office.",
    "description": "What it is, and where it comes from.",
    "simulated": "Mark the data as simulated, wherever it is shown.",
    "dry_run": "Store nothing, and give a preview.",
    "recipe": "A TOML file, a ready recipe's name, or a recipe as a dict.",
    "arguments": "The values of the recipe's arguments.",
    "effective": "The first day in force.",
    "known_at": "A moment, in UTC unless it has an offset. A date means its end.",
    "reason": "Why. It is kept for good.",
    "strict": "Raise `StrictError`, and do nothing, if there is a finding.",
    "limit": "Only this many, the last.",
    "accept_findings": "Load a record that does not verify, and put what is wrong on record.",
}


@dataclass(frozen=True)
class MethodHelp:
    """`meanings` has those of the arguments that are not the usual ones."""

    summary: str
    meanings: Mapping[str, str]
    returns: str
    example: str

    def meaning(self, argument: str) -> str:
        return self.meanings.get(argument) or USUAL_MEANINGS.get(argument, "")

    def text(self, arguments: list[str]) -> str:
        sections = {
            "Arguments": "\n".join(f"{name}: {self.meaning(name)}" for name in arguments),
            "Returns": textwrap.fill(self.returns, 100),
            "Example": self.example,
        }
        parts = [f"{title}:\n{textwrap.indent(body, '    ')}" for title, body in sections.items() if body]
        return "\n\n".join([self.summary, *parts])


def described(*, returns: str, example: str, **meanings: str) -> Callable[[F], F]:
    """Complete a function's docstring. Its attribute `help` keeps the parts, for the reference."""

    def describe(function: F) -> F:
        parts = MethodHelp(inspect.getdoc(function) or "", meanings, returns, inspect.cleandoc(example))
        function.__dict__["help"] = parts
        function.__doc__ = parts.text([p for p in inspect.signature(function).parameters if p != "self"])
        return function

    return describe
