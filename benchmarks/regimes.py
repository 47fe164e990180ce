"""The synthetic light curves that the timing study and the speed benchmark share."""

import numpy as np

import sfxt_infer as sx

_STARE = 100.0 * np.arange(1250)
# Name → (ρ, σ, τ in s, bin centres, bin length).
REGIMES = {
    "1000 × 100 s with gaps": (10.0, 2.0, 1000.0, _STARE[np.arange(1250) % 250 < 200], 100.0),
    "100 snapshots of 10 × 100 s": (8.0, 4.0, 1000.0, (40000.0 * np.arange(100)[:, None] + _STARE[:10]).ravel(), 100.0),
    "150 × 500 s": (5.0, 1.5, 2000.0, 500.0 * np.arange(150), 500.0),
}
MEDIAN_COUNTS, BACKGROUND_COUNTS = 20.0, 0.5


def light_curve(rho, sigma, tau, time, length, seed):
    """Photon counts, event by event, with a known background."""
    clumps = sx.LogNormalClumps(sigma)
    scale = MEDIAN_COUNTS / length / float(sx.ShotNoise(rho, clumps).icdf(0.5))
    law = sx.ShotNoise(rho, clumps, scale)
    return sx.simulate(law, time=time, exposure=length, tau=tau, background=BACKGROUND_COUNTS / length, seed=seed)
