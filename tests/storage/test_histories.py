"""Seeded random histories, against a simple model of "in force on d, as known at k"."""

import random
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta

import pytest
from sqlalchemy import func, select

from mortdb.errors import RefusedError
from mortdb.services.admin.verify import verify
from mortdb.services.approval.history import in_force
from mortdb.storage import tables, versions
from mortdb.storage.views import VIEWS
from tests.support.sites import add_decision, add_version

# Few dates, so that ties, back-dating and future-dating all happen.
DATES = [date(2010, 1, 1), date(2015, 6, 30), date(2020, 2, 29), date(2025, 1, 1), date(2400, 1, 1)]
PROBES = [day + timedelta(days=offset) for day in DATES for offset in (-1, 0)]
USERS = ["owner", "chief-actuary", "deputy-actuary"]


@dataclass
class Held:
    version: versions.Version
    authors: set
    status: str = "draft"
    effective: date | None = None
    stale: bool = False


@dataclass
class Model:
    held: list = field(default_factory=list)
    approvals: list = field(default_factory=list)  # when recorded, effective date, version

    def allows(self, user, one, decision):
        if decision in ("proposed", "withdrawn"):
            return one.status in ("draft", "proposed")
        return one.status == "proposed" and (decision == "rejected" or not (one.stale or user in one.authors))

    def apply(self, user, one, decision, effective, moment):
        one.status = decision
        if decision == "proposed":
            one.authors.add(user)
            one.effective, one.stale = effective, False
        if decision == "approved":
            self.approvals.append((moment, effective, one.version))
            for other in self.held:
                other.stale |= other.version.basis == one.version.basis

    def in_force(self, day, moment):
        best = {}
        for recorded, effective, version in self.approvals:
            if recorded <= moment and best.get(version.basis, (date.min,))[0] <= effective <= day:
                best[version.basis] = effective, version
        return sorted((basis, version.version) for basis, (_, version) in best.items() if not version.retires)


def take_a_step(site, model, chance):
    user = chance.choice(USERS)
    undecided = [one for one in model.held if one.status in ("draft", "proposed")]
    if len(undecided) < 3:
        basis, user = chance.choice("ab"), "owner" if chance.random() < 0.7 else user
        with site.db(user).write() as journal:
            retires = chance.random() < 0.2
            version = (
                versions.add(journal, basis, {}, None, input_key="")
                if retires
                else add_version(journal, basis)
            )
        model.held.append(Held(version, {user}))
        return
    one = chance.choice(undecided if chance.random() < 0.9 else model.held)
    weights = [1, 8, 0.5, 0.5] if one.status == "proposed" and not one.stale else [10, 2, 0.5, 0.5]
    (decision,) = chance.choices(["proposed", "approved", "rejected", "withdrawn"], weights)
    if decision == "proposed" and chance.random() < 0.8:
        user = "owner"
    effective = one.effective if decision == "approved" and one.effective else chance.choice(DATES)
    try:
        with site.db(user).write() as journal:
            add_decision(journal, one.version, decision, effective)
            moment = journal.connection.scalar(select(func.max(tables.audit_events.c.recorded_at)))
    except RefusedError:
        assert not model.allows(user, one, decision)
    else:
        assert model.allows(user, one, decision)
        model.apply(user, one, decision, effective, moment)


@pytest.mark.parametrize("seed", [1, 2])
def test_the_rules_the_views_and_in_force_agree_with_the_model(new_site, dialect, seed):
    site, model, chance = new_site(dialect, "schema"), Model(), random.Random(f"{dialect} {seed}")
    while len(model.approvals) < 15:
        take_a_step(site, model, chance)
    with site.db("reader").read() as connection:
        periods = connection.execute(select(VIEWS["report_in_force"].table)).all()
    assert all(row.valid_from < row.valid_to and row.known_from < row.known_to for row in periods)
    for recorded, _, _ in model.approvals:
        for moment in (recorded - timedelta(microseconds=1), recorded):
            known = [row for row in periods if row.known_from <= moment < row.known_to]
            for day in PROBES:
                found = sorted(row[:2] for row in known if row.valid_from <= day < row.valid_to)
                assert found == model.in_force(day, moment), (day, moment)
            day = chance.choice(PROBES)
            answered = in_force(site.session(), on=day, known_at=moment)
            assert [row[:2] for row in answered.rows] == model.in_force(day, moment)
    now = datetime.now(UTC)
    current = site.query("SELECT DISTINCT basis, version FROM report_current_rates", "reader")
    assert sorted(current) == model.in_force(now.date(), now)
    assert verify(site.session()).ok
