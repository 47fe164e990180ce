"""Rows so far above the rest that they, and not the source, set the fit."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from sfxt_infer.data.light_curve import LightCurve, Noise
from sfxt_infer.data.statistics.noise import noise_level
from sfxt_infer.findings import Finding, alert
from sfxt_infer.likelihood.laws import Laws

IMPOSSIBLE = 1e-8
# The fit widens the law to reach an outlier. So rows beyond a wide gap are named at a far milder improbability.
_GAP, _UNLIKELY, _MOST_ROWS = 100.0, 0.01, 5


def outlying_rows(curve: LightCurve, laws: Laws) -> Iterator[Finding]:
    """Alert if the brightest few rows cannot belong to the law, even at the least level that their noise allows."""
    least = np.where(curve.noise == Noise.LIMIT, 0.0, np.maximum(curve.value - 3 * noise_level(curve), 0.0))
    order = np.argsort(-least)[: _MOST_ROWS + 1]
    for count, row in enumerate(order[:-1], 1):
        others = np.delete(curve.value, order[:count]).max()
        apart = least[row] > _GAP * others > 0
        if not (apart or (count == 1 and least[row] > 0)):
            continue
        share = float(np.median(laws.sf(least[row])))
        # The chance of no row within the gap is what marks a group, since a law that reaches it must cross the gap.
        between = float(np.median(laws.sf(others))) - share if apart else 0.0
        p_value = special.gammainc(count, share * len(curve)) * np.exp(-between * len(curve))
        if share < IMPOSSIBLE or (apart and p_value < _UNLIKELY):
            yield alert(
                "outlier",
                ("The value {value:.3g}" if count == 1 else "The {rows} values from {value:.3g} up")
                + (", at {time_s:.10g} s," if np.isfinite(curve.time[row]) else "")
                + " cannot belong with the rest, which reach {next_value:.3g}: "
                + ("that one point is" if count == 1 else "those points are")
                + " driving the fit. Check the file, and fit again without.",
                value=float(curve.value[row]),
                rows=count,
                next_value=float(others),
                **({"time_s": float(curve.time[row])} if np.isfinite(curve.time[row]) else {}),
            )
            return
