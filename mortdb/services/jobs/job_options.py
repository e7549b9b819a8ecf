"""A job's options, as they are stored with it."""

from dataclasses import dataclass, fields

from mortdb.actuarial.settings import BOOLEAN, REQUIRED, SEX, TEXT, number, one_of, setting
from mortdb.actuarial.terms import AGE_BASES
from mortdb.errors import InputError
from mortdb.formats.counts.statements import POPULATION_DATES
from mortdb.formats.options import ReadSettings
from mortdb.services.jobs.schedule import EFFECTIVE_RULES

OFFICES = ("scb", "statbank")


@dataclass(frozen=True)
class JobOptions(ReadSettings):
    """Folders are absolute, since a scheduler starts wherever it likes."""

    effective: str = setting("next-month", one_of(*EFFECTIVE_RULES), "When a proposal takes effect.")
    threshold: float = setting(0.0, number(0), "The smallest change that is proposed.")
    pages: str = setting(REQUIRED, TEXT, "The folder for review pages.")
    recipe_folder: str = setting(REQUIRED, TEXT, "Where the recipe's relative paths start.")
    source: str | None = setting(None, TEXT, "Where fresh data comes from: scb, statbank or a folder.")
    age_basis: str | None = setting(None, one_of(*AGE_BASES), "The fresh data's age basis.")
    base_url: str | None = setting(None, TEXT, "Another address for the statistics office.")
    file: str | None = setting(None, TEXT, "The pattern of a file with deaths and exposure.")
    deaths: str | None = setting(None, TEXT, "The pattern of the file of deaths.")
    exposure: str | None = setting(None, TEXT, "The pattern of the file of exposure.")
    population: str | None = setting(None, TEXT, "The pattern of the file of population counts.")
    population_date: str | None = setting(None, one_of(*POPULATION_DATES), "The day of the count.")
    sex: str | None = setting(None, SEX, "The sex to keep, or that of a file which names none.")
    with_dependants: bool | None = setting(
        None, BOOLEAN, "Rebuild what rests on the basis, and propose a set."
    )

    def __post_init__(self) -> None:
        if self.base_url and (self.source not in OFFICES or "@" in self.base_url):
            raise InputError(
                "--base-url goes with --from scb or --from statbank, and is stored, so it may hold no login."
            )
        if self.age_basis and not self.source:
            raise InputError("--age-basis describes fresh data. Say where that comes from, with --from.")
        given = set(self.patterns)
        reading = ("population_date", "sex", *(field.name for field in fields(ReadSettings)))
        of_files = [*sorted(given), *(name for name in reading if getattr(self, name))]
        if of_files and (self.source is None or self.source in OFFICES):
            flag = of_files[0].replace("_", "-")
            raise InputError(f"--{flag} is for the files in a folder. Name the folder with --from.")
        if given not in (set(), {"file"}, {"deaths", "exposure"}, {"deaths", "population"}):
            raise InputError("Give --file alone, or --deaths with one of --exposure and --population.")

    @property
    def patterns(self) -> dict[str, str]:
        roles = ("file", "deaths", "exposure", "population")
        return {role: pattern for role in roles if (pattern := getattr(self, role))}
