"""Whether a version still holds, by the terms in its recipe's [monitor]."""

from dataclasses import dataclass
from datetime import date

from mortdb.actuarial.experience.experience import compare_deaths
from mortdb.actuarial.models.window import resolve_years
from mortdb.actuarial.recipes.monitor import Monitor
from mortdb.actuarial.terms import parse_span, span_text
from mortdb.errors import InputError, MortdbError
from mortdb.services.catalogue import Catalogue
from mortdb.storage import decisions


@dataclass(frozen=True)
class Watch:
    """`state` is ok, breached, overdue or unchecked."""

    ref: str
    state: str
    detail: str


def watch_in_force(catalogue: Catalogue) -> list[Watch]:
    """Each limit of each version in force today."""
    with catalogue.reading() as connection:
        ruling = decisions.in_force(decisions.history(connection), catalogue.session.today())
    return [found for row in ruling.values() for found in watch(catalogue, row.ref)]


def watch(catalogue: Catalogue, ref: str) -> list[Watch]:
    try:
        monitor = catalogue.recipe(ref).monitor
    except InputError as error:
        return [Watch(ref, "unchecked", str(error))]
    found = []
    if monitor and monitor.data and monitor.band:
        try:
            found.append(_deaths(catalogue, ref, monitor, monitor.data, monitor.band))
        except MortdbError as error:
            found.append(Watch(ref, "unchecked", str(error)))
    if monitor and monitor.review_by:
        late = date.fromisoformat(monitor.review_by) < catalogue.session.today()
        detail = f"Review {'was' if late else 'is'} due by {monitor.review_by}."
        found.append(Watch(ref, "overdue" if late else "ok", detail))
    return found


def _deaths(catalogue: Catalogue, ref: str, monitor: Monitor, data: str, band: tuple[float, float]) -> Watch:
    observations = catalogue.observations(data)
    compared = compare_deaths(
        catalogue.surface(ref),
        observations,
        ages=parse_span(monitor.ages, "ages") if monitor.ages else None,
        years=resolve_years(monitor.years, observations.years),
    )
    ratio = compared.ratios(by=())[0].ratio
    if ratio is None:
        raise InputError(f"{ref} expects no deaths in {data}. Watch other ages or years.")
    inside = band[0] <= ratio <= band[1]
    return Watch(
        ref,
        "ok" if inside else "breached",
        f"Actual over expected is {ratio:.3f}, {'within' if inside else 'outside'} {band[0]:g}-{band[1]:g} "
        f"({catalogue.dataset(data).ref}, {span_text(compared.years)}).",
    )
