"""What a column of statuses, scenarios, dates or units is about, in English, Swedish and Danish."""

import re
from collections.abc import Collection
from enum import Enum

from mortdb.formats.cells.labels import fold, mapped
from mortdb.formats.cells.numbers import is_symbol
from mortdb.formats.cells.qualifiers import Qualifies, find_qualifiers, parse_currency, parse_frequency
from mortdb.formats.options import ReadOptions


class Role(Enum):
    """What a column is about. The value words it for a message."""

    STATUS = "each member's status"
    EXIT_CAUSE = "the cause of exit"
    DEATH_FLAG = "who has died"
    LEAVING = "when members died or left"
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


_WHEN = r"(?:age|year|date|ar|alder|dat(?:um|o)|tid(?:punkt)?)"
# These headers may as well mean something harmless.
_VAGUE_SCENARIO = r"\brun\b|\bversion|korning|korsel"
_VAGUE_DATE = r"^(?:per )?(?:year|month|date|period|periode|a?ar|manad|maned|datum|dato)$"
# Patterns for a folded header. The first that matches wins.
_HEADERS = {
    Role.EXIT_CAUSE: (
        r"\b(?:cause|reason|decrement)\b|orsak|a?arsag|arsak|anledning",
        r"\b(?:exit|termination|leaving) (?:type|code|mode|status)|\b(?:type|mode) of exit",
        r"(?:av|af)gangs ?(?:kod|typ)",
    ),
    Role.DEATH_FLAG: (
        r"^(?:(?:is|has) )?(?:dead|died|deceased|death|dod|dode|doed|avliden|afdod|event)"
        r"(?: ?(?:flag|flagga|indicator|ind|marker|markering|observed|\(.*\)|\?))?$",
    ),
    Role.STATUS: (
        r"^(?!.*(?:marital|civil|smok|rok|ryg|tax|skat|date|datum|dato)).*(?:status|tillstand|\btilstand)",
        r"\b(?:policy|member|contract) state\b",
        r"^(?:is )?(?:alive|active|in force|in payment|retired|lev[ae]nde|aktiv|i live)$",
    ),
    Role.LEAVING: (
        rf"\b(?:death|died|exit|leaving|lapse) {_WHEN}\b|\b{_WHEN} (?:of|at) (?:death|exit|leaving|lapse)",
        rf"(?:dod|dodsfall|uttrade|avgang|afgang|udtraedelse)s ?{_WHEN}\b",
    ),
    Role.SCENARIO: (r"s[cz]enari|\bstress|\bvariant|alternativ|sensitivit|\bshock", _VAGUE_SCENARIO),
    Role.VALUATION_DATE: (
        r"\b(?:valuation|reporting|report|extract|snapshot|balance|reference|closing|status) ?"
        r"(?:date|year|month|period)",
        r"(?:varderings|berakning|bokslut|balans|rapport|uttags(?=dag)|avstamning|opgorelse|beregning"
        r"|udtraek|status)s?(?:dat|dag|a?ar\b|period)",
        r"\bas (?:of|at)\b|\basof|\bsnapshot",
        _VAGUE_DATE,
    ),
    Role.FREQUENCY: (
        r"frequen|\bfreq\b|frekvens|periodicit|hyppighed|payments? (?:per|a) year|payment (?:mode|interval)",
        r"betal(?:n)?ings?(?:interval|termin)|\btermin(?:er)?$|\binterval+$",
    ),
    Role.END: (
        rf"\b(?:end|ending|stop|final|last|until|to|expiry|cease|maturity)\b.*\b{_WHEN}\b",
        rf"\b{_WHEN} (?:\w+ ){{0,2}}(?:ends?|to|until|stops?)\b",
        rf"(?:slutt?|ophors?|udlobs?|upphor\w*) ?{_WHEN}",
        r"\b(?:term|duration|expiry|until|ends?|temporary)\b|varighed|varaktighet|lo[bp]e?tid|\bt\.?o\.?m\b",
        r"u[td]betal\w*(?:tid|period| till?\b)",
        r"payment (?:period|years)|remaining years|years (?:left|remain)",
    ),
    Role.START: (
        rf"(?:start|commence|retire|vesting|first pay|pay\w* from)\w* ?.*{_WHEN}\b",
        rf"\b{_WHEN} (?:\w+ ){{0,2}}(?:start|retire|from|pay|pension)|\b(?:from|pay\w*|pension) {_WHEN}",
        rf"(?:pension|pensionering|pensjon|uttag|utbetalning|udbetaling)s? ?(?:{_WHEN}\b|start)",
        r"\bdefer|\bstarts?$|(?:pay\w*|paid) from|u[td]betal\w* fran?\b|\bfr\.?o\.m",
        r"\bfran? alder|alder (?:vid|ved|fr)|^n[rp][ad]$|forst[ae] u[td]betal",
    ),
    Role.CURRENCY: (r"currency|\bccy\b|\bcurr?\b|valuta|\bmont\b",),
    Role.UNIT: (r"^(?:amount )?(?:units?|enhet|enhed|scale|skala|multiplier)$",),
    Role.SHARE: (
        r"\b(?:share|proportion|fraction|weight|vikt|vaegt|factor|faktor)\b|andel\b|uttagsgrad|reinsur",
    ),
    Role.BENEFIT: (
        r"\b(?:benefit|pension|annuity|cover) (?:type|kind|form)|\b(?:type|kind) of (?:benefit|pension)",
        r"(?:formans?|ydelses?|pensions)(?:typ|slag|art|form)|guarantee|garanti|aterbetalningsskydd",
    ),
    Role.INDEXATION: (
        r"indexation|\bindexed|escalat|\bincrease|inflation|indexering|upprakning|varde?sakr|regulering",
    ),
    Role.COUNT: (
        r"^(?:count|n|lives|members|persons|policies|antal|antall|headcount)$|^antall? (?:pers|medl|fors)",
        r"^(?:number|no\.?|count) of (?:lives|members|persons|people|policies|pension)",
    ),
}
# Columns of names may hold any word.
_NAMES = re.compile(r"\bname|namn|navn|employer|arbetsgivare|arbejdsgiver|occupation|marital|civilst|address")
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
_CENTRAL_CASES = frozenset({"base", "bas", "central", "main"})
_SIDE_CASES = frozenset({"high", "low", "up", "down", "hog", "lag", "hoj", "lav"})
_OTHER_BENEFIT = re.compile(
    r"lump|engangs|kapital|capital|temporar|tidsbegr|ratepension|ophorende|\bcertain|disab|invalid|sjuk"
)
_FOR_LIFE = frozenset(
    {
        "life",
        "lifelong",
        "lifetime",
        "for life",
        "whole life",
        "livsvarig",
        "livsvarigt",
        "livslang",
        "999",
        "9999",
    }
)
MOST_LABELS = 30


