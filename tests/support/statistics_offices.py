"""A local stand-in for SCB's PxWeb (versions 1 and 2) and Statistikbanken, built from their specifications.

    with StandIn() as office:
        fetch(session, "sweden", source="scb", base_url=office.url("scb"))

Its figures are simulated. It enforces the cell limit and the rate limit as the services do, and `faults`
makes it misbehave.
"""

import json
import math
import threading
import time
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import product
from urllib.parse import parse_qsl, urlsplit

SEX_CODES = {"1": "male", "2": "female", "M": "male", "K": "female"}
PATHS = {"scb": "/api/v2", "scb-v1": "/OV0104/v1/doris/en/ssd", "statbank": "/v1"}
_VERSION_1 = {
    "BE0101I/DodaFodelsearK": "TAB959",
    "BE0101I/DodaFodelsearKCKM": "TAB9001",
    "BE0101I/DodaHandelseK": "TAB960",
    "BE0101I/DodaHandelseKCKM": "TAB6757",
    "BE0101A/BefolkningNy": "TAB638",
    "BE0101A/BefolkningCKM": "TAB5557",
}


def simulated_population(sex, age, year):
    return round(50_000 * math.exp(-((age / 85) ** 8)) * (1.02 if sex == "female" else 1)) + year % 7 + 5


def simulated_deaths(sex, age, year):
    hazard = 0.0003 + (1.1e-5 if sex == "female" else 1.7e-5) * math.exp(0.1 * age - 0.015 * (year - 2015))
    return round(simulated_population(sex, age, year) * min(hazard, 0.6))


def simulated_deaths_by_birth_year(sex, age, year):
    return round(0.95 * simulated_deaths(sex, age, year))


@dataclass
class Table:
    """`figure(sex, age, year)` is the country's count. A cell that must not be asked for holds -1."""

    title: str
    variables: dict[str, dict[str, str]]
    figure: object
    eliminable: tuple[str, ...] = ()
    updated: str = "2026-02-24T08:00:00Z"

    def value(self, cell):
        cell = {code.lower(): value for code, value in cell.items()}
        sex, age = SEX_CODES.get(cell.get("kon") or cell.get("køn")), cell.get("alder", "")
        age = age.removesuffix("+1").removesuffix("+").removesuffix("-")
        whole = cell.get("region", "00") == "00" and cell.get("civilstand", "SC") in ("SC", "TOT")
        if not (sex and age.isdigit() and whole) or cell.get("contentscode") == "GROWTH":
            return -1
        return self.figure(sex, int(age), int(cell["tid"]))


def scb_table(title, years, figure, *, newer=False, population=False):
    ages = {str(age): f"{age} year{'' if age == 1 else 's'}" for age in range(100)}
    sexes = {"1": "men", "2": "women"}
    status = {"OG": "single", "G": "married", "ÄNKL": "widowers/widows", "SK": "divorced"}
    if newer:
        bands = {"TotSA": "total, all ages", "-4": "0-4 years", "5-9": "5-9 years", "100+5": "100+ years"}
        ages = {**bands, **ages, "100+1": "100+ years", "100+10": "100+ years"}
        sexes = {"TotSa": "total, all men and women", **sexes}
        status = {**status, "SC": "total, all marital status"}
    else:
        ages |= {"100+": "100+ years", "tot": "total"}
    contents = {"GROWTH": "Population growth", "N1": "Population"} if population else {"D9": "Number"}
    variables = {
        "Region": {"01": "Stockholm county", "00": "Sweden"},
        **({"Civilstand": status} if population else {}),
        "Alder": ages,
        "Kon": sexes,
        "ContentsCode": contents,
        "Tid": {str(year): str(year) for year in years},
    }
    span = f"{years[0]}-{years[-1]}" if len(years) > 1 else years[0]
    eliminable = ("Region", "Kon") if newer else ("Region", "Civilstand", "Alder", "Kon")
    return Table(f"{title}. Year {span}", variables, figure, eliminable)


def scb_tables(
    older=range(2019, 2025),
    newer=range(2025, 2026),
    deaths=simulated_deaths,
    deaths_by_birth_year=simulated_deaths_by_birth_year,
    population=simulated_population,
):
    """SCB's six tables. The id of the newer table of deaths by year of birth is made up."""
    tables = {}
    for ids, title, figure in (
        (("TAB959", "TAB9001"), "Deaths by region, age (the year of birth) and sex", deaths_by_birth_year),
        (("TAB960", "TAB6757"), "Deaths by region, age (during the year) and sex", deaths),
        (("TAB638", "TAB5557"), "Population by region, marital status, age and sex", population),
    ):
        for name, years in zip(ids, (older, newer), strict=True):
            if years:
                tables[name] = scb_table(
                    title, years, figure, newer=name == ids[1], population=ids[0] == "TAB638"
                )
    return tables


