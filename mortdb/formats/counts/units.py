"""The unit of a measure, as its header, a column of units or the title gives it. It is applied or refused."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mortdb.actuarial.findings import Finding
from mortdb.actuarial.terms import Array
from mortdb.errors import InputError
from mortdb.formats.cells import labels
from mortdb.formats.cells.column_roles import Role, role_of
from mortdb.formats.cells.labels import argument, fold, listed, quoted
from mortdb.formats.cells.qualifiers import Qualifier, Qualifies, find_qualifiers
from mortdb.formats.counts import statements
from mortdb.formats.counts.totals import other_dimensions
from mortdb.formats.tables.labelled import Table

_AMOUNTS = re.compile(r"\b(?:amounts?|belopp|belob|belop)\b")
_INITIAL = re.compile(r"\binitial\b")
# In a title, "pensions over 100 000 kr" and "Euro Pensions" describe the people.
_NOT_A_UNIT = re.compile(
    r"[0-9][0-9 .,]* ?(?:kr\w*|sek|dkk|nok|eur\w*)\b(?!\))|(?<!\bin )(?<!\bi )\beuro [a-z]"
)
# A title's commas are lost where they also separate the cells.
_LAST_WORD = re.compile(r"(?<![,0-9])(?<!per) (thousands|tusental|tusinder?|millions)$")
_THOUSANDS = re.compile(r"thousands|tusental|tusinde")
_BRACKETS = re.compile(r"[(\[]([^()\[\]]+)[)\]]\s*$")
# Words that leave deaths and years of exposure as they are.
_PLAIN_WORDS = re.compile(
    r"\w*a?ar|\w*years?|yrs?|p?y|annual|li(?:fe|ves?|v)|person\w*|people|members?|polic(?:y|ies)|heads?|counts?"
    r"|numbers?|n[or]?|stk?|styck\w*|units?|actual|observed|observer\w+|faktisk\w*|reported|registered|central\w*"
    r"|exact|mean|average|mid|causes?|at|by|in|i|of|to|risk"
    r"|in[ck]l|ibnr|etr|[1-9]|[cde]|e?[cx]{1,2}t?"
)
_PLURALS = ("s", "er", "ar", "dage")
_YEARS = ("years", "ar", "aar")
_MONEY = "money"
_EACH_UNIT = (
    'Give each column its unit, as in --map "HEADER=deaths (ones)" --map "HEADER=exposure (thousands)".'
)


@dataclass(frozen=True)
class Unit:
    """The figures times `scale` are single lives or units of money, and times `years` they are years.

    `currency` is set for money. `says` words the statement for a message.
    """

    scale: float = 1.0
    years: float = 1.0
    currency: str | None = None
    is_from_title: bool = False
    says: str = ""

    def applied(self, figures: Array) -> Array:
        """Dividing by 12, and rounding off what a product adds, give the figures of a file in plain units."""
        if self.scale != 1:
            figures = np.round(figures * self.scale, 6)
        return figures / round(1 / self.years, 10)


def with_unit(table: Table, measure: str, *, has_other_measures: bool) -> tuple[Table, Unit]:
    """Read the unit of a table that holds one measure. A header has the last word over the title."""
    header = _one_text(table, [_header(table, label) for label in _headers(table)], "its columns")
    is_declared = any(_declared(table, label) for label in _headers(table))
    texts = [header] if is_declared else [header, *_unit_labels(table, has_other_measures, measure)]
    stated = {qualifier.kind: qualifier for text in reversed(texts) for qualifier in _qualifiers(text)}
    title = "" if is_declared else _LAST_WORD.sub(r", \1", _NOT_A_UNIT.sub(" ", fold(table.title)))
    titled = {
        qualifier.kind: qualifier
        for qualifier in find_qualifiers(title, title=True)
        if qualifier.kind not in (*stated, Qualifies.PER, Qualifies.FREQUENCY)
    }
    said = " ".join(texts).strip() if stated else table.title
    _check_is_count(table, measure, said, stated | titled)
    if Qualifies.SCALE in titled and has_other_measures and Qualifies.CURRENCY not in stated | titled:
        raise InputError(
            f"{table.name}: the title says that figures {titled[Qualifies.SCALE]}, but not which. "
            f"{_EACH_UNIT}"
        )
    qualifiers = stated | titled
    factors = {kind: qualifier.factor or 1.0 for kind, qualifier in qualifiers.items()}
    unit = Unit(
        factors.get(Qualifies.SCALE, 1.0) * factors.get(Qualifies.FREQUENCY, 1.0),
        factors.get(Qualifies.TIME, 1.0) if measure == "exposure" else 1.0,
        qualifiers[Qualifies.CURRENCY].value if Qualifies.CURRENCY in qualifiers else None,
        Qualifies.CURRENCY in titled,
        f"{table.name}: {quoted(said)}",
    )
    if unit.years != 1:
        table = table.remark(f"turned the exposure from {qualifiers[Qualifies.TIME].value} into years")
    if Qualifies.SCALE in qualifiers:
        table = table.remark(f"took the {measure} to be in {qualifiers[Qualifies.SCALE].value}")
    if measure == "exposure" and not is_declared and statements.stated_day(header):
        message = f"{quoted(header)} looks like a count on one day. If it is, pass the file as --population."
        table = table.warn(Finding("unit", message, place=table.name))
    if is_declared:
        return table, unit
    return table.warn(*_in_brackets(table, header, measure), *_in_notes(table, qualifiers)), unit


def _headers(table: Table) -> Sequence[str]:
    named = [table.dimensions[name] for name in ("measure", "columns") if name in table.dimensions]
    return named[0].labels if named else [""]


def _declared(table: Table, label: str) -> str | None:
    """What `--map "HEADER=exposure (months)"` says. It replaces whatever the file says."""
    meant = labels.mapped(label, table.options)
    return meant if meant and meant.endswith(")") else None


def _header(table: Table, label: str) -> str:
    return _declared(table, label) or label


def _qualifiers(text: str) -> list[Qualifier]:
    qualifiers = find_qualifiers(text)
    if _AMOUNTS.search(fold(text)) and all(item.kind is not Qualifies.CURRENCY for item in qualifiers):
        qualifiers.append(Qualifier(Qualifies.CURRENCY, _MONEY))
    return qualifiers


def _one_text(table: Table, texts: Sequence[str], where: str) -> str:
    """One of several texts, which must give the same unit."""
    units = {
        frozenset(item for item in _qualifiers(text) if item.factor or item.kind is Qualifies.CURRENCY)
        for text in texts
    }
    if len(units) > 1:
        raise InputError(
            f"{table.name} has several units in {where}: {listed(texts)}. Give all the figures in one unit."
        )
    return texts[0]


def _names_unit(label: str) -> bool:
    """Whether a label is a unit, whatever its column is called."""
    kinds = {qualifier.kind for qualifier in find_qualifiers(label, title=True)}
    # "Months" is a unit, but "month" may say how often the figures are drawn.
    if fold(label).isalpha() and fold(label).endswith(_PLURALS):
        kinds |= {qualifier.kind for qualifier in find_qualifiers(label)} & {Qualifies.TIME}
    return bool(_AMOUNTS.fullmatch(fold(label)) or kinds & {Qualifies.PER, Qualifies.SCALE, Qualifies.TIME})


def _heads_units(header: str) -> bool:
    """Whether a column is of units: "currency", "unit" or "exposure unit"."""
    rest = " ".join(word for word in fold(header).split() if word not in labels.MEASURES)
    return bool({role_of(header), role_of(rest)} & {Role.UNIT, Role.CURRENCY})


def _unit_labels(table: Table, has_other_measures: bool, measure: str) -> list[str]:
    texts = []
    for name in other_dimensions(table):
        dimension = table.dimensions[name]
        units = [label for label in dimension.labels[:2] if _names_unit(label)]
        is_unit = units and all(label in units or fold(label) in _YEARS for label in dimension.labels)
        if not is_unit and not _heads_units(name):
            continue
        text = _one_text(table, dimension.labels, quoted(name))
        kinds = {qualifier.kind for qualifier in find_qualifiers(text)}
        words = (labels.MEASURES.get(word) for word in fold(name).split())
        about = {word for word in words if word not in (None, "value")}
        if about and measure not in about:
            continue
        if Qualifies.SCALE in kinds and Qualifies.CURRENCY not in kinds and has_other_measures and not about:
            raise InputError(
                f"{table.name}: {quoted(name)} is {quoted(text)}, but not for which figures. {_EACH_UNIT}"
            )
        texts.append(text)
    return texts


def _check_is_count(table: Table, measure: str, said: str, qualifiers: dict[Qualifies, Qualifier]) -> None:
    refused = [Qualifies.PER, Qualifies.DERIVED]
    if Qualifies.CURRENCY not in qualifiers:
        refused.append(Qualifies.FREQUENCY)
    faults = [str(qualifiers[kind]) for kind in refused if kind in qualifiers]
    if measure == "exposure" and any(_INITIAL.search(fold(_header(table, text))) for text in _headers(table)):
        said, faults = _headers(table)[0], ["are initial exposure, not central"]
    if faults:
        header = _headers(table)[0]
        insist = (
            f"insist with --map {argument(f'{header}={measure} (plain)')}" if header else "remove the words"
        )
        raise InputError(
            f"{table.name}: {quoted(said)} says that the figures {faults[0]}. Give the observed {measure} of "
            f"each year, or {insist} if that is what they are."
        )


def _in_brackets(table: Table, header: str, measure: str) -> list[Finding]:
    """A header's brackets usually hold its unit, so what is not understood there is warned of."""
    match = _BRACKETS.search(header)
    if (
        not match
        or _qualifiers(header)
        or statements.stated_day(header)
        or statements.stated_age_basis(header)
    ):
        return []
    if all(map(_is_plain, re.findall(r"\w+", fold(match[1])))):
        return []
    message = (
        f"{quoted(match[0])} in {quoted(header)} is not understood, and the figures are taken as they stand. "
        f"If that is right, pass --map {argument(f'{header}={measure} (plain)')}. If not, convert them."
    )
    return [Finding("unit", message, place=table.name)]


