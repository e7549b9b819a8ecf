"""A doubt that travels with a number: made once, stored, and shown to whoever relies on the number."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Finding:
    """What a reader, a check of the data or a check of a basis found. It informs, and blocks nothing.

    `kind` is a fixed name, such as `gap`, that scripts may rely on. `place` is a file and line, a dataset,
    or ages and years. `message` gives the size of the doubt and the remedy, and repeats neither the sex nor
    the place. A check of the data lists each (age, year) concerned in `cells`, which is not stored.
    """

    kind: str
    message: str
    sex: str | None = None
    place: str = ""
    cells: tuple[tuple[int, int], ...] = field(default=(), compare=False)

    @property
    def ages(self) -> list[int]:
        return sorted({age for age, _ in self.cells})

    @property
    def years(self) -> list[int]:
        return sorted({year for _, year in self.cells})

    @property
    def text(self) -> str:
        """The message behind its sex and place."""
        where = ", ".join(part for part in (self.sex, self.place) if part)
        return f"{where}: {self.message}" if where else self.message

    def __str__(self) -> str:
        return f"Warning ({self.kind}): {self.text}"