def statbank_tables(years=range(2020, 2026), deaths=simulated_deaths, population=simulated_population):
    """`population` counts 1 January, so it has a year more than the deaths."""

    def variables(sexes, ages, years, **others):
        times = {str(year): str(year) for year in years}
        return {"KØN": sexes, "ALDER": {"TOT": "Age, total", **ages}, **others, "Tid": times}

    single = {str(age): f"{age} years" for age in range(126)}
    to_99 = {**dict(list(single.items())[:99]), "99-": "99 years and over"}
    status = {"U": "Never married", "TOT": "Total", "G": "Married/separated"}
    counted = range(years.start, years.stop + 1)
    return {
        "DOD": Table("Deaths", variables({"M": "Men", "K": "Women"}, to_99, years), deaths, ("KØN", "ALDER")),
        "BEFOLK1": Table(
            "Population 1. January",
            variables({"TOT": "Total", "1": "Men", "2": "Women"}, single, counted, CIVILSTAND=status),
            population,
            ("KØN", "ALDER", "CIVILSTAND"),
        ),
    }


@dataclass
class Answer:
    """`length` overrides Content-Length, and `pause` is the time taken over each half of the body."""

    body: bytes = b""
    status: int = 200
    headers: dict[str, str] = field(default_factory=dict)
    length: int | None = None
    pause: float = 0.0


def as_json(value, status=200):
    return Answer(json.dumps(value).encode(), status, {"Content-Type": "application/json"})


