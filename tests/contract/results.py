"""The keys of what each command prints and each method returns, found by running all on simulated data."""

import json
import shlex
from dataclasses import fields, is_dataclass
from functools import partial
from pathlib import Path

import pandas as pd

import mortdb
from mortdb.storage.schema import upgrade
from tests import simulated
from tests.support.api import METHODS, mismatch, result_type
from tests.support.commands import commands, options, parse

_FILES = {
    "own.toml": """description = "Simulated"
        source = { model = "lee-carter", data = "simulated", years = "last 15" }
        step = [{ do = "calibrate", e = 22, year = 2020 }]
        divisors = [{ name = "payout", ages = "65-66", born = "1960-1961" }]
        monitor = { data = "simulated", band = [0.99, 1.0] }""",
    "members.csv": "sex,birth_year,amount\nfemale,1950,120000\nmale,1955,150000\n",
    "liability.csv": "birth_year,amount\n1945,120\n1950,310\n",
    "records.csv": "birth_date,sex,entry_date,exit_date,death_date\n1940-03-01,M,2005-04-01,,2019-03-01\n",
    "split.csv": "sex,age,year,product,deaths,exposure\n"
    + "".join(
        f"male,{age},2019,{product},{age - 60 + extra},500\n"
        for age in range(65, 80)
        for product, extra in (("annuity", 0), ("pension", 3))
    ),
    "law.csv": "sex,a,b,c\nmale,0.001,0.000012,0.1\n",
    "lower.csv": "sex,a,b,c\nmale,0.001,0.000011,0.1\n",
}
_VALUATION = "--portfolio members.csv --date 2025-12-31 --rate 1.6%"

# A line that ends in a number exits with that status. Each flag that changes a result's shape has a line.
_COMMANDS = f"""
    init
    data import simulated first.csv --age-basis last-birthday --simulated --dry-run
    data import simulated first.csv --age-basis last-birthday --simulated
    data import fund --records records.csv --years 2015-2019 --simulated --dry-run
    data import fund --records records.csv --years 2015-2019 --simulated
    data fetch office --from statbank --years 2021 --simulated --dry-run
    data fetch office --from statbank --years 2021 --simulated
    fit lee-carter --data simulated
    fit cbd --data simulated --ages 60-94 --basis trend
    build own.toml --basis own
    propose own@1 --effective 2024-01-01 --reason First
    --user chief-actuary approve own@1 --reason Reviewed
    basis note own@1 Simulated
    data import split split.csv --age-basis last-birthday --factor product --simulated
    data import simulated second.csv --simulated
    data list
    data show simulated
    data show simulated --cells --years 2020
    data check simulated  # 3
    data check simulated --cells  # 3
    data diff simulated@1 simulated@2
    models
    models lee-carter
    steps
    steps scale
    recipes
    recipes solvency-longevity
    run list
    run show 1
    run show 1 --parameters
    run compare 1 2
    basis import law law.csv --dry-run
    basis import law law.csv
    basis list
    basis show own@1
    basis history own
    basis check own@1 --on 2025-01-01  # 3
    value own {_VALUATION}
    value own {_VALUATION} --cash-flows
    value own {_VALUATION} --sensitivities
    factors own --data split --by product
    factors own --data split --by product --tests
    table own --year 2025
    table own --year 2025 --survivors --excess
    measures own --year 2020 --data simulated
    divisor own --age 65 --born 1960 --capital 1000
    divisor own --age 65 --born 1960-1961 --wide
    income-pension --data simulated --born 1955 --basis own --male-share 50%
    income-pension --data simulated --year 2020 --basis own --male-share 50% --liability liability.csv
    occupational own --born 1955 --male-share 50% --agreement ITP --capital 1000
    occupational --printed
    figures
    figures finanstilsynet
    interval trend@1 --born 1960 --paths 200
    interval trend@1 {_VALUATION} --paths 200
    experience own --data simulated
    experience own --data simulated --tests
    company-test own --data simulated --basis adjusted
    backtest lee-carter --data simulated --origins 2014-2015 --horizon 3 --born 1950 --paths 200
    job add nightly --recipe own.toml --basis own --schedule @daily
    job run nightly  # 3
    job list
    job show nightly
    job history
    job pause nightly
    job resume nightly
    status  # 3
    job remove nightly
    diff own@1 own@2 {_VALUATION}
    export own -o own.csv --year 2025
    verify --file own.csv
    data report simulated@2 --against simulated@1 -o data.html
    report m90 -o m90.html
    --user chief-actuary reject own@2 --reason Early
    withdraw trend@1
    retire own --from 2090-01-01 --reason Closed
    in-force
    log
    reproduce own@1
    --db bare.db verify
    --db bare.db db backup backup.jsonl.gz
    --db restored.db db restore backup.jsonl.gz
    --db bare.db db copy copied.db
    --db bare.db basis import root law.csv
    --db bare.db build solvency-longevity --set of=root@1 --basis stressed
    --db bare.db set propose yearly root@1 stressed@1 --effective 2024-01-01 --reason First
    --db bare.db --user chief-actuary set approve yearly --reason Reviewed
    --db bare.db basis import root lower.csv
    --db bare.db propose root@2 --effective 2024-06-01 --reason Lower
    --db bare.db --user chief-actuary approve root@2 --reason Reviewed
    --db bare.db basis dependants root
    --db bare.db --user chief-actuary basis keep stressed --reason Fixed
    --db bare.db rebuild stressed
    --db bare.db set propose yearly stressed@2 --effective 2025-01-01 --reason Second
    --db bare.db --user chief-actuary set reject yearly --reason Early
    --db bare.db basis import law law.csv
    --db bare.db set propose yearly law@1 --effective 2025-01-01 --reason Third
    --db bare.db set withdraw yearly
    --db bare.db set list
    --db bare.db export yearly@1 -o yearly --year 2025
    --db bare.db set show yearly@1
    --db bare.db dossier -o dossier
    --db bare.db db acknowledge --reason Known
"""
_ROLE_COMMANDS = "db grant reader actuary\ndb roles\ndb revoke reader actuary"


