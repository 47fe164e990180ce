"""Bayesian shot-noise fits of flaring X-ray binaries. The public names are those in ``__all__``."""

import importlib
import os
import sys

from sfxt_infer.aliases import Unchecked

__version__ = "0.2.0"

# The inversion cancels six digits, so it needs float64. Switching inside `jit` crashes: do it now.
if "jax" in sys.modules:
    sys.modules["jax"].config.update("jax_enable_x64", True)
else:
    os.environ["JAX_ENABLE_X64"] = "1"

# Names load on first use, so that `--help` and `inspect` do not wait for JAX.
_HOMES = {
    "ShotNoise": "theory.shot_noise",
    "ClumpLaw": "theory.clumps",
    "LogNormalClumps": "theory.lognormal",
    "DiracClumps": "theory.dirac",
    "ExponentialClumps": "theory.exponential",
    "PowerLawClumps": "theory.power_law",
    "TabulatedClumps": "theory.tabulated",
    "read": "io.reader",
    "fit": "api",
    "simulate": "studies.simulate",
    "log_likelihood": "api",
    "Result": "result",
    "load": "result",
    "grid": "studies.paper_grid",
    "compare": "studies.compare",
    "calibrate": "studies.calibrate",
    "batch": "studies.batch",
    "population": "studies.population.study",
    "Histogram": "data.histogram",
    "LightCurve": "data.light_curve",
    "InputError": "errors",
}
__all__ = [*_HOMES, "physics"]


def __getattr__(name: str) -> Unchecked:
    if name == "physics":
        return importlib.import_module(f"{__name__}.physics")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
