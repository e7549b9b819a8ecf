"""Headers, sexes, ages and years as they are written in Swedish, Danish, Norwegian and English.

Each `parse_` function returns None for what it does not know, and its caller words the error.
"""

import re
import shlex
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple, TypeVar

from mortdb.formats.cells.privacy import masked
from mortdb.formats.options import ReadOptions

T = TypeVar("T")
Vocabulary = Mapping[str, str]

OLDEST_AGE = 150
TOTAL = "total"
IGNORE = "ignore"
_FACTOR = "rating factor"

_PLAIN_LETTERS = str.maketrans({"æ": "ae", "ø": "o", "μ": "mu", "–": "-", "—": "-", "−": "-", "_": " "})
# As in "2021¹" and "2021 1)". The 10³ and 10⁶ of a Makeham table are powers.
_FOOTNOTE_MARK = re.compile(r"(?<=\w)(?<!\b10)(?:[¹²³⁴⁵]⁾?\)?| [1-9]\))$")


@lru_cache(maxsize=8192)
def fold(text: str) -> str:
    """Reduce a label to what matters in a comparison: no case, accents, invisible marks or spare spaces."""
    text = _FOOTNOTE_MARK.sub("", text)
    letters = unicodedata.normalize("NFKD", text).casefold().translate(_PLAIN_LETTERS)
    visible = "".join(letter for letter in letters if unicodedata.category(letter) not in ("Mn", "Cf"))
    return " ".join(visible.split()).strip(" :*#'\"")


def squeezed(text: str) -> str:
    """A header as a vocabulary keeps it: `StartAge`, `start-age` and `start_age` are one."""
    return re.sub(r"[ .-]", "", fold(text))


def quoted(text: object) -> str:
    """A file's text as a message shows it: short, with no personal number and no terminal codes."""
    shown = "".join(letter if letter.isprintable() else " " for letter in masked(str(text)[:200])[:61])
    return f'"{shown[:57]}..."' if len(shown) > 60 else f'"{shown}"'


def argument(text: str) -> str:
    """A flag's value as a hint shows it: whole, and quoted so that a shell leaves it as it is."""
    shown = "".join(letter if letter.isprintable() else " " for letter in masked(text[:300])[:200])
    return shlex.quote(shown) if re.search(r'["$`\\!]', shown) else f'"{shown}"'


def listed(labels: Iterable[object], most: int = 6) -> str:
    shown = [quoted(label) for label in labels]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if len(shown) > most else "")


def vocabulary(**spellings: str) -> dict[str, str]:
    """Map each spelling to its meaning: `vocabulary(age="ålder, alder")`. A meaning spells itself."""
    return {squeezed(word): name for name, words in spellings.items() for word in [name, *words.split(",")]}


def spellings(words: Vocabulary, *meanings: str) -> dict[str, str]:
    """The part of a vocabulary that has these meanings."""
    return {word: name for word, name in words.items() if name in meanings}


