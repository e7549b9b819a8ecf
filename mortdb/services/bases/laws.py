"""The Makeham parameters behind a version, and whether they still give its rates."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mortdb._rows import Rows
from mortdb.actuarial.recipes.recipe import BasisSource, FileSource, ModelSource
from mortdb.actuarial.tables.makeham import Makeham, law_rates
from mortdb.actuarial.tables.makeham_basis import law_parameters
from mortdb.actuarial.tables.rates import Rates
from mortdb.services.catalogue import Catalogue
from mortdb.storage import versions

_LAW_STEPS = ("makeham-by-decade", "makeham-neutral")
# Each sex's laws by birth decade, or its one law under None.
LawsBySex = dict[str, dict[int | None, Makeham]]


@dataclass(frozen=True)
class VersionLaws:
    """`laws` give the version's rates. `outdated` are the sexes whose rates a later step has changed."""

    laws: LawsBySex
    outdated: tuple[str, ...]

    def table(self, sexes: Iterable[str]) -> Rows:
        """A row for each law of these sexes. A column that none of them has is left out."""
        rows = [
            (sex, decade, law.a, law.b, law.c, law.omega, None if law.omega is None else law.k)
            for sex in sexes
            for decade, law in self.laws.get(sex, {}).items()
        ]
        whole = Rows.of(("sex", "birth_decade", "a", "b", "c", "omega", "k"), rows)
        columns = {name: whole.column(name) for name in whole.columns}
        return Rows.from_columns({name: values for name, values in columns.items() if set(values) - {None}})


def laws_of(catalogue: Catalogue, ref: object) -> VersionLaws:
    """The last laws that a version's recipe, or a basis that it starts from, gave or fitted."""
    last, surface = _last_laws(catalogue, ref), catalogue.surface(ref)
    holding = {sex: laws for sex, laws in last.items() if sex in surface and _give(laws, surface[sex])}
    return VersionLaws(holding, tuple(sex for sex in surface if last and sex not in holding))


def _last_laws(catalogue: Catalogue, ref: object) -> LawsBySex:
    recipe = catalogue.recipe(ref)
    fitting = [number for number, call in enumerate(recipe.steps, 1) if call.name in _LAW_STEPS]
    if fitting:
        with catalogue.reading() as connection:
            results = versions.load_step_results(connection, catalogue.version(ref).event_id).records()
        settings = recipe.steps[fitting[-1] - 1].settings
        tail = {"omega": settings.omega, "k": settings.k or 0.0}
        return _gathered([row for row in results if row["step"] == fitting[-1]], tail)
    source = recipe.source
    if isinstance(source, BasisSource):
        return _last_laws(catalogue, source.basis)
    if isinstance(source, FileSource) and source.content and source.content.get("kind") == "makeham":
        return _gathered(law_parameters(source.content), {})
    if isinstance(source, ModelSource) and source.model == "makeham" and (fitted := catalogue.fitted(ref)):
        rows = [
            {"sex": sex, "name": name, "position": None, "value": parameter.value}
            for sex, fit in fitted.fits.items()
            for name, parameter in fit.parameters.items()
        ]
        return _gathered(rows, {"omega": source.settings.omega})
    return {}


def _gathered(rows: Iterable[Mapping[str, Any]], tail: Mapping[str, Any]) -> LawsBySex:
    figures: dict[tuple[str, int | None], dict[str, Any]] = {}
    for row in rows:
        if row["name"] in ("a", "b", "c", "omega", "k"):
            decade = None if row["position"] is None else int(row["position"])
            figures.setdefault((row["sex"], decade), dict(tail))[row["name"]] = float(row["value"])
    laws: LawsBySex = {}
    for sex, decade in sorted(figures, key=lambda key: (key[0], key[1] or 0)):
        laws.setdefault(sex, {})[decade] = Makeham(**figures[sex, decade])
    return laws


def _give(laws: Mapping[int | None, Makeham], rates: Rates) -> bool:
    by_decade = {decade: law for decade, law in laws.items() if decade is not None}
    given = law_rates(by_decade or laws[None], rates.ages.start, rates.years)
    return all(
        np.allclose(getattr(given, name), getattr(rates, name), rtol=1e-10, atol=0)
        for name in ("mu", "q", "cohort_q")
    )
