"""The likelihood of independent data, for each candidate barrier, from a Response."""

from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sfxt_infer.likelihood.families import Family, boosted, log_boost
from sfxt_infer.likelihood.padding import standard_size
from sfxt_infer.likelihood.snapshots.background import interpolate
from sfxt_infer.likelihood.snapshots.response import Response
from sfxt_infer.model.components.base import Values
from sfxt_infer.theory.clumps import ExposureTable
from sfxt_infer.theory.elementary import at_least, at_most

# Logits are interpolated as asinh(logit/_KNEE), which tames a plunging tail.
_KNEE = 12.0
# A histogram has no more rows than this that a barrier can touch.
_FEWEST_GATED = 4


def tamed(logit: Array, knee: float = _KNEE) -> Array:
    """Return asinh(logit/knee). Only absolute accuracy matters, so this and its inverse cost less than XLA's."""
    sign = jnp.where(logit < 0, -1.0, 1.0)
    return sign * jnp.log((sign * logit + jnp.sqrt(logit**2 + knee**2)) / knee)


def untamed(value: Array, knee: float = _KNEE) -> Array:
    return knee / 2 * (jnp.exp(value) - jnp.exp(-value))


class PaddedRows(NamedTuple):
    """Rows of a Response, padded to a standard size with rows of no weight."""

    matrix: np.ndarray  # (backgrounds, rows, cells)
    off: np.ndarray  # (backgrounds, rows)
    weights: np.ndarray
    group: np.ndarray  # (rows, groups), one-hot


class MatrixLikelihood(NamedTuple):
    """A Response as arrays of a few standard shapes, so that other data reuse the compiled code."""

    nodes: np.ndarray
    slope_weights: np.ndarray
    hermite_weights: np.ndarray
    exposures: ExposureTable | None  # each group's table, or None for the instantaneous law
    lengths: np.ndarray | None  # (groups, 2): their exposures, in s and in the tables' τ; None if τ changes nothing
    backgrounds: np.ndarray  # ct/s, at which the rows are tabulated
    seen: np.ndarray  # (cells,): whether any row involves the cell
    plain: PaddedRows  # rows that no candidate barrier touches
    gated: PaddedRows  # the others, in the cells that a barrier may close
    gated_above: np.ndarray  # their matrix in the remaining cells
    open_cells: np.ndarray  # (candidates, cells that a barrier may close)

    def logits(self, family: Family, values: Values) -> Array:
        """Return (groups, nodes) of the law's ln(cdf/sf)."""

        def law(group: tuple[ExposureTable, Array | None]) -> Array:
            table, lengths = group
            seen = (
                values if lengths is None or "tau" not in values else boosted(values, log_boost(lengths, values["tau"]))
            )
            return family.logit_cdf(seen, self.nodes - seen["log_scale"], table)

        groups = self.exposures, self.lengths
        if self.lengths is None or len(self.lengths) == 1:
            return law(jax.tree.map(lambda each: each[0], groups))[None]
        return jax.lax.map(law, groups)  # vmap would evaluate both of a law's kernels

    def edge_logits(self, logits: Array) -> Array:
        """The logits at the cells' edges, which never fall: a law that did would hold more than all the time."""
        earlier = np.tri(logits.shape[-1], dtype=bool)
        values = tamed(jnp.max(jnp.where(earlier, logits[..., None, :], -jnp.inf), -1))
        slopes, before, after = jnp.split(values @ self.slope_weights, 3, -1)
        # Hyman's limit on the slopes keeps a cubic monotone. It acts only where a law is too narrow for the nodes.
        slopes = at_least(at_most(slopes, 3 * at_most(before, after)), 0.0)
        return untamed(jnp.concatenate([values, slopes], -1) @ self.hermite_weights)

    def cell_probabilities(self, logits: Array) -> tuple[Array, Array]:
        """(groups, cells) of probabilities over about their largest, and the logarithm of that divisor."""
        logit = self.edge_logits(logits)
        # The open ends act as edges so far out that nothing lies beyond them.
        ends = jax.lax.stop_gradient((at_most(logit[:, :1], 0.0) - 50, at_least(logit[:, -1:], 0.0) + 50))
        logit = jnp.concatenate([ends[0], logit, ends[1]], 1)
        # F(b) − F(a) = F(b) S(a) (1 − e^(logit a − logit b)) holds its accuracy in both tails. Each of F and S is
        # an exponential, which can underflow and so is kept as its logarithm, times a factor from ½ to 1.
        log_cdf = at_most(logit, 0.0)
        log_sf = log_cdf - logit
        factor = 1 / (1 + jnp.exp(log_cdf + log_sf))
        gap = jnp.sqrt(jnp.diff(logit) ** 2 + 1e-24)
        log_size = log_cdf[:, 1:] + log_sf[:, :-1]
        largest = jax.lax.stop_gradient(jnp.max(jnp.where(self.seen, log_size, -jnp.inf), 1, keepdims=True))
        # Below e^(−200) the logarithm is compressed, not floored: it keeps a slope and cannot underflow.
        depth = jnp.where(self.seen, largest - log_size, 0.0)
        size = jnp.exp(-at_most(depth, 200.0)) * (1 + at_least(depth - 200, 0.0) / 20) ** -20
        return size * factor[:, 1:] * factor[:, :-1] * -jnp.expm1(-gap), largest

    def row_terms(self, logits: Array, index: int | Array) -> tuple[Array, Array]:
        """ln Σ_j R_ij p_j for the plain rows, and for the gated rows at each candidate barrier."""
        p, largest = self.cell_probabilities(logits)
        plain, gated, low = self.plain, self.gated, self.open_cells.shape[1]
        probability = jnp.sum((plain.matrix[index] @ p.T) * plain.group, 1)
        plain_terms = jnp.log(probability + 1e-300) + plain.group @ largest[:, 0]
        closable, matrix = p[:, :low], gated.matrix[index]
        # One product, Σ_j open_kj R_ij p_j, in whichever order is the fastest for its shape.
        if len(matrix) == _FEWEST_GATED:
            probability = jnp.stack([self.open_cells @ row for row in matrix * (gated.group @ closable)], 1)
        elif len(p) == 1:
            probability = jnp.inner(self.open_cells * closable, matrix)
        else:
            probability = jnp.inner(self.open_cells, matrix * (gated.group @ closable))
        off_time = jnp.inner(1 - self.open_cells, closable)
        probability += gated.off[index] * jnp.inner(off_time, gated.group)
        probability += jnp.sum((self.gated_above[index] @ p[:, low:].T) * gated.group, 1)
        return plain_terms, jnp.log(probability + 1e-300) + gated.group @ largest[:, 0]

    def from_logits(self, logits: Array, background: float | Array = 0.0) -> Array:
        """The log-likelihood at each candidate barrier."""

        def at_node(index: int | Array) -> Array:
            plain, gated = self.row_terms(logits, index)
            return self.plain.weights @ plain + gated @ self.gated.weights

        return at_node(0) if self.backgrounds.size == 1 else interpolate(at_node, self.backgrounds, background)

    def evaluate(self, family: Family, values: Values) -> tuple[Array, Array]:
        """Return the log-likelihood at each candidate barrier and, as its detail, (groups, edges) of ln(cdf/sf)."""
        logits = self.logits(family, values)
        return self.from_logits(logits, values.get("background", 0.0)), self.edge_logits(logits)


