"""The methods that make and inspect runs and versions."""

from typing import cast, overload

from pandas import DataFrame

from mortdb import results
from mortdb._api.help_text import described
from mortdb._api.wrapping import Methods, framed, import_method, method
from mortdb.services.approval import dependants, history
from mortdb.services.bases import basis_import, building, checking, methods, rebuilding, reproduce, runs


class BasisMethods(Methods):
    """Models and bases"""

    @overload
    def models(self, name: None = None) -> DataFrame: ...
    @overload
    def models(self, name: str) -> results.ModelDetails: ...
    @described(
        name="The model to show.",
        returns="A frame with `model` and `summary`, or with `name` a `ModelDetails`.",
        example='db.models("lee-carter")["settings"]',
    )
    def models(self, name: str | None = None) -> DataFrame | results.ModelDetails:
        """The models, or one's equation, source and settings."""
        shown = methods.show_model(name) if name else methods.list_models()
        return cast("DataFrame | results.ModelDetails", framed(shown))

    @overload
    def steps(self, name: None = None) -> DataFrame: ...
    @overload
    def steps(self, name: str) -> results.StepDetails: ...
    @described(
        name="The step to show.",
        returns="A frame with `step` and `summary`, or with `name` a `StepDetails`.",
        example='db.steps("scale")["settings"]',
    )
    def steps(self, name: str | None = None) -> DataFrame | results.StepDetails:
        """The recipe steps, or one's settings."""
        shown = methods.show_step(name) if name else methods.list_steps()
        return cast("DataFrame | results.StepDetails", framed(shown))

    @overload
    def recipes(self, name: None = None) -> DataFrame: ...
    @overload
    def recipes(self, name: str) -> str: ...
    @described(
        name="The ready recipe to show.",
        returns="A frame with `recipe`, `arguments` and `description`, or with `name` the recipe as TOML.",
        example='print(db.recipes("best-estimate"))',
    )
    def recipes(self, name: str | None = None) -> DataFrame | str:
        """The ready recipes, or one's text."""
        return methods.recipe_text(name) if name else cast(DataFrame, framed(methods.list_recipes()))

    fit = method(
        building.fit,
        results.Stored,
        model="A name that `models` lists.",
        years="Calendar years, such as `1985-2005` or `last 20`.",
        reason="Why those in `exclude` are left out.",
        settings="The model's own settings.",
        basis="The basis that gets the draft.",
        returns="A `Stored`, with the `run_id`.",
        example='db.fit("lee-carter", data="sweden", ages="50-99", years="last 20", basis="best-estimate")',
    )
    build = method(
        building.build,
        results.Stored,
        basis="The basis that gets the draft.",
        data="A dataset in place of the recipe's own.",
        returns="A `Stored`.",
        example='db.build("solvency-longevity", basis="stressed", arguments={"of": "best-estimate@1"})',
    )
    rebuild = method(
        rebuilding.rebuild,
        DataFrame,
        names="The bases to draft again.",
        stale="Take every stale basis in force.",
        on="Versions to build on.",
        returns="A frame with a row for each basis.",
        example='db.rebuild("prudent", on="best-estimate@2")',
    )
    reproduce = method(
        reproduce.reproduce,
        results.Reproduction,
        returns="A `Reproduction`.",
        example='db.reproduce("best-estimate@1").reproduced',
    )
    run_list = method(
        runs.list_runs,
        DataFrame,
        returns="A frame with `run_id`, `model`, `dataset`, `sex`, `deviance`, `bic`, `status` and more.",
        example="db.run_list()",
    )
    run_show = method(
        runs.show_run,
        results.RunDetails[DataFrame],
        run_id="A run's number, or what `fit` returned.",
        returns="A `RunDetails`.",
        example='db.run_show(1)["parameters"]',
    )
    run_compare = method(
        runs.compare_runs,
        DataFrame,
        run_ids="Two or more runs: their numbers, or what `fit` returned.",
        returns="A frame with `run_id`, `model`, `sex`, `deviance`, `aic`, `bic`, `rank` and more.",
        example="db.run_compare(1, 2)",
    )
    basis_list = method(
        history.list_bases,
        DataFrame,
        returns="A frame with `basis`, `in_force`, `effective`, `newest`, `status` and more.",
        example="db.basis_list()",
    )
    basis_show = method(
        history.show_basis,
        results.BasisDetails[DataFrame],
        returns="A `BasisDetails`.",
        example='db.basis_show("m90")["lineage"]',
    )
    basis_check = method(
        checking.check_basis,
        DataFrame,
        on="The date from which it is to apply.",
        returns="A frame with `kind`, `sex`, `place` and `message`. It is empty for a sound version.",
        example='db.basis_check("best-estimate@2").empty',
    )
    basis_dependants = method(
        dependants.dependants,
        DataFrame,
        ref="A basis or a dataset, or one version of it.",
        returns="A frame with `basis`, `version`, `status`, `built_on` and `stale`.",
        example='db.basis_dependants("best-estimate")',
    )
    basis_keep = method(
        dependants.keep,
        results.Note,
        returns="A `Note`.",
        example='db.basis_keep("prudent", reason="The tariff is fixed until 2028")',
    )
    basis_history = method(
        history.basis_history,
        DataFrame,
        name="The basis.",
        returns="A frame with `version`, `status`, `effective`, `actor`, `reason`, `impact` and more.",
        example='db.basis_history("best-estimate")',
    )
    basis_import = import_method(
        basis_import.import_basis,
        DataFrame,
        name="The basis that gets the draft.",
        file="A table of rates or of Makeham's parameters, or a list of such files.",
        measure="What the figures are, where no header says, such as `q` or `mu`.",
        unit="Their unit, such as `per-mille`. It is detected where it is certain.",
        age_basis="`last-birthday` (the default for q) or `year-end` (the default for μ).",
        sex="The sex of a file that names none, or the one to keep.",
        ages="The ages to keep.",
        year="The one year to keep, the level's year with `improvement`, or a Makeham law's first year.",
        years="The calendar years to keep.",
        born="The birth years to keep.",
        by="Whether the file's years are calendar or birth years.",
        between="How to fill the years that the file skips.",
        improvement="A file of yearly improvements by age.",
        improvement_unit="Their unit.",
        improvement_sheet="The sheet that has them.",
        profile="The export profile that the file was written with.",
        age_zero="Whether μ at age 0 is the whole first year's hazard.",
        settings="`close` or `close_window` for a table; `omega` and `k` for Makeham's linear tail.",
        returns="A `Stored`, or with `dry_run` a frame.",
        example='db.basis_import("own-table", "rates.xlsx", measure="q", unit="per-mille")',
    )
    basis_note = method(
        history.add_note,
        results.Note,
        text="The note.",
        kind="`justification`, `judgement` or `limitation`.",
        returns="A `Note`.",
        example='db.basis_note("best-estimate@2", "Thin data above age 95", kind="limitation")',
    )
