"""Which column of a file of member records holds what."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from mortdb.errors import InputError
from mortdb.formats.cells import labels
from mortdb.formats.cells.column_roles import Role, parse_flag, parse_status, role_of
from mortdb.formats.cells.numbers import is_symbol
from mortdb.formats.cells.qualifiers import Qualifies, find_qualifiers
from mortdb.formats.options import ReadOptions
from mortdb.formats.records.wording import mapped, shown

# Portfolios share these headers, and a small one must not wait for Arrow to be imported.
if TYPE_CHECKING:
    from mortdb.formats.records.batch import RecordFile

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
    cpr_number="cpr, cpr nr, cprnr, cpr no, cpr nummer",
    member_id="id, member, member no, member nr, member number, membership number, person, person id, "
    "person no, person number, life id, insured id, customer id, customer number, client id, employee id, "
    "employee number, medlem, medlemsid, medlemsnr, medlemsnummer, kundid, kundnr, kundnummer, kundenr, "
    "kundenummer, individ, individid, löpnr, löpnummer, løbenr, løbenummer, anställningsnummer",
    policy_id="policy, policy no, policy nr, policy number, pol num, contract, contract id, contract no, "
    "contract number, försäkring, försäkringsid, försäkringsnr, försäkringsnummer, avtalsnr, avtalsnummer, "
    "police, policenr, policenummer, polisenr, polisenummer, aftalenr, aftalenummer",
    status="status",
    exit_cause="exit_cause",
    death_flag="death_flag",
    ignore="ignore",
)
NUMBERS = ("personal_number", "cpr_number")
STATUS_ROLES = {"status": Role.STATUS, "exit_cause": Role.EXIT_CAUSE, "death_flag": Role.DEATH_FLAG}
_IDENTIFIERS = ("member_id", "policy_id")
# A reason for joining, or a status at entry, says nothing of how the cover ended.
_ABOUT_ENTRY = re.compile(r"entry|join|issue|start|intrad|indtrad|indtraed|indmeld|tillgang|tilgang")


@dataclass(frozen=True)
class Fields:
    """The columns by position. `read` has the dates, sex, amount and personal number, by meaning.

    `identifiers` tell members or policies apart. `roles` has what the columns that are not in `read` are
    about, where that is known.
    """

    header: Sequence[str]
    read: dict[str, int]
    identifiers: dict[int, str]
    roles: dict[int, Role]
    others: tuple[int, ...]

    @property
    def statuses(self) -> dict[int, Role]:
        return {at: role for at, role in self.roles.items() if role in STATUS_ROLES.values()}


def column_meaning(header: str, options: ReadOptions) -> str | None:
    """`BirthDate`, `birth-date` and `Födelsedatum` all mean `birth_date`."""
    if header[:1].isdigit() and not options.map:
        return None
    return labels.parse_header(header, _SPELLINGS, options)


def find_fields(
    name: str,
    file: "RecordFile",
    sample: Mapping[int, Collection[str]],
    survey: Callable[[int], Iterator[str]],
    options: ReadOptions,
    *,
    needs_amount: bool,
) -> Fields:
    """`sample` has some texts of the columns with unknown headers, and `survey` goes through a column's."""
    header, plain = file.header, file.plain_positions()
    positions: dict[str, list[int]] = {}
    identifiers, roles, others = {}, {}, []
    for at, text in enumerate(header):
        meaning = column_meaning(text, options)
        if meaning == "death_date" and is_death_flag(text, survey(at)):
            meaning = "death_flag"
        if meaning in (*STATUS_ROLES, *_IDENTIFIERS) and at not in plain:
            others.append(at)
        elif meaning in STATUS_ROLES:
            roles[at] = STATUS_ROLES[meaning]
        elif meaning in _IDENTIFIERS:
            identifiers[at] = meaning
        elif meaning and meaning != "ignore" and not _is_about_another(text, options):
            positions.setdefault(meaning, []).append(at)
        elif meaning != "ignore":
            role = _role(text, sample[at]) if at in sample else None
            if role:
                roles[at] = role
            if role not in STATUS_ROLES.values():
                others.append(at)
    if not needs_amount and len(positions.get("amount", ())) > 1:
        others += positions.pop("amount")
    if "personal_number" in positions:
        identifiers |= dict.fromkeys(positions.pop("cpr_number", ()), "member_id")
    for meaning, (first, *more) in positions.items():
        if more:
            raise InputError(
                f"{name}: both {shown(header[first])} and {shown(header[more[0]])} could be "
                f'{meaning}. Remove one, or pass --map "HEADER=ignore".'
            )
    read = {meaning: places[0] for meaning, places in positions.items()}
    return Fields(header, read, identifiers, roles, tuple(others))


