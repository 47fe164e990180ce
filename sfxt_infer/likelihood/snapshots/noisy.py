"""The response of a light curve with photon noise, Gaussian errors or upper limits."""

import math

import numpy as np

from sfxt_infer.data.light_curve import LightCurve, Noise
from sfxt_infer.data.statistics.noise import noise_level, with_background
from sfxt_infer.likelihood.snapshots.merging import merge_rows, numbered
from sfxt_infer.likelihood.snapshots.response import Response, distinct, middles, spread_levels
from sfxt_infer.likelihood.snapshots.row_noise import recorded_probability, row_likelihoods
from sfxt_infer.likelihood.term import Span

_CELLS, _NODES, _CANDIDATES = 144, 32, 48


def _barrier_bounds(prior: Span, cells: Span, focus: Span | None) -> np.ndarray:
    """Candidates across all the cells, with half of them inside ``focus``."""
    low, high = max(prior[0], cells[0]), min(prior[1], cells[1])
    if high <= low:
        return np.array([low])
    if focus is None:
        return np.linspace(low, high, _CANDIDATES)
    coarse = np.linspace(low, high, _CANDIDATES // 2)
    coarse = coarse[(coarse < focus[0] - 1e-6) | (coarse > focus[1] + 1e-6)]
    return distinct(coarse, np.linspace(*focus, _CANDIDATES - coarse.size))


def resolved_span(rows: LightCurve, count: int, background: float) -> tuple[Span, float]:
    """Return the levels that some row could have come from, and one that ``count`` rows cannot tell from zero."""
    noise = noise_level(rows)
    finest = float(np.quantile(noise[noise > 0], 0.05) if np.any(noise > 0) else rows.value[rows.value > 0].min())
    # Many faint rows together resolve a level well below the error of any one.
    unresolved = finest * min(0.03, 1 / math.sqrt(count))
    lowest = np.min(np.where(rows.noise == Noise.LIMIT, 0.0, 0.9 * rows.value - 7 * noise))
    if background > 0:
        lowest -= np.nanmax(with_background(rows, background) / rows.area)
    return (
        math.log(max(lowest, unresolved)),
        math.log(np.max(1.1 * np.maximum(rows.value, 0) + 10 * noise)),
    ), unresolved


def noisy_response(
    curve: LightCurve,
    barrier: Span | None,
    group: np.ndarray,
    exposures: tuple[float, ...],
    refine: int,
    backgrounds: np.ndarray,
    focus: Span | None,
) -> Response:
    """Return a response for each of ``backgrounds`` (ct/s). ``refine`` multiplies the numbers of cells and rows."""
    rows, row_of = merge_rows(curve, group, refine)
    group = group[np.unique(row_of, return_index=True)[1]]
    noise = noise_level(rows)
    finest = float(np.quantile(noise[noise > 0], 0.05))
    span, unresolved = resolved_span(rows, len(curve), backgrounds.max())
    levels = np.log(np.maximum(curve.value, noise[row_of]) + unresolved)
    quartiles = np.quantile(levels, [0.25, 0.5, 0.75])
    width = max((quartiles[2] - quartiles[0]) / 1.35, float(np.median(noise[row_of] / np.exp(levels))) / 2, 0.003)
    shape = (float(quartiles[1]), width, math.log(finest))

    bounds = _barrier_bounds(barrier, span, focus) if barrier else np.zeros(0)
    edges = distinct(spread_levels(span, _CELLS * refine, *shape), middles(bounds))
    linear = np.concatenate([[0.0], np.exp(edges)])
    # Rows with the same noise have the same chance of being recorded, and share a row for that.
    count, selected = rows.value.size, rows.threshold is not None
    alike = numbered(rows.noise, group, rows.error, rows.area, rows.background, rows.exposure)
    first = np.unique(alike, return_index=True)[1] if selected else np.zeros(0, int)
    matrices, offs = [], []
    for rate in backgrounds:
        background = with_background(rows, rate)
        matrix, off = row_likelihoods(rows, linear, background)
        if selected:
            recorded = recorded_probability(rows, linear, background)[first]
            matrix, off = np.vstack([matrix, recorded[:, 1:]]), np.append(off, recorded[:, 0])
        matrices.append(matrix)
        offs.append(off)

    return Response(
        edges=edges,
        nodes=spread_levels(span, _NODES * refine, *shape),
        matrix=np.array(matrices),
        off=np.array(offs),
        weights=np.append(rows.weight, -np.bincount(alike, rows.weight)) if selected else rows.weight,
        selection=np.append(count + alike, np.full(first.size, -1)) if selected else np.full(count, -1),
        group=np.append(group, group[first]),
        row_of=row_of,
        bounds=bounds,
        exposures=exposures,
        backgrounds=backgrounds,
    )