DIMENSIONS = vocabulary(
    age="ages, x, ålder, aalder, åldrar, alder, attained age, age at death, ålder vid dödsfallet, "
    "ettårig alder, age group, åldersgrupp, aldersgruppe, åldersklass, age in years, age years, "
    "exact age, age x, alder x, ålder x",
    year="years, år, aar, årstal, årtal, tid, time, period, periode, calendar year, kalenderår, time period",
    sex="gender, kön, koen, køn, kjønn, kjoenn",
    birth_year="birthyear, year of birth, born, cohort, kohort, födelseår, foedelseaar, "
    "fødselsår, årgang, årskull",
    measure="contents, contentscode, tabellinnehåll, statistikkvariabel, variable, observations",
)
# Their labels are often codes, which must not be taken for counts.
OTHER_DIMENSIONS = vocabulary(
    region="område, omraade, län, kommun, kommune, fylke, county, municipality, region code, regionkod, "
    "regionskode, länskod, kommunkod, kommunekode, kommunenummer, områdekode, county code, municipality code",
    country="land, geo",
    marital_status="civilstånd, civilstand, sivilstand",
    month="månad, måned",
    quarter="kvartal",
    group="grupp, gruppe",
    unit="enhet, enhed",
)
MEASURES = vocabulary(
    deaths="death, dead, d, dx, dxt, number of deaths, death count, döda, doeda, antal döda, dödsfall, "
    "antal dödsfall, avlidna, døde, antal døde, antall døde, dødsfald, antal dødsfald, antall dødsfall",
    exposure="exposures, e, ext, exposure to risk, exposed to risk, central exposure, person years, "
    "person-years, mean population, average population, exponering, risktid, personår, medelfolkmängd, "
    "eksponering, risikotid, middelfolketal, middelfolkemengde, middelbefolkning",
    population="pop, population size, folkmängd, befolkning, folketal, folketall, folkemengde, "
    "befolkningen, population 1 january, population 31 december",
    value="values, count, number, värde, antal, antall, værdi, verdi, indhold, obs value, personer, persons",
)
_SEXES = vocabulary(
    female="f, females, woman, women, w, k, kv, kvinna, kvinnor, kvinde, kvinder, kvinne, kvinner, "
    "girls, flickor, piger, jenter",
    male="m, males, man, men, män, maen, mand, mænd, mann, menn, boys, pojkar, drenge, gutter",
    unisex="könsneutral, kønsneutral, kjønnsnøytral",
    total="both, both sexes, båda, båda könen, bägge könen, begge, begge køn, begge kjønn, men and women, "
    "women and men, män och kvinnor, kvinnor och män, mænd og kvinder, menn og kvinner, t, 1+2",
)
_SUM = r"(?:total[ts]?|tot|totsa|sum|summa|i ?alt|sammanlagt)"
_PLAIN_TOTAL = re.compile(
    rf"{_SUM}|grand total|totalsumma?|hovedtotal|slutsumma"
    r"|(?:all[ae]?|samtliga|hel[ae]|(?:the )?whole)(?! (?:other|andr[ae]|ovrig|liv|life))(?:[ ,].*)?"
)
_GROUP_TOTAL = re.compile(
    rf"(?:\S+ ){{1,3}}(?:total[ts]?|summa|i ?alt)|{_SUM}(?! (?:other|andr[ae]|ovrig))[ ,].*"
)
_WHOLE_COUNTRY = re.compile(
    r"(?:0+ )?(?:riket|hela riket|hel[ae] landet|(?:the )?whole country)|0+ (?:sweden|sverige|denmark|norway)"
)
_UNKNOWN = re.compile(
    r"(?:unknown|not stated|okan[dt]|uppgift saknas|ukendt|uoplyst|ukjent|uoppgitt)(?: \w+)?|unk"
)

_UNIT = r"(?: ?-?(?:years?(?: old)?|yrs?|y|a?ar(?:ige?|inger)?))?"
_AGE = re.compile(
    rf"(?:(?:age|alder) ?|[xy])?(?P<from>>= ?|≥ ?)?(?P<first>[0-9]{{1,3}})(?:[.,]0+)?{_UNIT}"
    rf"(?: ?(?:-|to|till?) ?(?P<last>[0-9]{{1,3}})|(?P<open> ?\+1?| ?-| ?-? ?w))?{_UNIT}"
    r"(?P<over> (?:and|or|och|eller|og) "
    r"(?:over|older|above|more|aldre|aeldre|eldre|derover|daruver|darover|mer))?"
)
_INFANTS = re.compile(rf"(?:under|less than|<) ?1{_UNIT}")
_EUROSTAT_AGE = re.compile(r"y (?P<side>lt|ge)(?P<age>[0-9]{1,3})")
_SPAN = re.compile(r"(1[5-9][0-9]{2}|2[0-2][0-9]{2}) ?[-/:] ?([0-9]{4}|[0-9]{2})")
_PERIOD = re.compile(
    r"(?:(?:year|a?ar) ?|[xy])?(?P<year>1[5-9][0-9]{2}|2[0-2][0-9]{2})(?:[.,]0+)?"
    r"(?:(?P<border>[-+])| ?(?P<part>[qk][1-4]|m(?:0[1-9]|1[0-2]))|-(?P<day>01-01|12-31))?"
    r"(?: ?\(?(?:prel|prov|forel)[a-z]*\.?\)?)?"
)


class Age(NamedTuple):
    """Ages `first` to `last`. An open group has no last age."""

    first: int
    last: int | None


class Period(NamedTuple):
    """A year, and the part of it that the label names.

    `part` is empty, a quarter (`q1`), a month (`m12`), a day (`01-01`, `12-31`), or HMD's `-` and `+` for
    the counts before and after a change of borders.
    """

    year: int
    part: str = ""


def meaning(text: str, parse: Callable[[str], T | None], options: ReadOptions | None = None) -> T | None:
    """Parse a label, or what `--map` says that it means if `parse` understands that."""
    for written, meant in options.map.items() if options else ():
        if fold(str(written)) == fold(text) and (parsed := parse(str(meant))) is not None:
            return parsed
    return parse(text)


def mapped(text: str, options: ReadOptions) -> str | None:
    """What `--map` says that a header or label means."""
    return next((str(meant) for key, meant in options.map.items() if fold(str(key)) == fold(text)), None)


