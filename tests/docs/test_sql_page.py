"""The queries in docs/sql.md answer the questions that their headings ask."""

import pytest

from tests.docs.pages import ROOT, Page
from tests.docs.runner import query

PAGE = Page.read(ROOT / "docs/sql.md")
CLOSING = "2026-02-15 12:00:00"


def close(value):
    return pytest.approx(value, rel=1e-12)


def test_each_query_gives_what_the_commands_print(site, follow):
    follow(PAGE)
    today, cohort, on_date, known_then, compared, approvals, resting = (
        block.text for block in PAGE.blocks if block.language == "sql"
    )

    def table(version, flags):
        rows = site.cli(f"table prudent@{version} {flags} --format json").json
        return [(version, row["sex"], row["age"], close(row["q"]), close(row["e"])) for row in rows]

    assert query(site, today) == table(2, "--year 2026")
    assert query(site, cohort) == table(2, "--born 1960 --ages 65-120")
    assert query(site, on_date) == table(2, "--year 2025")
    assert query(site, on_date.replace("2025-12-31", "2025-06-30")) == table(1, "--year 2025")

    # The second version is back-dated over the year's end, which must not change what was known before.
    first, second = query(site, approvals)
    assert (first[:2], first[3:5]) == ((1, "approved"), ("actuary", "chief-actuary"))
    assert query(site, known_then.replace(CLOSING, "2020-01-01 00:00:00")) == []
    assert query(site, known_then.replace(CLOSING, str(first[5]))) == table(1, "--year 2025")
    assert query(site, known_then.replace(CLOSING, str(second[5]))) == table(2, "--year 2025")

    before, after = (site.cli(f"table prudent@{n} --year 2026 --format json").json for n in (1, 2))
    assert [row[:5] for row in query(site, compared)] == [
        (a["sex"], a["age"], close(a["q"]), close(b["q"]), close(b["q"] / a["q"] - 1))
        for a, b in zip(before, after, strict=True)
    ]
    assert query(site, resting) == [("prudent", 2, "dus06-white-collar", 1, 1, 0)]
