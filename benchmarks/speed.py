"""Every speed target, each as a ratio of two things timed in this run. Use an idle machine with two cores.

python benchmarks/speed.py [law] [sampler] [command] [cores] [scaling] [timing]
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import baselines
import jax
import jax.numpy as jnp
import numpy as np
from regimes import light_curve

import sfxt_infer as sx
from sfxt_infer.api import state_problem
from sfxt_infer.inference.charting import potential_of
from sfxt_infer.inference.diagnostics import mixing
from sfxt_infer.inference.run import run_fit
from sfxt_infer.theory.kernel import broad_kernel

DATA = Path(__file__).parents[1] / "data"
COMMAND = [sys.executable, "-m", "sfxt_infer"]
LIBRARIES = (
    "import jax, numpyro, scipy.optimize, arviz, xarray, h5netcdf, matplotlib.figure, corner, astropy.table, "
    "pydantic, typer, jinja2"
)
RHO, SIGMA, LEVELS = 8.0, 4.0, np.geomspace(30, 2e5, 16)


def seconds(function, repeats=1):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        jax.block_until_ready(function())
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def per_call(function, start):
    """Seconds for one call inside a compiled loop, which is where a sampler makes it."""
    loop = jax.jit(lambda p: jax.lax.fori_loop(0, 1000, lambda _, p: p + 1e-300 * function(p), p))
    loop(start)
    return seconds(lambda: loop(start), 5) / 1000


def row(measure, ratio, target, detail):
    print(f"| {measure} | {target} | {ratio:,.{0 if ratio >= 100 else 2}f} × | {detail} |", flush=True)


def process(*command, cores=None, **environment):
    """Wall seconds and peak gigabytes of a command."""
    start = time.perf_counter()
    prefix = ["taskset", "-c", cores] if cores else []
    child = subprocess.Popen(
        [*prefix, *map(str, command)],
        env=os.environ | environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0, command
    return time.perf_counter() - start, usage.ru_maxrss / 2**20


def law(_):
    cdf = jax.jit(lambda p: sx.ShotNoise(p[0], sx.LogNormalClumps(p[1])).cdf(LEVELS))
    start = jnp.array([RHO, SIGMA])
    exact = baselines.cdf_by_numpy(LEVELS, RHO, SIGMA, 0.01, 30, 25)
    ours, error = per_call(lambda p: cdf(p).sum(), start), np.abs(cdf(start) - exact).max()
    quad = seconds(lambda: baselines.cdf_by_quad(LEVELS, RHO, SIGMA))
    miss = np.abs(baselines.cdf_by_quad(LEVELS, RHO, SIGMA) - exact).max()
    row(
        "`cdf` at 16 edges, against `quad`",
        quad / ours,
        "≥ 10,000",
        f"{ours * 1e6:.0f} µs to {error:.0e}; {quad:.2f} s to {miss:.0e}",
    )
    for step in 0.3 * 0.85 ** np.arange(20):
        if (miss := np.abs(baselines.cdf_by_numpy(LEVELS, RHO, SIGMA, step) - exact).max()) < 2e-10:
            break
    vectorised = seconds(lambda: baselines.cdf_by_numpy(LEVELS, RHO, SIGMA, step), 3)
    row("`cdf`, against NumPy", vectorised / ours, "≥ 1,000", f"{vectorised * 1e3:.0f} ms to {miss:.0e}")

    posterior = state_problem(DATA / "synthetic_detections.csv", barrier=False).posterior
    gradient = per_call(jax.grad(posterior.potential), jnp.array([0.0, 0.5, 0.0]))
    table, weights = broad_kernel().table, np.ones((posterior.likelihood.nodes.size, len(broad_kernel().table)))
    products = per_call(lambda w: (w @ table) @ table.T, weights)
    row(
        "Log posterior with gradient, over its two matrix products",
        gradient / products,
        "≤ 3",
        f"{gradient * 1e6:.0f} µs; {products * 1e6:.0f} µs",
    )

    sx.fit(DATA / "synthetic_barrier.csv")
    like, truth = sx.read(DATA / "synthetic_barrier.csv"), sx.ShotNoise(4.0, sx.LogNormalClumps(3.0), 9.3e32)
    fresh = [sx.simulate(truth, like=like, barrier=2.4e34, seed=seed) for seed in range(5)]
    whole = seconds(lambda: sx.fit(fresh.pop()), 5)
    row(
        "Warm four-parameter fit of new data, over one `quad` curve",
        whole / quad,
        "< 1",
        f"{whole:.2f} s, checks included",
    )


def _ess_rate(function):
    function(0)
    start = time.perf_counter()
    return min(mixing(np.asarray(draws)).ess_bulk for draws in function(1)) / (time.perf_counter() - start)


def sampler(_):
    for name, target in (("igr_j17544", "≥ 30"), ("detections", "≥ 10")):
        data = sx.read(DATA / f"synthetic_{name}.csv")
        plain = baselines.plain_nuts(data)

        def ours(seed, data=data):
            draws = run_fit(state_problem(data, barrier=False), seed, 2000, lambda *_: None).draws
            return [draws.by_chain(draws.parameters[name]) for name in ("rho", "sigma", "scale")]

        def theirs(seed, plain=plain):
            # Two chains at once, so that both sides have both cores.
            with ThreadPoolExecutor(2) as pool:
                chains = list(pool.map(lambda chain: jax.block_until_ready(plain(2 * seed + chain)), range(2)))
            return [np.stack([chain[name] for chain in chains]) for name in chains[0]]

        fast, slow = _ess_rate(ours), _ess_rate(theirs)
        kind = "detections only" if name == "detections" else "with non-detections"
        row(f"Least ESS a second against plain NUTS, {kind}", fast / slow, target, f"{fast:.0f}; {slow:.0f}")


def command(scratch):
    imports = statistics.median(process(sys.executable, "-c", LIBRARIES)[0] for _ in range(3))
    fit = [*COMMAND, "fit", DATA / "synthetic_barrier.csv", "--out", scratch / "fit", "--overwrite"]
    cold, *warm = (process(*fit, SFXT_INFER_CACHE=str(scratch / "cache")) for _ in range(4))
    warm = sorted(warm)[1]
    row(
        "`sfxt-infer fit` over importing its libraries, warm cache",
        warm[0] / imports,
        "≤ 3",
        f"{warm[0]:.1f} s, {warm[1]:.2f} GB; {imports:.2f} s",
    )
    row("The same, with no cache", cold[0] / imports, "≤ 8", f"{cold[0]:.1f} s, {cold[1]:.2f} GB")
    help_time = statistics.median(process(*COMMAND, "--help")[0] for _ in range(5))
    row("`sfxt-infer --help` over that import", help_time / imports, "≤ 0.1", f"{help_time:.2f} s")


def cores(scratch):
    """Each is the extra time for more work, which leaves out the start-up that no second core can share."""
    data = DATA / "synthetic_igr_j17544.csv"
    chains = "import sys, sfxt_infer.api as api\n"
    chains += "api.run_fit(api.state_problem(sys.argv[1], barrier=False), 0, int(sys.argv[2]), print)"
    jobs = {
        "Chains": lambda size: [sys.executable, "-c", chains, data, 400 + 20000 * size],
        "`calibrate`": lambda size: [
            *COMMAND,
            "calibrate",
            data,
            "--no-barrier",
            "--fits",
            2 + 30 * size,
            "--out",
            scratch / "ranks",
            "--overwrite",
        ],
    }
    for name, job in jobs.items():
        process(*job(0))
        one, two = (process(*job(1), cores=chosen)[0] - process(*job(0), cores=chosen)[0] for chosen in ("0", "0,1"))
        row(f"{name}, two cores against one", one / two, "≥ 1.7", f"{one:.1f} s; {two:.1f} s")


def scaling(scratch):
    truth, rng, times = sx.ShotNoise(RHO, sx.LogNormalClumps(SIGMA), 1e32), np.random.default_rng(0), {}
    for bins in (15, 60):
        data = sx.simulate(truth, edges=[0, *np.geomspace(1e34, 1e38, bins)], samples=2000)
        sx.fit(data, barrier=False)
        times[bins] = seconds(lambda data=data: sx.fit(data, barrier=False))
    row("Histogram of 60 bins over 15", times[60] / times[15], "", f"{times[60]:.1f} s; {times[15]:.1f} s")

    for rows in (10**4, 10**5):
        # Like a monitor's per-orbit curve: every row has its own error, and most are noise.
        error = 0.003 * np.exp(0.4 * rng.normal(size=rows))
        rate = 0.002 / 1138 * np.asarray(sx.ShotNoise(RHO, truth.clumps).sample_path(rows, 6.0 * np.arange(rows)))
        columns = np.column_stack([6000.0 * np.arange(rows), rate + error * rng.normal(size=rows), error])
        np.savetxt(
            path := scratch / f"{rows}.csv", columns, delimiter=",", header="time [s],rate [ct/s],error", comments=""
        )
        fit = [*COMMAND, "fit", path, "--out", scratch / "long", "--overwrite"]
        times[rows] = [process(*fit) for _ in range(2)][1]
    (short, _), (long, memory) = times[10**4], times[10**5]
    row("`fit` of 1e5 rows over 1e4", long / short, "≤ 3", f"{long:.0f} s, {memory:.2f} GB; {short:.0f} s")

    for bins in (1000, 4000):
        curve = light_curve(10.0, 2.0, 1000.0, 100.0 * np.arange(bins), 100.0, seed=0)
        potential = potential_of(state_problem(curve, timing=True).posterior)
        times[bins] = seconds(lambda potential=potential: potential(np.zeros(5)), 20)
    row(
        "Timing gradient, 4000 bins over 1000",
        times[4000] / times[1000],
        "about 4",
        f"{times[4000] * 1e3:.0f} ms; {times[1000] * 1e3:.0f} ms",
    )


def timing(scratch):
    path = scratch / "curve.csv"
    process(*COMMAND, "simulate", "--out", path, "--rho", 10, "--sigma", 2, "--median", 0.2, "--tau", 1000)
    elapsed, memory = process(*COMMAND, "fit", path, "--timing", "--out", scratch / "timing", SFXT_INFER_CACHE="")
    row(
        "`fit --timing` of 1000 bins with no cache, over 5 minutes",
        elapsed / 300,
        "< 1",
        f"{elapsed:.0f} s, {memory:.2f} GB",
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (law, sampler, command, cores, scaling, timing)}
    print("| Measure | Target | Ratio | Behind it |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or parts:
            parts[name](Path(folder))
