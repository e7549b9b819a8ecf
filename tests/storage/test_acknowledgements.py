import json
from unittest.mock import patch

import pytest

from mortdb.errors import InputError, RefusedError
from mortdb.services.admin import admin
from mortdb.services.admin.verify import acknowledge, verify
from mortdb.storage import acknowledgements, hashes, integrity, tables, versions
from tests.storage.test_commands import run
from tests.support.sites import decide, draft

OTHER = {"sqlite": "postgresql", "postgresql": "sqlite"}


def without_digest():
    """What is written meanwhile is like rows inserted by hand."""
    return patch.object(hashes, "digest", lambda rows: "")


def note_by_hand(site):
    with site.db("actuary").write() as journal, without_digest():
        versions.add_note(journal, versions.find(journal.connection)[0], "limitation", "By hand")


def test_an_acknowledged_finding_is_listed_apart_and_hides_no_other(site):
    note_by_hand(site)
    assert "db acknowledge" in run(site, "verify", exits=3).stderr
    assert "Acknowledged 1 finding" in run(site, "db", "acknowledge", "--reason", "A slip").stdout
    assert "Acknowledged\n" in run(site, "verify").stdout
    checked = json.loads(run(site, "verify", "--format", "json").stdout)
    (known,) = checked["acknowledged"]
    assert (checked["ok"], checked["findings"]) == (True, [])
    assert (known["subject"], known["reason"]) == ("published@1", "A slip")
    assert "nothing to acknowledge" in run(site, "db", "acknowledge", "--reason", "Again").stdout

    note_by_hand(site)
    checked = verify(site.session())
    assert (checked.ok, len(checked.findings.rows), len(checked.acknowledged.rows)) == (False, 1, 1)


@pytest.mark.parametrize(
    ("first", "further"),
    [
        ("UPDATE rates SET q = q / 2", "UPDATE rates SET q = q / 2"),
        (
            "UPDATE audit_events SET actor = 'a' WHERE id = 2",
            "UPDATE audit_events SET actor = 'b' WHERE id = 2",
        ),
        ("DELETE FROM audit_events WHERE id = 2", "UPDATE audit_events SET actor = 'b' WHERE id = 3"),
        (
            "INSERT INTO source_files VALUES (999, 1, 'a', 'b', 'c')",
            "INSERT INTO source_files VALUES (999, 2, 'a', 'b', 'c')",
        ),
    ],
)
def test_a_further_change_to_the_same_event_is_found(site, first, further):
    site.tamper(first)
    acknowledged = acknowledge(site.session(), reason="Known").findings.rows
    assert verify(site.session()).ok
    site.tamper(further)
    again = verify(site.session()).findings.rows
    assert again
    assert set(again) <= set(acknowledged)


def test_rows_slipped_into_an_acknowledgement_acknowledge_nothing(file_site):
    note_by_hand(file_site)
    with file_site.db().read() as connection:
        (fault,) = integrity.check(connection, lambda *progress: None).findings
    values = ", ".join(map(repr, fault))
    file_site.tamper(f"INSERT INTO acknowledgements SELECT event_id, 2, {values} FROM acknowledgements")
    checked = verify(file_site.session())
    assert (len(checked.findings.rows), checked.acknowledged.rows) == (2, [])


def test_backups_and_copies_take_acknowledged_findings_along(site, new_site, tmp_path):
    note_by_hand(site)
    site.tamper("UPDATE rates SET q = q / 2", "INSERT INTO source_files VALUES (999, 1, 'a', 'b', 'c')")
    acknowledge(site.session(), reason="Known")
    known = verify(site.session()).acknowledged.rows
    assert admin.backup(site.session(), tmp_path / "backup").ok
    restored, copied = new_site(OTHER[site.dialect], "blank"), new_site(OTHER[site.dialect], "blank")
    admin.restore(restored.session(), tmp_path / "backup")
    admin.copy(site.session(), copied.address()[0])
    for target in (restored, copied):
        checked = verify(target.session())
        # The row that no event owns is left behind.
        assert (checked.ok, checked.acknowledged.rows) == (True, known[:-1])


def test_only_the_owner_acknowledges_and_with_a_reason(server_site):
    note_by_hand(server_site)
    with pytest.raises(InputError, match="reason is empty"):
        acknowledge(server_site.session(), reason=" ")
    with pytest.raises(RefusedError, match=r"Only the owner .* may acknowledge"):
        acknowledge(server_site.session("chief-actuary"), reason="Mine")
    row = {"subject": "a", "problem": "b", "evidence": "c"}
    with (
        pytest.raises(RefusedError, match="Only the owner"),
        server_site.db("chief-actuary").write() as journal,
    ):
        journal.record("acknowledge", "database", "Mine", {tables.acknowledgements: [row]})


def test_a_fault_of_the_schema_is_not_acknowledged(site):
    with site.client() as client:
        client.execute("DROP INDEX runs_number")
    with pytest.raises(RefusedError, match="mended, not acknowledged: index runs_number"):
        acknowledge(site.session(), reason="Known")


def test_a_version_with_an_acknowledged_finding_is_never_approved(site):
    with without_digest():
        forged = draft(site, "forged")
    sound = draft(site, "sound")
    acknowledge(site.session(), reason="Known")
    for version in (forged, sound):
        decide(site, "actuary", version, "proposed")
    decide(site, "chief-actuary", sound, "approved")
    with pytest.raises(RefusedError, match="acknowledged"):
        decide(site, "chief-actuary", forged, "approved")


def test_a_version_has_the_faults_of_what_it_rests_on(site):
    (run_id,) = site.query("SELECT event_id FROM runs")[0]
    fitted, apart = draft(site, "fitted", run_id=run_id), draft(site, "apart")
    site.tamper("UPDATE observations SET deaths = deaths + 1")
    acknowledge(site.session(), reason="Known")
    with site.db("actuary").read() as connection:
        faults = acknowledgements.acknowledged_faults(connection, fitted.event_id)
        assert {fault.subject for fault in faults} == {"old-ages@1"}
        assert acknowledgements.acknowledged_faults(connection, apart.event_id) == []
