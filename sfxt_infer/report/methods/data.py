"""The data, their noise and their selection, in words."""

from collections.abc import Iterator

import numpy as np

from sfxt_infer.data.histogram import Histogram
from sfxt_infer.data.light_curve import LightCurve, Noise
from sfxt_infer.data.reading import MERGED
from sfxt_infer.data.statistics.extent import lacks_background, sample_size
from sfxt_infer.data.units import QUANTITIES
from sfxt_infer.model.components import background
from sfxt_infer.physics.constants import DAY
from sfxt_infer.report.methods.citations import cite
from sfxt_infer.report.methods.inputs import amount, described
from sfxt_infer.report.rounding import plain, stated
from sfxt_infer.results.saved_fit import SavedFit
from sfxt_infer.wording import counted, listed

_NOISE = {
    Noise.POISSON: "Poisson-distributed counts",
    Noise.GAUSSIAN: "measurements with Gaussian errors",
    Noise.LIMIT: "upper limits",
    Noise.EXACT: "exact values",
}
# (format, instrument) → the papers, and the acknowledgement, that the makers of such a product ask for.
_CREDITS = {
    ("qdp", "Swift/XRT"): (
        "evans2007,evans2009",
        "This work made use of data supplied by the UK Swift Science Data Centre at the University of Leicester.",
    ),
    ("bat", "Swift/BAT"): ("krimm2013", "We used Swift/BAT transient monitor results provided by the Swift/BAT team."),
    ("maxi", "MAXI/GSC"): (
        "matsuoka2009",
        "This research has made use of MAXI data provided by RIKEN, JAXA and the MAXI team.",
    ),
}
# The reasons for dropping a row that name an option, as a reader who has no command line would put them.
_REASONS = {"before --tmin": "before that interval", "after --tmax": "after that interval"}


def _band(fit: SavedFit) -> str:
    band = fit.record["data"]["band"]
    return f" ({band.replace('-', '–')})" if band else ""


def _histogram(fit: SavedFit, data: Histogram, subject: str) -> Iterator[str]:
    quantity = QUANTITIES.get(data.unit, "level").lower()
    yield (
        f"{subject} a histogram of {sample_size(data):.0f} samples of the {quantity}{_band(fit)} in "
        f"{data.counts.size} bins, which we fitted with a multinomial likelihood."
    )
    if data.low[0] == 0:
        yield f"The {data.counts[0]:.0f} samples below {amount(data.high[0], data.unit, 3)} form the first bin."
    else:
        yield f"The likelihood is conditional on detection above {amount(data.low[0], data.unit, 3)}."
    if data.complete_above:
        yield f"We took detection to be complete above {amount(data.complete_above, data.unit)}."
    if np.isfinite(data.high[-1]):
        top = amount(data.high[-1], data.unit, 3)
        searched = f"The likelihood includes the absence of any sample above {top}."
        yield searched if data.searched_above else f"It is conditional on values below {top}."


def _lengths(curve: LightCurve) -> str:
    if not np.all(curve.width > 0):
        return counted(len(curve), "point")
    low, middle, high = np.quantile(curve.width, [0, 0.5, 1])
    length = f"{stated(middle / DAY, 3)} d" if middle >= DAY else f"{stated(middle, 4)} s"
    return f"{len(curve)} bins {'of' if high < 1.001 * low else 'with a median length of'} {length}"


def _exposure(curve: LightCurve) -> str:
    total = curve.exposure.sum()
    return f", for a total exposure of {plain(total / 1e3, 3)} ks" if total > 0 and not curve.daily_means else ""


def _span(curve: LightCurve) -> str:
    if not curve.has_times:
        return ""
    half = np.nan_to_num(curve.width) / 2
    start, stop = np.min(curve.time - half), np.max(curve.time + half)
    if curve.mjd_zero is not None:
        decimals = int(np.clip(2 - np.floor(np.log10((stop - start) / DAY)), 0, 5))
        return ", from MJD {:.{n}f} to {:.{n}f}".format(
            *(curve.mjd_zero + end / DAY for end in (start, stop)), n=decimals
        )
    if stop - start > 5 * DAY:
        return f", over an interval of {plain((stop - start) / DAY, 3)} d"
    decimals = int(np.clip(2 - np.floor(np.log10((stop - start) / 1e3)), 0, 3))
    return f", from {start / 1e3:.{decimals}f} to {stop / 1e3:.{decimals}f} ks"


