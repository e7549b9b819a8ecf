"""Columns that a reader does not read. One that could change the answer is never passed over in silence.

`role_of` says what such a column is about. A reader uses the roles that it can, and gives the remaining
columns to `judge_unread`, which refuses, warns or only names each.
"""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from enum import Enum

from mortdb.actuarial.findings import Finding
from mortdb.errors import InputError
from mortdb.formats.cells.labels import fold, quoted
from mortdb.formats.cells.numbers import is_symbol, parse_number
from mortdb.formats.cells.qualifiers import Qualifies, find_qualifiers, parse_currency, parse_frequency


class Role(Enum):
    """What a column is about. The value words it for a message."""

    STATUS = "each member's status"
    EXIT_CAUSE = "the cause of exit"
    DEATH_FLAG = "who has died"
    SCENARIO = "a scenario"
    VALUATION_DATE = "the date of the extract"
    START = "when payment starts"
    END = "when payment ends"
    FREQUENCY = "how often the amount is paid"
    CURRENCY = "the currency"
    UNIT = "the unit"
    SHARE = "the share that counts"
    BENEFIT = "the kind of benefit"
    INDEXATION = "how the amount is indexed"
    COUNT = "the number of members in the row"


class Status(Enum):
    """What a status or a cause of exit says of a member. `ALIVE` does not say whether a pension is paid."""

    ALIVE = "alive"
    PAYING = "paying"
    DEFERRED = "deferred"
    DEAD = "dead"
    LEFT = "left"


@dataclass(frozen=True)
class Unread:
    """`names` has the headers of the columns that raised no doubt."""

    findings: tuple[Finding, ...]
    names: tuple[str, ...]


