import hashlib
import struct

import pytest

from mortdb.actuarial.fitting.inputs import no_progress
from mortdb.errors import InputError
from mortdb.services.admin.verify import verify
from mortdb.storage import bulk, hashes, integrity, tables
from mortdb.storage.entries import Entries
from mortdb.storage.rules import rules_for
from mortdb.storage.views import VIEWS
from tests.support.sites import PROTECTED, ROLES, draft

# Another value that the table's constraints allow.
OTHER = {
    "sex": "'unisex'",
    "age_basis": "CASE age_basis WHEN 'year-end' THEN 'last-birthday' ELSE 'year-end' END",
    "weight": "'amounts'",
    "status": "'failed'",
    "decision": "'withdrawn'",
    "state": "'paused'",
}
BY_KIND = {
    "double": "CASE WHEN {0} <> 0 THEN {0} * (1 - 2.3e-16) ELSE 0.5 END",
    "integer": "coalesce({0}, 0) + 1000",
    "boolean": "NOT {0}",
    "text": "coalesce({0}, '') || ' '",
    "date": "'1999-01-01'",
    "moment": "'1999-01-01 00:00:00.000000'",
}


def problems(site, **options):
    return [
        f"{subject}: {problem}" for _, subject, problem in verify(site.session(), **options).findings.rows
    ]


def alter_one_value(table, column):
    value = OTHER.get(column.name) or BY_KIND[bulk.kind_of(column)].format(f'"{column.name}"')
    keys = ", ".join(key.name for key in table.primary_key)
    first = f"({keys}) IN (SELECT {keys} FROM {table.name} ORDER BY {keys} LIMIT 1)"
    return f'UPDATE {table.name} SET "{column.name}" = {value} WHERE {first}'


def test_an_untouched_record_verifies_for_any_writer(site):
    checked = verify(site.session("scheduler"))
    assert (checked.ok, checked.datasets, checked.runs, checked.versions) == (True, 2, 1, 3)
    assert site.query("SELECT id || ':' || hash FROM audit_events ORDER BY id DESC LIMIT 1") == [
        (checked.head,)
    ]


def test_one_altered_value_in_any_column_of_any_table_is_found(site):
    with site.db(None if site.server else "owner").transaction(write=True) as connection:
        rules_for(connection).remove(connection)
        off = (
            "SET LOCAL session_replication_role = replica"
            if site.server
            else "PRAGMA defer_foreign_keys = ON"
        )
        connection.exec_driver_sql(off)
        for table in PROTECTED:
            for column in table.c:
                connection.exec_driver_sql("SAVEPOINT clean")
                assert connection.exec_driver_sql(alter_one_value(table, column)).rowcount == 1
                audit, entries = integrity.Audit(), Entries(connection, tables.recorded_tables())
                for entry in entries:
                    audit.follow(entry)
                    if audit.findings:
                        break
                named = "audit log|hash" if table is tables.audit_events else table.name
                assert any(word in str(found) for found in audit.findings for word in named.split("|")), (
                    column
                )
                connection.exec_driver_sql("ROLLBACK TO clean")


def test_an_altered_value_is_named_although_the_triggers_are_back(site):
    site.tamper(
        *(alter_one_value(t, list(t.c)[-1]) for t in (tables.observations, tables.parameters, tables.rates))
    )
    assert problems(site) == [
        f"{subject}: {problem}"
        for subject, table in [
            ("simulated@1", "observations"),
            ("run 1", "parameters"),
            ("published@1", "rates"),
        ]
        for problem in (f"its rows in {table} were altered", "its values do not match its fingerprint")
    ]


def test_deleted_added_and_stray_rows_are_found(site):
    site.tamper(
        "DELETE FROM decisions WHERE decision = 'approved'",
        "INSERT INTO source_files SELECT event_id, 1, 'a', 'b', 'c' FROM runs",
        "INSERT INTO source_files VALUES (999, 1, 'a', 'b', 'c')",
    )
    assert problems(site) == [
        "run 1: it has rows in source_files that it was not recorded with",
        "approved@1: its rows in decisions are missing",
        "table source_files: has rows of event 999, which is not in the audit log",
    ]


def test_a_missing_event_is_found(site):
    site.tamper("DELETE FROM audit_events WHERE id = 2")
    assert "audit log: event 2 is missing" in problems(site)


def test_text_where_a_number_should_be_is_a_finding(file_site):
    file_site.tamper("UPDATE rates SET year = 'x' WHERE year = 2130", "UPDATE fits SET n_cells = x'00'")
    assert {"published@1: its rows in rates were altered", "run 1: its rows in fits were altered"} < {
        *problems(file_site)
    }


