"""The errors that mortdb raises. Each message names the place, the value and the remedy."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

# A URL that was taken for a path has lost a slash, and one that a shell cut at & has lost its host.
_PASSWORD_FORMS = (
    r"(?i)((?:password|passwd|pwd)\s*=\s*)(?!\s)(?:'[^']*'|\S*[^\s'\".,:)])",
    r"(\w\w://?[^\s:/\[]*:)\S+(?=@)",
    r"(\w\w://?[^\s:/\[@]*:)(?!\d+\b|\*\*\*@)\S*[^\s'\".,:)]",
)


def mask_passwords(text: str) -> str:
    """Put stars for the password of any URL or connection string in the text."""
    for form in _PASSWORD_FORMS:
        text = re.sub(form, r"\1***", text)
    return text


class MortdbError(Exception):
    """The base of every error that a user can act on. It may repeat what was typed, but not a password."""

    # The outermost place, once `at` has named one.
    place: str | None = None

    def __str__(self) -> str:
        return mask_passwords(super().__str__())


class InputError(MortdbError):
    """A file, setting or argument cannot be used as given."""


class NotFoundError(MortdbError):
    """A name, version or run does not exist."""


class RefusedError(MortdbError):
    """A rule of the record, or the user's role, forbids the change."""


class StrictError(RefusedError):
    """Nothing was done, because there are findings and `strict` was asked for."""


class FitError(MortdbError):
    """A model could not be fitted or projected."""


class DatabaseError(MortdbError):
    """The database cannot be reached or written, or has the wrong schema."""


class FetchError(MortdbError):
    """A web service cannot be reached, or its answer cannot be used."""


def unknown(kind: str, value: object, choices: Iterable[str]) -> str:
    """Word the message for a name that does not exist, with the nearest one that does."""
    import difflib

    known = list(choices)
    message = f'There is no {kind} "{value}".'
    if nearest := difflib.get_close_matches(str(value).lower(), known, n=1):
        return f'{message} Did you mean "{nearest[0]}"?'
    if not known:
        return message
    return f"{message} Choose from: {', '.join(known[:30])}{', ...' if len(known) > 30 else ''}."


@contextmanager
def at(place: str) -> Iterator[None]:
    """Put the place in front of any mortdb error raised inside the block."""
    try:
        yield
    except MortdbError as error:
        if place:
            error.place = place
            error.args = (f"{place}: {error}",)
        raise
