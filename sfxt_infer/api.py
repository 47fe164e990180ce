"""``fit`` and ``log_likelihood``: the few lines that join the other packages."""

import dataclasses
import os
from collections.abc import Callable, Mapping

from jax import Array

from sfxt_infer.aliases import Unchecked
from sfxt_infer.data.data_set import DataSet, for_each
from sfxt_infer.data.histogram import Histogram
from sfxt_infer.data.light_curve import LightCurve
from sfxt_infer.data.preparing.binning import evenly_binned
from sfxt_infer.diagnostics.spectrum import asks_for_free_spectrum
from sfxt_infer.errors import InputError
from sfxt_infer.inference.embedding import likelihood_of_law
from sfxt_infer.inference.problem import Problem
from sfxt_infer.inference.run import SampledFit, run_fit
from sfxt_infer.inference.screening import screen
from sfxt_infer.inference.undetected import allowing_for_undetected
from sfxt_infer.io.config.model_file import read_model
from sfxt_infer.io.config.source_file import read_source
from sfxt_infer.io.config.study_file import is_study, read_study
from sfxt_infer.io.reader import apply_source, read
from sfxt_infer.model.model import Model
from sfxt_infer.model.priors import Prior
from sfxt_infer.model.settings import Settings, takes_components
from sfxt_infer.model.source import Source
from sfxt_infer.result import Result
from sfxt_infer.results.record import write_up
from sfxt_infer.results.saved_fit import SavedFit
from sfxt_infer.sampling.target import Progress

# A TOML file, or a dict of the same content.
Toml = str | os.PathLike[str] | Mapping[str, Unchecked]


def _data_sets(data: object, source: Source) -> tuple[tuple[DataSet, ...], Source]:
    if isinstance(data, tuple) and data and isinstance(data[0], DataSet):
        return data, source
    if is_study(data):
        return read_study(data, source)
    return (DataSet(data if isinstance(data, Histogram | LightCurve) else read(data)),), source


def _as_fitted(data_set: DataSet, source: Source, how: Settings) -> DataSet:
    data = apply_source(data_set.data, source)
    if isinstance(data, LightCurve) and not dataclasses.replace(how, **data_set.settings).timing:
        data = evenly_binned(data)
    return dataclasses.replace(data_set, data=data)


def of_one_set(problem: Problem, what: str) -> Problem:
    if len(problem.sets) > 1:
        raise InputError(f"{what} takes one data set at a time, and these are {len(problem.sets)}. Give each in turn.")
    return problem


def state_problem(
    data: object, model: Toml | Model | None = None, source: Toml | Source | None = None, **settings: Unchecked
) -> Problem:
    """Read whatever is not yet read, and apply the source's selection. ``settings`` are the fields of Settings."""
    how = Settings(**settings)
    model = Model() if model is None else model if isinstance(model, Model) else read_model(model)
    source = Source() if source is None else source if isinstance(source, Source) else read_source(source)
    sets, source = _data_sets(data, source)
    sets = for_each(sets, lambda each: _as_fitted(each, source, how))
    if len(sets) == 1:  # it has nothing to differ from
        how = dataclasses.replace(how, **sets[0].settings)
        model, sets = dataclasses.replace(model, priors=model.priors | sets[0].priors), (DataSet(sets[0].data),)
    model = model if how.barrier is None else dataclasses.replace(model, barrier=how.barrier)
    # The model now says whether there is a barrier. The settings keep only that one was asked for by name.
    return Problem(sets, model, source, dataclasses.replace(how, barrier=how.barrier or None))


