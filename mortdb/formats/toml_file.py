"""A user's TOML file, such as a recipe or a profile, however it was saved."""

import tomllib
from pathlib import Path
from typing import Any

from mortdb.errors import InputError

_MOST_BYTES = 20_000_000


def read_toml(path: Path) -> dict[str, Any]:
    from mortdb.formats.cells.text import decode

    try:
        if path.stat().st_size > _MOST_BYTES:
            raise InputError(f"{path} is over {_MOST_BYTES // 10**6} MB, which is too large. Check the name.")
        return tomllib.loads(
            decode(path.read_bytes(), str(path))[0].replace("\r\n", "\n").replace("\r", "\n")
        )
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the name.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Put text, spans and percentages in straight quotes "
            "(\"30-90\"), write decimals with a point, and put a Windows path in 'single quotes'."
        ) from None
