"""`run`."""

import click

from mortdb.cli.common import command, format_option, show, tell
from mortdb.services.bases import runs
from mortdb.services.session import Session

_MOST_PARAMETERS = 20


@command("run list")
@format_option
def list_(session: Session, form: str) -> None:
    """List the runs, one row for each sex. Runs that failed or did not converge are kept too."""
    show(runs.list_runs(session), form)


@command("run show 1", "run show 1 --parameters --format csv")
@click.argument("run_id", metavar="ID", type=int)
@click.option("--parameters", is_flag=True, help="Print the parameters alone, as one table.")
@format_option
def show_run(session: Session, run_id: int, parameters: bool, form: str) -> None:
    """Show a run's settings, statistics and parameters."""
    run = runs.show_run(session, run_id)
    count = len(run["parameters"].rows)
    if parameters:
        show(run["parameters"], form)
    elif form != "table" or count <= _MOST_PARAMETERS:
        show(run, form)
    else:
        show({**run, "parameters": None}, form)
        tell(f"For its {count} parameters: mortdb run show {run_id} --parameters")


@command("run compare 1 2 3")
@click.argument("run_ids", metavar="ID...", type=int, nargs=-1, required=True)
@format_option
def compare(session: Session, run_ids: tuple[int, ...], form: str) -> None:
    """Show fit statistics side by side, and rank each sex by BIC. Runs on different cells are refused."""
    show(runs.compare_runs(session, *run_ids), form)
