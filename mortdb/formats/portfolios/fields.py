"""Which column of a portfolio holds what, and what its headers and title say about the amounts."""

import re
from collections.abc import Sequence

from mortdb.errors import InputError
from mortdb.formats.cells import labels
from mortdb.formats.cells.labels import argument, fold, listed, quoted
from mortdb.formats.cells.qualifiers import Qualifier, Qualifies, applied_factor, find_qualifiers
from mortdb.formats.options import ReadOptions
from mortdb.formats.records.fields import column_meaning

# A file may have only one column for each of these.
_CORE = {
    **labels.spellings(labels.DIMENSIONS, "sex", "birth_year"),
    **labels.vocabulary(
        amount="yearly amount, annual amount, pension, annual pension, yearly pension, belopp, årsbelopp, "
        "årligt belopp, pensionsbelopp, årspension, årlig pension, beløb, årligt beløb, beløp, årlig beløp, "
        "ydelse, årlig ydelse, monthly amount, quarterly amount",
        start_age="starting age, retirement age, pension age, startålder, pensionsålder, uttagsålder, "
        "utbetalningsålder, startalder, pensionsalder, udbetalingsalder, pensjonsalder",
    ),
}
# Of these the first column counts, and a second is judged as unread.
_FURTHER = labels.vocabulary(
    end_age="ending age, stop age, final age, to age, until age, expiry age, slutålder, upphörandeålder, "
    "slutalder, ophørsalder, udløbsalder, sluttalder, opphørsalder",
    start_year="retirement year, pension year, payment start, payment start year, payment start date, "
    "pension start, pension start date, retirement date, first payment, first payment date, startår, "
    "pensionsår, pensioneringsår, första utbetalning, første udbetaling, "
    "uttagsår, utbetalningsstart, pensionsdatum, pensionsdato, pensioneringsdato, "
    "udbetalingsstart",
    end_year="final year, payment end, payment end year, payment end date, pension end, pension end date, "
    "last payment date, slutår, ophørsår, udløbsår, utbetalningsslut",
    payments_per_year="payments per year",
    basis="mortality basis, grund, dödlighetsgrund, grundlag, dødelighedsgrundlag",
    currency="valuta",
    ignore="ignore",
)
# "Payments per year" may only say how a yearly amount is paid, so it counts only through --map.
_ONLY_MAPPED = "payments_per_year"
_PAYMENTS = {"yearlyamount": 1, "quarterlyamount": 4, "monthlyamount": 12}
_YEARLY = re.compile(r"year|annu|\bp\.? ?a\b|\ba?ar(?:s|lig|\b)")
_YEARLY_AMOUNTS = re.compile(r"\b(?:(?:annual|yearly|arlig\w*) |ars)(?:pension|amount|benefit|belo|ydelse)")
_CAPITAL = re.compile(r"\b(?:[ck]apital(?:varde|vaerdi)?|reserve?|present value|nuvarde|nutidsvaerdi)\b")
_RECORD_FIELDS = ("birth_date", "personal_number", "entry_date", "exit_date", "death_date", "amount")


def meaning(header: str, options: ReadOptions) -> str | None:
    """What a header may mean, in a portfolio or in member records."""
    return (
        core_meaning(header, options) or _further_meaning(header, options) or _record_meaning(header, options)
    )


def core_meaning(header: str, options: ReadOptions) -> str | None:
    if header[:1].isdigit() and not options.map:
        return None  # The search for the header goes through many rows of figures.
    core = labels.parse_header(header, _FURTHER | _CORE, options)
    if core == "amount" and mapped_to(header, options) is None and _is_periodic(header):
        return None  # It gives way to a yearly amount beside it.
    return core if core in _CORE.values() and not _is_mapped_to_record_field(header, options) else None


def _further_meaning(header: str, options: ReadOptions) -> str | None:
    further = labels.parse_header(header, _FURTHER, options)
    if further == _ONLY_MAPPED and mapped_to(header, options) is None:
        return None
    return further


def _record_meaning(header: str, options: ReadOptions) -> str | None:
    field = column_meaning(header, options)
    if (
        field is None
        and _is_periodic(header)
        and re.search("amount|pension|belo|ydelse|benefit", fold(header))
    ):
        return "amount"
    if field == "cpr_number":
        return "personal_number"
    return field if field in _RECORD_FIELDS else None


def _is_mapped_to_record_field(header: str, options: ReadOptions) -> bool:
    return mapped_to(header, options) is not None and _record_meaning(header, options) not in (None, "amount")


