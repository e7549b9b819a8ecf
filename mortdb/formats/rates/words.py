"""What headers and titles say about a table of rates, in Swedish, Danish, Norwegian and English."""

import re
from typing import NamedTuple

from mortdb.formats.cells import labels
from mortdb.formats.cells.labels import fold


class Measure(NamedTuple):
    """`age_basis` is None for a death rate whose name does not give the shape of its cells."""

    name: str
    age_basis: str | None


Q, MU = Measure("q", "last-birthday"), Measure("mu", "year-end")
CENTRAL_RATE, DEATH_RATE = Measure("mu", "last-birthday"), Measure("mu", None)

# "Mortality rate" is absent: it is q to an actuary and a death rate to a demographer.
_MEASURES = {
    Q: r"\b(?:1000 ?)?1?q ?[xy]?\b|probabilit\w+ of (?:dying|death)|(?:death|mortality) (?:probabilit|risk)"
    r"|risk of (?:dying|death)|dods(?:risk|risik|sannolikhet|sandsynlighed|sannsynlighet|hyppighed)"
    r"|\bprobdeath\b",
    MU: r"\b(?:1000 ?)?mu ?[xy]?\b|force of mortality|intensitet|(?:mortality|death) intensit",
    CENTRAL_RATE: r"\bmx\b|\bm\(x\)|central (?:death|mortality) rate|death rates \((?:period|cohort) 1x1\)",
    DEATH_RATE: r"dodstal|dodsrate|dodelighedskvotient|death ?rate|\bhazard",
}
_PER = r"\b(?:per|pr\.?) ?"
_UNITS = {
    "per-100000": rf"{_PER}100[ .,]?000\b",
    "per-10000": rf"{_PER}10[ .,]?000\b|basis ?point",
    "per-million": rf"{_PER}(?:million|miljon|1[ .,]?000[ .,]?000\b)",
    "per-mille": rf"‰|\bper[ -]?mill?e?\b|promille|{_PER}(?:1[ .,]?000\b(?![ .,]000)|thousand|tusen|tusind)"
    r"|\b1 ?000 ?[*·×]? ?(?:q|mu)|[*·×x] ?1 ?000\b",
    # A figure before it, as in "20 % margin", is not the table's unit.
    "percent": r"(?<![0-9])(?<![0-9] )(?:%|\b(?:per[ -]?cent|procent|prosent|pct)\b)"
    rf"|{_PER}100\b(?![ .,]?[0-9])",
    "fraction": r"\bfraction\b",
}
_SEX_WORD = r"(?:fe)?males?|(?:wo)?men|kvinnor|man|kvinder|maend|kvinner|menn"
_BLEND = re.compile(
    rf"(?<![0-9.,])[1-9][0-9]?(?:[.,][0-9]+)? ?(?:%|per ?cent|procent) ?(?:{_SEX_WORD})\b"
    rf"|\b(?:{_SEX_WORD})[ -]blend\b|\b(?:sex|gender)[ -]blended"
    rf"|\bblend.*\b(?:{_SEX_WORD}) [1-9][0-9]? ?%"
)
_FACTORS = re.compile(r"\b(?:factors?|faktor\w*|ratios?|multipliers?|improvements?)\b|forbedring|forbattring")
_NOTES = re.compile(
    r"(?:notes?|contents|about|info\w*|read ?me|cover\w*|metadata|notation|methodology|noter|forklaring\w*|"
    r"beskrivelse|beskrivning|indhold|innehall|forside|kilder?|kall(?:a|or))"
)
_AGE_LETTER = re.compile(r"(?:(?<=q)|(?<=mu)|(?<=\bm))[ (]?([xy])\b\)?")
_RATE_WORD = r"(?:mortality|death|rates?\b|probabilit|q[xy]?\b|dods|dodelig|dodlig)"
# A "monthly mortality report" comes every month, whatever its rates are.
_PAPER = re.compile(
    rf"{_RATE_WORD}\w*? ?(?:report|review|update|monitor|bulletin|study|analys|rapport|uppfoljning|overvag)"
)
_SEVERAL_YEARS = re.compile(
    r"\b(?:[2-9]|10) ?q ?[xy]\b|\b(?:[2-9]|10|five|ten)[ -]year (?:death )?probabilit"
)
_COHORTS = re.compile(r"birth ?year|year of birth|[ck]ohort|fodelsear|fodselsar|argang|generation")
_BORN = re.compile(r"\b(?:born|fodda?|fodt)\b")
_SCB = re.compile(r"\bscb\b|statistics sweden|statistiska centralbyran|befprog")
_FORECAST = re.compile(r"prognos|framskriv|antagande|projection|forecast|assum|befprog")

