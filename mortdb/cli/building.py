"""`fit`, `build` and `reproduce`."""

import sys
from dataclasses import asdict
from typing import Any

import click

from mortdb.actuarial.models import MODELS
from mortdb.cli.common import (
    FOUND_SOMETHING,
    ages_option,
    command,
    format_option,
    made,
    made_draft,
    set_option,
    sex_option,
    show,
)
from mortdb.cli.subset_options import exclude_option, weight_option, where_option
from mortdb.services.bases import building, runs
from mortdb.services.bases import reproduce as reproducing
from mortdb.services.session import Session


@command(
    "fit kalman-apc --data sweden --basis forecast",
    'fit apc --data sweden --ages 55-89 --years "last 30" --exclude 2020-2021 --reason "Pandemic"',
    "fit whittaker-henderson --data portfolio --where product=annuity --weight amounts",
)
@click.argument("model", shell_complete=lambda ctx, param, start: [m for m in MODELS if m.startswith(start)])
@click.option("--data", required=True, metavar="REF", help="The dataset.")
@ages_option
@click.option("--years", metavar="A-B", help='Calendar years, such as 1985-2005 or "last 20".')
@sex_option
@exclude_option
@click.option("--reason", help="Why they are left out. It is kept with the run.")
@where_option
@weight_option
@set_option("settings", "One of the model's settings.")
@click.option("--basis", metavar="NAME", help="Also make this basis's next draft.")
@format_option
def fit(session: Session, form: str, **options: Any) -> None:
    stored = building.fit(session, **options)
    fits = runs.run_fits(session, stored.run_id or 0)
    if form == "table":
        show(fits, form)
    result = fits if form == "csv" else {**asdict(stored), "fits": fits}
    if options["basis"]:
        made_draft(stored, form, result)
    else:
        headline = f"Stored {stored.ref}." if stored.new else f"Nothing is new: this is {stored.ref}."
        made(result, form, headline, f"run show {stored.run_id}")


fit.help = f"""Fit a model and store the run. With --basis, also make that basis's next draft.

MODEL is one of: {", ".join(MODELS)}.

`mortdb models MODEL` shows a model's equation, source, settings and default ages and years. `--sex unisex`
pools the sexes."""


@command(
    "build best-estimate --data sweden --basis best-estimate --set insured=portfolio",
    "build margin.toml --basis prudent",
    "build solvency-longevity --basis stressed --set of=m90",
)
@click.argument("recipe")
@click.option("--basis", required=True, metavar="NAME", help="The basis that gets the draft.")
@click.option("--data", metavar="REF", help="The dataset, in place of the recipe's own.")
@set_option("arguments", "One of the recipe's arguments.")
@format_option
def build(session: Session, form: str, **options: Any) -> None:
    """Make a basis's next draft from RECIPE: a TOML file, or a name from `mortdb recipes`."""
    made_draft(building.build(session, **options), form)


@command("reproduce best-estimate@1")
@click.argument("ref")
@format_option
def reproduce(session: Session, ref: str, form: str) -> None:
    """Rebuild a version from its pinned recipe, and report the largest relative difference.

    It stores nothing, and exits 3 if the difference is over 1e-8.
    """
    result = reproducing.reproduce(session, ref)
    verdict = "reproduces" if result.reproduced else "does NOT reproduce"
    detail = "every value is identical"
    if result.largest_difference:
        detail = (
            f"the largest relative difference is {result.largest_difference:.2g} ({result.where}), "
            f"and the tolerance is {result.tolerance:g}"
        )
    made(result, form, f"{result.ref} {verdict}: {detail}.")
    if not result.reproduced:
        sys.exit(FOUND_SOMETHING)