def _is_plain(word: str) -> bool:
    is_label = word in labels.MEASURES or labels.parse_sex(word) or labels.parse_year(word)
    return bool(is_label or word in labels.DIMENSIONS or _PLAIN_WORDS.fullmatch(word))


def _in_notes(table: Table, applied: dict[Qualifies, Qualifier]) -> list[Finding]:
    """A note, or a loose word in the title, may be about anything, so a unit there is only warned of."""
    mentions = [
        (note, qualifier)
        for note in dict.fromkeys(table.notes[:50])
        for qualifier in find_qualifiers(note, title=True)
    ]
    if _THOUSANDS.search(fold(table.title)):
        mentions += [
            (table.title, item) for item in find_qualifiers(table.title) if item.kind is Qualifies.SCALE
        ]
    return [
        Finding(
            "unit",
            f"{quoted(text)} suggests that figures {qualifier}, but they are taken as they stand. "
            f'If it is true of them, pass --map "HEADER=exposure ({qualifier.value})", or the like.',
            place=table.name,
        )
        for text, qualifier in mentions
        if qualifier.kind in (Qualifies.SCALE, Qualifies.TIME) and qualifier.kind not in applied
    ]


def agreed(units: Sequence[Unit], weight: str | None, *, is_chosen: bool) -> tuple[list[Unit], str | None]:
    """The units to apply, and the weight. `weight` is the user's if `is_chosen`, else the last version's."""
    money = [unit for unit in units if unit.currency]
    currencies = {unit.currency for unit in money} - {_MONEY, "kr"}
    if len(currencies) > 1:
        raise InputError(
            f"The figures are in several currencies: {listed(sorted(map(str, currencies)))}. Give all in one."
        )
    is_overruled = is_chosen and all(unit.is_from_title for unit in money)
    if money and weight != "amounts" and not is_overruled:
        if weight or len(money) < len(units) or any(unit.is_from_title for unit in money):
            lives = ", or --weight lives if they count people" if money[0].is_from_title else ""
            raise InputError(
                f"{money[0].says} says that the figures are money. Pass --weight amounts if both deaths and "
                f"exposure are weighted by amount{lives}."
            )
        weight = "amounts"
    if weight == "amounts" and len({unit.scale for unit in units}) == 1:
        # Money may be in any unit that deaths and exposure share.
        units = [replace(unit, scale=1.0) for unit in units]
    return list(units), weight