def _keys(value, path=""):
    """The path of each key, field and column in a result."""
    if isinstance(value, pd.DataFrame):
        value = [dict.fromkeys(value.columns)]
    elif is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, dict):
        for key, part in value.items():
            yield f"{path}.{key}"
            yield from _keys(part, f"{path}.{key}")
    elif isinstance(value, list | tuple):
        for part in value:
            yield from _keys(part, f"{path}[]")


def _facts(owner, result):
    # Path has a subclass for each system.
    kind = "value" if is_dataclass(result) else "Path" if isinstance(result, Path) else type(result).__name__
    return {f"{owner}: gives a {kind}", *(f"{owner}: gives {key}" for key in _keys(result))}


def write_files(site):
    """Write the inputs, and bare.db: it has no published bases, so it is quick to verify and copy."""
    for name, text in _FILES.items():
        Path(name).write_text(text, encoding="utf-8")
    simulated.write_csv(Path("first.csv"), simulated.observations(2019))
    revised = simulated.observations(2020)
    revised.deaths["male"][10, 10] *= 2
    simulated.write_csv(Path("second.csv"), revised)
    with mortdb.connect("bare.db", user="owner") as bare:
        upgrade(bare._session.db)


def printed(site):
    """The JSON keys of each command, by the switches that it was given."""
    found, everything = set(), commands()
    lines, user = (_COMMANDS, "actuary") if site.dialect == "sqlite" else (_ROLE_COMMANDS, "owner")
    for line in lines.strip().splitlines():
        text, _, status = line.partition("#")
        words = shlex.split(text)
        name = parse(words)
        switches = [o.opts[0] for o in options(everything[name]) if o.is_flag and o.opts[0] in words]
        switches = [flag for flag in switches if flag != "--simulated"]
        result = site.cli([*words, "--format", "json"], user, exits=int(status or 0))
        found |= _facts(" ".join(["json", name, *switches]), result.json)
    if site.dialect == "sqlite":
        site.cli("export own -o own.json --year 2025")
        found |= _facts("file export.json", json.loads(Path("own.json").read_text(encoding="utf-8")))
        found |= {
            f"basis {row['basis']}: exists" for row in site.cli("in-force --on 2020-01-01 --format json").json
        }
    return found


class _Recorder:
    """A connection that notes the shape of each result, and checks that it is of the type declared."""

    def __init__(self, found, url, user):
        self._found, self._login = found, (url, user)

    def __getattr__(self, method):
        return partial(self._call, method)

    def _call(self, method, /, *args, **options):
        url, user = self._login
        with mortdb.connect(url, user=user) as connection:
            result = getattr(connection, method)(*args, **options)
        assert mismatch(result, result_type(METHODS[method]), method) is None
        switches = [name for name, value in options.items() if value is True and name != "simulated"]
        self._found |= _facts(" ".join(["result", method, *switches]), result)


def returned(site):
    """The fields and columns of what each method of `Connection` returns."""
    found = set()
    if site.dialect == "postgresql":
        owner = _Recorder(found, *site.login("owner"))
        owner.db_grant("reader", "actuary")
        owner.db_roles()
        owner.db_revoke("reader", "actuary")
        return found
    db, chief = (_Recorder(found, *site.login(user)) for user in ("actuary", "chief-actuary"))
    _make(db, chief)
    _look_up(db)
    _maintain(db, chief)
    bare = _Recorder(found, "bare.db", "owner")
    bare.db_acknowledge(reason="Known")
    bare.verify()
    bare.db_backup("backup.jsonl.gz")
    bare.db_copy("copied.db")
    _Recorder(found, "restored.db", "owner").db_restore("backup.jsonl.gz")
    _decide_together(bare, _Recorder(found, "bare.db", "chief-actuary"))
    bare.dossier(output="dossier")
    return found


