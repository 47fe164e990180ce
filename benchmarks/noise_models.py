"""Whether default fits are right for noisy backgrounds, upper limits, counts-per-bin binning and an unknown τ.

python benchmarks/noise_models.py FITS [CASE ...]

Each table is simulated clump by clump, with no barrier, and is read as a user's would be. The fit's posterior is
summarised by importance sampling, which is ten times quicker than its chains.
"""

import sys
from functools import cache, partial

import numpy as np
from regimes import quantile
from scipy import special, stats

import sfxt_infer as sx
from sfxt_infer.api import state_problem
from sfxt_infer.inference.barrier import CLAIM_BAYES_FACTOR
from sfxt_infer.inference.evaluate import evaluate
from sfxt_infer.inference.exploring import Space
from sfxt_infer.likelihood.laws import Laws
from sfxt_infer.runtime.threads import own_process
from sfxt_infer.sampling.reparameterisation import probes, reparameterise
from sfxt_infer.theory.paths import sample_path, sample_stationary

RHO, SIGMA, TAU, ROWS = 3.0, 1.5, 1000.0, 400
MEDIAN = 1.0  # ct/s
_FEWEST_DRAWS = 60
_CLUMPS, _SNAPSHOT = sx.LogNormalClumps(SIGMA), 10.0  # s, which is an instant beside τ


@cache
def _scale():
    return MEDIAN / quantile(RHO, SIGMA, 0.5)


def _snapshots(rng, spread=0.0):
    """The true rates of far-apart rows, and a table of their times and exposures."""
    table = {"time [s]": 1e5 * np.arange(ROWS), "exposure [s]": _SNAPSHOT * rng.lognormal(0, spread, ROWS)}
    return _scale() * sample_stationary(rng, RHO, _CLUMPS, ROWS), table


def background(rng, counts, scale, spread=0.0):
    """A median of 10 source counts over a background that is measured in 1/``scale`` of the area, in a bare column."""
    rate, table = _snapshots(rng)
    true = counts * rng.lognormal(0, spread, ROWS)
    return table | {"counts": rng.poisson(_SNAPSHOT * rate + true), "background": scale * rng.poisson(true / scale)}


def gaussian_limits(rng, flat, spread=0.0):
    """Rows under 3σ, which are about 43% of them, are quoted as 3σ or as max(measured, 0) + 3σ."""
    rate, table = _snapshots(rng, spread)
    error = 0.3 * np.sqrt(_SNAPSHOT / table["exposure [s]"])
    measured = rng.normal(rate, error)
    limit = measured < 3 * error
    quoted = 3 * error + (0.0 if flat else np.maximum(measured, 0))
    columns = {"rate": np.where(limit, quoted, measured), "error": np.where(limit, np.nan, error), "limit": 1 * limit}
    return {"time [s]": table["time [s]"]} | columns


def poisson_limits(rng, spread=0.3):
    """Counts that a background of 0.3 ct/s could give, at 3σ, are quoted as Kraft, Burrows and Nousek's 3σ limit."""
    rate, table = _snapshots(rng, spread)
    exposure = table["exposure [s]"]
    expected = 0.3 * exposure
    counts = rng.poisson(rate * exposure + expected)
    limit = stats.poisson.sf(counts - 1, expected) > 0.00135
    quoted = special.gammainccinv(counts + 1, 0.0027 * special.gammaincc(counts + 1, expected))
    net, error = np.where(limit, quoted, counts) - expected, np.where(limit, np.nan, np.sqrt(counts))
    return table | {"rate": net / exposure, "error": error / exposure, "limit": 1 * limit}


def rates_with_errors(rng, counts=0.0):
    """Corrected net rates of about 10 counts, over a background of these ``counts``, with errors of √counts."""
    rate, table = _snapshots(rng, 0.3)
    area = table["exposure [s]"] * rng.uniform(0.6, 1.0, ROWS)
    background = counts * area / _SNAPSHOT
    found = rng.poisson(rate * area + background)
    return table | {"rate": (found - background) / area, "error": np.sqrt(np.maximum(found, 1)) / area}