def test_only_a_kept_head_exposes_a_shortened_or_rewritten_log(site):
    head = verify(site.session()).head
    draft(site)
    assert problems(site, head=head.upper()) == []
    head = verify(site.session()).head
    last = int(head.partition(":")[0])
    owned = ("rates", "divisors", "step_results", "versions")
    site.tamper(
        *(f"DELETE FROM {t} WHERE event_id = {last}" for t in owned),
        f"DELETE FROM audit_events WHERE id = {last}",
    )
    assert problems(site) == []
    assert "it was shortened" in problems(site, head=head)[0]
    draft(site, level=0.1)
    assert problems(site) == []
    assert "it was rewritten" in problems(site, head=head)[0]


def test_a_mistyped_head_is_refused(file_site):
    with pytest.raises(InputError, match="number, a colon and its 64-character hash"):
        verify(file_site.session(), head="12:abc")


SCHEMA_CHANGES = {
    "sqlite": {
        "DROP TRIGGER rates_no_update": "trigger rates_no_update: is missing",
        "DROP TRIGGER rates_no_delete; "
        "CREATE TRIGGER rates_no_delete BEFORE DELETE ON rates BEGIN SELECT 1; END": (
            "trigger rates_no_delete: was altered"
        ),
        "CREATE TRIGGER t BEFORE INSERT ON NOTES BEGIN SELECT RAISE(IGNORE); END": "trigger t: was added",
    },
    "postgresql": {
        "DROP TRIGGER mortdb_refuse ON rates": "trigger mortdb_refuse on rates: is missing",
        "ALTER TABLE rates ENABLE TRIGGER mortdb_open": "trigger mortdb_open on rates: is not enabled ALWAYS",
        "ALTER FUNCTION mortdb_finish RESET search_path": "function mortdb_finish: was altered",
        "CREATE OR REPLACE FUNCTION mortdb_refuse() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN END'": (
            "function mortdb_refuse: was altered"
        ),
        "ALTER TABLE rates ENABLE ROW LEVEL SECURITY": (
            "table rates: was given a rewrite rule, a row policy or a child table"
        ),
        "ALTER TABLE rates DROP CONSTRAINT rates_sex_is_known": "constraint rates_sex_is_known: is missing",
    },
}


def test_changes_to_triggers_views_and_tables_are_named(site):
    scaled = VIEWS["report_rates"].sql(site.dialect).replace("r.q AS", "r.q * 0.99 AS")
    changes = SCHEMA_CHANGES[site.dialect] | {
        "DROP VIEW report_in_force": "view report_in_force: is missing",
        f"DROP VIEW report_rates; CREATE VIEW report_rates AS {scaled}": "view report_rates: was altered",
        "DROP INDEX runs_number": "index runs_number: is missing",
    }
    with site.client() as client:
        getattr(client, "executescript", client.execute)(
            "; ".join([*changes, "CREATE VIEW our_own AS SELECT 1"])
        )
    expected = list(changes.values())
    if site.server:  # the view that was made anew has lost its privileges
        expected += [f"privileges of {login}: lacks SELECT on report_rates" for login in ROLES]
    assert sorted(problems(site)) == sorted(expected)
    with site.db().transaction(write=True) as connection:
        connection.exec_driver_sql("ALTER TABLE notes RENAME COLUMN kind TO sort")
        assert str(integrity.check(connection, no_progress).findings[0]) == "column notes.kind: is missing"


def test_the_hashes_are_computed_as_the_docs_say():
    def sha(*fields):
        return hashlib.sha256(b"".join(str(len(f)).encode() + b":" + f for f in fields)).hexdigest()

    rows = {
        "b": {"x": [1.5, None], "none": [None, None], "name": ["å", "b"]},
        "a": {"n": [1]},
        "c": {"n": []},
    }
    doubles = b"d" + struct.pack("<dQ", 1.5, 0x7FF8000000000000)
    digest = f"a:{sha(b'1', b'n', b'j[1]')} b:" + sha(b"2", b"name", b'j["\\u00e5","b"]', b"x", doubles)
    assert hashes.digest(rows) == digest
    event = {"id": 1, "recorded_at": "2026-01-01 00:00:00.000000", "actor": "å", "action": "note"}
    event |= {"subject": "s", "detail": "", "digest": digest}
    assert hashes.link("0" * 64, event) == sha(b"0" * 64, *(str(value).encode() for value in event.values()))
