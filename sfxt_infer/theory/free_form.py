"""Clump masses of no assumed form: a log-normal times a smooth departure.

The density of ln Y is N(0, σ²) times exp d(ln Y). Across a window, d is a series of cosines, and outside it d keeps
its value at the nearer end. The exponent g is linear in that density, so it is again a row of weights times the
log-normal law's table. That table is smoothed by a narrow Gaussian, and so this law is too, by definition.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from scipy import special

from sfxt_infer.aliases import Numeric
from sfxt_infer.theory import euler
from sfxt_infer.theory import kernel as table
from sfxt_infer.theory.clumps import ClumpLaw
from sfxt_infer.theory.elementary import Pair, complex_expm1
from sfxt_infer.theory.gaussian_average import ROOT_2PI, normal_cdf
from sfxt_infer.theory.lognormal import LogNormalClumps, T

Function = Callable[[Numeric], Numeric]

# The log-normal's own level, slope and curvature stand in for the cosines below this order.
FIRST_ORDER = 3
# The window is integrated in cells of a few Gauss nodes. These are their places, as shares of a cell and of the whole.
_CELLS = 64
_NODES, _WEIGHTS = (np.array(np.polynomial.legendre.leggauss(3)) + np.array([[1], [0]])) / 2
_PLACES = ((np.arange(_CELLS)[:, None] + _NODES) / _CELLS).ravel()
_SHARES = np.tile(_WEIGHTS, _CELLS) / _CELLS
_IS_LATER = 1.0 * (_PLACES[:, None] > (np.arange(_CELLS) + 1) / _CELLS)
_FAR = 1e4  # in ln Y, beyond every clump
# Gauss and Hermite's rule for the smoothing.
_BLURS, _BLUR_WEIGHTS = table.SMOOTHING * math.sqrt(3) * np.array([-1.0, 0.0, 1.0]), np.array([1, 4, 1]) / 6
# Every second row of the table is enough. Fainter rows add nothing, and later ones lie on its asymptote.
_FIRST_ROW, _LAST_ROW, _STRIDE = 181, 520, 2
# The short Euler sum serves a law whose squared mean is under this many times its variance.
_BROAD = 25.0


def _turn(angle: Array) -> Pair:
    """Return the cosine and the sine."""
    return complex_expm1(jnp.zeros_like(angle), angle)[:2]


@dataclass(frozen=True, eq=False)
class _Shape:
    """The density before it is smoothed or normalised. Each array has a last axis for points, or for orders."""

    width: Numeric
    start: Numeric
    span: Numeric
    cosines: Numeric
    xp: ModuleType

    @property
    def angles(self) -> np.ndarray:
        return np.pi * (FIRST_ORDER + np.arange(self.cosines.shape[-1]))

    @functools.cached_property
    def ends(self) -> tuple[Numeric, Numeric]:
        """The departure below the window, and above it."""
        return self.cosines @ np.ones((self.angles.size, 1)), self.cosines @ np.cos(self.angles)[:, None]

    def departure(self, log_y: Numeric) -> Numeric:
        place = self.xp.clip((log_y - self.start) / self.span, 0.0, 1.0)
        if self.xp is np:  # its cosines are slow, and cos mθ is Chebyshev's polynomial of cos θ
            series = np.moveaxis(self.cosines, -1, 0)[..., None]
            series = np.concatenate([np.zeros_like(series[:FIRST_ORDER]), series])
            return np.polynomial.chebyshev.chebval(np.cos(np.pi * place), series, tensor=False)
        return jnp.einsum("...pm,...m->...p", _turn(place[..., None] * self.angles)[0], self.cosines)

    def density(self, log_y: Numeric, departure: Numeric) -> Numeric:
        return self.xp.exp(departure - 0.5 * (log_y / self.width) ** 2) / (ROOT_2PI * self.width)

    @functools.cached_property
    def window(self) -> tuple[Numeric, Numeric]:
        """The Gauss nodes of the window, and the number of clumps that each stands for."""
        nodes, departure = self.start + self.span * _PLACES, self.cosines @ np.cos(self.angles[:, None] * _PLACES)
        return nodes, self.density(nodes, departure) * self.span * _SHARES

    def _outside(self, log_y: Numeric, plain: Function) -> Numeric:
        """Return the part of an integral above each point that lies outside the window."""
        xp, start = self.xp, self.start
        below = plain(xp.minimum(log_y, start)) - plain(start)
        return xp.exp(self.ends[0]) * below + xp.exp(self.ends[1]) * plain(xp.maximum(log_y, start + self.span))

    def above(self, log_y: Numeric, *integrands: tuple[Function, Function]) -> list[Numeric]:
        """Return integrals over all that lies above each point.

        Each integrand is a function of ln Y, with its integral above any point under the plain log-normal.
        """
        xp, log_y = self.xp, self.xp.clip(log_y, -_FAR, _FAR)
        place = xp.clip((log_y - self.start) / self.span, 0.0, 1.0) * _CELLS
        cell = xp.minimum(place.astype(int), _CELLS - 1)
        left = (cell + 1 - place)[..., None]
        nodes = self.start + self.span / _CELLS * (place[..., None] + left * _NODES).reshape(*cell.shape[:-1], -1)
        density, found = self.density(nodes, self.departure(nodes)) * (self.span / _CELLS), []
        for function, plain in integrands:
            later = (self.window[1] * function(self.window[0])) @ _IS_LATER
            later = xp.take_along_axis(later.reshape((1,) * (cell.ndim - later.ndim) + later.shape), cell, -1)
            own = ((density * function(nodes)).reshape(*cell.shape, -1) * left) @ _WEIGHTS
            found.append(own + later + self._outside(log_y, plain))
        return found

    def power(self, order: float) -> tuple[Function, Function]:
        """Return the integrand Y^order."""
        xp, width, cdf = self.xp, self.width, special.ndtr if self.xp is np else normal_cdf
        if order == 0:
            return lambda u: 1.0, lambda u: cdf(-u / width)
        return lambda u: xp.exp(order * u), lambda u: xp.exp((order * width) ** 2 / 2) * cdf(order * width - u / width)

    def moment(self, order: float) -> Numeric:
        function, plain = self.power(order)
        within = self.xp.sum(self.window[1] * function(self.window[0]), -1, keepdims=True)
        return within + self._outside(-_FAR, plain)

    @functools.cached_property
    def total(self) -> Numeric:
        return self.moment(0)


def _rows(kernel: table.Kernel) -> tuple[slice, np.ndarray]:
    """Return the rows of the table that are used, and their values of ln Y − ln x."""
    rows = slice(_FIRST_ROW, min(_LAST_ROW, len(kernel.table)), _STRIDE)
    return rows, table.FIRST_NODE + table.STEP * np.arange(len(kernel.table))[rows]


def _columns(kernel: table.Kernel, terms: int) -> Pair:
    """Return the real and imaginary parts for the first few terms, with a last row for the asymptote's constant."""
    whole = jnp.concatenate([kernel.table[_rows(kernel)[0]], kernel.offset[None]])
    return whole[:, :terms], whole[:, euler.BETA.size :][:, :terms]


