"""How a message shows the cells of a file that is about people."""

import re

from mortdb.formats.cells.labels import argument, quoted


def shown(text: str) -> str:
    """A cell as a message may show it. Nine digits or more could be a personal number, however mistyped."""
    return quoted(_without_long_number(text))


def mapped(header: str, meaning: str) -> str:
    """The flag that gives a header or a label its meaning, as a message shows it."""
    return f"--map {argument(_without_long_number(f'{header[:40]}={meaning}'))}"


def selecting(header: str) -> str:
    """The flag that keeps one of a column's labels."""
    return f"--select {argument(_without_long_number(f'{header}=LABEL'))}"


def _without_long_number(text: str) -> str:
    is_long = len(re.findall(r"\d", text)) >= 9
    return re.sub(r"\d", "#", text) if is_long else text
