"""The timing fit, in processor time. Its rival needs `pip install celerite2 emcee`."""

import io
import itertools
import os
import resource
import statistics
import subprocess
import sys
import tarfile
import time

import numpy as np
from regimes import light_curve, source_curve
from timers import COMMAND, DATA, process, row

import sfxt_infer as sx

FIRST_RELEASE = "cc3be4e"


def _processor_seconds(function, *arguments, **settings):
    start = time.process_time()
    function(*arguments, **settings)
    return time.process_time() - start


def _damped_random_walk(curve, seed):
    """What an astronomer would run instead: a walk in ln(rate), with white noise, by emcee to an ESS of 400."""
    import celerite2
    import emcee

    counts, rng = curve.counts + 0.5, np.random.default_rng(seed)
    logs, gaussian = np.log(counts / curve.area), celerite2.GaussianProcess(celerite2.terms.RealTerm(a=1.0, c=1.0))
    # The mean, and the logarithms of the width, τ and the white noise.
    low, high = np.array([-np.inf, -5.0, np.log(30), np.log(0.01)]), np.array([np.inf, 3.0, np.log(1e5), 0.0])

    def log_posterior(point):
        if (point < low).any() or (point > high).any():
            return -np.inf
        width, tau, white = np.exp(point[1:])
        gaussian.mean, gaussian.kernel = point[0], celerite2.terms.RealTerm(a=width**2, c=1 / tau)
        gaussian.compute(curve.time, diag=1 / counts + white**2, quiet=True)
        return gaussian.log_likelihood(logs)

    sampler = emcee.EnsembleSampler(16, 4, log_posterior)
    sampler.random_state = np.random.RandomState(seed).get_state()
    sampler.run_mcmc([logs.mean(), np.log(logs.std()), 7.0, -3.0] + 0.05 * rng.normal(size=(16, 4)), 800)
    while 16 * (sampler.iteration - 300) / sampler.get_autocorr_time(discard=300, tol=0).max() < 400:
        sampler.run_mcmc(None, 100)


def timing(scratch):
    plain, busy = sx.read(DATA / "synthetic_light_curve.csv"), source_curve(0, rise_over_tau=0.3, wander_width=0.7)[0]
    cases = [
        ("with `--steady`", "≤ 3", plain, {"steady": True}, []),
        ("by default, on plain data", "≤ 6", plain, {}, []),
        ("by default, finding a rise and a wander", "≤ 15", busy, {}, ["wander", "rise"]),
    ]
    for words, target, curve, settings, components in cases:
        assert sx.fit(curve, timing=True, **settings).to_dict()["components"] == components
        rounds = [
            (
                _processor_seconds(sx.fit, curve, timing=True, seed=seed, **settings),
                _processor_seconds(_damped_random_walk, curve, seed),
            )
            for seed in range(3)
        ]
        ours, theirs = map(statistics.median, zip(*rounds, strict=True))
        row(f"600 bins {words}, over celerite2 + emcee", target, ours / theirs, f"{ours:.1f} s; {theirs:.1f} s")


def timing_compare(scratch):
    curve = sx.read(DATA / "synthetic_light_curve.csv")
    fit, rivals = ([_processor_seconds(each, curve, timing=True) for _ in range(2)][1] for each in (sx.fit, sx.compare))
    row("Warm `compare --timing`, over a fit", "≤ 4", rivals / fit, f"{rivals:.1f} s; {fit:.1f} s")


def timing_cold(scratch):
    """Needs the project's git history."""
    archive = subprocess.run(["git", "archive", FIRST_RELEASE, "sfxt_infer"], cwd=DATA.parent, capture_output=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(scratch / "first", filter="data")
    fit = [sys.executable, "-P", *COMMAND[1:], "fit", DATA / "synthetic_light_curve.csv", "--timing", "--out"]
    now, then = (
        process(*fit, scratch / f"cold_{index}", SFXT_INFER_CACHE="", PYTHONPATH=os.fspath(source)).processor
        for index, source in enumerate((DATA.parent, scratch / "first"))
    )
    row("`fit --timing` with no cache, over the first release", "≤ 0.5", now / then, f"{now:.0f} s; {then:.0f} s")


def timing_length(scratch):
    curves = [light_curve(10.0, 2.0, 1000.0, 100.0 * np.arange(bins), 100.0, seed=0) for bins in (1000, 10_000)]
    short, long = ([_processor_seconds(sx.fit, curve, timing=True) for _ in range(2)][1] for curve in curves)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    row(
        "Warm timing fit of 10,000 bins over 1000",
        "≤ 10",
        long / short,
        f"{long:.0f} s, {memory:.2f} GB; {short:.1f} s",
    )


def timing_spread(scratch, count=100):
    """Each curve is fitted twice, so that the second fit compiles nothing. A refused one is replaced."""
    costs, seeds = [], itertools.count()
    while len(costs) < count:
        seed = next(seeds)
        rho, sigma, tau, bins, counts = np.exp(
            np.random.default_rng(seed).uniform(*np.log([[1, 1, 100, 150, 3], [50, 4, 5000, 1000, 100]]))
        )
        curve = source_curve(seed, rho, sigma, tau, round(bins), counts)[0]
        try:
            costs.append([_processor_seconds(sx.fit, curve, timing=True) for _ in range(2)][1])
            print(f"{seed}: {costs[-1]:.1f} s", file=sys.stderr)
        except sx.InputError as refusal:
            print(f"{seed}: {refusal}", file=sys.stderr)
    detail = f"{max(costs):.1f} s; {statistics.median(costs):.1f} s"
    row(f"Slowest of {count} varied curves, over their median", "≤ 5", max(costs) / statistics.median(costs), detail)
