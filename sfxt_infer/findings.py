"""What a check has found, as data. Programs read its code and values; only people read its text."""

import string
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, NamedTuple

if TYPE_CHECKING:
    from xarray import Dataset

# An alert says not to quote the numbers, a caution qualifies them, and a note only informs.
Level = Literal["alert", "caution", "note"]
# Which side of a quantity the data bound, if they bound only one.
Limit = Literal["upper", "lower"]


class _Formatter(string.Formatter):
    def format_field(self, value: float, spec: str) -> str:
        """A rounded number of an everyday size is written out: 2000, and not 2e+03."""
        text = format(value, spec)
        return f"{float(text):.0f}" if spec.endswith("g") and "e+" in text and abs(value) < 1e6 else text


@dataclass(frozen=True)
class Finding:
    """``wording`` is a template over ``values``, which are plain numbers and text. Users' text goes in ``values``."""

    code: str
    level: Level
    wording: str
    values: Mapping[str, object] = field(default_factory=dict)

    @property
    def text(self) -> str:
        return _Formatter().format(self.wording, **self.values)

    def of_set(self, number: int) -> "Finding":
        """Return the finding with the number of its data set in front, as a joint fit reports it."""
        values = {**self.values, "data_set": number}
        return Finding(self.code, self.level, "Data set {data_set}: " + self.wording, values)


def alert(code: str, wording: str, **values: object) -> Finding:
    return Finding(code, "alert", wording, values)


def caution(code: str, wording: str, *, grave: bool = False, **values: object) -> Finding:
    """Return a caution, or an alert if it is ``grave``."""
    return Finding(code, "alert" if grave else "caution", wording, values)


class Check(NamedTuple):
    """A test of whether data like these could have come from the fitted model."""

    title: str
    p_value: float
    failure: str  # what it means if it fails

    @property
    def passed(self) -> bool:
        # With up to five tails tested, a sound model fails some check less than one time in ten.
        return bool(self.p_value >= 0.01)


@dataclass(frozen=True)
class Diagnosis:
    """What a finished fit has to say of one data set, beyond the checks that every kind has."""

    method: str  # for the methods paragraph
    findings: list[Finding] = field(default_factory=list)
    checks: dict[str, Check] = field(default_factory=dict)
    limits: dict[str, Limit] = field(default_factory=dict)  # parameters that these data cannot bound on one side
    groups: dict[str, "Dataset"] = field(default_factory=dict)  # for posterior.nc
    exposure_averaged: bool = False
    n_eff: float | None = None  # if the rows' own correlation is not the measure of it
