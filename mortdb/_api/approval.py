"""The methods that decide on versions and sets, and read what was decided."""

from pandas import DataFrame

from mortdb import results
from mortdb._api.wrapping import Methods, method
from mortdb.services.approval import basis_sets, decisions, history, status

_VERSION = "The version, such as `best-estimate@2`."
_SET = "The set, or one version of it."


class ApprovalMethods(Methods):
    """Approval"""

    propose = method(
        decisions.propose,
        results.Decision[DataFrame],
        ref=_VERSION,
        returns="A `Decision`.",
        example='db.propose("best-estimate@2", effective="2027-01-01", reason="Two more years of data")',
    )
    approve = method(
        decisions.approve,
        results.Decision[DataFrame],
        ref=_VERSION,
        returns="A `Decision`.",
        example='db.approve("best-estimate@2", reason="Reviewed", strict=True)',
    )
    reject = method(
        decisions.reject,
        results.Decision[DataFrame],
        ref=_VERSION,
        returns="A `Decision`.",
        example='db.reject("best-estimate@2", reason="The pandemic years distort the trend")',
    )
    withdraw = method(
        decisions.withdraw,
        results.Decision[DataFrame],
        ref=_VERSION,
        returns="A `Decision`.",
        example='db.withdraw("best-estimate@2")',
    )
    retire = method(
        decisions.retire,
        results.Decision[DataFrame],
        name="The basis.",
        effective="The first day without it.",
        returns="A `Decision`.",
        example='db.retire("best-estimate", effective="2028-01-01", reason="The portfolio is transferred")',
    )
    set_propose = method(
        basis_sets.propose_set,
        results.SetRecord[DataFrame],
        name="The set.",
        refs="Its members, one by one or in a list.",
        returns="A `SetRecord`.",
        example='db.set_propose("year-end", "best-estimate@2", "prudent@2", effective="2027-01-01", '
        'reason="Review")',
    )
    set_approve = method(
        basis_sets.approve_set,
        results.SetRecord[DataFrame],
        name=_SET,
        returns="A `SetRecord`.",
        example='db.set_approve("year-end", reason="Reviewed by the board")',
    )
    set_reject = method(
        basis_sets.reject_set,
        results.SetRecord[DataFrame],
        name=_SET,
        returns="A `SetRecord`.",
        example='db.set_reject("year-end", reason="The margin is too thin")',
    )
    set_withdraw = method(
        basis_sets.withdraw_set,
        results.SetRecord[DataFrame],
        name=_SET,
        returns="A `SetRecord`.",
        example='db.set_withdraw("year-end")',
    )
    set_list = method(
        basis_sets.list_sets,
        DataFrame,
        returns="A frame with `name`, `version`, `status`, `effective` and `members`.",
        example="db.set_list()",
    )
    set_show = method(
        basis_sets.show_set,
        results.SetRecord[DataFrame],
        name=_SET,
        returns="A `SetRecord`.",
        example='db.set_show("year-end").members',
    )
    in_force = method(
        history.in_force,
        DataFrame,
        name="One basis. By default all.",
        on="The date.",
        returns="A frame with `basis`, `version`, `effective`, `status`, `decided_by` and more.",
        example='db.in_force(on="2025-12-31", known_at="2026-01-15")',
    )
    status = method(
        status.status,
        DataFrame,
        strict="Let a finding call for attention too.",
        returns="A frame with `kind`, `subject`, `state`, `attention` and `detail`.",
        example='db.status()["attention"].any()',
    )
    log = method(
        history.log,
        DataFrame,
        subject="A name or a version.",
        returns="A frame with `event_id`, `recorded_at`, `actor`, `action`, `subject` and `detail`.",
        example='db.log("best-estimate", limit=20)',
    )
