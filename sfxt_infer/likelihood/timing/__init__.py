"""The likelihood of a light curve in time order, by a hidden-Markov filter. See docs/timing.md."""

from sfxt_infer.likelihood.timing.data import TimingData, prepare
from sfxt_infer.likelihood.timing.filter import log_likelihood
from sfxt_infer.likelihood.timing.smoother import Smoothed, rate_quantiles, smooth

__all__ = ["Smoothed", "TimingData", "log_likelihood", "prepare", "rate_quantiles", "smooth"]
