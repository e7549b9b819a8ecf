"""From a version and a user's choices to the extract that is exported."""

from dataclasses import dataclass, replace

from mortdb.actuarial.settings import SEX, YEAR, one_of
from mortdb.actuarial.tables.lifetable import LifeTable
from mortdb.actuarial.tables.rates import Rates, Surface, rates_for
from mortdb.actuarial.terms import parse_span, span_text
from mortdb.errors import InputError, at
from mortdb.formats.exports.extract import Extract
from mortdb.formats.exports.profile import Profile
from mortdb.formats.exports.profiled import approximation
from mortdb.services.bases.laws import VersionLaws, laws_of
from mortdb.services.catalogue import Catalogue
from mortdb.storage.versions import Version


@dataclass(frozen=True)
class Choice:
    """Which rates to export, and how. `by` is None where nothing says which way the tables run."""

    sex: str | None = None
    ages: range | None = None
    by: str | None = None
    span: range | None = None
    layout: str = "long"
    measure: str = "q"
    decimal: str = "."
    parameters: bool = False
    profile: Profile | None = None

    def under(self, profile: Profile) -> "Choice":
        """The profile's choice. Flags may only narrow the sexes, ages and years that it leaves open."""
        by = "birth-year" if profile.table == "cohort" else "year"
        is_law = profile.table == "makeham"
        clashes = {
            "--layout": self.layout != "long",
            "--measure": self.measure != "q",
            "--decimal": self.decimal != ".",
            "--parameters": self.parameters,
            "--sex": self.sex and (profile.sex or profile.sex_codes),
            "--ages": self.ages and (profile.ages or is_law),
            "the years": (self.span and (profile.span or not profile.has_time_key))
            or self.by not in (None, by),
        }
        for flag, does_clash in clashes.items():
            if does_clash:
                raise InputError(
                    f"The profile settles {flag}, so that `verify --file` can read the file by it. "
                    "Leave out the flag, and change the profile."
                )
        return Choice(
            sex=self.sex or profile.sex,
            ages=parse_span(profile.ages, "ages") if profile.ages else self.ages,
            by=by,
            span=self.span or profile.span,
            layout=profile.layout or "long",
            measure=profile.measure,
            decimal=profile.decimal,
            parameters=is_law,
            profile=profile,
        )


def chosen_time(year: object, years: object, born: object, by: str | None) -> tuple[str | None, range | None]:
    """Whether the tables follow calendar years or birth years, and which ones."""
    given = {
        name: value for name, value in (("year", year), ("years", years), ("born", born)) if value is not None
    }
    by = None if by is None else one_of("year", "birth-year").read("by", by)
    if len(given) > 1:
        raise InputError(f"{' and '.join(f'--{name}' for name in given)} each choose the tables. Keep one.")
    if not given:
        return by, None
    name, value = given.popitem()
    implied, span = "birth-year" if name == "born" else "year", parse_span(value, name)
    if by not in (None, implied):
        raise InputError(f"--{name} does not go with --by {by}. Use --born for birth years, else --years.")
    for end in (span[0], span[-1]):
        YEAR.read(name, end)
    return implied, span


def extract_of(catalogue: Catalogue, ref: object, choice: Choice) -> Extract:
    version, surface = catalogue.version(ref), catalogue.surface(ref)
    laws = laws_of(catalogue, ref)
    with at(version.ref):
        chosen = {sex: rates_for(surface, sex) for sex in _sexes(surface, choice)}
        first = next(iter(chosen.values()))
        ages, by = choice.ages or first.ages, _axis(version, choice)
        first.rows(ages)
        tables = {sex: _tables(rates, by, choice, ages) for sex, rates in chosen.items()}
        if choice.parameters:
            _require_laws(laws, list(chosen), choice.profile)
    description = version.description
    if version.simulated:
        description += " (Rests on simulated data.)"
    law_table, profile = laws.table(chosen), choice.profile
    if choice.parameters and profile is None:
        keys = [key for key in ("sex", "birth_decade") if key in law_table.columns]
        profile = Profile(table="makeham", keys=(*keys, "ref", "status", "fingerprint"))
    extract = Extract(
        basis=version.basis,
        version=version.version,
        status=catalogue.status(version),
        fingerprint=version.fingerprint,
        description=description.strip(),
        by=by,
        ages=ages,
        tables=tables,
        last_year=None if choice.span else first.years[-1],
        layout=choice.layout,
        measure=choice.measure,
        decimal=choice.decimal,
        simulated=version.simulated,
        laws=law_table,
        profile=profile,
    )
    notes = [approximation(extract, surface), *_law_notes(version, laws, list(chosen))]
    return replace(extract, notes=tuple(filter(None, notes)))