def _exponent(weights: Array, ramp: Array, columns: Pair) -> Pair:
    return weights @ columns[0] + ramp[..., None], weights @ columns[1]


Point = tuple[Array, Array, Array]  # the weights and the ramp, both times ρ, and the logarithm of the far tail


def _by_terms(function: Callable[[Pair], T], point: Point, kernel: table.Kernel) -> T:
    """Return ``function`` of the columns of the short sum, or of the long one if the law is narrow at any level."""
    re, im = _exponent(*point[:2], _columns(kernel, 2))
    is_broad = jnp.all(im[..., 1] ** 2 <= 2 * _BROAD * (re[..., 1] - re[..., 0]) + 1e-6)
    short, long = (_columns(kernel, each.size) for each in (euler.SHORT_ETA, euler.ETA))
    return jax.lax.cond(is_broad, lambda: function(short), lambda: function(long))


@jax.custom_jvp
def _logit(point: Point, kernel: table.Kernel) -> Array:
    return _by_terms(lambda columns: euler.logit_cdf(_exponent(*point[:2], columns), point[2]), point, kernel)


@_logit.defjvp
def _logit_jvp(primals: tuple[Point, table.Kernel], tangents: tuple[Point, object]) -> tuple[Array, Array]:
    (point, kernel), change = primals, tangents[0]

    def with_slopes(columns: Pair) -> tuple[Array, Point]:
        logit, slopes = euler.logit_with_slopes(_exponent(*point[:2], columns), lambda at: at[0], (point[2],) * 3)
        by_weight = slopes.exponent[0] @ columns[0].T + slopes.exponent[1] @ columns[1].T
        return logit, (by_weight, slopes.shift, slopes.point[0])

    logit, slopes = _by_terms(with_slopes, point, kernel)
    return logit, jnp.sum(slopes[0] * change[0], -1) + slopes[1] * change[1] + slopes[2] * change[2]


