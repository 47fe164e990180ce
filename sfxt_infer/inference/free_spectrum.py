"""Whether a fit can have a free spectrum, and across which peaks."""

from collections.abc import Sequence

import numpy as np

from sfxt_infer.data.data_set import DataSet
from sfxt_infer.data.histogram import Histogram
from sfxt_infer.data.statistics.exposures import durations
from sfxt_infer.data.statistics.extent import Data, extent
from sfxt_infer.errors import InputError
from sfxt_infer.model.components.base import Setup
from sfxt_infer.model.components.free_spectrum import FreeSpectrum
from sfxt_infer.model.model import Model
from sfxt_infer.model.source import Source

# The window reaches this factor beyond the peaks that the data could measure.
_MARGIN = 4.0


def _peaks(data: Data, tau: float) -> tuple[float, float, float]:
    """Return about the faintest peak of a clump that the data could measure, a typical one, and the brightest."""
    _, faintest, centre, brightest = extent(data)
    if isinstance(data, Histogram):  # its last bin may be very wide
        brightest = min(brightest, 10 * data.low[data.counts > 0][-1])
    # A mean over many decay times dilutes a flare.
    dilution = max(1.0, float(np.median(durations(data))) / tau)
    # Clumps well under the faintest level still show, as the ripple on a steady source.
    least = min(max(faintest, centre / 1e4), centre / 10, max(brightest - centre, centre / 10) / 30)
    return least, centre * dilution, max(brightest, centre) * dilution


def free_spectrum_setup(sets: Sequence[DataSet], model: Model, source: Source) -> Setup:
    """Raise InputError if the model rules a free spectrum out."""
    if model.clumps != Model.clumps:
        raise InputError(
            f"--free-spectrum departs from log-normal clumps, and the model's are {model.clumps}. It can take their "
            "shape too, so leave `clumps` out of the model file."
        )
    if "median" in model.priors and model.priors["median"].fixed:
        raise InputError("--free-spectrum moves the median, so the model cannot fix that. Give the median an error.")
    ranges = np.array([_peaks(each.data, source.with_defaults()["tau"].centre) for each in sets])
    return FreeSpectrum().across(float(ranges.min()) / _MARGIN, float(ranges[0, 1]), float(ranges.max()) * _MARGIN)
