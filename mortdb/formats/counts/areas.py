"""The statistics offices' names and codes for countries, regions and municipalities."""

import re
from collections.abc import Mapping, Sequence

from mortdb.formats.cells.labels import fold
from mortdb.formats.tables.labelled import Dimension

COUNTRIES = {"sweden", "sverige", "denmark", "danmark", "norway", "norge", "noreg", "finland", "iceland"}
_LEVEL = re.compile(r"^(?:[0-9]+ )?(?:(region|landsdel|province) |(stor)-|(greater) )| (lan|county)$")
# Sweden has 00, Denmark 000, Norway 0 and Finland SSS. Iceland's 0000 is Reykjavík.
_WHOLE_COUNTRY = re.compile(r"0{1,3}|SSS|SE|DK|NO|FI|IS")
# Names that are often written with no word for their level. Within a list, none lies in another.
_PEERS = [
    set(names.split(", "))
    for names in (
        "stockholm, uppsala, sodermanland, ostergotland, jonkoping, kronoberg, kalmar, gotland, blekinge, "
        "skane, halland, vastra gotaland, varmland, orebro, vastmanland, dalarna, gavleborg, vasternorrland, "
        "jamtland, vasterbotten, norrbotten",
        "gotaland, svealand, norrland",
        "hovedstaden, sjaelland, syddanmark, midtjylland, nordjylland",
        "jylland, fyn, sjaelland, bornholm",
        "england, wales, scotland, northern ireland",
        "north, south, east, west, central, norr, nord, syd, soder, sor, ost, vast, vest, mitt, midt",
    )
]
_NUTS = re.compile(r"[A-Z]{2}[0-9A-Z]{0,3}")
_UNION = re.compile(r"(?:EU|EA|EEA|EFTA)(?:[0-9_]\w*)?|DE_TOT|FX")
_DANISH_REGIONS = {"081", "082", "083", "084", "085"}
# Regions, provinces and municipalities each cover a country once.
_MOST_LEVELS = 3


def level(label: str) -> str | None:
    match = _LEVEL.search(fold(label))
    return match[match.lastindex or 0] if match else None


def is_one_level(texts: Sequence[str]) -> bool:
    """Whether the names or codes show that no area lies in another. The largest comes last."""
    levels, codes = set(map(level, texts)), [_code(text) for text in texts]
    is_coded = all(map(str.isdecimal, codes)) and int(codes[-1]) > 0 and not codes[-1].startswith("9")
    if all(fold(text) in COUNTRIES or re.fullmatch("[A-Z]{2}", text) for text in texts):
        return True
    if all(re.fullmatch("[A-Z]{2}[0-9]{1,3}", code) for code in codes) and len(set(map(len, codes))) == 1:
        return True
    if any(peers.issuperset(map(fold, texts)) for peers in _PEERS):
        return True
    return (len(levels) == 1 and None not in levels) or (is_coded and len(set(map(len, codes))) == 1)


def has_mixed_codes(texts: Sequence[str]) -> bool:
    """Whether Danish regions stand beside municipalities, or padded codes have different lengths."""
    codes = {_code(text) for text in texts}
    if not all(map(str.isdigit, codes)):
        return False
    is_padded = any(len(code) > 1 and code.startswith("0") for code in codes)
    has_danish_regions = bool(codes & _DANISH_REGIONS) and any(int(code) > 100 for code in codes)
    return has_danish_regions or (is_padded and len(set(map(len, codes))) > 1)


def _code(label: str) -> str:
    return label.partition(" ")[0]


def _codes(dimension: Dimension) -> dict[str, str]:
    return {label: dimension.codes.get(label, _code(label)) for label in dimension.labels}


def whole_country(dimension: Dimension, sums: Mapping[str, float], noise: float) -> str | None:
    """The label with an office's code for the whole country, if it is large enough to be that."""
    codes = _codes(dimension)
    coded = [label for label, code in codes.items() if _WHOLE_COUNTRY.fullmatch(code)]
    if len(coded) != 1:
        return None
    [whole] = coded
    others = [label for label in codes if label != whole]
    # A company may number its regions from 0, and a list of countries has letters for each.
    if codes[whole] == "0" and any(len(codes[label]) < 2 for label in others):
        return None
    if codes[whole].isalpha() and any(re.fullmatch("[A-Z]{2}", codes[label]) for label in others):
        return None
    is_flat = len({len(codes[label]) for label in others}) == 1 and len(codes[whole]) < 3
    sizes = [sums[label] for label in others]
    covers = 1 if is_flat else _MOST_LEVELS
    is_large = max(sizes, default=0) <= sums[whole] and sum(sizes) <= covers * noise * sums[whole]
    return whole if is_large else None


def subdivisions(dimension: Dimension) -> list[str]:
    """The labels whose code extends another's, as municipality 0114 does county 01."""
    codes = _codes(dimension)
    parents = {code for code in codes.values() if code.isdigit() and len(code) == 2}
    return [
        label for label, code in codes.items() if code.isdigit() and len(code) == 4 and code[:2] in parents
    ]


def nuts_subdivisions(dimension: Dimension) -> list[str]:
    """The same for Eurostat's codes, where SE11 lies in SE1 and that in SE."""
    codes = {label: code for label, code in _codes(dimension).items() if _NUTS.fullmatch(code)}
    present = set(codes.values())
    return [
        label for label, code in codes.items() if any(code[:end] in present for end in range(2, len(code)))
    ]


def unions(dimension: Dimension) -> list[str]:
    """Eurostat's labels that overlap its countries, such as EU27_2020."""
    return [label for label, code in _codes(dimension).items() if _UNION.fullmatch(code)]
