"""The options that choose among a dataset's deaths."""

import click

exclude_option = click.option(
    "--exclude", metavar="YEARS[:AGES]", multiple=True, help="Leave out years or cells."
)
where_option = click.option(
    "--where",
    metavar="FACTOR=LEVEL",
    multiple=True,
    help="Take only this level of a rating factor. Repeat it for more levels or factors.",
)
weight_option = click.option(
    "--weight", type=click.Choice(["lives", "amounts"]), help="What to count; by default the dataset's own."
)
