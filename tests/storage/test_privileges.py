import subprocess

import pytest

from mortdb.errors import RefusedError
from mortdb.services.admin import admin
from mortdb.services.admin.verify import verify
from mortdb.storage.schema import upgrade
from tests.storage.test_commands import run
from tests.storage.test_verify import problems
from tests.support.sites import decide, draft


def test_init_puts_right_a_dump_that_was_restored_without_privileges(server_site, new_site):
    dump, restore = (server_site.server.program(name) for name in ("pg_dump", "pg_restore"))
    if not (dump and restore):
        pytest.skip("needs pg_dump and pg_restore")
    admin.revoke(server_site.session(), "approver", "deputy-actuary")
    given, target = admin.list_roles(server_site.session()).rows, new_site("postgresql", "blank")
    dumped = subprocess.check_output([dump, "--format=custom", server_site.address()[0]])
    subprocess.run([restore, "--no-owner", "--no-acl", "-d", target.address()[0]], input=dumped, check=True)

    assert [problem for problem in problems(target) if not problem.startswith("privileges ")] == []
    printed = run(target, "verify", exits=3)
    assert "has the role actuary, the role approver, the role reader, the role scheduler" in printed.stdout
    assert "puts them right with `mortdb init`" in printed.stderr
    assert ("PUBLIC", "approver") in admin.list_roles(target.session()).rows
    with pytest.raises(RefusedError, match="mortdb init"):
        admin.grant(target.session(), "approver", "chief-actuary")
    with pytest.raises(RefusedError, match="Have its owner run `mortdb init`"):
        draft(target)

    assert "Gave chief-actuary the role approver again" in upgrade(target.db())
    assert admin.list_roles(target.session()).rows == given
    version = draft(target)
    decide(target, "actuary", version, "proposed")
    decide(target, "chief-actuary", version, "approved")
    assert verify(target.session("scheduler")).ok
    assert upgrade(target.db()).endswith("is up to date.")
    assert target.query("SELECT actor FROM report_audit_log WHERE action = 'repair'", "reader") == [
        ("owner",)
    ]


def test_privileges_changed_by_hand_are_named_and_put_right(server_site):
    given = admin.list_roles(server_site.session()).rows
    for change, login, problem in [
        ("GRANT EXECUTE ON FUNCTION mortdb_role_approver() TO actuary", "actuary", "has the role approver"),
        ("GRANT EXECUTE ON FUNCTION mortdb_role_approver() TO PUBLIC", "PUBLIC", "has the role approver"),
        ("GRANT EXECUTE ON FUNCTION mortdb_finish() TO PUBLIC", "PUBLIC", "has EXECUTE on mortdb_finish()"),
        ("GRANT SELECT (levels) ON factor_cells TO PUBLIC", "PUBLIC", "has SELECT on factor_cells"),
        ("GRANT SELECT ON rates TO PUBLIC", "PUBLIC", "has SELECT on rates"),
        ("GRANT TRIGGER ON rates TO stranger", "stranger", "has TRIGGER on rates"),
        ("GRANT DELETE ON open_event TO scheduler", "scheduler", "has DELETE on open_event"),
        ("GRANT INSERT ON notes TO actuary WITH GRANT OPTION", "actuary", "has INSERT WITH GRANT OPTION"),
        ("REVOKE INSERT ON sets FROM actuary", "actuary", "lacks INSERT on sets"),
    ]:
        with server_site.client() as owner:
            owner.execute(change)
        (finding,) = problems(server_site)
        assert finding.startswith(f"privileges of {login}: {problem}")
        message = upgrade(server_site.db())
        assert "Put its privileges right" in message
        assert (f"Took from {login}" in message) == problem.startswith("has")
        assert admin.list_roles(server_site.session()).rows == given
    assert problems(server_site) == []


def test_a_login_for_backups_may_read_and_a_role_taken_by_hand_stays_away(server_site):
    with server_site.client() as owner:
        owner.execute("GRANT SELECT ON ALL TABLES IN SCHEMA public TO stranger")
    assert problems(server_site) == []
    with server_site.client() as owner:
        owner.execute('REVOKE ALL ON FUNCTION mortdb_role_approver() FROM "deputy-actuary"')
    upgrade(server_site.db())
    assert "deputy-actuary" not in admin.list_roles(server_site.session()).column("login")
    assert server_site.query("SELECT count(*) > 0 FROM rates", "stranger") == [(True,)]
    assert problems(server_site) == []


def test_a_role_given_by_hand_can_be_put_on_record(server_site):
    with server_site.client() as owner:
        owner.execute("GRANT EXECUTE ON FUNCTION mortdb_role_reader() TO stranger")
    assert admin.grant(server_site.session(), "reader", "stranger").changed
    assert problems(server_site) == []


def test_a_copy_gets_no_role_from_the_record_or_from_default_privileges(server_site, new_site):
    target = new_site("postgresql", "blank")
    with target.client() as owner:
        owner.execute("ALTER DEFAULT PRIVILEGES GRANT ALL ON TABLES TO PUBLIC")
        owner.execute("ALTER DEFAULT PRIVILEGES GRANT EXECUTE ON FUNCTIONS TO actuary")
    admin.copy(server_site.session(), target.address()[0])
    assert problems(target) == []
    assert admin.list_roles(target.session()).rows == [("owner", "owner")]
