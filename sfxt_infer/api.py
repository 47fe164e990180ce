"""``fit``, ``simulate`` and ``log_likelihood``: the few lines that join the other packages."""

import dataclasses
import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from jax import Array

from sfxt_infer.errors import InputError
from sfxt_infer.inference.embedding import likelihood_of_law
from sfxt_infer.inference.problem import Problem
from sfxt_infer.inference.run import run_fit
from sfxt_infer.inference.screening import screen
from sfxt_infer.io.config.model_file import read_model
from sfxt_infer.io.config.source_file import read_source
from sfxt_infer.io.reader import apply_source, read
from sfxt_infer.observations.data_set import DataSet
from sfxt_infer.observations.extent import Data
from sfxt_infer.observations.folding import Ephemeris
from sfxt_infer.observations.histogram import Histogram
from sfxt_infer.observations.light_curve import LightCurve, from_columns
from sfxt_infer.observations.simulation import Process, Wave, blaming_the_input, simulate_curve, simulate_histogram
from sfxt_infer.results.contents import Contents
from sfxt_infer.results.record import write_up
from sfxt_infer.results.result import Result
from sfxt_infer.sampling.target import Progress
from sfxt_infer.spec.model import Model
from sfxt_infer.spec.priors import Prior
from sfxt_infer.spec.settings import Settings, whole_number
from sfxt_infer.spec.source import Source
from sfxt_infer.theory.magnitudes import in_unit, level
from sfxt_infer.theory.shot_noise import ShotNoise

# A TOML file, or a dict of the same content.
Toml = str | os.PathLike[str] | Mapping[str, Any]


def state_problem(
    data: Any, model: Toml | Model | None = None, source: Toml | Source | None = None, **settings: Any
) -> Problem:
    """Read whatever is not yet read, and apply the source's selection. ``settings`` are the fields of Settings."""
    how = Settings(**settings)
    model = Model() if model is None else model if isinstance(model, Model) else read_model(model)
    source = Source() if source is None else source if isinstance(source, Source) else read_source(source)
    data = apply_source(data if isinstance(data, Histogram | LightCurve) else read(data), source)
    model = model if how.barrier is None else dataclasses.replace(model, barrier=how.barrier)
    # The model now says whether there is a barrier. The settings keep only that one was asked for by name.
    return Problem((DataSet(data),), model, source, dataclasses.replace(how, barrier=how.barrier or None))


