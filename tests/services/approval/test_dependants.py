import random
from datetime import date, timedelta

import pytest

from mortdb.errors import InputError, RefusedError, StrictError
from mortdb.services.approval.basis_sets import approve_set, propose_set
from mortdb.services.approval.decisions import approve, reject, retire
from mortdb.services.approval.dependants import dependants, keep
from mortdb.services.approval.history import basis_history, show_basis
from mortdb.services.approval.status import status
from mortdb.services.bases.building import build
from mortdb.services.bases.checking import check_basis
from mortdb.services.bases.dependencies import input_findings
from mortdb.services.bases.rebuilding import rebuild
from mortdb.services.calculations.divisors import divisor
from mortdb.services.catalogue import Catalogue
from tests import simulated


def findings(company, ref):
    catalogue = Catalogue(company.actuary)
    return input_findings(catalogue, catalogue.version(ref))


def stale(company):
    return [row["subject"] for row in status(company.actuary).records() if row["state"] == "stale"]


def test_a_new_best_estimate_names_what_it_leaves_stale_and_by_how_much(company):
    decision = company.chain().put_in_force("best", factor=0.85, effective="2021-01-01")
    assert [row[::2] for row in decision.findings.rows] == [
        ("leaves-stale", "prudent@1"),
        ("leaves-stale", "stress@1"),
    ]
    prudent, best = (
        divisor(company.actuary, ref, age=65, rate="1.6%", formula="payout").column("divisor")[0]
        for ref in ("prudent@1", "best@2")
    )
    (finding,) = findings(company, "prudent@1")
    assert finding.kind == "stale"
    assert f"{(1 - prudent / best) * 100:.2f} % below that of best@2" in finding.message
    assert "through prudent@1" in findings(company, "stress@1")[0].message

    assert "All is well" not in company.site.cli("status").out
    assert "2 things need attention" in company.site.cli("status --strict", exits=3).out
    assert [row[:5] for row in dependants(company.actuary, "best").rows] == [
        ("prudent", 1, "approved", "best@1", True),
        ("stress", 1, "approved", "prudent@1", True),
    ]
    assert dependants(company.actuary, "best@2").rows == []


def test_a_stress_on_a_rejected_version_is_said_stored_and_repeated(company):
    company.put_in_force("best", factor=1.0)
    rejected = reject(company.chief, company.propose(company.draft("best", factor=0.5)), reason="No")
    company.draft("stress", company.draft("between", rejected.ref), 0.8)
    line = "propose stress@1 --effective 2020-01-01 --reason Why"
    assert (
        "through between@1, on best@2, which was rejected"
        in company.site.cli(f"{line} --strict", exits=3).err
    )
    assert basis_history(company.actuary, "stress").column("status") == ["draft"]
    company.site.cli(line)
    with company.actuary.db.read() as connection:
        stored = connection.exec_driver_sql("SELECT kind FROM report_findings WHERE subject = 'stress@1'")
        assert stored.scalars().all() == ["input-not-approved"] * 2
    company.site.cli("approve stress@1 --reason Fine --strict", "chief-actuary", exits=3)
    assert company.site.cli("approve stress@1 --reason Fine", "chief-actuary").err.count("was rejected") == 1


def test_a_finding_on_an_input_goes_when_it_is_mended_and_comes_when_it_is_new(company):
    best = company.propose(company.draft("best"))
    prudent, other = (company.propose(company.draft(name, best.ref)) for name in ("prudent", "other"))
    assert prudent.findings.column("kind") == ["input-not-approved"]
    approve(company.chief, best, reason="Reviewed")
    assert approve(company.chief, prudent, reason="Reviewed", strict=True).findings.rows == []
    company.put_in_force("best", factor=0.8, effective="2021-01-01")
    with pytest.raises(StrictError, match="other@1 is not approved"):
        approve(company.chief, other, reason="Reviewed", strict=True)


def test_a_version_is_not_stale_on_the_one_it_replaces_nor_on_one_to_come(company):
    company.put_in_force("best")
    company.put_in_force("best", "best@1", effective="2021-01-01")
    company.put_in_force("prudent", "best")
    assert stale(company) == []
    company.put_in_force("best", factor=0.7, effective=company.actuary.today() + timedelta(days=30))
    assert findings(company, company.draft("early", "best@3")) == []
    assert stale(company) == ["prudent@1"]
    assert rebuild(company.actuary, stale=True).rows == []
    assert "add --on best@3" in company.site.told[-1]


def test_a_keep_covers_what_rests_on_it_and_lapses_with_the_next_change(company):
    company.chain()
    with pytest.raises(RefusedError, match="is not stale"):
        keep(company.chief, "prudent", reason="Fixed")
    proposal = company.propose(company.draft("best", factor=0.85), "2021-01-01")
    printed = company.site.cli("basis keep prudent --reason 'The tariff is fixed'", "chief-actuary")
    assert "This covers best@2," in printed.err
    approve(company.chief, proposal, reason="Reviewed", strict=True)
    assert stale(company) == rebuild(company.actuary, stale=True).rows == []
    assert dependants(company.actuary, "best").column("kept") == [True, True]
    assert show_basis(company.actuary, "prudent")["notes"].rows[-1][:2] == ("keep", "The tariff is fixed")
    company.put_in_force("best", factor=0.8, effective="2022-01-01")
    assert stale(company) == ["prudent@1", "stress@1"]


