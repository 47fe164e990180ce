"""``simulate``: synthetic data from a law, with given sampling or that of real data."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from sfxt_infer.aliases import Fields, Unchecked
from sfxt_infer.api import Toml
from sfxt_infer.data.data_set import DataSet, for_each
from sfxt_infer.data.histogram import Histogram
from sfxt_infer.data.light_curve import from_columns
from sfxt_infer.data.simulation import Effect, Process, blaming_the_input, realised, simulate_curve, simulate_histogram
from sfxt_infer.data.statistics.extent import Data, is_timed
from sfxt_infer.data.statistics.folding import Ephemeris, absolute_times
from sfxt_infer.errors import InputError
from sfxt_infer.io.config.source_file import read_source
from sfxt_infer.io.config.study_file import as_tables, is_study, read_study
from sfxt_infer.model.components import COMPONENTS
from sfxt_infer.model.settings import takes_effects, whole_number
from sfxt_infer.model.source import Source
from sfxt_infer.theory.magnitudes import in_unit, level
from sfxt_infer.theory.shot_noise import ShotNoise


@takes_effects
def simulate(
    law: ShotNoise,
    *,
    edges: ArrayLike | None = None,
    samples: int | None = None,
    time: ArrayLike | None = None,
    exposure: ArrayLike | None = None,
    like: Unchecked = None,
    tau: float | None = None,
    barrier: float = 0.0,
    background: float = 0.0,
    source: Toml | None = None,
    seed: int = 0,
    **effects: float | None,
) -> Data | list[Fields]:
    """Make synthetic data, clump by clump with no time step. Give one of ``edges``, ``time`` and ``like``.

    The keywords that are not listed add :doc:`components <orbits>` to a light curve.

    Parameters
    ----------
    law
        The source. For photon counts, its scale is in ct/s.
    edges, samples
        For a histogram: its edges, as for ``Histogram``, and the number of independent snapshots.
    time, exposure
        For photon counts: the bins' centres and their lengths, in s.
    like
        A data set whose bins, or sampling and noise, are copied. Or the data sets of a joint fit.
    tau
        The decay time in s, which a light curve needs.
    barrier, background
        The barrier in the law's unit, and a background in ct/s for rows that have none of their own.
    source
        A source file or dict, with the periods of an orbit, an eclipse or a pulse. If it has an epoch, an orbit's
        ``time`` is counted from that.

    Returns
    -------
    Histogram, LightCurve or list of dict
        For a joint fit, a list that ``fit`` takes.

    Examples
    --------
    >>> law = sx.ShotNoise(5.0, sx.LogNormalClumps(1.5), scale=0.1)
    >>> sx.simulate(law, time=[50, 150, 250], exposure=100, tau=1000)
    LightCurve(3 rows, unit='ct/s')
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
    if (rise := effects.get("rise") or 0.0) > (tau or 0.0):
        raise InputError("A rise needs a light curve whose tau is at least as long: the shorter time is the rise.")
    process = Process(float(law.rho), law.clumps, float(law.scale), barrier, tau, background, rise=rise)
    known = source if isinstance(source, Source) else read_source(source or {})

    given = {name: float(value) for name, value in effects.items() if value is not None}
    options = {name: {key: given[key] for key in each.options if key in given} for name, each in COMPONENTS.items()}
    components = [name for name in COMPONENTS if any(options[name].get(key) for key in COMPONENTS[name].options)]

    def twins(templates: tuple[DataSet, ...]) -> tuple[Data, ...]:
        """Simulate each template. A set's own parameters take the middle of their priors."""
        effect = _effect(rng, {name: options[name] for name in components}, templates, known)

        def twin(template: DataSet) -> Data:
            own: Fields = {name: prior.centre for name, prior in template.priors.items()}
            factor = own.pop("calibration", 1.0)
            seen = dataclasses.replace(process, scale=factor * process.scale, barrier=factor * barrier, **own)
            return _simulated(rng, dataclasses.replace(seen, effect=effect), template.data, samples)

        return for_each(templates, twin)

    if is_study(like):
        sets = read_study(like, known)[0]
        return as_tables(sets, twins(sets))
    if edges is not None:
        whole_number("samples", samples, 1)
        like = Histogram(edges, np.ones(np.shape(edges)[0] - (np.ndim(edges) == 1)))
    elif time is not None:
        if exposure is None or not (np.all(np.asarray(exposure) > 0) and np.isfinite(time).all()):
            raise InputError("A light curve needs finite times, and a positive exposure in seconds.")
        columns = {"time": time, "exposure": exposure, "width": exposure, "counts": np.zeros(len(time))}
        columns["mjd_zero"] = known.epoch[1] if known.epoch and components else None
        like = from_columns(**columns, background=background * np.asarray(exposure) if background else None)
    return twins((DataSet(like),))[0]


def _effect(
    rng: np.random.Generator, options: dict[str, dict[str, float]], templates: tuple[DataSet, ...], source: Source
) -> Effect | None:
    """Return the components' effect on the templates. ``options`` has the keywords that were given for each."""
    if not options:
        return None
    curves = [each.data for each in templates if is_timed(each.data)]
    if len(curves) < len(templates):
        raise InputError(f"To simulate the {' and the '.join(options)}, give a light curve with times.")
    epoch = Ephemeris.of(curves[0], 1.0, source.epoch).zero + curves[0].origin
    values: dict[str, float] = {}
    for name, given in options.items():
        values |= COMPONENTS[name].from_options(given, source, epoch)
    return realised(list(options), values, np.concatenate([absolute_times(curve) for curve in curves]), rng)


def _simulated(rng: np.random.Generator, process: Process, like: Data, samples: int | None) -> Data:
    if isinstance(like, Histogram):
        samples = round(like.counts.sum()) if samples is None else samples
        return simulate_histogram(rng, process, like, whole_number("samples", samples, 1))
    if process.tau is None and like.has_times:
        raise InputError("A light curve needs the decay time: give tau, in seconds.")
    return simulate_curve(rng, process, like)
