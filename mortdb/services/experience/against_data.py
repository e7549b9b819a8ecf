"""A version beside the deaths that a command's options choose."""

from dataclasses import dataclass

from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.data.subset import YEARS, Exclusions, Levels, Subset, resolve_years
from mortdb.actuarial.experience.experience import Experience, compare_deaths
from mortdb.actuarial.settings import SEX, SPAN, read_settings
from mortdb.actuarial.terms import Span, overlap, parse_span, span_text
from mortdb.errors import at
from mortdb.services.catalogue import Catalogue
from mortdb.services.results import Ref
from mortdb.services.session import Session

KEEP_SQUARES = "Member records imported with --factor keep the squares."
# More years than this are seldom what was meant.
_MANY_YEARS = 50


@dataclass(frozen=True)
class AgainstData:
    observations: Observations
    experience: Experience


def against_data(
    session: Session,
    ref: Ref,
    data: Ref,
    *,
    sex: str | None,
    ages: Span | None,
    years: Span | None,
    exclude: Exclusions,
    where: Levels | None,
    weight: str | None,
) -> AgainstData:
    """Compare, and tell the user what was taken and what was left out."""
    subset = read_settings(Subset, {"exclude": exclude or None, "where": where or None, "weight": weight})
    catalogue = Catalogue(session)
    surface, observations = catalogue.surface(ref), catalogue.observations(data)
    pair = f"{catalogue.version(ref).ref} against {catalogue.dataset(data).ref}"
    with at(pair):
        observations = subset.of(observations)
        compared = compare_deaths(
            surface,
            observations,
            sex=None if sex is None else SEX.read("--sex", sex),
            ages=None if ages is None else parse_span(SPAN.read("--ages", ages), "ages"),
            years=None if years is None else resolve_years(YEARS.read("--years", years), observations.years),
        )
    taken = [f"ages {span_text(compared.ages)}", f"years {span_text(compared.years)}", *(subset.where or ())]
    session.tell(f"{pair}, in {compared.weight}: {', '.join(taken)}.")
    if years is None and len(compared.years) > _MANY_YEARS:
        session.tell('That is every year that both cover. For recent deaths, give --years "last 10".')
    for note in compared.notes:
        session.tell(note)
    # A recipe may name years that its data lacks, but here it is more likely a slip of the hand.
    for text, (block_ages, block_years) in zip(subset.exclude or (), subset.blocks, strict=True):
        if not (overlap(block_ages, compared.ages) and overlap(block_years, compared.years)):
            session.tell(f"--exclude {text} leaves nothing out, since those deaths are not read.")
    return AgainstData(observations, compared)


def p_text(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"
