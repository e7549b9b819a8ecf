"""Swedish personal numbers and Danish CPR numbers, which no message or stored text may show."""

import re

# Both kinds have the month as their third and fourth digits. With a dash, a mistyped month is no excuse.
PERSONAL_NUMBER = re.compile(
    r"(?<![0-9])"
    r"(?:(?:1[89]|20)?[0-9]{1,2} ?(?:0[1-9]|1[0-2]) ?[0-9]{2}[ ./_]?|[0-9]{6}(?:[0-9]{2})? ?[-+–] ?)"
    r"[0-9]{4}(?![0-9])"
)


def masked(text: str) -> str:
    """The text with `#` for each digit of what could be a personal number."""
    return PERSONAL_NUMBER.sub(lambda number: re.sub("[0-9]", "#", number[0]), text)
