"""What a file says about itself in its format, title and notes: its measure, age basis and day of count."""

import re

from mortdb.errors import InputError
from mortdb.formats.cells import labels
from mortdb.formats.cells.labels import fold, quoted
from mortdb.formats.tables.labelled import Table

POPULATION_DATES = ("31-december", "1-january")
RATES = "rates"

# The patterns are for folded text, and the first that matches wins.
_MEASURES = {
    RATES: r"\b(?:death rates?|mortality rates?|life tables?|dodstal|dodsrisk|livslangdstabell"
    r"|dodelighedstavle|dodelighetstabell|per 1 ?000|per 100 ?000)|^(?:(?:q|m|mu)x?|rates?)$",
    "exposure": r"(?:^|, )(?:exposures? (?:to|by)|mean population|average population|medelfolkmangd"
    r"|middelfolke)",
    "deaths": r"(?:^|, )(?:number of |antall? )?(?:deaths|doda|dode)\b(?! (?:and|och|og)\b)",
    "population": r"(?:^|, )(?:population|folkmangd(?:en)?|folketal+|folkemengde|befolkning(?:en)?)"
    r"(?:$|,| (?:by|size|at|on|per|efter|etter|den|[0-9]))",
}
_AGE_BASES = {
    "last-birthday": r"age at (?:the time of )?death|alder vid (?:dodsfallet|dodstillfallet|handelsen)"
    r"|age \(?(?:attained )?during the year|alder \(?(?:uppnadd )?under aret",
    "year-end": r"age \(?(?:attained )?(?:by|at) (?:the )?(?:end of the year|year.end)|\(by year of birth\)"
    r"|alder \(?vid arets (?:slut|utgang)|\(efter fodelsear\)"
    r"|age \((?:the |by )?year of birth\)|alder \((?:uppnadd vid arets (?:slut|utgang)|fodelsear(?:et)?)\)"
    # Like the age at the end of the year, it is centred on the exact age.
    r"|age \(?(?:at )?nearest birthday",
}
# A date with one year, as in "since 1 January 1999", is about something else.
_NO_YEAR = r"(?!,? [0-9]{4}(?! ?-))"
_FIRST_OF_JANUARY = r"\b(?:0?1(?:st)?\W{0,2}jan\w*+|jan\w*\W1(?:st)?\b)"
_DAYS = {
    "31-december": rf"\b(?:31(?:st)?\W{{0,2}}de[cs]|dec\w*\W31)\w*+{_NO_YEAR}|\b(?:ultimo|utgaende|31/12)\b",
    "1-january": rf"{_FIRST_OF_JANUARY}{_NO_YEAR}|first day of the quarter|den 1\. i kvartalet"
    r"|\b(?:primo|ingaende|1/1|arets (?:borjan|ingang|begyndelse)|(?:beginning|start) of (?:the )?year)\b",
}
_OTHER_DAY = r"\b1(?:st)?\W{0,2}(?:nov|jul)|\b(?:nov|jul)\w* 1(?:st)?\b|mid.?year"
_SCB = r"\b(?:scb|statistics sweden|statistiska centralbyran|00 sweden|00 riket)"
_SCB_TITLE = r"^population by .* and year$|^folkmangd(?:en)? efter .* och ar$"


def measure_in(text: str) -> str | None:
    """What a title or a long label says that the figures are: deaths, exposure, population or rates."""
    return next((name for name, pattern in _MEASURES.items() if re.search(pattern, fold(text))), None)


def age_basis(table: Table, measure: str) -> str | None:
    """The age basis of a table of deaths or exposure, where the file leaves no doubt."""
    if table.format == "hmd":
        return "last-birthday"
    header = table.dimensions["age"].header if "age" in table.dimensions else ""
    # Under a mean population, a note on age can be about the counts that it is the mean of.
    notes = table.notes if measure == "deaths" else ()
    return stated_age_basis(" | ".join((table.title, header, *notes)))


def stated_age_basis(text: str) -> str | None:
    """The one age basis that a title or a note names."""
    return _only(_AGE_BASES, text)


def stated_day(text: str) -> str | None:
    """The one day of count that a header names, unless it is of a mean between two."""
    return None if re.search(r"mean|average|medel|middel", fold(text)) else _only(_DAYS, text)


def _only(patterns: dict[str, str], text: str) -> str | None:
    names = [name for name, pattern in patterns.items() if re.search(pattern, fold(text))]
    return names[0] if len(names) == 1 else None


def population_date(table: Table, given: str | None) -> str:
    """The day on which a population was counted. A wrong one would shift every exposure by a year."""
    measures = table.labels_of("measure")
    moments = [note for note in table.notes if note.startswith("Reference time")]
    heading = " | ".join((table.title, *measures, *moments))
    if re.search(_OTHER_DAY, fold(heading)):
        raise InputError(
            f"{table.name} is not counted at the turn of the year: {quoted(heading)}. "
            "Use counts at 31 December or 1 January, or pass a mid-year population as --exposure."
        )
    stated = "1-january" if table.format in ("hmd", "statbank") else _only(_DAYS, heading)
    days = {period.part for label in table.dimension("year").labels if (period := labels.parse_period(label))}
    if days == {"01-01"}:
        stated = "1-january"
    elif days == {"12-31"}:
        stated = "31-december"
    if given and stated and given != stated:
        raise InputError(f"{table.name} is counted on {stated}, not {given}. Leave out --population-date.")
    if date := given or stated or _likely_date(table):
        return date
    raise InputError(
        f"{table.name} does not say on which day of the year the population was counted. "
        "Pass --population-date 31-december or 1-january. A mean population is passed as --exposure."
    )


def _likely_date(table: Table) -> str | None:
    if in_name := _only(_DAYS, table.name):
        return in_name
    if re.search(_FIRST_OF_JANUARY, fold(f"{table.title} | {table.name}")):
        return None
    first_labels = [dimension.labels[0] for dimension in table.dimensions.values()]
    said = fold(" | ".join((table.title, *table.notes, *first_labels)))
    # SCB's own notes speak of 1 January too, as the day of its regional divisions.
    if re.search(_SCB, said) or re.search(_SCB_TITLE, fold(table.title)):
        return "31-december"
    return _only(_DAYS, " | ".join(table.notes)) or ("31-december" if "folkmangd" in said else None)
