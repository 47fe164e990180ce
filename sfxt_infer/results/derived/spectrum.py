"""The clump spectrum: how often clumps of each size arrive.

The law's exponent is linear in the rate of clumps at each mass. So the data measure that rate across their own
range, and ρ and the scale only say how it is continued outside.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sfxt_infer.likelihood.families import SHOT_NOISE, free_clumps, shape_names
from sfxt_infer.model.components.base import Values
from sfxt_infer.model.model import CLUMP_LAWS
from sfxt_infer.theory.free_form import FreeClumps

_PEAKS, _BLOCK = 61, 256
# Fewer than this leave a rate uncertain by over a factor of five.
_FEWEST_CLUMPS = 4
# The spectrum is given this far beyond the measured range.
_REACH = 30.0


class Spectrum(NamedTuple):
    peak: np.ndarray  # ascending, in the data's unit
    per_tau: np.ndarray  # (draws, peaks): the clumps above each peak in one decay time
    measured: tuple[float, float]


def clump_slope(clumps: str, parameters: Values) -> np.ndarray:
    """ζ for clumps whose peak is the law's median. ``parameters`` has the shape, ``scale`` and ``median``."""
    if "spectrum_start" in parameters:
        return free_clumps(parameters).slope(np.log(np.asarray(parameters["median"] / parameters["scale"])))
    return np.asarray(CLUMP_LAWS[clumps].slope(parameters, np.asarray(parameters["median"] / parameters["scale"])))


def _of_free_laws(
    method: Callable[[FreeClumps, np.ndarray], np.ndarray], parameters: Values, peaks: np.ndarray
) -> np.ndarray:
    """(draws, peaks) of a function of ln Y, a few hundred draws at a time."""
    names, parts = [*shape_names(SHOT_NOISE["lognormal"], parameters), "scale"], []
    for start in range(0, np.size(parameters["scale"]), _BLOCK):
        some = {name: np.ravel(parameters[name])[start : start + _BLOCK] for name in names}
        parts.append(method(free_clumps(some), np.log(peaks[:, None] / some["scale"])).T)
    return np.vstack(parts)


def slopes(parameters: Values, peaks: np.ndarray) -> np.ndarray:
    """Return (draws, peaks) of the slope ζ of a free spectrum."""
    return _of_free_laws(FreeClumps.slope, parameters, peaks)


def clumps_above(clumps: str, parameters: Values, peaks: np.ndarray) -> np.ndarray:
    """Return (draws, peaks) of the clumps above each peak in one decay time, ρ Prob(scale·Y > peak)."""
    if "spectrum_start" in parameters:
        return np.ravel(parameters["rho"])[:, None] * _of_free_laws(FreeClumps.share_above, parameters, peaks)
    family = SHOT_NOISE[clumps]
    draws = {name: np.reshape(parameters[name], (-1, 1)) for name in (*family.defaults, "scale")}
    return draws["rho"] * family.clumps(draws).share_above(np.log(peaks / draws["scale"]))


def clump_spectrum(
    clumps: str, parameters: Values, observed: tuple[float, float], pedestal: float, samples: float
) -> Spectrum:
    """Return the spectrum and its measured range.

    ``observed`` is the data's range of levels, ``pedestal`` is the law's 1% level, and ``samples`` is the number of
    independent ones.

    A clump is measured if it lifts the pedestal to a level that the data can see, and by a tenth of the way to the
    median: fainter ones only add up to the pedestal. At the other end, a few must be expected in the data.
    """
    median = float(np.median(parameters["median"]))
    low = max(observed[0] - pedestal, (median - pedestal) / 10)
    typical = {
        name: np.ravel(draws)[:: max(1, np.size(parameters["rho"]) // 200)] for name, draws in parameters.items()
    }
    trial = np.geomspace(low, max(observed[1], low), 200)
    expected = samples * np.median(clumps_above(clumps, typical, trial), 0)
    high = float(np.max(trial, where=expected >= _FEWEST_CLUMPS, initial=low))
    peak = np.geomspace(min(low, median) / _REACH, max(high, median) * _REACH, _PEAKS)
    return Spectrum(peak, clumps_above(clumps, parameters, peak), (low, high))
