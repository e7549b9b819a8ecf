"""`backtest`."""

from collections.abc import Iterator
from typing import Any

import click

from mortdb._formatting import stated_percent
from mortdb._rows import Rows
from mortdb.actuarial.annuities.divisors import FORMULAS
from mortdb.actuarial.terms import spans_text
from mortdb.cli.common import FILE, command, format_option, set_option, sex_option, show, tell
from mortdb.cli.printing import printable, table_text
from mortdb.services.backtest import backtest as service
from mortdb.services.backtest.backtest_tables import Backtest
from mortdb.services.session import Session

# The scores that fit on a screen, each with its heading and format.
_SCREEN = {
    "forecasts": ("n", "d"),
    "e_error": ("e error", ".2f"),
    "e_bias": ("e bias", "+.2f"),
    "divisor_error": ("divisor error", ".2f"),
    "divisor_bias": ("divisor bias", "+.2f"),
    "deviance_per_cell": ("deviance/cell", ".2f"),
    "e_coverage": ("e covered", ".0%"),
}


@command(
    'backtest kalman-apc "lee-carter:years=last 20" --data sweden --ages 50-99',
    "backtest best-estimate.toml dus06 --data sweden --origins 1990-2014 --every 4 -o backtest.html",
)
@click.argument("models", metavar="MODEL...", nargs=-1, required=True)
@click.option("--data", required=True, metavar="REF", help="The dataset to fit and to score against.")
@click.option("--ages", metavar="A-B", help="The ages to fit; by default each model's own.")
@click.option("--years", metavar="WINDOW", help='The years to fit at each origin: "last 20" or "from 1980".')
@sex_option
@set_option("settings", "A setting or recipe argument, for each model that has it.")
@click.option(
    "--origins", metavar="A-B", help="The last years fitted; by default the latest 20 with outcomes."
)
@click.option("--every", type=int, metavar="N", help="Years from one origin to the next.  [default: 1]")
@click.option("--horizon", type=int, metavar="N", help="How many years ahead to score.  [default: 10]")
@click.option("--age", type=int, help="The age of the remaining lifetime and the divisor.  [default: 65]")
@click.option("--born", type=int, metavar="Y", help="The birth year whose survivors are followed from --age.")
@click.option("--rate", metavar="RATE", help="The divisor's interest rate.  [default: 1.6%]")
@click.option("--formula", type=click.Choice(FORMULAS), help="The divisor's formula.  [default: payout]")
@click.option("--level", metavar="PERCENT", help="The level of the intervals.  [default: 95%]")
@click.option("--paths", type=int, help="How many futures to simulate for them.  [default: 1000]")
@click.option("--bootstrap", type=int, help="How many times to draw the deaths and refit.  [default: 0]")
@click.option("--seed", type=int, help="The seed of the random numbers.  [default: 1]")
@click.option(
    "--by", metavar="LIST", help="Group scores by horizon (the default), sex, origin or year; or total."
)
@click.option(
    "--show",
    "part",
    type=click.Choice(["scores", "forecasts", "survivors", "failures", "fit-notes"]),
    help="Print this table alone, in full. By default CSV has the scores, and JSON everything.",
)
@click.option("-o", "--output", type=FILE, help="Also write the report with charts, such as backtest.html.")
@format_option
def backtest(session: Session, models: tuple[str, ...], part: str | None, form: str, **options: Any) -> None:
    """Fit models at past origins, on the data up to each, and score their forecasts against what happened.

    Each MODEL is a model's name, a recipe file or a ready recipe. Give one settings of its own after
    colons, and perhaps a name: "life-table:years=last 5:name=frozen". Nothing is stored.
    """
    result = service.backtest(
        session, *models, **{k: value for k, value in options.items() if value is not None}
    )
    if part or form == "csv":
        show(getattr(result, (part or "scores").replace("-", "_")), form)
    elif form == "json":
        show(result, form)
    else:
        click.echo(printable("\n\n".join(_screen(result))))
    if options["output"]:
        tell(f"Wrote {options['output']}. Open it in a browser.")


def _screen(result: Backtest[Rows]) -> Iterator[str]:
    terms = result.summary
    yield (
        f"{terms['data']}, {' and '.join(terms['sexes'])}; origins {spans_text(terms['origins'])}.\n"
        f"Period e and {terms['formula']} divisor at {terms['age']}, "
        f"at {stated_percent(terms['rate'])}. Intervals at {stated_percent(terms['level'])}. "
        f"Deviance at ages {terms['ages'] or '(none)'}.\n"
        "Error is the mean absolute error. Bias is forecast less outcome: below 0, people lived longer."
    )
    models = result.models
    yield table_text(models.only(key for key in models.columns if key == "failed" or any(models.column(key))))
    yield table_text(_scores(result.scores))
    if result.survivors.rows:
        last = {(row["model"], row["sex"]): row for row in result.survivors.records()}
        first = next(iter(last.values()))
        shown = ("model", "sex", "age", "survivors", "survivors_observed", "ratio")
        yield (
            f"Born {first['birth_year']}: the share alive of those who reached {terms['age']}, "
            f"as forecast at {first['origin']}.\n" + table_text(Rows.from_records(list(last.values()), shown))
        )


def _scores(scores: Rows) -> Rows:
    columns = {key: scores.column(key) for key in scores.columns[: scores.columns.index("forecasts")]}
    for key, (heading, style) in _SCREEN.items():
        cells = ["" if value is None else format(value, style) for value in scores.column(key)]
        if width := max(map(len, cells)):
            columns[heading.rjust(width)] = [cell.rjust(max(width, len(heading))) for cell in cells]
    return Rows.from_columns(columns)
