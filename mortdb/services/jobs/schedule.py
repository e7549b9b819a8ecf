"""When a job runs, and from when its proposals take effect."""

from datetime import date, timedelta

from mortdb.storage.job_times import next_time

__all__ = ["EFFECTIVE_RULES", "effective_date", "next_time", "retry_delay"]

# The months between possible effective dates.
EFFECTIVE_RULES = {"today": 0, "next-month": 1, "next-quarter": 3, "next-year": 12}
_FIRST_RETRY, _LONGEST_RETRY = timedelta(minutes=5), timedelta(hours=6)


def retry_delay(attempt: int) -> timedelta:
    return min(_FIRST_RETRY * (1 << min(attempt - 1, 10)), _LONGEST_RETRY)


def effective_date(rule: str, today: date) -> date:
    if not (months := EFFECTIVE_RULES[rule]):
        return today
    year, month = divmod((today.year * 12 + today.month - 1) // months * months + months, 12)
    return date(year, month + 1, 1)
