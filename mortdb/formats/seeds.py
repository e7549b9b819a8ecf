"""The published bases, figures and rules that ship with mortdb as plain text."""

import csv
import tomllib
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from mortdb._resources import SEEDS
from mortdb.errors import InputError
from mortdb.formats.source import Source, load

_NUMBERS = {"age": int, "year": int, "birth_year": int, "birth_decade": int, "value": float}

Figure = dict[str, Any]


@dataclass(frozen=True)
class BasisSeed:
    name: str
    description: str
    effective: date
    content: dict[str, Any]
    file: Source
    path: Path


def read_bases(folder: Path = SEEDS) -> list[BasisSeed]:
    return [
        read_basis(path) for path in sorted((folder / "bases").glob("*.toml"), key=lambda path: path.stem)
    ]


def read_basis(path: Path) -> BasisSeed:
    file = load(path)
    try:
        seed = tomllib.loads(file.data.decode("utf-8-sig"))
        effective = date.fromisoformat(str(seed["effective"]))
        return BasisSeed(path.stem, seed["description"], effective, seed["content"], file, path)
    except (ValueError, KeyError) as error:
        raise _damaged(path, error) from None


def read_figures(folder: Path = SEEDS) -> dict[tuple[str, str], list[Figure]]:
    """The figures of each printed table, by its source and name. An empty cell is None."""
    tables: dict[tuple[str, str], list[Figure]] = {}
    for path in sorted((folder / "figures").glob("*.csv")):
        try:
            for row in _rows(path):
                figure = {name: _NUMBERS.get(name, str)(text) if text else None for name, text in row.items()}
                tables.setdefault((path.stem, row["table_name"]), []).append({"source": path.stem, **figure})
        except (ValueError, KeyError) as error:
            raise _damaged(path, error) from None
    return tables


def read_fixing_ages() -> dict[int, int]:
    """For each birth year, the age from which its income pension divisors are fixed."""
    return {
        born: int(row["age"])
        for row in _rows(SEEDS / "tables" / "income-pension-ages.csv")
        for born in range(int(row["first_birth_year"]), int(row["last_birth_year"]) + 1)
    }


def _rows(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(load(path).data.decode("utf-8-sig").splitlines()))


def _damaged(path: Path, error: Exception) -> InputError:
    problem = f"{error} is missing" if isinstance(error, KeyError) else error
    return InputError(f"The seed {path} is damaged: {problem}. Correct it, or install mortdb again.")