_WHEN = r"(?:age|year|date|ar|alder|dat(?:um|o)|tid(?:punkt)?)"
# Patterns for a folded header. The first that matches wins.
_HEADERS = {
    Role.EXIT_CAUSE: r"\b(?:cause|reason|decrement)\b|orsak|a?arsag|arsak|anledning"
    r"|\b(?:exit|termination|leaving) (?:type|code|mode|status)|\b(?:type|mode) of exit|(?:av"
    r"|af)gangs ?(?:kod|typ)",
    Role.DEATH_FLAG: r"^(?:(?:is|has) )?(?:dead|died|deceased|death|dod|dode|doed|avliden|afdod|event)"
    r"(?: ?(?:flag|flagga|indicator|ind|marker|markering|observed|\(.*\)|\?))?$",
    Role.STATUS: r"^(?!.*(?:marital|civil|smok|rok|ryg|tax|skat|date|datum|dato))"
    r".*(?:status|\bstate\b|tillstand|\btilstand)|^(?:is )?(?:alive|active|in force|levande|aktiv|i live)$",
    Role.SCENARIO: r"s[cz]enari|\bstress|\bvariant|alternativ|sensitivit|\bshock|\brun\b|\bversion"
    r"|korning|korsel",
    Role.VALUATION_DATE: r"\b(?:valuation|reporting|report|extract|snapshot|balance|reference"
    r"|closing|status) ?"
    r"(?:date|year|month|period)|\bas (?:of|at)\b|\basof|\bsnapshot"
    r"|(?:varderings|berakning|bokslut|balans|rapport|uttags(?=dag)|avstamning|opgorelse|beregning"
    r"|udtraek|status)"
    r"s?(?:dat|dag|a?ar\b|period)|^(?:per )?(?:year|date|period|periode|a?ar|datum|dato)$",
    Role.FREQUENCY: r"frequen|\bfreq\b|frekvens|periodicit|payments? (?:per|a) year|payment (?:mode|interval)"
    r"|betalnings?(?:intervall|termin)|\bterminer|hyppighed|\binterval+$",
    Role.END: rf"\b(?:end|ending|stop|final|last|until|to|expiry|cease|maturity)\b.*\b{_WHEN}\b"
    rf"|\b{_WHEN} (?:\w+ ){{0,2}}(?:ends?|to|until|stops?)\b|(?:slutt?|ophors?|udlobs?|upphor\w*) ?{_WHEN}"
    r"|\b(?:term|duration|expiry|until|ends?|temporary)\b|(?:utbetalnings|udbetalings)(?:tid|period)"
    r"|payment (?:period|years)|varighed|varaktighet|\bt\.?o\.?m\b",
    Role.START: rf"(?:start|commence|retire|vesting|first pay|pay\w* from)\w* ?.*{_WHEN}\b"
    rf"|\b{_WHEN} (?:\w+ ){{0,2}}(?:start|retire|from|pay|pension)|\b(?:from|pay\w*|pension) {_WHEN}"
    rf"|(?:pension|pensionering|pensjon|uttag|utbetalning|udbetaling)s? ?(?:{_WHEN}\b|start)"
    r"|\bdefer|\bstarts?$|pay\w* from|\bfr\.?o\.m|\b(?:fran|fra) alder|alder (?:vid|ved|fr)",
    Role.CURRENCY: r"currency|\bccy\b|\bcurr?\b|valuta|\bmont\b",
    Role.UNIT: r"^(?:amount )?(?:units?|enhet|enhed|scale|skala|multiplier)$",
    Role.SHARE: r"\b(?:share|proportion|fraction|weight|vikt|vaegt|factor|faktor)\b|andel\b"
    r"|uttagsgrad|reinsur",
    Role.BENEFIT: r"\b(?:benefit|pension|annuity|cover) (?:type|kind|form)|\b(?:type"
    r"|kind) of (?:benefit|pension)"
    r"|(?:formans?|ydelses?|pensions)(?:typ|slag|art|form)|guarantee|garanti|aterbetalningsskydd",
    Role.INDEXATION: r"indexation|\bindexed|escalat|\bincrease|inflation|indexering|upprakning"
    r"|varde?sakr|regulering",
    Role.COUNT: r"^(?:count|n|number|lives|members|persons|policies|antal|antall|headcount)$"
    r"|^(?:number|no\.?|count) of (?:lives|members|persons|people|policies|pension)"
    r"|^antall? (?:pers|medl|fors)",
}
# Patterns for a folded cell. The first that matches wins, so "not dead" and "inactive" come early.
_STATUSES = (
    (Status.ALIVE, r"^(?:not|ej|inte|ikke) (?:dead|deceased|dod|avliden)"),
    (Status.DEFERRED, r"^(?:not|ej|inte|ikke) (?:yet )?(?:in pay|pay|retired|under u|pension|aktuel)"),
    (Status.DEAD, r"\b(?:dead|death|died|deceased|dod|doda|dode|doed|dodsfall|dodsfald|avlid\w+"
    r"|afdod\w*)\b|ved doden"),
    (
        Status.LEFT,
        r"\b(?:laps|surrender|terminat|cancel|withdr[ae]w|transfer|expir|ceased|closed|ended|left\b|exited"
        r"|commuted|emigr|inactive|matur|aterkop|annull|avslut|upphor|uttrad|flytt|utflytt|utvandr|makuler"
        r"|inaktiv|genkob|tilbagekob|ophor|udtrad|udmeld|overfor|afslut|udlob|udvandr|opsagt"
        r"|uppsagd|slutbetal)",
    ),
    (
        Status.DEFERRED,
        r"\b(?:defer|paid[ -]?up|preserved|vested|fribrev|fripoli|hvilende|vilande|uppskjut|opsat|eventuel)",
    ),
    (
        Status.PAYING,
        r"\b(?:paying|in pay|retire|pensioner|pensionar|pensionist|pensjonist|annuitant|aktuel)"
        r"|u[td]beta[l]|\bpagaende",
    ),
    (Status.ALIVE, r"\b(?:alive|living|active|in[ -]?force|current|censored|aktiv|levande|lever"
    r"|levende|i live|i ?kraft)"),
)  # fmt: skip
_YES = frozenset({"1", "y", "yes", "true", "t", "j", "ja", "sant", "sann", "sand", "x"})
_NO = frozenset({"0", "n", "no", "false", "f", "nej", "nei", "falskt", "falsk"})
_SCENARIO = re.compile(
    r"\b(?:stress|shock|chock|scenari|best estimate|baseline|base case|optimist|pessimist|huvudalt|hovedalt)"
)
_OTHER_BENEFIT = re.compile(
    r"lump|engangs|kapital|capital|temporar|tidsbegr|ratepension|ophorende|\bcertain|disab|invalid|sjuk"
)
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}|[0-9]{1,2}[./-][0-9]{1,2}[./-][0-9]{4}")
_MOST_LABELS = 30
_MOST_SHOWN = 4