def _selection(fit: SavedFit, curve: LightCurve) -> Iterator[str]:
    source, dropped = fit.source, dict(fit.record["data"]["dropped"])
    merged = dropped.pop(MERGED, 0)
    if dropped:
        reasons = [f"{count} {_REASONS.get(reason, reason)}" for reason, count in dropped.items()]
        yield f"Of the {fit.record['data']['rows_read']} original bins, we left out {listed(reasons)}."
    if merged:
        yield "The bins that we fitted were made by merging shorter ones."
    if source.exclude:
        yield f"We excluded MJD {listed([f'{start:.10g} to {stop:.10g}' for start, stop in source.exclude])}."
    if source.epoch and (source.phase or "eclipse_duration" in source.inputs):
        given = [name for name in ("orbital_period", "eclipse_duration") if name in source.inputs]
        ephemeris = [
            f"{source.epoch[0]} at MJD {source.epoch[1]:.10g}",
            *(described(name, source.inputs[name]) for name in given),
        ]
        kept = " We kept phases {:g} to {:g}.".format(*source.phase) if source.phase else ""
        yield f"The ephemeris has {listed(ephemeris)}.{kept}"
    if curve.threshold:
        yield f"The likelihood is conditional on values of at least {amount(curve.threshold, curve.unit)}."


def _noise(fit: SavedFit, curve: LightCurve) -> Iterator[str]:
    kinds = {words: int(np.sum(curve.noise == kind)) for kind, words in _NOISE.items() if np.any(curve.noise == kind)}
    treated = [f"{count} as {words}" for words, count in kinds.items()]
    yield (
        f"We treated the data as {next(iter(kinds))}."
        if len(kinds) == 1
        else f"Of those fitted, we treated {listed(treated)}."
    )
    if np.any((curve.noise == Noise.POISSON) & np.isfinite(curve.background)):
        yield "The expected background of each bin was added to the model's counts."
    if np.any(curve.background_variance > 0):
        yield "Since the background was measured, we integrated over its true value, under a prior fitted to all bins."
    if np.any(curve.detection_limit > 0):
        yield "Each upper limit entered as the probability that a noisy measurement fell short of a detection."
    if lacks_background(curve):
        rate = fit.record["parameters"].get("background")
        fixed_at = amount(rate["q50"], rate["unit"]) if rate and rate["set_by"] == "fixed" else ""
        yield background.method(rate is not None, fixed_at)
    if np.ptp(curve.weight) > 0:
        yield "Since the file's bins are shorter where the source is brighter, each row was weighted by its exposure."
    if curve.daily_means:
        yield "Each bin averages scattered pointings, so the fit describes those averages."


def _conversions(fit: SavedFit) -> Iterator[str]:
    if factors := [amount(*each) for each in fit.data.reading.conversions if each != (1, "")]:
        yield f"We converted the values with {'a factor' if len(factors) == 1 else 'factors'} of {listed(factors)}."


def _credits(fit: SavedFit) -> list[tuple[str, str]]:
    """Return the papers and acknowledgements due for one data set, which may join files of several formats."""
    data = fit.record["data"]
    return [
        credit for (form, maker), credit in _CREDITS.items() if form in data["format"] and maker in data["instrument"]
    ]


def acknowledgements(fit: SavedFit) -> Iterator[str]:
    yield from dict.fromkeys(text for part in fit.parts for _, text in _credits(part))


def sentences(fit: SavedFit, subject: str = "The data are") -> Iterator[str]:
    """Yield the sentences that describe one data set."""
    data, instrument = fit.data, fit.record["data"]["instrument"]
    if isinstance(data, Histogram):
        yield from _histogram(fit, data, subject)
        yield from _conversions(fit)
        return
    keys = ",".join(papers for papers, _ in _credits(fit))
    paper = cite(keys) if keys else ""
    origin = f" from {instrument}" if instrument else ""
    yield f"{subject} a light curve{_band(fit)}{origin}{paper}."
    yield f"We fitted {_lengths(data)}{_span(data)}{_exposure(data)}."
    yield from _selection(fit, data)
    yield from _noise(fit, data)
    yield from _conversions(fit)
