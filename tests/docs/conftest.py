"""A folder for each page, with only what docs/examples.md tells a reader to put there."""

import re
import shutil
from contextlib import closing

import pytest

from mortdb.storage.database import Database
from mortdb.storage.schema import upgrade
from tests.docs.pages import EXAMPLES
from tests.docs.runner import Runner, runs
from tests.support.statistics_offices import StandIn

DOWNLOADS = re.findall(r"`(.+?)`", EXAMPLES.section("files-to-download").text)


@pytest.fixture
def offices(monkeypatch):
    """`data fetch` and jobs reach only this stand-in, and post to no webhook."""
    with StandIn() as stand_in:
        monkeypatch.setenv("MORTDB_SCB_URL", stand_in.url("scb"))
        monkeypatch.setenv("MORTDB_STATBANK_URL", stand_in.url("statbank"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("MORTDB_WEBHOOK_URL", raising=False)
        yield stand_in


@pytest.fixture(scope="session")
def bare_template(tmp_path_factory):
    path = tmp_path_factory.mktemp("bare") / "mortdb.db"
    with closing(Database(path, "owner")) as db:
        upgrade(db)
    return path


@pytest.fixture
def follow(site, offices, request, tmp_path, monkeypatch):
    """`follow(page)` runs the set-up that it links to, and then the page. `site` stands for `mortdb init`."""
    monkeypatch.chdir(tmp_path)

    def run(page):
        pages = [*page.set_up, page]
        text = "".join(block.text for part in pages for block in part.blocks if runs(block) or block.title)
        # Verifying, copying or restoring the published bases takes seconds, so only their users get them.
        if site.dialect == "sqlite" and not re.search(
            "m90|g82|tryggande|dus06|figures|occupational|init", text
        ):
            shutil.copyfile(request.getfixturevalue("bare_template"), site.address("owner"))
        for name in DOWNLOADS:
            if name in text:
                (sample,) = (request.getfixturevalue("shared") / "data").rglob(name)
                shutil.copyfile(sample, name)
        with monkeypatch.context() as changes:
            changes.setenv("MORTDB_USER", "actuary")
            runner = Runner(site, changes)
            for part in pages:
                runner.run(part)

    return run