def parse_status(text: str) -> Status | None:
    folded = fold(text)
    return next((status for status, pattern in _STATUSES if re.search(pattern, folded)), None)


def parse_flag(text: str) -> bool | None:
    """Yes or no, as `1`, `Y`, `true` or `ja`. An empty cell is neither."""
    folded = fold(text).removesuffix(".0")
    return folded in _YES if folded in _YES | _NO else None


def role_of(header: str, values: Collection[str] = ()) -> Role | None:
    """What a column is about, by its header or else by its different values."""
    folded = fold(re.sub(r"(?<=[a-zåäöæø])(?=[A-ZÅÄÖÆØ])", " ", header)).replace("-", " ")
    for role, pattern in _HEADERS.items():
        if re.search(pattern, folded):
            return role
    if _is_for_another(header):
        return Role.BENEFIT
    return _role_of_values(values) if len(values) <= _MOST_LABELS else None


def _role_of_values(values: Collection[str]) -> Role | None:
    # Codes and single letters could be anything.
    words = [text for text in values if not is_symbol(text)]
    if not words or any(len(text) < 2 or text[0].isdigit() for text in words):
        return None
    statuses = [parse_status(text) for text in words]
    if all(statuses) or (Status.DEAD in statuses and 2 * statuses.count(None) <= len(words)):
        return Role.STATUS
    if all(map(parse_currency, words)):
        return Role.CURRENCY
    if all(map(parse_frequency, words)):
        return Role.FREQUENCY
    if any(_SCENARIO.search(fold(text)) for text in words):
        return Role.SCENARIO
    return Role.BENEFIT if any(map(_is_other_benefit, words)) else None


def judge_unread(
    file_name: str,
    columns: Mapping[str, Collection[str]],
    matters: Collection[Role] = tuple(Role),
    *,
    can_select: bool = True,
) -> Unread:
    """Judge the columns that were neither read nor ignored by the user, given each one's different texts.

    Of the roles that matter to the reader, a column is refused if its values show that the reading is wrong,
    and gives a finding if they leave doubt. `can_select` says whether the reader takes `--select`.
    """
    findings, names = [], []
    for header, texts in columns.items():
        values = sorted({text for text in texts if not is_symbol(text)})
        role = role_of(header, values)
        if role is None or role not in matters or _is_harmless(role, header, values):
            if header:
                names.append(header)
            continue
        column = f"the column {_shown([header])}" if header else "a column with no header"
        ignore = f"pass --map {quoted(f'{header}=ignore')}" if header else "remove the column"
        if fault := _fault(role, values):
            remedy = _remedy(role, header, values, can_select)
            raise InputError(
                f"{file_name}: {column} {fault}. {remedy}. If it means something else, {ignore}."
            )
        message = (
            f"{column} was not used, but may give {role.value} ({_shown(values)}). "
            f"If it changes nothing, {ignore}."
        )
        findings.append(Finding("unread-column", message, place=file_name))
    return Unread(tuple(findings), tuple(names))


