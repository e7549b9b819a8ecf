from datetime import date, timedelta

import pytest

from mortdb.errors import InputError, NotFoundError, RefusedError
from mortdb.services.approval import history
from mortdb.services.approval.decisions import approve, propose, reject, retire, withdraw
from mortdb.services.bases.building import build
from mortdb.services.catalogue import Catalogue
from tests import simulated


def draft(site, factor, user="actuary"):
    return build(site.session(user), simulated.scaled("m90", factor), basis="own")


def put_in_force(site, factor, effective):
    proposal = propose(site.session(), draft(site, factor), effective=effective, reason="Why")
    return approve(site.session("chief-actuary"), proposal, reason="Reviewed")


def versions_in_force(session, **when):
    return history.in_force(session, "own", **when).column("version")


def test_a_bare_name_is_the_version_in_force_and_otherwise_lists_them(site):
    session = site.session()
    put_in_force(site, 0.9, session.today() + timedelta(days=2)), draft(site, 0.8)
    with pytest.raises(NotFoundError, match=r"own@1 \(approved\), own@2 \(draft\)"):
        Catalogue(session).version("own")
    put_in_force(site, 0.7, session.today())
    assert Catalogue(session).version("own").ref == "own@3"


def test_a_drafter_cannot_approve_what_another_proposed(site):
    propose(site.session(), draft(site, 0.9, "chief-actuary"), effective="2020-01-01", reason="Why")
    with pytest.raises(RefusedError, match="chief-actuary drafted own@1"):
        approve(site.session("chief-actuary"), "own@1", reason="Mine")


def test_decisions_come_in_order_and_an_end_is_final(sqlite_site):
    actuary, chief = sqlite_site.session(), sqlite_site.session("chief-actuary")
    first, second = draft(sqlite_site, 0.9), draft(sqlite_site, 0.8)
    with pytest.raises(RefusedError, match="is a draft, so it cannot be approved"):
        approve(chief, first, reason="Early")
    with pytest.raises(InputError, match="Name one: own@1, own@2"):
        withdraw(actuary, "own")
    with pytest.raises(InputError, match="reason is empty"):
        propose(actuary, first, effective="2020-01-01", reason=" ")
    with pytest.raises(InputError, match='--effective is "01/02/2020"'):
        propose(actuary, first, effective="01/02/2020", reason="Why")
    reject(chief, propose(actuary, first, effective="2020-01-01", reason="Why"), reason="No")
    withdraw(actuary, second)
    for ref, status in ((first, "rejected"), (second, "withdrawn")):
        with pytest.raises(RefusedError, match=f"already {status}"):
            propose(actuary, ref, effective="2020-01-01", reason="Again")


def test_a_proposal_is_stale_once_another_version_is_approved(site):
    actuary, chief = site.session(), site.session("chief-actuary")
    stale = propose(actuary, draft(site, 0.9), effective="2021-01-01", reason="Why")
    assert stale.replaces is None
    put_in_force(site, 0.8, "2020-01-01")
    with pytest.raises(RefusedError, match=r"own@2 was approved after.*Propose it again"):
        approve(chief, stale, reason="Reviewed")
    fresh = propose(actuary, stale, effective="2021-01-01", reason="Again")
    assert fresh.replaces == "own@2"
    assert fresh.impact.startswith("The cohort divisor at 65 falls")
    assert fresh.impact in site.cli("approve own@1 --reason Reviewed", user="chief-actuary").out


def test_a_back_dated_approval_warns_and_what_was_known_stays_answerable(site):
    session = site.session()
    put_in_force(site, 0.9, "2010-01-01"), put_in_force(site, 0.8, "2020-01-01")
    known = history.log(session).column("recorded_at")[-1]
    put_in_force(site, 0.7, "2015-01-01")
    assert any("2015-01-01 to 2019-12-31" in told and "where it was own@1" in told for told in site.told)
    assert versions_in_force(session, on="2016-06-30") == [3]
    assert versions_in_force(session, on="2016-06-30", known_at=known) == [1]
    assert versions_in_force(session, on="2020-01-01") == [2]
    assert versions_in_force(session, on="2009-12-31") == []


def test_retiring_ends_a_basis_once_approved(site):
    session = site.session()
    put_in_force(site, 0.9, "2010-01-01")
    ending = retire(session, "own", effective=date(2020, 1, 1), reason="Transferred")
    assert versions_in_force(session) == [1]
    approve(site.session("chief-actuary"), ending, reason="Agreed")
    assert (versions_in_force(session, on="2019-12-31"), versions_in_force(session)) == ([1], [])
    assert history.show_basis(session, ending)["retires"]
    with pytest.raises(InputError, match="has no rates"):
        Catalogue(session).surface(ending)
    with pytest.raises(RefusedError, match="nothing to retire"):
        retire(session, "own", effective="2021-01-01", reason="Twice")


def test_a_version_is_traced_through_other_versions_to_the_files_checksums(cli, sqlite_session, tmp_path):
    import hashlib

    path = simulated.write_csv(tmp_path / "simulated.csv", simulated.observations())
    cli("data import simulated simulated.csv --age-basis last-birthday --simulated")
    build(
        sqlite_session,
        simulated.scaled(build(sqlite_session, simulated.recipe(), basis="a").ref, 0.9),
        basis="b",
    )
    cli("basis note b@1 'Thin data' --kind limitation")
    shown = cli("basis show b@1 --format json").json
    assert [(row["input"], row["sha256"]) for row in shown["lineage"]] == [
        ("a@1", None),
        ("simulated@1", hashlib.sha256(path.read_bytes()).hexdigest()),
    ]
    assert shown["simulated"]
    assert [(note["kind"], note["note"], note["actor"]) for note in shown["notes"]] == [
        ("limitation", "Thin data", "actuary")
    ]


def test_a_reason_stays_text_in_sql_a_terminal_and_a_spreadsheet(site):
    reason = "=1+1'; drop table rates; --\x1b[2J"
    site.cli(["withdraw", draft(site, 0.9), "--reason", reason])
    assert site.cli("basis history own --format json").json[-1]["reason"] == reason
    assert "--\\x1b[2J" in site.cli("basis history own").out
    assert ",'=1+1" in site.cli("basis history own --format csv").out
