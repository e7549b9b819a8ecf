"""The dossier's own pages: the index, the directory of data, and one page for each basis."""

import re
from collections.abc import Collection, Iterator
from typing import Any

from mortdb._rows import Rows
from mortdb.actuarial.annuities.divisors import DEFAULT_RATE
from mortdb.actuarial.terms import span_text
from mortdb.reports.dossier_content import DossierContent
from mortdb.reports.page import render
from mortdb.reports.review_content import SEX_NAMES

_SHORTFALL_TITLES = {
    "no-justification": "No justification",
    "no-experience": "No recent experience",
    "outside-limits": "Outside its limits",
    "review-overdue": "Review overdue",
    "not-monitored": "Limits not checked",
    "input-not-approved": "Input not approved",
    "stale": "Input replaced",
    "approved-later": "Approved after the date",
    "set-broken": "Set no longer whole",
    "no-source-file": "No source file",
    "no-review-page": "No review page",
}
# A figure with more positions than this is one for each age or year, and is left to the file.
_MOST_POSITIONS = 15


def dossier_pages(content: DossierContent, files: Collection[str]) -> Iterator[tuple[str, bytes]]:
    """Each page with its path. `files` are the folder's other paths, to which a page may link."""
    shared: dict[str, Any] = {
        "dossier": content,
        "written": content.written,
        "files": files,
        "folders": {basis.ref: basis.folder for basis in content.bases},
        "data_anchors": {dataset.ref: f"data-{place}" for place, dataset in enumerate(content.datasets, 1)},
        "shortfall_titles": _SHORTFALL_TITLES,
        "sex_names": SEX_NAMES,
        "span": span_text,
        "rate": DEFAULT_RATE,
    }
    simulated_data = {dataset.ref for dataset in content.datasets if dataset.simulated}
    yield "index.html", render("dossier/index.html", simulated=content.simulated, root="", **shared)
    yield "data.html", render("dossier/data.html", simulated=bool(simulated_data), root="", **shared)
    for basis in content.bases:
        simulated = basis.record["simulated"] or (basis.deaths and basis.deaths.data in simulated_data)
        tables = _parameter_tables(basis.parameters)
        page = render(
            "dossier/basis.html", basis=basis, parameters=tables, simulated=simulated, root="../../", **shared
        )
        yield f"{basis.folder}/index.html", page


def _parameter_tables(parameters: Rows) -> list[dict[str, Any]]:
    """For the source and each step: single figures by sex, and short series by sex and position."""
    series: dict[tuple[int, str], dict[str, dict[tuple[str, int | None], float]]] = {}
    for row in parameters.records():
        by_name = series.setdefault((row["step"], row["method"]), {})
        by_name.setdefault(row["name"], {})[row["sex"], row["position"]] = row["value"]
    tables = []
    for (step, method), by_name in series.items():
        single, short, long = {}, {}, []
        for name, values in by_name.items():
            positions = {position for _, position in values}
            if positions == {None}:
                single[name] = values
            elif len(positions) <= _MOST_POSITIONS:
                short[name] = values
            else:
                long.append(re.sub(r"[0-9]{4}$", "YEAR", name))
        sexes = sorted({sex for values in by_name.values() for sex, _ in values})
        tables.append(
            {
                "step": step,
                "method": method,
                "sexes": sexes,
                "sex_names": [SEX_NAMES[sex] for sex in sexes],
                "single": single,
                "short": short,
                "short_keys": list(dict.fromkeys(key for values in short.values() for key in values)),
                "long": list(dict.fromkeys(long)),
            }
        )
    return tables