def _make(db, chief):
    db.init()
    for dry_run in (True, False):
        both = {"simulated": True, "dry_run": dry_run}
        db.data_import("simulated", "first.csv", age_basis="last-birthday", **both)
        db.data_import_records("fund", "records.csv", years="2015-2019", **both)
        db.data_fetch("office", source="statbank", years="2021", **both)
        db.basis_import("law", "law.csv", dry_run=dry_run)
    db.fit("lee-carter", data="simulated")
    db.fit("cbd", data="simulated", ages="60-94", basis="trend")
    db.build("own.toml", basis="own")
    db.propose("own@1", effective="2024-01-01", reason="First")
    chief.approve("own@1", reason="Reviewed")
    db.basis_note("own@1", "Simulated")
    db.data_import("simulated", "second.csv", simulated=True)
    db.data_import("split", "split.csv", age_basis="last-birthday", factors=["product"], simulated=True)


def _look_up(db):
    for method in ("data_list", "run_list", "basis_list", "figure_tables", "in_force", "log"):
        getattr(db, method)()
    for method, name in {"models": "lee-carter", "steps": "scale", "recipes": "solvency-longevity"}.items():
        getattr(db, method)()
        getattr(db, method)(name)
    db.data_show("simulated")
    db.data_cells("simulated", years="2020")
    db.data_check("simulated")
    db.data_check("simulated", cells=True)
    db.data_diff("simulated@1", "simulated@2")
    db.run_show(1)
    db.run_compare(1, 2)
    db.basis_show("own@1")
    db.basis_history("own")
    db.basis_check("own@1")
    valuation = {"portfolio": "members.csv", "date": "2025-12-31", "rate": "1.6%"}
    db.value("own", **valuation)
    db.value("own", cash_flows=True, sensitivities=True, **valuation)
    db.factors("own", data="split", by="product")
    db.factor_tests("own", data="split", by="product")
    db.table("own", year=2025, survivors=True, excess=True)
    db.measures("own", year=2020, data="simulated")
    db.divisor("own", age=65, born=1960, capital=1000)
    db.income_pension(data="simulated", year=2020, basis="own", male_share=0.5, liability="liability.csv")
    db.occupational("own", born=1955, male_share=0.5, agreement="ITP", capital=1000)
    db.figures("finanstilsynet")
    db.interval("trend@1", born=1960, paths=200)
    db.experience("own", data="simulated")
    db.experience_tests("own", data="simulated")
    db.company_test("own", data="simulated", basis="adjusted")
    db.export("own", "own.csv", year=2025)
    db.verify(file="own.csv")
    db.data_report("simulated@2", against="simulated@1")
    db.backtest("lee-carter", data="simulated", origins="2014-2015", horizon=3, born=1950, paths=200)
    db.report("m90", output="m90.html")
    db.reproduce("own@1")


def _maintain(db, chief):
    db.job_add("nightly", recipe="own.toml", basis="own", schedule="@daily")
    db.job_run("nightly")
    db.job_list()
    db.status()
    for method in ("job_show", "job_history", "job_pause", "job_resume", "job_remove"):
        getattr(db, method)("nightly")
    db.diff("own@1", "own@2", portfolio="members.csv", date="2025-12-31", rate="1.6%")
    chief.reject("own@2", reason="Early")
    db.withdraw("trend@1")
    db.retire("own", effective="2090-01-01", reason="Closed")


def _decide_together(db, chief):
    db.basis_import("root", "law.csv")
    db.build("solvency-longevity", arguments={"of": "root@1"}, basis="stressed")
    db.set_propose("yearly", "root@1", "stressed@1", effective="2024-01-01", reason="First")
    chief.set_approve("yearly", reason="Reviewed")
    db.basis_import("root", "lower.csv")
    db.propose("root@2", effective="2024-06-01", reason="Lower")
    chief.approve("root@2", reason="Reviewed")
    db.basis_dependants("root")
    chief.basis_keep("stressed", reason="Fixed")
    db.rebuild("stressed")
    db.set_propose("yearly", "stressed@2", effective="2025-01-01", reason="Second")
    chief.set_reject("yearly", reason="Early")
    db.basis_import("law", "law.csv")
    db.set_propose("yearly", "law@1", effective="2025-01-01", reason="Third")
    db.set_withdraw("yearly")
    db.set_list()
    db.set_show("yearly@1")
