"""Each method's help gives its arguments, its result and an example. test_types.py checks the examples."""

import inspect
import re
from pathlib import Path

import pytest

import mortdb
from mortdb._api.help_text import USUAL_MEANINGS
from tests.support.api import METHODS, RESULTS, arguments, result_type

FUNCTIONS = {"connect": mortdb.connect, **METHODS}
SURFACE = Path(__file__).parents[1] / "contract" / "surface"


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_help_has_every_argument_the_result_and_an_example(name):
    function = FUNCTIONS[name]
    text, names = inspect.getdoc(function), [argument.name for argument in arguments(function)]
    assert function.help.summary
    assert [argument for argument in names if not re.search(rf"^    {argument}: \S", text, re.M)] == []
    assert function.help.meanings.keys() <= set(names)
    assert re.search(rf"\nReturns:\n    \S.*\nExample:\n.*\.{name}\(", text, re.S)
    for result in RESULTS.keys() & set(re.findall(r"\w+", str(result_type(function)))):
        assert f"`{result}`" in function.help.returns


def test_every_usual_meaning_is_used():
    used = {a.name for f in FUNCTIONS.values() for a in arguments(f) if a.name not in f.help.meanings}
    assert used == USUAL_MEANINGS.keys()


def test_the_columns_that_the_help_names_exist():
    recorded = "".join(path.read_text(encoding="utf-8") for path in SURFACE.glob("python-*.txt"))
    wrong = []
    for name, method in METHODS.items():
        if method.help.returns.startswith("A frame with"):
            columns = re.findall(rf"^result {name}(?: .*)?: gives \[\]\.(\w+)$", recorded, re.M)
            named = re.findall(r"`(\w+)`", method.help.returns.partition(", or with")[0])
            wrong += [(name, column) for column in named if column not in columns]
    assert wrong == []
