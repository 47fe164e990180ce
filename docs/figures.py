"""Draws the manual's figures, which are all of synthetic data.

python docs/figures.py FOLDER

FOLDER holds the fit that docs/swift.md makes.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import sfxt_infer as sx
from sfxt_infer.report.style import ACCENT, BAND, INK, MODEL, label_factors

HERE, DAY = Path(__file__).parent, 86400.0
plt.rcParams.update({"font.size": 9, "axes.spines.top": False, "axes.spines.right": False, "savefig.dpi": 150})


def flares(ax: plt.Axes, rho: float, sigma: float, tau: float, title: str) -> tuple[np.ndarray, np.ndarray]:
    """Draw 20 ks of shot noise, and return the times and the peaks of its clumps. Times are in ks."""
    rng, time = np.random.default_rng(12), np.linspace(0, 20, 4000)
    arrivals = np.cumsum(rng.exponential(tau / rho, 1000)) - 5 * tau
    peaks = np.exp(sigma * rng.normal(size=arrivals.size))
    age = time[:, None] - arrivals
    ax.plot(time, (np.exp(-np.abs(age) / tau) * (age > 0)) @ peaks, color=MODEL, linewidth=0.9)
    ax.set(xlim=(0, 20), yticks=[], xlabel="Time (ks)")
    ax.set_ylim(bottom=0)
    ax.set_title(title, loc="left", fontsize=9)
    return arrivals, peaks


def parameters() -> None:
    figure, axes = plt.subplot_mosaic("AAA;BCD", figsize=(7.5, 4), layout="constrained", height_ratios=[3, 2])
    arrivals, peaks = flares(ax := axes["A"], 0.6, 0.5, 1, "ρ = 0.6, σ = 0.5, τ = 1 ks")
    ax.vlines(arrivals, 0, peaks, color=ACCENT, linewidth=1.5, label="Clumps: ρ in each τ, with a spread σ")
    # The flare that is longest undisturbed shows the decay best.
    inside = np.flatnonzero((arrivals > 0) & (arrivals < 17))
    start = arrivals[at := inside[np.diff(arrivals)[inside].argmax()]]
    level = np.exp(arrivals[: at + 1] - start) @ peaks[: at + 1] / np.e
    ax.annotate("", (start, level), (start + 1, level), arrowprops={"arrowstyle": "<->", "shrinkA": 0, "shrinkB": 0})
    ax.text(start + 1.15, level, "τ: it fades by e", va="bottom")
    ax.plot([], [], color=MODEL, label="The sum of their flares")
    ax.set(ylabel="Luminosity", ylim=(0, 1.3 * ax.get_ylim()[1]))
    ax.legend(frameon=False, loc="upper right", ncols=2)
    flares(axes["B"], 15, 0.5, 1, "ρ = 15: never faint")
    flares(axes["C"], 0.6, 2.5, 1, "σ = 2.5: rare giant flares")
    flares(axes["D"], 0.6, 0.5, 3, "τ = 3 ks: all is slower")
    axes["B"].set_ylabel("Luminosity")
    figure.savefig(HERE / "parameters.png")


def taken_apart(result: sx.Result) -> None:
    curve, orbit, fitted = result.data, result.to_dict()["orbit"], result.idata["modulation"]
    days = curve.time / DAY
    smooth = np.linspace(days[0], days[-1], 2000)
    phase = (smooth + curve.mjd_zero - orbit["epoch_s"] / DAY) / orbit["period_d"]
    profile = np.multiply(orbit["rate_factor"]["q50"], orbit["level_factor"]["q50"])

    figure, axes = plt.subplots(4, sharex=True, figsize=(7.5, 3.5), layout="constrained", height_ratios=[3, 3, 2, 2])
    axes[0].plot(days, curve.value, ".", color=INK, markersize=3)
    axes[1].plot(days, curve.value / fitted["factor"], ".", color=ACCENT, markersize=3)
    axes[2].plot(smooth, np.interp(phase, orbit["phase"], profile, period=1), color=MODEL, linewidth=1)
    axes[3].fill_between(days, fitted["wander_q05"], fitted["wander_q95"], color=BAND, linewidth=0)
    axes[3].plot(days, fitted["wander_q50"], color=MODEL, linewidth=1)
    axes[1].sharey(axes[0])
    for ax, name in zip(axes, ["Synthetic data\n(ct/s)", "= clumps\n(ct/s)", "× orbit", "× wander"], strict=True):
        ax.set_yscale("log")
        ax.set_ylabel(name, rotation=0, ha="right", va="center")
        label_factors(ax)
    axes[3].set(xlabel="Time (d)", xlim=days[[0, -1]])
    figure.savefig(HERE / "taken_apart.png")


if __name__ == "__main__":
    parameters()
    taken_apart(sx.load(sys.argv[1]))
