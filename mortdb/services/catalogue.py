"""From a reference such as `sweden@3` to what it names."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from datetime import date, datetime

from sqlalchemy import Connection

from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.fitting.inputs import Inputs
from mortdb.actuarial.models import MODELS
from mortdb.actuarial.models.model import Fitted
from mortdb.actuarial.recipes.recipe import ModelSource, Recipe, parse_recipe
from mortdb.actuarial.settings import integer
from mortdb.actuarial.tables.rates import Surface
from mortdb.actuarial.terms import spans_text
from mortdb.errors import InputError, NotFoundError, at, unknown
from mortdb.services.arguments import split_ref
from mortdb.services.results import Stored
from mortdb.services.session import Session
from mortdb.storage import audit, datasets, decisions, runs, sets, versions
from mortdb.storage.datasets import Dataset
from mortdb.storage.decisions import DecisionRow
from mortdb.storage.runs import Run
from mortdb.storage.sets import BasisSet
from mortdb.storage.versions import Version

# Later than any event, whose ids are 32-bit integers.
_FUTURE = 2**31


class Catalogue:
    """Looks things up for one use case. A reference keeps the meaning it first had, and content loads once.

    Inside a write, pass its connection. Otherwise each look-up is a short read of its own, which is safe
    because nothing stored ever changes. `as_of`, `known_at` and `assuming` give other views of the record.
    """

    def __init__(self, session: Session, connection: Connection | None = None) -> None:
        self.session = session
        self.last_event: int | None = None
        self._connection = connection
        self._assumed: list[DecisionRow] = []
        self._datasets: dict[str, Dataset] = {}
        self._versions: dict[str, Version] = {}
        self._observations: dict[int, Observations] = {}
        self._surfaces: dict[int, Surface] = {}
        self._recipes: dict[int, Recipe] = {}

    def _view(self) -> "Catalogue":
        """A copy that shares the content loaded so far, and resolves its references anew."""
        view = copy(self)
        view._datasets, view._versions = {}, {}
        return view

    def within(self, connection: Connection) -> "Catalogue":
        """The same catalogue inside a transaction."""
        view = self._view()
        view._connection = connection
        return view

    def as_of(self, event_id: int) -> "Catalogue":
        """The record as it stood after an event. Its session's clock stands at that event's time."""
        with self.reading() as connection:
            _, recorded_at = audit.author(connection, event_id)
        return self._until(event_id, recorded_at)

    def before(self, event_id: int) -> "Catalogue":
        """The record as whoever made an event saw it. Its session's clock stands at that event's time."""
        view = self.as_of(event_id)
        view.last_event = event_id - 1
        return view

    def known_at(self, moment: datetime) -> "Catalogue":
        """The record as it stood at a time. Its session's clock stands at that time."""
        with self.reading() as connection:
            return self._until(audit.last_event(connection, moment), moment)

    def _until(self, event_id: int, moment: datetime) -> "Catalogue":
        view = self._view()
        view.last_event, view.session = event_id, replace(self.session, now=lambda: moment)
        return view

    def assuming(self, approved: Iterable[Version], effective: date) -> "Catalogue":
        """The record as it would be if these versions were approved now, from that date."""
        view = self._view()
        view._assumed = [*self._assumed]
        for version in approved:
            row = DecisionRow(
                event_id=_FUTURE + len(view._assumed),
                version_id=version.event_id,
                decision="approved",
                effective=effective,
                reason="",
                replaces_id=None,
                impact=None,
                basis=version.basis,
                version=version.version,
                retires=version.retires,
                actor="",
                recorded_at=self.session.now(),
            )
            view._assumed.append(row)
        return view

    @property
    def hypothetical(self) -> bool:
        return bool(self._assumed)

    def sees(self, event_id: int) -> bool:
        return self.last_event is None or event_id <= self.last_event

    def history(self, basis: str | None = None) -> list[DecisionRow]:
        """The decisions on one basis, or on all, oldest first."""
        with self.reading() as connection:
            recorded = [row for row in decisions.history(connection, basis) if self.sees(row.event_id)]
        return recorded + [row for row in self._assumed if basis in (None, row.basis)]

    def status(self, version: Version) -> str:
        """The last decision on a version, or draft."""
        return decisions.status(self.history(version.basis), version)

    def last_proposal(self, version: Version) -> DecisionRow | None:
        return decisions.last_proposal(self.history(version.basis), version)

    def ruling(self, basis: str, on: date | None = None) -> DecisionRow | None:
        """The approval of the version that is in force on a date: by default, today."""
        return decisions.in_force(self.history(basis), on or self.session.today()).get(basis)

    def is_basis(self, name: str) -> bool:
        with self.reading() as connection:
            return bool(versions.find(connection, basis=name))

    def sets(self, name: str | None = None) -> list[BasisSet]:
        """The versions of one set, or of all, oldest first."""
        with self.reading() as connection:
            return sets.find(connection, name, self.last_event)

    def basis_set(self, ref: object) -> BasisSet:
        """A bare name means the newest version, and a date the approved one that applied then."""
        name, which = split_ref(ref)
        series = self.sets(name)
        if not series:
            names = sorted({basis_set.name for basis_set in self.sets()})
            hint = "" if names else " Make one with `mortdb set propose`."
            raise NotFoundError(unknown("set", name, names) + hint)
        if isinstance(which, date):
            applying = [s for s in series if s.status == "approved" and s.effective <= which]
            if not applying:
                raise NotFoundError(f"No approved set {name} applies on {which}. See `mortdb set list`.")
            return max(applying, key=lambda basis_set: (basis_set.effective, basis_set.version))
        return series[-1] if which is None else series[_place(name, which, len(series))]

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        if self._connection is not None:
            yield self._connection
        else:
            with self.session.db.read() as connection:
                yield connection

    @property
    def inputs(self) -> Inputs:
        return Inputs(self.observations, self.surface, self.session.progress)

    def dataset(self, ref: object) -> Dataset:
        """A bare name means the newest version."""
        if str(ref) not in self._datasets:
            name, which = split_ref(ref)
            series = self._dataset_versions(name)
            if isinstance(which, date):
                raise InputError(
                    f"{name} is a dataset, which is never in force, so it takes no date. "
                    f"Name a version, such as {series[-1].ref}."
                )
            dataset = series[-1] if which is None else series[_place(name, which, len(series))]
            self._datasets[str(ref)] = self._datasets[dataset.ref] = dataset
            if dataset.simulated:
                self.session.tell_once("simulated", f"{dataset.ref} is simulated data.")
        return self._datasets[str(ref)]

    def _dataset_versions(self, name: str) -> list[Dataset]:
        with self.reading() as connection:
            if series := [d for d in datasets.find(connection, name=name) if self.sees(d.event_id)]:
                return series
            if versions.find(connection, basis=name):
                raise NotFoundError(
                    f"{name} is a basis, and a dataset is needed here. "
                    "See `mortdb data list`, or use `mortdb basis show` or `mortdb diff`."
                )
            names = sorted({d.name for d in datasets.find(connection) if self.sees(d.event_id)})
        hint = "" if names else " Import one with `mortdb data import`."
        raise NotFoundError(unknown("dataset", name, names) + hint)

    def versions(self, basis: str) -> list[Version]:
        with self.reading() as connection:
            if series := [v for v in versions.find(connection, basis=basis) if self.sees(v.event_id)]:
                return series
            if datasets.find(connection, name=basis):
                raise NotFoundError(
                    f"{basis} is a dataset, and a basis is needed here. "
                    "See `mortdb basis list`, or use `mortdb data show` or `mortdb data diff`."
                )
            if sets.find(connection, basis):
                raise NotFoundError(
                    f"{basis} is a set, and a basis is needed here. See `mortdb set show {basis}`."
                )
            names = sorted({v.basis for v in versions.find(connection) if self.sees(v.event_id)})
        raise NotFoundError(unknown("basis", basis, names))

    def version(self, ref: object) -> Version:
        """A bare name means the version in force today, and `name@2024-12-31` the one in force then."""
        if str(ref) not in self._versions:
            name, which = split_ref(ref)
            series = self.versions(name)
            if isinstance(which, int):
                version = series[_place(name, which, len(series))]
            else:
                version = self._in_force(series, which)
            self._versions[str(ref)] = self._versions[version.ref] = version
            if version.simulated:
                self.session.tell_once("simulated", f"{version.ref} rests on simulated data.")
        return self._versions[str(ref)]

    def _in_force(self, series: list[Version], on: date | None) -> Version:
        basis = series[0].basis
        if ruling := self.ruling(basis, on):
            return series[ruling.version - 1]
        history = self.history(basis)
        listed = ", ".join(f"{v.ref} ({decisions.status(history, v)})" for v in series[-10:])
        when = f"on {on}" if on else "today"
        raise NotFoundError(f"No version of {basis} is in force {when}. Name one: {listed}.")

    def run(self, run_id: object) -> Run:
        """A run by its number, or by what `fit` returned."""
        given = (run_id.run_id or run_id.ref) if isinstance(run_id, Stored) else run_id
        number = integer().read("The run", given.removeprefix("run ") if isinstance(given, str) else given)
        with self.reading() as connection:
            if 0 < number < 2**31 and (numbered := runs.find(connection, number=number)):
                return numbered[0]
        raise NotFoundError(f"There is no run {number}. See `mortdb run list`.")

    def observations(self, ref: object) -> Observations:
        dataset = self.dataset(ref)
        if dataset.event_id not in self._observations:
            with self.reading() as connection:
                self._observations[dataset.event_id] = datasets.load(connection, dataset)
        return self._observations[dataset.event_id]

    def totals(self, ref: object) -> Observations:
        """The observations without their split by rating factor, which can take seconds to load."""
        dataset = self.dataset(ref)
        with self.reading() as connection:
            return datasets.load(connection, dataset, with_split=False)

    def surface(self, ref: object) -> Surface:
        version = self._with_rates(ref)
        if version.event_id not in self._surfaces:
            with self.reading() as connection:
                self._surfaces[version.event_id] = versions.load_surface(connection, version)
        return self._surfaces[version.event_id]

    def recipe(self, ref: object) -> Recipe:
        """The version's pinned recipe."""
        version = self._with_rates(ref)
        if version.event_id not in self._recipes:
            with self.reading() as connection, at(version.ref):
                self._recipes[version.event_id] = parse_recipe(versions.load_recipe(connection, version))
        return self._recipes[version.event_id]

    def fitted(self, ref: object) -> Fitted | None:
        """The stored run behind a version, with its cells; None where its source is no model."""
        version, source = self.version(ref), self.recipe(ref).source
        if not isinstance(source, ModelSource):
            return None
        with self.reading() as connection:
            fits = runs.load_fits(connection, runs.find(connection, event_id=version.run_id)[0])
        model = MODELS[source.model]
        cells = source.window.cells(model, self.observations(source.window.data))
        return Fitted(source.model, model, source.settings, cells, fits)

    def _with_rates(self, ref: object) -> Version:
        version = self.version(ref)
        if version.retires:
            raise InputError(f"{version.ref} retires {version.basis} and has no rates. Name another version.")
        return version


def _place(name: str, number: int, count: int) -> int:
    if not 1 <= number <= count:
        raise NotFoundError(
            f"There is no {name}@{number}. Its versions are: {spans_text(range(1, count + 1))}."
        )
    return number - 1