def fit(
    data: Any,
    model: Toml | None = None,
    *,
    source: Toml | None = None,
    barrier: bool | None = None,
    independent: bool = False,
    timing: bool = False,
    orbit: bool = False,
    ess: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Result:
    """Sample the posterior, and check the fit.

    Args:
        data: a Histogram or a LightCurve, or anything that ``read`` takes without options.
        model: a model file, or a dict of the same content: the clump law and the priors.
        source: a source file, or a dict: the distance, orbit and wind.
        barrier: whether to fit a propeller barrier. By default the model says, and its default is yes.
        independent: treat a light curve's rows as independent, with no correction for correlation.
        timing: use the order of the rows, and so measure τ.
        orbit: let the clump rate and the level vary with the phase of the source's period.
        ess: the effective sample size to run on to: 2000 by default, or 400 with ``timing`` or ``orbit``.
        seed: the same seed, data, versions and kind of processor give the same draws.
        progress: called with what is being done and the fraction done, or None if that is not known.

    Raises:
        InputError: if an input cannot be used, or the data could only repeat the priors.
    """
    settings = {"barrier": barrier, "independent": independent, "timing": timing, "ess": ess, "seed": seed}
    return Result(fit_contents(state_problem(data, model, source, orbit=orbit, **settings), progress))


def fit_contents(problem: Problem, progress: Progress | None = None) -> Contents:
    for term in problem.terms:
        screen(term.data)
    progress = progress or (lambda *_: None)
    run = run_fit(problem, progress)
    progress("Checking the fit", None)
    return write_up(run)


def simulate(
    law: ShotNoise,
    *,
    edges: Any = None,
    samples: int | None = None,
    time: Any = None,
    exposure: Any = None,
    like: Data | None = None,
    tau: float | None = None,
    barrier: float = 0.0,
    background: float = 0.0,
    source: Toml | None = None,
    rate_amplitude: float = 0.0,
    level_amplitude: float = 0.0,
    peak_phase: float = 0.0,
    seed: int = 0,
) -> Data:
    """Synthetic data, made clump by clump with no time step. Give one of:

    - ``edges`` and ``samples``, for a histogram of independent snapshots. Edges are as for ``Histogram``.
    - ``time`` (bin centres, s), ``exposure`` (s) and ``tau`` (s), for photon counts. The law is in ct/s.
    - ``like``, a data set whose bins or sampling and noise are copied. A light curve needs ``tau``.

    ``barrier`` is in the law's unit. ``background``, in ct/s, is added to rows that have none of their own.

    In a light curve, ln ρ and ln scale may each follow a cosine of the period in ``source``, with the amplitudes
    given and a maximum at ``peak_phase``. If ``source`` has an epoch, ``time`` is then counted from it.
    """
    if sum(choice is not None for choice in (edges, time, like)) != 1:
        raise InputError("Give exactly one of edges (for a histogram), time (for a light curve) and like.")
    if law.batch_shape or law.exposure:
        raise InputError("simulate takes a single law with no exposure. It averages over the bins itself.")
    with blaming_the_input():
        time, exposure, tau = in_unit(time, "s", "time"), in_unit(exposure, "s", "exposure"), in_unit(tau, "s", "tau")
        barrier, background = level(barrier, law._unit, "barrier"), in_unit(background, "ct/s", "background")
    if not (barrier >= 0 and background >= 0 and (tau is None or tau > 0)):
        raise InputError("tau must be positive, and barrier and background must not be negative.")
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    process = Process(float(law.rho), law.clumps, float(law.scale), barrier, tau, background)
    if edges is not None:
        like = Histogram(edges, np.ones(len(edges) - (np.ndim(edges) == 1)))
    elif time is not None:
        if exposure is None or not (np.all(np.asarray(exposure) > 0) and np.isfinite(time).all()):
            raise InputError("A light curve needs finite times, and a positive exposure in seconds.")
        columns = {"time": time, "exposure": exposure, "width": exposure, "counts": np.zeros(len(time))}
        like = from_columns(**columns, background=background * np.asarray(exposure) if background else None)
    if rate_amplitude or level_amplitude:
        known = source if isinstance(source, Source) else read_source(source or {})
        if not (isinstance(like, LightCurve) and np.isfinite(like.time).all() and known.folding_period):
            raise InputError("An amplitude needs a light curve with times, and a source file with a period.")
        like = dataclasses.replace(like, mjd_zero=known.epoch[1]) if known.epoch and time is not None else like
        wave = Wave(Ephemeris.of(like, known.folding_period, known.epoch), rate_amplitude, level_amplitude, peak_phase)
        process = dataclasses.replace(process, modulation=wave)
    if isinstance(like, Histogram):
        samples = round(like.counts.sum()) if samples is None and edges is None else samples
        return simulate_histogram(rng, process, like, whole_number("samples", samples, 1))
    assert like is not None
    if tau is None and np.isfinite(like.time).all():
        raise InputError("A light curve needs the decay time: give tau, in seconds.")
    return simulate_curve(rng, process, like)


def log_likelihood(
    data: Any, *, source: Toml | None = None, independent: bool = False, timing: bool = False
) -> Callable[..., Array]:
    """A function from a law to the log-likelihood of ``data``, up to a constant, for ``numpyro.factor``.

    It is the likelihood of ``fit`` without a barrier: noise, selection and the correction for correlation
    included. The law is a ShotNoise, or any NumPyro distribution with a ``cdf``, in the data's unit.

    If ``source`` gives τ, a ShotNoise is averaged over each row's exposure. With ``timing`` the function also
    takes ``tau`` (s) and, if you wish, ``scatter`` and, for counts that have none, ``background`` (ct/s).
    """
    model = Model(priors={"background": Prior("fixed", 0.0)} if timing else {})
    problem = state_problem(data, model, source, barrier=False, independent=independent, timing=timing)
    # A fit corrects the filter's grid about its own posterior. Here there is none, so the finer grid is used.
    return likelihood_of_law(dataclasses.replace(problem, resolution=2 if timing else 1))
