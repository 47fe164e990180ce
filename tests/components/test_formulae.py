"""Each component's formulae against an independent route, and the hidden walk against a dense calculation."""

import jax
import numpy as np
import pytest
from scipy import linalg, special, stats

import sfxt_infer as sx
from sfxt_infer.data.light_curve import from_columns
from sfxt_infer.io.config.source_file import read_source
from sfxt_infer.likelihood.snapshots.walk import Emissions, Walk, chain
from sfxt_infer.model.components import COMPONENTS, hidden_state, mean_inflow, modulation
from sfxt_infer.model.components.orbit import coefficient_names

DAY = 86400.0
SOURCE = {"orbital_period": "4 d", "spin_period": "2 d"}
LAW = sx.ShotNoise(6.0, sx.LogNormalClumps(1.5), 0.02)
# Every component that acts in time needs a line here: the keywords of `simulate` that give it.
EXAMPLES = {
    "orbit": {"rate_amplitude": 0.8, "level_amplitude": -0.3, "peak_phase": 0.2},
    "eclipse": {"eclipse_fraction": 0.2, "eclipse_phase": 0.95, "eclipse_depth": 0.9},
    "wander": {"wander_width": 0.6, "wander_time": 3 * DAY, "wander_in_rate": 0.4},
    "pulse": {"pulsed_fraction": 0.4},
    "rise": {"rise": 200.0},
}


def values_of(name):
    return COMPONENTS[name].from_options(EXAMPLES[name], read_source(SOURCE), 0.0)


@pytest.mark.parametrize("name", [name for name, component in COMPONENTS.items() if component.options])
def test_its_effect_on_a_row_is_the_mean_over_that_row(name):
    """Of the logarithm for the rate and the level, and of the factor for the light."""
    values, times = values_of(name), np.linspace(0, 4 * DAY, 13)
    rate, level, transmitted = modulation([name], values, times, 0.7 * DAY + 0 * times)
    within = times[:, None] + 0.7 * DAY * ((np.arange(2000) + 0.5) / 2000 - 0.5)
    instants = modulation([name], values, within, 0 * within)
    np.testing.assert_allclose([rate, level], np.mean(instants[:2], -1), atol=1e-5)
    np.testing.assert_allclose(np.exp(transmitted), np.exp(instants.transmitted).mean(1), atol=1e-4)


@pytest.mark.parametrize("name", [name for name, component in COMPONENTS.items() if component.options])
def test_its_mean_inflow_is_the_mean_over_time_and_states(name):
    values, time = values_of(name), np.arange(400) / 100 * DAY
    z = special.ndtri((np.arange(20000) + 0.5) / 20000)
    means = [
        np.exp(sum(each[:2])).mean()
        for each in (modulation([name], values, time, 0.0), hidden_state([name], values, z))
    ]
    assert mean_inflow([name], values) == pytest.approx(np.prod(means), rel=1e-3)


def test_the_eclipse_has_its_phase_length_and_depth():
    phase = np.array([0.95, 0.85, 0.05, 0.45])
    light = np.exp(modulation(["eclipse"], values_of("eclipse"), (phase + 7) * 4 * DAY, 0 * phase).transmitted)
    assert light == pytest.approx([0.1, 0.55, 0.55, 1.0], abs=1e-4)


def orbit_draws(count, rng):
    names = [*coefficient_names("brightness", 3), *coefficient_names("rate", 2), "rate_share"]
    priors = {name: COMPONENTS["orbit"].parameters[name].default for name in names}
    constants = {"folding_period": 4 * DAY, "epoch": 0.0, "middle_time": 900 * DAY, "harmonic_floor": 0.02}
    values = {name: rng.normal(prior.a, prior.b, count) for name, prior in priors.items()}
    return values | {name: np.full(count, value) for name, value in constants.items()}


def test_a_change_of_period_leaves_the_middle_of_the_data_alone():
    sampled = {name: draws[0] for name, draws in orbit_draws(1, np.random.default_rng(0)).items()} | values_of(
        "eclipse"
    )

    def at_middle(period):
        values = sampled | {"period": period}
        for name in ("orbit", "eclipse"):
            values |= COMPONENTS[name].natural(values, np)
        return modulation(["orbit", "eclipse"], values, 900 * DAY + period * np.linspace(0, 1, 9), 0.0)

    np.testing.assert_allclose(at_middle(4.007 * DAY), at_middle(4 * DAY), atol=1e-6)


