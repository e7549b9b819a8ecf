import pytest

from mortdb.services.approval.decisions import approve, propose
from mortdb.services.bases.building import build
from tests import simulated


class Company:
    """An actuary who drafts and proposes, and a chief actuary who approves. Its root basis is small."""

    def __init__(self, site):
        self.site, self.actuary, self.chief = site, site.session(), site.session("chief-actuary")

    def draft(self, basis, on=None, factor=0.9, session=None):
        law = {"sex": "male", "a": 0.001, "b": 0.00001, "c": 0.044, "base": 10, "shift": 0}
        content = {"kind": "makeham", "source": "Simulated", "notes": [], "first_age": 65, "laws": [law]}
        recipe = simulated.scaled(on, factor)
        if on is None:
            recipe["source"] = {"file": "simulated.toml", "content": content}
        return build(session or self.actuary, recipe, basis=basis).ref

    def propose(self, ref, effective="2020-01-01", **options):
        return propose(self.actuary, ref, effective=effective, reason="Why", **options)

    def put_in_force(self, basis, on=None, factor=0.9, effective="2020-01-01"):
        proposal = self.propose(self.draft(basis, on, factor), effective)
        return approve(self.chief, proposal, reason="Reviewed")

    def chain(self):
        """A best estimate, a prudent basis on it, and a stress on that."""
        self.put_in_force("best", factor=1.0)
        self.put_in_force("prudent", "best", 0.9)
        self.put_in_force("stress", "prudent", 0.8)
        return self


@pytest.fixture
def company(sqlite_site):
    return Company(sqlite_site)


@pytest.fixture
def company_on_both(site):
    return Company(site)