def parse_header(text: str, words: Vocabulary, options: ReadOptions | None = None) -> str | None:
    """The meaning of a header among `words`. A remark in brackets, such as a unit, is passed over."""

    def parse(header: str) -> str | None:
        word = squeezed(header)
        return words.get(word) or words.get(re.sub(r"[(\[][^()\[\]]*[)\]]$|,?%$", "", word))

    return meaning(text, parse, options)


def is_ignored(header: str, options: ReadOptions) -> bool:
    return bool(parse_header(header, {IGNORE: IGNORE}, options))


def with_factors(options: ReadOptions, columns: Iterable[str]) -> ReadOptions:
    """Mark the columns that `--factor` names, which hold labels even if those are numbers."""
    return replace(options, map={**dict.fromkeys(columns, _FACTOR), **options.map})


def holds_labels(header: str, options: ReadOptions) -> bool:
    """Whether the user has named a column as one of labels: to select from, to split by, or as causes."""
    named = [*options.select, *(key for key, meant in options.map.items() if meant in (_FACTOR, "cause"))]
    return bool(header) and fold(header) in (fold(str(name)) for name in named)


def is_total(text: str) -> bool:
    return is_plain_total(text) or bool(_GROUP_TOTAL.fullmatch(fold(text)))


def is_plain_total(text: str) -> bool:
    """Whether a label is the total of everything, as "Totalt" is and "Summa ITP" may not be."""
    folded = fold(text)
    return bool(_PLAIN_TOTAL.fullmatch(folded) or _WHOLE_COUNTRY.fullmatch(folded))


def is_unknown(text: str) -> bool:
    return bool(_UNKNOWN.fullmatch(fold(text)))


def parse_sex(text: str) -> str | None:
    """`female`, `male`, `unisex` or `total`. Digits are not guessed at: see `parse_sexes`."""
    folded = fold(text)
    # The code may stand before the text, as in "2 Kvinner" and "M Mænd".
    word = re.sub(r"^(?:[0-9]\w{0,2}|[fkm]) (?=\D{3})", "", folded)
    return _SEXES.get(word.replace(" ", "")) or (TOTAL if is_total(text) else None)


def parse_sexes(labels: Iterable[str], options: ReadOptions | None = None) -> dict[str, str | None]:
    """Parse all the labels of one column.

    Where the only codes are 1 and 2, they are men and women, as in ISO 5218 and at the Nordic statistics
    offices. No convention settles 0 and 1, or a 1 alone.
    """
    sexes = {label: meaning(label, parse_sex, options) for label in labels}
    codes = {label: fold(label).removesuffix(".0") for label, sex in sexes.items() if sex is None and label}
    if set(codes.values()) == {"1", "2"}:
        sexes.update({label: "male" if code == "1" else "female" for label, code in codes.items()})
    return sexes


def parse_age(text: str) -> Age | None:
    """Read `65`, `65 år`, `60-64 years`, `100+`, `99 år og derover` or `Y_LT1`."""
    # Statistics Norway can put the code before the text, as in "064 64 år".
    folded = re.sub(r"^0{0,2}([0-9]{1,3})[-+]? (?=\1\b)", "", fold(text))
    if _INFANTS.fullmatch(folded):
        return Age(0, 0)
    if code := _EUROSTAT_AGE.fullmatch(folded):
        age = int(code["age"])
        if not 0 < age <= OLDEST_AGE:
            return None
        return Age(0, age - 1) if code["side"] == "lt" else Age(age, None)
    if not (match := _AGE.fullmatch(folded)):
        return None
    first, last = int(match["first"]), int(match["last"] or match["first"])
    if not first <= last <= OLDEST_AGE:
        return None
    return Age(first, None if match["from"] or match["open"] or match["over"] else last)


def parse_period(text: str) -> Period | None:
    """Read `2019`, `2021Q1`, `2020M12`, `2020-12-31` or `1925+`."""
    if not (match := _PERIOD.fullmatch(re.sub(r"^(\w+) \1$", r"\1", fold(text)))):
        return None
    part = match["border"] or match["part"] or match["day"] or ""
    return Period(int(match["year"]), part.replace("k", "q"))


def parse_span(text: str) -> range | None:
    """Read the years of `2019-2023`, `2023:2024` or `2010/12`."""
    if not (match := _SPAN.fullmatch(fold(text))):
        return None
    first, ending = match.groups()
    last = int(first[: len(first) - len(ending)] + ending)
    if last < int(first) and len(ending) == 2 and first[2] == "9":
        last += 100  # 1999/01
    return range(int(first), last + 1) if 0 <= last - int(first) < 100 else None


def parse_year(text: str) -> int | None:
    """Read a whole calendar year."""
    period = parse_period(text)
    return period.year if period and not period.part else None
