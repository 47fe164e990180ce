"""What is known of one parameter: its names, its unit, its default prior and its allowed range."""

import math
from dataclasses import dataclass

from sfxt_infer.model.priors import Prior

DATA_UNIT = "the data's"
FROM_ZERO = (True, False)


@dataclass(frozen=True)
class Parameter:
    words: str
    symbol: str  # LaTeX, for math mode
    unit: str = ""
    default: Prior | None = None  # None if it depends on the data, or if there is none
    allowed: tuple[float, float] = (0.0, math.inf)
    closed: tuple[bool, bool] = (False, False)  # whether each end is itself allowed
    usual: tuple[float, float] = (0.0, math.inf)  # a bare number outside this has probably lost its unit
    example: str = ""
    linear: bool = False  # drawn on a linear axis, and not a logarithmic one
    curved: bool = False  # so far from Gaussian that the mapping of the ridge must walk along it
    shared: bool = True  # by all the data sets of a fit; otherwise each has its own, and it is a nuisance
    in_model_file: bool = True
    reported: bool = True  # otherwise it is only in posterior.nc, and derived quantities speak for it


def auxiliary(words: str, symbol: str, default: Prior | None = None) -> Parameter:
    """Return a parameter that is sampled and saved in posterior.nc, but is in no table."""
    return Parameter(words, symbol, default=default, linear=True, in_model_file=False, reported=False)


def normal(mean: float, sd: float) -> Prior:
    """Return a normal prior that allows negative values."""
    return Prior("normal", mean, sd, -math.inf)