def parse_status(text: str) -> Status | None:
    folded = fold(text)
    status = next((status for status, pattern in _STATUSES if re.search(pattern, folded)), None)
    # "Death of spouse" may or may not be the member's.
    return None if status is Status.DEAD and _is_for_another(text) else status


def mapped_status(text: str, options: ReadOptions) -> Status | None:
    """The status that `--map` gives a label, in any word for it."""
    meant = mapped(text, options)
    if meant is None:
        return None
    return Status.LEFT if fold(meant) in ("exit", "other") else parse_status(meant)


def is_for_life(text: str) -> bool:
    """Whether a cell for the end or the term of a pension says that it has none."""
    return fold(text) in _FOR_LIFE


def parse_flag(text: str) -> bool | None:
    """Yes or no, as `1`, `Y`, `true` or `ja`. An empty cell is neither."""
    folded = fold(text).removesuffix(".0")
    return folded in _YES if folded in _YES | _NO else None


def role_of(header: str, values: Collection[str] = ()) -> Role | None:
    """What a column is about, by its header or else by its different values."""
    by_values = _role_of_values(values) if len(values) <= MOST_LABELS else None
    if is_vague(header) and by_values:
        return by_values
    words = _words(header)
    for role, patterns in _HEADERS.items():
        if any(re.search(pattern, words) for pattern in patterns):
            return role
    if _NAMES.search(words):
        return None
    return Role.BENEFIT if _is_for_another(header) else by_values


def is_vague(header: str) -> bool:
    """Whether a header such as "year" or "version" needs its values to show what it is about."""
    return bool(re.search(f"{_VAGUE_SCENARIO}|{_VAGUE_DATE}", _words(header)))


def _words(header: str) -> str:
    return fold(re.sub(r"(?<=[a-zåäöæø])(?=[A-ZÅÄÖÆØ])", " ", header)).replace("-", " ")


def _role_of_values(values: Collection[str]) -> Role | None:
    # Codes and single letters could be anything.
    words = [text for text in values if not is_symbol(text)]
    if not words or any(len(text) < 2 or text[0].isdigit() for text in words):
        return None
    statuses = [parse_status(text) for text in words]
    says_dead = any(parse_status(text) is Status.DEAD and " " not in text for text in words)
    if all(statuses) or (says_dead and 2 * statuses.count(None) <= len(words)):
        return Role.STATUS
    if all(map(parse_currency, words)):
        return Role.CURRENCY
    if all(map(parse_frequency, words)):
        return Role.FREQUENCY
    folded = {fold(text) for text in words}
    if any(map(_SCENARIO.search, folded)) or (folded & _CENTRAL_CASES and folded & _SIDE_CASES):
        return Role.SCENARIO
    return Role.BENEFIT if any(map(is_other_benefit, words)) else None


def is_other_benefit(text: str) -> bool:
    """Whether a label names something other than a pension for the member's own life."""
    return _is_for_another(text) or bool(_OTHER_BENEFIT.search(fold(text)))


def _is_for_another(text: str) -> bool:
    return any(qualifier.kind is Qualifies.PERSON for qualifier in find_qualifiers(text))