@dataclass(frozen=True)
class FreeClumps(ClumpLaw):
    """A log-normal law of width ``sigma``, times exp Σ a_m cos(mπt), where t runs from 0 to 1 across a window.

    The window covers ``span`` of ln Y from ``start``. ``cosines`` are the a_m, from m = 3.
    """

    sigma: ArrayLike
    start: ArrayLike
    span: ArrayLike
    cosines: tuple[ArrayLike, ...]

    kinked = False

    def _shape(self, xp: ModuleType) -> _Shape:
        sigma, start, span, *cosines = (
            xp.asarray(each, float)[..., None]
            for each in xp.broadcast_arrays(self.sigma, self.start, self.span, *self.cosines)
        )
        return _Shape(xp.sqrt(sigma**2 - table.SMOOTHING**2), start, span, xp.concatenate(cosines, -1), xp)

    def rate_factor(self, log_x: Array) -> Array:
        """Return the factor on ρ that keeps the log-normal's share of time below a level within the window.

        That share follows ρ E ln(1 + Y/x), as in ``log_typical``.
        """
        shape, log_x = self._shape(jnp), jnp.asarray(log_x)[..., None]
        (nodes, number), width, end = shape.window, shape.width, shape.start + shape.span
        lift = jax.nn.softplus(nodes - log_x)
        below = jnp.exp(jnp.minimum(width**2 / 2 - log_x, 600.0)) * normal_cdf(shape.start / width - width)
        above = width**2 * shape.density(end, 0.0) - log_x * normal_cdf(-end / width)
        plain = jnp.sum(shape.density(nodes, 0.0) * shape.span * _SHARES * lift, -1, keepdims=True) + below + above
        own = (
            jnp.sum(number * lift, -1, keepdims=True) + jnp.exp(shape.ends[0]) * below + jnp.exp(shape.ends[1]) * above
        )
        return (shape.total * (plain + 1e-100) / (own + 1e-100))[..., 0]

    def _smoothed_moment(self, order: float, log_y: Numeric, xp: ModuleType) -> Numeric:
        """Return E[Y^order; ln Y > log_y]."""
        shape, moved = self._shape(xp), _BLURS + order * table.SMOOTHING**2
        parts = shape.above(log_y[..., None] - moved, shape.power(order))[0] / shape.total
        return parts @ _BLUR_WEIGHTS * math.exp((order * table.SMOOTHING) ** 2 / 2)

    def partial_moment(self, order: float, low: ArrayLike, high: ArrayLike) -> Array:
        from_low, from_high = (
            self._smoothed_moment(order, jnp.log(jnp.asarray(end, float)), jnp) for end in (low, high)
        )
        return jnp.maximum(from_low - from_high, 0.0)

    def moment(self, order: float) -> Array:
        shape = self._shape(jnp)
        return (shape.moment(order) / shape.total)[..., 0] * math.exp((order * table.SMOOTHING) ** 2 / 2)

    def share_above(self, log_y: np.ndarray) -> np.ndarray:
        return self._smoothed_moment(0, np.asarray(log_y, float), np)

    def log_mass_above(self, share: np.ndarray) -> np.ndarray:
        shape = self._shape(np)
        whole = np.linspace(-7, 10, 300) * float(np.asarray(self.sigma))
        log_y = np.sort(np.append(whole, shape.start + shape.span * np.linspace(0, 1, 200)))[::-1]
        # The normal scores of the shares are nearly straight in ln Y.
        scores = np.maximum.accumulate(special.ndtri(np.clip(self.share_above(log_y), 1e-300, 1 - 1e-15)))
        return np.interp(special.ndtri(share), scores, log_y)

    def _smoothed_density(self, log_y: Numeric, xp: ModuleType) -> Numeric:
        """Return the logarithm of the density of ln Y, at points along a last axis of their own."""
        shape, variance = self._shape(xp), xp.asarray(self.sigma, float)[..., None] ** 2
        # The log-normal is smoothed exactly, and the departure is averaged over where each clump came from.
        origin, narrowing = log_y * shape.width**2 / variance, shape.width / xp.sqrt(variance)
        factors = (xp.exp(shape.departure(origin + narrowing * blur)) for blur in _BLURS)
        factor = sum(weight * each for weight, each in zip(_BLUR_WEIGHTS, factors, strict=True))
        return xp.log(factor / shape.total / xp.sqrt(2 * np.pi * variance)) - log_y**2 / (2 * variance)

    def log_density(self, log_y: Array) -> Array:
        return self._smoothed_density(log_y, jnp)

    def slope(self, log_y: np.ndarray) -> np.ndarray:
        """Return ζ = −d ln(dN/dm)/d ln m, in NumPy."""
        return 1 - self._smoothed_density(log_y[..., None] + np.array([-1e-3, 1e-3]), np) @ np.array([-500.0, 500.0])

    def density(self, y: Array) -> Array:
        return jnp.exp(self.log_density(jnp.log(y)[..., None])[..., 0]) / y

    def mass_range(self) -> tuple[ArrayLike, ArrayLike]:
        """The cut-offs only place the inversion's window. The results are those of the whole law."""
        return jnp.exp(-7 * jnp.asarray(self.sigma)), jnp.exp(7 * jnp.asarray(self.sigma))

    def exposure_table(self, exposure: float) -> table.Kernel:
        return table.kernel(exposure)

    def _weights(self, shape: _Shape, log_x: Array, kernel: table.Kernel) -> Pair:
        """Return the weights of the table's rows, and the mean of the ramp that was taken out of it."""
        nodes = _rows(kernel)[1]
        origin = (log_x - kernel.shift + jnp.zeros(self.batch_shape))[..., None]
        # The cosine of a sum splits, so the departure at every level and node is one small product.
        cos, sin = _turn((origin - shape.start) / shape.span * shape.angles)
        along = jnp.concatenate(_turn(nodes / shape.span[..., None] * shape.angles[:, None]), -2)
        departure = jnp.einsum(
            "...m,...mj->...j", jnp.concatenate([shape.cosines * cos, -shape.cosines * sin], -1), along
        )
        log_y, (below, above) = origin + nodes, shape.ends
        departure = jnp.where(log_y < shape.start, below, jnp.where(log_y > shape.start + shape.span, above, departure))
        # Gregory's rule closes the sum at the last row. The clumps beyond it enter through two moments.
        steps = _STRIDE * table.STEP * np.append(np.ones(nodes.size - 4), [739 / 720, 211 / 240, 299 / 240, 251 / 720])
        weights, top = shape.density(log_y, departure) * steps, origin + nodes[-1]
        number, first = shape.above(
            top, shape.power(0), (lambda u: u, lambda u: shape.width**2 * shape.density(u, 0.0))
        )
        t = (nodes - table.RAMP_CENTRE) / table.RAMP_WIDTH
        ramp = table.RAMP_WIDTH * (t * special.ndtr(t) + np.exp(-t * t / 2) / ROOT_2PI)
        ramp = weights @ ramp[:, None] + first - (origin + table.RAMP_CENTRE) * number
        weights = jnp.concatenate([weights, weights @ special.ndtr(t)[:, None] + number], -1)
        return weights / shape.total, (ramp / shape.total)[..., 0]

    def exponent(self, log_x: Array, exposure: table.Kernel | None = None) -> Pair:
        kernel = exposure or table.kernel()
        return _exponent(*self._weights(self._shape(jnp), log_x, kernel), _columns(kernel, euler.BETA.size))

    def _far_tail(self, shape: _Shape, rho: ArrayLike, log_x: Array, exposure: table.Kernel | None) -> Array:
        """Return that of the log-normal which the law follows above its window."""
        factor = (shape.ends[1] - jnp.log(shape.total))[..., 0]
        return LogNormalClumps(self.sigma).log_far_tail(rho, log_x, exposure) + factor

    def log_far_tail(self, rho: ArrayLike, log_x: Array, exposure: table.Kernel | None = None) -> Array:
        return self._far_tail(self._shape(jnp), rho, log_x, exposure)

    def logit_cdf(self, rho: ArrayLike, log_x: Array, exposure: table.Kernel | None = None) -> Array:
        shape, kernel, rho = self._shape(jnp), exposure or table.kernel(), jnp.asarray(rho, float)
        weights, ramp = self._weights(shape, log_x, kernel)
        return _logit((rho[..., None] * weights, rho * ramp, self._far_tail(shape, rho, log_x, exposure)), kernel)
