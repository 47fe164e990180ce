"""The default fit of monitoring, choice of components included. All data are synthetic.

python benchmarks/components.py choice [CURVES] | coverage [FITS] [CASE…] | cost | barrier | rows | lengths

``cost`` needs celerite2 and emcee.
"""

import collections
import resource
import sys
import time as clock
from unittest import mock

import numpy as np

import sfxt_infer as sx
from sfxt_infer.api import state_problem
from sfxt_infer.data.light_curve import from_columns
from sfxt_infer.data.statistics.folding import harmonics, log_levels
from sfxt_infer.inference.run import run_fit
from sfxt_infer.results.derived.spectrum import clump_slope
from sfxt_infer.runtime.compiled import compiled, make_room
from sfxt_infer.runtime.threads import own_process

DAY, PERIOD = 86400.0, 4.57 * 86400
LAW = sx.ShotNoise(10.0, sx.LogNormalClumps(1.5), 0.02)
ORBIT, ECLIPSE = {"rate_amplitude": 0.5, "level_amplitude": 0.2}, {"eclipse_fraction": 0.17, "eclipse_depth": 0.95}
WANDER = {"wander_width": 0.7, "wander_time": 12 * DAY}
CASES = {
    "steady": {},
    "orbit": ORBIT,
    "deep orbit": {"level_amplitude": 1.3},
    "eclipse": ECLIPSE,
    "level wander": WANDER,
    "rate wander": WANDER | {"wander_in_rate": 1.0},
    "all": ORBIT | ECLIPSE | WANDER,
}


def monitored(seed, effects, rows=380):
    """Snapshots of 100 s, about one a day, with about 50 counts each."""
    time = DAY * np.sort(np.random.default_rng(seed).uniform(0, rows, rows))
    return sx.simulate(
        LAW, time=time, exposure=100.0, tau=1000.0, source={"orbital_period": PERIOD}, seed=seed, **effects
    )


def choice(curves=100):
    for name, effects in CASES.items():
        count = int(curves) * (3 if name == "steady" else 1)
        chosen = collections.Counter(state_problem(monitored(seed, effects)).components for seed in range(count))
        print(f"{name:14}", {" + ".join(each) or "none": times for each, times in chosen.most_common()}, flush=True)


def coverage(fits=100, *names):
    """The cases take turns, and the tally is printed after each round."""
    law = {"rho": 10.0, "sigma": 1.5, "scale": 0.02, "median": float(LAW.icdf(0.5))}
    held = collections.defaultdict(lambda: collections.defaultdict(list))
    for seed in range(int(fits)):
        for name in names or ("orbit", "eclipse", "level wander", "rate wander", "all"):
            make_room()
            run = run_fit(state_problem(monitored(seed, CASES[name])))
            draws = run.draws.parameters | {"slope": clump_slope("lognormal", run.draws.parameters)}
            truth = {"rho": 10.0, "sigma": 1.5, "slope": clump_slope("lognormal", law), "period": PERIOD} | CASES[name]
            if "eclipse_phase" in draws:
                draws["eclipse_phase"], truth["eclipse_phase"] = (draws["eclipse_phase"] + 0.5) % 1, 0.5
            for key in (key for key in truth if key in draws and key != "wander_in_rate"):
                held[name][key].append(0.05 < np.mean(draws[key] < truth[key]) < 0.95)
            held[name]["barrier claimed"].append(run.barrier_bayes_factor >= 10)
            held[name]["converged"].append(run.converged)
        for name, tally in held.items():
            print(f"{name:14}", ", ".join(f"{key} {sum(each)}/{len(each)}" for key, each in tally.items()), flush=True)


def _peer(curve, count):
    """A damped random walk and the same harmonics, by celerite2 and emcee, to an ESS of 400."""
    import celerite2
    import emcee

    level, design = log_levels(curve), np.c_[np.ones(len(curve)), harmonics(curve.time / PERIOD, count)]
    process = celerite2.GaussianProcess(celerite2.terms.RealTerm(a=1.0, c=1e-6))

    def log_posterior(point):
        if np.abs(point[:3] - [0, 13, -1]).max() > 5:
            return -np.inf
        process.kernel = celerite2.terms.RealTerm(a=np.exp(2 * point[0]), c=np.exp(-point[1]))
        process.compute(curve.time, diag=np.full(len(curve), np.exp(2 * point[2])), quiet=True)
        return process.log_likelihood(level - design @ point[3:])

    start = np.r_[-0.5, 13.5, -0.5, np.linalg.lstsq(design, level)[0]]
    sampler = emcee.EnsembleSampler(4 * start.size, start.size, log_posterior)
    state = sampler.run_mcmc(start + 0.05 * np.random.default_rng(0).normal(size=(4 * start.size, start.size)), 300)
    sampler.reset()
    while not sampler.iteration or sampler.nwalkers * sampler.iteration / sampler.get_autocorr_time(tol=0).max() < 400:
        state = sampler.run_mcmc(state, 100 if sampler.iteration else 500)


def _seconds(work, *arguments, **keywords):
    start = clock.process_time()
    work(*arguments, **keywords)
    return clock.process_time() - start


def _warm(curve, **settings):
    """The processor time of a default fit, less any that went on compiling."""
    compile_now, compiling = compiled._compile, []

    def timed(*arguments):
        start = clock.process_time()
        executable = compile_now(*arguments)
        compiling.append(clock.process_time() - start)
        return executable

    with mock.patch.object(compiled, "_compile", timed):
        start, result = clock.process_time(), sx.fit(curve, **settings)
    seconds, memory = clock.process_time() - start - sum(compiling), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(
        f"{len(curve)} rows: {seconds:.0f} s, and {sum(compiling):.0f} s to compile; {memory / 2**20:.1f} GB; "
        f"converged: {result.converged}. {result.to_dict()['fitted']}",
        flush=True,
    )
    return seconds


def _as_monitor(rows, effects, signal_to_noise, step=DAY):
    """Rows like a monitor's, each with its own Gaussian error."""
    rng = np.random.default_rng(0)
    time = step * (np.arange(rows) + rng.uniform(-0.3, 0.3, rows))
    error = float(LAW.icdf(0.5)) / signal_to_noise * rng.lognormal(0, 0.4, rows)
    like = from_columns(error, time=time, error=error, daily_means=step >= DAY)
    return sx.simulate(LAW, like=like, tau=1000.0, source={"orbital_period": PERIOD}, **effects)


def cost():
    curve = _as_monitor(2000, CASES["all"], 4.0)
    ours, peer = _warm(curve), _seconds(_peer, curve, 3)
    print(f"The peer takes {peer:.0f} s. Ours takes {ours / peer:.1f} times that.")


def barrier():
    curve = _as_monitor(10_000, ECLIPSE, 0.6, step=0.2 * DAY)
    print(f"A barrier takes {_warm(curve) / _warm(curve, barrier=False):.1f} times as long.")


def rows():
    few, many = (_warm(_as_monitor(count, CASES["all"], 4.0)) for count in (600, 6000))
    print(f"Ten times the rows take {many / few:.1f} times as long.")


def lengths():
    """The first fit compiles, and the others should not."""
    for count in (380, 150, 700):
        _warm(monitored(count, CASES["all"], count))


if __name__ == "__main__":
    own_process()
    {each.__name__: each for each in (choice, coverage, cost, barrier, rows, lengths)}[sys.argv[1]](*sys.argv[2:])
