"""Prophet's generic table, as public readers of it have it: ASCII, CRLF and no exponents."""

import re

from mortdb.errors import InputError
from mortdb.formats.exports.extract import Extract
from mortdb.formats.exports.profile import Profile
from mortdb.formats.exports.profiled import profiled_rows

SEX_CODES = {"female": "F", "male": "M", "unisex": "U"}
_WORD = re.compile(r"\w+", re.ASCII)


def usual_profile(extract: Extract) -> Profile:
    """Years or birth years across, unless some of them lack an age: the format has no empty cell."""
    time = {"age": (), "year": ("year",), "birth-year": ("birth_year",)}[extract.by]
    tables = next(iter(extract.tables.values())).values()
    is_full = all(len(extract.figures(table, "q")) == len(extract.ages) for table in tables)
    return Profile(
        table="cohort" if extract.by == "birth-year" else "period",
        layout="grid" if time and is_full else "long",
        keys=("sex", "age", *time),
        measure=extract.measure,
    )


def write(extract: Extract) -> bytes:
    profile = extract.profile or usual_profile(extract)
    table = profiled_rows(extract, profile)
    key_count = len(profile.key_names)
    if profile.across in profile.key_names:
        key_count -= 1
    chosen = {
        str(label) for label in (*(profile.headers or {}).values(), *(profile.sex_codes or {}).values())
    }

    def label(text: str) -> str:
        return _label(text if text in chosen else SEX_CODES.get(text, text))

    def cell(value: object) -> str:
        if value is None:
            remedy = 'Set layout = "long", choose fewer ages, or set empty = 0.'
            if profile.table == "makeham":
                remedy = "Choose another format."
            raise InputError(f"A .fac file has no empty cells, and this table would. {remedy}")
        return extract.number(value) if isinstance(value, float) else label(str(value))

    header = [_label(name if name in chosen else SEX_CODES.get(name, name.upper())) for name in table.columns]
    lines = [
        f"{len(header) - key_count} {_caption(extract, profile)}",
        ",".join([f"!{key_count + 1}", *header]),
        *(",".join(["*", *map(cell, row)]) for row in table.rows),
    ]
    return "".join(f"{line}\r\n" for line in lines).encode("ascii", "backslashreplace")


def _label(text: str) -> str:
    return text if _WORD.fullmatch(text) else f'"{text}"'


def _caption(extract: Extract, profile: Profile) -> str:
    figures = "" if profile.table == "makeham" else f"measure {profile.measure} as {profile.unit}"
    parts = [f"{extract.ref} {extract.status}", extract.caution, figures, extract.content]
    # With no comma, a spreadsheet keeps the line in one cell.
    return " - ".join([*filter(None, parts), f"fingerprint {extract.fingerprint}"]).replace(", ", " - ")
