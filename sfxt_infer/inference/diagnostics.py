"""The only module that calls ArviZ, whose interface differs between 0.23 (Python 3.11) and 1.x."""

import importlib
import warnings
from typing import Any, NamedTuple

import numpy as np

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces its successor on import
    import arviz

_OLD = arviz.__version__.startswith("0.")
MOST_R_HAT, LEAST_ESS = 1.01, 400


def _array_stats() -> Any:
    """Where ArviZ 1.x keeps its functions of plain arrays."""
    return importlib.import_module("arviz_stats.base").array_stats


class Mixing(NamedTuple):
    r_hat: float
    ess_bulk: float
    ess_tail: float

    @property
    def good(self) -> bool:
        return self.r_hat <= MOST_R_HAT and min(self.ess_bulk, self.ess_tail) >= LEAST_ESS


def mixing(draws: np.ndarray) -> Mixing:
    """Rank-normalised split R-hat and effective sample sizes of a (chain, draw) array."""
    if np.ptp(draws) == 0:
        return Mixing(1.0, float(draws.size), float(draws.size))
    stats = arviz if _OLD else _array_stats()
    return Mixing(
        float(stats.rhat(draws)),
        float(stats.ess(draws, method="bulk")),
        float(stats.ess(draws, method="tail", prob=(0.05, 0.95))),
    )


def smoothed_log_weights(log_ratios: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pareto-smoothed, normalised log weights along the last axis, and each row's Pareto k."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        if _OLD:
            return arviz.psislw(log_ratios)
        # 1.x takes the log-likelihood, which is minus the log ratio.
        return _array_stats().psislw(-log_ratios)


def inference_data(tree: Any) -> Any:
    """An xarray DataTree as the type that the installed ArviZ, and corner, expect."""
    if not _OLD:
        return tree
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about groups of our own
        return arviz.InferenceData(
            attrs=tree.attrs, **{name: node.to_dataset() for name, node in tree.children.items()}
        )
