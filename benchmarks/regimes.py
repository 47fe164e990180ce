"""The synthetic light curves that the timing study and the speed benchmark share."""

import functools

import numpy as np

import sfxt_infer as sx
from sfxt_infer.data.light_curve import from_columns
from sfxt_infer.data.simulation import damped_walk
from sfxt_infer.likelihood.families import SHOT_NOISE
from sfxt_infer.likelihood.laws import Laws
from sfxt_infer.theory.paths import sample_path

_STARE = 100.0 * np.arange(1250)
# Name → (ρ, σ, τ in s, bin centres, bin length).
REGIMES = {
    "1000 × 100 s with gaps": (10.0, 2.0, 1000.0, _STARE[np.arange(1250) % 250 < 200], 100.0),
    "100 snapshots of 10 × 100 s": (8.0, 4.0, 1000.0, (40000.0 * np.arange(100)[:, None] + _STARE[:10]).ravel(), 100.0),
    "150 × 500 s": (5.0, 1.5, 2000.0, 500.0 * np.arange(150), 500.0),
}
MEDIAN_COUNTS, BACKGROUND_COUNTS = 20.0, 0.5
PERIOD, ORBIT = 437.0, 4.57 * 86400
_PARTS = 20  # of a bin


@functools.cache
def quantile(rho, sigma, fraction):
    """Of the law at scale 1."""
    values = {"rho": rho, "sigma": sigma, "log_scale": 0.0, "log_typical": np.log(rho)}
    return float(Laws(SHOT_NOISE["lognormal"], values).quantile(fraction)[0])


def light_curve(rho, sigma, tau, time, length, seed):
    """Photon counts, event by event, with a known background."""
    clumps = sx.LogNormalClumps(sigma)
    scale = MEDIAN_COUNTS / length / quantile(rho, sigma, 0.5)
    law = sx.ShotNoise(rho, clumps, scale)
    return sx.simulate(law, time=time, exposure=length, tau=tau, background=BACKGROUND_COUNTS / length, seed=seed)


def source_curve(
    seed,
    rho=6.0,
    sigma=2.2,
    tau=1000.0,
    bins=600,
    counts=30.0,
    length=100.0,
    visit=0,
    background=0.0,
    hidden=0.0,
    pulsed_fraction=0.0,
    rise_over_tau=0.0,
    wander_width=0.0,
    wander_time=1e4,
    rate_amplitude=0.0,
    level_amplitude=0.0,
    walk=0.0,
):
    """Return a curve and its truth. The source is followed in twentieths of a bin, which lasts ``length`` s.

    With ``visit``, that many bins touch, and the visits are about 40 ks apart. ``background`` is in counts a bin, and
    is measured in an equal area. ``hidden`` is the share of the time behind a barrier. A pulse has PERIOD, and an orbit
    has ORBIT. ``walk`` is the log-width of a random walk that replaces the clumps.
    """
    rng, clumps, median = np.random.default_rng([seed, 11]), sx.LogNormalClumps(sigma), counts / length
    gaps = (np.arange(bins) % (visit or bins) == 0) * rng.uniform(2e4, 6e4, bins)
    start = length * np.arange(bins) + np.cumsum(gaps) - gaps[0]
    fine, part = (start[:, None] + length * np.arange(_PARTS) / _PARTS).ravel(), length / _PARTS
    scale, wave = median / quantile(rho, sigma, 0.5), np.cos(2 * np.pi * fine / ORBIT)
    if walk:
        rate = median * np.exp(walk * damped_walk(rng, np.diff(fine) / tau))
    else:
        most, kept = rho * np.exp(rate_amplitude), np.exp(rate_amplitude * (wave - 1))
        edges = np.round([fine, fine + part], 6) / tau
        rate = scale * sample_path(rng, most, clumps, *edges, kept=kept, rise=rise_over_tau)
    rate *= np.exp(level_amplitude * wave + wander_width * damped_walk(rng, np.diff(fine) / wander_time))
    barrier = scale * quantile(rho, sigma, hidden) if hidden else 0.0
    rate *= (rate >= barrier) * (1 + pulsed_fraction * np.cos(2 * np.pi * (fine / PERIOD + rng.random())))

    true = background * rng.lognormal(0, 0.3, bins) if background else BACKGROUND_COUNTS
    given = {"background": rng.poisson(true), "background_scale": 1.0} if background else {"background": true}
    seen = rng.poisson(length * rate.reshape(bins, _PARTS).mean(1) + true)
    curve = from_columns(time=start + length / 2, exposure=length, width=length, counts=seen, **given)
    return curve, {"median": median, "scale": scale, "barrier": barrier, "spin_period": PERIOD}
