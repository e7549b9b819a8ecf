import tomllib

import pytest

from mortdb.errors import InputError
from mortdb.formats.recipe_file import read_recipe, ready_recipes, write_recipe
from mortdb.formats.toml_file import read_toml

WRITTEN = """description = "With a \\"margin\\""

[source]
basis = "m90"

[[step]]
do = "scale"
factor = { female = { 30 = 0.8, 65 = 0.9 }, male = 0.85 }

[[step]]
do = "unisex"

[monitor]
band = [0.9, 1.1]
"""


def test_a_recipe_is_written_as_a_person_writes_it_whatever_the_order_of_its_parts():
    assert write_recipe(dict(sorted(tomllib.loads(WRITTEN).items()))) == WRITTEN


def test_a_written_recipe_reads_back_the_same():
    by_age = {str(age): 1 / age for age in range(30, 90)}
    long = {
        "source": {
            "map": {"Ålder (år)": "age"},
            "content": {"rates": {"male": [[1e-7] * 40] * 2}, "none": {}},
        },
        "step": [{"factor": {"female": by_age}, "do": "scale"}, {"do": "scale", "exclude": [by_age, {}]}],
        "divisors": [],
        "description": "two\nlines",
    }
    for plain in (long, *map(read_toml, ready_recipes().values())):
        assert tomllib.loads(write_recipe(plain)) == plain


def test_a_recipe_says_how_a_flag_is_written_there(tmp_path):
    (path := tmp_path / "factors.csv").write_text("Alter;factor\n60;0,8\n")
    step = {"do": "scale", "factor": {"file": str(path)}}
    with pytest.raises(InputError, match="In a recipe, a flag is a key"):
        read_recipe({"step": [step]}, {})
    step["factor"]["map"] = {"Alter": "age"}
    assert read_recipe({"step": [step]}, {}).plain["step"][0]["factor"] == {"60": 0.8}
