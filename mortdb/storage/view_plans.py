"""Whether PostgreSQL's views are as declared.

It does not keep a view's text, and a reader cannot make a view to compare with. So a view's plan is compared
with the plan of the declared text. Both are made in one session, which makes the server's settings cancel.
"""

import json
import re
from collections.abc import Iterator

from sqlalchemy import Connection

from mortdb.storage.engines import driver
from mortdb.storage.views import VIEWS

_ALIAS = re.compile(r'"Alias": "(\w+)"')
# A literal is matched only so that nothing within it is taken for an alias.
_USE_OF_ALIAS = re.compile(r"""'[^']*'|(?<="Alias": ")\w+|\b\w+(?=\.)""")


def view_faults(connection: Connection) -> Iterator[tuple[str, str]]:
    import psycopg

    for name, view in VIEWS.items():
        if driver(connection).execute("SELECT to_regclass(%s)", [name]).fetchone() == (None,):
            yield f"view {name}", "is missing"
            continue
        try:
            with connection.begin_nested():
                same = _plan(connection, name) == _plan(connection, f"({view.sql('postgresql')}) AS {name}")
        except (psycopg.errors.UndefinedTable, psycopg.errors.UndefinedColumn):
            same = False
        if not same:
            yield f"view {name}", "was altered"


def _plan(connection: Connection, source: str) -> tuple[list[str], str]:
    """The columns and the plan, without what the server prints beside it, such as a query's id."""
    run, query = driver(connection).execute, f"SELECT * FROM {source}"
    columns = [column.name for column in run(f"{query} LIMIT 0").description]
    (statements,) = run(f"EXPLAIN (VERBOSE, COSTS OFF, FORMAT JSON) {query}").fetchone()
    return columns, _with_numbered_aliases(json.dumps(statements[0]["Plan"]))


def _with_numbered_aliases(plan: str) -> str:
    """pg_dump renames an alias that a view uses twice."""
    numbers = {alias: f"#{number}" for number, alias in enumerate(_ALIAS.findall(plan))}
    return _USE_OF_ALIAS.sub(lambda match: numbers.get(match[0], match[0]), plan)