def _is_harmless(role: Role, header: str, values: list[str]) -> bool:
    if not values:
        return True
    match role:
        case Role.SCENARIO | Role.VALUATION_DATE:
            return len({fold(text) for text in values}) == 1
        case Role.CURRENCY:
            return len(currencies(values)) <= 1 and not any(map(_changes_unit, values))
        case Role.STATUS | Role.EXIT_CAUSE if all(parse_flag(text) for text in values):
            return parse_status(header) is Status.ALIVE
        case Role.STATUS | Role.EXIT_CAUSE:
            return all(parse_status(text) in (Status.ALIVE, Status.PAYING) for text in values)
        case Role.DEATH_FLAG:
            return all(parse_flag(text) is False for text in values)
        case Role.FREQUENCY:
            return all(parse_frequency(text) == 1 for text in values)
        case Role.UNIT:
            return len(values) == 1 and not _changes_unit(values[0])
        case Role.SHARE | Role.COUNT:
            whole = {1.0, 100.0} if role is Role.SHARE else {1.0}
            return len(values) == 1 and _number(values[0]) in whole
        case Role.INDEXATION:
            return all(_number(text) == 0 or parse_flag(text) is False for text in values)
        case Role.BENEFIT:
            return not any(_is_other_benefit(text) or _number(text) or parse_flag(text) for text in values)
    return False


def _fault(role: Role, values: list[str]) -> str | None:
    """What the values show to be wrong with a reading that passes them over."""
    match role:
        case Role.SCENARIO:
            return f"has several scenarios ({_shown(values)}), which must not be added up"
        case Role.VALUATION_DATE:
            return f"has several dates ({_shown(values)}), so a member may be counted once for each"
        case Role.CURRENCY if len(currencies(values)) > 1:
            return f"has several currencies ({_shown(values)}), which must not be added up"
        case Role.CURRENCY | Role.UNIT if any(map(_changes_unit, values)):
            return f"gives the figures another unit ({_shown(values)})"
        case Role.FREQUENCY if any(parse_frequency(text) not in (None, 1) for text in values):
            return f"says that amounts are not all yearly ({_shown(values)})"
        case Role.DEATH_FLAG if any(parse_flag(text) or _DATE.match(text) for text in values):
            return "says that some members have died"
        case Role.STATUS | Role.EXIT_CAUSE:
            gone = [text for text in values if parse_status(text) in (Status.DEAD, Status.LEFT)]
            return f"says that some members have died or left ({_shown(gone)})" if gone else None
    return None


def _remedy(role: Role, header: str, values: list[str], can_select: bool) -> str:
    if role in (Role.FREQUENCY, Role.UNIT) or any(map(_changes_unit, values)):
        return "Give whole yearly amounts in one unit, and remove the column"
    if role in (Role.STATUS, Role.EXIT_CAUSE, Role.DEATH_FLAG):
        return "Remove those rows"
    if can_select and header:
        choice = values[-1] if role is Role.VALUATION_DATE else values[0]
        return f"Choose one, as with --select {_shown([f'{header}={choice}'])}"
    return "Keep the rows of one"


def currencies(values: Iterable[str]) -> set[str]:
    """The different currencies among some cells."""
    codes = {parse_currency(text) or fold(text) for text in values}
    # "kr" beside SEK is one currency.
    return codes - {"kr"} if codes & {"SEK", "DKK", "NOK", "ISK"} else codes


def _changes_unit(text: str) -> bool:
    return any(qualifier.factor for qualifier in find_qualifiers(text))


def _is_other_benefit(text: str) -> bool:
    """Whether a label names something other than a pension for the member's own life."""
    return _is_for_another(text) or bool(_OTHER_BENEFIT.search(fold(text)))


def _is_for_another(text: str) -> bool:
    return any(qualifier.kind is Qualifies.PERSON for qualifier in find_qualifiers(text))


def _number(text: str) -> float | None:
    return parse_number(text.replace(",", "."), ".", percent=True)


def _shown(texts: list[str]) -> str:
    """The first few texts. Six digits or more could be a personal number, unless they are a date."""

    def masked(text: str) -> str:
        digits = sum(map(str.isdigit, _DATE.sub("", text)))
        return re.sub(r"\d", "#", text) if digits >= 6 else text

    shown = ", ".join(quoted(masked(text)) for text in texts[:_MOST_SHOWN])
    return f"{shown} and others" if len(texts) > _MOST_SHOWN else shown
