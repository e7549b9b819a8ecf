from datetime import UTC, date, datetime, timedelta

from sqlalchemy import select

from mortdb.services.admin import admin
from mortdb.storage import versions
from mortdb.storage.view_columns import COLUMNS
from mortdb.storage.views import VIEWS
from tests.support.sites import add_figure, built, decide, draft


def rows(site, name, **equal):
    with site.db("reader").read() as connection:
        return connection.execute(select(VIEWS[name].table).filter_by(**equal)).all()


def approve(site, version, effective):
    decide(site, "actuary", version, "proposed", effective=effective)
    decide(site, "chief-actuary", version, "approved", effective=effective)


def test_every_column_is_described_plain_and_commented(server_site):
    assert {name for view in VIEWS.values() for name in view.columns} == set(COLUMNS)
    found = server_site.query(
        "SELECT DISTINCT format_type(atttypid, NULL), col_description(c.oid, attnum) IS NOT NULL "
        "AND obj_description(c.oid, 'pg_class') IS NOT NULL "
        "FROM pg_class c JOIN pg_attribute ON attrelid = c.oid "
        "WHERE relname ~ '^report_'"
    )
    plain = ["bigint", "date", "double precision", "integer", "text", "timestamp without time zone"]
    assert sorted(found) == [(kind, True) for kind in plain]


def test_both_databases_give_the_same_rows(file_site, new_site):
    other = new_site("postgresql", "blank")
    admin.copy(file_site.session(), other.address()[0])
    admin.grant(other.session(), "reader", "reader")
    for name in VIEWS:
        ours, theirs = (set(rows(site, name)) for site in (file_site, other))
        assert ours
        assert ours == theirs or (name == "report_audit_log" and len(theirs - ours) == 2)


def test_rates_and_divisors_hold_no_draft(site):
    decide(site, "actuary", draft(site), "proposed")
    for name in ("report_rates", "report_current_rates", "report_divisors"):
        assert {(row.basis, row.version) for row in rows(site, name)} == {("approved", 1), ("published", 1)}
    (row,) = rows(site, "report_rates", basis="approved", sex="male", age=119, year=2129)
    stored = built().surface["male"]
    assert row[5:] == (2010, *(getattr(stored, name)[0, 1] for name in versions.RATE_COLUMNS))


def test_current_rates_go_by_todays_date_in_utc(site):
    today = datetime.now(UTC).date()
    approve(site, draft(site), today)
    approve(site, draft(site), today + timedelta(days=2))
    approve(site, draft(site), today - timedelta(days=1))
    with site.client("reader") as client:
        for zone in ("Etc/GMT+12", "Etc/GMT-14"):
            if site.server:
                client.execute(f"SET timezone = '{zone}'")
            query = "SELECT DISTINCT version FROM report_current_rates WHERE basis = 'basis'"
            assert client.execute(query).fetchall() == [(1,)]


def test_a_retirement_ends_its_predecessor_and_has_no_row(site):
    with site.db("actuary").write() as journal:
        retiring = versions.add(journal, "published", {}, None, input_key="")
    approve(site, retiring, date(2010, 1, 1))
    assert rows(site, "report_current_rates", basis="published") == []
    now = (
        "SELECT version, valid_to FROM report_in_force WHERE basis = 'published' AND known_to = '9999-12-31'"
    )
    assert [(version, str(end)) for version, end in site.query(now, "reader")] == [(1, "2010-01-01")]


def test_versions_say_who_did_what_when_and_why(site):
    approved, drafted = sorted(rows(site, "report_versions", basis="approved"))
    assert (approved.status, approved.effective, approved.job) == ("approved", date(2020, 1, 1), "refit")
    assert (approved.drafted_by, approved.proposed_by, approved.decided_by) == (
        "scheduler",
        "scheduler",
        "chief-actuary",
    )
    assert approved.drafted_at < approved.proposed_at < approved.decided_at
    assert (approved.proposal_reason, approved.decision_reason[:8]) == ("Because", "Granskad")
    assert (drafted.status, drafted.proposed_by, drafted.simulated, drafted.retires) == ("draft", None, 1, 0)


def test_missing_and_zero_deaths_stay_distinct(site):
    found = rows(site, "report_observations", dataset="simulated", sex="male", year=2000)
    assert {row.age: row.deaths for row in found} == {60: None, 61: 0, 62: 50}


def test_a_corrected_table_of_figures_takes_the_place_of_the_earlier(site):
    with site.db().write() as journal:
        add_figure(journal, 2.5, "2")
        add_figure(journal, 1.6, "1")
    assert {(row.table_name, row.value) for row in rows(site, "report_published_figures")} == {
        ("1", 1.6),
        ("2", 2.5),
    }
