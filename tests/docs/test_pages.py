"""The manual is true: its blocks run, and what it names exists."""

import re

import pytest

from mortdb.cli.main import cli
from tests.docs.pages import PAGES, ROOT, Page
from tests.docs.runner import MARKS, dialects, mortdb_calls, runs
from tests.support.commands import commands, options, parse

# test_sql_page.py and tests/cli/test_papers_page.py run these, and check their figures too.
RUN_ELSEWHERE = ("papers.md", "sql.md")
# The longest page runs once. The README takes the same steps on SQLite.
DIALECTS = {"tutorial.md": ["postgresql"]}
RUNS = [
    (page, dialect)
    for page in PAGES
    if str(page) not in RUN_ELSEWHERE
    for dialect in DIALECTS.get(str(page), dialects(page))
]
each_page = pytest.mark.parametrize("page", PAGES, ids=str)


@pytest.mark.parametrize(("page", "site"), RUNS, ids=str, indirect=["site"])
def test_a_page_runs_from_top_to_bottom(page, site, follow):
    follow(page)


@each_page
def test_a_page_with_examples_starts_a_database_or_links_to_the_set_up(page):
    examples = "".join(block.text for block in page.blocks if runs(block))
    assert not examples or "mortdb init" in examples or any("examples.md" in link for link in page.links)


@each_page
def test_a_file_to_save_is_named_in_the_text(page):
    # GitHub does not show a block's title.
    assert [block.title for block in page.blocks if block.title and block.title not in page.prose] == []


@each_page
def test_every_mortdb_line_parses_even_where_it_is_not_run(page):
    for block in page.blocks:
        assert {mark for mark in block.marks if "=" not in mark} <= MARKS, block.place
        if block.language == "sh":
            for line in block.lines:
                for words in mortdb_calls(line):
                    parse(words)
        else:
            assert not re.search(r"^(\$ )?mortdb [a-z-]+ .*--", block.text, re.MULTILINE), (
                f"{block.place}: commands go in a sh block"
            )


@each_page
def test_every_link_resolves(page):
    for link in page.links:
        if not re.match(r"\w+:", link):
            name, _, anchor = link.partition("#")
            target = page.path.parent / name if name else page.path
            assert target.exists(), link
            assert not anchor or anchor in Page.read(target).anchors, link


def test_the_readme_links_to_every_page():
    readme, *others = PAGES
    linked = {ROOT / link.partition("#")[0] for link in readme.links}
    assert {ROOT / "CHANGELOG.md", *(page.path for page in others)} <= linked


@each_page
def test_the_commands_and_options_in_running_text_exist(page):
    everything = commands()
    flags = {flag for c in (cli, *everything.values()) for option in options(c) for flag in option.opts}
    for span in re.findall(r"`((?:mortdb |--\w)[^`]*)`", page.prose):
        assert set(re.findall(r"--\w[\w-]*", span)) <= {*flags, "--help"}, span
        if named := re.match(r"mortdb (([a-z][a-z-]*)( [a-z]+)?)", span):
            assert named[2] in everything or named[1] in {*everything, *cli.menu}, span
