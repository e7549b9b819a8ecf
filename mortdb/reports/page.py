"""From a template to one HTML file that needs nothing else."""

from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from mortdb import __version__
from mortdb.reports.typeset import FILTERS


def render(template: str, **values: Any) -> bytes:
    """Fill a template that extends `frame.html`. Every value is escaped, apart from charts."""
    page = _environment().get_template(template).render(software=f"mortdb {__version__}", **values)
    return page.encode("utf-8", "replace")


def part(template: str, **values: Any) -> Markup:
    """Fill a template that is to be set inside a page."""
    return Markup(_environment().get_template(template).render(**values))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("mortdb.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        lstrip_blocks=True,
    )
    environment.filters.update(FILTERS)
    return environment
