"""The account that travels with a data set: where it came from and what became of each row."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Reading:
    """How a data set was read. ``rows_read`` less the rows in ``dropped`` are the rows used."""

    files: tuple[str, ...] = ()  # base names only
    format: str = "arrays"
    instrument: str = ""
    band: str = ""
    rows_read: int = 0
    dropped: dict[str, int] = field(default_factory=dict)  # reason → rows
    notes: tuple[str, ...] = ()  # what was understood
    warnings: tuple[str, ...] = ()  # what may bias a fit

    @property
    def rows_used(self) -> int:
        return self.rows_read - sum(self.dropped.values())
