"""Clocks for the speed benchmarks. A shared machine's pace drifts, so rivals are timed in turn, many times."""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import jax

from sfxt_infer.runtime.compiled import compiler_options

DATA = Path(__file__).parents[1] / "data"
COMMAND = [sys.executable, "-m", "sfxt_infer"]
CALLS = 200

# A child inherits its parent's peak memory, so each command gets a small parent of its own.
_LAUNCHER = """
import os, resource, subprocess, sys, time
if sys.argv[1]:
    os.sched_setaffinity(0, map(int, sys.argv[1].split()))
start = time.perf_counter()
subprocess.run(sys.argv[2:], stdout=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - start, used.ru_maxrss / 2**20, used.ru_utime + used.ru_stime)
"""


class Usage(NamedTuple):
    seconds: float
    gigabytes: float
    processor: float  # seconds


def seconds(function):
    start = time.perf_counter()
    jax.block_until_ready(function())
    return time.perf_counter() - start


def in_turn(rounds, *functions):
    """The median seconds of each function."""
    times = [[seconds(function) for function in functions] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def repeated(step, start, *fixed):
    """CALLS steps inside one loop, compiled as the sampler is."""

    def loop(start, *fixed):
        return jax.lax.fori_loop(0, CALLS, lambda _, state: step(state, *fixed), start)

    arguments = jax.device_put((start, *fixed))
    executable = jax.jit(loop).lower(*arguments).compile(compiler_options())
    return lambda: executable(*arguments)


def looped(function, start, *fixed):
    """CALLS calls of a function of a point. Each waits on the last, so none can be skipped."""
    return repeated(lambda point, *fixed: point + 1e-300 * function(point, *fixed), start, *fixed)


def process(*command, cores=(), **environment):
    launcher = [sys.executable, "-c", _LAUNCHER, " ".join(map(str, cores)), *map(str, command)]
    done = subprocess.run(launcher, env=os.environ | environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{command} failed:\n{done.stderr}")
    return Usage(*map(float, done.stdout.split()))


def row(measure, target, ratio, detail):
    print(f"| {measure} | {target} | {ratio:,.{0 if ratio >= 100 else 2}f} × | {detail} |", flush=True)
