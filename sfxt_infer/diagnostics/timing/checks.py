"""Whether a light curve could measure τ, and whether it behaves in time as the fit says."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from sfxt_infer.data.light_curve import LightCurve
from sfxt_infer.data.statistics.exposures import durations
from sfxt_infer.diagnostics.timing.flares import Arrivals
from sfxt_infer.diagnostics.timing.modes import lesser_mode
from sfxt_infer.findings import Check, Finding, alert, caution
from sfxt_infer.model.components.base import Values

RIVALS_UNTESTED = Finding(
    "clumps_assumed",
    "note",
    "This fit assumes clumps. `compare --timing` tests that against a random walk, and the curve run backwards.",
)
NO_FLARE_LIST = Finding(
    "no_flare_list",
    "note",
    "A flare may fade within one row, so single flares cannot be told apart, and none is listed.",
)
# Above this, a residual may mark the start of a flare. Below minus the second, it is a fall that no decay explains.
_ONSET, _DROP = 1.0, 4.5
# The fractional excess in τ, over the rise time in units of τ, at about its largest.
_BIAS_A_RISE = 0.5


def two_modes(values: Values) -> Iterator[Finding]:
    tau, scatter = values["tau"], values["scatter"]
    if (lesser := lesser_mode(np.log(tau), np.log(scatter + 1e-3))) is not None:
        yield caution(
            "two_modes",
            "τ has two modes: near {tau_s:.3g} s, with {scatter:.0%} of extra scatter, and near {other_tau_s:.3g} s, "
            "with {other_scatter:.0%}. The second holds {other_share:.0%} of the draws. The interval spans both, so "
            "quote the two.",
            tau_s=float(np.median(tau[~lesser])),
            scatter=float(np.median(scatter[~lesser])),
            other_tau_s=float(np.median(tau[lesser])),
            other_scatter=float(np.median(scatter[lesser])),
            other_share=float(lesser.mean()),
        )


def sampling(curve: LightCurve, values: Values) -> Iterator[Finding]:
    tau, scatter = float(np.median(values["tau"])), float(np.median(values["scatter"]))
    length, closest = float(np.median(durations(curve))), float(np.quantile(np.diff(np.unique(curve.time)), 0.1))
    if length > np.quantile(values["tau"], 0.05):
        yield caution(
            "long_bins",
            "The bins ({bin_s:.3g} s) may be longer than τ. They then hide most of each decay, so τ is less sure, and "
            "a rise can hardly be seen. Use shorter bins if the counts allow.",
            bin_s=length,
        )
    if closest - length > tau:
        yield alert(
            "no_close_pairs",
            "The data hold no close pairs: nine in ten rows are over {spacing_s:.3g} s apart, longer than τ. "
            "They can give only an upper limit on τ.",
            spacing_s=closest,
        )
    if np.ptp(curve.time) < 10 * tau:
        yield alert("short_curve", "The light curve spans under ten τ, too little to sample the luminosity law.")
    if scatter > 0.1:
        yield caution(
            "extra_scatter",
            "The fit finds {scatter:.0%} of extra white scatter, as from pulsations or absorption. "
            "It trades off against τ, and limits it: fix `scatter` at 0 in a model file to see by how much.",
            scatter=scatter,
        )


def tau_is_unresolved(curve: LightCurve, values: Values) -> bool:
    """Whether the rows are too far apart, or too long, for the data to bound τ from below."""
    low, middle = np.quantile(values["tau"], [0.05, 0.5])
    spacing = np.quantile(np.diff(np.unique(curve.time)), 0.1)
    # Bins that touch are correlated through the flares that straddle them, even when each lasts a few τ.
    return bool(spacing - np.median(durations(curve)) > min(middle, 2 * low) or spacing > 8 * low)


def slow_rise(residuals: np.ndarray, arrivals: Arrivals) -> Iterator[Finding]:
    """A flare that is still rising surprises the filter twice running. Under the model, residuals are independent."""
    schedule, tau = arrivals.schedule, float(np.median(arrivals.tau))
    # The weights depend on earlier rows alone, so under the model this sum is normal.
    weights = np.convolve(np.maximum(residuals - _ONSET, 0.0), [1.0, 0.7, 0.4])[: residuals.size - 1]
    weights *= (np.diff(schedule.bin_of_row) == 1) & arrivals.watched[schedule.bin_of_row[1:]]
    if weights @ residuals[1:] <= 3 * np.linalg.norm(weights):
        return
    # The paths then spread each flare over several steps, so their rises are correlated for about the rise time.
    rise, step = arrivals.rise.mean(0) * arrivals.watched, float(np.median(arrivals.span[arrivals.watched]))
    rise -= rise.mean()
    lags = np.array([rise[lag:] @ rise[:-lag] / (rise @ rise) for lag in range(1, min(int(tau / step) + 3, rise.size))])
    steps = 1 + 2 * lags[np.cumprod(lags > 0.05) > 0].sum()
    seconds = step * float(np.sqrt(max(steps**2 - 1, 1.0)))
    yield caution(
        "slow_rise",
        "Flares take about {rise_s:.2g} s to rise, where the model has them rise at once. That can make τ too long by "
        "up to about {bias:.0%}, and ρ too high, since one flare counts as several. Fit it with --rise.",
        rise_s=float(f"{seconds:.2g}"),
        bias=_BIAS_A_RISE * seconds / max(tau - _BIAS_A_RISE * seconds, tau / 2),
    )


def sudden_drops(residuals: np.ndarray) -> Iterator[Finding]:
    if (count := int(np.sum(residuals < -_DROP))) >= 2:
        yield caution(
            "sudden_drops",
            "The source falls {count} times far faster than it decays, which makes ρ too low. If those are not gaps or "
            "eclipses, it may be dropping through a propeller barrier: fit with --barrier.",
            count=count,
        )


def residual_check(residuals: np.ndarray) -> Check:
    """Under the model they are independent and standard normal: test their spread, three lags, and the longest run."""
    lags = [np.mean(residuals[lag:] * residuals[:-lag]) / residuals.var() for lag in (1, 2, 3)]
    statistic = residuals.size * (np.sum(np.square(lags)) + (residuals.var() - 1) ** 2 / 2)
    run = int(np.diff(np.flatnonzero(np.diff(residuals >= 0, prepend=np.nan, append=np.nan))).max())
    by_moments, by_run = special.gammaincc(2, statistic / 2), -np.expm1(-(residuals.size - run + 2) * 0.5**run)
    failure = (
        f"They have a spread of {residuals.std():.2f} (1 is expected) and a correlation of {lags[0]:.2f} (0), "
        "so the flares do not have the shape that was fitted."
        if by_moments < by_run
        else f"{run} in a row have the same sign, so the source has slow changes that flares do not explain."
    )
    return Check("one-step-ahead residuals", float(2 * min(by_moments, by_run)), failure)
