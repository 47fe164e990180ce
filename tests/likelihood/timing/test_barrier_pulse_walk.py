"""The other emissions and dynamics, against a particle filter with short time steps. All data are synthetic."""

import dataclasses
import re
import tomllib

import numpy as np
import pytest
from scipy import integrate, stats

import sfxt_infer as sx
from sfxt_infer.api import state_problem
from sfxt_infer.data.statistics.pulsation import quick_changes, spectrum
from sfxt_infer.diagnostics.pulsation import left_out, smeared
from sfxt_infer.inference.terms import unmet
from sfxt_infer.io.config.source_file import read_source
from sfxt_infer.likelihood.timing import filter, walk
from sfxt_infer.likelihood.timing.data import prepare
from sfxt_infer.likelihood.timing.filter import Emission
from sfxt_infer.likelihood.timing.flares import Flaring
from sfxt_infer.likelihood.timing.period import PeriodGuide
from sfxt_infer.model import standard_normal
from sfxt_infer.model.components import modulation
from sfxt_infer.model.priors import Prior
from sfxt_infer.model.source import Source
from sfxt_infer.runtime.compiled import compiled

TIME, STEPS = 100.0 * np.arange(60) + 50, 10
HARMONICS = {"pulse_a1": 0.4, "pulse_b1": -0.2, "pulse_a2": 0.1, "pulse_b2": 0.15}
PULSE = {"pulse_period": 730.0, "pulse_epoch": 1000.0} | HARMONICS


def profile(time):
    phase = 2 * np.pi * (time - 1000) / 730
    return 1 + 0.4 * np.cos(phase) - 0.2 * np.sin(phase) + 0.1 * np.cos(2 * phase) + 0.15 * np.sin(2 * phase)


def flaring(rng, state, rise=1e-9):
    """ρ = 4, σ = 1, scale 0.04 and τ = 1000 s, over 10 s. The state is the light, and the reservoir that feeds it."""
    held = state[1] * np.exp(-0.01)
    arrives = rng.random(held.size) < 0.04
    held[arrives] += 0.04 * rng.lognormal(0, 1, arrives.sum())
    return np.array([held + (state[0] - held) * np.exp(-10 / rise), held])


def rising(rng, state):
    return flaring(rng, state, 250.0)


def walking(rng, state):
    """A width of 0.7 about 0.2."""
    step = 0.7 * np.sqrt(-np.expm1(-0.02)) * rng.normal(size=state.shape[1])
    return 0.2 * np.exp(np.log(state[:1] / 0.2) * np.exp(-0.01) + step)


def follow(advance, barrier, pulse, counts=None, size=20_000):
    """The log density of each row's counts given the earlier ones or, with none given, the counts of one source."""
    rng, state, found = np.random.default_rng(1), np.full((2, size), 0.2), []
    for _ in range(400):
        state = advance(rng, state)
    for row, start in enumerate(TIME - 50):
        mean = 0.5
        for time in start + 10 * np.arange(0.5, STEPS):
            state = advance(rng, state)
            mean += 10 * state[0] * (state[0] > barrier) * (profile(time) if pulse else 1)
        if counts is None:
            found.append(rng.poisson(mean[0]))
            continue
        weights = stats.poisson.pmf(counts[row], mean)
        found.append(np.log(weights.mean()))
        state = state[:, rng.choice(size, size, p=weights / weights.sum())]
    return np.array(found)


GATED = compiled(filter.by_step)


@pytest.mark.parametrize(
    ("advance", "by_step", "source", "barrier"),
    [
        (flaring, GATED, Flaring(4.0, sx.LogNormalClumps(1.0), 0.04, 1000.0, 1e-3), 0.19),
        (rising, GATED, Flaring(4.0, sx.LogNormalClumps(1.0), 0.04, 1000.0, 250.0), 0.19),
        (walking, compiled(walk.by_step), walk.LogNormalWalk(0.7, 0.2, 1000.0), None),
    ],
    ids=["barrier and pulse", "and a rise", "walk"],
)
def test_each_row_agrees_with_a_particle_filter(make_curve, advance, by_step, source, barrier):
    light = barrier or 0.0, bool(barrier)
    counts = follow(advance, *light, size=1)
    assert not barrier or 5 < np.sum(counts < 3) < 50
    data = prepare(make_curve(TIME, 100.0, counts, background=np.full(60, 0.5)), gated=bool(barrier))
    factors = modulation(["pulse"], PULSE, data.time, data.length) if barrier else None
    total, steps = by_step(data, source, Emission(modulation=factors, barrier=barrier))
    expected = follow(advance, *light, counts)
    assert total == pytest.approx(expected.sum(), abs=1.0)
    assert np.abs(steps[data.step_of_row[:60]] - expected).mean() < (0.1 if advance is rising else 0.08)


