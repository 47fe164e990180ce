"""A list of flares, from paths drawn given the data.

A flare is a rise, within a few neighbouring bins, that exceeds the steady drizzle of small clumps by three times the
noise of one row at that level. Its probability is the share of the paths that have one there. A path knows the tail
that the flare stands on.
"""

from typing import NamedTuple

import numpy as np
import xarray

from sfxt_infer.findings import Check
from sfxt_infer.likelihood.timing.schedule import Schedule
from sfxt_infer.model.components.rise import peak_share

_SIGNIFICANCE, _LEAST_PROBABILITY, _COMPLETE = 3.0, 0.2, 0.9
_FEWEST_WAITS = 10
# The mean wait between the flares that are tested is at least this many of their windows.
_ROOM = 6


class Arrivals(NamedTuple):
    """Levels are in the data's unit."""

    schedule: Schedule
    rise: np.ndarray  # by path and bin: the summed peaks of the clumps that arrive in it, or in the gap before it
    noise: np.ndarray  # by bin: of one row, at the level before them
    tau: np.ndarray  # by path
    grams: np.ndarray | None  # by path: g/s for one unit of the data
    rise_over_tau: np.ndarray | float = 0.0  # by path

    @property
    def watched(self) -> np.ndarray:
        """Bins whose gap is so short that a flare in it would be seen before it had faded."""
        return self.schedule.gap < np.median(self.tau) / 2

    @property
    def span(self) -> np.ndarray:
        """The watched time that ends with each bin, in s."""
        return (self.schedule.gap + self.schedule.length) * self.watched


def _windows(arrivals: Arrivals) -> list[tuple[slice, float]]:
    """Each flare's bins and threshold. The strongest rise takes its neighbours first."""
    rise, free, found = arrivals.rise, arrivals.watched, []
    if not free.any():
        return []
    strength = np.mean(rise * (rise > _SIGNIFICANCE * arrivals.noise / 2), 0)
    drizzle = np.median(rise[:, free] / np.maximum(arrivals.span[free], 1e-300)) * arrivals.span
    # A slow rise blurs the time of arrival.
    reach = 1 + int(np.median(arrivals.rise_over_tau * arrivals.tau) / np.median(arrivals.span[free]) / 2)
    for step in np.argsort(-strength)[: np.count_nonzero(strength)]:
        if not free[step]:
            continue
        first = last = step
        while first > max(step - reach, 0) and free[first - 1]:
            first -= 1
        while last < min(step + reach, free.size - 1) and free[last + 1]:
            last += 1
        window = slice(first, last + 1)
        threshold = _SIGNIFICANCE * arrivals.noise[first] + drizzle[window].sum()
        if np.mean(rise[:, window].sum(1) > threshold) >= _LEAST_PROBABILITY:
            free[window] = False
            found.append((window, float(threshold)))
    return sorted(found)


def _completeness(arrivals: Arrivals, listed: np.ndarray) -> float:
    """The peak above which nine flares in ten, of those in the paths, fall in the ``listed`` bins."""
    path, step = np.nonzero((arrivals.rise > 0) & arrivals.watched)
    order = np.argsort(-arrivals.rise[path, step])
    surplus = np.cumsum(listed[step[order]] - _COMPLETE)
    return float(arrivals.rise[path, step][order[np.argmax(surplus)]]) if order.size else np.nan


def list_flares(arrivals: Arrivals, unit: str, rng: np.random.Generator) -> xarray.Dataset:
    """Medians and 90% intervals are over the paths that have the flare."""
    stop, length = arrivals.schedule.stop, arrivals.span
    middle, lasting = stop - length / 2, arrivals.tau / peak_share(arrivals.rise_over_tau)
    factors = {"peak": np.ones(len(arrivals.tau)), "fluence": lasting}
    factors |= {} if arrivals.grams is None else {"mass": lasting * arrivals.grams}
    ranged = [name + end for name in ("time", *factors) for end in ("", "_q05", "_q95")]
    names, rows, listed = ["probability", *ranged, "start", "stop", "threshold"], [], np.zeros(middle.size, bool)
    for window, threshold in _windows(arrivals):
        rise = arrivals.rise[:, window]
        real = rise.sum(1) > threshold
        main = window.start + rise.argmax(1)
        time = middle[main] + length[main] * rng.uniform(-0.5, 0.5, main.size)
        samples = [time, *(rise.sum(1) * factor for factor in factors.values())]
        quantiles = np.quantile(np.array(samples)[:, real], [0.5, 0.05, 0.95], axis=1).T.ravel()
        ends = (middle - length / 2)[window][0], (middle + length / 2)[window][-1]
        rows.append([real.mean(), *quantiles, *ends, threshold])
        listed[window] = real.mean() > 0.5
    units = {"time": "s", "start": "s", "stop": "s", "peak": unit, "threshold": unit, "mass": "g"}
    units["fluence"] = f"({unit}) s" if unit else "s"
    columns = zip(names, np.reshape(rows, (-1, len(names))).T, strict=True)
    return xarray.Dataset(
        {name: ("flare", values, {"units": units.get(name.partition("_")[0], "")}) for name, values in columns},
        attrs={"complete_above": _completeness(arrivals, listed), "watched_s": float(length.sum())},
    )


def waiting_check(arrivals: Arrivals, flares: xarray.Dataset, rng: np.random.Generator) -> dict[str, Check]:
    """Poisson arrivals have exponential waits, counted in watched time, whose spread equals their mean."""
    peaks = np.where(flares["probability"] > 0.5, flares["peak"], 0.0)
    # Each flare takes up a few bins, so a list that nearly fills them looks regular. Only the brightest are used.
    most = int(np.median(flares["stop"] - flares["start"]) ** -1 * arrivals.span.sum() / _ROOM) if peaks.size else 0
    brightest = np.sort(np.argsort(-peaks)[: min(most, np.sum(peaks >= max(flares.attrs["complete_above"], 1e-300)))])
    sure = flares.isel(flare=brightest)
    ends, watched = arrivals.schedule.stop, np.cumsum(arrivals.span)
    # Within a flare's own window, a second one would have been counted as part of it.
    waits = np.interp(sure["time"].values[1:], ends, watched) - np.interp(sure["stop"].values[:-1], ends, watched)
    if waits.size < _FEWEST_WAITS:
        return {}
    expected = rng.exponential(size=(2000, min(waits.size, 1000)))
    waits = np.maximum(waits[: expected.shape[1]], 0.0)
    spread, spreads = waits.std() / waits.mean(), expected.std(1) / expected.mean(1)
    check = Check(
        "waiting times of flares",
        2 * float(min(np.mean(spreads >= spread), np.mean(spreads <= spread))),
        f"The {waits.size} waits between bright flares have a spread of {spread:.2f} of their mean (1 is expected), so "
        f"the flares come {'in clusters' if spread > 1 else 'at regular times'}, and not at random.",
    )
    return {"waiting_times": check}