@takes_components
def fit(
    data: object,
    model: Toml | None = None,
    *,
    source: Toml | None = None,
    barrier: bool | None = None,
    independent: bool = False,
    timing: bool = False,
    steady: bool = False,
    ess: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
    **components: bool | None,
) -> Result:
    """Sample the posterior, and check the fit.

    Parameters
    ----------
    data
        A Histogram or a LightCurve, or anything that ``read`` takes without options. For a joint fit of several data
        sets, a TOML file of ``[[data]]`` tables, or a list of dicts of the same content.
    model, source
        A model file (the clump law and the priors) and a source file (the distance, orbit and wind), or dicts.
    barrier
        Whether to fit a propeller barrier. By default the model says, and its default is yes. A timing fit has one
        only if this is True.
    independent
        Treat a light curve's rows as independent, with no correction for correlation.
    timing
        Use the order of the rows, and so measure τ.
    steady
        Fit no component but those that are asked for.
    orbit, eclipse, wander, pulse, rise
        True to fit that component, and False to leave it out. By default the data decide.
    free_spectrum
        Likewise, for a clump spectrum of no assumed form. By default it is fitted if a log-normal one fits poorly.
    ess
        The effective sample size to run on to: 2000 by default, or 400 with ``timing`` or a component.
    seed
        The same seed, data, versions and kind of processor give the same draws.
    progress
        Called with what is being done and the fraction done, or None if that is not known.

    Raises
    ------
    InputError
        If an input cannot be used, or the data could only repeat the priors.

    Examples
    --------
    >>> print(sx.fit("data/synthetic_barrier.csv", ess=400).converged)
    True
    """
    settings = {"barrier": barrier, "independent": independent, "timing": timing, "ess": ess, "seed": seed}
    return Result(fit_problem(state_problem(data, model, source, steady=steady, **settings, **components), progress))


def _sampled_and_checked(problem: Problem, progress: Progress) -> tuple[SampledFit, SavedFit]:
    run = run_fit(problem, progress)
    progress("Checking the fit", None)
    return run, write_up(allowing_for_undetected(run))


def fit_problem(problem: Problem, progress: Progress | None = None) -> SavedFit:
    for_each(problem.sets, lambda each: screen(each.data))
    progress = progress or (lambda *_: None)
    progress("Choosing the components", None)
    run, saved = _sampled_and_checked(problem, progress)
    if not asks_for_free_spectrum(run.draws.problem, saved.record["findings"]):
        return saved
    _, free = _sampled_and_checked(run.draws.problem.with_component("free_spectrum"), progress)
    # If that fails its checks too, the spectrum was not the fault, and the simpler fit shows the trouble better.
    return saved if free.record["alerts"] else free


def log_likelihood(
    data: object, *, source: Toml | None = None, independent: bool = False, timing: bool = False
) -> Callable[..., Array]:
    """Return a function from a law to the log-likelihood of ``data``, up to a constant, for ``numpyro.factor``.

    It is the likelihood of ``fit`` without a barrier: noise, selection and the correction for correlation
    included. The law is a ShotNoise, or any NumPyro distribution with a ``cdf``, in the data's unit.

    A ShotNoise is averaged over each row's exposure, for the source's τ or 1000 s. With ``timing`` the function also
    takes ``tau`` (s) and, if you wish, ``scatter`` and, for counts that have none, ``background`` (ct/s).

    Parameters
    ----------
    data, source, independent, timing
        As for ``fit``, with one data set.

    Examples
    --------
    The law that made these synthetic data is more likely than a fainter one.

    >>> law = sx.ShotNoise(8.0, sx.LogNormalClumps(2.0), 1e34)
    >>> of_law = sx.log_likelihood(sx.simulate(law, edges=[0, 1e35, 3e35, 1e36, 1e37], samples=500))
    >>> print(of_law(law) > of_law(sx.ShotNoise(8.0, law.clumps, 5e33)))
    True
    """
    # This prior only makes the background one of the function's arguments.
    model = Model(priors={"background": Prior("uniform", 0.0, 1e30)} if timing else {})
    problem = state_problem(data, model, source, barrier=False, independent=independent, timing=timing, steady=True)
    # A fit corrects the filter about its own posterior. Here there is none, so the finer filter is used throughout.
    return likelihood_of_law(dataclasses.replace(of_one_set(problem, "log_likelihood"), resolution=1 + timing))
