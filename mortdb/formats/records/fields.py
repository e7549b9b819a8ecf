"""Which column of a file of member records holds what."""

from collections.abc import Sequence

from mortdb.errors import InputError
from mortdb.formats.cells import labels
from mortdb.formats.options import ReadOptions
from mortdb.formats.records.values import shown

_SPELLINGS = labels.vocabulary(
    birth_date="date of birth, dob, born, birth, birthday, födelsedatum, födelsedag, född, foedelsedatum, "
    "fødselsdato, foedselsdato, fødselsdag, født",
    sex=", ".join(labels.spellings(labels.DIMENSIONS, "sex")),
    entry_date="entry, date of entry, start, start date, issue date, inträde, inträdesdatum, startdatum, "
    "teckningsdatum, indtrædelse, indtrædelsesdato, indmeldelsesdato, startdato, tegningsdato, "
    "innmeldingsdato",
    exit_date="exit, date of exit, end, end date, termination date, utträde, utträdesdatum, slutdatum, "
    "avgångsdatum, udtrædelse, udtrædelsesdato, udmeldelsesdato, slutdato, ophørsdato, sluttdato, "
    "utmeldingsdato",
    death_date="death, date of death, dod, died, dödsdatum, doedsdatum, dödsdag, dödsfallsdatum, avliden, "
    "dødsdato, doedsdato, dødsdag",
    amount="pension, pension amount, annual pension, benefit, belopp, pensionsbelopp, årsbelopp, beløb, "
    "beloeb, ydelse, beløp",
    personal_number="personal identity number, personal identification number, personal id, "
    "personal id number, identity number, id number, national id, pin, ssn, personnummer, personnr, persnr, "
    "pnr, samordningsnummer",
    ignore="ignore",
)


def column_meaning(header: str, options: ReadOptions) -> str | None:
    """`BirthDate`, `birth-date` and `Födelsedatum` all mean `birth_date`."""
    if header[:1].isdigit() and not options.map:
        return None
    return labels.parse_header(header, _SPELLINGS, options)


def find_columns(
    header: Sequence[str], name: str, weight: str, sex: str | None, options: ReadOptions
) -> dict[str, int]:
    """The position of each column that will be read. `sex` is that of everyone in a file that gives none."""
    meanings = [column_meaning(text, options) for text in header]
    unknown = [text for text, meaning in zip(header, meanings, strict=True) if text and not meaning]
    unused = (None, "ignore", "amount" if weight == "lives" else None)
    found: dict[str, int] = {}
    for position, meaning in enumerate(meanings):
        if meaning in found:
            raise InputError(
                f"{name}: both {shown(header[found[meaning]])} and {shown(header[position])} could be "
                f'{meaning}. Remove one, or pass --map "HEADER=ignore".'
            )
        if meaning and meaning not in unused:
            found[meaning] = position

    needed = ["entry_date", "death_date", *(["amount"] if weight == "amounts" else [])]
    if "personal_number" not in found:
        needed = ["birth_date", *([] if sex else ["sex"]), *needed]
    # An exit date under a header that is not recognised would keep everyone who left under observation.
    if unknown:
        needed.append("exit_date")
    if missing := [meaning for meaning in needed if meaning not in found]:
        raise InputError(_missing_columns(name, missing, unknown if found else []))
    return found


def _missing_columns(name: str, missing: Sequence[str], unknown: Sequence[str]) -> str:
    message = f"{name} has no column for {', '.join(missing)}."
    if unknown:
        message += f" These headers are not recognised: {', '.join(map(shown, unknown[:12]))}."
    message += f' Add a column, or name it with --map "HEADER={missing[0]}".'
    if {"birth_date", "sex"} & set(missing):
        message += " A Swedish personal_number can stand for birth_date and sex."
    if missing == ["exit_date"]:
        message += ' If nobody has left, pass --map "HEADER=ignore" for each of those headers.'
    return message


def find_selected(header: Sequence[str], name: str, options: ReadOptions) -> dict[int, tuple[str, ...]]:
    """The labels that `--select` keeps, by the position of their column."""
    selected = {}
    for wanted, kept in options.selections().items():
        meaning = column_meaning(wanted, options)
        positions = [
            position
            for position, text in enumerate(header)
            if labels.squeezed(text) == labels.squeezed(wanted)
            or (meaning and meaning == column_meaning(text, options))
        ]
        if len(positions) != 1:
            raise InputError(
                f"{name} has no single column {shown(wanted)} to select from. "
                f"It has {', '.join(map(shown, header[:20]))}."
            )
        selected[positions[0]] = kept
    return selected
