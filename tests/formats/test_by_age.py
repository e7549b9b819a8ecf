import pytest

from mortdb.errors import InputError
from mortdb.formats.by_age import read_by_age
from mortdb.formats.source import Source


def read(title, header, first, second):
    return read_by_age(Source("factors.csv", f"{title}\nage,{header}\n65,{first}\n66,{second}\n".encode()))


@pytest.mark.parametrize(
    "parts",
    [
        ("", "factor (%)", 80, 90),
        ("Factors in per cent", "factor", 80, 90),
        ("", "actual to expected", 0.8, 0.9),
        ("Factors with a 20 % margin", "factor", 0.8, 0.9),
    ],
)
def test_a_unit_is_applied_and_other_words_change_nothing(parts):
    assert read(*parts) == {"65": 0.8, "66": 0.9}


@pytest.mark.parametrize(
    ("title", "header", "said"),
    [
        ("", "factor (log)", "logarithmic"),
        ("", "value (monthly)", "monthly"),
        ("", "factor (cumulative)", "cumulative"),
        ("Continuous rates", "value", "continuous"),
    ],
)
def test_any_other_qualifier_is_refused(title, header, said):
    with pytest.raises(InputError, match=f"says that the figures .*{said}"):
        read(title, header, 0.8, 0.9)


@pytest.mark.parametrize(
    ("title", "header", "value", "kinds"),
    [
        ("Extra mortality per mille", "value", 0.5, ["unit"]),
        ("Improvement in per cent", "value", 0.5, ["unit"]),
        ("Extra mortality per mille", "value (per mille)", 0.0005, []),
        ("Factors with a 20 % margin", "value", 0.5, []),
    ],
)
def test_a_unit_in_the_title_is_never_passed_over_in_silence(title, header, value, kinds):
    findings = []
    file = Source("values.csv", f"{title}\nage,{header}\n65,0.5\n66,0.6\n".encode())
    assert read_by_age(file, warn=findings.extend)["65"] == value
    assert [finding.kind for finding in findings] == kinds
