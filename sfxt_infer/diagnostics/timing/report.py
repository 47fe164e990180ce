"""What must be said of a data set that was fitted in time order."""

from collections.abc import Iterator

import numpy as np
import xarray

from sfxt_infer.data.light_curve import LightCurve, Noise
from sfxt_infer.data.statistics.exposures import durations
from sfxt_infer.data.statistics.folding import absolute_times, spans
from sfxt_infer.data.statistics.noise import noise_level
from sfxt_infer.diagnostics.outliers import outlying_rows
from sfxt_infer.diagnostics.timing import checks
from sfxt_infer.diagnostics.timing.flares import Arrivals, list_flares, waiting_check
from sfxt_infer.findings import Diagnosis, Finding, Limit, caution
from sfxt_infer.inference.screening import sparse_rows
from sfxt_infer.likelihood.laws import Laws
from sfxt_infer.likelihood.term import Sample
from sfxt_infer.likelihood.timing.schedule import make_schedule
from sfxt_infer.likelihood.timing.smoother import sample_paths
from sfxt_infer.likelihood.timing.term import TimingTerm
from sfxt_infer.model.components import hidden_state, modulation
from sfxt_infer.model.components.rise import peak_share

_DRAWS, _PATHS_A_DRAW = 5, 60
# No flare is listed that is under about three times this share of the level.
_FINEST = 0.01
_QUANTILES = {"q05": 0.05, "q50": 0.5, "q95": 0.95}


def _row_noise(curve: LightCurve, level: np.ndarray, scatter: float) -> np.ndarray:
    """Of each row, were the source at ``level``."""
    background = np.where(np.isnan(curve.background), 0.0, curve.background) / curve.area
    counting = np.sqrt((level + background + 1 / curve.area) / curve.area)
    noise = np.where(curve.noise == Noise.POISSON, counting, np.nan_to_num(noise_level(curve)))
    return np.hypot(noise, max(scatter, _FINEST) * level)


def _followed(term: TimingTerm, sample: Sample, rng: np.random.Generator) -> tuple[np.ndarray, Arrivals]:
    """Quantiles of the rate at each row, and the clumps of some paths."""
    schedule, values = make_schedule(term.data), sample.values
    # So few draws could miss much of the range of τ, on which the flares' sizes depend most.
    chosen = np.array([share[share.size // 2] for share in np.array_split(np.argsort(values["tau"]), _DRAWS)])
    paths = [sample_paths(term.filtered(values, index), _PATHS_A_DRAW, rng) for index in chosen]
    (level, added), draw = np.concatenate(paths, 1), np.repeat(chosen, _PATHS_A_DRAW)
    curve, eclipse = term.data, {"eclipse"} & set(term.components)
    best = {name: each[sample.best] for name, each in values.items()}
    seen = np.exp(modulation(eclipse, best, absolute_times(curve), spans(curve)).transmitted)
    band = seen * np.quantile(level[:, term.step_of_row], [*_QUANTILES.values()], axis=0)

    # A bin may take several steps: one for its gap, and one for each row.
    last_steps = np.zeros(schedule.stop.size, int)
    np.maximum.at(last_steps, schedule.bin_of_row, term.step_of_row)
    added = np.add.reduceat(added, np.append(0, last_steps[:-1] + 1), 1)
    # By the bin's end a clump has faded, on average over the times at which it may have come.
    tau = values["tau"][draw]
    span = np.clip((schedule.gap + schedule.length) / tau[:, None], 1e-9, 30.0)
    ratio = values["rise_over_tau"][draw] if "rise" in term.components else 0 * tau
    peaks = added * span / -np.expm1(-span) * peak_share(ratio)[:, None]
    before = np.append(band[1, :1], band[1, :-1])
    noise = _row_noise(curve, before, np.median(values["scatter"])) / seen
    noise = noise[np.unique(schedule.bin_of_row, True)[1]]
    grams = values["m0_over_tau"][draw] / values["scale"][draw] if "m0_over_tau" in values else None
    return band, Arrivals(schedule, peaks, noise, tau, grams, ratio)


def _brightest_laws(term: TimingTerm, sample: Sample) -> Laws:
    """A bright row is judged against the brightest time that the components allow."""
    values, curve = sample.only(sample.spread(200)).values, term.data
    best = {name: each[sample.best] for name, each in sample.values.items()}
    known = sum(modulation(term.components, best, absolute_times(curve), spans(curve)))
    walk = hidden_state(term.components, values, 2.5).level
    return Laws(term.family, values | {"log_scale": values["log_scale"] + np.max(known) + walk})


def _doubtful_pulse(term: TimingTerm) -> Iterator[Finding]:
    chance = min((each.p_value / share for each, share in zip(term.spectra, (0.8, 0.2), strict=False)), default=0.0)
    if chance > 0.25:
        wording = "No pulse is detected, so pulsed_fraction is an upper limit, and the spin period is not measured."
        yield caution("no_pulse", wording)
    elif chance > 0.01:
        yield caution(
            "weak_pulse",
            "The pulse is not secure: noise gives as strong a one, somewhere in the period's prior, {chance:.0%} of "
            "the time. pulsed_fraction and the period hold only if it is real.",
            chance=chance,
        )


def of_timing(term: TimingTerm, sample: Sample, seed: int) -> Diagnosis:
    curve, values, rng = term.data, sample.values, np.random.default_rng(seed)
    band, arrivals = _followed(term, sample, rng)
    residual = term.residuals(sample, rng)
    columns = dict(zip(_QUANTILES, band, strict=True)) | {"residual": residual}
    time = {"time": ("row", curve.time, {"units": "s"})}
    smoothed = xarray.Dataset({name: ("row", array) for name, array in columns.items()}, time)
    doubts, unresolved = list(_doubtful_pulse(term)), checks.tau_is_unresolved(curve, values)
    blurred = unresolved or np.median(durations(curve)) > 2 * np.median(values["tau"])
    flares = list_flares(arrivals._replace(rise=0 * arrivals.rise) if blurred else arrivals, curve.unit, rng)
    findings = [
        *outlying_rows(curve, _brightest_laws(term, sample)),
        *sparse_rows(curve, term.priors["tau"]),
        *checks.sampling(curve, values),
        *checks.two_modes(values),
        *([] if "rise" in term.components else checks.slow_rise(residual, arrivals)),
        *([] if term.gated else checks.sudden_drops(residual)),
        *doubts,
        *([checks.NO_FLARE_LIST] if blurred else []),
        checks.RIVALS_UNTESTED,
    ]
    limits: dict[str, Limit] = {"pulsed_fraction": "upper"} if any(each.code == "no_pulse" for each in doubts) else {}
    tests = {"residuals": checks.residual_check(residual)}
    if unresolved:
        limits["tau"] = "upper"
    elif set(term.components) <= {"rise", "pulse"}:  # under the others, the flares that stand out do come in clusters
        tests |= waiting_check(arrivals, flares, rng)
    method = "The likelihood is a Gaussian-sum filter over the rows in time order, which measures τ."
    if term.gated:
        method += " The source is dark while its accretion rate is below the barrier."
    return Diagnosis(method, findings, tests, limits, {"smoothed": smoothed, "flares": flares})
