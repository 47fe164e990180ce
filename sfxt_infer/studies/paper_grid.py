"""The paper's own fit: χ² on a grid of ρ and σ, with the scale minimised at each node."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import elementwise

from sfxt_infer.aliases import Fields
from sfxt_infer.api import Toml, of_one_set, state_problem
from sfxt_infer.data.histogram import Histogram
from sfxt_infer.data.statistics.display import display_edges, shown_values
from sfxt_infer.data.statistics.extent import extent
from sfxt_infer.errors import InputError
from sfxt_infer.inference.screening import screen
from sfxt_infer.likelihood.families import SHOT_NOISE
from sfxt_infer.likelihood.laws import Laws, probability_between
from sfxt_infer.model.conversion import accretion_rate_per_unit, missing_for_luminosity
from sfxt_infer.result import Result
from sfxt_infer.theory.lognormal import LogNormalClumps

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# These hold the paper's three best fits: (8, 4), (10, 5) and (40, 8).
RHO = (0.5, 1, 2, 3, 4, 5, 6, 8, 10, 15, 20, 30, 40, 60, 100)
SIGMA = (0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8, 9, 10)


def _scan(data: Histogram, rho: Sequence[float], sigma: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """The least χ² and the scale that gives it, each of shape (ρ, σ).

    χ² = N Σ (P_obs − P_cal)²/P_cal over the histogram's own bins, with both sets of fractions summing to 1.
    """
    shape = dict(zip(("rho", "sigma"), (axis.ravel() for axis in np.meshgrid(rho, sigma, indexing="ij")), strict=True))
    edges, index = np.unique([data.low, data.high], return_inverse=True)
    finite, observed = (edges > 0) & np.isfinite(edges), data.counts / data.counts.sum()

    def log_chi2(log_scale: np.ndarray, node: np.ndarray) -> np.ndarray:
        values = {name: axis[node.astype(int).ravel()] for name, axis in shape.items()} | {
            "log_scale": log_scale.ravel()
        }
        laws = Laws(SHOT_NOISE["lognormal"], {name: np.repeat(each, finite.sum()) for name, each in values.items()})
        logit = np.tile(np.where(edges > 0, np.inf, -np.inf), (log_scale.size, 1))
        logit[:, finite] = laws.logit(np.tile(edges[finite], log_scale.size)).reshape(log_scale.size, -1)
        low, high = np.moveaxis(logit[:, index.reshape(2, -1)], 1, 0)
        expected = np.maximum(probability_between(low, high), 1e-200)
        expected /= expected.sum(1, keepdims=True)
        return np.log1p(data.counts.sum() * np.sum((observed - expected) ** 2 / expected, 1)).reshape(log_scale.shape)

    nodes = np.arange(shape["rho"].size)
    typical = np.asarray(LogNormalClumps(shape["sigma"]).log_typical(shape["rho"] + 1))
    trials = np.log(extent(data).centre) - typical + np.array([-12, -7, -4, -2, -1, -0.4, 0, 0.4, 1, 2, 4, 7])[:, None]
    coarse = log_chi2(trials, np.broadcast_to(nodes, trials.shape))
    best = coarse.argmin(0)
    middle = np.clip(best, 1, len(trials) - 2)
    bracket = tuple(trials[middle + step, nodes] for step in (-1, 0, 1))
    found = elementwise.find_minimum(log_chi2, bracket, args=(nodes,), tolerances={"xatol": 1e-5, "xrtol": 0.0})
    # Where χ² still falls at the end of the trials there is no bracket, and that end is kept.
    log_scale = np.where(found.success, found.x, trials[best, nodes])
    chi2 = np.expm1(np.where(found.success, found.f_x, coarse[best, nodes]))
    return chi2.reshape(len(rho), -1), np.exp(log_scale).reshape(len(rho), -1)


def grid(
    data: object, *, rho: Sequence[float] = RHO, sigma: Sequence[float] = SIGMA, source: Toml | None = None
) -> Fields:
    """Find the least χ² on a grid of ``rho`` and ``sigma``, as the paper does: no barrier, and no error bars.

    Parameters
    ----------
    data, source
        As for ``fit``. A light curve is binned as it stands.
    rho, sigma
        The grid's axes: ρ from 0.01 to 1e4, and σ from 0.25 to 12.

    Returns
    -------
    dict
        The best node's ``rho``, ``sigma``, ``scale`` (in ``unit``), ``m0_over_tau`` (g/s) and ``chi2``.
        ``grid`` has the axes and every χ².

    Examples
    --------
    >>> sx.grid("data/synthetic_igr_j17544.csv", rho=[4, 8, 16], sigma=[2, 4, 8])["sigma"]
    4.0
    """
    rho, sigma = sorted(set(map(float, rho))), sorted(set(map(float, sigma)))
    if not (rho and sigma and 0.01 <= rho[0] <= rho[-1] <= 1e4 and 0.25 <= sigma[0] <= sigma[-1] <= 12):
        raise InputError("The grid needs values of rho from 0.01 to 1e4, and of sigma from 0.25 to 12.")
    problem = state_problem(data, source=source)
    screen(data := of_one_set(problem, "grid").data)
    warnings = []
    if not isinstance(data, Histogram):
        edges = display_edges(data)
        data = Histogram(edges, np.histogram(shown_values(data), edges)[0], unit=data.unit)
        warnings.append("The light curve was binned as it stands, with its noise and correlation ignored.")

    chi2, scale = _scan(data, rho, sigma)
    row, column = np.unravel_index(chi2.argmin(), chi2.shape)
    for name, at, axis in (("rho", row, rho), ("sigma", column, sigma)):
        if len(axis) > 1 and at in (0, len(axis) - 1):
            warnings.append(f"The best {name} is at the edge of the grid. Extend it with --{name}.")
    rate = accretion_rate_per_unit(data.unit, {k: prior.centre for k, prior in problem.source.with_defaults().items()})
    if rate is None:
        warnings.append(missing_for_luminosity(data.unit, problem.source))
    return {
        "rho": rho[row],
        "sigma": sigma[column],
        "scale": float(scale[row, column]),
        "unit": data.unit,
        "m0_over_tau": None if rate is None else float(scale[row, column] * rate),
        "chi2": float(chi2[row, column]),
        "bins": data.counts.size,
        "warnings": warnings,
        "grid": {"rho": rho, "sigma": sigma, "chi2": chi2.tolist()},
    }


def draw_grid(best: Fields, result: Result, ax: "Axes") -> None:
    """The nodes, marked by their excess χ², over the posterior's 50% and 90% regions."""
    from sfxt_infer.report.figures.corner import draw_region
    from sfxt_infer.report.style import ACCENT, BAND, INK

    draw_region(ax, *(np.ravel(result.idata["posterior"][name]) for name in ("rho", "sigma")))
    rho, sigma = np.meshgrid(best["grid"]["rho"], best["grid"]["sigma"], indexing="ij")
    close = np.array(best["grid"]["chi2"]) < best["chi2"] + 4.61
    ax.fill([], [], color=BAND, label="Posterior, 50% and 90%")
    ax.plot(rho[~close], sigma[~close], ".", color="0.55", markersize=1.5, label="Grid")
    ax.plot(rho[close], sigma[close], "o", color=INK, fillstyle="none", markersize=4, label=r"$\Delta\chi^2 < 4.6$")
    ax.plot(best["rho"], best["sigma"], "*", color=ACCENT, markersize=9, label=r"Least $\chi^2$")
    ax.set(xscale="log", xlabel=r"$\rho$", ylabel=r"$\sigma$")
    ax.legend(ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))