def _sexes(surface: Surface, choice: Choice) -> list[str]:
    if choice.sex:
        return [SEX.read("sex", choice.sex)]
    if not (choice.profile and choice.profile.sex_codes):
        return list(surface)
    if lacking := [sex for sex in choice.profile.sex_codes if sex not in surface]:
        raise InputError(
            f"The profile's sex_codes has {lacking[0]}, and the basis has only {' and '.join(surface)}. "
            "Give codes to just the sexes that the file is to have."
        )
    return list(choice.profile.sex_codes)


def _axis(version: Version, choice: Choice) -> str:
    profile = choice.profile
    if choice.span or choice.parameters or (profile and profile.has_time_key):
        return choice.by or "year"
    if version.timeless:
        return "age"
    if profile:
        raise InputError(
            'Its rates change with the year, and the profile\'s keys lacks "year". Add it, or choose one '
            f'year, as in years = "{version.years.start}".'
        )
    return choice.by or "year"


def _tables(rates: Rates, by: str, choice: Choice, ages: range) -> dict[int | None, LifeTable]:
    span = choice.span
    if by == "age":
        return {None: rates.period(rates.years.start)}
    if by == "year":
        return {year: rates.period(year) for year in span or rates.years}
    if span is None:
        every = range(rates.years.start - ages[-1], rates.years.stop - ages.start)
        return {born: rates.cohort(born) for born in every}
    # These raise for a birth year that the basis does not reach, or does not reach at the ages asked for.
    rates.cohort(span[0], ages.start if choice.ages and len(span) == 1 else ages[-1])
    return {born: rates.cohort(born) for born in span}


def _require_laws(laws: VersionLaws, sexes: list[str], profile: Profile | None) -> None:
    remedy = "Export its table, or end its recipe with the step makeham-by-decade or makeham-neutral."
    if changed := [sex for sex in sexes if sex in laws.outdated]:
        raise InputError(
            f"A later step has changed the rates for {' and '.join(changed)}, so Makeham's parameters no "
            f"longer give them. {remedy}"
        )
    if not laws.laws:
        raise InputError(f"Its rates do not come from Makeham's law. {remedy}")
    by_decade = "birth_decade" in laws.table(sexes).columns
    if profile and by_decade and "birth_decade" not in profile.key_names:
        raise InputError('It has a law for each birth decade. Add "birth_decade" to the profile\'s keys.')


def _law_notes(version: Version, laws: VersionLaws, sexes: list[str]) -> list[str]:
    notes, columns = [], laws.table(sexes).columns
    if columns:
        tail = ", and above age omega mu(omega) + k*(x - omega)" if "omega" in columns else ""
        when = "" if version.timeless else f" from {version.years.start}"
        notes.append(
            f"Makeham's law is mu(x) = a + b*exp(c*x){tail}, at ages {span_text(version.ages)}{when}."
        )
    if "birth_decade" in columns:
        notes.append("Other birth years take the nearest decade's law.")
    if changed := [sex for sex in sexes if sex in laws.outdated]:
        notes.append(
            f"Makeham's parameters are left out for {' and '.join(changed)}, since a later step has changed "
            "the rates."
        )
    return notes
