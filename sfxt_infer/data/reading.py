"""The record that travels with a data set: where it came from and what became of each row."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from sfxt_infer.findings import Finding

MERGED = "merged into longer bins"  # the one reason for fewer rows that loses nothing


def warning(code: str, text: str, **values: object) -> Finding:
    """Return a caution about the data. Its text is no template, since it may quote a file, braces and all."""
    return Finding(code, "caution", text.replace("{", "{{").replace("}", "}}"), values)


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
    findings: tuple[Finding, ...] = ()  # what may bias a fit
    conversions: tuple[tuple[float, str], ...] = ()  # each factor that the user gave, if only of 1, with its unit

    @property
    def label(self) -> str:
        return ", ".join(self.files) or "The table"

    @property
    def prefix(self) -> str:
        """The start of an error message, which names the files if there are any."""
        return f"{self.label}: " if self.files else ""

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(finding.text for finding in self.findings)

    @property
    def rows_used(self) -> int:
        return self.rows_read - sum(self.dropped.values())

    def amended(
        self, dropped: Mapping[str, int] | None = None, notes: Iterable[str] = (), findings: Iterable[Finding] = ()
    ) -> "Reading":
        """Return a copy with more dropped rows, notes and findings. Nothing is said twice."""
        return replace(
            self,
            dropped=dict(Counter(self.dropped) + Counter(dropped)),
            notes=tuple(dict.fromkeys([*self.notes, *notes])),
            findings=tuple({finding.text: finding for finding in (*self.findings, *findings)}.values()),
        )
