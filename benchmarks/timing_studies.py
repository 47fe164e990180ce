"""The studies of the timing fit in docs/validation.md. All data are synthetic.

python benchmarks/timing_studies.py STUDY [NUMBER] …

A study is one of SOURCES, or bias, allowance, walks, regimes, rivals, faint or flares. Each trial prints a line as it
ends, and each study a summary.
"""

import functools
import itertools
import sys
import time

import jax.numpy as jnp
import numpy as np
from astropy.stats import bayesian_blocks
from regimes import BACKGROUND_COUNTS, ORBIT, PERIOD, REGIMES, light_curve, quantile, source_curve
from scipy import signal, stats

import sfxt_infer as sx
from sfxt_infer.api import state_problem
from sfxt_infer.data.light_curve import from_columns
from sfxt_infer.inference.run import run_emulated, run_fit
from sfxt_infer.inference.undetected import allowing_for_undetected
from sfxt_infer.likelihood.timing.data import prepare
from sfxt_infer.likelihood.timing.filter import Emission, by_step
from sfxt_infer.likelihood.timing.flares import Flaring
from sfxt_infer.runtime.compiled import compiled
from sfxt_infer.runtime.threads import own_process

# A pair is the range of a log-uniform draw. The rest are as ``source_curve`` takes them.
EVERY = {"rho": (2.0, 30.0), "sigma": (1.0, 2.5), "tau": (500.0, 2000.0), "bins": 400}
RISE, WANDER = {"rise_over_tau": (0.15, 0.6)}, {"wander_width": (0.5, 1.0), "wander_time": (5e3, 2e4)}
SOURCES = {
    "plain": {},
    "rise": RISE,
    "wander": WANDER,
    "both": RISE | WANDER,
    "background": {"background": 30.0},
    "visits": {"visit": 10},
    "one_tau": {"tau": 1000.0, "length": 1000.0},
    "three_tau": {"tau": 1000.0, "length": 3000.0},
    "bright": {"counts": 1e5},
    "barrier": {"hidden": (0.15, 0.4)},
    "pulse": {"pulsed_fraction": (0.2, 0.6)},
    "orbit": {"visit": 5, "rate_amplitude": 0.4, "level_amplitude": 0.4},
}
KNOWN = {
    "pulse": {"spin_period": {"dist": "uniform", "low": PERIOD - 37, "high": PERIOD + 63, "unit": "s"}},
    "orbit": {"orbital_period": ORBIT},
}


def coverage(name, count=100, first=0):
    """Whole fits, with the default priors and choice of components."""
    trials = []
    for seed in range(first, first + count):
        rng, start = np.random.default_rng([seed, *name.encode()]), time.process_time()
        drawn = {
            key: np.exp(rng.uniform(*np.log(each))) if isinstance(each, tuple) else each
            for key, each in (EVERY | SOURCES[name]).items()
        }
        curve, truth = source_curve(int(rng.integers(2**31)), **drawn)
        problem = state_problem(curve, source=KNOWN.get(name), timing=True, barrier=name == "barrier")
        run = allowing_for_undetected(run_fit(problem))
        values, ess = run.draws.evaluation.values, min(each.ess_bulk for each in run.mixing.values())
        ranks = {key: np.mean(values[key] < each) for key, each in (drawn | truth).items() if key in values}
        trials.append(("+".join(problem.components) or "nothing", ranks))
        facts = f"{time.process_time() - start:.1f} s, ESS {ess:.0f}, {trials[-1][0]}:"
        print(name, seed, facts, *(f"{key} {rank:.3f}" for key, rank in ranks.items()), flush=True)
    chosen, numbers = np.unique([each for each, _ in trials], return_counts=True)
    print("Chose", ", ".join(f"{each} in {number}" for each, number in zip(chosen, numbers, strict=True)))
    for key in dict.fromkeys(key for _, ranks in trials for key in ranks):
        own = np.array([ranks[key] for _, ranks in trials if key in ranks])
        print(f"{key}: held in {np.sum(abs(own - 0.5) < 0.45)} of {own.size}, with a mean rank of {own.mean():.2f}")


