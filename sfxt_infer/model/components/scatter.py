"""Extra scatter: each row's level is multiplied by an independent factor, with mean 1 and this standard deviation.

It has no flag. Every timing fit has it, and its filter (``likelihood/timing/noise.py``) takes it as part of the noise.
"""

from collections.abc import Mapping

import numpy as np

from sfxt_infer.model.parameter import FROM_ZERO, Parameter
from sfxt_infer.model.priors import Prior

_DEFAULT = Prior("loguniform", 0.01, 1.0)
# It is curved because it is often only bounded, and bends τ.
PARAMETER = Parameter(
    "extra white scatter", r"f_{\rm scatter}", "", _DEFAULT, closed=FROM_ZERO, linear=True, curved=True, shared=False
)


def priors(given: Mapping[str, Prior], precision: float) -> dict[str, Prior]:
    """Return its prior, which by default reaches below ``precision``, the fractional error of the better rows."""
    least = next((each for each in (_DEFAULT.a, 1e-3) if each < precision / 3), 1e-4)
    return {"scatter": given.get("scatter", Prior("loguniform", least, _DEFAULT.b))}


def apply(levels: np.ndarray, scatter: float, rng: np.random.Generator) -> np.ndarray:
    """Return the levels, each times a factor that is drawn from a gamma law."""
    return levels * rng.gamma(scatter**-2, scatter**2, levels.size) if scatter else levels
