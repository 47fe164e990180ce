"""The distribution of levels in the data and in the model: the samples in each bin, and the time above each level."""

import numpy as np
from matplotlib.axes import Axes

from sfxt_infer.data.light_curve import LightCurve
from sfxt_infer.data.statistics.display import drawn_edges
from sfxt_infer.report.style import ACCENT, BAND, INK, MODEL, level_axis, log_axes
from sfxt_infer.results.saved_fit import SavedFit

CUMULATIVE_CAPTION = (
    "The cumulative distribution. The model has the data's own noise and selection. Each point counts all the "
    "brighter ones, so neighbours stray together."
)


def _mark_barrier(fit: SavedFit, ax: Axes, bottom: float, top: float) -> None:
    barrier = fit.record["parameters"].get("barrier")
    if barrier and not barrier["limit"]:
        ax.axvline(barrier["q50"], bottom, top, color=ACCENT, linestyle="--", linewidth=0.9, label="Barrier")


def draw_fit(fit: SavedFit, ax: Axes) -> Axes:
    observed = fit.tree["observed_data"]["counts"]
    low, high, counts = observed["low"].to_numpy(), observed["high"].to_numpy(), observed.to_numpy()
    replicated = fit.tree["posterior_predictive"]["counts"].to_numpy()[0]
    left, right = drawn_edges(low, high)
    floor = 0.3

    # A break after each bin that does not touch the next keeps unobserved gaps blank.
    x = np.column_stack([left, right, right]).ravel()
    joined = np.append(np.isclose(right[:-1], left[1:], rtol=1e-6, atol=0), False)

    def steps(values: np.ndarray) -> np.ndarray:
        return np.column_stack([values, values, np.where(joined, values, np.nan)]).ravel()

    q05, q95 = np.maximum(np.quantile(replicated, [0.05, 0.95], 0), floor / 2)
    ax.fill_between(x, steps(q05), steps(q95), color=BAND, linewidth=0, label="90% predicted")
    ax.plot(x, steps(np.maximum(replicated.mean(0), floor / 2)), color=MODEL, linewidth=1, label="Model")
    middle, closed = np.sqrt(left) * np.sqrt(right), (low > 0) & np.isfinite(high)
    shown, filled = np.maximum(counts, 1.15 * floor), closed & (counts > 0)
    ax.plot(middle[filled], shown[filled], "o", color=INK, markersize=3, label="Data")
    for at, marker, label in [
        ((low == 0) & (counts > 0), "<", "All fainter"),
        (np.isinf(high) & (counts > 0), ">", "All brighter"),
        (counts == 0, "v", "Empty bin"),
    ]:
        if at.any():
            ax.plot(middle[at], shown[at], marker, color=INK, markersize=4, mfc="white", mew=0.7, label=label)
    _mark_barrier(fit, ax, 0, 0.8)
    top = max(counts.max(), q95.max())
    log_axes(ax, (left[0], right[-1]), (floor, top * (top / floor) ** 0.35))
    ax.set_ylabel("Samples in bin")
    level_axis(fit, ax)
    ax.legend(ncols=3, loc="upper right", columnspacing=1, handlelength=1.4, handletextpad=0.5)
    return ax


def shares_above(counts: np.ndarray) -> np.ndarray:
    """Return the share of the samples that lie above the lower edge of each bin."""
    above = np.cumsum(counts[..., ::-1], -1)[..., ::-1]
    return above / np.maximum(above[..., :1], 1e-300)


def draw_cumulative(fit: SavedFit, ax: Axes) -> Axes:
    observed, data = fit.tree["observed_data"]["counts"], fit.data
    closed = observed["low"].to_numpy() > 0
    edges, seen = observed["low"].to_numpy()[closed], shares_above(observed.to_numpy())[closed]
    replicated = shares_above(fit.tree["posterior_predictive"]["counts"].to_numpy()[0])[:, closed]
    floor = 0.4 * min(1 / float(observed.sum()), seen[seen > 0].min())
    low, high = np.maximum(np.quantile(replicated, [0.05, 0.95], 0), floor / 1e3)

    ax.fill_between(edges, low, high, color=BAND, linewidth=0, label="90% predicted")
    ax.plot(edges, np.maximum(replicated.mean(0), floor / 1e3), color=MODEL, linewidth=1, label="Model")
    ax.plot(edges[seen > 0], seen[seen > 0], "o", color=INK, markersize=3, label="Data")
    _mark_barrier(fit, ax, 0.42, 1)
    margin = max(edges[-1] / edges[0], 2) ** 0.03
    log_axes(ax, (edges[0] / margin, edges[-1] * margin), (floor, 1.5))
    complete = data.threshold is None if isinstance(data, LightCurve) else not closed.all()
    ax.set_ylabel(f"Fraction of {'time' if complete else 'detections'} above")
    level_axis(fit, ax)
    ax.legend(loc="lower left")
    return ax