@compiled
def _by_row(logs, data, barrier):
    rho, sigma, scale, tau, rise, *wander = jnp.exp(logs)
    source = Flaring(rho, sx.LogNormalClumps(sigma), scale, tau, rise * tau, tuple(wander))
    return by_step(data, source, Emission(barrier=barrier))[1]


def bias(count=60):
    """The filter's own bias, in standard errors. An exact likelihood has no mean slope at the truth."""
    absent = {"rise_over_tau": 1e-6, "wander_width": 1e-6, "wander_time": 1e4, "barrier": 1.0}
    for name in (name for name in SOURCES if name not in KNOWN):
        given = {key: stats.gmean(each) if isinstance(each, tuple) else each for key, each in SOURCES[name].items()}
        given, gated = {"rho": 6.0, "sigma": 2.2, "tau": 1000.0} | given, name == "barrier"
        slopes, information = [], 0.0
        for seed in range(count):
            curve, truth = source_curve(seed, **given)
            known = given | {key: truth[key] for key in ("scale", "barrier") if truth[key]}
            keys, data = ["rho", "sigma", "scale", "tau", *absent], prepare(curve, gated=gated)
            logs, nudges = np.log([(absent | known)[key] for key in keys]), 0.004 * np.eye(8)[np.isin(keys, [*known])]
            up, down = (
                np.array([_by_row(at[:7], data, np.exp(at[7]) if gated else None) for at in logs + each])
                for each in (nudges, -nudges)
            )
            rows = (up - down) / 0.008
            slopes.append(rows.sum(1))
            information += rows @ rows.T / count
        covariance = np.linalg.inv(information)
        errors = slopes @ covariance / np.sqrt(np.diag(covariance))
        cells = zip((key for key in keys if key in known), errors.mean(0), errors.std(0), strict=True)
        print(name, *(f"{key} {mean:+.2f} (spread {spread:.2f})" for key, mean, spread in cells), flush=True)


def walks(count=10):
    """Whole fits of a source with no clumps."""
    for seed in range(count):
        record = sx.fit(source_curve(seed, bins=400, walk=0.8)[0], timing=True).to_dict()
        share = [f"{record['derived'].get('share_clumps', {}).get(key, 1):.2f}" for key in ("q05", "q50", "q95")]
        alerts = [each["code"] for each in record["findings"] if each["level"] == "alert"]
        print(seed, record["components"], "clumps' share", *share, "alerts", alerts, flush=True)


def agreement(curve, ess=2000):
    """A default fit against a long run of HMC: the largest gap in the 5%, 50% and 95% points, over the interval."""
    ours = run_fit(state_problem(curve, timing=True))
    theirs = run_emulated(state_problem(curve, timing=True, ess=ess), np.random.default_rng(1), lambda *_: None)
    print(f"{ours.sampler} against HMC to an ESS of {min(each.ess_bulk for each in theirs.mixing.values()):.0f}")
    for name in ("rho", "sigma", "tau", "scatter"):
        found, wanted = (np.quantile(run.draws.parameters[name], [0.05, 0.5, 0.95]) for run in (ours, theirs))
        print(
            f"  {name}: {np.abs(np.log(found / wanted)).max() / np.ptp(np.log(wanted)):.2f}", found, wanted, flush=True
        )


def allowance(count=4):
    """Intervals of τ where no component is detected: with none, with the default allowance, and with both sampled."""
    curves = (source_curve(seed, bins=400, wander_width=0.5, wander_time=1e4)[0] for seed in itertools.count())
    for curve in itertools.islice((each for each in curves if not state_problem(each, timing=True).components), count):
        for settings in ({"steady": True}, {}, {"rise": True, "wander": True}):
            tau = sx.fit(curve, timing=True, **settings).to_dict()["parameters"]["tau"]
            print(f"{tau['q50']:.0f} ({tau['q05']:.0f} to {tau['q95']:.0f})", end="; ")
        print(flush=True)


def regimes(count=3):
    for name in list(REGIMES)[-count:]:
        print(name, end=": ")
        agreement(light_curve(*REGIMES[name], seed=0))


