"""The methods that look after the database and its jobs."""

import os
from typing import cast, overload

from pandas import DataFrame

from mortdb import results
from mortdb._api.help_text import described
from mortdb._api.wrapping import Methods, framed, method
from mortdb.errors import InputError
from mortdb.services import jobs
from mortdb.services.admin import admin, dossier, setup
from mortdb.services.admin import verify as verifying
from mortdb.services.bases.file_check import verify_file

_File = str | os.PathLike[str]

_JOB = "The job."
_ROLE = "`reader`, `actuary`, `approver` or `scheduler`."
_LOGIN = "A PostgreSQL login or group."


class OperationMethods(Methods):
    """The database and its jobs"""

    init = method(setup.init, results.Initialised, returns="An `Initialised`.", example="db.init()")

    @overload
    def verify(self, *, head: str | None = None, file: None = None) -> results.Verification: ...
    @overload
    def verify(self, *, file: _File, profile: _File | None = None) -> results.FileVerification: ...
    @described(
        head="The `head` of an earlier result. The log may have grown since, but must still run through it.",
        file="An exported file, or an exported set's folder.",
        profile="The profile that the file was exported with.",
        returns="A `Verification`, or with `file` a `FileVerification`.",
        example='db.verify().ok\ndb.verify(file="rates.xlsx").differences',
    )
    def verify(
        self, *, head: str | None = None, file: _File | None = None, profile: _File | None = None
    ) -> results.Verification | results.FileVerification:
        """Check that nothing stored has been altered, or with `file` that an export is what is stored.

        It recomputes every fingerprint and the audit chain, and checks the triggers, views and privileges.
        """
        session = self._session.afresh()
        if file is None:
            if profile is not None:
                raise InputError("A profile says how a file is laid out. Give that file too.")
            return cast(results.Verification, framed(verifying.verify(session, head=head)))
        if head is not None:
            raise InputError("`head` is for a check of the database, and `file` for an export. Give one.")
        return cast(results.FileVerification, framed(verify_file(session, file, profile=profile)))

    dossier = method(
        dossier.dossier,
        results.Dossier[DataFrame],
        output="The folder to write.",
        on="The date.",
        returns="A `Dossier`.",
        example='db.dossier(output="audit-2025", on="2025-12-31").missing',
    )
    job_add = method(
        jobs.add_job,
        results.JobState,
        name=_JOB,
        basis="The basis that gets the drafts.",
        schedule="Minute, hour, day, month and weekday, as for cron.",
        time_zone="The schedule's, such as `Europe/Stockholm`.",
        data="A dataset in place of the recipe's own.",
        effective="When a proposal takes effect: at once, or on the first day of a period.",
        threshold="Propose no smaller change in the divisor.",
        with_dependants="Also rebuild what rests on the basis.",
        pages="The folder for review pages.",
        source="Where fresh data comes from.",
        file="In the folder: the file with both deaths and exposure.",
        deaths="In the folder: the file of deaths.",
        exposure="In the folder: the file of exposure.",
        population="In the folder: the file of population counts.",
        sex="The sex of a file that names none.",
        returns="A `JobState`.",
        example='db.job_add("nightly", recipe="own.toml", basis="own", schedule="30 2 * * *", source="scb")',
    )
    job_list = method(
        jobs.list_jobs,
        DataFrame,
        returns="A frame with `job`, `basis`, `state`, `schedule`, `outcome`, `next_due_at` and more.",
        example="db.job_list()",
    )
    job_show = method(
        jobs.show_job,
        results.JobDetails,
        name=_JOB,
        returns="A `JobDetails`.",
        example='db.job_show("nightly")["next_due_at"]',
    )
    job_run = method(
        jobs.run_jobs,
        list[results.JobRun],
        name="The job to run now.",
        returns="A list with a `JobRun` for each job that was run.",
        example="[run.outcome for run in db.job_run()]",
    )
    job_history = method(
        jobs.job_history,
        DataFrame,
        name=_JOB,
        returns="A frame with `job`, `started_at`, `outcome`, `basis`, `version`, `message` and more.",
        example='db.job_history("nightly", limit=10)',
    )
    job_pause = method(
        jobs.pause_job,
        results.JobState,
        name=_JOB,
        returns="A `JobState`.",
        example='db.job_pause("nightly")',
    )
    job_resume = method(
        jobs.resume_job,
        results.JobState,
        name=_JOB,
        returns="A `JobState`.",
        example='db.job_resume("nightly")',
    )
    job_remove = method(
        jobs.remove_job,
        results.JobState,
        name=_JOB,
        returns="A `JobState`.",
        example='db.job_remove("nightly")',
    )
    db_grant = method(
        admin.grant,
        results.RoleChange,
        role=_ROLE,
        login=_LOGIN,
        returns="A `RoleChange`.",
        example='db.db_grant("approver", "chief-actuary")',
    )
    db_revoke = method(
        admin.revoke,
        results.RoleChange,
        role=_ROLE,
        login=_LOGIN,
        returns="A `RoleChange`.",
        example='db.db_revoke("approver", "chief-actuary")',
    )
    db_roles = method(
        admin.list_roles, DataFrame, returns="A frame with `login` and `role`.", example="db.db_roles()"
    )
    db_acknowledge = method(
        verifying.acknowledge,
        results.Acknowledgement[DataFrame],
        returns="An `Acknowledgement`.",
        example='db.db_acknowledge(reason="A note was inserted by hand")',
    )
    db_backup = method(
        admin.backup,
        results.Verification[DataFrame],
        file="The file to write, which must not exist.",
        returns="A `Verification` of what was written.",
        example='db.db_backup("mortdb-2026-03-31.jsonl.gz")',
    )
    db_restore = method(
        admin.restore,
        results.Loaded,
        file="The backup.",
        returns="A `Loaded`.",
        example='db.db_restore("mortdb-2026-03-31.jsonl.gz")',
    )
    db_copy = method(
        admin.copy,
        results.Loaded,
        url="The empty database: a file or a postgresql:// URL.",
        returns="A `Loaded`.",
        example='db.db_copy("postgresql://owner@localhost/mortality")',
    )