def mapped_to(header: str, options: ReadOptions) -> str | None:
    meant = labels.mapped(header, options)
    return None if meant is None else labels.squeezed(meant)


def _is_periodic(header: str) -> bool:
    return any(qualifier.kind is Qualifies.FREQUENCY for qualifier in find_qualifiers(header))


def find_fields(header: Sequence[str], place: str, options: ReadOptions) -> dict[str, int]:
    """The position of each column that has a meaning."""
    fields: dict[str, int] = {}
    for position, text in enumerate(header):
        name = core_meaning(text, options)
        if name and fields.setdefault(name, position) != position:
            both = listed([header[fields[name]], text])
            raise InputError(
                f"{place}: two columns have the same meaning, {name}: {both}. "
                'Drop one with --map "HEADER=ignore".'
            )
    for position, text in enumerate(header):
        if text and position not in fields.values():
            name = meaning(text, options)
            if name and name != labels.IGNORE:
                fields.setdefault(name, position)
    # Beside no date of death, "start date" and "end date" may be those of the payments.
    is_records = "death_date" in fields or (
        {"entry_date", "exit_date"} <= fields.keys() and "birth_year" not in fields
    )
    for name in ("entry_date", "exit_date"):
        if name in fields and not is_records and mapped_to(header[fields[name]], options) is None:
            del fields[name]
    if "birth_year" in fields:
        fields.pop("birth_date", None)
    return fields


def says_yearly(header: str, options: ReadOptions) -> bool:
    return bool(_YEARLY.search(fold(header))) or mapped_to(header, options) == "yearlyamount"


def check_headers(name: str, headers: Sequence[str]) -> None:
    """Refuse a qualifier over a column of sexes, births or ages."""
    for header in headers:
        applied_factor(
            header, name, remedy="Give the member's own, with ages in years, under a plain header."
        )


def amount_factor(name: str, header: str, captions: Sequence[str], options: ReadOptions) -> float:
    """What turns an amount into whole units a year.

    A scale is applied. "Monthly" may only say how a yearly amount is paid, so the user must settle it.
    """
    payments = _PAYMENTS.get(mapped_to(header, options) or "")
    if payments is None and _CAPITAL.search(fold(header)):
        raise InputError(
            f"{name}: {quoted(header)} may be a capital, and not a pension. Give yearly pensions. If these "
            f"are such, pass --map {argument(f'{header}=yearly_amount')}."
        )
    scales = []
    is_yearly = says_yearly(header, options) or any(_YEARLY_AMOUNTS.search(fold(text)) for text in captions)
    for text, is_title in [(header, False), *((caption, True) for caption in captions)]:
        for qualifier in find_qualifiers(text, title=is_title):
            if qualifier.kind is Qualifies.SCALE:
                scales.append(qualifier)
            elif payments is None and not _is_harmless(qualifier, is_title, is_yearly):
                raise InputError(f"{name}: {_refusal(text, qualifier, header)}")
    if len(set(scales)) > 1 and not any(scale in find_qualifiers(header) for scale in scales):
        raise InputError(
            f"{name} says that amounts are in {scales[0].value} and in {scales[-1].value}. "
            "Put the right unit in the header of the amounts."
        )
    scale = scales[0].factor if scales else None
    return (scale or 1) * (payments or 1)


def _is_harmless(qualifier: Qualifier, is_title: bool, is_yearly: bool) -> bool:
    if qualifier.kind is Qualifies.CURRENCY or qualifier.value == "expected":
        return True
    if qualifier.kind is Qualifies.FREQUENCY:
        return is_title and is_yearly
    # A title may well mention the discount rate.
    return is_title and qualifier.kind is not Qualifies.PERSON


def _refusal(text: str, qualifier: Qualifier, header: str) -> str:
    def mapped(word: str) -> str:
        return f"--map {argument(f'{header}={word}')}"

    if qualifier.value in ("monthly", "months", "quarterly", "quarters"):
        period = "month" if qualifier.value.startswith("month") else "quarter"
        return (
            f"{quoted(text)} is by {period}. Pass {mapped(f'{period}ly_amount')} if each amount is one "
            f"{period}'s, or {mapped('yearly_amount')} if it is a year's."
        )
    return (
        f"{quoted(text)} says that the figures {qualifier}. Give yearly pensions that are paid while the "
        f"person in the row lives. If these are such, pass {mapped('yearly_amount')}."
    )