def rivals(count=40, **curves):
    for seed in range(count):
        for name, walk in (("shot_noise", 0.0), ("lognormal_walk", 0.8)):
            start, ranking = time.process_time(), sx.compare(source_curve(seed, walk=walk, **curves)[0], timing=True)
            behind = (f"{each['name']} {each['elpd_diff']:.0f}±{each['diff_se']:.0f}" for each in ranking["models"])
            print(
                f"{name}: prefers {ranking['preferred']};", *behind, f"{time.process_time() - start:.0f} s", flush=True
            )


def faint(count=10):
    rivals(count, bins=60, counts=3.0)


def _known_flares(seed, rho=6.0, sigma=2.2, tau=1000.0, bins=600):
    """A curve of 30 counts a bin, and the summed peaks of the clumps that arrive in each bin."""
    rng = np.random.default_rng([seed, 13])
    steps = 20 * (bins + 100)
    number = rng.poisson(rho * 5 * steps / tau)
    peaks = 0.3 / quantile(rho, sigma, 0.5) * rng.lognormal(0, sigma, number)
    arrivals = np.bincount(rng.integers(steps, size=number), peaks, steps)
    rate = signal.lfilter([1], [1, -np.exp(-5 / tau)], arrivals)[2000:].reshape(bins, 20).mean(1)
    columns = {"time": 100.0 * np.arange(bins) + 50, "exposure": 100.0, "width": 100.0, "background": BACKGROUND_COUNTS}
    return (
        from_columns(counts=rng.poisson(100 * rate + BACKGROUND_COUNTS), **columns),
        arrivals[2000:].reshape(-1, 20).sum(1),
        rate,
    )


def flares(count=10):
    """Both methods name bins. One is right if that bin and its neighbours hold a rise of three times a row's noise."""
    stated, ours, theirs = [], [], {prior: [] for prior in (2, 3, 4, 6, 9, 14, 20, 30, 45)}
    for seed in range(count):
        curve, rises, rate = _known_flares(seed)
        before = np.append(rate[:2], rate[:-2])
        real = np.convolve(rises, np.ones(3), "same") > 3 * np.sqrt(100 * before + BACKGROUND_COUNTS + 1) / 100

        def judged(times, real=real):
            """A flare that is named twice counts once."""
            rows = np.unique(np.asarray(times) // 100).astype(int).clip(0, real.size - 1)
            return real[rows[np.diff(rows, prepend=-9) > 2]]

        found = sx.fit(curve, timing=True, seed=seed).idata["flares"]
        for start, stop, least, p in zip(
            *(found[n].values for n in ("start", "stop", "threshold", "probability")), strict=True
        ):
            stated.append((p, rises[round(start / 100) : round(stop / 100)].sum() > least))
        ours.append([judged(found["time"].values[found["probability"].values > least]) for least in (0.5, 0.8, 0.95)])
        for prior, outcomes in theirs.items():
            errors = np.sqrt(curve.counts + 1)
            edges = bayesian_blocks(curve.time, curve.counts, errors, fitness="measures", ncp_prior=prior)
            heights = stats.binned_statistic(curve.time, curve.counts, bins=edges).statistic
            outcomes.append(judged(edges[1:-1][np.diff(heights) > 0] + 1))
    p, true = np.array(stated).T
    for low, high in ((0.2, 0.4), (0.4, 0.6), (0.6, 0.8), (0.8, 0.95), (0.95, 1.01)):
        within = (p >= low) & (p < high)
        print(f"{within.sum()} flares of mean probability {p[within].mean():.2f}: {true[within].mean():.2f} are real")
    rows = [
        (f"probability over {least}", each)
        for least, each in zip((0.5, 0.8, 0.95), zip(*ours, strict=True), strict=True)
    ]
    for name, outcomes in rows + [(f"Bayesian blocks, ncp_prior {prior}", each) for prior, each in theirs.items()]:
        print(f"{name}: {np.concatenate(outcomes).sum()} real, {np.sum(~np.concatenate(outcomes))} false")


if __name__ == "__main__":
    own_process()
    studies = {study.__name__: study for study in (bias, allowance, walks, regimes, rivals, faint, flares)}
    studies |= {name: functools.partial(coverage, name) for name in SOURCES}
    words = [*sys.argv[1:], ""]
    for name, following in itertools.pairwise(words):
        if not name.isdigit():
            print(f"== {name}")
            studies[name](*[int(following)] if following.isdigit() else [])
