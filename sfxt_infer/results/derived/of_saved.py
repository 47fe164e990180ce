"""The clump spectrum of a result that was saved without one, from its draws."""

import dataclasses

import numpy as np

from sfxt_infer.data.statistics.extent import extent, sample_size
from sfxt_infer.likelihood.families import SHOT_NOISE
from sfxt_infer.likelihood.laws import Laws
from sfxt_infer.results.derived.of_run import slope_caveat, spectrum_record
from sfxt_infer.results.derived.spectrum import clump_slope, clump_spectrum
from sfxt_infer.results.saved_fit import Quantity, SavedFit, input_draws, parameter_draws, quantiles

_DRAWS_FOR_PEDESTAL = 256


def _pedestal(clumps: str, fitted: dict[str, np.ndarray]) -> float:
    """The law's 1% level."""
    chosen = np.linspace(0, fitted["rho"].size - 1, _DRAWS_FOR_PEDESTAL).astype(int)
    some = {name: draws[chosen] for name, draws in fitted.items()}
    some |= {"log_scale": np.log(some["scale"]), "log_typical": np.log(some["median"] / some["scale"])}
    return float(np.median(Laws(SHOT_NOISE[clumps], some).quantile(0.01)))


def with_spectrum(fit: SavedFit) -> SavedFit:
    """Return the fit itself if it has a spectrum, and otherwise a copy with one, to be shown and never saved."""
    record = fit.record
    if "clump_spectrum" in record:
        return fit
    clumps, fitted, levels = record["method"]["clumps"], parameter_draws(fit), extent(fit.data)
    samples = record["method"]["temper"] * sample_size(fit.data)
    spectrum = clump_spectrum(clumps, fitted, (levels.faintest, levels.brightest), _pedestal(clumps, fitted), samples)
    caveat = slope_caveat(float(np.median(fitted["median"])), spectrum)
    flags = [caveat.flag] if caveat.flag else []
    if getattr(fit.data, "daily_means", False):
        flags.append("from daily means")
    slope: Quantity = {**quantiles(clump_slope(clumps, fitted)), "unit": "", "limit": None, "flags": flags}
    derived = {"clump_slope": slope} | record["derived"]
    by_name = {name: entry["flags"] for name, entry in derived.items()}
    described = spectrum_record(spectrum, fit.data.unit, fitted, input_draws(fit)["tau"], by_name)
    return dataclasses.replace(fit, saved={**record, "derived": derived, "clump_spectrum": described})
