"""Words in a header or a title that change what the figures under it mean. A reader applies or refuses each.

    applied_factor("exposure (months)", place, apply=[Qualifies.TIME], remedy="Give years.")    # 1 / 12

Words that confirm the usual reading, such as "yearly", "years" and "spot", are not qualifiers.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass
from enum import Enum
from functools import lru_cache

from mortdb.errors import InputError
from mortdb.formats.cells.labels import fold, quoted


class Qualifies(Enum):
    """What a qualifier says about the figures. The value words it for a message."""

    TIME = "are in {}"
    SCALE = "are counted in {}"
    PER = "are given {}"
    CURRENCY = "are money ({})"
    FREQUENCY = "are {}"
    RATE_TYPE = "are {} rates"
    COMPOUNDING = "have {} compounding"
    PERSON = "are for another person ({})"
    DERIVED = "are {} figures"


@dataclass(frozen=True)
class Qualifier:
    """`factor` turns a figure into years, units, a fraction or a yearly amount. It is None if none does."""

    kind: Qualifies
    value: str
    factor: float | None = None

    def __str__(self) -> str:
        return self.kind.value.format(self.value)


@dataclass(frozen=True)
class _Rule:
    """Patterns for folded text. A title is prose, so `in_title` asks for more, or is None."""

    qualifier: Qualifier
    in_header: str
    in_title: str | None


_PER = r"(?:\b(?:per|pr\.?) |/ ?)"
# "I månaden" is per month, but "i tusental" is in thousands.
_EACH = r"(?:\b(?:per|pr\.?|i|om|a|each|every|varje|hver) |/ ?)"
_MONEY = (
    r"(?:pension|amount|benefit|payment|annuit|income|salar|belopp|belob|belop|ydelse|ytelse|forman|"
    r"utbetal|udbetal|ersattning|\bkr\b|kronor|kroner|\bsek\b|\bdkk\b|\bnok\b|\beur)"
)
_TIME_AT_RISK = r"(?:exposure|exponering|eksponering|risktid|risikotid)"
_FIGURES = r"(?:figures|numbers|values|amounts|counts|belopp|belob|tal|varden|antal)"
_CURRENCIES = {
    "SEK": r"(?:[ktm]|md)?sek|svenska kronor|swedish kron\w+",
    "DKK": r"(?:[ktm]|md)?dkk|danske kroner|danish kron\w+",
    "NOK": r"(?:[ktm]|md)?nok|norske kroner|norwegian kron\w+",
    "ISK": r"isk",
    "EUR": r"[ktm]?eur|euros?",
    "USD": r"[ktm]?usd|dollars?",
    "GBP": r"[km]?gbp|pounds|sterling",
    "CHF": r"[km]?chf",
    "kr": r"(?:[kt]|m|mn|md)?kr|kronor|kroner|kronur|crowns",
}
_CURRENCY_SIGNS = {"€": "EUR", "$": "USD", "£": "GBP"}
_MONEY_UNIT = r"(?:sek|dkk|nok|eur|usd|kr)\b"
_THOUSAND = r"1[ .,]?000"
_NO_MORE_DIGITS = r"(?![ .,]?[0-9])"
_NOT_PER = r"(?<!per )(?<!pr )(?<!pr\. )(?<!per)(?<!/)(?<!/ )(?<![0-9])(?<![0-9][ .,])"


def _time(value: str, years: float, words: str) -> _Rule:
    verb = r"(?:(?:is|are|ar|er|given|measured|anges|angivet|opgjort|opgores) )*"
    converted = r"(?!.*(?:divid|convert|omrakn|omregn))"
    in_title = (
        rf"\b(?:person|life|member|policy)[ -]?(?:{words})\b"
        rf"|{_TIME_AT_RISK}(?:en)?,? {verb}(?:in |i |\()(?:{words})\b{converted}"
    )
    in_header = rf"(?:\b|(?<=person)|(?<=risk))(?:{words})\b"
    return _Rule(Qualifier(Qualifies.TIME, value, years), in_header, in_title)


def _scale(value: str, factor: float, words: str, money: str) -> _Rule:
    bare = rf"{_NOT_PER}(?:{words})"
    before = rf"\b(?:in|i) |\(|, ?|^|{_FIGURES} |\b{_MONEY_UNIT} (?![0-9])"
    after = rf"\)|\.?$|[,.;](?![0-9])| of\b| {_MONEY_UNIT}| kron| person"
    # Beside a figure, as in "assets of 540 MSEK", the unit is that figure's.
    in_title = rf"(?:(?:{before}){bare}(?:{after})|{_NOT_PER}(?:{money}))(?!\)?:? ?[0-9])"
    return _Rule(Qualifier(Qualifies.SCALE, value, factor), rf"{bare}|{money}", in_title)


def _per(value: str, factor: float, words: str) -> _Rule:
    return _Rule(Qualifier(Qualifies.PER, value, factor), words, words)


def _frequency(value: str, payments: float, adjectives: str, period: str, prefix: str) -> _Rule:
    per_period = rf"\b(?:{adjectives})\b|{_EACH}(?:{period})\b"
    compound = rf"\b(?:{prefix})(?:alders?|tjanste)?{_MONEY}"
    # A "monthly pension report" comes every month, whatever its figures are.
    not_a_paper = r"(?!\w* ?(?:report|extract|file|run\b|rapport|uttag|udtraek))"
    in_title = (
        rf"\b(?:{adjectives}) (?:[\w-]+ )?\w*{_MONEY}{not_a_paper}|{compound}"
        rf"|(?:{_MONEY}|\b(?:figures|values)\b)\w*[ ,:(]*"
        r"(?:(?:are|is|ar|er|paid|payable|given|shown|anges|angivet|in|i) )*"
        rf"(?:{_MONEY}\w* ?)?(?:{per_period}){not_a_paper}"
    )
    return _Rule(Qualifier(Qualifies.FREQUENCY, value, payments), rf"{per_period}|{compound}", in_title)


def _word(kind: Qualifies, value: str, in_header: str, in_title: str | None = None) -> _Rule:
    return _Rule(Qualifier(kind, value), in_header, in_title)


_FORWARD = r"(?<!ultimate )\b(?:forwards?|fwd)\b|\bforward(?:ran|ren|ra|k)|\btermins?(?:ran|ren|kurv)"
_CONTINUOUS = r"\bcontinuous|\bkontinu[ei]rlig|\bcont\b|\bc\.c\.|force of interest|r[ae]nteintensitet"
_SPOUSE = (
    r"\b(?:spouse|widow|partner|survivor'?s|reversionary|efterlevande|efterladte|etterlatte|a?e[gk]tefa?elle)"
)
# An earlier rule takes its words out of the text, so that "per month" is not also a unit of time.
_RULES = (
    _per("per million", 1e-6, rf"{_PER}(?:million|miljon|{_THOUSAND}[ .,]?000\b)"),
    _per("per 100,000", 1e-5, rf"{_PER}100[ .,]?000\b"),
    _per("per 10,000", 1e-4, rf"{_PER}10[ .,]?000\b"),
    _per("per 1,000", 1e-3, rf"‰|\bper[ -]?mill?e?\b|promille|{_PER}(?:{_THOUSAND}\b|thousand|tusen|tusind)"),
    _per("in basis points", 1e-4, r"\bbps?\b|basis ?point|\b(?:bas|basis|rante)punkt"),
    # A figure before it, as in "20 % margin", is not the unit.
    _per("in per cent", 1e-2, r"(?<![0-9])(?<![0-9] )(?:%|\b(?:per[ -]?cent(?:age)?|procent|prosent|pct)\b)"),
    _frequency(
        "half-yearly", 2, r"(?:half|semi)[ -]?(?:yearly|annual(?:ly)?)|halva?ar(?:lig\w*|svis)",
        r"half[ -]?year|halva?ar(?:et)?", "halvars",
    ),
    _frequency(
        "quarterly", 4, r"quarterly|kvartalsvis\w*|kvartalsmaessig\w*", r"quarter|qtr|kvartal(?:et)?",
        "kvartals",
    ),
    _frequency(
        "monthly", 12, r"monthly|mthly|manatlig\w*|manadsvis\w*|manedlig\w*|manedsvis\w*|mdl|pcm|p\. ?m",
        r"month|mth|mo|man|manad(?:en)?|maned(?:en)?|mdr?|mnd", "manads|maneds|maaneds",
    ),
    _frequency("fortnightly", 26, r"fortnightly|bi-?weekly", r"fortnight", "fortnight"),
    _frequency("weekly", 52, r"weekly|veckovis\w*|ugentlig\w*", r"week|wk|vecka|uge|uke", "vecko|uge"),
    _frequency("daily", 365.25, r"daily|daglig\w*", r"day|dag", "dags"),
    _time("months", 1 / 12, r"months?|mths?|manad(?:er)?|maned(?:er)?|maaneder|mdr|mnd"),
    _time("half-years", 1 / 2, r"half[ -]?years"),
    _time("quarters", 1 / 4, r"quarters|kvartaler|kvartal"),
    _time("weeks", 7 / 365.25, r"weeks?|veckor|uger|uker"),
    _time("days", 1 / 365.25, r"days|dagar|dage|dager|dygn|dogn"),
    _scale("billions", 1e9, r"\b(?:billions?|bn|miljarder|milliarder|mia|mdkr)\b", rf"\bmd{_MONEY_UNIT}"),
    _scale(
        "millions", 1e6, r"\b(?:millions?|miljon(?:er|tals?)|millioner|milj|mio|mill|mn)\b",
        rf"\bmn?{_MONEY_UNIT}|\b(?:sek|dkk|nok|eur|usd) ?m\b|[€$£] ?m\b",
    ),
    _scale(
        "thousands", 1e3,
        rf"\b(?:thousands?|tusen(?:tals?)?|tusind(?:er?)?|ths)\b|\b{_THOUSAND}(?:s"
        rf"|-tals?)?\b{_NO_MORE_DIGITS}"
        r"|['’]000s?\b|\b000'?s\b|(?<=\()000(?=\))|(?<=\()k(?=\))",
        rf"\b(?:[kt]|t\. ?){_MONEY_UNIT}|\b(?:sek|dkk|nok|eur|usd) ?(?:k|['’]?000s?)\b"
        r"|[€$£] ?(?:k|['’]?000s?)\b|\bk[€$£]",
    ),
    _scale("hundreds", 100, r"\bhundreds\b|\bhundratals?\b|\b100s\b", rf"(?:\(|\bi )100 ?{_MONEY_UNIT}"),
    _scale("hundredths", 0.01, r"(?:(?<=\()|(?<=\bi )|(?<=\bin ))(?:oren?|cents|pence)\b", r"\(cent\)"),
    _word(Qualifies.DERIVED, "lump-sum", r"\blump[ -]?sum|\bengangs"),
    _word(Qualifies.RATE_TYPE, "forward", _FORWARD, _FORWARD),
    _word(
        Qualifies.RATE_TYPE, "par", r"\bpar\b|\bswap|to maturity|\bytm\b|(?<!zero )(?<!zero-)\bcoupon",
        r"\bpar (?:swap |bond )?(?:rate|yield|curve)|yields? to maturity|^par$",
    ),
    _word(Qualifies.COMPOUNDING, "continuous", _CONTINUOUS, _CONTINUOUS),
    _word(
        Qualifies.PERSON, "spouse", rf"{_SPOUSE}|\b(?:make|maka|anke|enke|samlever|sambo|medforsakrad)",
        rf"{_SPOUSE}\S* ?{_MONEY}",
    ),
    _word(Qualifies.PERSON, "child", r"\b(?:child|orphan|barnpension|bornepension|barn\b)"),
    _word(
        Qualifies.DERIVED, "cumulative", r"\b(?:cumulat|accumulated|a[ck]kumul|kumul|cum\b|ytd\b)",
        r"\b(?:cumulative|a[ck]kumuler[ae]\w+|kumul\w+) (?:death|exposure|dod|expon|ekspon)",
    ),
    _word(Qualifies.DERIVED, "logarithmic", r"\b(?:log|ln|logit|log10|logarit\w+)\b"),
    _word(Qualifies.DERIVED, "expected", r"\b(?:expected|forvant\w+|forvent\w+)\b"),
    _word(Qualifies.DERIVED, "standardised", r"standardi[sz]e"),
)  # fmt: skip

_YEARLY = re.compile(
    rf"(?:{_EACH})?(?:year(?:ly)?|annual(?:ly)?|annum|yr|y|a|"
    r"p\.? ?a\.?|a?ar(?:et|lig\w*|svis\w*)?|hela?ar\w*)"
)
_SHORT_FREQUENCIES = {"m": 12, "q": 4, "k": 4, "h": 2, "w": 52, "1": 1, "2": 2, "4": 4, "12": 12, "52": 52}


def find_qualifiers(text: str, *, title: bool = False) -> list[Qualifier]:
    """The qualifiers in a header. With `title`, only the phrases that cannot be mistaken in prose."""
    return list(_find(text, title))


@lru_cache(maxsize=1024)
def _find(text: str, title: bool) -> tuple[Qualifier, ...]:
    # "MonthlyAmount" is two words.
    whole = rest = fold(re.sub(r"(?<=[a-zåäöæø]{2})(?=[A-ZÅÄÖÆØ])", " ", text[:2000]))
    qualifiers = []
    for rule in _RULES:
        pattern = rule.in_title if title else rule.in_header
        if pattern and re.search(pattern, rest):
            qualifiers.append(rule.qualifier)
            rest = re.sub(pattern, " ", rest)
    qualifiers += [Qualifier(Qualifies.CURRENCY, code) for code in _currencies(whole)]
    return tuple(qualifiers)


def _currencies(folded: str) -> list[str]:
    codes = [code for sign, code in _CURRENCY_SIGNS.items() if sign in folded]
    for code, words in _CURRENCIES.items():
        folded, count = re.subn(rf"(?<![a-z])(?:{words})\b", " ", folded)
        if count:
            codes.append(code)
    return list(dict.fromkeys(codes))


def applied_factor(
    text: str,
    place: str,
    *,
    apply: Collection[Qualifies] = (),
    allow: Collection[Qualifies] = (),
    remedy: str,
    title: bool = False,
) -> float:
    """What to multiply the figures by, for the qualifiers of the kinds in `apply`.

    The kinds in `allow` pass, being harmless or handled by the caller. Any other is refused with `remedy`.
    """
    factor = 1.0
    applied: dict[Qualifies, Qualifier] = {}
    for qualifier in find_qualifiers(text, title=title):
        if qualifier.kind in allow:
            continue
        says = f"{place}: {quoted(text)} says that the figures {qualifier}"
        if qualifier.kind not in apply or qualifier.factor is None:
            raise InputError(f"{says}. {remedy}")
        if qualifier.kind in applied:
            raise InputError(f"{says}, and that they {applied[qualifier.kind]}. {remedy}")
        applied[qualifier.kind] = qualifier
        factor *= qualifier.factor
    return factor


def parse_frequency(text: str) -> float | None:
    """The payments a year that a cell such as `monthly`, `kvartal`, `Y` or `12` stands for."""
    folded = fold(text).removesuffix(".0")
    if _YEARLY.fullmatch(folded):
        return 1
    if folded in _SHORT_FREQUENCIES:
        return _SHORT_FREQUENCIES[folded]
    for qualifier in (*find_qualifiers(folded), *find_qualifiers(f"per {folded}")):
        if qualifier.kind is Qualifies.FREQUENCY:
            return qualifier.factor
    return None


def parse_currency(text: str) -> str | None:
    """The code of the currency that a cell holds and nothing else. Crowns of no named country are `kr`."""
    folded = fold(text).rstrip(".")
    for code, words in _CURRENCIES.items():
        if re.fullmatch(words, folded):
            return code
    return _CURRENCY_SIGNS.get(folded)
