"""The long statistical studies behind docs/validation.md. All data are synthetic, made event by event.

python benchmarks/validation.py grid|curves [NUMBER OF SIMULATIONS]
"""

import sys

import numpy as np
from regimes import REGIMES, light_curve

import sfxt_infer as sx
from sfxt_infer.runtime.threads import own_process
from sfxt_infer.studies.executors import completed


def run_all(function, tasks):
    outcomes = dict(completed(function, tasks, None))
    for outcome in outcomes.values():
        if isinstance(outcome, BaseException):
            raise outcome
    return [outcomes[index] for index in range(len(tasks))]


def holds(entry, truth):
    return entry["q05"] <= truth <= entry["q95"]


def _grid_trial(seed):
    rng = np.random.default_rng([seed, 7])
    rho, sigma = np.exp(rng.uniform(np.log([2, 2]), np.log([40, 8])))
    clumps = sx.LogNormalClumps(sigma)
    scale = 2e35 / float(sx.ShotNoise(rho, clumps).icdf(0.5))
    data = sx.simulate(
        sx.ShotNoise(rho, clumps, scale), edges=[0, *np.geomspace(1e34, 1e38, 16), np.inf], samples=400, seed=seed
    )
    best, record = sx.grid(data), sx.fit(data, barrier=False, ess=400, seed=seed).to_dict()
    truth = {"rho": rho, "sigma": sigma, "scale": scale}
    errors = {name: (best[name] / value, record["parameters"][name]["q50"] / value) for name, value in truth.items()}
    held = {name: holds(record["parameters"][name], value) for name, value in truth.items()}
    return errors, held, record["converged"], all(check["passed"] for check in record["checks"].values())


def grid(count):
    """The paper's method beside ours, for ρ log-uniform from 2 to 40 and σ from 2 to 8."""
    errors, held, converged, passed = zip(*run_all(_grid_trial, range(count)), strict=True)
    print(
        "| Parameter | χ² grid: bias, rms (dex) | Posterior median: bias, rms (dex) | 90% holds |\n" + "|---" * 4 + "|"
    )
    for name in held[0]:
        cells = [f"{e.mean():+.3f}, {np.sqrt(np.mean(e**2)):.3f}" for e in np.log10([each[name] for each in errors]).T]
        print(f"| {name} | {' | '.join(cells)} | {np.mean([each[name] for each in held]):.1%} |")
    print(f"{sum(converged)} of {count} converged; {count - sum(passed)} failed a predictive check.")


def _curve_trial(task):
    name, seed = task
    rho, sigma, tau, time, length = REGIMES[name]
    data = light_curve(rho, sigma, tau, time, length, seed)
    record = sx.fit(data, barrier=False, ess=400, seed=seed).to_dict()
    return record, {"rho": rho, "sigma": sigma, "tau": tau, "median": 20 / length}


def _share(outcomes, name):
    return f"{np.mean([holds(record['parameters'][name], truth[name]) for record, truth in outcomes]):.0%}"


def _failed_checks(outcomes):
    return sum(not all(check["passed"] for check in record["checks"].values()) for record, _ in outcomes)


def curves(count):
    """The default correction for correlation, where n_eff is 25 or more."""
    print(
        "| Data | Fits | n_eff ≥ 25 | Typical n_eff | σ held | Median held | ρ held | Converged | Failed a check |\n"
        + "|---" * 9
        + "|"
    )
    for name in list(REGIMES)[:2]:
        outcomes = run_all(_curve_trial, [(name, seed) for seed in range(count)])
        kept = [each for each in outcomes if each[0]["data"]["n_eff"] >= 25]
        cells = [name, count, len(kept), round(np.median([record["data"]["n_eff"] for record, _ in outcomes]))]
        cells += [_share(kept, parameter) for parameter in ("sigma", "median", "rho")]
        cells += [sum(record["converged"] for record, _ in outcomes), _failed_checks(outcomes)]
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)


if __name__ == "__main__":
    own_process()
    study, default = {"grid": (grid, 200), "curves": (curves, 100)}[sys.argv[1]]
    study(int(sys.argv[2]) if len(sys.argv) > 2 else default)
