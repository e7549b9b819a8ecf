"""A folder for each page, as a reader has it after `mortdb init`."""

import re
import shutil
from contextlib import closing

import pytest

from mortdb.services.data.data_import import import_dataset
from mortdb.storage.database import Database
from mortdb.storage.schema import upgrade
from tests.docs.runner import Runner, runs
from tests.support.statistics_offices import StandIn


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
    """`follow(page)` runs it, with the sample files that it names and, unless it imports that, `sweden`."""
    monkeypatch.chdir(tmp_path)

    def run(page):
        text = "".join(block.text for block in page.blocks if runs(block) or block.title)
        # Verifying, copying or restoring the published bases takes seconds, so only their users get them.
        if site.dialect == "sqlite" and not re.search("m90|tryggande|dus06|figures|occupational|init", text):
            shutil.copyfile(request.getfixturevalue("bare_template"), site.address("owner"))
        if re.search(r"\bsweden\b|\.(csv|json|px|txt|xlsx?|xml)\b", text):
            _provide(request.getfixturevalue("shared") / "data", text, site, tmp_path)
        with monkeypatch.context() as changes:
            changes.setenv("MORTDB_USER", "actuary")
            Runner(site, changes).run(page)

    return run


def _provide(samples, text, site, folder):
    for path in samples.rglob("*.*"):
        if path.name in text:
            shutil.copyfile(path, folder / path.name)
    if re.search(r"\bsweden\b", text) and not re.search(r"(import|fetch)\W+sweden[\s\"']", text):
        deaths, exposure = (samples / f"hmd/SWE.{kind}_1x1.txt" for kind in ("Deaths", "Exposures"))
        import_dataset(site.session(), "sweden", deaths=deaths, exposure=exposure, years="1975-2024")
