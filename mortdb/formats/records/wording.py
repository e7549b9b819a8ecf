"""How a message shows the cells of a file that is about people."""

import re

from mortdb.formats.cells.labels import quoted


def shown(text: str) -> str:
    """A cell as a message may show it. Nine digits or more could be a personal number, however mistyped."""
    is_long = len(re.findall(r"\d", text)) >= 9
    return quoted(re.sub(r"\d", "#", text) if is_long else text)


def mapped(header: str, meaning: str) -> str:
    """The flag that gives a header or a label its meaning, as a message shows it."""
    return f"--map {shown(f'{header[:40]}={meaning}')}"
