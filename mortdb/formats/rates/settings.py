"""What a user can say about a file of rates, in a recipe's source or as flags."""

from dataclasses import dataclass

from mortdb.actuarial.settings import (
    SEX,
    SPAN,
    TEXT,
    YEAR,
    integer,
    list_of,
    number,
    one_of,
    setting,
)
from mortdb.actuarial.terms import AGE_BASES, LAST_AGE, parse_span
from mortdb.errors import InputError
from mortdb.formats.options import ReadSettings

MEASURES = ("q", "mu")
AXES = ("year", "birth-year")
BETWEEN = ("hold", "interpolate")
# Each unit's power of ten.
UNITS = {"fraction": 0, "percent": 2, "per-mille": 3, "per-10000": 4, "per-100000": 5, "per-million": 6}
AGE_ZERO = ("whole-year", "centred")


@dataclass(frozen=True)
class FileSettings(ReadSettings):
    """Whatever is left out is read from the file, or asked for where the file does not tell."""

    more_files: tuple[str, ...] | None = setting(None, list_of(TEXT), "Files with other sexes or years.")
    profile: str | None = setting(None, TEXT, "The profile that the file was exported with.")
    measure: str | None = setting(None, one_of(*MEASURES), "What the figures are.")
    unit: str | None = setting(None, one_of(*UNITS), "The figures' unit.")
    age_basis: str | None = setting(None, one_of(*AGE_BASES), "The shape of the cells.")
    sex: str | None = setting(None, SEX, "The sex to keep, or that of a file which names none.")
    ages: str | None = setting(None, SPAN, "The ages to keep.")
    year: int | None = setting(
        None, YEAR, "The one year to keep; the level's year; or the year from which Makeham's law holds."
    )
    years: str | None = setting(None, SPAN, "The calendar years to keep.")
    born: str | None = setting(None, SPAN, "The birth years to keep.")
    by: str | None = setting(None, one_of(*AXES), "Whether the file's years are calendar or birth years.")
    between: str | None = setting(None, one_of(*BETWEEN), "How to fill the years that the file skips.")
    improvement: str | None = setting(None, TEXT, "A file with the yearly improvement R by age.")
    improvement_unit: str | None = setting(None, one_of(*UNITS), "The unit of R.")
    improvement_sheet: str | None = setting(None, TEXT, "The sheet that has R.")
    age_zero: str | None = setting(
        None, one_of(*AGE_ZERO), "Whether μ at age 0 is the hazard of the whole first year, or as at any age."
    )
    close: str | None = setting(
        None, one_of("kannisto", "gompertz", "constant"), "The rule that carries the rates on to age 120."
    )
    close_window: int | None = setting(None, integer(2, 60), "How many of the last ages it is fitted to.")
    omega: float | None = setting(None, number(0, LAST_AGE), "The age above which Makeham's μ is linear.")
    k: float | None = setting(None, number(0), "The yearly rise of μ above omega.")

    def __post_init__(self) -> None:
        if self.year is not None and self.years is not None:
            raise InputError("--year and --years both choose years. Keep one.")
        if self.born is not None and (self.year is not None or self.years is not None):
            raise InputError("A table runs by birth year or by calendar year. Keep --born or the years.")
        for flag, value in (("unit", self.improvement_unit), ("sheet", self.improvement_sheet)):
            if value and not self.improvement:
                raise InputError(
                    f"--improvement-{flag} needs the file that it describes. Pass --improvement FILE."
                )

    def span(self, name: str) -> range | None:
        return None if (text := getattr(self, name)) is None else parse_span(text, name)

    def refuse(self, names: tuple[str, ...], what: str) -> None:
        """Refuse settings that would have no effect, since the user expects one."""
        for name in names:
            if getattr(self, name) is not None:
                raise InputError(f"The setting {name} does not apply to {what}. Leave it out.")
