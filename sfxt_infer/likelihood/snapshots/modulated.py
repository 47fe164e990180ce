"""The term of a light curve's snapshots under an orbit, an eclipse or a wander."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special, stats

from sfxt_infer.data.light_curve import LightCurve
from sfxt_infer.data.stationarity.red_noise import best_fits
from sfxt_infer.data.stationarity.series import Series
from sfxt_infer.data.statistics.correlation import effective_size, shared_background, weights_within_visits
from sfxt_infer.data.statistics.exposures import SHORT_EXPOSURE, averaged_lengths
from sfxt_infer.data.statistics.folding import absolute_times, residual_levels, spans
from sfxt_infer.data.statistics.noise import noise_level, with_background
from sfxt_infer.likelihood import predictions
from sfxt_infer.likelihood.families import Family
from sfxt_infer.likelihood.padding import size_among, standard_size
from sfxt_infer.likelihood.predictions import Predictions
from sfxt_infer.likelihood.snapshots.background import BackgroundGrid, fitted_grid, tabulated_rates
from sfxt_infer.likelihood.snapshots.merging import merge_rows
from sfxt_infer.likelihood.snapshots.noisy import resolved_span
from sfxt_infer.likelihood.snapshots.replicates import correlated_logits, recorded_values
from sfxt_infer.likelihood.snapshots.row_noise import recorded_probability, row_cumulative, row_likelihoods
from sfxt_infer.likelihood.snapshots.rows import Grid, RowLaws, RowLikelihood, Table
from sfxt_infer.likelihood.snapshots.walk import chain
from sfxt_infer.likelihood.term import COSTLY, TOLERANCE, Pointwise, Probe, Refinement, Sample
from sfxt_infer.model.components import COMPONENTS, has_walk
from sfxt_infer.model.components.base import Values
from sfxt_infer.model.priors import Prior
from sfxt_infer.runtime.compiled import compiled

# From a kind of row, edges and a background, to a function in each cell and at zero.
_Response = Callable[[LightCurve, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
_WIDEST_STEP, _MOST_CELLS, _MOST_STATES, _MOST_KINDS = 0.2, 256, 64, 8192
# Rows are padded to these sizes. A thousand spare rows add two seconds to a fit, and a new size a minute's compiling.
_ROWS = 768, 2048
# The cells and the B-spline blur a row by a variance of 5/12 of a step squared. This second difference undoes that.
_SHARPENING = 5 / 24
# Where many rows pin a slow wander between two states, the likelihood ripples. That moves no mean, but a ripple with
# this standard deviation stalls the chains.
_RIPPLE = 0.6
_DRAWS, _REPLICATES_A_DRAW = 24, 12
_LOGITS = np.sinh(np.linspace(-3.3, 3.3, 67))


@compiled
def _row_laws(likelihood: RowLikelihood, family: Family, values: dict[str, Array]) -> RowLaws:
    return likelihood.laws(family, values)


@compiled
def _means(likelihood: RowLikelihood, table: Table, laws: RowLaws, values: dict[str, Array]) -> Array:
    return jnp.exp(likelihood.log_means(table, laws, values))


def _recorded(rows: LightCurve, edges: np.ndarray, background: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    found = recorded_probability(rows, edges, background)
    return found[:, 1:], found[:, 0]


def _cumulative(
    rows: LightCurve, edges: np.ndarray, background: np.ndarray, inclusive: bool
) -> tuple[np.ndarray, np.ndarray]:
    found = row_cumulative(rows, edges, background, inclusive)
    return found, found[:, 0]


@dataclass(frozen=True, eq=False)
class ModulatedTerm:
    data: LightCurve
    family: Family
    priors: Mapping[str, Prior]
    components: tuple[str, ...]
    gated: bool  # by a barrier, which is then sampled
    tau: float  # s, at which the average over an exposure is tabulated
    flare_memory: float  # s
    independent: bool = False
    # The rest set the grids, and nothing else.
    resolution: int = 1
    more_states: int = 1
    refinable: bool = True
    background_grid: BackgroundGrid | None = None

    cost, bounds = COSTLY, None

    @property
    def hidden(self) -> bool:
        return has_walk(self.components)

    @functools.cached_property
    def _residuals(self) -> np.ndarray:
        period = self.priors.get("folding_period")
        return residual_levels(self.data, period.a if period else None)

    @functools.cached_property
    def weights(self) -> np.ndarray:
        """The power on each row's likelihood, which allows for the correlation that no component models."""
        curve = self.data
        even = dataclasses.replace(curve, value=self._residuals, noise=np.zeros_like(curve.noise))
        if self.independent or not self.hidden:
            return curve.weight * effective_size(even, self.independent) / len(curve)
        unequal = effective_size(curve, independent=True) / len(curve)
        within = weights_within_visits(curve.time, self._residuals, self.flare_memory)
        return curve.weight * unequal / (1 / within + shared_background(curve))

    @property
    def temper(self) -> float:
        return float(self.weights.sum() / self.data.weight.sum())

    @functools.cached_property
    def _spreads(self) -> tuple[float, float]:
        """The spreads of ln(level): between precise neighbours, which the grids must resolve, and over longer times."""
        curve, levels = self.data, self._residuals

        def slow_share(rows: np.ndarray) -> float:
            return best_fits(Series(curve.time[rows], levels[rows]))[1][0].share if self.hidden else 0.0

        precision = np.where(curve.limit, 0.0, curve.value / (noise_level(curve) + 1e-300))
        best = np.sort(np.argsort(-precision)[: max(len(curve) // 3, 20)]) if noise_level(curve).any() else ~curve.limit
        # Flares that last several rows pass for slow change. Then the steps between rows are the better guide.
        steps = float(np.quantile(np.abs(np.diff(levels[best])), 0.7)) / 1.47
        quick = max(levels[best].std() * math.sqrt(1 - slow_share(best)), steps / 2, 0.02)
        return quick, levels.std() * math.sqrt(slow_share(np.arange(len(curve))))

    @functools.cached_property
    def states(self) -> int:
        """The number of states that this term needs in a hidden walk. With too few, the likelihood ripples."""
        quick, slow = self._spreads
        # With few rows, more states cost less than compiling again for them would.
        wanted = max(6 * slow / quick, 32 if len(self.data) <= _ROWS[0] else 16)
        return self.more_states * min(2 ** math.ceil(math.log2(wanted)), _MOST_STATES)

    @functools.cached_property
    def _backgrounds(self) -> BackgroundGrid | None:
        return self.background_grid or fitted_grid(self.data, self.priors)

    @functools.cached_property
    def _background_rates(self) -> np.ndarray:
        return tabulated_rates(self._backgrounds, self.priors)

    @functools.cached_property
    def _kinds(self) -> tuple[LightCurve, np.ndarray]:
        """The distinct kinds of row, and each row's kind.

        They are merged if thousands, or if a background is fitted.
        """
        return merge_rows(self.data, np.zeros(len(self.data), int), 1 if self._backgrounds else 4)

    @functools.cached_property
    def _grid(self) -> tuple[Grid, bool]:
        """The grid, and whether its first cell is too faint to tell from nothing."""
        (low, high), unresolved = resolved_span(self._kinds[0], len(self.data), self._background_rates.max())
        low, high = max(low - 1, math.log(unresolved)), high + 0.7
        wanted = (high - low) / min(self._spreads[0] / 1.25, _WIDEST_STEP)
        count = self.resolution * min(standard_size(math.ceil(wanted), 64), _MOST_CELLS)
        return Grid(low, (high - low) / (count - 1), np.arange(count, dtype=float)), low <= math.log(unresolved)

    def _table(self, response: _Response, relative: bool = False) -> tuple[Table, np.ndarray]:
        """Return it, and what each kind of row was divided by: its peak if ``relative``, and otherwise 1."""
        (grid, reaches_zero), kinds = self._grid, self._kinds[0]
        found = [response(kinds, grid.column_edges(), with_background(kinds, rate)) for rate in self._background_rates]
        columns, at_zero = np.array([each[0][:, :-1] for each in found]), np.array([each[1] for each in found])
        if reaches_zero:
            columns[..., : grid.cells.size] = at_zero[..., None]
        bend = np.pad(np.diff(columns, 2), [(0, 0), (0, 0), (1, 1)])
        columns = np.maximum(columns - _SHARPENING * bend, columns / 5)
        peak = np.maximum(columns.max((0, 2)), at_zero.max(0)) + 1e-300 if relative else np.ones(len(kinds))
        if self._backgrounds:
            room = standard_size(len(kinds), 128)
        else:  # Spare kinds cost only memory. With as many as there are rows, more curves share their compiled code.
            room = size_among(max(len(kinds), min(len(self.data), _MOST_KINDS)), *_ROWS)
        spare = (0, 0), (0, room - len(kinds))
        columns, at_zero = np.pad(columns / peak[:, None], (*spare, (0, 0))), np.pad(at_zero / peak, spare)
        return Table(columns.astype("f4"), at_zero.astype("f4")), peak

    @functools.cached_property
    def _response(self) -> tuple[Table, np.ndarray]:
        return self._table(row_likelihoods, relative=True)

    def _padded(self, column: np.ndarray) -> np.ndarray:
        return np.pad(column, (0, size_among(len(self.data), *_ROWS) - len(self.data)), "edge")

    @property
    def averaged(self) -> bool:
        return bool(averaged_lengths(self.data, self.tau).max() > SHORT_EXPOSURE)

    @functools.cached_property
    def likelihood(self) -> RowLikelihood:
        curve, exposures = self.data, self.tau * averaged_lengths(self.data, self.tau)
        # The law changes in step with the exposure when that is short, and with its logarithm when it is long.
        typical = round(float(np.exp(np.mean(np.log(exposures / self.tau + 0.5)))) - 0.5 + 1e-3, 3)
        tables = self.family.exposure_tables((typical,)) if self.averaged else None
        varied = tables is not None and np.ptp(np.log(exposures / self.tau + 3)) > 0.01
        varied |= any(COMPONENTS[name].changes_rate and not COMPONENTS[name].hidden for name in self.components)
        weight = self._padded(self.weights)
        weight[len(curve) :] = 0.0
        return RowLikelihood(
            grid=self._grid[0],
            response=self._response[0],
            recorded=None if curve.threshold is None else self._table(_recorded)[0],
            backgrounds=self._background_rates,
            kind=self._padded(self._kinds[1]),
            time=self._padded(absolute_times(curve)),
            length=self._padded(spans(curve)),
            weight=jnp.asarray(weight),
            precision=np.quantile(noise_level(curve) / (np.abs(curve.value) + 1e-300), 0.1).clip(max=1.0),
            exposures=None if tables is None else self._padded(exposures),
            tabulated=None if tables is None else (typical, jax.tree.map(lambda each: each[0], tables), self.tau),
            components=self.components,
            rates=1 + 4 * self.resolution if varied else 1,
            gated=self.gated,
        )

    def refined(self, probe: Probe) -> Refinement:
        log_likelihood = functools.cache(probe.log_likelihood)

        def effect(term: ModulatedTerm, against: ModulatedTerm = self) -> float:
            """The most that the change would move a parameter's mean, in standard deviations."""
            change = log_likelihood(term) - log_likelihood(against)
            columns = (stats.zscore(stats.rankdata(each)) for each in probe.values.values() if np.ptp(each) > 0)
            return max(abs(float(np.mean(column * change))) for column in columns)

        def ripple(term: ModulatedTerm, against: ModulatedTerm = self) -> float:
            return float(np.std(log_likelihood(term) - log_likelihood(against)))

        if self._backgrounds:
            crowded = dataclasses.replace(self, background_grid=self._backgrounds.about(probe.values["background"]))
            if (error := effect(crowded)) > TOLERANCE / 2:
                return Refinement(crowded, error, moved=True)
        if not self.refinable:
            return Refinement(self)
        more_cells = dataclasses.replace(self, resolution=2 * self.resolution)
        finest = dataclasses.replace(more_cells, more_states=2 * self.more_states) if self.hidden else more_cells
        # A finer grid costs several times as much at every step, so this much error is left to the report.
        if (error := effect(finest)) < 1.5 * TOLERANCE and ripple(finest) < _RIPPLE:
            return Refinement(self, error)
        term = more_cells if self.resolution == 1 and effect(more_cells) > TOLERANCE else self
        too_few = effect(finest, more_cells) > TOLERANCE or ripple(finest, more_cells) > _RIPPLE
        if self.hidden and self.states < _MOST_STATES and too_few:
            term = dataclasses.replace(term, more_states=2 * self.more_states)
        return Refinement(term, error, moved=term is not self)

    def pointwise(self, sample: Sample) -> Pointwise:
        """Return each row's log-likelihood. Under a wander it is given all the others, as leave-one-out needs."""
        rows = len(self.data)
        by_draw = [sample.states(index).log_likelihood[:rows] for index in range(sample.values["log_scale"].size)]
        log_peak = np.log(self._response[1])[self._kinds[1]]
        return Pointwise(np.array(by_draw) + log_peak, np.arange(rows), self.data.weight)

    def _draw(self, sample: Sample, index: int, states: int) -> tuple[Values, RowLaws]:
        values = {name: draws[index] for name, draws in sample.values.items()}
        values |= {"hidden_states": chain(states).states} if self.hidden else {}
        return values, jax.tree.map(np.asarray, _row_laws(self.likelihood, self.family, values))

    def residuals(self, sample: Sample, rng: np.random.Generator) -> np.ndarray:
        """Return each row's normal score under its law, given the earlier rows. They should be independent."""

        likelihood, total = self.likelihood, 0.0
        tables = [self._table(functools.partial(_cumulative, inclusive=each))[0] for each in (False, True)]
        for index in sample.spread(8):
            predicted = sample.states(index).predicted
            values, laws = self._draw(sample, index, predicted.shape[1])
            shares = np.array([_means(likelihood, table, laws, values) for table in tables])
            if likelihood.recorded is not None:
                shares = 1 - (1 - shares) / np.asarray(_means(likelihood, likelihood.recorded, laws, values))
            total += np.sum(predicted * shares.clip(0, 1), -1)[:, : len(self.data)] / 8
        low, high = np.asarray(total)
        return special.ndtri(np.clip(low + rng.uniform(size=low.size) * (high - low), 1e-6, 1 - 1e-6))

    def replicate(self, sample: Sample, rng: np.random.Generator) -> Predictions:
        """Draw data sets, with each row's hidden state given all the data. The residuals test the rows' order."""
        curve, grid, rows = self.data, self._grid[0], np.arange(len(self.data))
        edges = grid.low + grid.step * (grid.cells[1:] - 0.5)
        ends = grid.low - 1, edges[-1] + grid.step
        # Replicates are as correlated as the weights take the rows to be.
        step = float(np.median(np.diff(curve.time)))
        memory = step / (2 * math.atanh(self.temper)) if self.temper < 0.99 else 0.0

        def true_levels(values: Values, laws: RowLaws, quantiles: np.ndarray, state: np.ndarray) -> np.ndarray:
            place = np.interp(correlated_logits(rng, curve, memory), _LOGITS, np.arange(_LOGITS.size) * (1 - 1e-9))
            lower, upper = (quantiles[:, state, place.astype(int) + side].T for side in (0, 1))
            log_level = np.sum(laws.blend[rows] * (lower + (place % 1)[:, None] * (upper - lower)), 1)
            level = np.exp(log_level + laws.shift[rows])
            return level * (np.exp(laws.transmitted[rows]) * (level >= values["barrier"] if self.gated else 1))

        replicates = []
        for index in sample.spread(_DRAWS):
            smoothed = np.cumsum(sample.states(index).smoothed[rows], 1)
            values, laws = self._draw(sample, index, smoothed.shape[1])
            quantiles = np.array([[np.interp(_LOGITS, logits, edges, *ends) for logits in row] for row in laws.logits])
            for _ in range(_REPLICATES_A_DRAW):
                state = np.sum(smoothed[:, :-1] < rng.uniform(size=(rows.size, 1)), 1)
                draw = functools.partial(true_levels, values, laws, quantiles, state)
                replicates.append(recorded_values(rng, curve, draw, values.get("background", 0.0)))
        return predictions.of_curves(curve, replicates, 0, "")
