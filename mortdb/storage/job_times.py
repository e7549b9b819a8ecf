"""The times that a stored schedule stands for."""

from datetime import UTC, datetime

from mortdb.errors import InputError

_NICKNAMES = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
    "@yearly": "0 0 1 1 *",
}


def next_time(schedule: str, time_zone: str, after: datetime) -> datetime:
    """The schedule's first time after a moment, in UTC."""
    from zoneinfo import ZoneInfo

    from cronsim import CronSim, CronSimError

    try:
        zone = ZoneInfo(time_zone)
    except (KeyError, ValueError, OSError):
        raise InputError(_unknown_zone(time_zone)) from None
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


def _unknown_zone(name: str) -> str:
    """There are too many zones to list, so a city's name or a near miss finds the one meant."""
    from difflib import get_close_matches
    from zoneinfo import available_timezones

    zones = {
        key.lower(): zone for zone in sorted(available_timezones()) for key in (zone, zone.rpartition("/")[2])
    }
    if nearest := get_close_matches(name.lower(), zones, n=1, cutoff=0.8):
        return f'There is no time zone "{name}". Did you mean "{zones[nearest[0]]}"?'
    return f'There is no time zone "{name}". Give one such as Europe/Stockholm or UTC.'
