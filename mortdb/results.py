"""The types of what the methods of `Connection` return, for annotations.

Each is a frozen value or a `TypedDict`. Where one holds tables it is generic in them, and they are frames
unless said otherwise: write `Diff`, not `Diff[DataFrame]`.
"""

from mortdb.actuarial.annuities.comparison import LargestChange, RateChanges
from mortdb.services.admin.admin import Loaded, RoleChange
from mortdb.services.admin.dossier import Dossier
from mortdb.services.admin.setup import Initialised
from mortdb.services.admin.verify import Acknowledgement, Verification
from mortdb.services.approval.basis_sets import SetRecord
from mortdb.services.approval.history import BasisDetails, Note
from mortdb.services.backtest.backtest_tables import Backtest, BacktestSummary
from mortdb.services.bases.export import Exported
from mortdb.services.bases.file_check import FileVerification
from mortdb.services.bases.methods import ModelDetails, StepDetails
from mortdb.services.bases.reproduce import Reproduction
from mortdb.services.bases.runs import RunDetails
from mortdb.services.comparison.diff import Diff, DiffSummary, LiabilityChange
from mortdb.services.comparison.value import PortfolioValue
from mortdb.services.data.data_import import Preview
from mortdb.services.data.datasets import DatasetDetails
from mortdb.services.experience.company_test import CompanyTest
from mortdb.services.jobs.definitions import JobDetails, JobState
from mortdb.services.jobs.worker import JobRun
from mortdb.services.results import Decision, Referable, Stored
from mortdb.services.review.report import Reported

__all__ = [
    "Acknowledgement",
    "Backtest",
    "BacktestSummary",
    "BasisDetails",
    "CompanyTest",
    "DatasetDetails",
    "Decision",
    "Diff",
    "DiffSummary",
    "Dossier",
    "Exported",
    "FileVerification",
    "Initialised",
    "JobDetails",
    "JobRun",
    "JobState",
    "LargestChange",
    "LiabilityChange",
    "Loaded",
    "ModelDetails",
    "Note",
    "PortfolioValue",
    "Preview",
    "RateChanges",
    "Referable",
    "Reported",
    "Reproduction",
    "RoleChange",
    "RunDetails",
    "SetRecord",
    "StepDetails",
    "Stored",
    "Verification",
]
