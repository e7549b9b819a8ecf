import html
import re

import pytest

from mortdb.reports import charts, fit_charts, step_charts
from mortdb.services.review.report import report


class Page:
    def __init__(self, result, source):
        self.against, self.source = result.against, source
        self.sections = {
            name: " ".join(html.unescape(re.sub(r"<svg.*?</svg>|<[^>]*>", " ", body, flags=re.S)).split())
            for name, body in re.findall(r'<section id="(\w+)">(.*?)</section>', source, flags=re.S)
        }

    def __getitem__(self, name):
        return self.sections[name]


@pytest.fixture
def page(tmp_path, monkeypatch):
    """Write a page and read it. Drawing takes most of the time, so it is done only where `drawn` asks."""

    def write(session, *refs, drawn=False, **options):
        with monkeypatch.context() as patch:
            for module in () if drawn else (charts, fit_charts, step_charts):
                patch.setattr(module, "chart", lambda draw, label, height: "")
            result = report(session, *refs, output=tmp_path / "review.html", **options)
        return Page(result, (tmp_path / "review.html").read_text("utf-8"))

    return write
