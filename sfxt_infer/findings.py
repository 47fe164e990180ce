"""What a check has found, as data. Programs read its code and values; only people read its text."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

# An alert says not to quote the numbers, a caution qualifies them, and a note only informs.
Level = Literal["alert", "caution", "note"]


@dataclass(frozen=True)
class Finding:
    """``wording`` is a template over ``values``, which are plain numbers and text. Users' text goes in ``values``."""

    code: str
    level: Level
    wording: str
    values: Mapping[str, Any] = field(default_factory=dict)

    @property
    def text(self) -> str:
        return self.wording.format(**self.values)