def test_the_shrinking_prior_is_the_one_that_calibrations_draw_from():
    rng, orbit = np.random.default_rng(0), COMPONENTS["orbit"]
    draws = orbit_draws(40000, rng)
    draws |= orbit.natural(draws, np)
    shrunk = draws | orbit.weighted(draws, rng)
    size = np.sqrt(sum(shrunk[name] ** 2 for name in coefficient_names("brightness", 3)))
    # Undoing the weight must give back the plain prior, whose squared lengths are known.
    weights = np.exp(-jax.vmap(lambda values: orbit.log_weight(values, jax.numpy))(shrunk))
    assert weights.mean() == pytest.approx(1, abs=0.05)
    assert np.mean(weights * size**2) == pytest.approx(2 * 0.64 * (1 + 1 / 4 + 1 / 9), rel=0.08)
    assert np.median(size) < 0.6


@pytest.mark.parametrize("count", [16, 48])
def test_the_chain_is_a_damped_random_walk(count):
    states, root, rates, modes = chain(count)
    moved = (modes * np.exp(-0.7 * rates)) @ modes.T * root / root[:, None]
    np.testing.assert_allclose(moved.sum(1), 1, atol=1e-9)
    assert root**2 @ states**2 == pytest.approx(1)
    assert (root**2 * states) @ moved @ states == pytest.approx(np.exp(-0.7), rel=2e-3)


@pytest.mark.parametrize("count", [32, 48])
def test_two_data_sets_share_one_walk_as_a_gaussian_process_would_have_them(count):
    rng = np.random.default_rng(0)
    time = rng.uniform(0, 60, 40)
    seen = np.sin(time / 3) + 0.5 * rng.normal(size=40)
    walk = Walk.through([time[:15], time[15:]], count)

    def ours(width, memory):
        log_p = jax.scipy.stats.norm.logpdf(seen[:, None], width * walk.states, 0.5)
        return walk.sum_out([Emissions(part, None, np.ones(len(part))) for part in (log_p[:15], log_p[15:])], memory)

    def covariance(width, memory):
        return width**2 * np.exp(-np.abs(time - time[:, None]) / memory) + 0.25 * np.eye(40)

    def dense(width, memory):
        return stats.multivariate_normal(cov=covariance(width, memory)).logpdf(seen)

    (total, states), slopes = jax.jit(jax.value_and_grad(ours, (0, 1), has_aux=True))(0.9, 2.0)
    assert total == pytest.approx(dense(0.9, 2.0), abs=0.15)
    expected = [(dense(0.9 + a, 2 + b) - dense(0.9 - a, 2 - b)) / 2e-4 for a, b in 1e-4 * np.eye(2)]
    assert np.array(slopes) == pytest.approx(expected, rel=0.05, abs=0.05)
    inverse = linalg.inv(covariance(0.9, 2.0))
    smoothed, left_out = (np.concatenate([each[at] for each in states]) for at in (1, 2))
    np.testing.assert_allclose(0.9 * smoothed @ walk.states, seen - 0.25 * inverse @ seen, atol=0.02)
    spread = np.diag(inverse) ** -0.5
    np.testing.assert_allclose(left_out, stats.norm.logpdf(inverse @ seen * spread**2, 0, spread), atol=0.05)


@pytest.mark.parametrize("step", [DAY / 2, 500.0])
def test_a_simulated_wave_has_the_stationary_law_at_each_phase(step):
    """Far apart, each row comes from a look-back. Close together, every clump is followed."""
    time = step * np.arange(3200 if step > 1e3 else 60000)
    wave = {"rate_amplitude": 1.0, "level_amplitude": 0.5, "peak_phase": 0.25}
    curve = sx.simulate(LAW, like=from_columns(np.ones(time.size), time=time), tau=100.0, source=SOURCE, **wave)
    for phase, sign in [(0.25, 1), (0.75, -1)]:
        law = sx.ShotNoise(6.0 * np.exp(sign), LAW.clumps, 0.02 * np.exp(sign / 2))
        values = curve.value[np.abs(time / (4 * DAY) % 1 - phase) < 0.005]
        assert stats.kstest(np.asarray(law.cdf(values)), "uniform").pvalue > 0.01


def test_a_simulated_wander_has_its_width_and_memory():
    like = from_columns(np.ones(6000), time=DAY * np.arange(6000))
    narrow = sx.ShotNoise(100.0, sx.LogNormalClumps(0.3), 1.0)
    log = np.log(sx.simulate(narrow, like=like, tau=100.0, **EXAMPLES["wander"]).value)
    assert log.std() == pytest.approx(0.6, rel=0.06)
    assert np.corrcoef(log[3:], log[:-3])[0, 1] == pytest.approx(np.exp(-1), abs=0.05)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"rate_amplitude": 1.0}, "source file with a period"),
        ({"wander_width": 1.0}, "positive wander_time"),
        ({"eclipse_fraction": 0.7}, "between 0 and 0.5"),
        ({"pulsed_fraction": 0.3}, "needs spin_period"),
    ],
)
def test_what_cannot_be_simulated_is_refused(keywords, message):
    with pytest.raises(sx.InputError, match=message):
        sx.simulate(LAW, time=DAY * np.arange(9), exposure=100.0, tau=1000.0, **keywords)