_YEAR = r"(1[5-9][0-9]{2}|2[0-2][0-9]{2})"
_YEARS_IN_TEXT = re.compile(rf"(?<![0-9]){_YEAR}(?:[-/:](?:[0-9]{{4}}|[0-9]{{2}}))?(?![0-9])")
_DECADE = re.compile(r"(1[89]|20)?([0-9]0) ?-? ?(?:'?s|tal(?:et)?|'?erne|arene)")


def measure(text: str) -> Measure | None:
    """The one measure that a header or title names."""
    named = [candidate for candidate, pattern in _MEASURES.items() if re.search(pattern, fold(text))]
    return named[0] if len({candidate.name for candidate in named}) == 1 else None


def units(text: str) -> list[str]:
    return [unit for unit, pattern in _UNITS.items() if re.search(pattern, fold(text))]


def sex(title: str) -> str | None:
    """The one sex that a title names. Single letters do not count."""
    folded = fold(title)
    if is_blend(title):
        return "unisex" if "unisex" in folded else None
    if re.search(r"1x1\),? total\b|both sexes|(?:bada|bagge) konen|begge (?:kon|kjonn)", folded):
        return "unisex"
    # In the Nordic languages "men" is "but" and "man" is "one", so they count only where set apart.
    sexes = {
        labels.parse_sex(match[0])
        for match in re.finditer(r"[^\W\d]{3,}", folded)
        if match[0] not in ("men", "man")
        or not re.match(r" (?!and\b|och\b|og\b)[a-z]", folded[match.end() :])
    } - {None, labels.TOTAL}
    return sexes.pop() if len(sexes) == 1 else None


def is_blend(title: str) -> bool:
    """Whether a title gives a share of one sex, as "80% Male" does."""
    return bool(_BLEND.search(fold(title)))


def mentions_factors(text: str) -> bool:
    return bool(_FACTORS.search(fold(text)))


def names_notes(sheet: str) -> bool:
    return bool(_NOTES.fullmatch(fold(sheet)))


def age_letter(header: str) -> str | None:
    """The x of qx, or the y of q(y)."""
    match = _AGE_LETTER.search(fold(header))
    return match[1] if match else None


def without_age_letter(header: str) -> str:
    return _AGE_LETTER.sub("", fold(header))


def about_the_rates(title: str) -> list[str]:
    """The phrases of a title that describe its rates: "monthly mortality", but not "monthly pensions"."""
    folded = _PAPER.sub(" ", fold(title))
    return re.findall(rf"[\w-]+ {_RATE_WORD}\w*|{_RATE_WORD}\w*[ ,(]+(?:per|pr\.?) \w+", folded)


def spans_several_years(text: str) -> bool:
    """Whether the probabilities are of dying within several years, as 5qx is."""
    return bool(_SEVERAL_YEARS.search(fold(text)))


def years_in(text: str) -> list[range]:
    """The years and periods that a name or title mentions."""
    spans = (parse_years(match[0]) or parse_years(match[1]) for match in _YEARS_IN_TEXT.finditer(fold(text)))
    return list(dict.fromkeys(span for span in spans if span))


def without_years(text: str) -> str:
    return " ".join(_YEARS_IN_TEXT.sub(" ", fold(text)).split())


def less_sex_and_years(name: str) -> tuple[str, ...]:
    """The other words of a sheet's name. One with no sex and no year is like no other."""
    if not (years_in(name) or sex_in_name(name)):
        return ("", name)
    words = re.findall(r"[^\W\d]+|[0-9]+", without_years(name))
    return () if labels.parse_sex(name) else tuple(word for word in words if not labels.parse_sex(word))


def sex_in_name(name: str) -> str | None:
    """The sex that a sheet or file is named for. A name that is all one letter counts, as "K" does."""
    whole = labels.parse_sex(without_years(name).strip(" -"))
    return "unisex" if whole == labels.TOTAL else whole or sex(name)


def mentions_cohorts(text: str) -> bool:
    return bool(_COHORTS.search(fold(text)))


def heads_cohorts(header: str) -> bool:
    """Whether a header such as "born 1950" or "cohort_q" says that the columns are birth years."""
    return mentions_cohorts(header) or bool(_BORN.search(fold(header))) or is_decade(header)


def is_scb_forecast(text: str) -> bool:
    return bool(_SCB.search(fold(text)) and _FORECAST.search(fold(text)))


def is_decade(label: str) -> bool:
    return bool(_DECADE.fullmatch(fold(label)))


def parse_years(label: str) -> range | None:
    """Read `2020`, `2019-2023`, `1950-59`, `1950s` or `50-talet`."""
    folded = fold(label)
    if year := labels.parse_year(label):
        return range(year, year + 1)
    if match := _DECADE.fullmatch(folded):
        first = int((match[1] or ("20" if match[2] == "00" else "19")) + match[2])
        return range(first, first + 10)
    return labels.parse_span(label)
