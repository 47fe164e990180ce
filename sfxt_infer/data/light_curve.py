"""Measurements of one source, a row each, with what is known of their noise."""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from sfxt_infer.aliases import Unchecked
from sfxt_infer.data.reading import Reading
from sfxt_infer.physics.constants import DAY

# Most light curves have none of these, and they may be left out.
OPTIONAL = ("background_scale", "background_mean", "background_variance", "detection_limit")
MEASURED = ("value", "time", "width", "exposure", "error", "counts", "area", "background", *OPTIONAL)
ROW_FIELDS = (*MEASURED, "noise", "limit", "weight")


class Noise(IntEnum):
    """How a row relates to the source's true value x."""

    EXACT = 0  # value = x
    POISSON = 1  # counts ~ Poisson(area·x + the true background)
    GAUSSIAN = 2  # value ~ Normal(x, error)
    # The measurement fell below `detection_limit`. It was of counts if the row has an area, and otherwise had a
    # Gaussian error. Without a detection limit, x < value.
    LIMIT = 3


def _not_given() -> np.ndarray:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class LightCurve:
    """The rows of a light curve that are fitted, in time order. ``read`` and ``simulate`` make one.

    Every array has one entry a row, which is NaN where it is not known.

    Attributes
    ----------
    value, error
        The brightness, net of any known background, and its standard error, in ``unit``.
    time, width, exposure
        The bin's centre, its length from start to end, and the good time within it, in s. Dead time is in ``area``.
    counts, area, background
        Whole counts with the background in them; the counts expected for one ``unit`` of brightness; and the
        background counts as the file gave them.
    noise
        The ``Noise`` code of each row.
    limit
        Whether the file calls the row an upper limit. It is still fitted through its counts, if it has any.
    weight
        The row's weight in the likelihood, with a mean of 1.
    mjd_zero
        The MJD at which ``time`` is 0.
    threshold
        Rows were recorded only where ``value`` reached this.
    daily_means
        Whether each row averages scattered pointings.
    reading
        Where the rows came from, and what became of the others.
    dropped_points
        The time and value of each dropped row that has a time, to be plotted.
    background_scale
        For a background that was measured: the source region's area over the background region's.
    background_mean, background_variance
        The mean and variance of that row's true background counts, given every row's measurement.
    detection_limit
        For an upper limit without counts: the least measurement that would have been a detection, in ``unit``.

    Examples
    --------
    >>> import sfxt_infer as sx
    >>> curve = sx.read({"time": [50, 150], "exposure": [100, 100], "counts": [4, 7]})
    >>> curve.value.tolist(), curve.unit
    ([0.04, 0.07], 'ct/s')
    """

    value: np.ndarray
    time: np.ndarray
    width: np.ndarray
    exposure: np.ndarray
    error: np.ndarray
    counts: np.ndarray
    area: np.ndarray
    background: np.ndarray
    noise: np.ndarray
    limit: np.ndarray
    weight: np.ndarray
    unit: str = "ct/s"
    mjd_zero: float | None = None
    threshold: float | None = None
    daily_means: bool = False
    reading: Reading = field(default_factory=Reading)
    dropped_points: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    background_scale: np.ndarray = field(default_factory=_not_given)
    background_mean: np.ndarray = field(default_factory=_not_given)
    background_variance: np.ndarray = field(default_factory=_not_given)
    detection_limit: np.ndarray = field(default_factory=_not_given)

    def __post_init__(self) -> None:
        for name in OPTIONAL:
            if len(given := getattr(self, name)) != len(self) and np.isnan(given).all():
                object.__setattr__(self, name, np.full(len(self), np.nan))

    def __len__(self) -> int:
        return len(self.value)

    @property
    def has_times(self) -> bool:
        """Whether the time of every row is known."""
        return bool(np.isfinite(self.time).all())

    @property
    def origin(self) -> float:
        """The seconds from MJD 0 to where ``time`` is 0, or 0 if the rows have no dates."""
        return (self.mjd_zero or 0.0) * DAY

    def __repr__(self) -> str:
        return f"LightCurve({len(self)} rows, unit={self.unit!r})"


def from_columns(value: ArrayLike | None = None, **given: Unchecked) -> LightCurve:
    """A light curve from some of its fields, with scalars broadcast and the rows put in time order.

    Where they are absent: area = exposure for counts, value = (counts − background)/area, the true background
    follows from the measured one, and the noise is POISSON with counts, else LIMIT for limits, else GAUSSIAN with an
    error, else EXACT.
    """
    size = np.size(given["counts"] if value is None else value)

    def filled(entry: ArrayLike | None, dtype: type = float) -> np.ndarray:
        return np.array(np.broadcast_to(np.nan if entry is None else entry, size), dtype)

    rows = {name: filled(given.pop(name, None)) for name in MEASURED[1:]}
    counted = np.isfinite(rows["counts"])
    rows["area"] = np.where(counted & np.isnan(rows["area"]), rows["exposure"], rows["area"])
    if value is None:
        value = (rows["counts"] - np.nan_to_num(rows["background"])) / rows["area"]
    if (rows["background_scale"] > 0).any() and np.isnan(rows["background_mean"]).all():
        from sfxt_infer.data.background import true_background  # SciPy's optimisers are slow to import

        measured = (rows[name] for name in ("background", "background_scale", "exposure", "area"))
        rows["background_mean"], rows["background_variance"] = true_background(*measured)
    rows["value"] = filled(value)
    rows["limit"] = filled(given.pop("limit", False), bool)
    rows["weight"] = filled(given.pop("weight", 1.0))
    implied = np.select(
        [counted, rows["limit"], rows["error"] > 0], [Noise.POISSON, Noise.LIMIT, Noise.GAUSSIAN], Noise.EXACT
    )
    rows["noise"] = filled(given.pop("noise", implied), np.int8)
    order = np.argsort(rows["time"], kind="stable")
    given.setdefault("reading", Reading(rows_read=size))
    return LightCurve(**{**given, **{name: array[order] for name, array in rows.items()}})
