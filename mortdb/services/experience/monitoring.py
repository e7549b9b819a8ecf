"""Whether a version still holds, by the terms in its recipe's [monitor]."""

from dataclasses import dataclass
from datetime import date

from mortdb.actuarial.experience.experience import compare_deaths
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
    ruling = decisions.in_force(catalogue.history(), catalogue.session.today())
    return [limit for row in ruling.values() for limit in watch(catalogue, row.ref)]


def watch(catalogue: Catalogue, ref: str) -> list[Watch]:
    try:
        monitor = catalogue.recipe(ref).monitor
    except InputError as error:
        return [Watch(ref, "unchecked", str(error))]
    watches = []
    if monitor and monitor.data and monitor.band:
        try:
            watches.append(_deaths(catalogue, ref, monitor, monitor.data, monitor.band))
        except MortdbError as error:
            watches.append(Watch(ref, "unchecked", str(error)))
    if monitor and monitor.review_by:
        late = date.fromisoformat(monitor.review_by) < catalogue.session.today()
        detail = f"Review {'was' if late else 'is'} due by {monitor.review_by}."
        watches.append(Watch(ref, "overdue" if late else "ok", detail))
    return watches


def _deaths(catalogue: Catalogue, ref: str, monitor: Monitor, data: str, band: tuple[float, float]) -> Watch:
    observations = monitor.of(catalogue.observations(data))
    compared = compare_deaths(
        catalogue.surface(ref),
        observations,
        ages=parse_span(monitor.ages, "ages") if monitor.ages else None,
        years=monitor.years_in(observations.years),
    )
    ratio = compared.ratios(by=())[0].ratio
    if ratio is None:
        raise InputError(f"{ref} expects no deaths in {data}. Watch other ages or years.")
    low, high = band
    inside = low <= ratio <= high
    read = [catalogue.dataset(data).ref, *(monitor.where or ()), span_text(compared.years)]
    if monitor.exclude:
        read.append(f"without {' and '.join(monitor.exclude)}")
    return Watch(
        ref,
        "ok" if inside else "breached",
        f"Actual over expected is {ratio:.3f}, {'within' if inside else 'outside'} {low:g}-{high:g} "
        f"({', '.join(read)}).",
    )
