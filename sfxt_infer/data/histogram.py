"""Counts of light-curve samples in bins of luminosity, flux or count rate."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from sfxt_infer.aliases import Unchecked
from sfxt_infer.data.reading import Reading
from sfxt_infer.data.units import canonical
from sfxt_infer.errors import InputError

MAX_SAMPLES = 1e9  # a mission gives about a million at most, so more is a slip


class Histogram:
    """Counts in ascending bins that do not overlap.

    A bin from 0 holds the non-detections. A gap between bins is unobserved.

    Parameters
    ----------
    edges
        n + 1 edges, or n (low, high) pairs: an astropy Quantity, or numbers in ``unit``.
    counts
        The samples in each bin. They are whole, unless ``rescaled`` says that they are shares of a known sample size.
    unit
        The unit of the edges, by default erg/s.
    n_eff
        The number of independent samples, if that is fewer than the counts.
    searched_above
        Whether nothing was seen above the last edge. Otherwise that range is unobserved.
    complete_above
        A level in ``unit``, above which nothing was missed.

    Examples
    --------
    >>> sx.Histogram([0, 1e34, 1e35, 1e36], [40, 25, 5])
    Histogram(3 bins, 70 samples, unit='erg/s')
    """

    def __init__(
        self,
        edges: ArrayLike,
        counts: ArrayLike,
        *,
        unit: str | None = None,
        n_eff: float | None = None,
        searched_above: bool = True,
        complete_above: float | None = None,
        reading: Reading | None = None,
        rescaled: bool = False,
    ) -> None:
        if (own := getattr(edges, "unit", None)) is not None:
            if unit is not None and canonical(unit) != canonical(str(own)):
                raise InputError(f"The edges are in {own}, but unit is {unit!r}. Give only one.")
            edges, unit = getattr(edges, "value", edges), str(own)
        factor, self.unit = canonical("erg/s" if unit is None else unit)
        edges, counts = _numbers(edges, "edges"), _numbers(counts, "counts")
        if counts.ndim != 1 or not counts.size or edges.shape not in [(counts.size + 1,), (counts.size, 2)]:
            raise InputError(
                f"Edges of shape {edges.shape} do not suit counts of shape {counts.shape}. "
                "For n counts, give n + 1 edges or n (low, high) pairs."
            )
        if edges.ndim == 1:
            edges = np.column_stack([edges[:-1], edges[1:]])
            edges = edges[:, ::-1] if (edges[:, 0] > edges[:, 1]).all() else edges
        low, high = factor * edges.T
        check_bins(low, high, counts, self.unit, lambda i: f"Bin {i + 1}", whole=not rescaled)
        order = np.argsort(low)
        self.low, self.high, self.counts = low[order], high[order], counts[order]
        if n_eff is not None and not 0 < n_eff <= counts.sum() * (1 + 1e-9):
            raise InputError(
                f"The effective sample size (--n-eff) is {n_eff:g}. It must be above 0, and at most the "
                f"{counts.sum():g} samples in the histogram."
            )
        if complete_above is not None and not 0 < complete_above < np.inf:
            raise InputError(f"complete_above is {complete_above:g}. Give a positive value, in the edges' unit.")
        self.n_eff = None if n_eff is None else float(n_eff)
        self.searched_above = bool(searched_above)
        self.complete_above = None if complete_above is None else float(factor * complete_above)
        self.reading = reading or Reading(rows_read=len(self.counts))

    def __repr__(self) -> str:
        return f"Histogram({len(self.counts)} bins, {self.counts.sum():g} samples, unit={self.unit!r})"

    def replace(self, **changes: Unchecked) -> "Histogram":
        """A copy with some of the constructor's arguments changed. Its counts may be fractional."""
        kept = ("counts", "unit", "n_eff", "searched_above", "complete_above", "reading")
        current = {name: getattr(self, name) for name in kept}
        return Histogram(**{"edges": np.column_stack([self.low, self.high]), **current, "rescaled": True, **changes})


def searched_bins(data: Histogram) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Lower edges, upper edges and counts, with an empty open bin on top if that range was searched."""
    if data.searched_above and np.isfinite(data.high[-1]):
        return np.append(data.low, data.high[-1]), np.append(data.high, np.inf), np.append(data.counts, 0.0)
    return data.low, data.high, data.counts


def _numbers(given: ArrayLike, name: str) -> np.ndarray:
    try:
        return np.array(np.ma.filled(np.ma.asarray(given, float), np.nan))
    except (TypeError, ValueError):
        raise InputError(f"The {name} must be an array of numbers, or one astropy Quantity.") from None


def check_bins(
    low: np.ndarray,
    high: np.ndarray,
    heights: np.ndarray,
    unit: str,
    where: Callable[[int], str],
    whole: bool,
) -> None:
    """Refuse bins that cannot be a histogram. ``where`` names the place of a bin, given its index."""
    edges = np.concatenate([low, high])
    edges = edges[np.isfinite(edges) & (edges != 0)]
    if unit == "erg/s" and edges.size and edges.max() < 1e20:
        raise InputError(
            f"{where(0)}: edges of {edges.min():g} to {edges.max():g} are too small for luminosities in "
            "erg/s. If they are log10 values, name the columns 'log10 L_min' and 'log10 L_max' (or pass "
            "10**edges). If they are scaled, put the factor in the unit, as in '1e34 erg/s'."
        )
    faults = [
        (~np.isfinite(low) | np.isnan(high), "an edge is missing. Give both: 0 and inf are the open ends"),
        (~np.isfinite(heights), "the height is missing. Write 0 if the bin is empty; else leave it out"),
        (low < 0, "an edge is negative. Start the lowest bin at 0, or if these are log10 values, say so in "
         "the header, as in 'log10 F_min'"),
        (high <= low, "the upper edge is not above the lower edge. Check the order of the columns"),
        (heights < 0, "the height is negative. Give the bin's samples, with nothing subtracted"),
        (whole & (heights > MAX_SAMPLES), f"the count is over the limit of {MAX_SAMPLES:,.0f}. Check the order of "
         "the columns"),
        (whole & (heights != np.round(heights)), "the count is fractional, not a whole number. If the "
         "heights are not counts, read them with the sample size (--samples N)"),
    ]  # fmt: skip
    for bad, fault in faults:
        if bad.any():
            i = int(bad.argmax())
            raise InputError(f"{where(i)} ({low[i]:g} to {high[i]:g}, height {heights[i]:g}): {fault}.")
    order = np.argsort(low, kind="stable")
    overlaps = low[order][1:] < high[order][:-1] * (1 - 1e-12)
    if overlaps.any():
        i, j = order[overlaps.argmax() :][:2]
        raise InputError(
            f"{where(int(j))}: the bin {low[j]:g} to {high[j]:g} overlaps the bin {low[i]:g} to {high[i]:g}. "
            "Correct the edges, so that each sample is in one bin."
        )
    if not heights.any():
        raise InputError(f"{where(0)}: every bin is empty, so there are no data. Check the column of heights.")
