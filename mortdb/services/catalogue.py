"""From a reference such as `sweden@3` to what it names."""

from collections.abc import Iterator
from contextlib import contextmanager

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
from mortdb.storage import datasets, decisions, runs, versions
from mortdb.storage.datasets import Dataset
from mortdb.storage.runs import Run
from mortdb.storage.versions import Version


class Catalogue:
    """Looks things up for one use case. A reference keeps the meaning it first had, and content loads once.

    Inside a write, pass its connection. Otherwise each look-up is a short read of its own, which is safe
    because nothing stored ever changes.
    """

    def __init__(self, session: Session, connection: Connection | None = None) -> None:
        self.session = session
        self._connection = connection
        self._datasets: dict[str, Dataset] = {}
        self._versions: dict[str, Version] = {}
        self._observations: dict[int, Observations] = {}
        self._surfaces: dict[int, Surface] = {}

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
            name, number = split_ref(ref)
            with self.reading() as connection:
                held = datasets.find(connection, name=name)
                if not held:
                    if versions.find(connection, basis=name):
                        raise NotFoundError(
                            f"{name} is a basis, and a dataset is needed here. "
                            "See `mortdb data list`, or use `mortdb basis show` or `mortdb diff`."
                        )
                    names = sorted({dataset.name for dataset in datasets.find(connection)})
                    hint = "" if names else " Import one with `mortdb data import`."
                    raise NotFoundError(unknown("dataset", name, names) + hint)
            found = held[-1] if number is None else held[_place(name, number, len(held))]
            self._datasets[str(ref)] = self._datasets[found.ref] = found
            if found.simulated:
                self.session.tell(f"{found.ref} is simulated data.")
        return self._datasets[str(ref)]

    def versions(self, basis: str) -> list[Version]:
        with self.reading() as connection:
            if held := versions.find(connection, basis=basis):
                return held
            if datasets.find(connection, name=basis):
                raise NotFoundError(
                    f"{basis} is a dataset, and a basis is needed here. "
                    "See `mortdb basis list`, or use `mortdb data show` or `mortdb data diff`."
                )
            raise NotFoundError(unknown("basis", basis, sorted({v.basis for v in versions.find(connection)})))

    def version(self, ref: object) -> Version:
        """A bare name means the version in force today."""
        if str(ref) not in self._versions:
            name, number = split_ref(ref)
            held = self.versions(name)
            found = self._in_force(held) if number is None else held[_place(name, number, len(held))]
            self._versions[str(ref)] = self._versions[found.ref] = found
            if found.simulated:
                self.session.tell(f"{found.ref} rests on simulated data.")
        return self._versions[str(ref)]

    def _in_force(self, held: list[Version]) -> Version:
        basis = held[0].basis
        with self.reading() as connection:
            history = decisions.history(connection, basis)
        if ruling := decisions.in_force(history, self.session.today()).get(basis):
            return held[ruling.version - 1]
        listed = ", ".join(f"{version.ref} ({decisions.status(history, version)})" for version in held[-10:])
        raise NotFoundError(f"No version of {basis} is in force today. Name one: {listed}.")

    def run(self, run_id: object) -> Run:
        """A run by its number, or by what `fit` returned."""
        given = (run_id.run_id or run_id.ref) if isinstance(run_id, Stored) else run_id
        number = integer().read("The run", given.removeprefix("run ") if isinstance(given, str) else given)
        with self.reading() as connection:
            if 0 < number < 2**31 and (found := runs.find(connection, number=number)):
                return found[0]
        raise NotFoundError(f"There is no run {number}. See `mortdb run list`.")

    def observations(self, ref: object) -> Observations:
        dataset = self.dataset(ref)
        if dataset.event_id not in self._observations:
            with self.reading() as connection:
                self._observations[dataset.event_id] = datasets.load(connection, dataset)
        return self._observations[dataset.event_id]

    def surface(self, ref: object) -> Surface:
        version = self._with_rates(ref)
        if version.event_id not in self._surfaces:
            with self.reading() as connection:
                self._surfaces[version.event_id] = versions.load_surface(connection, version)
        return self._surfaces[version.event_id]

    def recipe(self, ref: object) -> Recipe:
        """The version's pinned recipe."""
        version = self._with_rates(ref)
        with self.reading() as connection, at(version.ref):
            return parse_recipe(versions.load_recipe(connection, version))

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
