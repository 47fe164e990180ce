"""Cut a light curve's time axis into steps. Each is a bin, with any gap that comes before it."""

from typing import NamedTuple

import numpy as np

from sfxt_infer.data.light_curve import LightCurve

# Nothing is remembered across a gap of this many seconds. The first bin has one before it.
LONGEST_GAP = 1e12
_PHASES = 10


class Schedule(NamedTuple):
    """The bins in time order. Times are in s on the curve's clock."""

    stop: np.ndarray
    length: np.ndarray
    gap: np.ndarray  # before each
    bin_of_row: np.ndarray


def make_schedule(curve: LightCurve) -> Schedule:
    """Rows at one time share a bin. Bins that overlap are cut back until they touch."""
    # A short exposure lies somewhere within its bin, and averages the source over little more than itself.
    window = np.where(np.isnan(curve.width), 0.0, np.fmin(curve.width, 2 * curve.exposure))
    time, bin_of_row = np.unique(curve.time, return_inverse=True)
    half = np.bincount(bin_of_row, window) / np.bincount(bin_of_row) / 2
    start, stop = time - half, time + half
    # A sliver of a gap (rounded times, read-out) is closed by its neighbours.
    touch = start[1:] - stop[:-1] < 0.2 * np.minimum(half[1:], half[:-1])
    meeting = np.clip((start[1:] + stop[:-1]) / 2, time[:-1], time[1:])
    start[1:], stop[:-1] = np.where(touch, meeting, start[1:]), np.where(touch, meeting, stop[:-1])
    return Schedule(stop, stop - start, np.append(LONGEST_GAP, start[1:] - stop[:-1]), bin_of_row)


def classify(gap: np.ndarray, length: np.ndarray, phase: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Sort steps into at most ``most`` kinds. Return the mean gap and length of each kind, and each step's kind.

    Steps of one kind are also in one part of the orbit, so that they can share a rate of clumps.
    """
    logs, tolerance = np.log(np.column_stack([gap + length, length]) + 1e-9), 0.02
    while True:
        keys = np.column_stack([np.round(logs / tolerance), np.floor(_PHASES * phase)])
        kind = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        if kind.max() < most:
            return np.array([np.bincount(kind, each) / np.bincount(kind) for each in (gap, length)]), kind
        tolerance *= 1.2