def test_the_pulse_is_averaged_over_a_bin():
    gain = np.exp(modulation(["pulse"], PULSE, 5000.0, 260.0).transmitted)
    assert gain == pytest.approx(integrate.quad(profile, 4870, 5130)[0] / 260, rel=1e-3)
    assert np.isfinite(modulation(["pulse"], PULSE | {"pulse_a1": -3.0}, 1000.0, 0.0).transmitted)


def pulsing(make_curve, amplitude, seed=0):
    rng, time = np.random.default_rng(seed), 100.0 * np.arange(300)
    level = 20 * np.exp(np.cumsum(0.1 * rng.normal(size=300)))
    return make_curve(time, 100.0, rng.poisson(level * (1 + amplitude * np.cos(2 * np.pi * time / 437))))


def test_the_guide_to_the_period_leaves_the_prior_as_it_is(make_curve):
    curve, prior = pulsing(make_curve, 0.12), Prior("uniform", 400.0, 500.0)
    guide = PeriodGuide(prior, (spectrum(curve, quick_changes(curve), np.array([400.1, 499.9])),), 100.0, len(curve))
    names, z = ("spin_period", "pulse_a1", "pulse_b1"), np.random.default_rng(0).normal(size=(3, 200))
    moved, log_jacobian = guide.moved(dict(zip(names, z, strict=True)))
    assert np.median(standard_normal.value_at(prior, moved["spin_period"])) == pytest.approx(437, abs=2)
    nudged = [guide.moved(dict(zip(names, z + 1e-7 * step[:, None], strict=True)))[0] for step in np.eye(3)]
    slopes = np.array([[(each[name] - moved[name]) / 1e-7 for name in names] for each in nudged])
    assert np.log(np.linalg.det(slopes.T)) == pytest.approx(log_jacobian, abs=0.01)


@pytest.mark.parametrize("prior", [Prior("fixed", 437.0), Prior("uniform", 400.0, 500.0)])
def test_a_pulse_that_was_left_out_is_named_and_noise_is_not(make_curve, prior):
    (finding,) = left_out(pulsing(make_curve, 0.2), prior)
    assert (finding.code, finding.values["period_s"]) == ("pulsation", pytest.approx(437, abs=1))
    assert sum(len(list(left_out(pulsing(make_curve, 0.0, seed), prior))) for seed in range(60)) <= 2
    assert not list(left_out(pulsing(make_curve, 0.2), Prior("fixed", 90.0)))


def test_a_pulse_that_no_one_named_is_found_and_its_advice_is_a_source_file(make_curve):
    (weak,), (strong,) = (left_out(pulsing(make_curve, amplitude), None) for amplitude in (0.2, 0.7))
    assert (weak.level, strong.level) == ("caution", "alert")
    advised = tomllib.loads(re.search(r"spin_period = {.*}", strong.text)[0])
    assert read_source(advised).inputs["spin_period"].centre == pytest.approx(437, abs=1)
    assert not any(list(left_out(pulsing(make_curve, 0.0, seed), None)) for seed in range(60))


def test_a_pulse_that_cannot_be_followed_is_explained(make_curve):
    curve = pulsing(make_curve, 0.2)
    for settings, words in [
        ({"timing": True}, "needs spin_period"),
        ({"source": {"spin_period": 437}}, "Add --timing"),
    ]:
        with pytest.raises(sx.InputError, match=words):
            assert state_problem(curve, pulse=True, **settings).terms
    with pytest.raises(sx.InputError, match="Narrow it"):
        spectrum(curve, curve.value, np.array([1.0, 500.0]))
    blind = state_problem(curve, source={"spin_period": 90}, timing=True, steady=True, pulse=True)
    assert "pulse_off" in [finding.code for finding in unmet(blind, 0)]

    source = Source(inputs={"spin_period": Prior("fixed", 283.0), "orbital_period": Prior("fixed", 8.96 * 86400)})
    assert not list(smeared(curve, source))
    (finding,) = smeared(dataclasses.replace(curve, time=20 * curve.time), source)
    assert finding.values["delay_s"] == pytest.approx(2 * 113, rel=0.15)  # Vela X-1's orbit, in light seconds


def test_only_the_flag_puts_a_barrier_in_a_timing_fit(make_curve):
    curve = pulsing(make_curve, 0.0)
    assert not state_problem(curve, {"barrier": True}, timing=True, steady=True).barrier
    assert state_problem(curve, timing=True, steady=True, barrier=True).posterior.samples_barrier