def is_death_flag(header: str, texts: Iterable[str]) -> bool:
    """A column headed `died` may hold dates, in which 0 is no date, or it may hold yes and no."""
    if role_of(header) is not Role.DEATH_FLAG:
        return False
    has_no = False
    for text in texts:
        if parse_flag(text) is False:
            has_no |= not text.startswith("0")
        elif not is_symbol(text):
            return bool(parse_flag(text) or parse_status(text))
    return has_no


def _is_about_another(header: str, options: ReadOptions) -> bool:
    """`death_date (spouse)` and `exit_date (expected)` are not the member's own, unless `--map` says so."""
    if labels.mapped(header, options) is not None:
        return False
    return any(word.kind in (Qualifies.PERSON, Qualifies.DERIVED) for word in find_qualifiers(header))


def _role(header: str, texts: Collection[str]) -> Role | None:
    role = role_of(header, texts)
    is_members_own = not (
        _is_about_another(header, ReadOptions()) or _ABOUT_ENTRY.search(labels.fold(header))
    )
    return role if is_members_own or role not in (*STATUS_ROLES.values(), Role.LEAVING) else None


def require_columns(name: str, fields: Fields, needed: Sequence[str], used: Collection[int]) -> None:
    """`used` are the columns that the user has named, for a factor or a selection."""
    unknown = [fields.header[at] for at in fields.others if fields.header[at] and at not in used]
    given = set(fields.read)
    if given.intersection(NUMBERS):
        given |= {"birth_date", "sex"}
    has_causes = "death_date" not in given and bool(fields.statuses)
    if has_causes and "exit_date" in given:
        given.add("death_date")
    # An exit date under a header that is not recognised would keep everyone who left under observation.
    if unknown or has_causes:
        needed = [*needed, "exit_date"]
    missing = [meaning for meaning in needed if meaning not in given]
    if has_causes and "exit_date" in missing:
        # Naming the one date as the date of death would make a death of every lapse.
        missing.remove("death_date")
    if missing:
        raise InputError(_missing_columns(name, missing, unknown if fields.read else [], given))


def _missing_columns(name: str, missing: Sequence[str], unknown: Sequence[str], given: set[str]) -> str:
    message = f"{name} has no column for {', '.join(missing)}."
    if unknown:
        message += f" These headers are not recognised: {', '.join(map(shown, unknown[:12]))}."
    if "death_date" in missing:
        message += (
            " Where one date serves for deaths and other exits, it is the exit_date, and "
            f"{mapped('HEADER', 'exit_cause')} names the column that tells them apart."
        )
    message += f" Add a column, or name it with {mapped('HEADER', missing[0])}."
    if {"birth_date", "sex"} & set(missing):
        message += " A Swedish personal_number or a Danish cpr_number can stand for birth_date and sex."
    if missing == ["exit_date"] and "death_date" in given:
        message += ' If nobody has left, pass --map "HEADER=ignore" for each of those headers.'
    return message


def find_column(header: Sequence[str], wanted: str, options: ReadOptions) -> int | None:
    """The one column that has this header, or else its meaning."""
    positions = [at for at, text in enumerate(header) if labels.squeezed(text) == labels.squeezed(wanted)]
    meaning = column_meaning(wanted, options)
    if meaning and not positions:
        positions = [at for at, text in enumerate(header) if column_meaning(text, options) == meaning]
    return positions[0] if len(positions) == 1 else None


def require_column(header: Sequence[str], name: str, wanted: str, purpose: str, options: ReadOptions) -> int:
    position = find_column(header, wanted, options)
    if position is None:
        raise InputError(
            f"{name} has no single column {shown(wanted)} {purpose}. "
            f"It has {', '.join(map(shown, header[:20]))}."
        )
    return position