def test_rebuilding_goes_in_order_and_gives_what_building_by_hand_does(company):
    company.chain().put_in_force("best", factor=0.85, effective="2021-01-01")
    rebuilt = rebuild(company.actuary, "stress", "prudent")
    assert [(row[0], row[3], row[5]) for row in rebuilt.rows] == [
        ("prudent@2", True, "best@2"),
        ("stress@2", True, "prudent@2"),
    ]
    by_hand = company.draft("by-hand", company.draft("between", "best", 0.9), 0.8)
    catalogue = Catalogue(company.actuary)
    assert catalogue.version("stress@2").fingerprint == catalogue.version(by_hand).fingerprint
    again = rebuild(company.actuary, stale=True)
    assert (again.column("ref"), again.column("new")) == (["prudent@2", "stress@2"], [False, False])


def test_rebuilding_moves_off_a_rejected_twin_and_applies_no_step_twice(company):
    company.draft("stress", company.draft("best"))
    reject(company.chief, company.propose("best@1"), reason="The wrong date")
    company.put_in_force("best")
    assert rebuild(company.actuary, "stress").column("built_on") == ["best@2"]

    company.put_in_force("own", "best", 0.9)
    company.put_in_force("own", "own@1", 0.5, "2021-01-01")
    (rebuilt,) = rebuild(company.actuary, "own", on=company.draft("best", factor=0.8)).column("ref")
    catalogue = Catalogue(company.actuary)
    ratio = catalogue.surface(rebuilt)["male"].mu / catalogue.surface("best@3")["male"].mu
    assert ratio[0] == pytest.approx(0.45)


def test_what_cannot_be_rebuilt_is_refused_with_its_remedy(company):
    company.put_in_force("best")
    company.put_in_force("prudent", "best")
    with pytest.raises(InputError, match="or give --stale"):
        rebuild(company.actuary)
    with pytest.raises(InputError, match="Both best@1 and best@2"):
        rebuild(company.actuary, "prudent", on=["best@1", company.draft("best", factor=0.5)])
    ending = retire(company.actuary, "best", effective=date(2021, 1, 1), reason="Ended")
    assert ending.findings.column("place") == ["prudent@1"]
    approve(company.chief, ending, reason="Agreed")
    assert "retire it too" in findings(company, "prudent@1")[0].message
    with pytest.raises(InputError, match="has no rates"):
        rebuild(company.actuary, "prudent", on=ending)


def test_the_view_and_the_command_agree_on_what_rests_on_a_dataset(company_on_both):
    company = company_on_both
    simulated.store(company.actuary)
    fitted = build(company.actuary, simulated.recipe(sex="male"), basis="best")
    company.draft("prudent", fitted.ref)
    with company.site.session("reader").db.read() as connection:
        query = "SELECT basis, version FROM report_dependencies WHERE input_name = 'simulated' ORDER BY depth"
        viewed = [tuple(row) for row in connection.exec_driver_sql(query)]
    assert viewed == [row[:2] for row in dependants(company.actuary, "simulated").rows]
    assert viewed == [("best", 1), ("prudent", 1)]


def test_whatever_rests_on_what_one_rebuild_and_one_set_leave_nothing_stale(company):
    generator, names = random.Random(15), ["root"]
    company.put_in_force("root")
    for number in range(5):
        company.put_in_force(f"basis-{number}", generator.choice(names), generator.uniform(0.8, 1.2))
        names.append(f"basis-{number}")
    for year, changed in enumerate(["root", generator.choice(names[1:3])], 2021):
        rows = dependants(company.actuary, changed).records()
        draft = company.draft(changed, factor=generator.uniform(0.8, 1.2))
        rebuilt = rebuild(company.actuary, stale=True, on=draft)
        assert sorted(rebuilt.column("basis")) == sorted(row["basis"] for row in rows if row["in_force"])
        members = [draft, *rebuilt.column("ref")]
        propose_set(company.actuary, "all", members, effective=date(year, 1, 1), reason="Why", strict=True)
        approve_set(company.chief, "all", reason="Reviewed", strict=True)
        assert stale(company) == []


def test_an_approval_ahead_of_its_date_makes_dependants_stale_in_every_command(company):
    coming = date.today() + timedelta(days=40)
    company.chain().put_in_force("best", factor=0.85, effective=coming)
    session = company.actuary
    assert stale(company) == ["prudent@1", "stress@1"]
    assert dependants(session, "best").column("stale") == [True, True]
    for ref, expected in [
        ("prudent", ["stale"]),
        (f"prudent@{coming}", ["stale"]),
        ("prudent@2024-12-31", []),
    ]:
        assert check_basis(session, ref).column("kind") == expected

    company.put_in_force("prudent", "best@2", effective=coming)
    assert dependants(session, "best@1").column("stale") == [False, True]
    assert check_basis(session, "prudent").rows == []


def test_a_hint_to_rebuild_keeps_the_recipe_of_the_version_that_it_is_about(company):
    company.chain()
    draft = company.draft("stress", company.draft("prudent", "best", 0.7), 0.6)
    company.put_in_force("best", factor=0.85, effective="2021-01-01")
    hint = findings(company, draft)[-1].message.split("`")[1]
    assert hint == "mortdb rebuild prudent@2 stress@2"
    company.site.cli(hint.removeprefix("mortdb "))
    catalogue = Catalogue(company.actuary)
    ratio = catalogue.surface("stress@3")["male"].mu / catalogue.surface("best@2")["male"].mu
    assert ratio[0] == pytest.approx(0.7 * 0.6)


def test_status_names_what_a_waiting_proposal_or_set_would_leave_stale(company):
    def listed():
        rows = status(company.actuary, strict=True).records()
        return [(row["subject"], row["state"]) for row in rows if row["attention"]]

    company.put_in_force("best")
    company.put_in_force("prudent", "best")
    coming = company.actuary.today() + timedelta(days=40)
    company.propose(company.draft("best", factor=0.8), coming)
    assert listed() == [("best@2", "leaves-stale")]
    propose_set(company.actuary, "year-end", "best@2", effective=coming, reason="Why")
    assert listed() == [("year-end@1", "leaves-stale")]
