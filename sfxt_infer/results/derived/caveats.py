"""Derived quantities with their caveats, each carried to every quantity that rests on it."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from sfxt_infer.findings import Finding, Limit, caution
from sfxt_infer.results.derived.labels import UNITS


@dataclass(frozen=True)
class Derived:
    """Draws of each derived quantity, in cgs, with what a reader must know before quoting it."""

    values: dict[str, np.ndarray] = field(default_factory=dict)
    limits: dict[str, Limit] = field(default_factory=dict)
    flags: dict[str, list[str]] = field(default_factory=dict)  # short phrases, for every quantity
    # The posterior median of the share that comes from beyond the observed range.
    extrapolated_share: dict[str, float] = field(default_factory=dict)
    assumed: dict[str, str] = field(default_factory=dict)  # input → the default that it took
    findings: list[Finding] = field(default_factory=list)


@dataclass(frozen=True)
class Caveat:
    """Something that a quantity rests on. It is reported only if a reported quantity does rest on it."""

    flag: str = ""
    finding: Finding | None = None
    assumed: tuple[tuple[str, str], ...] = ()
    share: float | None = None
    limit: Limit | None = None


# A quantity's draws, and what they rest on.
Qualified = tuple[np.ndarray, tuple[Caveat, ...]]


def collect(entries: dict[str, Qualified], general: Iterable[Finding]) -> Derived:
    """Sort ``entries`` into table order and gather their caveats, after the ``general`` findings."""
    derived = Derived(findings=list(general))
    for name in (name for name in UNITS if name in entries):
        draws, caveats = entries[name]
        derived.values[name] = draws
        derived.flags[name] = list(dict.fromkeys(caveat.flag for caveat in caveats if caveat.flag))
        for caveat in caveats:
            derived.assumed.update(caveat.assumed)
            if caveat.share is not None:
                derived.extrapolated_share[name] = caveat.share
            if caveat.limit:
                derived.limits[name] = caveat.limit
            if caveat.finding and caveat.finding not in derived.findings:
                derived.findings.append(caveat.finding)
    return derived


def extrapolation(shares: np.ndarray, of_what: str, warning: str = "") -> Caveat:
    """The median of ``shares``, flagged if over a half. ``of_what`` and ``warning`` follow the figure."""
    share = float(np.median(np.clip(shares, 0.0, 1.0)))
    if share <= 0.5:
        return Caveat(share=share)
    percent = "over 99.9%" if share > 0.999 else f"{share:.1%}" if share > 0.99 else f"{share:.0%}"
    finding = caution("extrapolated", f"{percent.capitalize()} {of_what}, {warning}", share=share) if warning else None
    return Caveat(f"extrapolated: {percent} {of_what}", finding, share=share)
