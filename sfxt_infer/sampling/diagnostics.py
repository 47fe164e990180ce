"""How well chains have mixed, and every call to ArviZ, whose interface differs between 0.23 (Python 3.11) and 1.x."""

import functools
import importlib
import importlib.metadata
import warnings
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpyro.diagnostics import effective_sample_size, gelman_rubin
from scipy import special, stats

if TYPE_CHECKING:
    from arviz import InferenceData
    from xarray import DataTree

_OLD = importlib.metadata.version("arviz").startswith("0.")
MOST_R_HAT, LEAST_ESS = 1.01, 400


@functools.cache
def load_arviz() -> ModuleType:
    """Return ArviZ's functions of plain arrays. The import takes seconds, so it waits until they are needed."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces its successor on import
        if not _OLD:
            return importlib.import_module("arviz_stats.base").array_stats
        try:
            return importlib.import_module("arviz")
        except FileNotFoundError:  # workers that start together race to record that announcement
            return importlib.import_module("arviz")


class Mixing(NamedTuple):
    r_hat: float
    ess_bulk: float
    ess_tail: float

    @property
    def good(self) -> bool:
        return self.r_hat <= MOST_R_HAT and min(self.ess_bulk, self.ess_tail) >= LEAST_ESS


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    return special.ndtri((stats.rankdata(draws).reshape(draws.shape) - 3 / 8) / (draws.size + 1 / 4))


def _effective_size(halves: np.ndarray) -> float:
    """Chains that alternate can beat independent draws. As in Stan, they count for at most log10(draws) times more."""
    most = halves.size * np.log10(halves.size)
    return float(1 / max(1 / effective_sample_size(halves), 1 / most)) if np.ptp(halves) else float(halves.size)


def mixing(draws: np.ndarray) -> Mixing:
    """Rank-normalised split R-hat and effective sample sizes of a (chain, draw) array (Vehtari et al. 2021).

    NumPyro's estimators are used, since to import ArviZ's would take longer than a histogram's fit.
    """
    if np.ptp(draws) == 0:
        return Mixing(1.0, float(draws.size), float(draws.size))
    half = draws.shape[1] // 2
    halves = np.vstack([draws[:, :half], draws[:, -half:]])
    bulk, folded = _normal_scores(halves), _normal_scores(np.abs(halves - np.median(halves)))
    return Mixing(
        float(np.fmax(gelman_rubin(bulk), gelman_rubin(folded))),
        _effective_size(bulk),
        min(_effective_size(1.0 * (halves <= edge)) for edge in np.quantile(draws, [0.05, 0.95])),
    )


def smoothed_log_weights(log_ratios: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pareto-smoothed, normalised log weights along the last axis, and each row's Pareto k."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        # 1.x takes the log-likelihood, which is minus the log ratio.
        return load_arviz().psislw(log_ratios if _OLD else -log_ratios)


def inference_data(tree: "DataTree") -> "DataTree | InferenceData":
    """An xarray DataTree as the type that the installed ArviZ, and corner, expect."""
    if not _OLD:
        return tree
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about groups of our own
        return load_arviz().InferenceData(
            attrs=tree.attrs, **{name: node.to_dataset() for name, node in tree.children.items()}
        )
