"""The duty cycle and the dynamic range: what the fitted law says of the time spent at each level."""

from collections.abc import Callable

import numpy as np

from sfxt_infer.results.derived.caveats import Caveat, extrapolation

_TINY = np.finfo(float).tiny


def duty_cycle(
    sf: Callable[[np.ndarray], np.ndarray], level: np.ndarray, faintest: float, brightest: float
) -> tuple[np.ndarray, Caveat]:
    """The time above ``level``, and the share of it that is spent outside the observed range."""
    duty, inside_from = (np.asarray(sf(x)) for x in (level, np.maximum(level, faintest)))
    beyond = np.asarray(sf(np.maximum(level, brightest))) if np.isfinite(brightest) else 0.0
    share = 1 - (inside_from - beyond) / np.maximum(duty, _TINY)
    return duty, extrapolation(share, "of this time is spent outside the observed range")


def dynamic_range(
    quantile: Callable[[float], np.ndarray], faintest: float, brightest: float
) -> tuple[np.ndarray, Caveat]:
    """The 99% over the 1% level, and the share of its decades that lie outside the observed range."""
    # At ρ = 0.005 the 1% level underflows, and the ratio must stay finite.
    low, high = (np.log(np.clip(np.asarray(quantile(q)), _TINY, 1 / _TINY)) for q in (0.01, 0.99))
    observed = np.minimum(high, np.log(brightest)) - np.maximum(low, np.log(max(faintest, _TINY)))
    share = 1 - observed / np.maximum(high - low, 1e-12)
    return np.exp(np.minimum(high - low, 690.0)), extrapolation(share, "of its decades were not observed")
