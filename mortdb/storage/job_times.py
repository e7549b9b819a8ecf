"""The times that a stored schedule stands for."""

from datetime import UTC, datetime

from mortdb.errors import InputError, unknown

_NICKNAMES = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
    "@yearly": "0 0 1 1 *",
}


def next_time(schedule: str, time_zone: str, after: datetime) -> datetime:
    """The schedule's first time after a moment, in UTC."""
    from zoneinfo import ZoneInfo, available_timezones

    from cronsim import CronSim, CronSimError

    try:
        zone = ZoneInfo(time_zone)
    except (KeyError, ValueError, OSError):
        raise InputError(unknown("time zone", time_zone, sorted(available_timezones()))) from None
    expression = _NICKNAMES.get(schedule.strip().lower(), schedule)
    try:
        if len(expression.split()) != 5:
            raise CronSimError("It needs five fields")
        # In the hour that is repeated when summer time ends, the next clock time may lie in the past.
        times = (time.astimezone(UTC) for time in CronSim(expression, after.astimezone(zone)))
        return next(time for time in times if time > after)
    except (CronSimError, StopIteration) as error:
        raise InputError(
            f'The schedule "{schedule}" cannot be used: {str(error) or "It never comes round"}. '
            'Give minute, hour, day, month and weekday, such as "30 2 * * *".'
        ) from None
