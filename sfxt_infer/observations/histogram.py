"""Counts of light-curve samples in bins of luminosity, flux or count rate."""

from typing import Any

import numpy as np

from sfxt_infer.observations.reading import Reading


class Histogram:
    """Counts in ascending bins that do not overlap.

    A bin from 0 holds the non-detections. A gap between bins is unobserved.
    """

    def __init__(
        self,
        edges: Any,
        counts: Any,
        *,
        unit: str | None = None,
        n_eff: float | None = None,
        searched_above: bool = True,
        complete_above: float | None = None,
        reading: Reading | None = None,
    ) -> None:
        edges = np.asarray(edges, float)
        self.low, self.high = (edges[:-1], edges[1:]) if edges.ndim == 1 else edges.T
        self.counts = np.asarray(counts, float)
        self.unit = "erg/s" if unit is None else unit
        self.n_eff = n_eff
        self.searched_above = searched_above
        self.complete_above = complete_above
        self.reading = reading or Reading(rows_read=len(self.counts))