def _padded(array: np.ndarray, *sizes: int, mode: Literal["constant", "edge"] = "constant") -> np.ndarray:
    """Pad the end of each of an array's last axes, up to these sizes."""
    wanted = (*array.shape[: array.ndim - len(sizes)], *sizes)
    return np.pad(array, [(0, new - old) for old, new in zip(array.shape, wanted, strict=True)], mode)


def gated_rows(response: Response) -> np.ndarray:
    """Whether any candidate barrier can change each row."""
    closable = ~response.open_cells().all(1)
    touched = response.matrix[:, :, closable].any((0, 2)) | response.off.any(0)
    return np.asarray(touched & (response.bounds.size > 0))


def build_likelihood(response: Response, family: Family, temper: float, seconds: np.ndarray) -> MatrixLikelihood:
    """Pad a response to standard shapes. ``temper`` is N_eff/N, and ``seconds`` is each group's exposure."""
    edges, nodes = standard_size(response.edges.size, 32), standard_size(response.nodes.size, 16)
    open_cells = response.open_cells()
    gated = gated_rows(response)
    candidates = standard_size(open_cells.shape[1], 32) if response.bounds.size else 1
    low = min(standard_size(int((~open_cells).any(1).sum()), 48), edges + 1) if response.bounds.size else 0
    # Filler edges repeat the last, so their cells are empty. They go before the open top cell.
    cell = np.minimum(np.arange(edges + 1), response.edges.size)
    filler = (np.arange(edges + 1) >= response.edges.size) & (np.arange(edges + 1) < edges)
    tables = family.exposure_tables(response.exposures)
    group = np.ones((gated.size, 1)) if tables is None else np.eye(len(response.exposures))[response.group]

    def rows(chosen: np.ndarray, smallest: int) -> PaddedRows:
        count = int(chosen.sum())
        # A light curve's distinct rows change with its length, and each new size is compiled afresh. So they take few.
        count = next((size for size in (128, 256) if 32 < count <= size), count)
        size = standard_size(count, smallest) if count else 0
        matrix = np.where(filler, 0.0, response.matrix[:, chosen][:, :, cell])
        # Tiny entries would make subnormal products, which processors handle very slowly.
        matrix = np.where(matrix < 1e-60 * matrix.max(2, keepdims=True, initial=0), 0.0, matrix)
        return PaddedRows(
            _padded(matrix, size, edges + 1, mode="edge"),
            _padded(response.off[:, chosen], size, mode="edge"),
            _padded(temper * response.weights[chosen], size),
            _padded(group[chosen], size, group.shape[1], mode="edge"),
        )

    touched = rows(gated, _FEWEST_GATED)
    seen = np.asarray(response.matrix.any((0, 1)) | (response.off.any() & ~open_cells.all(1)))
    return MatrixLikelihood(
        nodes=_padded(response.nodes, nodes, mode="edge"),
        slope_weights=np.hstack(list(_padded(response.slope_weights(), nodes, nodes))),
        hermite_weights=np.vstack(list(_padded(_padded(response.hermite_weights(), edges, mode="edge"), nodes, edges))),
        exposures=tables,
        lengths=None if tables is None else np.column_stack([seconds, response.exposures]),
        backgrounds=response.backgrounds,
        seen=seen[cell],
        plain=rows(~gated, 24),
        gated=touched._replace(matrix=touched.matrix[..., :low]),
        gated_above=touched.matrix[..., low:],
        open_cells=_padded(open_cells[cell][:low].astype(float), low, candidates, mode="edge").T
        if low
        else np.zeros((1, 0)),
    )
