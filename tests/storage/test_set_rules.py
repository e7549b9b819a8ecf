"""What the database asks of a set, past the checks that the services make first."""

from dataclasses import replace
from datetime import date

import pytest

from mortdb.errors import RefusedError
from mortdb.storage import decisions, sets, tables, versions
from tests.support.sites import decide, draft

START = date(2020, 1, 1)


@pytest.fixture
def site(new_site, dialect):
    return new_site(dialect, "schema")


def propose(site, proposed, others=(), user="actuary", name="pair", effective=START):
    with site.db(user).write() as journal:
        ruling = decisions.in_force(decisions.history(journal.connection), effective)
        proposals = [decisions.Proposal(v, effective, ruling.get(v.basis), None) for v in proposed]
        return sets.propose(journal, name, START, "Because", [*proposed, *others], proposals)


def end(site, basis_set, decision="approved", user="chief-actuary"):
    with site.db(user).write() as journal:
        sets.decide(journal, basis_set, decision, "Because")


def put_in_force(site, version):
    decide(site, "actuary", version, "proposed")
    decide(site, "chief-actuary", version, "approved")
    return version


def refused(match):
    return pytest.raises(RefusedError, match=match)


def test_no_member_is_decided_apart_from_its_set_and_a_set_is_decided_whole_and_once(site):
    left, right, stranger = (draft(site, basis) for basis in ("left", "right", "stranger"))
    pair = propose(site, [left, right])
    for decision in ("proposed", "approved", "rejected", "withdrawn"):
        with refused("decided only with it"):
            decide(site, "chief-actuary", left, decision)
    with refused("decided only with it"):
        propose(site, [left], name="other")
    for decision in ("approved", "rejected", "withdrawn"):
        with refused("decided whole"):
            end(site, replace(pair, proposed=(left,)), decision)
    decide(site, "actuary", stranger, "proposed")
    with refused("on its members alone"):
        end(site, replace(pair, proposed=(left, right, stranger)))
    end(site, pair)
    with refused("which is final"):
        end(site, replace(pair, proposed=()), "rejected")
    assert site.query("SELECT DISTINCT status FROM report_sets", "reader") == [("approved",)]


def test_two_people_are_needed_for_every_member_and_for_the_set(site):
    mine, theirs = draft(site, "mine", "chief-actuary"), draft(site, "theirs")
    pair = propose(site, [theirs, mine])
    with refused("that you drafted"):
        end(site, pair)
    end(site, pair, user="deputy-actuary")
    named = propose(site, [], [theirs, mine], user="chief-actuary")
    with refused("your own proposal"):
        end(site, named)


def test_a_superseded_set_and_the_members_it_left_out_are_not_approved(site):
    left, right = draft(site, "left"), draft(site, "right")
    first = propose(site, [left, right])
    propose(site, [left])
    with refused("superseded|only with it"):
        end(site, first)
    with refused("not approved apart from it"):
        decide(site, "chief-actuary", right, "approved")
    decide(site, "actuary", right, "withdrawn")
    statuses = site.query("SELECT DISTINCT version, status FROM report_sets ORDER BY version")
    assert statuses == [(1, "superseded"), (2, "proposed")]


def test_a_member_that_is_not_proposed_is_in_force_when_the_set_is_proposed_and_approved(site):
    old, new = draft(site, "left"), draft(site, "left")
    with refused("must be in force"):
        propose(site, [], [old])
    with refused("one version of each"):
        propose(site, [old, new])
    with refused("the set's effective date"):
        propose(site, [old], effective=date(2021, 1, 1))
    pair = propose(site, [draft(site, "right")], [put_in_force(site, old)])
    put_in_force(site, new)
    with refused("must be in force"):
        end(site, pair)


def test_rows_that_no_set_would_have_are_refused(site):
    left, right = draft(site, "left"), put_in_force(site, draft(site, "right"))
    withdrawals = [decisions.decision_row(v, "withdrawn", "", None) for v in (left, draft(site, "third"))]
    header = {"name": "pair", "version": 1, "effective": START}
    with site.db().write() as journal:
        proposal = {"set_id": journal.next_id, "decision": "proposed", "reason": "Because"}
    whole = {
        tables.sets: [header],
        tables.set_members: [{"version_id": right.event_id}],
        tables.set_decisions: [proposal],
    }
    for action, rows, refusal in (
        ("withdraw", {tables.decisions: withdrawals}, "only as a set"),
        ("note", {tables.set_members: whole[tables.set_members]}, "need their row in sets"),
        ("note", whole, "must agree"),
        ("set-propose", whole | {tables.set_members: []}, "with its members"),
        ("set-propose", whole | {tables.sets: [header | {"version": 2}]}, "consecutive"),
        ("set-propose", whole | {tables.set_decisions: [proposal | {"reason": " "}]}, "needs a reason"),
        (
            "set-approve",
            whole | {tables.set_decisions: [proposal | {"decision": "approved"}]},
            "its proposal",
        ),
    ):
        with refused(refusal), site.db("actuary").write() as journal:
            journal.record(action, "pair@1", "", rows)


def test_only_an_approver_decides_a_set_or_keeps_a_basis(new_site):
    site = new_site("postgresql", "schema")
    ruling = put_in_force(site, draft(site, "left"))
    named = propose(site, [], [ruling], user="deputy-actuary")
    for user in ("actuary", "scheduler"):
        for decision in ("approved", "rejected"):
            with refused("Only an approver"):
                end(site, named, decision, user)
        with refused("Only an approver"), site.db(user).write() as journal:
            versions.add_note(journal, ruling, "keep", "Meant")
    with refused("A scheduler may only withdraw"):
        end(site, named, "withdrawn", "scheduler")
    end(site, named)