def counts_per_bin(rng, area, visits=150, length=TAU, together=1, least=20):
    """Bins that end at ``least`` counts, and may span the visits of an observation. What is left joins the last.

    An observation is ``together`` visits, a satellite's orbit apart. The median source gives ``area`` ct/s.
    """
    begin = 1e5 * (np.arange(visits) // together) + 5700 * (np.arange(visits) % together)
    steps = (begin[:, None] + np.arange(0, length, 20.0)).ravel()
    expected = 20 * area * _scale() * sample_path(rng, RHO, _CLUMPS, steps / TAU, (steps + 20) / TAU)
    rows = []
    for starts, means in zip(*(each.reshape(visits // together, -1) for each in (steps, expected)), strict=True):
        photons = np.repeat(np.arange(means.size), rng.poisson(means))
        photons = np.sort(photons + rng.random(photons.size))  # in steps of good time
        ends = np.r_[0, photons[least - 1 : photons.size - least : least], means.size - 1e-9]
        counts = np.r_[np.full(ends.size - 2, least), photons.size - least * (ends.size - 2)]
        clock = starts[ends.astype(int)] + 20 * (ends % 1)
        rows.append([clock[:-1], clock[1:], 20 * np.diff(ends), counts, 0 * counts, 0 * counts + 1 / area])
    return dict(
        zip(["start [s]", "stop [s]", "exposure [s]", "counts", "BGInSrc", "CorrFact"], np.hstack(rows), strict=True)
    )


def long_bins(rng, length, drawn=False):
    """Far-apart rows of ``length`` s, with about 50 counts each. τ may be ``drawn`` from the prior of a fit."""
    tau, start = TAU * rng.lognormal(0, 1.0 * drawn), 1e6 * np.arange(ROWS)
    counts = rng.poisson(50 * _scale() * sample_path(rng, RHO, _CLUMPS, start / tau, (start + length) / tau))
    table = {"start [s]": start, "stop [s]": start + length, "exposure [s]": np.full(ROWS, length)}
    return table | {"counts": counts, "BGInSrc": 0 * counts, "CorrFact": np.full(ROWS, length / 50)}


def stare(rng, length=200.0):
    """Touching bins of 20 source counts, over a varying background of 30 that is measured in an equal area."""
    start, true = length * np.arange(ROWS), 30 * rng.lognormal(0, 0.5, ROWS)
    rate = _scale() * sample_path(rng, RHO, _CLUMPS, start / TAU, (start + length) / TAU)
    table = {"start [s]": start, "stop [s]": start + length, "CorrFact": np.full(ROWS, length / 20)}
    return table | {"counts": rng.poisson(20 * rate + true), "background": rng.poisson(true)}


# The fit is told τ in these.
GIVEN_TAU = {
    "steady-background": partial(background, counts=50, scale=1.0),
    "varying-background": partial(background, counts=20, scale=0.25, spread=0.5),
    "flat-limits": partial(gaussian_limits, flat=True, spread=0.5),
    "measured-plus-3-sigma": partial(gaussian_limits, flat=False, spread=0.5),
    "poisson-limits": poisson_limits,
    "rates-with-errors": rates_with_errors,
    "net-rates-with-errors": partial(rates_with_errors, counts=10.0),
    "counts-per-bin": partial(counts_per_bin, area=0.1),
    "counts-per-bin-across-gaps": partial(counts_per_bin, area=0.1, visits=300, together=3),
}
NO_TAU = {
    "bins-of-5-tau": partial(long_bins, length=5 * TAU),
    "bins-of-20-tau": partial(long_bins, length=20 * TAU),
    "drawn-tau-1-ks": partial(long_bins, length=1000.0, drawn=True),
    "drawn-tau-10-ks": partial(long_bins, length=10_000.0, drawn=True),
}
TIMING = {"timing-background": stare}
CASES = GIVEN_TAU | NO_TAU | TIMING


def _weighed(problem, thetas, log_density):
    """Importance weights, and whether each draw lies below the truth, with the Bayes factor for a barrier."""
    found = evaluate(problem.posterior, thetas, details=False)
    weights, values = special.softmax(found.log_posterior() - log_density), found.values
    below = [
        values["rho"] < RHO,
        values["sigma"] < SIGMA,
        Laws(problem.family, values).sf(np.full(len(thetas), MEDIAN)) < 0.5,
    ]
    return weights, np.array(below), 1 / (weights @ np.exp(found.log_likelihood[:, 0] - found.marginal()))


def _proposed(problem, rng, count):
    """Draws from the proposal of a timing fit's sampler, and their log density."""
    exploration = Space.of(problem).explored(rng)
    exploration.improve(0.25, 3)
    thetas = exploration.proposal.draw(rng, count)
    return thetas, exploration.proposal.log_density(thetas)


def _trials(case, count):
    """The truth's rank in each posterior. One fit's map of its posterior serves the next, if enough weight is left."""
    coordinates, source = None, {"tau": TAU} if case in GIVEN_TAU else None
    for seed in range(count):
        rng = np.random.default_rng([seed, *case.encode()])
        problem = state_problem(CASES[case](rng), source=source, steady=True, timing=case in TIMING)
        if case in TIMING:
            weights, below, factor = _weighed(problem, *_proposed(problem, rng, 256))
        else:
            coordinates = coordinates or reparameterise(problem.posterior).coordinates
            weights, below, factor = _weighed(problem, *probes(coordinates, 512, 1.3))
            if weights @ weights > 1 / _FEWEST_DRAWS:
                weights, below, factor = _weighed(
                    problem, *probes(reparameterise(problem.posterior).coordinates, 512, 1.1)
                )
        yield below @ weights, factor >= CLAIM_BAYES_FACTOR, 1 / (weights @ weights), problem.barrier


def main(count, cases):
    print("| Case | Fits | ρ held | σ held | Median held | Barriers claimed | Typical ESS |\n" + "|---" * 7 + "|")
    for case in cases:
        ranks, claimed, draws, fitted = map(np.array, zip(*_trials(case, count), strict=True))
        held = " | ".join(f"{np.mean(np.abs(each - 0.5) < 0.45):.0%} ({each.mean():.2f})" for each in ranks.T)
        print(f"| {case} | {count} | {held} | {claimed.sum()} of {fitted.sum()} | {np.median(draws):.0f} |", flush=True)


if __name__ == "__main__":
    own_process()
    main(int(sys.argv[1]), sys.argv[2:] or CASES)
