"""The runner fails a page that is wrong, and keeps a page away from real services."""

from pathlib import Path

import pytest

from tests.docs.pages import Page
from tests.docs.runner import mortdb_calls

pytestmark = pytest.mark.parametrize("site", ["sqlite"], indirect=True)


def page(*blocks):
    return Page(Path("page.md"), "".join(f"```{block}\n```\n" for block in blocks))


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        (["sh\nmortdb table m91"], "m91"),
        (["sh\nmortdb table m90  # exits 1"], "table m90"),
        (["sh\nprintf a > b"], "needs a shell"),
        (["sh\nmortdb in-force m90", "text output\nm90 2"], "Not printed: m90 2"),
        (["sql\nselect * from report_runs"], "no rows"),
        (["python\nassert 1 > 2, 'untrue'"], "untrue"),
    ],
)
def test_a_wrong_block_fails_and_is_named(site, follow, blocks, message):
    with pytest.raises(AssertionError, match=message) as failure:
        follow(page(*blocks))
    assert failure.value.__notes__[0].startswith("In the block at page.md, line ")


def test_a_page_gets_only_the_set_up_that_it_links_to(site, follow):
    example = page("sh\nmortdb data show sweden")
    with pytest.raises(AssertionError, match="no dataset"):
        follow(example)
    follow(Page(example.path, f"[Set up](examples.md#sweden)\n{example.text}"))


def test_fetching_reaches_the_stand_in_and_a_block_with_an_address_is_refused(site, follow, offices):
    with pytest.raises(AssertionError, match="could reach a server"):
        follow(page(f"sh\nmortdb data fetch own --from scb --base-url {offices.url('scb')}"))
    assert not offices.log
    follow(page("sh\nmortdb data fetch own --from statbank --years 2021 --dry-run"))
    assert offices.log


def test_a_skipped_block_is_not_run_but_its_calls_are_found(site, follow):
    line = "pip install . && MORTDB_USER=actuary .venv/bin/mortdb table m91 > out  # why"
    follow(page(f"sh skip\n{line}"))
    assert mortdb_calls(line) == [["table", "m91"]]
