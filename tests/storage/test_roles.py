import psycopg
import pytest

from mortdb.errors import InputError, NotFoundError, RefusedError
from mortdb.services.admin import admin
from mortdb.storage.schema import upgrade
from mortdb.storage.views import VIEWS
from tests.support.sites import PROTECTED, ROLES, decide, draft


def test_a_reader_sees_every_view_and_no_table(server_site):
    with server_site.client("reader") as client:
        for view in VIEWS:
            assert client.execute(f"SELECT count(*) FROM {view}").fetchone()[0] > 0
        for table in PROTECTED:
            with pytest.raises(psycopg.errors.InsufficientPrivilege):
                client.execute(f"SELECT * FROM {table.name}")


@pytest.mark.parametrize("login", ["reader", "stranger"])
def test_a_login_that_may_not_write_is_told_how_to_get_a_role(server_site, login):
    assert "up to date" in upgrade(server_site.db(login))
    with pytest.raises(RefusedError, match="mortdb db grant ROLE LOGIN"):
        draft(server_site, user=login)


def test_privileges_on_the_tables_are_no_role(server_site):
    with server_site.client() as owner:
        owner.execute("GRANT SELECT, INSERT ON ALL TABLES IN SCHEMA public TO stranger")
    with pytest.raises(RefusedError, match="has no role that may write"):
        draft(server_site, user="stranger")


def test_grants_are_audited_listed_and_safe_to_repeat(server_site):
    owner = server_site.session()
    assert [admin.grant(owner, "actuary", "reader").changed for _ in range(2)] == [True, False]
    draft(server_site, user="reader")
    assert [admin.revoke(owner, "actuary", "reader").changed for _ in range(2)] == [True, False]
    with pytest.raises(RefusedError, match="may not do this"):
        draft(server_site, user="reader")
    assert admin.list_roles(owner).rows == [("owner", "owner"), *sorted(ROLES.items())]
    log = "SELECT actor, action, detail FROM report_audit_log WHERE subject = 'reader' ORDER BY event_id"
    assert server_site.query(log, "reader")[1:] == [
        ("owner", "grant", "actuary"),
        ("owner", "revoke", "actuary"),
    ]


def test_a_role_stays_in_its_database(server_site, new_site):
    admin.grant(server_site.session(), "actuary", "stranger")
    with pytest.raises(RefusedError, match="may not do this"):
        draft(new_site("postgresql"), user="stranger")


def test_a_groups_role_passes_to_its_members_who_act_in_their_own_names(server_site):
    group, member = 'the "100%" group; --', "member"
    server_site.server.create_logins(group, member)
    with server_site.client(None) as superuser:
        superuser.execute('GRANT "the ""100%"" group; --" TO member')
    admin.grant(server_site.session(), "scheduler", member)
    admin.grant(server_site.session(), "approver", group)
    version = draft(server_site)
    decide(server_site, "actuary", version, "proposed")
    with pytest.raises(RefusedError, match="never a scheduler"):
        decide(server_site, member, version, "approved")
    admin.revoke(server_site.session(), "scheduler", member)
    admin.revoke(server_site.session(), "approver", member)
    assert "still has the role approver" in server_site.told[-1]
    decide(server_site, member, version, "approved")
    assert server_site.query("SELECT decided_by FROM report_versions WHERE basis = 'basis'") == [(member,)]


def test_a_bad_grant_says_why(server_site, file_site):
    for session, role, login, error, message in [
        (
            server_site.session("chief-actuary"),
            "approver",
            "actuary",
            RefusedError,
            "Only the owner .* as owner",
        ),
        (server_site.session(), "aprover", "actuary", InputError, 'Did you mean "approver"'),
        (server_site.session(), "reader", "actuarie", NotFoundError, 'Did you mean "actuary"'),
        (server_site.session(), "reader", "public", NotFoundError, "createuser"),
        (server_site.session(), "approver", "owner", RefusedError, "owns the database"),
        (server_site.session(), "approver", "scheduler", RefusedError, "a scheduler never approves"),
        (server_site.session(), "scheduler", "chief-actuary", RefusedError, "a scheduler never approves"),
        (file_site.session(), "reader", "reader", RefusedError, "SQLite file, which has no logins"),
    ]:
        with pytest.raises(error, match=message):
            admin.grant(session, role, login)


def test_default_privileges_hand_out_no_role(new_site):
    site = new_site("postgresql", "blank")
    with site.client() as owner:
        owner.execute("ALTER DEFAULT PRIVILEGES GRANT EXECUTE ON FUNCTIONS TO stranger")
    upgrade(site.db())
    assert admin.list_roles(site.session()).rows == [("owner", "owner")]
