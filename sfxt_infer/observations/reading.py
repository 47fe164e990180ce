"""The account that travels with a data set: where it came from and what became of each row."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace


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

    def amended(
        self,
        dropped: Mapping[str, int] | None = None,
        notes: Iterable[str] = (),
        warnings: Iterable[str] = (),
    ) -> "Reading":
        """This account with more dropped rows, notes and warnings. Nothing is said twice."""
        return replace(
            self,
            dropped=dict(Counter(self.dropped) + Counter(dropped)),
            notes=tuple(dict.fromkeys([*self.notes, *notes])),
            warnings=tuple(dict.fromkeys([*self.warnings, *warnings])),
        )
