"""The manual's pages, read as fenced blocks and the text between them."""

import re
import shlex
from dataclasses import dataclass
from pathlib import Path
from textwrap import dedent

ROOT = Path(__file__).parents[2]
_FENCE = re.compile(r"^ *```(.*)\n((?:.*\n)*?) *```$", re.MULTILINE)


@dataclass(frozen=True)
class Block:
    """A fenced block. Its first line is the language, then any marks, such as skip or title="a.csv"."""

    place: str
    language: str
    marks: tuple[str, ...]
    text: str

    @property
    def title(self):
        return next((mark.removeprefix("title=") for mark in self.marks if mark.startswith("title=")), None)

    @property
    def lines(self):
        """The lines that are not blank, with those that end in a backslash joined to the next."""
        return [line.strip() for line in self.text.replace("\\\n", " ").splitlines() if line.strip()]


@dataclass(frozen=True)
class Page:
    path: Path
    text: str

    @classmethod
    def read(cls, path):
        return cls(path, path.read_text(encoding="utf-8"))

    def __str__(self):
        return self.path.name

    @property
    def blocks(self):
        found = []
        for fence in _FENCE.finditer(self.text):
            language, *marks = shlex.split(fence[1]) or [""]
            line = self.text.count("\n", 0, fence.start()) + 1
            found.append(Block(f"{self}, line {line}", language, tuple(marks), dedent(fence[2])))
        return found

    @property
    def prose(self):
        return _FENCE.sub("", self.text)

    @property
    def links(self):
        return re.findall(r"\]\(([^)\s]+)[^)]*\)", re.sub(r"`[^`]*`", "", self.prose))

    @property
    def anchors(self):
        return set(map(_anchor, re.findall(r"^#+ (.+)$", self.prose, re.MULTILINE)))

    def section(self, anchor):
        (text,) = (part for part in self.text.split("\n## ")[1:] if _anchor(part.splitlines()[0]) == anchor)
        return Page(self.path, text)

    @property
    def set_up(self):
        """The sections of examples.md that this page sends its reader to."""
        anchors = [link.partition("examples.md#")[2] for link in self.links]
        return [EXAMPLES.section(anchor) for anchor in dict.fromkeys(anchors) if anchor]


def _anchor(heading):
    """As GitHub names a heading in a link."""
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


EXAMPLES = Page.read(ROOT / "docs/examples.md")
PAGES = [
    Page.read(path)
    for path in (ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md")))
]
