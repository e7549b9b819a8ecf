"""Reading the files of a liability: the portfolio, and the curve beside it."""

from datetime import date
from pathlib import Path

from mortdb.actuarial.annuities.liability import Portfolio
from mortdb.errors import InputError
from mortdb.formats.options import ReadOptions
from mortdb.services.calculations.divisors import CurveGiven
from mortdb.services.session import Session


def portfolio_groups(
    session: Session,
    file: str | Path,
    options: ReadOptions | None,
    on: date,
    date_format: str | None = None,
    *,
    with_bases: bool = False,
) -> Portfolio:
    """Read those who are owed a pension on a date, and tell the user how the file was understood."""
    from mortdb.formats.portfolio import read_portfolio

    portfolio = read_portfolio(file, options, on=on, date_format=date_format, with_bases=with_bases)
    for note in portfolio.notes:
        session.tell(note)
    session.warn(portfolio.findings)
    return portfolio.groups


def curve_options(curve: CurveGiven | None, options: ReadOptions | None) -> ReadOptions | None:
    """The reading flags are the portfolio's. A curve takes `--map`, and the rest if it needs them."""
    if options is None or not isinstance(curve, str | Path):
        return None
    from mortdb.formats.pairs import read_curve

    only_map = ReadOptions(map=options.map)
    try:
        read_curve(curve, only_map)
    except InputError:
        return options
    return only_map