class StandIn:
    """Each of `faults` is `fault(path, answer) -> answer`, applied to every answer in turn."""

    def __init__(self, tables=None, *, cell_limit=150_000, calls=1000, seconds=1):
        self.tables = {**scb_tables(), **statbank_tables()} if tables is None else tables
        self.cell_limit, self.calls, self.seconds = cell_limit, calls, seconds
        self.stated_limit = None  # where the configuration promises more than the service gives
        self.faults = []
        self.log = []  # (moment, path, status)
        self.clock = time.monotonic

    def __enter__(self):
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.office = self
        self._thread = threading.Thread(target=self._server.serve_forever, args=(0.01,))
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()
        self._thread.join()

    def url(self, service):
        return f"http://127.0.0.1:{self._server.server_port}{PATHS[service]}"

    def statuses(self):
        return [status for _, _, status in self.log]

    def answer(self, path, query, body):
        now = self.clock()
        if sum(moment > now - self.seconds for moment, _, _ in self.log) >= self.calls:
            answer = Answer(status=429, headers={"Retry-After": str(self.seconds)})
        else:
            answer = self._route(path, query, body)
        for fault in self.faults:
            answer = fault(path, answer)
        self.log.append((now, path, answer.status))
        return answer

    def _route(self, path, query, body):
        for service, respond in (("scb", self._scb), ("scb-v1", self._scb_v1), ("statbank", self._statbank)):
            if path.startswith(PATHS[service]):
                return respond(path.removeprefix(PATHS[service]).strip("/").split("/"), query, body)
        return Answer(b"Not found", 404)

    def _scb(self, parts, query, body):
        match parts:
            case ["config"]:
                rate = {"maxCallsPerTimeWindow": self.calls, "timeWindow": self.seconds}
                return as_json(
                    {"apiVersion": "2.2.0", "maxDataCells": self.stated_limit or self.cell_limit, **rate}
                )
            case ["tables"]:
                found = [
                    {"id": name, "label": table.title}
                    for name, table in self.tables.items()
                    if query.get("query", "").lower() in table.title.lower()
                ]
                number, size = int(query.get("pageNumber", 1)), min(int(query.get("pageSize", 20)), 3)
                page = {"pageNumber": number, "pageSize": size, "totalPages": math.ceil(len(found) / size)}
                return as_json({"tables": found[(number - 1) * size : number * size], "page": page})
            case ["tables", name, "metadata"] if name in self.tables:
                table = self.tables[name]
                return as_json({**_json_stat(table, table.variables), "value": []})
            case ["tables", name, "data"] if name in self.tables and body:
                if query.get("outputFormat") != "json-stat2":
                    return as_json({"title": "Unsupported output format"}, 400)
                selection = {each["variableCode"]: each["valueCodes"] for each in body["selection"]}
                return self._scb_data(self.tables[name], selection, too_many=400)
        return as_json({"title": "Non-existent table", "status": 404}, 404)

    def _scb_v1(self, parts, query, body):
        if "config" in query:
            return as_json(
                {
                    "maxCells": self.stated_limit or self.cell_limit,
                    "maxCalls": self.calls,
                    "timeWindow": self.seconds,
                }
            )
        table = self.tables.get(_VERSION_1.get("/".join(parts).removeprefix("BE/BE0101/")))
        if not table or (body and body["response"]["format"] != "json-stat2"):
            return Answer(b"Bad Request", 400)
        if body:
            return self._scb_data(
                table, {each["code"]: each["selection"]["values"] for each in body["query"]}
            )
        variables = [
            {"code": code, "text": code, "values": list(values), "valueTexts": list(values.values())}
            | ({"elimination": True} if code in table.eliminable else {})
            for code, values in table.variables.items()
        ]
        return as_json({"title": table.title, "variables": variables})

    def _scb_data(self, table, selection, too_many=403):
        if not _is_valid(table, selection):
            return as_json({"title": "Illegal selection", "status": 400}, 400)
        if math.prod(map(len, selection.values())) > self.cell_limit:
            return as_json({"title": "Too many cells selected", "status": 403}, too_many)
        # The answer keeps the table's own order, whatever the order of the question.
        chosen = {
            code: [value for value in values if value in selection[code]]
            for code, values in table.variables.items()
            if code in selection
        }
        values = [table.value(dict(zip(chosen, cell, strict=True))) for cell in product(*chosen.values())]
        status = {str(place): value for place, value in enumerate(values) if isinstance(value, str)}
        values = [None if isinstance(value, str) else value for value in values]
        return as_json(
            {**_json_stat(table, chosen), "value": values, **({"status": status} if status else {})}
        )

    def _statbank(self, parts, query, body):
        match parts:
            case ["tableinfo", name] if name in self.tables:
                table = self.tables[name]
                variables = [
                    {"id": code, "text": code, "elimination": code in table.eliminable, "time": code == "Tid"}
                    | {"values": [{"id": value, "text": text} for value, text in values.items()]}
                    for code, values in table.variables.items()
                ]
                return as_json({"id": name, "text": table.title, "variables": variables})
            case ["data", name, "CSV"] if name in self.tables:
                return self._statbank_data(self.tables[name], query)
        return as_json({"errorTypeCode": "EXTRACT-NOTFOUND", "message": "Table does not exist"}, 400)

    def _statbank_data(self, table, query):
        selection = {code: query[code].split(",") for code in table.variables if code in query}
        if not _is_valid(table, selection) or query.get("valuePresentation") != "Code":
            return as_json({"errorTypeCode": "EXTRACT-NOTFOUND", "message": "Can't find value"}, 400)
        if math.prod(map(len, selection.values())) * (len(selection) + 1) > self.cell_limit:
            return as_json({"errorTypeCode": "REQUEST-LIMIT", "message": "Over the limit"}, 400)
        lines = [[*map(str.upper, selection), "INDHOLD"]]
        for cell in product(*selection.values()):
            lines.append([*cell, str(table.value(dict(zip(selection, cell, strict=True))))])
        return Answer("".join(";".join(line) + "\r\n" for line in lines).encode("utf-8-sig"))


def _is_valid(table, selection):
    known = all(set(values) <= set(table.variables.get(code, ())) for code, values in selection.items())
    return known and all(selection.get(code) or code in table.eliminable for code in table.variables)


def _json_stat(table, chosen):
    dimension = {
        code: {
            "label": code,
            "category": {
                "index": {value: place for place, value in enumerate(values)},
                "label": {value: table.variables[code][value] for value in values},
            },
            "extension": {"elimination": code in table.eliminable},
        }
        for code, values in chosen.items()
    }
    head = {"version": "2.0", "class": "dataset", "label": table.title, "updated": table.updated}
    return {**head, "id": list(chosen), "size": list(map(len, chosen.values())), "dimension": dimension}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        address = urlsplit(self.path)
        sent = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        query = dict(parse_qsl(address.query, keep_blank_values=True))
        answer = self.server.office.answer(address.path, query, sent and json.loads(sent))
        length, middle = len(answer.body) if answer.length is None else answer.length, len(answer.body) // 2
        try:
            self.send_response_only(answer.status)
            for name, value in {"Content-Length": str(length), **answer.headers}.items():
                self.send_header(name, value)
            self.end_headers()
            for half in (answer.body[:middle], answer.body[middle:]):
                time.sleep(answer.pause)
                self.wfile.write(half)
        except ConnectionError:
            pass  # The client gave up, as some tests mean it to.

    def do_POST(self):
        self.do_GET()
